//! Where `/sys` and `/dev` are.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fs, io};

/// The directory that stands for `/`: the real one, a host's mounted in a container,
/// or a test's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Root(PathBuf);

impl Root {
    /// Looks for `sys` and `dev` under `directory`.
    pub fn new(directory: impl Into<PathBuf>) -> Self {
        Self(directory.into())
    }

    pub(crate) fn is_system(&self) -> bool {
        self.0 == Path::new("/")
    }

    pub(crate) fn join(&self, relative: &str) -> PathBuf {
        self.0.join(relative)
    }

    pub(crate) fn cpu_directory(&self) -> PathBuf {
        self.join("sys/devices/system/cpu")
    }
}

impl Default for Root {
    /// The real `/`.
    fn default() -> Self {
        Self::new("/")
    }
}

/// A one-value file's value. Copies of sysfs can have a buffer's remains after the first line.
pub(crate) fn read_text(path: &Path) -> io::Result<String> {
    let bytes = fs::read(path)?;
    let line = bytes.split(|byte| matches!(byte, b'\n' | 0)).next();
    Ok(String::from_utf8_lossy(line.unwrap_or_default())
        .trim()
        .to_owned())
}

pub(crate) fn read_number<T: FromStr>(path: &Path) -> io::Result<T> {
    let text = read_text(path)?;
    let invalid = || io::Error::new(io::ErrorKind::InvalidData, format!("{text:?} is no number"));
    text.parse().map_err(|_| invalid())
}

/// The entries of `directory` that start with `prefix`, each with the rest of its
/// name, sorted. A directory that cannot be listed has none.
pub(crate) fn entries(directory: &Path, prefix: &str) -> Vec<(String, PathBuf)> {
    let listed = fs::read_dir(directory).into_iter().flatten().flatten();
    let mut found: Vec<_> = listed
        .filter_map(|entry| {
            let rest = entry.file_name().to_str()?.strip_prefix(prefix)?.to_owned();
            Some((rest, entry.path()))
        })
        .collect();
    found.sort();
    found
}

/// The entries that are `prefix` and a number, in numeric order.
pub(crate) fn numbered_entries(directory: &Path, prefix: &str) -> Vec<(usize, PathBuf)> {
    let mut found: Vec<_> = (entries(directory, prefix).into_iter())
        .filter_map(|(rest, path)| Some((rest.parse().ok()?, path)))
        .collect();
    found.sort();
    found
}
