//! Who waits for whom: closures, formatters, and threads that never let go.

use super::*;
use crate::DeltaSet;
use perjoule_testing::{effort, on_threads};
use std::fmt::{self, Debug, Write};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Barrier, Mutex, mpsc};
use std::time::Duration;

/// Runs `meanwhile` while another thread is inside the closure that it gives to `operation`.
fn during<R>(operation: impl FnOnce(&dyn Fn()) + Send, meanwhile: impl FnOnce() -> R) -> R {
    let (entered, (release, released)) = (&Barrier::new(2), mpsc::channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || operation(&|| _ = (entered.wait(), released.recv())));
        entered.wait();
        let _until_the_end = release;
        meanwhile()
    })
}

#[test]
fn debug_does_not_wait_for_a_closure() {
    let texts = DeltaMap::from([("a", vec![1]), ("b", vec![2])]);
    let show = || format!("{texts:?}");
    let shown = during(|pause| _ = texts.update("a", |_| pause()), show);
    assert_eq!(shown, r#"{"a": <locked>, "b": [2]}"#);
    let shown = during(|pause| texts.compute("c", |_| pause()), show);
    assert_eq!(shown, r#"{"a": [1], "b": [2]}"#);
    let inside = texts.update("b", |_| show());
    assert_eq!(inside.unwrap(), r#"{"a": [1], "b": <locked>}"#);

    let (numbers, set) = (DeltaMap::from([(1, 10), (2, 20)]), DeltaSet::from(["x"]));
    let shown = during(
        |pause| _ = numbers.update(&1, |_| pause()),
        || format!("{numbers:?}"),
    );
    assert_eq!(shown, "{1: 10, 2: 20}");
    let shown = during(
        |pause| set.retain(|_| (pause(), true).1),
        || format!("{set:?}"),
    );
    assert_eq!(shown, r#"{"x"}"#);
}

#[test]
fn debug_gives_up_on_a_leaf_that_stays_out_of_reach() {
    let map = tiny_map();
    (&map).extend((0..5).map(|key| (key, ())));
    let shown = during(
        |pause| (map.tree.slot(None, &4), pause()).1,
        || format!("{map:?}"),
    );
    assert_eq!(shown, "{0: (), 1: (), 2: (), ..}");
}

#[test]
fn printing_and_logging_inside_updates_share_one_output_lock() {
    let (map, output) = (tiny_map(), Mutex::new(String::new()));
    (&map).extend((0..3).map(|key| (key, key.to_string())));
    on_threads(3, |thread| {
        for _ in 0..300 {
            match thread {
                0 => writeln!(output.lock().unwrap(), "{map:?}").unwrap(),
                _ => map
                    .update(&1, |_| writeln!(output.lock().unwrap()))
                    .unwrap()
                    .unwrap(),
            }
        }
    });
    let output = output.into_inner().unwrap();
    assert_eq!(output.matches(r#"{0: "0", 1: "#).count(), 300);
    assert_eq!(output.matches(r#", 2: "2"}"#).count(), 300);
}

#[test]
fn debug_writes_under_no_latch() {
    struct Inserting<'a>(&'a DeltaMap<u8, String>);
    impl Write for Inserting<'_> {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0.insert(0, text.into());
            Ok(())
        }
    }
    let map = DeltaMap::from([(1, String::new())]);
    write!(Inserting(&map), "{map:?}").unwrap();
    assert_eq!(map.get(&0).unwrap(), "}");
}

#[test]
fn debug_passes_on_the_options_of_its_formatter() {
    let entries = [(10, (vec![200_u8], 1.25)), (11, (vec![], -3.0))];
    let maps: [&dyn Debug; 2] = [
        &DeltaMap::from(entries.clone()),
        &std::collections::BTreeMap::from(entries),
    ];
    let [ours, theirs] = maps.map(|map| {
        format!("{map:?} {map:#?} {map:02x?} {map:#X?} {map:+.1?} {map:<7?} {map:^7.3?}")
    });
    assert_eq!(ours, theirs);
}

#[test]
fn reads_of_numbers_do_not_wait_for_a_closure() {
    let map = DeltaMap::from([(1, 10), (2, 20)]);
    let read = || (map.get(&1), map.get(&2), map.iter().count());
    let change = |pause: &dyn Fn()| _ = map.update(&1, |value| (*value += 1, pause()));
    assert_eq!(during(change, read), (Some(10), Some(20), 2));
    assert_eq!(map.get(&1), Some(11));
}

#[test]
#[cfg(all(target_arch = "x86_64", not(miri)))]
fn reads_of_short_keys_do_not_wait_for_a_closure() {
    // With no prefix, with equal heads, and with a prefix that leaves the heads whole.
    let keys: [fn(u64) -> (u64, u32); 3] = [
        |n| (n << 50, 7),
        |n| ((n / 4) << 50, n as u32),
        |n| (5, n as u32),
    ];
    for key in keys {
        let map = DeltaMap::from_iter((1..200).map(|number| (key(2 * number), number as i64)));
        let read = || [200, 201, 202].map(|number| map.get(&key(number)));
        let seen = during(|pause| _ = map.update(&key(200), |_| pause()), read);
        assert_eq!(seen, [Some(100), None, Some(101)]);
    }
}

/// Turns are counted, not timed: a busy machine can only add to the few that a claim lets pass.
#[test]
fn writers_that_never_pause_do_not_starve_a_reader() {
    let map = DeltaMap::from([(1, String::new()), (2, String::new())]);
    let (turns, done) = (AtomicU64::new(0), AtomicBool::new(false));
    let results = on_threads(4, |thread| {
        while thread > 0 && !done.load(SeqCst) {
            map.update(&1, |_| {
                (
                    turns.fetch_add(1, SeqCst),
                    std::thread::sleep(Duration::from_micros(200)),
                )
            });
        }
        let mut passed = Vec::from_iter((0..if thread == 0 { 51 } else { 0 }).map(|_| {
            std::thread::sleep(Duration::from_micros(500));
            let before = turns.load(SeqCst);
            map.read(&2, |_| turns.load(SeqCst) - before).unwrap()
        }));
        done.store(true, SeqCst);
        passed.sort_unstable();
        passed
    });
    assert!(results[0][25] <= 40, "{:?}", results[0]);
}

#[test]
#[cfg(target_os = "linux")]
fn waiters_sleep_until_they_are_woken() {
    let sleeps = || {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        let count = status
            .lines()
            .find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
        count.unwrap().trim().parse::<u64>().unwrap()
    };
    let (map, inside) = (DeltaMap::from([(1, String::new())]), Barrier::new(4));
    let slept = on_threads(4, |thread| {
        if thread == 0 {
            map.update(&1, |_| {
                (
                    inside.wait(),
                    std::thread::sleep(Duration::from_millis(300)),
                )
            });
            return 0;
        }
        inside.wait();
        let before = sleeps();
        map.get(&1);
        sleeps() - before
    });
    // Polling once in 10 ms would make 30.
    assert!(slept.iter().all(|&times| times < 25), "{slept:?}");
}

/// A lost wake-up would hang it.
#[test]
fn no_waiter_is_forgotten_among_readers_writers_and_formatters() {
    let map = DeltaMap::from([(0, Box::new(0))]);
    let dawdle = |step: u64| {
        step.is_multiple_of(7)
            .then(|| std::thread::sleep(Duration::from_micros(30)))
    };
    on_threads(12, |thread| {
        for step in 0..400 * effort() {
            match thread % 4 {
                0 => drop(map.read(&0, |_| dawdle(step))),
                1 => assert!(format!("{map:?}").starts_with('{')),
                _ => drop(map.update(&0, |count| (**count += 1, dawdle(step)))),
            }
        }
    });
    assert_eq!(map.get(&0), Some(Box::new(6 * 400 * effort())));
}

#[test]
#[cfg(debug_assertions)]
fn using_a_map_from_its_own_closure_panics_and_using_another_does_not() {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    let [map, other] = [0; 2].map(|_| DeltaMap::from([(1, String::new())]));
    let uses: [&dyn Fn(); 3] = [
        &|| drop(map.update(&1, |_| map.get(&1))),
        &|| drop(map.read(&1, |_| other.read(&1, |_| map.insert(2, String::new())))),
        &|| {
            let mut entries = map.iter();
            map.retain(|_, _| entries.next().is_some());
        },
    ];
    for reenter in uses {
        let panic = catch_unwind(AssertUnwindSafe(reenter)).unwrap_err();
        assert!(
            panic
                .downcast_ref::<&str>()
                .unwrap()
                .contains("can deadlock")
        );
    }
    assert_eq!(
        map.update(&1, |_| other.len() + other.iter().count()),
        Some(2)
    );
}

#[test]
fn destructors_may_use_the_map() {
    static MAP: DeltaMap<u64, Witness> = DeltaMap::new();
    static SEEN: AtomicU64 = AtomicU64::new(0);
    struct Witness;
    impl Drop for Witness {
        fn drop(&mut self) {
            SEEN.fetch_add(u64::from(MAP.update(&u64::MAX, |_| ()).is_none()), SeqCst);
        }
    }
    (&MAP).extend((0..40).map(|key| (key, Witness)));
    MAP.insert(0, Witness);
    MAP.retain(|key, _| key % 2 == 0);
    MAP.remove_range(10..20);
    MAP.clear();
    assert_eq!(SEEN.load(SeqCst), 41);
}
