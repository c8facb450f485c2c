//! The one check of a stored format's version. It comes before any other, since a later
//! format may have fields that this release lacks.

/// What every stored format has.
#[derive(serde::Deserialize)]
pub(crate) struct Version {
    pub(crate) format_version: u32,
}

impl Version {
    /// Every version up to the `newest` that this release knows can be read.
    pub(crate) fn check(self, newest: u32) -> Result<(), String> {
        match self.format_version {
            found if (1..=newest).contains(&found) => Ok(()),
            found => Err(format!(
                "it has format version {found}, and this perjoule reads up to {newest}; upgrade perjoule"
            )),
        }
    }
}
