//! How full the tree is after typical patterns, and the cases that other maps got wrong.

use super::*;
use crate::DeltaSet;
use perjoule_testing::seeded;
use rand::RngExt;
use rand::seq::SliceRandom;
use std::fmt::Debug;

fn entries_per_leaf(keys: impl Iterator<Item = u64>) -> usize {
    let map = DeltaMap::new();
    (&map).extend(keys.map(|key| (key, ())));
    let census = map.tree.check();
    census.entries / census.leaves
}

#[test]
fn sequential_keys_fill_narrow_leaves() {
    assert!(entries_per_leaf(0..100_000) >= 240);
    assert!(entries_per_leaf((0..100_000).rev()) >= 240);
}

#[test]
fn random_keys_fill_leaves_to_three_quarters() {
    let mut random = seeded(1);
    assert!(entries_per_leaf((0..100_000).map(|_| random.random())) >= 48);
}

#[test]
fn dense_keys_fill_bitmaps_and_keep_their_indices() {
    for (start, step) in [(0, 1), (1 << 40, 3), (u64::MAX - 60_000, 2)] {
        let sorted = Vec::from_iter((0..=30_000).map(|number| start + number * step));
        let (mut keys, mut map) = (sorted.clone(), DeltaMap::new());
        keys.shuffle(&mut seeded(step));
        (&map).extend(keys.iter().map(|&key| (key, ())));
        assert!(map.tree.check().leaves < 30 * step as usize);
        map.shrink_to_fit();
        assert!(map.tree.check().leaves <= 8 * step as usize + 3);
        assert!(map.keys().eq(sorted.iter().copied()));

        let (kept, removed) = keys.split_at(100);
        assert!(
            removed
                .iter()
                .all(|key| map.remove_entry(key) == Some((*key, ())))
        );
        assert_eq!(map.tree.check().entries, kept.len());
        assert!(kept.iter().all(|key| map.remove(key).is_some()));
        assert_eq!(map.tree.check().leaves, 1);
    }
}

#[test]
fn the_directory_follows_keys_that_grow_drift_and_go() {
    fn check<K: Ord + Clone>(key: fn(u64) -> K) {
        let limits = Limits {
            leaf_entries: 4,
            children: 8,
        };
        let mut map = map_with(limits, Simd::active(), None);
        let most_are_listed = |map: &DeltaMap<K, u64>| {
            let census = map.tree.check();
            assert!(census.listed_cells > census.leaves / 2, "{census:?}");
        };
        let mut numbers = Vec::from_iter(0..3000);
        numbers.shuffle(&mut seeded(1));
        (&map).extend(numbers.iter().map(|&number| (key(number), number)));
        most_are_listed(&map);
        for number in 0..6000 {
            assert_eq!(map.insert(key(number + 3000), number + 3000), None);
            assert_eq!(map.remove(&key(number)), Some(number));
        }
        most_are_listed(&map);
        map.shrink_to_fit();
        most_are_listed(&map);
        assert!((0..10_000).all(|n| map.get(&key(n)) == (6000..9000).contains(&n).then_some(n)));
        map.clear();
        assert_eq!(map.tree.check().listed_cells, 0);
    }
    check(|number| number << 40);
    check(|number| (number << 40, 7_u32));
}

#[test]
fn a_set_of_bytes_is_one_bitmap() {
    let map = DeltaMap::new();
    (&map).extend((i8::MIN..=i8::MAX).map(|key| (key, ())));
    assert_eq!((map.tree.check().leaves, map.len()), (1, 256));
    assert!(map.keys().rev().eq((i8::MIN..=i8::MAX).rev()));
}

#[test]
fn removals_merge_leaves_and_lower_the_root() {
    let mut keys: Vec<u64> = (0..60_000).map(|key| key << 40).collect();
    let map = DeltaMap::from_sorted(keys.iter().map(|&key| (key, key)));
    assert_eq!(map.tree.check().height, 2);
    keys.shuffle(&mut seeded(2));
    let (kept, removed) = keys.split_at(1200);
    assert!(removed.iter().all(|key| map.remove(key) == Some(*key)));
    assert!(map.tree.check().leaves <= kept.len() / 12);
    assert!(kept.iter().all(|key| map.remove(key) == Some(*key)));
    let census = map.tree.check();
    assert_eq!((census.leaves, census.height), (1, 0));
}

#[test]
fn a_range_may_start_below_the_first_key() {
    let set = DeltaSet::from([5_u64, 10, 12]);
    assert!(set.range(2..=6).eq([5]));
    assert!(set.range(2..=6).rev().eq([5]));
}

#[test]
fn a_map_may_be_changed_while_iterating() {
    let map = tiny_map();
    (&map).extend((0..500_u32).map(|key| (key, key)));
    let removed = map.iter().filter(|(key, _)| map.remove(key).is_some());
    assert_eq!(removed.count(), 500);
}

#[test]
fn an_iterator_yields_nothing_that_was_removed_or_replaced_before() {
    fn check<K: Ord + Clone + Debug>(key: fn(u32) -> K) {
        let map = DeltaMap::from_iter((0..300).map(|number| (key(number), 0)));
        let mut entries = map.iter();
        for number in (0..100).step_by(2) {
            assert_eq!(entries.next(), Some((key(number), number)));
            map.remove(&key(number + 1));
            map.update(&key(number + 2), |value| *value = number + 2);
        }
        assert_eq!(entries.next_back(), Some((key(299), 0)));
        map.clear();
        assert_eq!((entries.next_back(), entries.next()), (None, None));
    }
    check(|number| number);
    check(|number| format!("{number:03}"));
}

#[test]
fn later_values_win_in_bulk_loads_sorted_or_not() {
    let entries = [(2, 'a'), (2, 'b'), (5, 'c'), (1, 'd'), (5, 'e')];
    for map in [DeltaMap::from_sorted(entries), DeltaMap::from(entries)] {
        assert_eq!(format!("{map:?}"), "{1: 'd', 2: 'b', 5: 'e'}");
    }
}

#[test]
fn float_values_keep_their_bits() {
    let nan = f64::from_bits(0x7ff8_0000_dead_beef);
    let map = DeltaMap::from([(1, nan), (2, -0.0)]);
    assert_eq!(map.get(&1).map(f64::to_bits), Some(nan.to_bits()));
    assert_eq!(map.remove(&2).map(f64::to_bits), Some(1 << 63));
}

#[test]
fn every_built_in_key_type_sorts_as_its_ord_does() {
    fn check<K: Ord + Clone + Debug>(key: impl Fn(u64) -> K) {
        let mut random = seeded(3);
        let numbers = (0..300).map(|_| random.random()).chain([0, u64::MAX]);
        let mut keys: Vec<K> = numbers.map(key).collect();
        let map = tiny_map();
        (&map).extend(keys.iter().map(|key| (key.clone(), ())));
        keys.sort();
        keys.dedup();
        map.tree.check();
        assert_eq!(Vec::from_iter(map.iter().map(|(key, ())| key)), keys);
    }
    check(|n| n as i8);
    check(|n| n as u16);
    check(|n| n as i32);
    check(|n| n as usize);
    check(|n| n as isize);
    check(|n| u128::from(n) << (n % 65));
    check(|n| char::from_u32(n as u32 % 0x11_0000).unwrap_or_default());
    check(|n| (n as u32 % 5, (n >> 32) as u32));
    check(|n| (n % 5, n));
    check(|n| (std::cmp::Reverse(n % 5), n));
    check(|n| std::net::Ipv4Addr::from(n as u32));
    check(std::time::Duration::from_nanos);
    check(u64::to_le_bytes);
    check(|n| n.to_string().into_boxed_str());
    let text = "pack my box with five dozen liquor jugs".to_string();
    check(|n| &text[n as usize % text.len()..]);
}
