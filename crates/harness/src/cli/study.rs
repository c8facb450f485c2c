//! `perjoule study`: the main job.

use super::Global;
use super::console::Console;
use super::lab_args::{FolderArguments, LabArguments, present};
use crate::campaign::{Campaign, Levels, Scope, representatives};
use crate::error::Result;
use crate::files::OutputFile;
use crate::report::leaders_table;
use crate::results::{ResultFolder, SIMULATED, json_lines};
use crate::run::LabOptions;
use crate::workload::Mode;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A smaller job, of under 30 seconds
    #[arg(long)]
    quick: bool,
    /// Run the whole catalogue, which takes longer, instead of a representative subset
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    folder: FolderArguments,
    #[command(flatten)]
    lab: LabArguments,
}

/// What is run, and the seconds for which sets and queues are timed.
const FULL: (Scope, f64, f64) = (
    Scope {
        update_percents: Levels {
            held_out: &[20],
            ..Scope::CALIBRATION.update_percents
        },
        work_ns: Levels {
            held_out: &[600.0],
            ..Scope::CALIBRATION.work_ns
        },
        ..Scope::CALIBRATION
    },
    25.0,
    50.0,
);

const QUICK_STRUCTURES: usize = 8;
const QUICK: (Scope, f64, f64) = (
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
    5.0,
    8.0,
);

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<()> {
    let (scope, set_seconds, queue_seconds) = if arguments.quick { QUICK } else { FULL };
    let lab = arguments.lab.open(global)?;
    let subset = representatives(if arguments.quick {
        QUICK_STRUCTURES
    } else {
        usize::MAX
    });
    let structures = if arguments.all {
        crate::catalogue().to_vec()
    } else {
        subset.clone()
    };
    let stretch = structures.len() as f64 / subset.len() as f64;
    let mut campaign = Campaign::plan(&lab, scope, structures, 1.0)?;
    campaign.spread_over(
        stretch * set_seconds,
        stretch * queue_seconds,
        LabOptions::default().reps,
    );

    let (path, overwrite) = (
        arguments.folder.out.clone().unwrap_or_else(unused_folder),
        arguments.folder.overwrite,
    );
    let mut folder = ResultFolder::claim(&path, overwrite)?;
    let mut profile_file = OutputFile::claim(&path.join("profile.toml"), overwrite)?;
    let mut simulated_file = OutputFile::claim(&path.join(SIMULATED), overwrite)?;
    console.say(lab.energy_notice())?;
    let mut rows = campaign.run(|rows| folder.save(rows))?;
    let profile = campaign.fit("study".into(), "perjoule study", &mut rows)?;
    profile_file.write(&profile.to_toml()?.0)?;
    folder.simulated = crate::myriad::whole_grid(&Default::default())?;
    simulated_file.write(json_lines(&folder.simulated))?;
    folder.save(&rows)?;
    present(&rows, leaders_table, Some(folder.report_path()), console)?;
    lab.close()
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
