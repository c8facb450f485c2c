//! `perjoule myriad`

mod power;
mod simulation;

use super::console::Console;
use crate::ground::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// The power model: milliwatts for SHAVEs that run given operations
    Power(power::PowerArguments),
    /// Derive that model's coefficients from a chip's table of shaves, units and milliwatts
    Derive(super::fit::Arguments),
    /// Simulate the report's queues
    Queue(simulation::QueueArguments),
    /// Simulate the report's microbenchmarks
    Micro(simulation::MicroArguments),
    /// Set the report's findings beside the simulator's
    Compare(simulation::Machine),
    /// Fit the simulator's parameters to five of those findings, and print all parameters
    Calibrate(simulation::Machine),
}

impl Command {
    /// Refuses wrong values in a command that a sweep can run.
    pub(super) fn check(&self) -> Result<()> {
        match self {
            Self::Queue(arguments) => arguments.check(),
            Self::Micro(arguments) => arguments.check(),
            _ => Ok(()),
        }
    }
}

pub(super) fn run(command: &Command, console: &Console) -> Result<()> {
    match command {
        Command::Power(arguments) => power::predict(arguments, console),
        Command::Derive(arguments) => power::derive(arguments, console),
        Command::Queue(arguments) => simulation::queue(arguments, console),
        Command::Micro(arguments) => simulation::micro(arguments, console),
        Command::Compare(machine) => simulation::compare(machine, console),
        Command::Calibrate(machine) => simulation::calibrate(machine, console),
    }
}
