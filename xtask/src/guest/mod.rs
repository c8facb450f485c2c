//! perjoule under Linux's own RAPL, cpufreq and sensor drivers, in an emulated two-socket guest.

mod checks;
mod image;
mod law;
mod machine;
mod packages;
mod records;

use crate::cargo;
use anyhow::{Context, Result, ensure};
use image::Image;
use machine::{INTEL, Machine};
use packages::Packages;
use records::Records;
use std::path::PathBuf;
use std::process::Command;

#[derive(clap::Args)]
pub struct Arguments {
    /// The jobs to run [default: all]
    #[arg(value_parser = JOBS.map(|job| job.name))]
    jobs: Vec<String>,
    /// The perjoule binary to check [default: a new release build]
    #[arg(long, value_name = "FILE")]
    perjoule: Option<PathBuf>,
}

/// One boot. Its script finds its name in `$JOB`.
struct Job {
    name: &'static str,
    machine: Machine,
    script: &'static str,
    check: fn(&mut Records) -> Result<()>,
}

const fn job(
    name: &'static str,
    machine: Machine,
    script: &'static str,
    check: fn(&mut Records) -> Result<()>,
) -> Job {
    Job {
        name,
        machine,
        script,
        check,
    }
}

const TWO_DIES: Machine = Machine { dies: 2, ..INTEL };
const AMD: Machine = Machine {
    cpu: "EPYC-Milan,topoext=on",
    ..INTEL
};

const JOBS: [Job; 8] = [
    job("meters", INTEL, "meters", checks::intel_meters),
    job(
        "meters-two-dies",
        TWO_DIES,
        "meters",
        checks::two_die_meters,
    ),
    job("meters-amd", AMD, "meters", checks::amd_meters),
    job("acpi-cpufreq", INTEL, "frequency", checks::frequency),
    job("intel_pstate", INTEL, "frequency", checks::frequency),
    job("intel_cpufreq", INTEL, "frequency", checks::frequency),
    job("memory", INTEL, "memory", checks::memory),
    job("advice", INTEL, "advice", checks::advice),
];

pub fn run(arguments: Arguments) -> Result<()> {
    let folder = std::path::absolute(cargo::target_folder().join("guest"))?;
    let packages = Packages::get(&folder)?;
    let perjoule = arguments.perjoule.map_or_else(cargo::build_perjoule, Ok)?;
    let image = Image::build(&packages, &folder, &perjoule)?;
    let is_wanted =
        |job: &&Job| arguments.jobs.is_empty() || arguments.jobs.contains(&job.name.into());
    let (mut passed, mut failed) = (0, 0);
    for job in JOBS.iter().filter(is_wanted) {
        println!("{}, under Linux {}", job.name, packages.release);
        let script = std::fs::read_to_string(sources().join(format!("scripts/{}.sh", job.script)))?;
        let script = format!("JOB={}\n{script}", job.name);
        let files = folder.join("jobs").join(job.name);
        let mut records = Records::parse(&job.machine.run(&packages, &image, &script, &files)?);
        if let Err(error) = (job.check)(&mut records).and_then(|()| records.get("end")) {
            records.check(error, false);
        }
        if records.failed > 0 {
            println!("  The records and the console are in {}", files.display());
        }
        (passed, failed) = (passed + records.passed, failed + records.failed);
    }
    println!("{passed} passed, {failed} failed");
    ensure!(failed == 0, "perjoule failed in the guest");
    Ok(())
}

fn sources() -> PathBuf {
    cargo::workspace().join("xtask/src/guest")
}

/// The standard output of a command that must succeed.
fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command
        .output()
        .with_context(|| format!("cannot start {program}"))?;
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    ensure!(
        output.status.success(),
        "{program} failed ({}):\n{stdout}{stderr}",
        output.status
    );
    Ok(stdout)
}
