//! A red-black node, whose words are read and written in transactions.

use crate::reference::heap::{self, NULL};
use crate::reference::stm::{Abort, Reader, Transaction, VersionedLock};
use std::sync::atomic::AtomicU64;

/// What a search reads comes first.
#[derive(Default)]
#[repr(C)]
pub(super) struct Node {
    lock: VersionedLock,
    key: AtomicU64,
    pub(super) children: [AtomicU64; 2],
    is_red: AtomicU64,
}

impl Node {
    pub(super) fn red(key: u64) -> Self {
        Self {
            key: key.into(),
            is_red: 1.into(),
            ..Self::default()
        }
    }

    #[inline(always)]
    pub(super) fn key<'a>(&'a self, reader: &mut impl Reader<'a>) -> Result<u64, Abort> {
        reader.read(&self.lock, &self.key)
    }

    pub(super) fn set_key<'a>(&'a self, key: u64, transaction: &mut Transaction<'a>) {
        transaction.write(&self.lock, &self.key, key);
    }

    #[inline(always)]
    pub(super) fn child<'a>(
        &'a self,
        side: usize,
        reader: &mut impl Reader<'a>,
    ) -> Result<Option<&'a Self>, Abort> {
        let word = reader.read(&self.lock, &self.children[side])?;
        // SAFETY: it was linked when the transaction began, or is its own; the epoch rule.
        Ok(unsafe { heap::at_or_null(word) })
    }

    pub(super) fn set_child<'a>(
        &'a self,
        side: usize,
        child: Option<&Self>,
        transaction: &mut Transaction<'a>,
    ) {
        transaction.write(
            &self.lock,
            &self.children[side],
            child.map_or(NULL, heap::address),
        );
    }

    pub(super) fn is_red<'a>(&'a self, reader: &mut impl Reader<'a>) -> Result<bool, Abort> {
        Ok(reader.read(&self.lock, &self.is_red)? == 1)
    }

    /// The child on `side`, if it is red.
    pub(super) fn red_child<'a>(
        &'a self,
        side: usize,
        reader: &mut impl Reader<'a>,
    ) -> Result<Option<&'a Self>, Abort> {
        match self.child(side, reader)? {
            Some(child) if child.is_red(reader)? => Ok(Some(child)),
            _ => Ok(None),
        }
    }

    /// Writes only a change: painting the root black again would abort every other transaction.
    pub(super) fn paint<'a>(
        &'a self,
        red: bool,
        transaction: &mut Transaction<'a>,
    ) -> Result<(), Abort> {
        if self.is_red(transaction)? != red {
            transaction.write(&self.lock, &self.is_red, red.into());
        }
        Ok(())
    }
}
