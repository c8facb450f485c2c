//! `perjoule calibrate`

use super::Global;
use super::bench::structures_named;
use super::console::Console;
use super::fit::write_and_present;
use super::lab_args::LabArguments;
use crate::ground::{OutputFile, Result, name_for};
use crate::jobs::campaign::{Campaign, Scope, representatives};
use crate::stages::running::Wait;
use perjoule_platform::Root;
use perjoule_platform::frequency::Capability;
use std::path::PathBuf;
use tracing::warn;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The profile to write
    #[arg(long, value_name = "PROFILE", default_value = "perjoule-profile.toml")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    overwrite: bool,
    /// Structures to model [default: those of `study`]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    structure: Vec<String>,
    /// Keys in the sets
    #[arg(long, value_name = "N", default_value_t = Scope::CALIBRATION.set_size)]
    size: u64,
    /// How the queues' threads wait; `advise` chooses among these
    #[arg(
        long,
        value_name = "LIST",
        value_enum,
        value_delimiter = ',',
        default_value = "backoff,spin,park"
    )]
    wait: Vec<Wait>,
    /// The length of one run
    #[arg(long, value_name = "S", default_value_t = 0.15)]
    seconds: f64,
    /// Say how long it would take, and measure nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    lab: LabArguments,
}

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<()> {
    let structures = if arguments.structure.is_empty() {
        representatives(usize::MAX)
    } else {
        structures_named(&arguments.structure)?
    };
    let lab = arguments.lab.open(global)?.with_sparse_frequencies();
    let scope = Scope {
        set_size: arguments.size,
        ..Scope::CALIBRATION
    };
    let campaign =
        Campaign::plan(&lab, scope, structures, arguments.seconds)?.with_waits(&arguments.wait);
    let ((sets, queues), seconds) = (campaign.combinations(), campaign.expected_seconds().ceil());
    let plan = format!(
        "{} combinations of {} runs each, in about {seconds} s, and a few more for queues that stay contended.",
        sets + queues,
        lab.reps()
    );
    if let (Ok(offer), true) = (
        Capability::of(&Root::new(&global.root)),
        arguments.lab.freq_ghz.is_empty(),
    ) {
        warn!(
            "to model frequency too, pass --freq-ghz with a low, a middle and a high one of {}",
            offer.choices()
        );
    }
    if !lab.is_metered() {
        warn!(
            "no energy counter works, so the profile will have throughput alone; see `perjoule doctor`",
        );
    }
    if arguments.dry_run {
        let row = serde_json::json!({ "combinations": sets + queues, "reps": lab.reps(), "seconds": seconds });
        return console.rows(&[row], || plan);
    }
    let mut output = OutputFile::claim(&arguments.out, arguments.overwrite)?;
    console.say(plan)?;
    let mut rows = campaign.run(None, |_| Ok(()))?;
    campaign.complete(&mut rows)?;
    super::lab_args::show_warnings(&crate::results::groups(&rows), usize::MAX);
    write_and_present(
        &campaign.fit(name_for(&arguments.out), "perjoule calibrate", &mut rows)?,
        &mut output,
        console,
    )?;
    lab.close()
}
