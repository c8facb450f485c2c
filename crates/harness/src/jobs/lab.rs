//! A lab, with the user's power profile to estimate from.

use crate::ground::{Error, Result};
use crate::stages::analysis::Profile;
use crate::stages::running::{Estimator, Lab, LabOptions};
use std::path::Path;

pub(crate) fn open(options: &LabOptions) -> Result<Lab> {
    Lab::open_with(options, estimator(options.profile.as_deref())?)
}

pub(super) fn estimator(profile: Option<&Path>) -> Result<Estimator> {
    let Some(path) = profile else {
        return Ok(Estimator::REFERENCE);
    };
    let profile = Profile::read(path)?;
    let power = (profile.machine_power()).map_err(|cause| Error::in_file(path, cause))?;
    let has_frequencies = power.has_frequencies();
    Ok(Estimator::of_profile(
        profile.name,
        power.fit,
        has_frequencies,
    ))
}
