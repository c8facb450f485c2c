//! The cache-oblivious search tree of Brodal, Fagerberg and Jacob (2002), in transactions.
//!
//! A binary search tree of small height lies in one array, without pointers. When an update
//! leaves a subtree too dense or too sparse, the lowest ancestor that is neither is spread
//! evenly. If there is none, the keys move to an array of another height.

mod cursor;

use super::audit::{ascending, ensure};
use super::footprint::Trace;
use super::heap::NULL;
use super::stm::{Abort, Reader, Stm, Transaction, VersionedLock};
use super::veb::size;
use super::{LEFT, RIGHT, ReferenceSet, Sizing, Violation, declare_tree};
use crossbeam_epoch::Guard;
use cursor::{Array, Cursor, STRIPES};
use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// The densities allowed at the root and at the bottom level.
const ROOT_DENSITY: RangeInclusive<f64> = 0.3..=0.75;
const BOTTOM_DENSITY: RangeInclusive<f64> = 0.2..=1.0;
const LEAST_HEIGHT: u32 = 4;

/// The static van Emde Boas tree of Brodal et al., which the report calls VTMtree.
///
/// The array grows and shrinks with the set, but not below [`Sizing::expected_keys`]; the
/// report sizes it so that it never moves.
///
/// **Progress:** blocking. One update may rewrite a large subtree, and hold up all others.
pub struct StaticVeb {
    stm: Stm,
    /// Null while the set is empty.
    array: AtomicU64,
    array_lock: VersionedLock,
    locks: Box<[VersionedLock; STRIPES]>,
    least_height: u32,
}
declare_tree!(StaticVeb);

/// What an update did.
enum Outcome {
    Unchanged,
    Changed,
    /// These keys are to be the set, in a new array.
    Move(Vec<u64>),
}

fn height_for(keys: usize) -> u32 {
    let fits = |&height: &u32| keys as f64 <= ROOT_DENSITY.end() * size(height) as f64;
    (LEAST_HEIGHT..).find(fits).unwrap_or(LEAST_HEIGHT)
}

impl StaticVeb {
    #[inline(always)]
    fn root<'g>(
        &'g self,
        _: &'g Guard,
        reader: &mut impl Reader<'g>,
    ) -> Result<Option<Cursor<'g>>, Abort> {
        let word = reader.read(&self.array_lock, &self.array)?;
        // SAFETY: it was the array when the transaction began; the epoch rule.
        Ok((word != NULL).then(|| Cursor::at_root(unsafe { Array::at(word) }, &self.locks)))
    }

    /// Makes `key` present or absent, and says whether that was a change.
    #[inline]
    fn update(&self, key: u64, present: bool) -> bool {
        let guard = &crossbeam_epoch::pin();
        let mut unused: Option<Array> = None;
        let (changed, replaced) = self.stm.atomically(|transaction| {
            let mut cursor = self.root(guard, transaction)?;
            let outcome = match (&mut cursor, present) {
                (None, true) => Outcome::Move(vec![key]),
                (None, false) => Outcome::Unchanged,
                (Some(cursor), true) => self.add(key, cursor, transaction)?,
                (Some(cursor), false) => self.take(key, cursor, transaction)?,
            };
            let Outcome::Move(keys) = outcome else {
                return Ok((matches!(outcome, Outcome::Changed), None));
            };
            let new = (!keys.is_empty()).then(|| self.array_of(&keys));
            if let Some(aborted) = std::mem::replace(&mut unused, new) {
                // SAFETY: only an aborted attempt knew it.
                unsafe { Array::free(aborted.address()) };
            }
            transaction.write(
                &self.array_lock,
                &self.array,
                new.map_or(NULL, Array::address),
            );
            Ok((true, Some(cursor.map(|cursor| cursor.array))))
        });
        if let Some(garbage) = replaced.unwrap_or(unused) {
            // SAFETY: this thread's commit replaced it, or only an aborted attempt knew it.
            unsafe { garbage.retire(guard) };
        }
        changed
    }

    fn array_of(&self, keys: &[u64]) -> Array<'_> {
        let array = Array::of_height(height_for(keys.len()).max(self.least_height));
        Cursor::at_root(array, &self.locks)
            .spread(keys, 0, &mut |_, word, key| word.store(key, Relaxed));
        array
    }

    fn add<'g>(
        &self,
        key: u64,
        cursor: &mut Cursor<'g>,
        transaction: &mut Transaction<'g>,
    ) -> Result<Outcome, Abort> {
        let held = cursor.seek(key, transaction)?;
        if held == key {
            return Ok(Outcome::Unchanged);
        } else if cursor.height() == 1 {
            return self.rebalance(
                cursor,
                vec![key.min(held), key.max(held)],
                false,
                transaction,
            );
        }
        cursor.down(usize::from(key > held));
        cursor.spread(&[key], held, &mut |lock, word, key| {
            transaction.write(lock, word, key)
        });
        Ok(Outcome::Changed)
    }

    /// Fills the key's place with its neighbour from below, and so on down to a leaf.
    fn take<'g>(
        &self,
        key: u64,
        cursor: &mut Cursor<'g>,
        transaction: &mut Transaction<'g>,
    ) -> Result<Outcome, Abort> {
        if cursor.seek(key, transaction)? != key {
            return Ok(Outcome::Unchanged);
        }
        let mut held = key;
        while let Some(neighbour) = pull_up(cursor, held, transaction)? {
            held = neighbour;
        }
        // At the least height there is nothing to shrink to, and so no least density.
        self.rebalance(
            cursor,
            Vec::new(),
            cursor.array.header.height > self.least_height,
            transaction,
        )
    }

    /// Makes `keys` the content of the subtree at `cursor`.
    fn rebalance<'g>(
        &self,
        cursor: &mut Cursor<'g>,
        mut keys: Vec<u64>,
        may_be_sparse: bool,
        transaction: &mut Transaction<'g>,
    ) -> Result<Outcome, Abort> {
        loop {
            let share = cursor.depth as f64 / f64::from(cursor.array.header.height - 1);
            let limit = |root: &f64, bottom: &f64| {
                (root + share * (bottom - root)) * size(cursor.height()) as f64
            };
            let count = keys.len() as f64;
            let is_dense = count > limit(ROOT_DENSITY.end(), BOTTOM_DENSITY.end());
            let is_sparse =
                may_be_sparse && count < limit(ROOT_DENSITY.start(), BOTTOM_DENSITY.start());
            let mut above = 0;
            if cursor.depth > 0 {
                let side = cursor.up();
                above = cursor.read(transaction)?;
                if is_dense || is_sparse {
                    let inner = if side == RIGHT {
                        std::mem::take(&mut keys)
                    } else {
                        Vec::new()
                    };
                    keys.extend((side == LEFT).then_some(above));
                    cursor.gather(1 - side, above, &mut keys, transaction)?;
                    keys.extend((side == RIGHT).then_some(above).into_iter().chain(inner));
                    continue;
                }
                cursor.down(side);
            } else if is_dense || is_sparse || keys.is_empty() {
                return Ok(Outcome::Move(keys));
            }
            cursor.spread(&keys, above, &mut |lock, word, key| {
                transaction.write(lock, word, key)
            });
            return Ok(Outcome::Changed);
        }
    }
}

/// Replaces `held`, at the cursor, by its successor or else its predecessor below it. Moves to
/// the node that this came from, and returns the key there. `None` at a leaf.
fn pull_up<'g>(
    cursor: &mut Cursor<'g>,
    held: u64,
    transaction: &mut Transaction<'g>,
) -> Result<Option<u64>, Abort> {
    for side in [RIGHT, LEFT] {
        let mut hole = cursor.clone();
        let Some(mut neighbour) = cursor.enter(side, held, transaction)? else {
            continue;
        };
        while let Some(closer) = cursor.enter(1 - side, neighbour, transaction)? {
            neighbour = closer;
        }
        hole.write(neighbour, transaction);
        // An empty child must go on holding its parent's key.
        hole.down(1 - side);
        if hole.read(transaction)? == held {
            hole.write(neighbour, transaction);
        }
        return Ok(Some(neighbour));
    }
    Ok(None)
}

impl ReferenceSet for StaticVeb {
    fn with_sizing(sizing: Sizing) -> Self {
        Self {
            stm: Stm::default(),
            array: NULL.into(),
            array_lock: VersionedLock::default(),
            locks: Box::new(std::array::from_fn(|_| VersionedLock::default())),
            least_height: height_for(sizing.expected_keys as usize),
        }
    }

    fn insert(&self, key: u64) -> bool {
        self.update(key, true)
    }

    fn remove(&self, key: u64) -> bool {
        self.update(key, false)
    }

    fn audit(&mut self) -> Result<Vec<u64>, Violation> {
        let (guard, mut keys) = (&crossbeam_epoch::pin(), Vec::new());
        let height = self.stm.read_only(&mut (), |snapshot| {
            let Some(mut cursor) = self.root(guard, snapshot)? else {
                return Ok(self.least_height);
            };
            cursor.gather_here(cursor.read(snapshot)?, &mut keys, snapshot)?;
            Ok(cursor.height())
        });
        let most = self.least_height.max(height_for(keys.len()) + 3);
        ensure(
            (self.least_height..=most).contains(&height),
            "the array's size follows the set's",
        )?;
        ascending(keys)
    }

    #[inline]
    fn search(&self, key: u64, trace: &mut impl Trace) -> bool {
        let guard = &crossbeam_epoch::pin();
        self.stm
            .read_only(trace, |snapshot| match self.root(guard, snapshot)? {
                Some(mut cursor) => Ok(cursor.seek(key, snapshot)? == key),
                None => Ok(false),
            })
    }
}

impl Drop for StaticVeb {
    fn drop(&mut self) {
        if *self.array.get_mut() != NULL {
            // SAFETY: `&mut self` keeps other threads out; earlier arrays were retired.
            unsafe { Array::free(*self.array.get_mut()) };
        }
    }
}

#[cfg(test)]
impl StaticVeb {
    /// With a key in every node, from 0 up.
    pub(super) fn complete(height: u32) -> Self {
        let (tree, array) = (Self::new(), Array::of_height(height));
        let keys = Vec::from_iter(0..size(height) as u64);
        Cursor::at_root(array, &tree.locks)
            .spread(&keys, 0, &mut |_, word, key| word.store(key, Relaxed));
        tree.array.store(array.address(), Relaxed);
        tree
    }
}
