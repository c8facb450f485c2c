//! Changing the entries of one leaf. No code of the user's runs halfway through a change.

use super::bitmap::BITS;
use super::column::Column;
use super::{LockedLeaf, Shape, Storage, value_of_word};
use crate::delta::key::{Prober, Stored, integer, is_exact};
use crate::delta::lanes::Width;
use crate::delta::line::{LINE_WORDS, Simd};
use crate::delta::node::Bounds;
use crate::delta::primitive::to_bits;
use crate::sync::atomic::Ordering::Relaxed;
use std::ptr;

impl<K, V> LockedLeaf<'_, K, V> {
    /// Puts a free leaf to use, with no entries.
    pub(in crate::delta) fn start_empty(&mut self, prober: &Prober<K>, bounds: Bounds<K>) {
        self.set_bounds(bounds);
        if prober.uses_prefixes() {
            self.choose_prefix(prober, [None, None]);
        }
        self.encode(0, &[], &[]);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn insert(
        &mut self,
        index: usize,
        head: u64,
        (key, value): (K, V),
        simd: Simd,
    ) {
        let (len, offset) = (self.len(), self.offset_of(head));
        self.with_width(
            #[inline(always)]
            |width| {
                if let Some(bitmap) = self.bitmap(width) {
                    return bitmap.flip(offset as usize, true);
                }
                assert!(index <= len && len < Shape::<K, V>::capacity(width));
                self.lanes(width).insert(len, index, offset, simd);
                // An entry at the end changes the summary only if it completes a line.
                if index < len || (len + 1).is_multiple_of(LINE_WORDS * width.per_word()) {
                    self.summarise(width);
                }
                if Shape::<K, V>::storage() == Storage::Words {
                    self.value_words(width)
                        .insert(len, index, to_bits(&value), simd);
                }
            },
        );
        // SAFETY: the latch is held exclusively, each column in use has `len`
        // initialised slots, and the assertion showed that there is one more.
        unsafe {
            if !is_exact::<K>() {
                Column::of_keys(self.key_column(), simd).insert(len, index, Stored::new(key));
            }
            if Shape::<K, V>::storage() == Storage::Columns {
                Column::of_values(self.value_column()).insert(len, index, value);
            }
            self.set_len(len + 1);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn remove(&mut self, index: usize, simd: Simd) -> (Stored<K>, V) {
        // SAFETY: the value is moved out once, and then its slot goes.
        unsafe {
            let value = self.move_value_out(index);
            (self.remove_key(index, simd), value)
        }
    }

    /// Removes an entry without a look at its value.
    ///
    /// # Safety
    ///
    /// The value must have been moved out.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) unsafe fn remove_key(&mut self, index: usize, simd: Simd) -> Stored<K> {
        let len = self.len();
        assert!(index < len);
        let head = self.with_width(
            #[inline(always)]
            |width| {
                if let Some(bitmap) = self.bitmap(width) {
                    let offset = bitmap.select(index);
                    bitmap.flip(offset, false);
                    return self.low() + offset as u64;
                }
                let head = self.low() + self.lanes(width).get(index);
                self.lanes(width).remove(len, index, simd);
                self.summarise(width);
                if Shape::<K, V>::storage() == Storage::Words {
                    self.value_words(width).remove(len, index, simd);
                }
                head
            },
        );
        // SAFETY: the latch is held exclusively, each column in use has `len` slots,
        // and `index` is one of them. Its key is read before it is overwritten.
        unsafe {
            self.set_len(len - 1);
            if Shape::<K, V>::storage() == Storage::Columns {
                Column::of_values(self.value_column()).close_gap(len, index);
            }
            if is_exact::<K>() {
                return Stored::new(integer::key_of(head));
            }
            let key = self.key_column().add(index).read();
            Column::of_keys(self.key_column(), simd).close_gap(len, index);
            key
        }
    }

    /// # Safety
    ///
    /// Before any other use of the slot, it must be filled again or removed.
    #[inline(always)]
    pub(in crate::delta) unsafe fn move_value_out(&self, index: usize) -> V {
        assert!(index < self.len());
        match Shape::<K, V>::storage() {
            // SAFETY: the slot is initialised, and the caller gives up the original.
            Storage::Columns => unsafe { self.value_column().add(index).read() },
            _ => value_of_word::<K, V>(self.value_word(index)),
        }
    }

    /// Fills the slot of a value that was moved out. Any other value would leak.
    #[inline(always)]
    pub(in crate::delta) fn move_value_in(&mut self, index: usize, value: V) {
        assert!(index < self.len());
        match Shape::<K, V>::storage() {
            Storage::Lanes => {}
            Storage::Words => {
                (self.value_words(self.width()).words[index]).store(to_bits(&value), Relaxed);
            }
            // SAFETY: the slot exists, and the latch is held exclusively.
            Storage::Columns => unsafe { self.value_column().add(index).write(value) },
        }
    }

    #[inline(always)]
    pub(in crate::delta) fn replace(&mut self, index: usize, value: V) -> V {
        // SAFETY: the slot is filled again at once.
        let old = unsafe { self.move_value_out(index) };
        self.move_value_in(index, value);
        old
    }

    /// Runs a closure that has no access to the leaf but for the value at `index`.
    #[inline(always)]
    pub(in crate::delta) fn lend<R>(
        &mut self,
        index: Option<usize>,
        closure: impl FnOnce() -> R,
    ) -> R {
        self.header().latch.lend(index, closure)
    }

    /// Lets `change` work on a value. If it panics, a number in a word keeps its old value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn update<R>(
        &mut self,
        index: usize,
        change: impl FnOnce(&mut V) -> R,
    ) -> R {
        assert!(index < self.len());
        if Shape::<K, V>::storage() == Storage::Columns {
            // SAFETY: the slot is initialised, and the latch keeps everyone from it.
            let value = unsafe { &mut *self.value_column().add(index) };
            return self.lend(Some(index), || change(value));
        }
        let mut value = value_of_word::<K, V>(self.value_word(index));
        let result = self.lend(Some(index), || change(&mut value));
        self.move_value_in(index, value);
        result
    }

    /// As [`Self::update`], with the key.
    pub(in crate::delta) fn update_entry<R>(
        &mut self,
        index: usize,
        scratch: &mut Option<K>,
        change: impl FnOnce(&K, &mut V) -> R,
    ) -> R {
        if is_exact::<K>() {
            let key = integer::key_of(self.head_at(index));
            return self.update(index, |value| change(&key, value));
        }
        // SAFETY: `update` moves no key, and the latch is held until it returns.
        let stored = unsafe { &*ptr::from_ref(&self.stored_keys()[index]) };
        self.update(index, |value| change(&stored.view_in(scratch), value))
    }

    /// Empties the leaf, and hands over what has to be dropped.
    pub(in crate::delta) fn take_all(&mut self) -> (Vec<Stored<K>>, Vec<V>) {
        let values = match Shape::<K, V>::storage() {
            Storage::Columns => 0..self.len(),
            _ => 0..0,
        };
        // SAFETY: the leaf gives up the originals of these copies by `set_len`,
        // and nothing in between can unwind.
        let owned = unsafe {
            let keys = self.stored_keys().iter().map(|key| ptr::read(key));
            let values = values.map(|index| self.move_value_out(index));
            let owned = (keys.collect(), values.collect());
            self.set_len(0);
            owned
        };
        self.encode(0, &[], &[]);
        owned
    }

    /// Appends the entries to `stack`, the last first. The leaf is fit only to be dropped then.
    pub(in crate::delta) fn drain_onto(&mut self, stack: &mut Vec<(K, V)>) {
        let (len, low, leaf) = (self.len(), self.low(), **self);
        stack.reserve(len);
        // SAFETY: an empty leaf owns nothing.
        unsafe { self.set_len(0) };
        self.with_width(
            #[inline(always)]
            |width| {
                if let Some(bitmap) = leaf.bitmap(width) {
                    let offsets = bitmap.within(0..BITS).rev().take(len);
                    let keys = offsets.map(|offset| integer::key_of(low + offset as u64));
                    return stack.extend(keys.map(|key| (key, value_of_word::<K, V>(0))));
                }
                assert!(len <= Shape::<K, V>::capacity(width));
                stack.extend((0..len).rev().map(|index| {
                    let (lane, word) = leaf.packed_entry(width, index);
                    // SAFETY: the leaf has given up these `len` slots, and each is read once.
                    unsafe {
                        let key = match is_exact::<K>() {
                            true => integer::key_of(low + lane),
                            false => leaf.key_column().add(index).read().into_key(),
                        };
                        match Shape::<K, V>::storage() {
                            Storage::Columns => (key, leaf.value_column().add(index).read()),
                            _ => (key, value_of_word::<K, V>(word)),
                        }
                    }
                }));
            },
        );
    }

    /// Writes the lanes, value words and summary anew, for the current bounds. The first
    /// `kept` entries stay as they are, which needs the same form and a whole number of words.
    pub(super) fn encode(&mut self, kept: usize, heads: &[u64], value_words: &[u64]) {
        let span = self.high() - self.low();
        if Shape::<K, V>::is_bitmap(span) {
            return self.encode_bitmap(kept, heads);
        }
        let width = Width::for_span(span);
        assert!(kept + heads.len() <= Shape::<K, V>::capacity(width));
        self.header().width.store(width as u8, Relaxed);
        self.rescale_summary();
        self.with_width(
            #[inline(always)]
            |width| {
                self.lanes(width).starting_at(kept).fill(self.low(), heads);
                if Shape::<K, V>::storage() == Storage::Words {
                    self.value_words(width)
                        .starting_at(kept)
                        .fill(0, value_words);
                }
                self.summarise(width);
            },
        );
    }
}
