//! `perjoule study`: the main job.

use super::Global;
use super::console::Console;
use super::lab_args::{FolderArguments, LabArguments, RaceArguments, present};
use crate::ground::Result;
use crate::jobs::study::{StudyOptions, study};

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
    race: RaceArguments,
    #[command(flatten)]
    lab: LabArguments,
}

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<()> {
    let lab = arguments.lab.open(global)?;
    let options = StudyOptions {
        quick: arguments.quick,
        all: arguments.all,
        is_race: arguments.lab.reps.is_none(),
        time_budget: arguments.race.time_budget,
        margin: arguments.race.margin.share(),
        out: arguments.folder.out.as_deref(),
        overwrite: arguments.folder.overwrite,
    };
    console.say(lab.energy_notice())?;
    let (results, report) = study(&lab, &options)?;
    present(&results.rows, false, options.margin, Some(&report), console)?;
    lab.close()
}
