//! The EXCESS report's benchmarks.

mod account;
mod ends;
mod keys;
mod load;
mod mandelbrot;
mod micro;
mod parallel_work;
mod queue;
mod queue_loop;
mod queue_run;
mod set;
mod set_loop;
mod tally;
mod wait;

pub(crate) use ends::{Channel, Inlet, Outlet};
pub use keys::Keys;
pub(crate) use mandelbrot::*;
pub(crate) use micro::{Micro, MicroWorkload};
pub use queue::{Mode, QueueWorkload};
pub(crate) use queue_run::{QueueDriver, drive_channel, drive_queue};
pub use set::SetWorkload;
pub(crate) use set_loop::{NewSetDriver, new_set_driver};
pub use wait::Wait;

use crate::ground::{Result, require};
use std::fmt;
use std::str::FromStr;

pub(crate) const MAX_THREADS: usize = 4096;
/// A day.
const MAX_SECONDS: f64 = 86_400.0;

pub(crate) fn check_threads(threads: &[usize]) -> Result<()> {
    for count in threads {
        require!(
            (1..=MAX_THREADS).contains(count),
            "cannot run on {count} threads; --threads takes 1 to {MAX_THREADS}"
        );
    }
    Ok(())
}

pub(crate) fn check_seconds(seconds: f64) -> Result<()> {
    require!(
        (0.001..=MAX_SECONDS).contains(&seconds),
        "a run cannot last {seconds} s; --seconds takes 0.001 to {MAX_SECONDS}"
    );
    Ok(())
}

/// Rows and the command line have the same word for each value.
macro_rules! named_as_on_the_command_line {
    ($($name:ident),*) => {$(
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&format!("{self:?}").to_lowercase())
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                clap::ValueEnum::from_str(text, true)
            }
        }
    )*};
}
named_as_on_the_command_line!(Keys, Mode, Partition, Wait);
