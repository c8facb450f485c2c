//! The settings from before any change, on disk so that they outlive a killed process.
//!
//! After a first line with the format version, each line is a file's path below
//! `/sys/devices/system/cpu`, a tab, and its value. Format 1 is format 2 without
//! `min_perf_pct`, and with every limit as it was read.

use super::files::Cpufreq;
use super::policy::{GOVERNOR, MAX, MIN, PREFERENCE, SETSPEED};
use super::settings::Settings;
use super::turbo::{BOOST, NO_TURBO, PERFORMANCE_FLOOR};
use crate::{Error, Root};
use rustix::fs::OFlags;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Component, Path, PathBuf};

const FIRST_LINE: &str = "perjoule cpufreq journal, format ";
/// The last is the one that is written.
const FORMATS: [&str; 2] = ["1", "2"];
const FILE_NAME: &str = "perjoule-cpufreq.journal";
/// Both are emptied by a reboot, as the settings are. Only root can write the first.
const FOLDERS: [&str; 2] = ["run", "dev/shm"];

#[derive(Debug, Default)]
pub(super) struct Journal {
    /// `None` while it is not on disk.
    path: Option<PathBuf>,
    pub(super) settings: Settings,
}

impl Journal {
    /// The journal that an earlier process left, or an empty one.
    pub(super) fn find(root: &Root) -> Result<Self, Error> {
        let mut paths = FOLDERS
            .iter()
            .map(|folder| root.join(folder).join(FILE_NAME));
        let Some(path) = paths.find(|path| path.symlink_metadata().is_ok()) else {
            return Ok(Self::default());
        };
        let remedy = "restore as the user who owns it, or else check the cpufreq settings by hand and delete it";
        let text = read_trusted(&path).map_err(|error| Error::io("use", &path, &error, remedy))?;
        let mut lines = text.lines();
        let setting = |line: &str| {
            let (file, value) = line.split_once('\t')?;
            is_setting(Path::new(file)).then(|| (root.cpu_directory().join(file), value.to_owned()))
        };
        let format = lines.next().and_then(|line| line.strip_prefix(FIRST_LINE));
        let is_known = format.is_some_and(|format| FORMATS.contains(&format));
        match is_known.then(|| lines.map(setting).collect()).flatten() {
            Some(settings) => Ok(Self {
                path: Some(path),
                settings: Settings(settings),
            }),
            None => Err(Error::new(
                format!("{} is damaged, or from a later perjoule", path.display()),
                remedy,
            )),
        }
    }

    pub(super) fn exists(&self) -> bool {
        self.path.is_some()
    }

    pub(super) fn save(&mut self, root: &Root) -> Result<(), Error> {
        let mut text = format!("{FIRST_LINE}{}\n", FORMATS[FORMATS.len() - 1]);
        for (path, value) in &self.settings.0 {
            let file = path.strip_prefix(root.cpu_directory()).unwrap_or(path);
            text += &format!("{}\t{value}\n", file.display());
        }
        let write = |path: PathBuf| match create(&path, &text) {
            Ok(()) => Ok(path),
            Err(error) => {
                let remedy = "run as root, or make /run or /dev/shm writable";
                Err(Error::io("write", &path, &error, remedy))
            }
        };
        let [first, second] = FOLDERS.map(|folder| root.join(folder).join(FILE_NAME));
        let path = match self.path.clone() {
            Some(path) => write(path),
            None => write(first).or_else(|_| write(second)),
        }?;
        tracing::debug!("the CPU frequency settings are saved in {}", path.display());
        self.path = Some(path);
        Ok(())
    }

    /// Puts back all that it can, and says whether that was anything. What belongs to offline
    /// CPUs stays in the journal, and after a failure everything does.
    pub(super) fn restore(&mut self, cpufreq: &Cpufreq) -> Result<bool, Error> {
        let Some(path) = self.path.clone() else {
            return Ok(false);
        };
        let left = self.settings.restore(cpufreq).map_err(|error| {
            Error::new(
                format!(
                    "the CPU frequency settings are not restored: {}",
                    error.cause()
                ),
                format!("{}; then run `perjoule restore`", error.remedy()),
            )
        })?;
        let restored_any = left.0.len() < self.settings.0.len();
        self.settings = left;
        if self.settings.0.is_empty() {
            self.path = None;
            let deleted = fs::remove_file(&path);
            deleted.map_err(|error| Error::io("delete", &path, &error, "delete it by hand"))?;
        } else if restored_any {
            self.save(&cpufreq.root)?;
        }
        Ok(restored_any)
    }

    /// The CPUs whose settings it holds.
    pub(super) fn cpus(&self, cpufreq: &Cpufreq) -> Vec<usize> {
        let policies = self.settings.policies();
        policies
            .flat_map(|policy| cpufreq.policy(policy).cpus())
            .collect()
    }
}

/// The journal appears whole or not at all.
fn create(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_extension(format!("draft-{}", std::process::id()));
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    let mut file = File::options()
        .write(true)
        .create_new(true)
        .mode(0o644)
        .open(&draft)?;
    let written = file
        .write_all(text.as_bytes())
        .and_then(|()| fs::rename(&draft, path));
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// Anyone can write to `/dev/shm`, and must not steer what root writes.
fn read_trusted(path: &Path) -> io::Result<String> {
    let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
    let mut file = File::options().read(true).custom_flags(flags).open(path)?;
    if ![0, rustix::process::geteuid().as_raw()].contains(&file.metadata()?.uid()) {
        return Err(io::Error::other("it belongs to another user"));
    }
    let mut text = String::new();
    file.read_to_string(&mut text).map(|_| text)
}

fn is_setting(file: &Path) -> bool {
    file.components()
        .all(|part| matches!(part, Component::Normal(_)))
        && [
            GOVERNOR,
            MIN,
            MAX,
            SETSPEED,
            PREFERENCE,
            BOOST,
            NO_TURBO,
            PERFORMANCE_FLOOR,
        ]
        .iter()
        .any(|name| file.ends_with(name))
}
