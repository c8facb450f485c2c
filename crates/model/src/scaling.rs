//! Throughput by threads and frequency, for sets and for any program.

use crate::fit::{Variety, sealed};
use crate::least_squares::solve_relative;
use crate::{Formula, OpsPerSecond, Setting};

/// Gunther's universal scalability law, with each time split into a part that follows
/// the clock and one that waits for memory. With `n` threads at `f` GHz:
///
/// `1 / T = (parallel_cycles / f + parallel_seconds) / n
///        + (serial_cycles / f + serial_seconds) · (1 − 1/n) + coherence_seconds · (n − 1)`
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScalingModel {
    /// One thread's seconds per operation at 1 GHz that follow the clock.
    pub parallel_cycles: f64,
    /// One thread's seconds per operation that do not.
    pub parallel_seconds: f64,
    /// Seconds per operation at 1 GHz that more threads cannot shorten, and that follow the clock.
    pub serial_cycles: f64,
    /// Those that do not, as when memory bandwidth is used up.
    pub serial_seconds: f64,
    /// Seconds that each further thread adds to every operation.
    pub coherence_seconds: f64,
}

fn terms(setting: Setting) -> [f64; 5] {
    let (n, f) = (f64::from(setting.threads), setting.frequency.0);
    [
        1.0 / (n * f),
        1.0 / n,
        (1.0 - 1.0 / n) / f,
        1.0 - 1.0 / n,
        n - 1.0,
    ]
}

impl ScalingModel {
    /// The throughput at `setting`.
    pub fn throughput(&self, setting: Setting) -> OpsPerSecond {
        let coefficients = [
            self.parallel_cycles,
            self.parallel_seconds,
            self.serial_cycles,
            self.serial_seconds,
            self.coherence_seconds,
        ];
        let seconds: f64 = terms(setting)
            .iter()
            .zip(coefficients)
            .map(|(term, c)| term * c)
            .sum();
        OpsPerSecond(seconds.recip())
    }
}

impl Formula for ScalingModel {
    type Output = OpsPerSecond;
}

impl sealed::Formula for ScalingModel {
    const QUANTITY: &'static str = "throughput";
    const USUAL_ERROR: f64 = 0.12;

    fn fit(samples: &[(Setting, f64)]) -> Option<Self> {
        let solution = solve_relative(
            samples
                .iter()
                .map(|&(setting, ops)| (terms(setting), ops.recip())),
        )?;
        let [
            mut parallel_cycles,
            parallel_seconds,
            serial_cycles,
            serial_seconds,
            coherence_seconds,
        ] = solution.coefficients;
        // Measurements of many threads alone may leave one thread needing no time at all.
        if parallel_cycles + parallel_seconds == 0.0 {
            parallel_cycles = serial_cycles + serial_seconds + coherence_seconds;
        }
        Some(Self {
            parallel_cycles,
            parallel_seconds,
            serial_cycles,
            serial_seconds,
            coherence_seconds,
        })
    }

    fn evaluate(&self, setting: Setting) -> f64 {
        self.throughput(setting).0
    }

    fn undetermined(variety: Variety) -> Vec<&'static str> {
        let gaps = [
            (
                variety.threads < 3,
                "serial time and coherence cost take three thread counts; measure more before predicting at others",
            ),
            (
                variety.frequencies < 2,
                "with one frequency, all time is assumed to follow the clock",
            ),
        ];
        gaps.into_iter()
            .filter_map(|(is_open, explanation)| is_open.then_some(explanation))
            .collect()
    }
}
