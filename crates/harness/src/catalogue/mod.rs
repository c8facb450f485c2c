//! The one list of structures. Benchmarks, tests, `list` and reports all go by it.

#[cfg(test)]
mod conformance;
mod queues;
mod sets;

pub use queues::ConcurrentQueue;
pub use sets::ConcurrentSet;
pub(crate) use sets::GuardedSet;

use crate::error::{Error, Result};
use crate::workload::{QueueDriver, SetDriver, drive_queue, new_set_driver};
use serde::Serialize;
use std::fmt;

/// What a structure does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// An ordered set.
    Set,
    /// A FIFO queue.
    Queue,
    /// A LIFO stack.
    Stack,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Set => "set",
            Self::Queue => "queue",
            Self::Stack => "stack",
        })
    }
}

/// A structure that the harness can run.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Structure {
    /// Its name in commands and results.
    pub name: &'static str,
    /// What it does.
    pub kind: Kind,
    /// `blocking` or `lock-free`, as the code has it; `unknown` for your own.
    pub progress: &'static str,
    /// Where the algorithm or the code comes from.
    pub source: &'static str,
    #[serde(skip)]
    pub(crate) driver: Driver,
    /// An upper estimate of a set's memory, to refuse sizes that cannot fit.
    #[serde(skip)]
    pub(crate) bytes_per_key: u64,
}

/// Each function is compiled for one structure, so its timed loop has no indirect calls.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Driver {
    Set(fn() -> Box<dyn SetDriver>),
    Queue(QueueDriver),
}

const BLOCKING: &str = "blocking";
const LOCK_FREE: &str = "lock-free";

static CATALOGUE: &[Structure] = &[
    Structure::set::<perjoule_structures::DeltaSet<u64>>("delta-set")
        .described(
            BLOCKING,
            "ours, after the heterogeneous ΔTree of Ha et al., 2014",
        )
        .sized(20),
    Structure::set::<sets::BbTree>("bbtree")
        .described(BLOCKING, "peer: the bbtree crate")
        .sized(40),
    Structure::guarded_set::<sets::Congee>("congee")
        .described(BLOCKING, "peer: the congee crate, a radix tree")
        .sized(260),
    Structure::guarded_set::<sets::SccTreeIndex>("scc-tree-index")
        .described(BLOCKING, "peer: TreeIndex of the scc crate")
        .sized(40),
    Structure::set::<sets::SkipList>("crossbeam-skiplist")
        .described(LOCK_FREE, "peer: SkipMap of the crossbeam-skiplist crate")
        .sized(64),
    Structure::set::<sets::StdBTree>("std-btree")
        .described(BLOCKING, "peer: std's BTreeSet behind a RwLock")
        .sized(32),
    Structure::queue::<perjoule_structures::MichaelScottQueue<u64>>("michael-scott")
        .described(LOCK_FREE, "Michael and Scott, 1996"),
    // Both wait for a thread that has claimed a slot and not yet filled it.
    Structure::queue::<crossbeam_queue::SegQueue<u64>>("crossbeam-seg")
        .described(BLOCKING, "peer: SegQueue of the crossbeam-queue crate"),
    Structure::queue::<crossbeam_queue::ArrayQueue<u64>>("crossbeam-array")
        .described(BLOCKING, "peer: ArrayQueue of the crossbeam-queue crate"),
    Structure::queue::<queues::MutexDeque>("std-mutex-deque")
        .described(BLOCKING, "peer: std's VecDeque behind a Mutex"),
];

/// Every built-in structure.
pub fn catalogue() -> &'static [Structure] {
    CATALOGUE
}

impl Structure {
    /// Your own set, under `name`.
    pub const fn set<S: ConcurrentSet>(name: &'static str) -> Self {
        Self::guarded_set::<sets::Unguarded<S>>(name)
    }

    /// Your own queue, under `name`.
    pub const fn queue<Q: ConcurrentQueue>(name: &'static str) -> Self {
        Self::new(name, Kind::Queue, Driver::Queue(drive_queue::<Q>))
    }

    const fn guarded_set<S: GuardedSet>(name: &'static str) -> Self {
        Self::new(name, Kind::Set, Driver::Set(new_set_driver::<S>))
    }

    const fn new(name: &'static str, kind: Kind, driver: Driver) -> Self {
        Self {
            name,
            kind,
            progress: "unknown",
            source: "the user's",
            driver,
            bytes_per_key: 8,
        }
    }

    const fn described(mut self, progress: &'static str, source: &'static str) -> Self {
        (self.progress, self.source) = (progress, source);
        self
    }

    const fn sized(mut self, bytes_per_key: u64) -> Self {
        self.bytes_per_key = bytes_per_key;
        self
    }

    /// The built-in structure called `name`.
    ///
    /// # Errors
    ///
    /// If there is none; the message lists those there are.
    pub fn named(name: &str) -> Result<Self, Error> {
        let found = CATALOGUE.iter().find(|structure| structure.name == name);
        found.copied().ok_or_else(|| {
            let (sets, queues) = (Self::names_of(Kind::Set), Self::names_of(Kind::Queue));
            Error::usage(format!(
                "unknown structure {name:?}; sets are {sets}; queues are {queues}"
            ))
        })
    }

    pub(crate) fn all_of(kind: Kind) -> impl Iterator<Item = Self> {
        CATALOGUE
            .iter()
            .copied()
            .filter(move |structure| structure.kind == kind)
    }

    fn names_of(kind: Kind) -> String {
        Vec::from_iter(Self::all_of(kind).map(|structure| structure.name)).join(", ")
    }

    /// The error for giving this structure to a workload for another kind.
    pub(crate) fn is_not_a(&self, kind: Kind) -> Error {
        let (name, actual, choices) = (self.name, self.kind, Self::names_of(kind));
        Error::usage(format!(
            "{name} is a {actual}, not a {kind}; choose among {choices}"
        ))
    }
}
