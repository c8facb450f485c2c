//! A program of your own for the simulated Myriad1: three SHAVEs add to a shared counter
//! under a mutex, and tell a fourth when they are done.
//!
//! `cargo run --example myriad_program > trace.json` gives a timeline for Perfetto.

use perjoule_platform::myriad::{Chip, Fault, Operation, Parameters};

fn main() -> Result<(), Fault> {
    let mut chip = Chip::new(Parameters::default());
    chip.record_timeline();
    let counter = chip.allocate(0, 1)?;
    for number in 1..=3 {
        chip.start_shave(number, async move |shave| {
            for _ in 0..10 {
                shave
                    .execute(&[Operation::VauMul, Operation::IauXor], 40)
                    .await;
                shave.lock(0).await;
                shave.store(counter, shave.load(counter).await + 1).await;
                shave.unlock(0).await;
            }
            shave.push(0, shave.number() as u64).await;
        })?;
    }
    chip.start_shave(0, async |shave| {
        for _ in 1..=3 {
            eprintln!(
                "SHAVE {} is done by cycle {}",
                shave.pop().await,
                shave.now()
            );
        }
    })?;

    let outcome = chip.run()?;
    eprintln!(
        "The counter is {:?} after {} cycles.",
        outcome.read(counter),
        outcome.cycles()
    );
    for (state, cycles) in outcome.states(1) {
        eprintln!("SHAVE 1, {state}: {cycles} cycles");
    }
    print!("{}", outcome.chrome_trace().unwrap_or_default());
    Ok(())
}
