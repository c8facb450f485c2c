//! Leaves: sorted heads, stored as offsets from the leaf's low bound.
//!
//! The offsets take 16, 32 or 64 bits, the least that the leaf's range allows, so
//! a leaf of close integers holds four times as many. The range, and with it the
//! width, changes only when entries move between neighbours.

mod edit;
mod pair;
mod search;
mod shape;

pub(super) use pair::Pair;
pub(super) use search::Sighting;
pub(super) use shape::{Shape, Storage};

use super::key::{integer, is_exact};
use super::lanes::{Lanes, Width};
use super::latch::{Exclusive, Mode};
use super::line::{LINE_WORDS, Line};
use super::node::{Header, KeyedHeader, Leaf, LeafLevel, Locked, Separator};
use super::primitive::from_bits;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;
use std::ops::{Deref, Range};
use std::ptr::NonNull;
use std::sync::Arc;

pub(super) type LockedLeaf<'t, K, V, M = Exclusive> = Locked<'t, K, V, LeafLevel, M>;

/// A key or value of a leaf: in place, or rebuilt from an atomic word.
pub(super) enum View<'a, T> {
    Stored(&'a T),
    Rebuilt(T),
}

impl<T> Deref for View<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        match self {
            Self::Stored(item) => item,
            Self::Rebuilt(item) => item,
        }
    }
}

/// The value that a word stands for, in a leaf without columns.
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
    pub(super) unsafe fn initialise(memory: NonNull<Header>) {
        // SAFETY: the offsets are those of `Shape`, and so within the layout.
        unsafe {
            memory.write(Header::new(0));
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
        Lanes::wide(self.lines()[Shape::<K, V>::lane_lines(width)..].as_flattened())
    }

    #[inline(always)]
    fn key_column(self) -> *mut K {
        self.at(Shape::<K, V>::keys_offset())
    }

    #[inline(always)]
    fn value_column(self) -> *mut V {
        self.at(Shape::<K, V>::values_offset())
    }
}

impl<K, V, M: Mode> LockedLeaf<'_, K, V, M> {
    /// Empty for integer keys.
    #[inline(always)]
    fn stored_keys(&self) -> &[K] {
        if is_exact::<K>() {
            return &[];
        }
        // SAFETY: `len` slots are initialised, and the latch keeps writers out.
        unsafe { std::slice::from_raw_parts(self.key_column(), self.len()) }
    }

    /// Empty without [`Storage::Columns`].
    #[inline(always)]
    fn stored_values(&self) -> &[V] {
        if Shape::<K, V>::storage() != Storage::Columns {
            return &[];
        }
        // SAFETY: `len` slots are initialised, and the latch keeps writers out.
        unsafe { std::slice::from_raw_parts(self.value_column(), self.len()) }
    }

    /// A function from an index to its entry, with the header read once.
    #[inline(always)]
    fn reader<'a>(&'a self) -> impl Fn(usize) -> (View<'a, K>, View<'a, V>) {
        let (width, low) = (self.width(), self.low());
        let (lanes, words) = (self.lanes(width), self.value_words(width));
        let (keys, values) = (self.stored_keys(), self.stored_values());
        move |index| {
            let key = match is_exact::<K>() {
                true => View::Rebuilt(integer::key_of(low + lanes.get(index))),
                false => View::Stored(&keys[index]),
            };
            let value = match Shape::<K, V>::storage() {
                Storage::Lanes => View::Rebuilt(value_of_word::<K, V>(0)),
                Storage::Words => View::Rebuilt(value_of_word::<K, V>(words.get(index))),
                Storage::Columns => View::Stored(&values[index]),
            };
            (key, value)
        }
    }

    #[inline(always)]
    pub(super) fn entry(&self, index: usize) -> (View<'_, K>, View<'_, V>) {
        self.reader()(index)
    }

    #[inline(always)]
    pub(super) fn entries(
        &self,
        indices: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = (View<'_, K>, View<'_, V>)> {
        indices.map(self.reader())
    }

    #[inline]
    pub(super) fn head_at(&self, index: usize) -> u64 {
        self.low() + self.lanes(self.width()).get(index)
    }

    /// A separator equal to the key at `index`. Runs the user's `Clone`.
    pub(super) fn separator_at(&self, index: usize) -> Separator<K>
    where
        K: Clone,
    {
        let key = self.stored_keys().get(index).cloned().map(Arc::new);
        let head = self.head_at(index);
        Separator { head, key }
    }
}
