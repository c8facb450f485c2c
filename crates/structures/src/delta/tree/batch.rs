//! Look-ups of many keys at once.
//!
//! A group of keys goes down the tree in step. Each step starts the load that the
//! next one needs, so the group's cache misses overlap.

use super::Tree;
use crate::delta::key::{integer, is_exact};
use crate::delta::lanes::Width;
use crate::delta::line::Simd;
use crate::delta::node::{InnerLevel, Leaf, Node};
use std::borrow::Borrow;

/// Enough misses to fill a core's queues, and few enough lines to stay in L1.
const GROUP: usize = 32;

impl<K: Ord + Clone, V> Tree<K, V> {
    /// Calls `view` with each key's value, and collects the results in order.
    pub(in crate::delta) fn read_many<'q, Q, R>(
        &self,
        queries: impl IntoIterator<Item = &'q Q>,
        mut view: impl FnMut(Option<&V>) -> R,
    ) -> Vec<R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized + 'q,
    {
        let mut queries = queries.into_iter().fuse();
        let mut results = Vec::with_capacity(queries.size_hint().0);
        while let Some(first) = queries.next() {
            let mut group = [first; GROUP];
            let rest = group[1..].iter_mut().zip(&mut queries);
            let len = 1 + rest.map(|(slot, query)| *slot = query).count();
            self.read_group(&group[..len], &mut view, &mut results);
        }
        results
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read_group<Q, R>(
        &self,
        queries: &[&Q],
        view: &mut impl FnMut(Option<&V>) -> R,
        results: &mut Vec<R>,
    ) where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let Some(root) = self.root() else {
            return results.extend(queries.iter().map(|_| view(None)));
        };
        let mut heads = [0; GROUP];
        let mut resolve = heads.iter_mut().zip(queries);
        let all_integers = is_exact::<K>()
            && resolve.all(|(head, query)| {
                (integer::resolve::<K, Q>(query).map(|resolved| *head = resolved)).is_ok()
            });
        let heads = &heads[..queries.len()];
        let leaves = match self.prober.simd() {
            _ if !all_integers => self.leaves_towards_queries(root, queries),
            Simd::Avx512 => leaves_towards_heads(root, heads, Simd::Avx512),
            simd => leaves_towards_heads(root, heads, simd),
        };
        results.extend(queries.iter().zip(leaves).map(|(query, leaf)| {
            let present = self.read(Some(leaf), *query, |value| view(Some(value)));
            present.unwrap_or_else(|| view(None))
        }));
    }

    fn leaves_towards_queries<'t, Q>(
        &'t self,
        (root, root_level): (Node<'t, K, V>, u8),
        queries: &[&Q],
    ) -> [Leaf<'t, K, V>; GROUP]
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let (mut nodes, mut searcher) = ([root; GROUP], self.stripes.searcher());
        for level in (0..root_level).rev() {
            for (node, query) in nodes.iter_mut().zip(queries) {
                let probe = self.prober.query(*query, false);
                *node = (node.inner()).child_towards(&probe, probe.simd, &mut searcher);
                // SAFETY: a child of a node of `level + 1` has `level`.
                unsafe { prefetch_top(*node, level) };
            }
        }
        let first = nodes[0];
        nodes[queries.len()..].fill(first);
        let leaves = nodes.map(Node::leaf);
        (leaves[..queries.len()].iter()).for_each(|leaf| leaf.prefetch_lanes(Width::U64));
        leaves
    }
}

#[inline(always)]
fn leaves_towards_heads<'t, K, V>(
    (root, root_level): (Node<'t, K, V>, u8),
    heads: &[u64],
    simd: Simd,
) -> [Leaf<'t, K, V>; GROUP] {
    let mut nodes = [root; GROUP];
    let mut lines = [0; GROUP];
    for level in (0..root_level).rev() {
        for ((node, line), &head) in nodes.iter().zip(&mut lines).zip(heads) {
            // SAFETY: this node has been stepped down to `level + 1`.
            let inner = unsafe { node.cast::<InnerLevel>() };
            *line = inner.line_for(head, simd);
            inner.prefetch_line(*line);
        }
        for ((node, &line), &head) in nodes.iter_mut().zip(&lines).zip(heads) {
            // SAFETY: this node has been stepped down to `level + 1`, so its child has `level`.
            unsafe {
                let inner = node.cast::<InnerLevel>();
                *node = inner.child(inner.count_below_in(line, head, simd));
                prefetch_top(*node, level);
            }
        }
    }
    let first = nodes[0];
    nodes[heads.len()..].fill(first);
    // SAFETY: each node has been stepped down to level 0, or is a copy of the first.
    let leaves = nodes.map(|node| -> Leaf<K, V> { unsafe { node.cast() } });
    for (leaf, &head) in leaves.iter().zip(heads) {
        leaf.prefetch_line_for(head, simd);
    }
    leaves
}

/// Starts loading what a search of `node` reads first.
///
/// # Safety
///
/// `level` must be the node's. Reading it from the node would wait for the load.
#[inline(always)]
unsafe fn prefetch_top<K, V>(node: Node<K, V>, level: u8) {
    // SAFETY: the caller vouches for the level.
    unsafe {
        match level {
            0 => Leaf::prefetch_header(node.cast()),
            _ => node.cast::<InnerLevel>().prefetch_summary(),
        }
    }
}
