//! Scans that hand out copies, for leaves that cannot be read without their latch.
//!
//! A batch is copied from one leaf at a time. Before an entry of it is handed out, the leaf's
//! version is checked, so that no entry outlives its removal. If the leaf has changed, or
//! the scan turns to its other end, the rest of the batch goes back into the window.

use super::{Direction, Tree, Window};
use crate::delta::latch::{Shared, Version};
use crate::delta::node::Leaf;
use std::borrow::Borrow;
use std::ops::RangeBounds;

const FIRST_BATCH: usize = 8;
const MAX_BATCH: usize = 256;

/// Clones of keys, each with a `T` made from its value.
pub(in crate::delta) struct Copies<'t, K, V, T, R> {
    window: Window<'t, K, V, R>,
    /// The next entry is the last.
    batch: Vec<(K, T)>,
    source: Option<(Leaf<'t, K, V>, Version, Direction)>,
    /// Doubles at each refill, so that little is cloned and then not handed out.
    batch_size: usize,
}

impl<'t, K: Ord + Clone, V, T, R> Copies<'t, K, V, T, R> {
    #[inline]
    pub(in crate::delta) fn new(tree: &'t Tree<K, V>, range: R) -> Self {
        Self {
            window: Window::new(tree, range),
            batch: Vec::new(),
            source: None,
            batch_size: FIRST_BATCH,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn next<Q>(
        &mut self,
        direction: Direction,
        copy: impl Fn(&V) -> T,
    ) -> Option<(K, T)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
    {
        let is_current = self.source.is_some_and(|(leaf, version, towards)| {
            towards == direction && leaf.header().latch.unchanged_since(version)
        });
        if !is_current || self.batch.is_empty() {
            self.refill(direction, copy);
        }
        self.batch.pop()
    }

    /// A panic in the user's code leaves the window and the batch in step.
    #[inline(never)]
    fn refill<Q>(&mut self, direction: Direction, copy: impl Fn(&V) -> T)
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
    {
        self.window.tree().forbid_reentry();
        let mut batch = std::mem::take(&mut self.batch);
        if let (Some((leaf, _, towards)), Some((key, _copy))) = (self.source, batch.pop()) {
            self.batch_size = 1;
            self.window.rewind(towards, key, Some(leaf));
            batch.clear();
        }
        loop {
            let Some((leaf, indices, progress)) =
                self.window.step::<Shared, Q>(direction, self.batch_size)
            else {
                return self.window.close();
            };
            let copies =
                indices.map(|index| (leaf.key(index).into_owned(), copy(&leaf.value(index))));
            match direction {
                Direction::Ascending => batch.extend(copies.rev()),
                Direction::Descending => batch.extend(copies),
            }
            self.source = Some((*leaf, leaf.header().latch.observe(), direction));
            drop(leaf);
            if batch.len() == self.batch_size {
                self.batch_size = MAX_BATCH.min(2 * self.batch_size);
            }
            if !batch.is_empty() {
                self.batch = batch;
                return self.window.advance(direction, progress);
            }
            self.window.advance(direction, progress);
        }
    }
}
