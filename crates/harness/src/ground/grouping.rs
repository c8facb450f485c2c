//! Items that are alike.

use foldhash::HashMap;

/// `items` by their `key`, in the order of each key's first item.
pub(crate) fn grouped<T, K: Eq + std::hash::Hash>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut groups, mut positions) = (Vec::<Vec<T>>::new(), HashMap::default());
    for item in items {
        let position = *positions.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(position + 1), Vec::new);
        groups[position].push(item);
    }
    groups
}

/// `items` without repeats, in their order.
pub(crate) fn distinct<T: PartialEq + Copy>(items: &[T]) -> Vec<T> {
    let is_first = |&(index, item): &(usize, &T)| !items[..index].contains(item);
    items
        .iter()
        .enumerate()
        .filter(is_first)
        .map(|(_, item)| *item)
        .collect()
}
