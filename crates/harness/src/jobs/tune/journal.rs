//! `tune.json`: what is being tuned, and every run so far.

use super::TuneOptions;
use super::knobs::Knobs;
use crate::ground::{Error, OutputFile, Result, Version, optional, quantity, read_text, require};
use crate::results::Row;
use perjoule_model::search::Outcome;
use perjoule_model::{OpsPerSecond, Watts};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

const FORMAT_VERSION: u32 = 1;
const FILE: &str = "tune.json";
const DEFAULT_FOLDER: &str = "perjoule-tune";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) setting: BTreeMap<String, String>,
    /// Runs of one round followed each other, and are compared in pairs.
    pub(super) round: Option<usize>,
    /// There is either this or a failure.
    pub(super) row: Option<Row>,
    pub(super) failure: Option<String>,
    /// The end of a failed run's standard error.
    pub(super) log: Option<String>,
}

impl Run {
    pub(super) fn outcome(&self) -> Outcome {
        let ran = |row: &Row| Outcome::ran(row.watts.map(Watts), OpsPerSecond(row.ops_per_s));
        self.row.as_ref().map_or(Outcome::Failed, ran)
    }

    pub(super) fn summary(&self) -> String {
        let figures = self.row.iter().map(|row| {
            let source = row.energy_source.map(|source| format!(" {source}"));
            let (time, energy) = (quantity(row.seconds, "s"), optional(row.joules_per_op, "J"));
            format!("{time}, {energy}{}", source.unwrap_or_default())
        });
        (figures.chain(self.round.map(|round| format!(" (round {round})")))).collect()
    }
}

/// All that decides what a setting's runs mean. The goal and the knobs' values may change.
#[derive(PartialEq, Serialize, Deserialize)]
struct Job {
    command: Vec<String>,
    environment: Vec<(String, String)>,
    prepare: Option<String>,
    knobs: BTreeSet<String>,
    meter: Option<String>,
    profile: Option<PathBuf>,
    /// The size and age of the program's file, unless `prepare` might build it.
    program: Option<(u64, i64, i64)>,
}

impl Job {
    fn of(options: &TuneOptions, knobs: &Knobs) -> Self {
        use std::os::unix::fs::MetadataExt;
        let (name, path) = (
            &options.command[0],
            std::env::var_os("PATH").unwrap_or_default(),
        );
        let places = match name.contains('/') {
            true => vec![name.into()],
            false => Vec::from_iter(std::env::split_paths(&path).map(|folder| folder.join(name))),
        };
        let file =
            (places.iter().filter_map(|place| place.metadata().ok())).find(|file| file.is_file());
        Self {
            command: options.command.clone(),
            environment: options.environment.clone(),
            prepare: options.prepare.clone(),
            knobs: knobs.names().map(String::from).collect(),
            meter: options.meter.map(|meter| meter.to_string()),
            profile: options.profile.clone(),
            program: (file.filter(|_| options.prepare.is_none()))
                .map(|file| (file.size(), file.mtime(), file.mtime_nsec())),
        }
    }

    /// Named by the program and an FNV-1a hash, which every release computes alike.
    fn folder(&self) -> PathBuf {
        let text = serde_json::to_string(self).unwrap_or_default();
        let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        let hash = text.bytes().fold(0x811c_9dc5, step);
        let program = self.command[0].rsplit('/').next().unwrap_or_default();
        let name = String::from_iter(program.chars().filter(char::is_ascii_alphanumeric).take(40));
        Path::new(DEFAULT_FOLDER).join(format!("{name}-{hash:08x}"))
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format_version: u32,
    job: Job,
    runs: Vec<Run>,
}

pub(super) struct Journal {
    folder: PathBuf,
    file: OutputFile,
    stored: Stored,
    _lock: File,
}

impl Journal {
    /// Also tells whether the folder had one already.
    pub(super) fn open(options: &TuneOptions, knobs: &Knobs) -> Result<(Self, bool)> {
        let job = Job::of(options, knobs);
        let folder = options.out.clone().unwrap_or_else(|| job.folder());
        let path = folder.join(FILE);
        let file = OutputFile::claim(&path, true)?;
        let lock = File::open(&folder).map_err(|error| Error::in_file(&folder, error))?;
        require!(
            !matches!(lock.try_lock(), Err(TryLockError::WouldBlock)),
            "another tune is at work in {}; wait for it to end",
            folder.display()
        );
        let (exists, mut runs) = (path.exists(), Vec::new());
        if exists && !options.overwrite {
            let earlier = read(&path)?;
            require!(
                earlier.job == job,
                "{} holds the runs of another command, other knobs, or another build of the program; choose another --out, or pass --overwrite",
                folder.display()
            );
            runs = earlier.runs;
        }
        let stored = Stored {
            format_version: FORMAT_VERSION,
            job,
            runs,
        };
        let journal = Self {
            folder,
            file,
            stored,
            _lock: lock,
        };
        Ok((journal, exists))
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(super) fn path(&self) -> &Path {
        self.file.path()
    }

    pub(super) fn runs(&self) -> &[Run] {
        &self.stored.runs
    }

    /// Refuses a run whose joules are not of the earlier ones' kind.
    pub(super) fn add(&mut self, run: Run) -> Result<()> {
        let kind = |run: &Run| {
            let row = run.row.as_ref()?;
            Some((
                row.energy_source?,
                row.energy_meter.clone(),
                row.machine.cpu.clone(),
            ))
        };
        if (self.runs().iter().find_map(kind).zip(kind(&run)))
            .is_some_and(|(first, last)| first != last)
        {
            return Err(Error::failed(format!(
                "the runs in {} were made on another processor or with another meter; choose another --out, or pass --overwrite",
                self.folder.display()
            )));
        }
        self.stored.runs.push(run);
        let text = serde_json::to_string(&self.stored).map_err(Error::failed)?;
        self.file.write(text + "\n")
    }
}

fn read(path: &Path) -> Result<Stored> {
    let damaged =
        |cause: String| Error::in_file(path, format!("{cause}; to start afresh, pass --overwrite"));
    let text = read_text(path)?;
    let version: Version =
        serde_json::from_str(&text).map_err(|error| damaged(error.to_string()))?;
    version
        .check(FORMAT_VERSION)
        .map_err(|cause| Error::in_file(path, cause))?;
    let stored: Stored = serde_json::from_str(&text).map_err(|error| damaged(error.to_string()))?;
    let is_positive = |figure: f64| figure.is_finite() && figure > 0.0;
    let is_sound = |run: &Run| match &run.row {
        Some(row) => {
            run.failure.is_none() && is_positive(row.ops_per_s) && row.watts.is_none_or(is_positive)
        }
        None => run.failure.is_some(),
    };
    match stored.runs.iter().position(|run| !is_sound(run)) {
        Some(at) => Err(damaged(format!("run {} is damaged", at + 1))),
        None => Ok(stored),
    }
}
