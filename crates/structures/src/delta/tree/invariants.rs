//! Checks a quiescent tree against everything that the other modules assume.

use super::Tree;
use crate::delta::key::{Probe, is_exact, max_head};
use crate::delta::lanes::Width;
use crate::delta::latch::Shared;
use crate::delta::leaf::Shape;
use crate::delta::node::{Node, Separator, Side};

/// The size of a checked tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::delta) struct Census {
    pub(in crate::delta) entries: usize,
    pub(in crate::delta) leaves: usize,
    pub(in crate::delta) height: u8,
    pub(in crate::delta) listed_cells: usize,
}

fn same<K: Ord>(a: &Option<Separator<K>>, b: &Option<Separator<K>>) -> bool {
    match (a, b) {
        (Some(a), Some(b)) if is_exact::<K>() => a.head == b.head,
        (Some(a), Some(b)) => a.key == b.key,
        _ => a.is_none() && b.is_none(),
    }
}

impl<K: Ord + Clone, V> Tree<K, V> {
    pub(in crate::delta) fn check(&self) -> Census {
        let mut census = Census::default();
        if let Some((root, height)) = self.root() {
            assert_eq!(root.level(), height);
            assert_eq!((root.low(), root.high()), (0, max_head::<K>()));
            census.height = height;
            self.check_node(root, [None, None], None, &mut census);
        }
        assert_eq!(census.entries, self.len());
        census.listed_cells = self.check_directory();
        census
    }

    fn check_node(
        &self,
        node: Node<K, V>,
        [low, high]: [Option<Separator<K>>; 2],
        next: Option<Node<K, V>>,
        census: &mut Census,
    ) {
        let locked = node.lock::<Shared>();
        assert!(same(&locked.low_separator(), &low), "low bound");
        assert!(same(&locked.high_separator(), &high), "high bound");
        assert_eq!(node.next().map(Node::raw), next.map(Node::raw), "B-link");
        if node.level() == 0 {
            let leaf = locked.into_leaf();
            assert_eq!(leaf.width(), Width::for_span(leaf.high() - leaf.low()));
            let capacity = Shape::<K, V>::capacity_for_span(leaf.high() - leaf.low());
            assert_eq!(leaf.capacity(), capacity);
            assert!(leaf.len() <= capacity.min(self.limits.leaf_entries));
            for index in 0..leaf.len() {
                let key = leaf.key(index);
                let probe: Probe<K> = self.prober.key(&key, false);
                assert!(index == 0 || *leaf.key(index - 1) < *key, "order");
                assert_eq!(leaf.side_of(&probe), Side::Within);
                assert_eq!(leaf.head_of(&probe).unwrap_or(0), leaf.head_at(index));
                assert_eq!(leaf.find(&probe), Ok(index));
            }
            census.entries += leaf.len();
            census.leaves += 1;
            return;
        }
        let inner = locked.into_inner();
        assert!((1..=self.limits.children).contains(&inner.len()));
        let mut child_low = low;
        for index in 0..inner.len() {
            let (child_high, child_next) = match index + 1 < inner.len() {
                true => (Some(inner.separator(index)), Some(inner.child(index + 1))),
                false => (high.clone(), next.map(|next| next.inner().child(0))),
            };
            if let Some(high) = &child_high {
                let mark = super::scan::Mark::before(high.clone());
                assert_eq!(inner.index_of::<K>(&mark.probe(&self.prober)), index);
            }
            let child = inner.child(index);
            assert_eq!(child.level() + 1, node.level());
            self.check_node(child, [child_low, child_high.clone()], child_next, census);
            child_low = child_high;
        }
    }
}
