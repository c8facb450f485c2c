//! The report's seven queues.

use crate::myriad::{Fault, SHAVES};
use std::fmt;
use std::str::FromStr;

/// A queue: what guards it, how it is stored, and how clients reach its server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Variant {
    /// A cyclic array behind one mutex.
    OneLock,
    /// The same with a mutex for each end.
    TwoLocks,
    /// The LEON keeps an array of addresses, and polls shared variables.
    LeonAddresses,
    /// A SHAVE does that.
    AddressesBySharedVariable,
    /// A SHAVE keeps that array, and talks through the FIFOs.
    AddressesByFifo,
    /// A SHAVE links the elements from a head to a tail, and polls shared variables.
    HeadTailBySharedVariable,
    /// A SHAVE links them, and talks through the FIFOs.
    HeadTailByFifo,
}

impl Variant {
    /// All seven.
    pub const ALL: &[Self] = &[
        Self::OneLock,
        Self::TwoLocks,
        Self::LeonAddresses,
        Self::AddressesBySharedVariable,
        Self::AddressesByFifo,
        Self::HeadTailBySharedVariable,
        Self::HeadTailByFifo,
    ];

    /// Whether it takes a SHAVE for its server.
    pub fn has_shave_server(self) -> bool {
        !matches!(self, Self::OneLock | Self::TwoLocks | Self::LeonAddresses)
    }

    /// With a SHAVE as server, the report stops at three pairs.
    pub fn most_clients(self) -> usize {
        if self.has_shave_server() {
            SHAVES - 2
        } else {
            SHAVES
        }
    }
}

/// The report's name.
impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OneLock => "mtx-1-lock",
            Self::TwoLocks => "mtx-2-locks",
            Self::LeonAddresses => "leon-srv-addr-shared-var",
            Self::AddressesBySharedVariable => "shave-srv-addr-shared-var",
            Self::AddressesByFifo => "shave-srv-addr-sf",
            Self::HeadTailBySharedVariable => "shave-srv-ht-shared-var",
            Self::HeadTailByFifo => "shave-srv-ht-sf",
        })
    }
}

impl FromStr for Variant {
    type Err = Fault;

    fn from_str(name: &str) -> Result<Self, Fault> {
        let names = Vec::from_iter(Self::ALL.iter().map(Self::to_string));
        let found = names
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name.trim()));
        found.map(|index| Self::ALL[index]).ok_or_else(|| {
            Fault::Misuse(format!(
                "unknown variant {name:?}; choose among {}",
                names.join(", ")
            ))
        })
    }
}
