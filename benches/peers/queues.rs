//! `block-queue` against the better of crossbeam's two queues at each setting.

use crate::table::{Target, print_ratio};
use anyhow::{Context, Result};
use perjoule_harness::{Lab, Mode, QueueWorkload, Structure};

pub fn compare(lab: &Lab, seconds: f64) -> Result<()> {
    let names = ["block-queue", "crossbeam-seg", "crossbeam-array"];
    let structures: Vec<_> = names
        .into_iter()
        .map(Structure::named)
        .collect::<Result<_, _>>()?;
    for (mode, threads) in [(Mode::Dedicated, 2), (Mode::Mixed, 1), (Mode::Mixed, 2)] {
        let mut workload = QueueWorkload::default();
        (workload.mode, workload.threads) = (mode, vec![threads]);
        (workload.work_ns, workload.seconds) = (vec![0.0, 100.0], seconds);
        let rows = lab.bench_queues(&structures, &workload)?;
        for (rows, target) in rows
            .chunks(names.len())
            .zip([Target::at_least(1.2, 2.0), Target::at_least(1.0, None)])
        {
            let (ours, peers) = rows.split_first().context("there are no rows")?;
            let best = peers
                .iter()
                .max_by(|a, b| a.ops_per_s.total_cmp(&b.ops_per_s))
                .context("there is no peer")?;
            let title = format!(
                "Queue, {threads} {mode}, {} ns of work",
                ours.work_ns.unwrap_or_default()
            );
            print_ratio(
                &title,
                &best.structure,
                [ours.ops_per_s, best.ops_per_s],
                target,
            );
        }
    }
    Ok(())
}
