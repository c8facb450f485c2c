//! A sweep's folder: `sweep.json` with the plan, and one file for each finished point.
//!
//! Every file appears whole or not at all, and a point's file is never replaced. So no crash
//! loses or doubles a result, and Slurm's tasks need no lock.

use super::merge::FAILURES;
use super::plan::{Plan, Point};
use crate::ground::{Error, OutputFile, Result, Version, read_text, require};
use crate::jobs::folder::ResultFolder;
use crate::results::{Row, SIMULATED, Simulated, json_line};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

const FORMAT_VERSION: u32 = 1;
const MANIFEST: &str = "sweep.json";
const LOCK: &str = "sweep.lock";
pub(super) const POINTS: &str = "points";
const POINTS_PER_FOLDER: usize = 1000;

#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Manifest {
    format_version: u32,
    /// Names its Slurm jobs.
    pub(super) id: String,
    /// Where points run, and what the plan's paths are relative to.
    pub(super) plan_folder: PathBuf,
    plan: String,
}

/// What came of a point.
#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) format_version: u32,
    pub(super) point: usize,
    pub(super) combination: String,
    pub(super) rep: usize,
    pub(super) host: String,
    /// Of the whole process.
    pub(super) seconds: f64,
    pub(super) failure: Option<String>,
    /// The end of what a failed point printed.
    pub(super) log: Option<String>,
    pub(super) rows: Vec<Row>,
    pub(super) simulated: Vec<Simulated>,
}

impl Record {
    /// With nothing in it yet.
    pub(super) fn of(point: &Point) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            point: point.number,
            combination: point.combination.to_string(),
            rep: point.rep,
            host: rustix::system::uname().nodename().to_string_lossy().into(),
            seconds: 0.0,
            failure: None,
            log: None,
            rows: Vec::new(),
            simulated: Vec::new(),
        }
    }

    pub(super) fn of_failure(point: &Point, cause: String) -> Self {
        let failure = Some(cause);
        Self {
            failure,
            ..Self::of(point)
        }
    }
}

pub(super) struct Folder {
    pub(super) path: PathBuf,
    pub(super) manifest: Manifest,
    /// The kernel releases it however the process ends.
    _lock: Option<File>,
}

fn read_json<T: DeserializeOwned>(path: &Path, remedy: &str) -> Result<T> {
    let damaged = |error| Error::in_file(path, format!("it is damaged ({error}); {remedy}"));
    let text = read_text(path)?;
    // A point's file starts with its version, which spares reading it twice.
    if !text.starts_with(&format!("{{\"format_version\":{FORMAT_VERSION},")) {
        let version: Version = serde_json::from_str(&text).map_err(damaged)?;
        (version.check(FORMAT_VERSION)).map_err(|cause| Error::in_file(path, cause))?;
    }
    serde_json::from_str(&text).map_err(damaged)
}

impl Folder {
    /// The sweep at `path` and its plan, if there is one. It may be running.
    pub(super) fn open(path: &Path) -> Result<Option<(Self, Plan)>> {
        let file = path.join(MANIFEST);
        if !file.exists() {
            return Ok(None);
        }
        let manifest: Manifest = read_json(&file, "restore it, or sweep into another folder")?;
        let (plan, _) = Plan::parse(&file, &manifest.plan)?;
        Ok(Some((
            Self {
                path: path.to_owned(),
                manifest,
                _lock: None,
            },
            plan,
        )))
    }

    /// The same, but refuses one that began with another plan than `plan`.
    pub(super) fn open_for(path: &Path, plan: &Plan) -> Result<Option<Self>> {
        let Some((folder, earlier)) = Self::open(path)? else {
            return Ok(None);
        };
        match plan.difference_from(&earlier) {
            None => Ok(Some(folder)),
            Some(difference) => Err(Error::usage(format!(
                "the plan has changed since the sweep in {} began: {difference}; undo that, or choose another --out",
                path.display()
            ))),
        }
    }

    /// Starts or resumes a sweep, which no other process can then do.
    pub(super) fn claim(path: &Path, plan: &Plan, text: &str, plan_folder: &Path) -> Result<Self> {
        let shown = path.display();
        let is_taken = ResultFolder::FILES
            .iter()
            .chain(&[SIMULATED, FAILURES, POINTS])
            .any(|name| path.join(name).exists());
        require!(
            path.join(MANIFEST).exists() || !is_taken,
            "{shown} holds results that are not a sweep's; choose another --out"
        );
        let lock = fs::create_dir_all(path).and_then(|()| {
            File::options()
                .create(true)
                .append(true)
                .open(path.join(LOCK))
        });
        let lock = lock.map_err(|error| {
            Error::usage(format!(
                "cannot write to {shown}: {error}; choose a writable folder"
            ))
        })?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Error::usage(format!(
                    "another sweep is running in {shown}; wait for it, or choose another --out"
                )));
            }
            Err(TryLockError::Error(error)) => tracing::warn!(
                "cannot lock {shown}: {error}; a second sweep there would not be noticed"
            ),
        }
        let earlier = Self::open_for(path, plan)?.map(|folder| folder.manifest);
        let id = earlier.as_ref().map_or_else(
            || format!("{:016x}", RandomState::new().hash_one(path)),
            |earlier| earlier.id.clone(),
        );
        let manifest = Manifest {
            format_version: FORMAT_VERSION,
            id,
            plan_folder: plan_folder.into(),
            plan: text.into(),
        };
        if earlier.as_ref() != Some(&manifest) {
            let json = serde_json::to_string_pretty(&manifest)
                .map_err(|error| Error::in_file(plan_folder, format!("{error}; move the plan")))?;
            OutputFile::claim(&path.join(MANIFEST), true)?.write(json + "\n")?;
        }
        Ok(Self {
            path: path.to_owned(),
            manifest,
            _lock: Some(lock),
        })
    }

    fn file_of(&self, point: usize) -> PathBuf {
        self.path.join(format!(
            "{POINTS}/{:03}/{point:06}.json",
            point / POINTS_PER_FOLDER
        ))
    }

    pub(super) fn has(&self, point: usize) -> bool {
        self.file_of(point)
            .metadata()
            .is_ok_and(|file| file.len() > 0)
    }

    /// Listing a folder makes NFS forget that a file was not in it.
    pub(super) fn refresh(&self) {
        let list = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
        let _ = list(self.path.clone()).count();
        list(self.path.join(POINTS)).for_each(|folder| _ = list(folder.path()).next());
    }

    /// In the order in which they are to run.
    pub(super) fn missing(&self, plan: &Plan) -> Vec<usize> {
        plan.order()
            .into_iter()
            .filter(|&point| !self.has(point))
            .collect()
    }

    pub(super) fn read(&self, point: &Point) -> Result<Option<Record>> {
        const REMEDY: &str = "delete it, and that point runs again";
        if !self.has(point.number) {
            return Ok(None);
        }
        let file = self.file_of(point.number);
        let record: Record = read_json(&file, REMEDY)?;
        match (record.point, &record.combination) == (point.number, &point.combination.to_string())
        {
            true => Ok(Some(record)),
            false => Err(Error::in_file(
                &file,
                format!("it belongs to another plan; {REMEDY}"),
            )),
        }
    }

    /// If another process has saved this point meanwhile, its result stands.
    pub(super) fn save(&self, record: &Record) -> Result<()> {
        let file = OutputFile::claim(&self.file_of(record.point), false);
        match file.and_then(|mut file| file.write(json_line(record) + "\n")) {
            Err(error) if !self.has(record.point) => Err(stopped(error)),
            _ => Ok(()),
        }
    }

    pub(super) fn forget(&self, point: usize) -> Result<()> {
        let file = self.file_of(point);
        fs::remove_file(&file)
            .map_err(|error| Error::failed(format!("cannot remove {}: {error}", file.display())))
    }
}

pub(super) fn stopped(cause: impl std::fmt::Display) -> Error {
    Error::failed(format!(
        "{cause}\nThe finished points are safe. Mend this, and the same command goes on from there."
    ))
}
