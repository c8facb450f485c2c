//! Interleaved runs through the harness, reduced to one ratio for each peer.

use crate::table::{Target, geometric_mean, print_ratio};
use anyhow::Result;
use perjoule_harness::{Keys, Lab, LabOptions, Row, SetWorkload, Structure};
use perjoule_platform::topology::Placement;

pub struct Bench {
    pub lab: Lab,
    pub reps: usize,
    pub seconds: f64,
}

/// The first two CPUs of the dense placement, or the only one.
pub fn two_cpus() -> Result<Vec<usize>> {
    use perjoule_platform::{Root, affinity::allowed_cpus, topology::Topology};
    let topology = Topology::read(&Root::default())?;
    let usable = topology.restricted_to(&allowed_cpus()?).unwrap_or(topology);
    Ok(usable
        .place(&Placement::Dense, 2)?
        .iter()
        .map(|cpu| cpu.id)
        .collect())
}

impl Bench {
    pub fn new(reps: usize, seconds: f64) -> Result<Self> {
        let mut options = LabOptions::default();
        (options.reps, options.progress) = (reps, true);
        options.placement = Placement::List(two_cpus()?);
        let lab = Lab::open(&options)?;
        Ok(Self { lab, reps, seconds })
    }

    /// The report's workload, with runs of equal length for fast and slow structures.
    pub fn workload(&self, keys: Keys, size: u64) -> SetWorkload {
        let mut workload = SetWorkload::default();
        (workload.keys, workload.size, workload.threads) = (keys, size, vec![1, 2]);
        (workload.ops, workload.seconds) = (400_000, Some(self.seconds));
        workload
    }

    fn run(
        &self,
        title: &str,
        structures: &[Structure],
        workload: &SetWorkload,
    ) -> Result<Vec<Row>> {
        let rows = self.lab.bench_sets(structures, workload)?;
        eprintln!("{title}, M/s at update % / threads:");
        for structure in structures {
            let cell = |row: &Row| {
                let disturbed = row
                    .samples
                    .iter()
                    .any(|sample| sample.disturbance.is_some());
                let (updates, mark) = (
                    row.update_percent.unwrap_or(0),
                    if disturbed { "?" } else { " " },
                );
                format!(
                    "  {updates}/{} {:6.2}{mark}",
                    row.threads,
                    row.ops_per_s / 1e6
                )
            };
            let own = rows.iter().filter(|row| row.structure == structure.name);
            eprintln!(
                "  {:20}{}",
                structure.name,
                String::from_iter(own.map(cell))
            );
        }
        Ok(rows)
    }

    pub fn compare(
        &self,
        title: &str,
        ours: Structure,
        peers: &[(Structure, Target)],
        workload: &SetWorkload,
    ) -> Result<()> {
        let structures = Vec::from_iter([ours].into_iter().chain(peers.iter().map(|peer| peer.0)));
        let rows = self.run(title, &structures, workload)?;
        for (peer, target) in peers {
            let rates =
                [ours.name, peer.name].map(|name| mean_rate(&rows, |row| row.structure == name));
            print_ratio(title, peer.name, rates, *target);
        }
        Ok(())
    }

    /// 16 threads on two CPUs against 2.
    pub fn crowd(&self, label: &str, ours: Structure, mut workload: SetWorkload) -> Result<()> {
        let title = format!("16 threads on 2 cores, {label}");
        (workload.threads, workload.update_percents) = (vec![2, 16], vec![20, 50]);
        let rows = self.run(&title, &[ours], &workload)?;
        let rates = [16, 2].map(|threads| mean_rate(&rows, |row| row.threads == threads));
        print_ratio(&title, "2 threads", rates, Target::at_least(0.5, None));
        Ok(())
    }
}

fn mean_rate(rows: &[Row], wanted: impl Fn(&Row) -> bool) -> f64 {
    geometric_mean(
        rows.iter()
            .filter(|row| wanted(row))
            .map(|row| row.ops_per_s),
    )
}
