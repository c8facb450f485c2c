//! The three ΔTrees of the EXCESS report D2.1, and the six trees that it compares them with.
//!
//! They are references for experiments: linearizable sets of `u64` in which every key is
//! usable and memory is reclaimed. For an application, take [`DeltaSet`](crate::DeltaSet).
//!
//! ```
//! use perjoule_structures::reference::{HeterogeneousDeltaTree, ReferenceSet};
//!
//! let mut tree = HeterogeneousDeltaTree::new();
//! assert!((0..10_000).all(|key| tree.insert(key)));
//! assert!(tree.remove(0) && !tree.contains(0));
//! println!("{} cache lines", tree.footprint(77).blocks(64));
//! assert_eq!(tree.audit()?.len(), 9999);
//! # Ok::<(), perjoule_structures::reference::Violation>(())
//! ```

mod audit;
mod avl;
mod blink;
mod cbtree;
mod delta_tree;
mod footprint;
mod heap;
mod lock;
mod nbbst;
mod pointerless;
mod red_black;
mod sizing;
mod speculation_friendly;
mod static_veb;
mod stm;
#[cfg(test)]
mod transfer_bound;
mod veb;

pub use audit::Violation;
pub use avl::Avl;
pub use cbtree::CbTree;
pub use delta_tree::DeltaTree;
pub use footprint::Footprint;
pub use nbbst::Nbbst;
pub use pointerless::{BalancedDeltaTree, HeterogeneousDeltaTree};
pub use red_black::StmRedBlack;
pub use sizing::{Sizing, UpperBound};
pub use speculation_friendly::SpeculationFriendly;
pub use static_veb::StaticVeb;

use footprint::Trace;

/// What the nine trees do. It cannot be implemented outside this crate.
pub trait ReferenceSet: sealed::Sealed + Send + Sync + Sized + 'static {
    /// Whether [`Sizing::upper_bound`] has an effect.
    const HAS_UPPER_BOUND: bool = false;

    /// An empty set.
    fn with_sizing(sizing: Sizing) -> Self;

    /// An empty set, with nodes of at most 4 KiB.
    fn new() -> Self {
        Self::with_sizing(Sizing::default())
    }

    /// Returns whether `key` was absent.
    fn insert(&self, key: u64) -> bool;

    /// Returns whether `key` was present.
    fn remove(&self, key: u64) -> bool;

    /// Returns whether `key` is present.
    #[inline]
    fn contains(&self, key: u64) -> bool {
        self.search(key, &mut ())
    }

    /// What a search for `key` reads. This is a second compilation of the code of
    /// [`contains`](Self::contains), which pays nothing for it.
    fn footprint(&self, key: u64) -> Footprint {
        let mut footprint = Footprint::default();
        self.search(key, &mut footprint);
        footprint
    }

    /// Finishes any deferred maintenance, checks the tree's own invariants, and returns
    /// its keys in ascending order.
    ///
    /// # Errors
    ///
    /// If an invariant does not hold, which is a bug in the tree.
    fn audit(&mut self) -> Result<Vec<u64>, Violation>;

    #[doc(hidden)]
    fn search(&self, key: u64, trace: &mut impl Trace) -> bool;
}

mod sealed {
    pub trait Sealed {}
}

const LEFT: usize = 0;
const RIGHT: usize = 1;

/// Chooses a side by a branch. Where nodes miss the cache, that beats a conditional move: the
/// processor guesses, and half of the time has the next node on its way already.
#[inline(always)]
fn branch(goes_right: bool) -> usize {
    if goes_right {
        std::hint::black_box(());
        RIGHT
    } else {
        LEFT
    }
}

/// Admits a tree to [`ReferenceSet`]. It prints its name alone: listing keys takes an audit.
macro_rules! declare_tree {
    ($tree:ident) => {
        impl $crate::reference::sealed::Sealed for $tree {}

        impl std::fmt::Debug for $tree {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($tree)).finish_non_exhaustive()
            }
        }
    };
}
use declare_tree;
