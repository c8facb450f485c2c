//! A place in the implicit tree, and what a transaction does around it.
//!
//! No key value stands for "empty": a node is empty if it holds the key of its parent. What
//! lies below an empty node is never read.

use crate::reference::heap::Block;
use crate::reference::stm::{Abort, Reader, Transaction, VersionedLock};
use crate::reference::veb::{Levels, MAX_HEIGHT, size};
use crate::reference::{LEFT, RIGHT};
use std::sync::atomic::AtomicU64;

/// Few enough to stay in the cache. Each covers runs of eight keys.
pub(super) const STRIPES: usize = 4096;

pub(super) struct Shape {
    pub(super) height: u32,
    levels: Levels,
}

/// A complete tree of keys in van Emde Boas order.
pub(super) type Array<'a> = Block<'a, Shape>;

impl Array<'_> {
    pub(super) fn of_height(height: u32) -> Self {
        Self::allocate(
            Shape {
                height,
                levels: Levels::new(height),
            },
            size(height),
        )
    }
}

#[derive(Clone)]
pub(super) struct Cursor<'a> {
    pub(super) array: Array<'a>,
    locks: &'a [VersionedLock; STRIPES],
    pub(super) depth: usize,
    turns: usize,
    path: [usize; MAX_HEIGHT],
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub(super) fn at_root(array: Array<'a>, locks: &'a [VersionedLock; STRIPES]) -> Self {
        Self {
            array,
            locks,
            depth: 0,
            turns: 0,
            path: [0; MAX_HEIGHT],
        }
    }

    /// Of the subtree here.
    #[inline(always)]
    pub(super) fn height(&self) -> u32 {
        self.array.header.height - self.depth as u32
    }

    #[inline(always)]
    pub(super) fn down(&mut self, side: usize) {
        (self.depth, self.turns) = (self.depth + 1, 2 * self.turns + side);
        self.path[self.depth] = self
            .array
            .header
            .levels
            .position(self.depth, self.turns, &self.path);
    }

    /// Returns the side that it came from.
    #[inline(always)]
    pub(super) fn up(&mut self) -> usize {
        let side = self.turns & 1;
        (self.depth, self.turns) = (self.depth - 1, self.turns / 2);
        side
    }

    #[inline(always)]
    fn place(&self) -> (&'a VersionedLock, &'a AtomicU64) {
        let position = self.path[self.depth];
        (
            &self.locks[position / 8 % STRIPES],
            &self.array.words[position],
        )
    }

    #[inline(always)]
    pub(super) fn read(&self, reader: &mut impl Reader<'a>) -> Result<u64, Abort> {
        let (lock, word) = self.place();
        reader.read(lock, word)
    }

    pub(super) fn write(&self, key: u64, transaction: &mut Transaction<'a>) {
        let (lock, word) = self.place();
        transaction.write(lock, word, key);
    }

    /// Moves to the child on `side` of a node that holds `held`, if there is one, and reads it.
    #[inline(always)]
    pub(super) fn enter(
        &mut self,
        side: usize,
        held: u64,
        reader: &mut impl Reader<'a>,
    ) -> Result<Option<u64>, Abort> {
        if self.height() == 1 {
            return Ok(None);
        }
        self.down(side);
        let key = self.read(reader)?;
        if key == held {
            self.up();
        }
        Ok((key != held).then_some(key))
    }

    /// Stops at `key` or at the last node on its path, and returns the key there.
    #[inline(always)]
    pub(super) fn seek(&mut self, key: u64, reader: &mut impl Reader<'a>) -> Result<u64, Abort> {
        let mut held = self.read(reader)?;
        while held != key
            && let Some(next) = self.enter(usize::from(key > held), held, reader)?
        {
            held = next;
        }
        Ok(held)
    }

    /// Appends the keys below `side` of a node that holds `held`, in order.
    pub(super) fn gather(
        &mut self,
        side: usize,
        held: u64,
        keys: &mut Vec<u64>,
        reader: &mut impl Reader<'a>,
    ) -> Result<(), Abort> {
        if let Some(key) = self.enter(side, held, reader)? {
            self.gather_here(key, keys, reader)?;
            self.up();
        }
        Ok(())
    }

    pub(super) fn gather_here(
        &mut self,
        held: u64,
        keys: &mut Vec<u64>,
        reader: &mut impl Reader<'a>,
    ) -> Result<(), Abort> {
        self.gather(LEFT, held, keys, reader)?;
        keys.push(held);
        self.gather(RIGHT, held, keys, reader)
    }

    /// Writes a balanced tree of `keys` here, below a node that holds `above`.
    pub(super) fn spread(
        &mut self,
        keys: &[u64],
        above: u64,
        write: &mut impl FnMut(&'a VersionedLock, &'a AtomicU64, u64),
    ) {
        let (lower, upper) = keys.split_at(keys.len() / 2);
        let (lock, word) = self.place();
        write(lock, word, *upper.first().unwrap_or(&above));
        if let ([middle, upper @ ..], 2..) = (upper, self.height()) {
            for (side, keys) in [(LEFT, lower), (RIGHT, upper)] {
                self.down(side);
                self.spread(keys, *middle, write);
                self.up();
            }
        }
    }
}
