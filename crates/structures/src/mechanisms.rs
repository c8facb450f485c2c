//! Forces what sets each queue, stack and bag apart, and shows that it happened.
//! What they all must do is in the workspace's conformance suite.

use crate::sync::interruption::{YIELDS, interrupted, interrupted_while_it_lasts, step};
use crate::*;
use perjoule_testing::{effort, keeps_order, on_threads};
use std::rc::Rc;

fn drain<T>(collection: &impl Collection<T>) -> Vec<T> {
    std::iter::from_fn(|| collection.try_pop()).collect()
}

#[test]
fn a_push_that_loses_goes_into_the_basket_ahead_of_later_items() {
    fn order_after_losing<Q: Collection<char> + 'static>() -> String {
        let queue = Rc::new(Q::with_capacity(9));
        let overtake = step(&queue, |queue| {
            assert!("wl".chars().all(|item| queue.try_push(item).is_ok()))
        });
        interrupted([overtake], || queue.try_push('b').unwrap());
        String::from_iter(drain(&*queue))
    }
    assert_eq!(order_after_losing::<BasketsQueue<_>>(), "bwl");
    assert_eq!(order_after_losing::<MichaelScottQueue<_>>(), "wlb");
}

#[test]
fn a_pop_closes_the_basket() {
    let queue = Rc::new(BasketsQueue::new());
    let overtake = step(&queue, |queue| {
        "wl".chars().for_each(|item| queue.push(item));
        assert_eq!(queue.pop(), Some('w'));
    });
    interrupted([overtake], || queue.push('b'));
    assert_eq!(drain(&*queue), ['l', 'b']);
}

/// Makes a push of `x` lose to pushes of `a`, `b` and `c`. While it waits in the array, a
/// pop loses to another. Returns what the first pop got, and what is left.
fn pop_meets_waiting_push<C: Collection<char> + 'static>(earlier: &str) -> (Option<char>, String) {
    let collection = Rc::new(C::with_capacity(9));
    let popped = Rc::new(std::cell::Cell::new(None));
    earlier
        .chars()
        .for_each(|item| collection.try_push(item).unwrap());
    let overtake = step(&collection, |shared| {
        "abc"
            .chars()
            .for_each(|item| shared.try_push(item).unwrap())
    });
    let result = popped.clone();
    let visit = step(&collection, move |shared| {
        result.set(interrupted(
            [step(shared, |shared| assert!(shared.try_pop().is_some()))],
            || shared.try_pop(),
        ));
    });
    interrupted([overtake, visit], || collection.try_push('x').unwrap());
    (popped.get(), String::from_iter(drain(&*collection)))
}

#[test]
fn a_stack_eliminates_a_push_and_a_pop() {
    assert_eq!(
        pop_meets_waiting_push::<EliminationStack<_>>("e"),
        (Some('x'), "bae".into())
    );
}

#[test]
fn a_queue_eliminates_only_a_push_that_has_aged() {
    assert_eq!(
        pop_meets_waiting_push::<EliminationQueue<_>>(""),
        (Some('x'), "bc".into())
    );
    assert_eq!(
        pop_meets_waiting_push::<EliminationQueue<_>>("ef"),
        (Some('f'), "abcx".into())
    );
}

#[test]
fn a_balancer_eliminates_a_push_and_a_pop() {
    let (popped, left) = pop_meets_waiting_push::<EdTree<_>>("");
    assert_eq!((popped, left.len()), (Some('x'), 2));
}

#[test]
fn two_pushes_are_diffracted_without_touching_the_toggle() {
    let tree = Rc::new(EdTree::new());
    let overtake = |tree: &Rc<EdTree<char>>| step(tree, |tree| tree.push('-'));
    let second = step(&tree, move |tree| {
        interrupted([overtake(tree)], || tree.push('y'))
    });
    interrupted([overtake(&tree), second], || tree.push('x'));
    let (toggle, leaves) = tree.drain_leaves();
    let side_of = |item| leaves.iter().position(|leaf| leaf.contains(&item)).unwrap() / 4;
    // The two overtaking pushes flipped it twice. `x` waited, and so went left.
    assert_eq!((toggle, side_of('x'), side_of('y')), (false, 0, 1));
}

#[test]
fn balancers_spread_items_evenly() {
    let tree = EdTree::new();
    (0..24).for_each(|item| tree.push(item));
    assert!(tree.drain_leaves().1.iter().all(|leaf| leaf.len() == 3));
}

#[test]
fn a_bag_gives_a_thread_its_own_items_first_and_then_steals() {
    let bag = Bag::new();
    (0..200).for_each(|item| bag.push(item));
    let mut taken = on_threads(1, |_| {
        [1000, 1001].into_iter().for_each(|item| bag.push(item));
        drain(&bag)
    });
    assert_eq!(taken[0][..2], [1001, 1000]);
    taken[0].sort_unstable();
    assert!(taken[0][..200].iter().copied().eq(0..200));
}

#[test]
fn an_empty_bag_searches_each_threads_list_once_and_then_no_more() {
    const THREADS: usize = 40;
    let (bag, all_have_lists) = (Rc::new(Bag::new()), std::sync::Barrier::new(THREADS));
    let shared = &*bag;
    on_threads(THREADS as u64, |_| {
        assert_eq!((shared.push(0), shared.pop()).1, Some(0));
        all_have_lists.wait();
    });
    let searches = || {
        let steps = (0..9999).map(|_| step(&bag, |_| ()));
        let (popped, steps_left) = interrupted_while_it_lasts(steps, || bag.pop());
        (popped, 9999 - steps_left)
    };
    assert_eq!([searches(), searches()], [(None, THREADS), (None, 0)]);
}

#[test]
fn a_bag_is_not_called_empty_while_its_item_dodges_the_search() {
    /// Has a thread push an item into its own list, or pop one from there, and waits for it.
    type Owner = channel::Sender<Option<bool>>;
    fn order(owner: &Owner, push: bool) {
        [Some(push), None]
            .into_iter()
            .for_each(|order| owner.send(order).unwrap());
    }

    let bag = std::sync::Arc::new(Bag::new());
    let owners = Rc::new([(); 2].map(|()| {
        let ((owner, orders), bag) = (channel::bounded(0), bag.clone());
        std::thread::spawn(move || {
            for push in orders.iter().flatten() {
                if push {
                    bag.push(())
                } else {
                    bag.pop().unwrap()
                }
            }
        });
        owner
    }));
    // Each bit says whose list has the item during one search of a list.
    for (places, pops) in (0..64).map(|case| (case / 2, case % 2 == 0)) {
        let place = move |search: u32| places >> search & 1_usize;
        [(0, true), (1, true), (1 - place(0), false)]
            .into_iter()
            .for_each(|(owner, push)| order(&owners[owner], push));
        let steps = (0..4).map(|search| {
            step(&owners, move |owners| {
                order(&owners[place(search + 1)], true);
                order(&owners[place(search)], false);
            })
        });
        let finds = || {
            if pops {
                bag.pop().is_some()
            } else {
                !bag.is_empty()
            }
        };
        assert!(interrupted_while_it_lasts(steps, finds).0, "{places:b}");
        assert_eq!(drain(&*bag).len(), usize::from(!pops));
    }
}

#[test]
fn valois_nodes_are_reused_but_not_while_a_thread_refers_to_them() {
    let churn = |queue: &ValoisQueue<u8>| {
        (0..10).for_each(|item| assert_eq!((queue.push(item), queue.pop()).1, Some(item)))
    };
    let queue = ValoisQueue::new();
    churn(&queue);
    assert_eq!(queue.free_nodes(), 1);
    let queue = Rc::new(ValoisQueue::new());
    interrupted([step(&queue, move |queue| churn(queue))], || queue.push(99));
    assert_eq!(queue.pop(), Some(99));
    // The tail still hints at the tenth node, behind the head, and that keeps it too.
    assert_eq!(queue.free_nodes(), 10);
}

#[test]
fn a_thread_delayed_for_laps_does_not_write_into_a_stale_cell() {
    for laps in 1..=4 {
        let queue = Rc::new(TsigasZhangQueue::with_capacity(3));
        let lap = move |queue: &Rc<TsigasZhangQueue<usize>>| {
            (0..3 * laps + 1).for_each(|_| assert!(queue.push(0).is_ok() && queue.pop().is_some()));
        };
        interrupted([step(&queue, lap)], || queue.push(1).unwrap());
        queue.push(2).unwrap();
        assert_eq!(drain(&*queue), [1, 2]);
        queue.push(0).unwrap();
        assert_eq!(interrupted([step(&queue, lap)], || queue.pop()), Some(0));
        assert_eq!(queue.pop(), None);
    }
}

#[test]
fn cursors_belong_to_their_thread_and_catch_up_across_arrays() {
    let queue = GidenstamQueue::new();
    queue.push(0);
    on_threads(1, |_| (1..300).for_each(|item| queue.push(item)));
    assert_eq!((queue.pop(), queue.cursors()), (Some(0), (1, 1)));
    queue.push(300);
    assert_eq!(queue.cursors(), (301, 1));
    assert!(drain(&queue).into_iter().eq(1..=300));
}

#[test]
fn a_pop_goes_ahead_while_a_push_holds_its_lock() {
    let queue = Rc::new(TwoLockQueue::new());
    queue.push(1);
    interrupted(
        [step(&queue, |queue| assert_eq!(drain(&**queue), [1]))],
        || queue.push(2),
    );
    assert_eq!(queue.pop(), Some(2));
}

#[test]
fn batches_stay_whole_and_in_order_across_blocks() {
    let queue = BlockQueue::new();
    let batches = on_threads(8, |thread| {
        let mut popped = Vec::new();
        for batch in 0..300 {
            queue.push_batch(&mut Vec::from_iter(
                (0..77).map(|index| (thread, batch, index)),
            ));
            assert_eq!(queue.pop_batch(&mut popped, 77), 77);
            queue.shrink_to_fit();
        }
        popped
    });
    for batch in batches.concat().chunks(77) {
        assert!(
            batch
                .iter()
                .copied()
                .eq((0..77).map(|index| (batch[0].0, batch[0].1, index)))
        );
    }
    queue.push((0, 0, 0));
    assert_eq!(
        (
            queue.len(),
            queue.pop_batch(&mut Vec::new(), usize::MAX),
            queue.is_empty()
        ),
        (1, 1, true)
    );
}

/// Conflicts, and with them baskets and eliminations, are then the rule.
#[test]
fn histories_stay_linearizable_when_threads_yield_before_every_exchange() {
    let checks = [
        keeps_order!(MichaelScottQueue<_>, FIFO),
        keeps_order!(ValoisQueue<_>, FIFO),
        keeps_order!(TsigasZhangQueue<_>, FIFO),
        keeps_order!(GidenstamQueue<_>, FIFO),
        keeps_order!(BasketsQueue<_>, FIFO),
        keeps_order!(EliminationQueue<_>, FIFO),
        keeps_order!(TreiberStack<_>, LIFO),
        keeps_order!(EliminationStack<_>, LIFO),
    ];
    for (number, check) in checks.into_iter().enumerate() {
        assert!(
            (0..100 * effort()).all(|seed| check(seed, 5, 12, || YIELDS.set(true))),
            "{number}"
        );
    }
}
