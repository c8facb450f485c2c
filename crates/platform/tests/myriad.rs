//! The simulated chip, against cycle counts worked out by hand.

use perjoule_platform::myriad::Operation::{IauXor, SauMul, SauXor};
use perjoule_platform::myriad::*;
use std::cell::RefCell;

fn chip<'a>() -> Chip<'a> {
    let mut costs = Parameters::default();
    (
        costs.local_load_cycles,
        costs.remote_load_cycles,
        costs.leon_extra_cycles,
    ) = (5, 20, 30);
    (
        costs.store_cycles,
        costs.slice_busy_cycles,
        costs.mutex_cycles,
        costs.fifo_cycles,
    ) = (1, 2, 3, 4);
    Chip::new(costs)
}

fn cycles_in(outcome: &Outcome, core: usize, state: State) -> u64 {
    outcome
        .states(core)
        .iter()
        .filter(|total| total.0 == state)
        .map(|total| total.1)
        .sum()
}

fn fault_of(program: impl AsyncFnOnce(Shave)) -> String {
    let mut chip = chip();
    chip.start_shave(2, program).unwrap();
    chip.run().unwrap_err().to_string()
}

#[test]
fn a_load_costs_by_distance_and_waits_for_a_busy_slice() -> Result<(), Fault> {
    let mut chip = chip();
    let word = chip.allocate(0, 1)?;
    for number in [0, 1, 2, 7] {
        chip.start_shave(number, async move |shave| _ = shave.load(word).await)?;
    }
    chip.start_leon(async move |leon| _ = leon.load(word).await)?;
    let outcome = chip.run()?;
    assert_eq!(
        [0, 1, 2, 7, LEON].map(|core| cycles_in(&outcome, core, State::Memory)),
        [5, 2 + 5, 4 + 20, 6 + 5, 8 + 50]
    );
    assert_eq!(
        [0, 3].map(|core| cycles_in(&outcome, core, State::Off)),
        [53, 58]
    );
    Ok(())
}

#[test]
fn a_mutex_goes_round_robin_and_not_by_arrival() -> Result<(), Fault> {
    let order = &RefCell::new(Vec::new());
    let mut chip = chip();
    for (number, arrival) in [(4, 0), (1, 1), (7, 2), (5, 3)] {
        chip.start_shave(number, async move |shave| {
            shave.execute(&[IauXor], arrival).await;
            shave.lock(6).await;
            order.borrow_mut().push((number, shave.now()));
            shave.execute(&[IauXor], 10).await;
            shave.unlock(6).await;
        })?;
    }
    assert_eq!(cycles_in(&chip.run()?, 1, State::MutexSpin), 44);
    assert_eq!(*order.borrow(), [(4, 3), (5, 17), (7, 31), (1, 45)]);
    Ok(())
}

#[test]
fn without_a_mutex_increments_are_lost() {
    let count = |locks: bool| {
        let mut chip = chip();
        let counter = chip.allocate(0, 1)?;
        for number in 0..SHAVES {
            chip.start_shave(number, async move |shave| {
                let mutex = if locks { 0 } else { number };
                shave.lock(mutex).await;
                shave.store(counter, shave.load(counter).await + 1).await;
                shave.unlock(mutex).await;
            })?;
        }
        chip.run().map(|outcome| outcome.read(counter))
    };
    assert_eq!([count(true), count(false)], [Ok(Some(8)), Ok(Some(1))]);
}

#[test]
fn a_fifo_holds_four_words_and_stalls_both_sides() -> Result<(), Fault> {
    let mut chip = chip();
    chip.start_shave(0, async |shave| {
        for word in 0..5 {
            shave.push(1, u64::MAX - word).await;
        }
        shave.execute(&[IauXor], 96).await;
        shave.push(1, u64::MAX - 5).await;
    })?;
    chip.start_shave(1, async |shave| {
        shave.execute(&[IauXor], 100).await;
        for word in 0..6 {
            assert_eq!(shave.pop().await, u64::MAX - word);
        }
    })?;
    let outcome = chip.run()?;
    // The fifth push waits from cycle 20 to 100, and the sixth pop from 120 to 200.
    assert_eq!(
        [0, 1].map(|core| cycles_in(&outcome, core, State::FifoStall)),
        [80, 80]
    );
    assert_eq!(outcome.cycles(), 204);
    Ok(())
}

#[test]
fn what_cannot_go_on_is_a_reported_fault() {
    assert_eq!(
        fault_of(async |shave| _ = shave.pop().await),
        "deadlock: SHAVE 2 waits for a word in its FIFO"
    );
    for (fault, cause) in [
        (
            fault_of(async |shave| {
                loop {
                    shave.lock(1).await
                }
            }),
            "waits for mutex 1, held by SHAVE 2",
        ),
        (
            fault_of(async |shave| {
                loop {
                    shave.push(5, 0).await
                }
            }),
            "room in the FIFO of SHAVE 5",
        ),
        (
            fault_of(async |shave| {
                let flag = shave.allocate(1).await;
                while shave.load(flag).await == 0 {}
            }),
            "loops without changing",
        ),
        (
            fault_of(async |shave| {
                loop {
                    shave.allocate(1000).await;
                }
            }),
            "slice 2 overflows: 4000 bytes are wanted and 3072",
        ),
        (
            fault_of(async |shave| _ = shave.load(shave.allocate(1).await.plus(1)).await),
            "no allocated word",
        ),
        (
            fault_of(async |shave| shave.store(Address(0), 1).await),
            "no allocated word",
        ),
        (
            fault_of(async |shave| shave.unlock(0).await),
            "does not hold",
        ),
        (fault_of(async |shave| shave.lock(8).await), "no mutex 8"),
        (
            fault_of(async |shave| shave.push(LEON, 0).await),
            "no SHAVE 8",
        ),
        (
            fault_of(async |shave| shave.execute(&[SauXor, SauMul], 1).await),
            "one unit",
        ),
    ] {
        assert!(fault.contains(cause), "{fault}");
    }
}

#[test]
fn every_queue_passes_its_check_and_accounts_for_every_cycle() {
    for (&variant, roles) in Variant::ALL
        .iter()
        .flat_map(|variant| [(variant, Roles::Dedicated), (variant, Roles::Random)])
    {
        for clients in 2..=variant.most_clients() {
            let mut run = QueueRun::new(variant, clients, roles);
            (run.operations, run.seed) = (402, clients as u64);
            let [first, again] = [(); 2].map(|()| run.simulate(Parameters::default()).unwrap());
            for core in 0..=LEON {
                assert_eq!(first.states(core), again.states(core));
                assert_eq!(
                    first.states(core).iter().map(|total| total.1).sum::<u64>(),
                    first.cycles()
                );
            }
        }
    }
}

#[test]
fn too_many_elements_overflow_their_producers_slice() {
    let mut run = QueueRun::new(Variant::HeadTailByFifo, 2, Roles::Dedicated);
    run.operations = 40_000;
    assert!(matches!(
        run.simulate(Parameters::default()),
        Err(Fault::SliceOverflow { slice: 1, .. })
    ));
}

#[test]
fn microbenchmarks_stay_in_their_state() {
    for (micro, state) in [
        (Micro::Memory, State::Memory),
        (Micro::MutexSpin, State::MutexSpin),
        (Micro::FifoStall, State::FifoStall),
    ] {
        let outcome = micro.run(8, Parameters::default()).unwrap();
        assert!(
            (0..SHAVES).all(|shave| cycles_in(&outcome, shave, state) == outcome.cycles() - 1),
            "{micro}"
        );
    }
}
