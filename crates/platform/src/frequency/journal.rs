//! The settings from before any change, on disk so that they outlive a killed process.
//!
//! After a first line with the format version, each line is a file's path below
//! `/sys/devices/system/cpu`, a tab, and its value.

use super::Frequency;
use super::policy::{self, BOOST, GOVERNOR, MAX, MIN, NO_TURBO, PREFERENCE, Policy, SETSPEED};
use crate::root::read_text;
use crate::{Error, Root};
use rustix::fs::OFlags;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Component, Path, PathBuf};

const FIRST_LINE: &str = "perjoule cpufreq journal, format 1";
const FILE_NAME: &str = "perjoule-cpufreq.journal";
/// Both are emptied by a reboot, as the settings are. Only root can write the first.
const FOLDERS: [&str; 2] = ["run", "dev/shm"];

#[derive(Debug)]
pub(super) struct Journal {
    path: PathBuf,
    /// In the order of restoring: turbo, then each policy's governor, limits and the rest.
    settings: Vec<(PathBuf, String)>,
}

impl Journal {
    /// Saves the present settings.
    pub(super) fn begin(root: &Root, policies: &[Policy]) -> Result<Self, Error> {
        let mut paths = Vec::from_iter(
            policy::turbo_switches(root, policies)
                .into_iter()
                .map(|(path, _)| path),
        );
        for policy in policies {
            paths.extend([GOVERNOR, MIN, MAX].map(|file| policy.directory.join(file)));
            paths.extend(
                policy
                    .text(PREFERENCE)
                    .map(|_| policy.directory.join(PREFERENCE)),
            );
            paths.extend(
                policy
                    .frequency(SETSPEED)
                    .map(|_| policy.directory.join(SETSPEED)),
            );
        }
        let save = |path: PathBuf| match read_text(&path) {
            Ok(value) => Ok((path, value)),
            Err(error) => Err(Error::io(
                "read",
                &path,
                &error,
                "nothing can be changed that cannot be restored",
            )),
        };
        let settings: Vec<_> = paths.into_iter().map(save).collect::<Result<_, _>>()?;
        let line = |(path, value): &(PathBuf, String)| {
            format!(
                "{}\t{value}\n",
                path.strip_prefix(root.cpu_directory())
                    .unwrap_or(path)
                    .display()
            )
        };
        let text = format!(
            "{FIRST_LINE}\n{}",
            String::from_iter(settings.iter().map(line))
        );
        let [first, second] = FOLDERS.map(|folder| root.join(folder).join(FILE_NAME));
        let created = create(&first, &text)
            .map(|()| first)
            .or_else(|_| create(&second, &text).map(|()| second.clone()));
        let path = created.map_err(|error| {
            Error::io("write", &second, &error, "make /run or /dev/shm writable")
        })?;
        tracing::debug!("the CPU frequency settings are saved in {}", path.display());
        Ok(Self { path, settings })
    }

    /// The journal that an earlier process left, if any.
    pub(super) fn find(root: &Root) -> Result<Option<Self>, Error> {
        let mut paths = FOLDERS
            .iter()
            .map(|folder| root.join(folder).join(FILE_NAME));
        let Some(path) = paths.find(|path| path.symlink_metadata().is_ok()) else {
            return Ok(None);
        };
        let remedy = "restore as the user who owns it, or else check the cpufreq settings by hand and delete it";
        let text = read_trusted(&path).map_err(|error| Error::io("use", &path, &error, remedy))?;
        let mut lines = text.lines();
        let setting = |line: &str| {
            let (file, value) = line.split_once('\t')?;
            is_setting(Path::new(file)).then(|| (root.cpu_directory().join(file), value.to_owned()))
        };
        let settings = (lines.next() == Some(FIRST_LINE)).then(|| lines.map(setting).collect());
        match settings.flatten() {
            Some(settings) => Ok(Some(Self { path, settings })),
            None => Err(Error::new(
                format!("{} is damaged, or from a later perjoule", path.display()),
                remedy,
            )),
        }
    }

    pub(super) fn saved(&self, file: &Path) -> Option<&str> {
        self.settings
            .iter()
            .find(|(path, _)| path == file)
            .map(|(_, value)| value.as_str())
    }

    /// Puts back all that it can. The journal is deleted only if that is everything.
    pub(super) fn restore(&self) -> Result<(), Error> {
        let outcomes = Vec::from_iter(
            self.settings
                .iter()
                .map(|(path, value)| self.restore_one(path, value)),
        );
        outcomes
            .into_iter()
            .collect::<Result<(), _>>()
            .map_err(|error| {
                let remedy = format!("{}; then run `perjoule restore`", error.remedy());
                Error::new(
                    format!(
                        "the CPU frequency settings are not restored: {}",
                        error.cause()
                    ),
                    remedy,
                )
            })?;
        fs::remove_file(&self.path)
            .map_err(|error| Error::io("delete", &self.path, &error, "delete it by hand"))
    }

    fn restore_one(&self, path: &Path, value: &str) -> Result<(), Error> {
        let directory = path.parent().unwrap_or(path).to_owned();
        let limit = |file| Some(Frequency(self.saved(&directory.join(file))?.parse().ok()?));
        match limit(MIN).zip(limit(MAX)) {
            Some(_) if path.ends_with(MAX) => Ok(()),
            // A limit reads as its effective value, so it is written even if that looks right.
            Some((min, max)) if path.ends_with(MIN) => {
                let policy = Policy { directory };
                policy
                    .set_limits(min, max)
                    .and_then(|()| policy.confirm_limits(min, max))
            }
            _ => policy::change(path, value),
        }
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
        && [GOVERNOR, MIN, MAX, SETSPEED, PREFERENCE, BOOST, NO_TURBO]
            .iter()
            .any(|name| file.ends_with(name))
}
