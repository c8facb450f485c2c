//! The report's lemma: a search in a complete tree of N nodes in van Emde Boas layout
//! transfers at most 4⌈log_{B+1} N + log_{B+1} 2⌉ blocks of B nodes.

use super::*;

const BLOCK_BYTES: [usize; 7] = [64, 128, 256, 512, 1024, 2048, 4096];

fn bound(nodes: usize, block_bytes: usize, node_bytes: usize) -> usize {
    4 * (2.0 * nodes as f64)
        .log((block_bytes / node_bytes + 1) as f64)
        .ceil() as usize
}

/// The worst search for one of `keys`, at each block size.
fn worst(keys: impl Iterator<Item = u64>, search: impl Fn(u64) -> Footprint) -> [usize; 7] {
    keys.map(search).fold([0; 7], |worst, footprint| {
        std::array::from_fn(|index| worst[index].max(footprint.node_blocks(BLOCK_BYTES[index])))
    })
}

fn exceeds(worst: [usize; 7], nodes: usize, node_bytes: usize) -> bool {
    worst
        .iter()
        .zip(BLOCK_BYTES)
        .any(|(&blocks, size)| blocks > bound(nodes, size, node_bytes))
}

fn assert_bound(tree: &mut impl ReferenceSet, keys: u64, nodes: usize, node_bytes: usize) {
    assert!(tree.audit().unwrap().into_iter().eq(0..keys));
    let worst = worst((0..keys).step_by((keys as usize / 2000) | 1), |key| {
        tree.footprint(key)
    });
    assert!(
        !exceeds(worst, nodes, node_bytes),
        "{worst:?} for {nodes} nodes"
    );
    assert!(
        worst[0] >= (nodes.ilog2() as usize).div_ceil(7),
        "{worst:?}: reads are not traced"
    );
}

#[test]
fn the_static_layout_keeps_it() {
    for height in [5, 9, 12, 16, 19] {
        let nodes = veb::size(height);
        assert_bound(&mut StaticVeb::complete(height), nodes as u64, nodes, 8);
    }
}

#[test]
fn delta_nodes_with_pointers_keep_it() {
    for (kib, layers) in [(4, 1), (4, 2), (4, 3), (16, 2), (2048, 1)] {
        let (mut tree, keys) = DeltaTree::complete(UpperBound::new(kib << 10).unwrap(), layers);
        assert_bound(&mut tree, keys, 2 * keys as usize - 1, 32);
    }
}

#[test]
fn pointerless_delta_nodes_keep_it() {
    for (kib, layers) in [(4, 1), (4, 2), (8, 2), (2048, 1)] {
        let bound = UpperBound::new(kib << 10).unwrap();
        let (mut tree, keys) = BalancedDeltaTree::complete(bound, layers);
        assert_bound(&mut tree, keys, 2 * keys as usize - 1, 8);
        let (mut tree, keys) = HeterogeneousDeltaTree::complete(bound, layers);
        assert_bound(&mut tree, keys, keys as usize, 8);
    }
}

#[test]
fn breadth_first_order_does_not() {
    let nodes = vec![0_u64; 1 << 23];
    let search = |leaf: u64| {
        let mut footprint = Footprint::default();
        (0..23).for_each(|up| footprint.node(&nodes[leaf as usize >> up]));
        footprint
    };
    assert!(exceeds(
        worst((1 << 22..1 << 23).step_by(9999), search),
        nodes.len() - 1,
        8
    ));
}
