//! Every entry passes the workloads' checks, and broken structures do not.

use super::*;
use crate::{Keys, Lab, LabOptions, Mode, QueueWorkload, SetWorkload, Wait};
use std::collections::{BTreeSet, VecDeque};
use std::sync::Mutex;

fn lab() -> Lab {
    let options = LabOptions {
        reps: 1,
        root: "/nonexistent".into(),
        ..LabOptions::default()
    };
    Lab::open(&options).unwrap()
}

fn small_sets(keys: Keys) -> SetWorkload {
    SetWorkload {
        threads: vec![1, 4],
        update_percents: vec![0, 50],
        // Ascending keys make lists of the unbalanced trees.
        size: if keys == Keys::Ascending { 300 } else { 3000 },
        ops: if keys == Keys::Ascending {
            2000
        } else {
            20_000
        },
        keys,
        ..SetWorkload::default()
    }
}

fn short_queues(mode: Mode) -> QueueWorkload {
    QueueWorkload {
        threads: vec![2, 5],
        work_ns: vec![0.0],
        seconds: 0.01,
        mode,
        waits: vec![Wait::Spin, Wait::Backoff, Wait::Park],
        ..QueueWorkload::default()
    }
}

#[test]
fn every_set_keeps_its_keys_under_every_distribution() {
    let (lab, sets) = (lab(), Structure::sets());
    for keys in [Keys::Dense, Keys::Sparse, Keys::Zipf, Keys::Ascending] {
        let rows = lab.bench_sets(sets, &small_sets(keys)).unwrap();
        assert_eq!(rows.len(), 4 * sets.len());
    }
}

#[test]
fn every_collection_delivers_each_item_once_however_threads_wait() {
    let (lab, queues) = (lab(), Structure::collections());
    for mode in [Mode::Dedicated, Mode::Mixed] {
        let rows = lab.bench_queues(queues, &short_queues(mode)).unwrap();
        let channels = queues.iter().filter(|queue| queue.is_channel).count();
        assert_eq!(rows.len(), 6 * queues.len() - 4 * channels);
    }
}

fn at_rate(rate: f64) -> QueueWorkload {
    QueueWorkload {
        rates: vec![rate],
        seconds: 0.01,
        waits: vec![Wait::Park],
        ..QueueWorkload::default()
    }
}

#[test]
fn every_collection_delivers_each_item_once_at_a_fixed_load() {
    let workload = QueueWorkload {
        threads: vec![5],
        max_delays_us: vec![500.0],
        ..at_rate(20_000.0)
    };
    let queues = Structure::collections();
    let rows = lab().bench_queues(queues, &workload).unwrap();
    assert_eq!(rows.len(), queues.len());
    for (row, queue) in rows.iter().zip(queues) {
        assert_eq!(row.max_delay_us, queue.has_delay_budget.then_some(500.0));
        assert!(row.latency_p50_ns > Some(0.0) && row.latency_p99_ns >= row.latency_p50_ns);
    }
}

#[test]
fn items_that_wait_for_a_stalled_producer_are_charged_from_when_they_were_due() {
    // The first push takes 20 ms, which is the whole run. Each later one is immediate.
    struct Stalling(Mutex<VecDeque<u64>>, std::sync::Once);
    impl Collection<u64> for Stalling {
        fn with_capacity(_: usize) -> Self {
            Self(Mutex::default(), std::sync::Once::new())
        }

        fn try_push(&self, item: u64) -> Result<(), u64> {
            (self.1).call_once(|| std::thread::sleep(std::time::Duration::from_millis(20)));
            self.0.lock().unwrap().push_back(item);
            Ok(())
        }

        fn try_pop(&self) -> Option<u64> {
            self.0.lock().unwrap().pop_front()
        }
    }
    let workload = QueueWorkload {
        seconds: 0.02,
        ..at_rate(10_000.0)
    };
    let stalling = [Structure::queue::<Stalling>("stalling")];
    let row = lab().bench_queues(&stalling, &workload).unwrap().remove(0);
    assert!(row.lengthened || row.latency_p50_ns > Some(7e6) && row.sustained == Some(false));
    assert!(row.latency_p99_ns > Some(15e6), "{row:?}");
}

const FORGETS: u8 = 0;
const INVENTS: u8 = 1;
const REORDERS: u8 = 2;
const PANICS: u8 = 3;
const DAWDLES: u8 = 4;

/// Goes wrong on one number in a hundred.
#[derive(Default)]
struct Faulty<T, const FAULT: u8>(Mutex<T>);

impl<const FAULT: u8> ConcurrentSet for Faulty<BTreeSet<u64>, FAULT> {
    fn insert(&self, key: u64) -> bool {
        FAULT == FORGETS && key.is_multiple_of(100) || self.0.lock().unwrap().insert(key)
    }

    fn remove(&self, key: u64) -> bool {
        if FAULT == PANICS {
            std::panic::resume_unwind(Box::new("on purpose"));
        }
        self.0.lock().unwrap().remove(&key)
    }

    fn contains(&self, key: u64) -> bool {
        FAULT == INVENTS && key.is_multiple_of(100) || self.0.lock().unwrap().contains(&key)
    }

    fn for_each(&self, visit: impl FnMut(u64)) {
        self.0.lock().unwrap().iter().copied().for_each(visit);
    }
}

impl<const FAULT: u8> Collection<u64> for Faulty<VecDeque<u64>, FAULT> {
    fn with_capacity(_: usize) -> Self {
        Self::default()
    }

    fn try_push(&self, item: u64) -> Result<(), u64> {
        let mut items = self.0.lock().unwrap();
        match (FAULT, item % 100) {
            (DAWDLES, 1) => {
                std::thread::sleep(std::time::Duration::from_millis(20));
                items.push_back(item);
            }
            (FORGETS, 1) => {}
            (INVENTS, 1) => items.extend([item, item]),
            (REORDERS, 1) => items.push_front(item),
            _ => items.push_back(item),
        }
        Ok(())
    }

    fn try_pop(&self) -> Option<u64> {
        self.0.lock().unwrap().pop_front()
    }
}

#[test]
fn a_run_that_ends_before_its_first_operation_is_lengthened() {
    let slow = Structure::queue::<Faulty<VecDeque<u64>, DAWDLES>>("slow");
    let workload = QueueWorkload {
        threads: vec![1],
        seconds: 0.001,
        ..QueueWorkload::default()
    };
    assert!(lab().bench_queues(&[slow], &workload).unwrap()[0].ops > 0);
}

fn assert_fails(outcome: Result<Vec<crate::Row>>, cause: &str) {
    match outcome {
        Err(Error::Failed(message)) => {
            assert!(
                message.contains("faulty") && message.contains(cause),
                "{message}"
            );
        }
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_faulty_set_fails_the_run() {
    type Set<const FAULT: u8> = Faulty<BTreeSet<u64>, FAULT>;
    for (set, cause) in [
        (Structure::set::<Set<FORGETS>>("faulty"), "do not balance"),
        (Structure::set::<Set<INVENTS>>("faulty"), "look-ups found"),
        (Structure::set::<Set<PANICS>>("faulty"), "panicked"),
    ] {
        assert_fails(lab().bench_sets(&[set], &small_sets(Keys::Dense)), cause);
    }
}

#[test]
fn a_faulty_queue_fails_the_run() {
    type Queue<const FAULT: u8> = Faulty<VecDeque<u64>, FAULT>;
    for (queue, cause) in [
        (
            Structure::queue::<Queue<FORGETS>>("faulty"),
            "lost or doubled",
        ),
        (
            Structure::queue::<Queue<INVENTS>>("faulty"),
            "lost or doubled",
        ),
        (
            Structure::queue::<Queue<REORDERS>>("faulty"),
            "out of order",
        ),
    ] {
        assert_fails(
            lab().bench_queues(&[queue], &short_queues(Mode::Dedicated)),
            cause,
        );
    }
    let forgetful = Structure::queue::<Queue<FORGETS>>("faulty");
    let workload = QueueWorkload {
        seconds: 0.2,
        ..at_rate(1e5)
    };
    assert_fails(
        lab().bench_queues(&[forgetful], &workload),
        "lost or doubled",
    );
}
