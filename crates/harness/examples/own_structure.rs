//! Your own set beside a built-in one: `cargo run --release --example own_structure`.

use perjoule_harness::{ConcurrentSet, Error, Lab, LabOptions, SetWorkload, Structure};
use std::{collections::HashSet, sync::Mutex};

#[derive(Default)]
struct Mine(Mutex<HashSet<u64>>);

#[rustfmt::skip]
impl ConcurrentSet for Mine {
    fn insert(&self, key: u64) -> bool { self.0.lock().unwrap().insert(key) }
    fn remove(&self, key: u64) -> bool { self.0.lock().unwrap().remove(&key) }
    fn contains(&self, key: u64) -> bool { self.0.lock().unwrap().contains(&key) }
    fn for_each(&self, visit: impl FnMut(u64)) { self.0.lock().unwrap().iter().copied().for_each(visit) }
}

fn main() -> Result<(), Error> {
    let (lab, mut workload) = (Lab::open(&LabOptions::default())?, SetWorkload::default());
    (workload.size, workload.ops, workload.update_percents) = (100_000, 1_000_000, vec![20]);
    let structures = [
        Structure::set::<Mine>("mine"),
        Structure::named("delta-set")?,
    ];
    println!("{}", lab.energy_notice());
    for row in lab.bench_sets(&structures, &workload)? {
        println!("{row}");
    }
    Ok(())
}
