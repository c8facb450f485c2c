//! Leaves: sorted heads, stored as offsets from the leaf's low bound.
//!
//! The offsets take 16, 32 or 64 bits, the least that the leaf's range allows, so
//! a leaf of close integers holds four times as many. The range, and with it the
//! width, changes only when entries move between neighbours. In a set, the
//! shortest ranges get a `bitmap` in place of offsets.

mod bitmap;
mod column;
mod edit;
mod glimpse;
mod pair;
mod search;
mod shape;
mod sight;

pub(super) use bitmap::SetBits;
pub(super) use column::can_glimpse;
pub(super) use pair::Pair;
pub(super) use shape::{Shape, Storage};
pub(super) use sight::{Run, Sighting, Snapshot};

use super::key::{Stored, View, integer, is_exact};
use super::lanes::{Lanes, Width};
use super::latch::{Exclusive, Mode, Owner};
use super::line::{LINE_WORDS, Line};
use super::node::{Header, KeyedHeader, Leaf, LeafLevel, Locked, Separator};
use super::primitive::from_bits;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;
use std::ptr::{self, NonNull};
use std::sync::Arc;

pub(super) type LockedLeaf<'t, K, V, M = Exclusive> = Locked<'t, K, V, LeafLevel, M>;

/// The value that a word stands for, in a leaf without a value column.
#[inline(always)]
pub(super) fn value_of_word<K, V>(word: u64) -> V {
    match Shape::<K, V>::storage() {
        // SAFETY: with this storage `V` is `()`.
        Storage::Lanes => unsafe { std::mem::transmute_copy(&()) },
        _ => from_bits(word),
    }
}

impl<'t, K, V> Leaf<'t, K, V> {
    /// Makes a free leaf.
    ///
    /// # Safety
    ///
    /// `memory` must be unshared, and have the size and alignment of [`Shape::layout`].
    pub(super) unsafe fn initialise(memory: NonNull<Header>, owner: Owner) {
        // SAFETY: the offsets are those of `Shape`, and so within the layout.
        unsafe {
            memory.write(Header::new(0, owner));
            if !is_exact::<K>() {
                memory.add(1).cast().write(KeyedHeader::<K>::default());
            }
            let words = memory.byte_add(Shape::<K, V>::lines_offset()).cast();
            for word in 0..Shape::<K, V>::lines() * LINE_WORDS {
                words.add(word).write(AtomicU64::new(u64::MAX));
            }
        }
    }

    #[inline(always)]
    fn at<T>(self, offset: usize) -> *mut T {
        self.raw().as_ptr().wrapping_byte_add(offset).cast()
    }

    #[inline(always)]
    fn lines(self) -> &'t [Line] {
        let first = self.at(Shape::<K, V>::lines_offset());
        // SAFETY: `initialise` made these atomics, and they are only ever used as such.
        unsafe { std::slice::from_raw_parts(first, Shape::<K, V>::lines()) }
    }

    #[inline(always)]
    pub(super) fn width(self) -> Width {
        self.with_width(|width| width)
    }

    #[inline(always)]
    fn has_wide_lanes(self) -> bool {
        self.header().width.load(Relaxed) == Width::U64 as u8
    }

    #[inline(always)]
    fn with_width<R>(self, body: impl FnOnce(Width) -> R) -> R {
        Width::specialise(self.header().width.load(Relaxed), body)
    }

    #[inline(always)]
    fn lane_lines(self, width: Width) -> &'t [Line] {
        &self.lines()[..Shape::<K, V>::lane_lines(width)]
    }

    #[inline(always)]
    fn lanes(self, width: Width) -> Lanes<'t> {
        let words = self.lane_lines(width).as_flattened();
        Lanes { words, width }
    }

    /// Meaningful with [`Storage::Words`] only.
    #[inline(always)]
    fn value_words(self, width: Width) -> Lanes<'t> {
        Lanes::wide(self.lines()[Shape::<K, V>::first_value_line(width)..].as_flattened())
    }

    #[inline(always)]
    fn key_column(self) -> *mut Stored<K> {
        self.at(Shape::<K, V>::keys_offset())
    }

    #[inline(always)]
    fn value_column(self) -> *mut V {
        self.at(Shape::<K, V>::values_offset())
    }

    /// Needs the latch, or the whole tree.
    #[inline]
    pub(super) fn head_at(self, index: usize) -> u64 {
        let width = self.width();
        match self.bitmap(width) {
            Some(bitmap) => self.low() + bitmap.select(index) as u64,
            None => self.low() + self.lanes(width).get(index),
        }
    }

    /// The most entries that the leaf can have, in its present range.
    #[inline(always)]
    pub(super) fn capacity(self) -> usize {
        let width = self.width();
        self.bitmap(width)
            .map_or(Shape::<K, V>::capacity(width), |_| bitmap::BITS)
    }

    /// The lane and value word at `index`. Without the latch, they mean
    /// something only if the version holds.
    #[inline(always)]
    pub(super) fn packed_entry(self, width: Width, index: usize) -> (u64, u64) {
        let word = match Shape::<K, V>::storage() {
            Storage::Words => self.value_words(width).get(index),
            _ => 0,
        };
        (self.lanes(width).get(index), word)
    }
}

impl<K, V, M: Mode> LockedLeaf<'_, K, V, M> {
    /// Empty for integer keys.
    #[inline(always)]
    fn stored_keys(&self) -> &[Stored<K>] {
        if is_exact::<K>() {
            return &[];
        }
        // SAFETY: `len` slots are initialised, and the latch keeps writers out.
        unsafe { std::slice::from_raw_parts(self.key_column(), self.len()) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn key(&self, index: usize) -> View<'_, K> {
        match is_exact::<K>() {
            true => View::Rebuilt(integer::key_of(self.head_at(index))),
            false => self.stored_keys()[index].view(),
        }
    }

    /// As [`Self::key`], for many keys in a row; see [`Stored::view_in`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn key_in<'a>(&'a self, index: usize, scratch: &'a mut Option<K>) -> View<'a, K> {
        match is_exact::<K>() {
            true => self.key(index),
            false => self.stored_keys()[index].view_in(scratch),
        }
    }

    /// Meaningful with [`Storage::Words`] only.
    #[inline(always)]
    pub(super) fn value_word(&self, index: usize) -> u64 {
        match Shape::<K, V>::storage() {
            Storage::Words => self.value_words(self.width()).get(index),
            _ => 0,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn value(&self, index: usize) -> View<'_, V> {
        assert!(index < self.len());
        match Shape::<K, V>::storage() {
            // SAFETY: `len` slots are initialised, and the latch keeps writers from this one.
            Storage::Columns => View::Stored(unsafe { &*self.value_column().add(index) }),
            _ => View::Rebuilt(value_of_word::<K, V>(self.value_word(index))),
        }
    }

    /// Where a value lies. It is for a caller who has the whole tree to itself.
    pub(super) fn value_address(&self, index: usize) -> *mut V {
        assert!(index < self.len());
        match Shape::<K, V>::storage() {
            Storage::Lanes => NonNull::dangling().as_ptr(),
            Storage::Words => {
                let word = ptr::from_ref(&self.value_words(self.width()).words[index]);
                let low_bytes = usize::from(cfg!(target_endian = "big")) * (8 - size_of::<V>());
                word.cast_mut().wrapping_byte_add(low_bytes).cast()
            }
            Storage::Columns => self.value_column().wrapping_add(index),
        }
    }

    pub(super) fn cloned_entry(&self, index: usize) -> (K, V)
    where
        K: Clone,
        V: Clone,
    {
        (self.key(index).into_owned(), self.value(index).into_owned())
    }

    /// A separator equal to the key at `index`. Runs the user's `Clone`.
    pub(super) fn separator_at(&self, index: usize) -> Separator<K>
    where
        K: Clone,
    {
        let key = (!is_exact::<K>()).then(|| Arc::new(self.key(index).into_owned()));
        let head = self.head_at(index);
        Separator { head, key }
    }
}
