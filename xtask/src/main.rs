//! `cargo xtask`: what needs more than one plain cargo command.

mod cargo;
mod checks;
mod guest;
mod handover;
mod peers;
mod portable;
mod released;
mod twins;
mod validate;

use anyhow::{Context, Result};
use clap::Parser;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Build perjoule and run an experiment plan: PLAN.toml --out DIR [--slurm] [--dry-run]
    #[command(disable_help_flag = true)]
    Sweep {
        /// Passed on to `perjoule sweep`
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Measure the speed and memory targets against the peers; `-- --help` lists the map's parts, and `queues --help` the others
    Peers {
        /// Build for any x86-64, as `cargo build --release` does, and not for this processor
        #[arg(long)]
        baseline: bool,
        /// Passed on to the benchmark
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Check the models against tables of real measurements
    Validate {
        /// A folder of power tables, or one with `power/`, `throughput/` and `sweeps/`
        #[arg(required_unless_present = "queues")]
        dir: Option<PathBuf>,
        /// Also check the queue model on this machine, which takes three minutes
        #[arg(long)]
        queues: bool,
        /// The perjoule binary to check [default: a new release build]
        #[arg(long, value_name = "FILE")]
        perjoule: Option<PathBuf>,
    },
    /// Race structures against themselves, and count the false winners; takes four minutes
    Twins(twins::Arguments),
    /// Fail if a released public item, flag, JSON field or structure name has gone
    Released {
        /// The perjoule binary to check [default: a new release build]
        #[arg(long, value_name = "FILE")]
        perjoule: Option<PathBuf>,
        /// For a release: add all that is there now to xtask/released.txt
        #[arg(long)]
        record: bool,
    },
    /// Run perjoule under Linux's own energy and frequency drivers, in an emulated guest; needs Debian 12
    Guest(guest::Arguments),
    /// Model-check the tree's latching, splitting and merging, and the smaller queues
    Loom,
    /// Run the structures' tests under AddressSanitizer, with leak checking
    Asan {
        /// Leave out the structures' own tests, which take far longer to build
        #[arg(long)]
        suite_only: bool,
    },
    /// Test the structures on emulated aarch64, and check them for i686, wasm32, macOS and Windows
    Portable(portable::Arguments),
    /// Package the last commit, install it two ways, and use each library alone; takes a quarter of an hour
    Handover,
    /// Run the structures' stress and property tests for much longer
    Soak {
        /// The factor on their usual length
        #[arg(default_value_t = 50)]
        effort: u32,
    },
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Sweep { arguments } => {
            // In place of this process, so that a signal reaches the sweep itself.
            let error = Command::new(cargo::build_perjoule()?)
                .arg("sweep")
                .args(arguments)
                .exec();
            Err(error).context("cannot start perjoule")
        }
        Task::Released { perjoule, record } => released::run(perjoule, record),
        Task::Twins(arguments) => twins::run(arguments),
        Task::Guest(arguments) => guest::run(arguments),
        Task::Handover => handover::run(),
        Task::Peers {
            baseline,
            arguments,
        } => peers::run(baseline, &arguments),
        Task::Validate {
            dir,
            queues,
            perjoule,
        } => validate::run(dir.as_deref(), queues, perjoule),
        Task::Portable(arguments) => portable::run(&arguments),
        Task::Loom => checks::loom(),
        Task::Asan { suite_only } => checks::address_sanitizer(suite_only),
        Task::Soak { effort } => checks::soak(effort),
    }
}
