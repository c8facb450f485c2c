//! A held latch, released on drop, so also when the user's code panics.

use super::{InnerLevel, LeafLevel, Node};
use crate::delta::latch::{Exclusive, Mode, Shared, Version};
use crate::sync::atomic::Ordering::Relaxed;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;

pub(in crate::delta) struct Locked<'t, K, V, L, M: Mode> {
    node: Node<'t, K, V, L>,
    mode: PhantomData<M>,
}

pub(in crate::delta) type Peek<'t, K, V, L> = (Locked<'t, K, V, L, Shared>, Option<usize>);

impl<'t, K, V, L> Node<'t, K, V, L> {
    /// Waits for the latch. To rule out deadlock, a thread that holds latches
    /// waits only for a lower level, or for a node to the right on the same level.
    #[inline]
    pub(in crate::delta) fn lock<M: Mode>(self) -> Locked<'t, K, V, L, M> {
        self.header().latch.acquire::<M>();
        Locked::held(self)
    }

    #[inline(always)]
    pub(in crate::delta) fn try_upgrade<M: Mode>(
        self,
        seen: Version,
    ) -> Option<Locked<'t, K, V, L, M>> {
        let won = self.header().latch.try_upgrade::<M>(seen);
        won.then(|| Locked::held(self))
    }

    /// Shares the latch if that needs no waiting, even while a closure runs in the node.
    /// In that case there is also the index of the value that the closure may be changing.
    ///
    /// # Safety
    ///
    /// The caller must not touch that value, unless it lies in an atomic word.
    pub(in crate::delta) unsafe fn try_peek(self) -> Option<Peek<'t, K, V, L>> {
        let lent = self.header().latch.try_peek()?;
        Some((Locked::held(self), lent))
    }

    /// Never waits, so any order of nodes will do.
    pub(in crate::delta) fn try_lock(self) -> Option<Locked<'t, K, V, L, Exclusive>> {
        self.try_upgrade(self.header().latch.observe())
    }
}

impl<'t, K, V, L, M: Mode> Locked<'t, K, V, L, M> {
    #[inline(always)]
    fn held(node: Node<'t, K, V, L>) -> Self {
        let mode = PhantomData;
        Self { node, mode }
    }

    #[inline]
    pub(in crate::delta) fn into_leaf(self) -> Locked<'t, K, V, LeafLevel, M> {
        Locked::held(ManuallyDrop::new(self).node.leaf())
    }

    pub(in crate::delta) fn into_inner(self) -> Locked<'t, K, V, InnerLevel, M> {
        Locked::held(ManuallyDrop::new(self).node.inner())
    }
}

impl<K, V, L> Locked<'_, K, V, L, Exclusive> {
    /// # Safety
    ///
    /// In a leaf with columns, the first `len` slots of each must be initialised
    /// and owned by this leaf.
    #[inline(always)]
    pub(in crate::delta) unsafe fn set_len(&mut self, len: usize) {
        self.header().len.store(len as u16, Relaxed);
    }

    /// Links in `fresh` as this node's right neighbour.
    pub(in crate::delta) fn link(&mut self, fresh: &mut Self) {
        fresh.set_next(self.next());
        self.set_next(Some(fresh.node));
    }

    /// Links out the right neighbour, and marks it as free.
    pub(in crate::delta) fn unlink(&mut self, right: &mut Self) {
        self.set_next(right.next());
        right.set_next(None);
        right.clear_bounds();
    }
}

impl<'t, K, V, L, M: Mode> Deref for Locked<'t, K, V, L, M> {
    type Target = Node<'t, K, V, L>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.node
    }
}

impl<K, V, L, M: Mode> Drop for Locked<'_, K, V, L, M> {
    #[inline(always)]
    fn drop(&mut self) {
        self.node.header().latch.release::<M>();
    }
}
