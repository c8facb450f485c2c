//! The energy of a closure: `cargo run --release --example measure_closure`.

use perjoule_platform::{Root, energy::Meter};

fn main() {
    let root = std::env::args_os()
        .nth(1)
        .map_or_else(Root::default, Root::new);
    let meter = match Meter::detect(&root).into_meter() {
        Ok(meter) => meter,
        Err(error) => return println!("Nothing can be measured here: {error}"),
    };
    let mut numbers =
        Vec::from_iter((0..20_000_000_u64).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    let ((), energy) = meter.measure(|| numbers.sort_unstable());
    println!(
        "Sorting took {:.2?}, measured through {}:",
        energy.duration(),
        meter.backend()
    );
    for (socket, split) in energy.sockets() {
        println!(
            "  socket {socket}: package {:.2?}, DRAM {:.2?}",
            split.package, split.dram
        );
    }
}
