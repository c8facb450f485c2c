//! `perjoule fit`

use super::console::Console;
use super::table_args::TableArguments;
use crate::ground::{OutputFile, Result, counted, grouped, name_for, significant};
use crate::jobs::fit::{Quantity, Runs};
use crate::results::Labeller;
use crate::stages::analysis::{Findings, HEADLINE_KNOBS, Profile};
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Watts, from the columns threads, freq_ghz and watts, and perhaps sockets; for a queue,
    /// also work_ns and ops_per_s
    Power {
        #[command(flatten)]
        arguments: Arguments,
        /// Show a fit for the total, and for each of core_w, uncore_w and dram_w that the table has
        #[arg(long)]
        components: bool,
    },
    /// Operations per second, from the columns threads and ops_per_s, and perhaps
    /// work_ns, freq_ghz, sockets and structure
    Throughput(Arguments),
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A table of measurements: CSV, TSV or JSON Lines
    pub(super) file: PathBuf,
    /// The profile to write
    #[arg(long, value_name = "PROFILE")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    pub(super) table: TableArguments,
}

impl Arguments {
    pub(super) fn claim_output(&self) -> Result<OutputFile> {
        OutputFile::claim(&self.out, self.overwrite)
    }
}

pub(super) fn run(command: &Command, console: &Console) -> Result<()> {
    let (arguments, quantity) = match command {
        Command::Power { arguments, .. } => (arguments, Quantity::Power),
        Command::Throughput(arguments) => (arguments, Quantity::Throughput),
    };
    let (name, options) = (name_for(&arguments.out), arguments.table.options());
    let runs = Runs::read(quantity, &arguments.file, &options)?;
    let profile = runs.fit(name)?;
    if let Command::Power {
        components: true, ..
    } = command
    {
        let parts = runs.components()?;
        arguments.claim_output()?.write(profile.to_toml()?.0)?;
        super::components::present(&parts, console)?;
        return console.say(format_args!("Profile: {}", arguments.out.display()));
    }
    let mut output = arguments.claim_output()?;
    if matches!(quantity, Quantity::Power) && !profile.throughput.is_empty() {
        output.write(profile.to_toml()?.0)?;
        return present(&profile, &profile.power_findings(), &output, console);
    }
    write_and_present(&profile, &mut output, console)
}

pub(super) fn write_and_present(
    profile: &Profile,
    output: &mut OutputFile,
    console: &Console,
) -> Result<()> {
    let (text, findings) = profile.to_toml()?;
    output.write(&text)?;
    present(profile, &findings, output, console)
}

fn present(
    profile: &Profile,
    findings: &[Findings],
    output: &OutputFile,
    console: &Console,
) -> Result<()> {
    let labeller = Labeller::among(&Vec::from_iter(
        findings.iter().map(|found| found.subject.clone()),
    ));
    let prefix = |found: &Findings| {
        Some(labeller.label(&found.subject))
            .filter(|name| !name.is_empty())
            .map(|name| name + ": ")
    };
    let warnings = findings
        .iter()
        .flat_map(|found| found.warnings.iter().map(move |warning| (warning, found)));
    for shared in grouped(warnings, |(warning, _)| *warning) {
        let prefix = if shared.len() == 1 {
            prefix(shared[0].1)
        } else {
            Some(format!("{} models: ", shared.len()))
        };
        tracing::warn!("{}{}", prefix.unwrap_or_default(), shared[0].0);
    }
    let describe = |found: &Findings| {
        let error = match found.holdout_error.zip(found.formula_error) {
            Some((error, alone)) if alone != error => format!(
                "hold-out error {:.1} % ({:.1} % by the formula alone)",
                100.0 * error,
                100.0 * alone
            ),
            Some((error, _)) => format!("hold-out error {:.1} %", 100.0 * error),
            None => "too few to hold any out".into(),
        };
        format!(
            "{}{}\n  {}, {error}",
            prefix(found).unwrap_or_default(),
            found.formula,
            counted(found.rows, "row")
        )
    };
    let row = |found: &Findings| {
        let mut row = found.subject.to_json(&HEADLINE_KNOBS);
        row.insert("setting".into(), labeller.label(&found.subject).into());
        row.extend(
            serde_json::json!(found)
                .as_object()
                .cloned()
                .unwrap_or_default(),
        );
        row.extend((profile.origin.pw_per_cycle).map(|rate| ("pw_per_cycle".into(), rate.into())));
        row
    };
    console.rows(&Vec::from_iter(findings.iter().map(row)), || {
        Vec::from_iter(findings.iter().map(describe)).join("\n")
    })?;
    if let Some(rate) = profile.origin.pw_per_cycle {
        console.say(format_args!("λ = {} pw a cycle", significant(rate)))?;
    }
    console.say(format_args!("Profile: {}", output.path().display()))
}
