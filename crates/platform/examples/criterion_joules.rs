//! Joules in a criterion benchmark:
//! `cargo bench --package perjoule-platform --features criterion --example criterion_joules`.
//!
//! In your own crate, put this in `benches/` with `harness = false`.

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use perjoule_platform::energy::EnergyMeasurement;

fn sorting(criterion: &mut Criterion<EnergyMeasurement>) {
    let numbers = Vec::from_iter((0..1_000_000_u64).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    let mut group = criterion.benchmark_group("sort");
    group.throughput(Throughput::Elements(numbers.len() as u64));
    let sorts = [
        ("stable", <[u64]>::sort as fn(&mut [u64])),
        ("unstable", <[u64]>::sort_unstable),
    ];
    for (name, sort) in sorts {
        group.bench_function(name, |bencher| {
            bencher.iter_batched_ref(|| numbers.clone(), |copy| sort(copy), BatchSize::SmallInput);
        });
    }
    group.finish();
}

criterion_group!(name = benches; config = EnergyMeasurement::criterion(); targets = sorting);
criterion_main!(benches);
