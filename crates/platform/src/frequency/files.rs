//! Reading and writing cpufreq's files.

use crate::root::read_text;
use crate::{Error, Root};
use std::fmt::Debug;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

/// A plain file cannot stand in for the kernel in tests: what is read there is not what was written.
pub(super) trait Files: Debug + Send + Sync {
    fn read(&self, path: &Path) -> io::Result<String>;
    fn write(&self, path: &Path, value: &str) -> io::Result<()>;
}

#[derive(Debug)]
struct Sysfs;

impl Files for Sysfs {
    fn read(&self, path: &Path) -> io::Result<String> {
        read_text(path)
    }

    fn write(&self, path: &Path, value: &str) -> io::Result<()> {
        let mut file = File::options().write(true).truncate(true).open(path)?;
        file.write_all(format!("{value}\n").as_bytes())
    }
}

/// One machine's cpufreq.
#[derive(Clone, Debug)]
pub(super) struct Cpufreq {
    pub(super) root: Root,
    pub(super) files: Arc<dyn Files>,
}

impl Cpufreq {
    pub(super) fn of(root: &Root) -> Self {
        Self {
            root: root.clone(),
            files: Arc::new(Sysfs),
        }
    }

    /// A file's value, in the form that can be written back: amd-pstate shows
    /// `dynamic(profile:…)`, and accepts only `dynamic`.
    pub(super) fn read(&self, path: &Path) -> io::Result<String> {
        (self.files.read(path)).map(|value| writable_form(&value).to_owned())
    }

    pub(super) fn write(&self, path: &Path, value: &str) -> Result<(), Error> {
        (self.files.write(path, writable_form(value))).map_err(|error| unwritable(path, &error))
    }

    /// Some files refuse even the value that they have.
    pub(super) fn change(&self, path: &Path, value: &str) -> Result<(), Error> {
        match self.read(path).is_ok_and(|now| now == writable_form(value)) {
            true => Ok(()),
            false => self.write(path, value),
        }
    }
}

fn writable_form(value: &str) -> &str {
    value.split('(').next().unwrap_or(value).trim()
}

pub(super) fn check_writable(path: &Path) -> Result<(), Error> {
    let opened = File::options().write(true).open(path);
    opened.map(drop).map_err(|error| unwritable(path, &error))
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    let remedy = match error.kind() {
        io::ErrorKind::PermissionDenied => "run as root, or get write access to the cpufreq files",
        io::ErrorKind::ReadOnlyFilesystem => {
            "mount /sys for writing, as a privileged container does"
        }
        _ => "stop power daemons such as tuned, thermald or power-profiles-daemon, and try again",
    };
    Error::io("write", path, error, remedy)
}
