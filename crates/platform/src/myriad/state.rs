//! What a core can spend a cycle on.

use super::Fault;
use std::fmt;

/// An operation of a SHAVE's scalar, vector, integer or compare-and-move unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "each is a unit and a mnemonic, as in the report"
)]
pub enum Operation {
    SauXor,
    SauMul,
    VauXor,
    VauMul,
    IauXor,
    IauMul,
    CmuCpss,
    CmuCpivr,
}

impl Operation {
    /// Two for each unit.
    pub(super) const ALL: [Self; 8] = [
        Self::SauXor,
        Self::SauMul,
        Self::VauXor,
        Self::VauMul,
        Self::IauXor,
        Self::IauMul,
        Self::CmuCpss,
        Self::CmuCpivr,
    ];
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// The operations of one instruction word, which run side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bundle(u8);

impl Bundle {
    pub(super) fn of(operations: &[Operation]) -> Result<Self, Fault> {
        operations
            .iter()
            .try_fold(Self(0), |Self(bits), &operation| {
                let unit = 0b11 << (operation as u8 & !1);
                match bits & unit {
                    0 => Ok(Self(bits | 1 << operation as u8)),
                    _ => Err(Fault::Misuse(format!(
                        "{operations:?} has two operations on one unit; run them in turn"
                    ))),
                }
            })
    }

    /// Its operations, at most one for each unit.
    pub fn operations(self) -> impl Iterator<Item = Operation> {
        Operation::ALL
            .into_iter()
            .filter(move |&operation| self.0 >> operation as u8 & 1 == 1)
    }
}

/// A core's state during a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Its functional units work.
    Compute(Bundle),
    /// It accesses CMX or a FIFO, or waits for a busy slice.
    Memory,
    /// It takes a mutex, or spins on one.
    MutexSpin,
    /// It waits for a FIFO to have a word, or room.
    FifoStall,
    /// It has no program, or has finished.
    Off,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Compute(_) => "compute",
            Self::Memory => "memory",
            Self::MutexSpin => "mutex_spin",
            Self::FifoStall => "fifo_stall",
            Self::Off => "off",
        })
    }
}
