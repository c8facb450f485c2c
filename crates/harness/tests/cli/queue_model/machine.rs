//! A made-up machine of two sockets with eight cores each, and the rows that a plan would give on it.

use crate::support::*;
use rand::SeedableRng;
use rand_distr::{Distribution, Normal};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

pub const FREQUENCIES: [f64; 3] = [1.2, 2.3, 3.4];
pub const TOP_GHZ: f64 = 3.4;
/// Of the CPU, the uncore and the memory.
pub const STATIC_WATTS: [f64; 3] = [10.0, 20.0, 6.0];
pub const ACTIVE_WATTS_PER_GHZ: [f64; 3] = [2.0, 1.0, 0.0];
pub const JOULES_PER_BYTE: [f64; 3] = [0.0, 0.1e-9, 0.4e-9];
/// On a socket, and across sockets.
pub const RHO: [[f64; 3]; 2] = [[0.3, 0.1, 0.0], [0.3, 0.25, 0.5]];
/// With their `cw`. The second is contended in every run across sockets.
pub const QUEUES: [(&str, f64); 2] = [("michael-scott", 4.0), ("valois", 6.0)];

#[derive(Clone, Copy)]
pub struct At {
    pub threads: f64,
    pub sockets: f64,
    pub ghz: f64,
}

impl At {
    pub fn dense(threads: f64, ghz: f64) -> Self {
        Self {
            threads,
            sockets: (threads / 8.0).ceil(),
            ghz,
        }
    }

    /// Of each component, under threads with this `A` and α.
    pub fn watts(self, (a, alpha): (f64, f64)) -> [f64; 3] {
        let mut watts = [0, 1, 2]
            .map(|part| STATIC_WATTS[part] + self.sockets * ACTIVE_WATTS_PER_GHZ[part] * self.ghz);
        watts[0] += self.threads * (a * self.ghz.powf(alpha) + 0.2);
        watts
    }

    /// A dedicated queue's throughput and power, with `work` nanoseconds per item.
    pub fn queue(self, structure: &str, work: f64) -> (f64, [f64; 3]) {
        let cw = QUEUES.iter().find(|queue| queue.0 == structure).unwrap().1;
        let (n, reach) = (self.threads / 2.0, self.sockets as usize - 1);
        let retry = cw * [60.0 / self.ghz, 80.0 / self.ghz + 70.0][reach];
        let frontier = (n - 1.0) * retry;
        let per_ns = match work < frontier {
            true => (0.5 + 0.5 * work / frontier) / retry,
            false => n / (work + retry),
        };
        let (r, base) = (1.0 - per_ns * work / n, self.watts(instruction("fpdiv")));
        (
            1e9 * per_ns,
            [0, 1, 2].map(|part| base[part] + self.threads * r * RHO[reach][part]),
        )
    }
}

/// A kernel's `A` and α.
pub fn instruction(kernel: &str) -> (f64, f64) {
    match kernel {
        "add" | "vector-add" => (0.3, 2.2),
        "pause" => (0.2, 2.0),
        _ => (0.4, 1.7),
    }
}

/// Runs the shipped `plan`, cut down, and returns its rows.
fn rows_of_plan(sandbox: &Sandbox, plan: &str) -> Vec<Value> {
    let path = format!("{}/plans/{plan}.toml", env!("CARGO_MANIFEST_DIR"));
    let mut table: toml::Table = std::fs::read_to_string(path).unwrap().parse().unwrap();
    table.insert("reps".into(), 1.into());
    for run in table["run"].as_array_mut().unwrap() {
        let run = run.as_table_mut().unwrap();
        run.extend([
            ("seconds".into(), 0.002.into()),
            ("threads".into(), 2.into()),
        ]);
        match plan {
            "queues" => run["structure"]
                .as_array_mut()
                .unwrap()
                .truncate(QUEUES.len()),
            "memory-power" => drop(run.insert("array_mib".into(), 1.into())),
            _ => {}
        }
    }
    sandbox.write("plan.toml", table.to_string());
    sandbox.succeed("sweep plan.toml --out real");
    json_rows(&sandbox.read("real/results.jsonl"))
}

/// A sandbox whose `runs.jsonl` has each row of the `plan` at all the machine's thread counts and
/// frequencies, with 1 % of noise in every figure.
pub fn measured(plan: &str) -> Sandbox {
    let (sandbox, mut rows) = (Sandbox::new(), Vec::new());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut noisy = |figure: f64| figure * Normal::new(1.0, 0.01).unwrap().sample(&mut random);
    let mut real = rows_of_plan(&sandbox, plan);
    real.sort_by_key(|row| {
        ["structure", "placement", "work_ns", "pauses"].map(|knob| row[knob].to_string())
    });
    for real in &real {
        let structure = real["structure"].as_str().unwrap();
        let counts: &[f64] = match plan {
            _ if structure.starts_with("cas-latency") => &[2.0],
            "memory-power" => &[1.0, 2.0, 4.0, 8.0],
            "queues" => &[2.0, 4.0, 8.0, 16.0],
            _ => &[1.0, 2.0, 4.0, 8.0, 16.0],
        };
        for (&threads, ghz) in counts.iter().flat_map(|n| FREQUENCIES.map(|ghz| (n, ghz))) {
            let (mut row, mut at) = (real.clone(), At::dense(threads, ghz));
            if real["placement"] == "scatter" {
                at.sockets = threads.min(2.0);
            }
            let (rate, watts) = match plan {
                "queues" => {
                    let cycles = number(real, "work_ns") * TOP_GHZ;
                    row["work_ns"] = (cycles / ghz).into();
                    row["work_cycles"] = (cycles > 0.0).then_some(cycles).into();
                    at.queue(structure, cycles / ghz)
                }
                "memory-power" => {
                    // Each read brings the next line too, which only the counters show.
                    let rate = threads * 2.5e8 / (8.0 + 10.0 * number(real, "pauses") / ghz);
                    let (bytes, base) = (128.0 * rate, at.watts(instruction("pause")));
                    row["dram_bytes_per_s"] = noisy(bytes).into();
                    (
                        rate,
                        [0, 1, 2].map(|part| base[part] + bytes * JOULES_PER_BYTE[part]),
                    )
                }
                _ => (threads * ghz * 1e9, at.watts(instruction(structure))),
            };
            let (rate, total) = (noisy(rate), noisy(watts.iter().sum()));
            let figures = json!({
                "threads": threads as u32, "sockets": at.sockets as u32, "freq_ghz": ghz, "freq_observed_ghz": ghz,
                "ops_per_s": rate, "watts": total, "joules_per_op": total / rate,
                "core_w": noisy(watts[0]), "uncore_w": noisy(watts[1]), "dram_w": noisy(watts[2]),
                "energy_source": "measured", "energy_meter": "powercap", "energy_profile": null,
                "static_w": null, "active_w": null, "dynamic_w": null, "samples": [], "warnings": [],
                "ops_per_s_low": null, "ops_per_s_high": null, "joules_per_op_low": null, "joules_per_op_high": null,
            });
            (row.as_object_mut().unwrap()).extend(figures.as_object().unwrap().clone());
            rows.push(row);
        }
    }
    sandbox.write_rows("runs.jsonl", &rows);
    sandbox
}
