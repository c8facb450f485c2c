//! What a run can do. Its keys are the flags of the command that does it.
//!
//! Points are numbered in the order of these keys, and stored under their numbers, so the
//! keys of a released workload keep their order.

use super::Combination;
use crate::stages::running::QueueWorkload;

pub(crate) struct Workload {
    pub(crate) name: &'static str,
    pub(crate) subcommand: &'static [&'static str],
    pub(super) keys: &'static [&'static str],
    /// The first so many of the keys.
    pub(super) required: usize,
    /// A rough guess at one point's time, given a machine's number of thread counts.
    pub(super) seconds: fn(&Combination, f64) -> Option<f64>,
}

/// Keys whose values may have decimals.
pub(super) const FRACTIONAL: [&str; 5] = ["freq_ghz", "work_ns", "seconds", "rate", "max_delay_us"];

/// A run and its warm-up.
const RUNS: f64 = 1.0 + crate::stages::running::WARM_UP_SCALE;

pub(super) static WORKLOADS: [Workload; 7] = [
    Workload {
        name: "set",
        subcommand: &["bench", "set"],
        keys: &[
            "structure",
            "threads",
            "placement",
            "freq_ghz",
            "keys",
            "size",
            "ops",
            "update",
            "ub_kib",
        ],
        required: 1,
        seconds: |point, threads| {
            let (size, rows) = (
                point.number("size", 4e6),
                threads * point.count("update", 3.0),
            );
            Some(size * 1.2e-6 + rows * (RUNS * point.number("ops", 5e6) * 6e-7 + size * 1e-7))
        },
    },
    Workload {
        name: "queue",
        subcommand: &["bench", "queue"],
        keys: &[
            "structure",
            "threads",
            "placement",
            "freq_ghz",
            "seconds",
            "work_ns",
            "mode",
            "wait",
            "rate",
            "max_delay_us",
        ],
        required: 1,
        seconds: |point, threads| {
            let number = |key| point.get(key)?.parse::<f64>().ok();
            let workload = QueueWorkload {
                rates: Vec::from_iter(number("rate")),
                max_delays_us: Vec::from_iter(number("max_delay_us")),
                ..QueueWorkload::default()
            };
            let (rows, usual) = (number("rate").map_or(threads, |_| 1.0), workload.seconds);
            Some(rows * RUNS * point.number("seconds", workload.lasting_at_least(usual).seconds))
        },
    },
    Workload {
        name: "mandelbrot",
        subcommand: &["bench", "mandelbrot"],
        keys: &[
            "structure",
            "threads",
            "placement",
            "freq_ghz",
            "size",
            "region",
            "partition",
            "fixed_iterations",
            "wait",
        ],
        required: 1,
        seconds: |point, threads| {
            let per_pixel = if point.get("fixed_iterations") == Some("true") {
                8e-7
            } else {
                2.5e-7
            };
            Some(
                threads
                    * point.count("region", 4.0)
                    * RUNS
                    * point.number("size", 8192.0).powi(2)
                    * per_pixel,
            )
        },
    },
    Workload {
        name: "micro",
        subcommand: &["bench", "micro"],
        keys: &[
            "kernel",
            "threads",
            "placement",
            "freq_ghz",
            "seconds",
            "pauses",
            "array_mib",
        ],
        required: 1,
        seconds: |point, threads| {
            let (rows, set_up) = match point.get("kernel") {
                Some("traverse") => (
                    2.0 * point.count("pauses", 2.0),
                    point.number("array_mib", 1024.0) * 1e-3,
                ),
                Some("cas") => (3.0, 0.0),
                _ => (1.0, 0.0),
            };
            Some(set_up + rows * threads * RUNS * point.number("seconds", 0.1))
        },
    },
    Workload {
        name: "myriad-queue",
        subcommand: &["myriad", "queue"],
        keys: &["variant", "shaves", "mode", "ops", "set"],
        required: 2,
        seconds: |point, _| Some(point.number("ops", 2e4) * 4e-6),
    },
    Workload {
        name: "myriad-micro",
        subcommand: &["myriad", "micro"],
        keys: &["shaves", "set"],
        required: 1,
        seconds: |_, _| Some(0.1),
    },
    Workload {
        name: "command",
        subcommand: &["measure"],
        keys: &["name", "threads", "placement", "freq_ghz", "ops"],
        required: 2,
        seconds: |_, _| None,
    },
];

impl Workload {
    pub(crate) fn is_simulated(&self) -> bool {
        self.subcommand[0] == "myriad"
    }

    pub(crate) fn is_external(&self) -> bool {
        self.name == "command"
    }
}
