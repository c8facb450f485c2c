//! What changed between two sets of stored results.

use super::report::read_whatever_ran;
use crate::ground::{Result, TableOptions};
use crate::stages::analysis::{self, Comparison};
use std::path::Path;

pub(crate) struct Compared {
    pub(crate) comparisons: Vec<Comparison>,
    /// How many runs of the later results failed.
    pub(crate) failed_after: usize,
}

/// A change counts if it is beyond noise and larger than `threshold`, a fraction.
pub(crate) fn compare(
    paths: [&Path; 2],
    options: &TableOptions,
    threshold: f64,
) -> Result<Compared> {
    let side = |path| read_whatever_ran(&[path], options);
    let (before, after) = (side(paths[0])?, side(paths[1])?);
    Ok(Compared {
        comparisons: analysis::compare([&before, &after], threshold)?,
        failed_after: after.failed_runs,
    })
}
