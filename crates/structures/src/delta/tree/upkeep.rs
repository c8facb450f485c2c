//! Work that is put off until no latch is held: dropping separators, moving
//! memory to huge pages, and laying out the directory.
//!
//! Descents compare with separators' keys without a latch, so a key that leaves the inner
//! nodes is *retired*, and dropped once every descent that could have found it has ended.
//! A process-wide scheme such as epochs would not do: keys may borrow, or not be `Send`,
//! and must all be gone when the map is.

use super::Tree;
use super::directory::Tables;
use crate::delta::key::is_exact;
use crate::delta::pool::Pool;
use crate::sync::{Mutex, constant};
use std::mem::take;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError};

/// Asking who searches reads every thread's cache line, so splits ask once in this many.
const RETIRED_PER_LOOK: usize = 32;

pub(super) struct Upkeep<K> {
    is_due: AtomicBool,
    stores: Mutex<Stores<K>>,
}

pub(super) struct Stores<K> {
    pub(super) pool: Pool,
    pub(super) tables: Tables,
    retired: Vec<Arc<K>>,
    /// Retired before the stripes in `searched` were found to have searchers.
    waiting: Vec<Arc<K>>,
    searched: u64,
}

impl<K> Upkeep<K> {
    constant! {
        pub(super) fn new() -> Self {
            let stores = Stores {
                pool: Pool::new(),
                tables: Tables::new(),
                retired: Vec::new(),
                waiting: Vec::new(),
                searched: 0,
            };
            Self {
                is_due: AtomicBool::new(false),
                stores: Mutex::new(stores),
            }
        }
    }

    /// `action` must run no code of the user's, so the stores are never left half changed.
    pub(super) fn with<R>(&self, action: impl FnOnce(&mut Stores<K>) -> R) -> R {
        let mut stores = self.stores.lock().unwrap_or_else(PoisonError::into_inner);
        let result = action(&mut stores);
        if !stores.pool.filled.is_empty() || stores.tables.is_outgrown() {
            self.is_due.store(true, Relaxed);
        }
        result
    }
}

impl<K, V> Tree<K, V> {
    /// `key` must be in no inner node any more, and in no fence, whose count could be the last.
    pub(super) fn retire(&self, key: Option<Arc<K>>) {
        let Some(key) = key else { return };
        self.upkeep.with(|stores| {
            stores.retired.push(key);
            if stores.retired.len().is_multiple_of(RETIRED_PER_LOOK) {
                self.upkeep.is_due.store(true, Relaxed);
            }
        });
    }

    /// The caller holds no latch.
    #[inline]
    pub(super) fn keep_up_if_due(&self) {
        if self.upkeep.is_due.load(Relaxed) {
            self.keep_up();
        }
    }

    /// The caller holds no latch. Runs the keys' `Drop`.
    #[cold]
    pub(super) fn keep_up(&self) {
        self.upkeep.is_due.store(false, Relaxed);
        let (filled, is_outgrown, unreachable) = self.upkeep.with(|stores| {
            let mut unreachable = Vec::new();
            if !is_exact::<K>() && stores.retired.len() + stores.waiting.len() > 0 {
                let searched = self.stripes.searched();
                stores.searched &= searched;
                if stores.searched == 0 {
                    unreachable = take(&mut stores.waiting);
                    match searched {
                        0 => unreachable.extend(take(&mut stores.retired)),
                        _ => stores.waiting = take(&mut stores.retired),
                    }
                    stores.searched = searched;
                }
            }
            (
                take(&mut stores.pool.filled),
                stores.tables.take_turn(),
                unreachable,
            )
        });
        filled.into_iter().for_each(|stretch| stretch.promote());
        if is_outgrown {
            self.lay_out_directory();
        }
        drop(unreachable);
    }
}
