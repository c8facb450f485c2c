//! The one list of structures. Benchmarks, tests, `list` and reports all go by it.

mod channels;
mod collections;
#[cfg(test)]
mod conformance;
mod sets;

pub use sets::ConcurrentSet;
pub(crate) use sets::GuardedSet;

use crate::ground::{Error, Result};
use crate::stages::running::{
    Channel, MandelbrotDriver, NewSetDriver, QueueDriver, drive_channel, drive_mandelbrot,
    drive_queue, new_set_driver,
};
use perjoule_structures::{Collection, reference};
use serde::Serialize;
use std::fmt;
use std::sync::LazyLock;

/// What a structure does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// A set. All but `dashmap` are ordered.
    Set,
    /// A FIFO queue.
    Queue,
    /// A LIFO stack.
    Stack,
    /// A collection that promises no order.
    Bag,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Set => "set",
            Self::Queue => "queue",
            Self::Stack => "stack",
            Self::Bag => "bag",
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
    driver: Driver,
    /// An upper estimate of a set's memory, to refuse sizes that cannot fit.
    #[serde(skip)]
    pub(crate) bytes_per_key: u64,
    #[serde(skip)]
    pub(crate) has_upper_bound: bool,
    /// If not, ascending keys take quadratic time.
    #[serde(skip)]
    pub(crate) is_balanced: bool,
    /// If so, its consumers wait in its own way.
    #[serde(skip)]
    pub(crate) is_channel: bool,
    #[serde(skip)]
    pub(crate) has_delay_budget: bool,
}

/// Each function is compiled for one structure, so its timed loop has no indirect calls.
#[derive(Clone, Copy, Debug)]
enum Driver {
    Set(NewSetDriver),
    Collection(QueueDriver, MandelbrotDriver),
}

const BLOCKING: &str = "blocking";
const LOCK_FREE: &str = "lock-free";

static TUNED_SET_AND_PEERS: &[Structure] = &[
    Structure::set::<perjoule_structures::DeltaSet<u64>>("delta-set")
        .described(
            BLOCKING,
            "ours, after the heterogeneous ΔTree of Ha et al., 2014; asks for huge pages",
        )
        .sized(20),
    Structure::set::<sets::BbTree>("bbtree")
        .described(BLOCKING, "peer: the bbtree crate")
        .sized(40),
    Structure::guarded_set::<sets::Congee>("congee")
        .described(BLOCKING, "peer: the congee crate, a radix tree")
        .sized(260),
    Structure::set::<sets::Arctic>("arctic-map")
        .described(LOCK_FREE, "peer: the arctic-map crate, a radix tree")
        .sized(200),
    Structure::guarded_set::<sets::SccTreeIndex>("scc-tree-index")
        .described(BLOCKING, "peer: TreeIndex of the scc crate")
        .sized(40),
    Structure::set::<sets::SkipList>("crossbeam-skiplist")
        .described(LOCK_FREE, "peer: SkipMap of the crossbeam-skiplist crate")
        .sized(64),
    Structure::set::<sets::StdBTree>("std-btree")
        .described(BLOCKING, "peer: std's BTreeSet behind a RwLock")
        .sized(32),
    Structure::set::<sets::DashSet>("dashmap")
        .described(
            BLOCKING,
            "peer: the dashmap crate, a hash table with no order; a reference for point operations",
        )
        .sized(32),
];

macro_rules! tree_entries {
    ($($tree:ident, $name:literal, $progress:ident, $bytes:literal, $is_balanced:literal, $source:literal;)*) => {
        &[$(Structure {
            has_upper_bound: <reference::$tree as reference::ReferenceSet>::HAS_UPPER_BOUND,
            is_balanced: $is_balanced,
            ..Structure::guarded_set::<sets::Reference<reference::$tree>>($name)
                .described($progress, $source)
                .sized($bytes)
        }),*]
    };
}
static TREES: &[Structure] = perjoule_structures::__trees!(tree_entries);

macro_rules! entries {
    ($($collection:ident, $name:literal, $kind:ident, $progress:ident, $source:literal;)*) => {
        &[$(Structure::collection::<collections::types::$collection<u64>>($name, Kind::$kind)
            .described($progress, $source)),*]
    };
}
static COLLECTIONS: &[Structure] = collections::collections!(entries);

/// Every built-in structure.
pub fn catalogue() -> &'static [Structure] {
    static ALL: LazyLock<Vec<Structure>> =
        LazyLock::new(|| [TUNED_SET_AND_PEERS, TREES, COLLECTIONS, channels::CHANNELS].concat());
    &ALL
}

impl Structure {
    /// Your own set, under `name`.
    pub const fn set<S: ConcurrentSet>(name: &'static str) -> Self {
        Self::guarded_set::<sets::Unguarded<S>>(name)
    }

    /// Your own FIFO queue, under `name`. Runs check each producer's order.
    pub const fn queue<Q: Collection<u64>>(name: &'static str) -> Self {
        Self::collection::<Q>(name, Kind::Queue)
    }

    /// Your own stack, under `name`.
    pub const fn stack<S: Collection<u64>>(name: &'static str) -> Self {
        Self::collection::<S>(name, Kind::Stack)
    }

    /// Your own bag, under `name`.
    pub const fn bag<B: Collection<u64>>(name: &'static str) -> Self {
        Self::collection::<B>(name, Kind::Bag)
    }

    const fn collection<C: Collection<u64>>(name: &'static str, kind: Kind) -> Self {
        Self::new(
            name,
            kind,
            Driver::Collection(drive_queue::<C>, drive_mandelbrot::<C>),
        )
    }

    const fn channel<C: Channel>(name: &'static str) -> Self {
        let pipeline = drive_mandelbrot::<channels::BothEnds<C>>;
        Self {
            is_channel: true,
            has_delay_budget: C::HAS_DELAY_BUDGET,
            ..Self::new(
                name,
                Kind::Queue,
                Driver::Collection(drive_channel::<C>, pipeline),
            )
        }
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
            has_upper_bound: false,
            is_balanced: true,
            is_channel: false,
            has_delay_budget: false,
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
        let found = catalogue().iter().find(|structure| structure.name == name);
        found.copied().ok_or_else(|| {
            let (sets, others) = (names(Self::sets()), names(Self::collections()));
            Error::usage(format!(
                "unknown structure {name:?}; sets are {sets}; queues, stacks and bags are {others}"
            ))
        })
    }

    pub(crate) fn sets() -> &'static [Self] {
        &catalogue()[..TUNED_SET_AND_PEERS.len() + TREES.len()]
    }

    pub(crate) fn sets_without_trees() -> &'static [Self] {
        TUNED_SET_AND_PEERS
    }

    /// Queues, stacks, bags and channels.
    pub(crate) fn collections() -> &'static [Self] {
        &catalogue()[Self::sets().len()..]
    }

    pub(crate) fn set_driver(&self) -> Result<NewSetDriver> {
        match self.driver {
            Driver::Set(new) => Ok(new),
            Driver::Collection(..) => Err(self.is_not_a("set", Self::sets())),
        }
    }

    pub(crate) fn collection_drivers(&self) -> Result<(QueueDriver, MandelbrotDriver)> {
        match self.driver {
            Driver::Collection(queue, mandelbrot) => Ok((queue, mandelbrot)),
            Driver::Set(_) => Err(self.is_not_a("queue, stack or bag", Self::collections())),
        }
    }

    fn is_not_a(&self, wanted: &str, choices: &[Self]) -> Error {
        let (name, actual, choices) = (self.name, self.kind, names(choices));
        Error::usage(format!(
            "{name} is a {actual}, not a {wanted}; choose among {choices}"
        ))
    }
}

fn names(structures: &[Structure]) -> String {
    Vec::from_iter(structures.iter().map(|structure| structure.name)).join(", ")
}
