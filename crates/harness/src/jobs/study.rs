//! The main job: sets, queues, a fixed load, the models' check, and a folder with the report.

use super::campaign::{Campaign, Levels, Scope, representatives};
use super::folder::ResultFolder;
use super::race::{RUN_SECONDS, Race, schedule};
use crate::ground::{OutputFile, Result};
use crate::results::{Results, SIMULATED, json_lines};
use crate::stages::running::{
    Lab, LabOptions, Mode, QueueWorkload, Structure, Wait, catalogue, myriad,
};
use std::path::{Path, PathBuf};

pub(crate) struct StudyOptions<'a> {
    pub(crate) quick: bool,
    pub(crate) all: bool,
    /// If not, every case gets the lab's repetitions.
    pub(crate) is_race: bool,
    pub(crate) time_budget: Option<f64>,
    pub(crate) margin: f64,
    pub(crate) out: Option<&'a Path>,
    pub(crate) overwrite: bool,
}

/// What is run, a race's seconds, and those for which sets and queues are timed without one.
const FULL: (Scope, [f64; 3]) = (
    Scope {
        update_percents: Levels {
            held_out: &[20],
            ..Scope::CALIBRATION.update_percents
        },
        work_ns: Levels {
            held_out: &[600.0],
            ..Scope::CALIBRATION.work_ns
        },
        most_thread_counts: 6,
        ..Scope::CALIBRATION
    },
    [160.0, 25.0, 50.0],
);

const QUICK_STRUCTURES: usize = 8;
const QUICK: (Scope, [f64; 3]) = (
    Scope {
        set_size: (1 << 18) - 1,
        update_percents: Levels {
            fitted: &[20],
            held_out: &[],
        },
        modes: &[Mode::Dedicated],
        work_ns: Levels {
            fitted: &[0.0, 1600.0],
            held_out: &[600.0],
        },
        most_thread_counts: 2,
    },
    [20.0, 5.0, 8.0],
);

/// Our queue polled, for what that costs, and the channels.
const AT_FIXED_LOAD: [&str; 4] = ["block-queue", "block-channel", "crossbeam-channel", "kanal"];

/// A busy service: waking for each item is dear, and yet a consumer is mostly idle.
fn fixed_load(lab: &Lab, options: &StudyOptions) -> Result<(Vec<Structure>, QueueWorkload)> {
    let structures = match options.all {
        true => Structure::collections().to_vec(),
        false => (AT_FIXED_LOAD.into_iter().map(Structure::named)).collect::<Result<_>>()?,
    };
    let mut workload = QueueWorkload {
        rates: vec![100_000.0],
        max_delays_us: vec![0.0, 100.0],
        ..QueueWorkload::default()
    };
    if !options.quick {
        workload.max_delays_us.push(500.0);
        workload.waits.push(Wait::Park);
    }
    let seconds = RUN_SECONDS.max(1.3 * lab.shortest_run());
    Ok((structures, workload.lasting_at_least(seconds)))
}

/// Also returns where the report is.
pub(crate) fn study(lab: &Lab, options: &StudyOptions) -> Result<(Results, PathBuf)> {
    let (scope, [race_seconds, set_seconds, queue_seconds]) =
        if options.quick { QUICK } else { FULL };
    let subset = representatives(if options.quick {
        QUICK_STRUCTURES
    } else {
        usize::MAX
    });
    let structures = if options.all {
        catalogue().to_vec()
    } else {
        subset.clone()
    };
    let stretch = structures.len() as f64 / subset.len() as f64;
    let mut campaign = Campaign::plan(
        lab,
        scope,
        structures,
        RUN_SECONDS.max(1.3 * lab.shortest_run()),
    )?;
    let race = options.is_race.then_some(Race {
        seconds: options.time_budget.unwrap_or(stretch * race_seconds),
        margin: options.margin,
    });
    if race.is_none() {
        campaign.spread_over(
            stretch * set_seconds,
            stretch * queue_seconds,
            LabOptions::default().reps,
        );
    }

    let (path, overwrite) = (
        options.out.map_or_else(unused_folder, Path::to_owned),
        options.overwrite,
    );
    let mut folder = ResultFolder::claim(&path, overwrite)?.with_margin(options.margin);
    let mut profile_file = OutputFile::claim(&path.join("profile.toml"), overwrite)?;
    let mut simulated_file = OutputFile::claim(&path.join(SIMULATED), overwrite)?;
    let (queues, load) = fixed_load(lab, options)?;
    let mut heats = campaign.heats()?;
    heats.push(lab.queue_heats(&queues, &load)?);
    let mut results = Results::from(schedule(race, heats, |rows| folder.save(&rows.into()))?);
    // No model describes the rows at a fixed load, which come last.
    let flat_out = results.rows.partition_point(|row| !row.is_at_fixed_load());
    let profile = campaign.fit(
        "study".into(),
        "perjoule study",
        &mut results.rows[..flat_out],
    )?;
    profile_file.write(&profile.to_toml()?.0)?;
    results.simulated = myriad::whole_grid(&Default::default())?;
    simulated_file.write(json_lines(&results.simulated))?;
    folder.save(&results)?;
    Ok((results, folder.report_path().into()))
}

/// `perjoule-results`, or else `perjoule-results-2` and so on.
fn unused_folder() -> PathBuf {
    let mut folder = PathBuf::from("perjoule-results");
    for number in 2.. {
        if folder.symlink_metadata().is_err() {
            break;
        }
        folder = format!("perjoule-results-{number}").into();
    }
    folder
}
