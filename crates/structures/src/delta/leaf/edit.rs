//! Changing the entries of one leaf. No code of the user's runs halfway through a change.

use super::{LockedLeaf, Shape, Storage, value_of_word};
use crate::delta::key::{integer, is_exact};
use crate::delta::lanes::Width;
use crate::delta::node::Bounds;
use crate::delta::primitive::to_bits;
use crate::sync::atomic::Ordering::Relaxed;
use std::ptr;

impl<K, V> LockedLeaf<'_, K, V> {
    /// Makes a free leaf the empty root of a tree.
    pub(in crate::delta) fn make_root(&mut self) {
        self.set_bounds(Bounds::ALL);
        self.encode(&[], &[]);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn insert(&mut self, index: usize, head: u64, key: K, value: V) {
        let (len, offset) = (self.len(), self.offset_of(head));
        self.with_width(
            #[inline(always)]
            |width| {
                assert!(index <= len && len < Shape::<K, V>::capacity(width));
                self.lanes(width).insert(len, index, offset);
                if Shape::<K, V>::storage() == Storage::Words {
                    self.value_words(width).insert(len, index, to_bits(&value));
                }
                self.summarise(width);
            },
        );
        // SAFETY: the latch is held exclusively, each column in use has `len`
        // initialised slots, and the assertion showed that there is one more.
        unsafe {
            if !is_exact::<K>() {
                insert_at(self.key_column(), len, index, key);
            }
            if Shape::<K, V>::storage() == Storage::Columns {
                insert_at(self.value_column(), len, index, value);
            }
            self.set_len(len + 1);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn remove(&mut self, index: usize) -> (K, V) {
        let len = self.len();
        assert!(index < len);
        let (head, word) = self.with_width(
            #[inline(always)]
            |width| {
                let head = self.low() + self.lanes(width).get(index);
                self.lanes(width).remove(len, index);
                self.summarise(width);
                if Shape::<K, V>::storage() != Storage::Words {
                    return (head, 0);
                }
                let word = self.value_words(width).get(index);
                self.value_words(width).remove(len, index);
                (head, word)
            },
        );
        // SAFETY: the latch is held exclusively, each column in use has `len`
        // initialised slots, and `index` is one of them.
        unsafe {
            self.set_len(len - 1);
            let key = match is_exact::<K>() {
                true => integer::key_of(head),
                false => remove_at(self.key_column(), len, index),
            };
            let value = match Shape::<K, V>::storage() {
                Storage::Columns => remove_at(self.value_column(), len, index),
                _ => value_of_word::<K, V>(word),
            };
            (key, value)
        }
    }

    /// Lets `change` work on a value. If it panics, a number keeps its old value.
    #[inline(always)]
    pub(in crate::delta) fn update<R>(
        &mut self,
        index: usize,
        change: impl FnOnce(&mut V) -> R,
    ) -> R {
        assert!(index < self.len());
        match Shape::<K, V>::storage() {
            Storage::Lanes => change(&mut value_of_word::<K, V>(0)),
            Storage::Words => {
                let word = &self.value_words(self.width()).words[index];
                let mut value = value_of_word::<K, V>(word.load(Relaxed));
                let result = change(&mut value);
                word.store(to_bits(&value), Relaxed);
                result
            }
            // SAFETY: the slot is initialised, and the latch is held exclusively.
            Storage::Columns => change(unsafe { &mut *self.value_column().add(index) }),
        }
    }

    /// Empties the leaf, and hands over what has to be dropped.
    pub(in crate::delta) fn take_all(&mut self) -> (Vec<K>, Vec<V>) {
        // SAFETY: the leaf gives up the originals of these copies by `set_len`,
        // and nothing in between can unwind.
        let owned = unsafe {
            let owned = (copy_out(self.stored_keys()), copy_out(self.stored_values()));
            self.set_len(0);
            owned
        };
        self.encode(&[], &[]);
        owned
    }

    /// Writes the lanes, value words and summary anew, for the current bounds.
    pub(super) fn encode(&mut self, heads: &[u64], value_words: &[u64]) {
        let width = Width::for_span(self.high() - self.low());
        assert!(heads.len() <= Shape::<K, V>::capacity(width));
        self.header().width.store(width as u8, Relaxed);
        self.rescale_summary();
        self.with_width(
            #[inline(always)]
            |width| {
                self.lanes(width).fill(self.low(), heads);
                if Shape::<K, V>::storage() == Storage::Words {
                    self.value_words(width).fill(0, value_words);
                }
                self.summarise(width);
            },
        );
    }
}

/// # Safety
///
/// `column` must have `len` initialised slots and room for another; `index <= len`.
#[inline(always)]
unsafe fn insert_at<T>(column: *mut T, len: usize, index: usize, item: T) {
    // SAFETY: all slots touched are within `len + 1`.
    unsafe {
        ptr::copy(column.add(index), column.add(index + 1), len - index);
        column.add(index).write(item);
    }
}

/// # Safety
///
/// `column` must have `len` initialised slots, of which it keeps one less; `index < len`.
#[inline(always)]
unsafe fn remove_at<T>(column: *mut T, len: usize, index: usize) -> T {
    // SAFETY: all slots touched are within `len`, and the one read is overwritten or given up.
    unsafe {
        let item = column.add(index).read();
        ptr::copy(column.add(index + 1), column.add(index), len - index - 1);
        item
    }
}

/// # Safety
///
/// The originals must not be used or dropped afterwards.
unsafe fn copy_out<T>(items: &[T]) -> Vec<T> {
    // SAFETY: the caller gives up the originals.
    (items.iter().map(|item| unsafe { ptr::read(item) })).collect()
}
