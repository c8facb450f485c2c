//! Moving entries between two neighbouring leaves.
//!
//! Splitting, sharing and merging are all this one move: a split starts with an
//! empty right leaf, and a merge ends with one.

use super::bitmap::BITS;
use super::column::Column;
use super::shape::MAX_ENTRIES;
use super::{LockedLeaf, Shape, Storage};
use crate::delta::key::{Prober, is_exact, max_head};
use crate::delta::lanes::Width;
use crate::delta::line::Simd;
use crate::delta::node::{Bounds, Separator};
use std::mem::MaybeUninit;

pub(in crate::delta) struct Pair<'t, K, V> {
    pub(in crate::delta) left: LockedLeaf<'t, K, V>,
    pub(in crate::delta) right: LockedLeaf<'t, K, V>,
}

/// The heads and value words of both leaves, in order, but for the left one's first few.
struct Decoded<'a> {
    heads: &'a mut [u64],
    value_words: &'a mut [u64],
}

impl<K, V> Pair<'_, K, V> {
    pub(in crate::delta) fn len(&self) -> usize {
        self.left.len() + self.right.len()
    }

    fn leaf_and_index(&self, index: usize) -> (&LockedLeaf<'_, K, V>, usize) {
        match index.checked_sub(self.left.len()) {
            None => (&self.left, index),
            Some(index) => (&self.right, index),
        }
    }

    /// The separator that leaves the first `cut` entries on the left. Runs the user's `Clone`.
    pub(in crate::delta) fn separator_for(&self, cut: usize) -> Separator<K>
    where
        K: Clone,
    {
        let (leaf, index) = self.leaf_and_index(cut - 1);
        leaf.separator_at(index)
    }

    /// The widths that the two leaves would have, were they cut at `cut`.
    ///
    /// Only integer keys are taken into account: no other capacity depends on the width.
    pub(in crate::delta) fn widths_for(&self, cut: usize) -> [Width; 2] {
        if !is_exact::<K>() {
            return [Width::U64; 2];
        }
        let (leaf, index) = self.leaf_and_index(cut - 1);
        let last = leaf.head_at(index);
        let right_span = (self.right.high() - last).saturating_sub(1);
        [last - self.left.low(), right_span].map(Width::for_span)
    }

    /// Leaves the first `cut` entries on the left, and the rest on the right.
    /// Without `right_bounds`, nothing may remain there.
    pub(in crate::delta) fn redistribute(
        &mut self,
        prober: &Prober<K>,
        cut: usize,
        left_bounds: Bounds<K>,
        right_bounds: Option<Bounds<K>>,
    ) {
        let (left_len, len) = (self.left.len(), self.len());
        let kept = self.unaffected(cut, &left_bounds);
        let (mut heads, mut value_words) = (
            [MaybeUninit::uninit(); 2 * MAX_ENTRIES],
            [MaybeUninit::uninit(); MAX_ENTRIES],
        );
        let has_words = Shape::<K, V>::storage() == Storage::Words;
        // Only repacking moves as many entries as bitmaps can have.
        let mut many_heads = Vec::new();
        let mut decoded = Decoded {
            heads: match heads.get_mut(..len - kept) {
                Some(heads) => zeroed(heads),
                None => {
                    many_heads.resize(len - kept, 0);
                    &mut many_heads
                }
            },
            value_words: zeroed(&mut value_words[..usize::from(has_words) * (len - kept)]),
        };
        decoded.read(&self.left, kept, 0);
        decoded.read(&self.right, 0, left_len - kept);
        self.move_columns(cut, prober.simd());
        decoded.write(
            prober,
            &mut self.left,
            left_bounds,
            (kept, 0),
            cut <= left_len,
        );
        match right_bounds {
            Some(bounds) => decoded.write(
                prober,
                &mut self.right,
                bounds,
                (0, cut - kept),
                cut >= left_len,
            ),
            None => assert_eq!(cut, len),
        }
    }

    /// How many of the left leaf's entries need not be written again, in whole words of any width.
    fn unaffected(&self, cut: usize, bounds: &Bounds<K>) -> usize {
        let high = bounds
            .high
            .as_ref()
            .map_or(max_head::<K>(), |high| high.head);
        let form = |high: u64| {
            let span = high - self.left.low();
            (Width::for_span(span), Shape::<K, V>::is_bitmap(span))
        };
        match is_exact::<K>() && form(high) == form(self.left.high()) {
            true => cut.min(self.left.len()) / Width::U16.per_word() * Width::U16.per_word(),
            false => 0,
        }
    }

    fn move_columns(&mut self, cut: usize, simd: Simd) {
        let (left, right) = (&mut self.left, &mut self.right);
        let lens = (left.len(), right.len());
        let rest = lens.0 + lens.1 - cut;
        assert!(cut.max(rest) <= Shape::<K, V>::capacity_for_span(0));
        // SAFETY: both latches are held exclusively, the columns in use have `lens`
        // initialised slots, and their capacity, the same at any width, was checked.
        unsafe {
            if !is_exact::<K>() {
                let [left, right] = [left.key_column(), right.key_column()]
                    .map(|slots| Column::of_keys(slots, simd));
                left.move_boundary(right, lens, cut);
            }
            if Shape::<K, V>::storage() == Storage::Columns {
                let [left, right] =
                    [left.value_column(), right.value_column()].map(Column::of_values);
                left.move_boundary(right, lens, cut);
            }
            left.set_len(cut);
            right.set_len(rest);
        }
    }
}

/// Clearing only what is needed saves much of a split's time.
fn zeroed(words: &mut [MaybeUninit<u64>]) -> &mut [u64] {
    words.fill(MaybeUninit::new(0));
    // SAFETY: all have just been written.
    unsafe { words.assume_init_mut() }
}

impl Decoded<'_> {
    /// Puts the leaf's entries, but for the first `kept`, at `start`.
    fn read<K, V>(&mut self, leaf: &LockedLeaf<K, V>, kept: usize, start: usize) {
        let range = start..start + leaf.len() - kept;
        leaf.with_width(
            #[inline(always)]
            |width| {
                let heads = &mut self.heads[range.clone()];
                if let Some(bitmap) = leaf.bitmap(width) {
                    let first = if heads.is_empty() {
                        BITS
                    } else {
                        bitmap.select(kept)
                    };
                    for (head, offset) in heads.iter_mut().zip(bitmap.within(first..BITS)) {
                        *head = leaf.low() + offset as u64;
                    }
                    return;
                }
                leaf.lanes(width)
                    .starting_at(kept)
                    .read_into(leaf.low(), heads);
                if Shape::<K, V>::storage() == Storage::Words {
                    leaf.value_words(width)
                        .starting_at(kept)
                        .read_into(0, &mut self.value_words[range]);
                }
            },
        );
    }

    /// The reverse of `read`. `own_entries` says that the leaf received none from its neighbour.
    fn write<K, V>(
        &mut self,
        prober: &Prober<K>,
        leaf: &mut LockedLeaf<K, V>,
        bounds: Bounds<K>,
        (kept, start): (usize, usize),
        own_entries: bool,
    ) {
        let range = start..start + leaf.len() - kept;
        let heads = &mut self.heads[range.clone()];
        leaf.set_bounds(bounds);
        if prober.uses_prefixes() {
            let (keys, spell) = (leaf.stored_keys(), |key| prober.spell_stored(key));
            let ends = [keys.first().and_then(spell), keys.last().and_then(spell)];
            if leaf.choose_prefix(prober, ends) || !own_entries {
                for (head, key) in heads.iter_mut().zip(keys.iter().filter_map(spell)) {
                    *head = leaf.prefix().head_of(&key);
                }
            }
        }
        if !is_exact::<K>() {
            // Heads at odds with `Ord` must not unsort the lanes, or leave their range.
            let (mut least, high) = (leaf.low(), leaf.high());
            for head in heads.iter_mut() {
                least = least.max(*head).min(high);
                *head = least;
            }
        }
        leaf.encode(kept, heads, self.value_words.get(range).unwrap_or_default());
    }
}
