//! The EXCESS report's microbenchmarks: endless loops, watched for a while.

use super::Operation::{self, *};
use super::{Chip, Fault, Outcome, Parameters};
use std::fmt;

const WATCHED_CYCLES: u32 = 30_000;
const INSTRUCTIONS_IN_LOOP: u32 = 6;

/// What every SHAVE of a microbenchmark does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Micro {
    /// Runs these operations side by side.
    Units(&'static [Operation]),
    /// Reads its own slice.
    Memory,
    /// Spins on a mutex that the LEON holds.
    MutexSpin,
    /// Waits for its empty FIFO.
    FifoStall,
}

impl Micro {
    /// The report's. Its loop of three units is left out, as CMU.CPIS has no coefficient.
    pub const ALL: &[Self] = &[
        Self::Units(&[SauXor]),
        Self::Units(&[SauMul]),
        Self::Units(&[IauXor]),
        Self::Units(&[IauMul]),
        Self::Units(&[VauXor]),
        Self::Units(&[VauMul]),
        Self::Units(&[CmuCpss]),
        Self::Units(&[CmuCpivr]),
        Self::Units(&[SauXor, CmuCpss]),
        Self::Units(&[SauXor, CmuCpivr]),
        Self::Units(&[SauXor, IauXor]),
        Self::Units(&[IauXor, CmuCpss]),
        Self::Units(&[SauXor, VauXor]),
        Self::Units(&[SauXor, VauMul]),
        Self::Memory,
        Self::MutexSpin,
        Self::FifoStall,
    ];

    /// Runs it on the first `shaves` SHAVEs.
    ///
    /// # Errors
    ///
    /// If there are not that many, or two operations share a unit.
    pub fn run(self, shaves: usize, parameters: Parameters) -> Result<Outcome, Fault> {
        let mut chip = Chip::new(parameters);
        chip.start_leon(async |leon| leon.lock(0).await)?;
        for number in 0..shaves {
            chip.start_shave(number, async move |shave| {
                // This also lets the LEON get to the mutex first.
                let word = shave.allocate(1).await;
                loop {
                    match self {
                        Self::Units(operations) => {
                            shave.execute(operations, INSTRUCTIONS_IN_LOOP).await
                        }
                        Self::Memory => _ = shave.load(word).await,
                        Self::MutexSpin => shave.lock(0).await,
                        Self::FifoStall => _ = shave.pop().await,
                    }
                }
            })?;
        }
        chip.run_for(WATCHED_CYCLES)
    }
}

impl fmt::Display for Micro {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Units(operations) => {
                f.write_str(&Vec::from_iter(operations.iter().map(ToString::to_string)).join("+"))
            }
            Self::Memory => f.write_str("memory"),
            Self::MutexSpin => f.write_str("mutex-spin"),
            Self::FifoStall => f.write_str("fifo-stall"),
        }
    }
}
