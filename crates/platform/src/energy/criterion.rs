//! Joules in place of time, for benchmarks under criterion.

use super::{Domain, Meter, Reading};
use crate::{Error, Root};
use criterion::measurement::{Measurement, ValueFormatter};
use criterion::{Criterion, Throughput};

/// The fewest that criterion takes. They have 1 to 10 parts of the work, of 55.
const SAMPLES: u32 = 10;
/// Units by powers of a thousand, from the smallest.
const JOULES: [&str; 6] = ["pJ", "nJ", "µJ", "mJ", "J", "kJ"];
const BITS: [&str; 4] = ["b/J", "Kb/J", "Mb/J", "Gb/J"];
const BYTES: [&str; 4] = ["B/J", "KB/J", "MB/J", "GB/J"];
const ELEMENTS: [&str; 4] = ["elem/J", "Kelem/J", "Melem/J", "Gelem/J"];

/// A criterion [`Measurement`] of the meter's total, idle power and other processes included.
/// It never estimates.
///
/// ```no_run
/// use criterion::{Criterion, criterion_group, criterion_main};
/// use perjoule_platform::energy::EnergyMeasurement;
///
/// fn sum(criterion: &mut Criterion<EnergyMeasurement>) {
///     criterion.bench_function("sum", |b| b.iter(|| (0..std::hint::black_box(1000)).sum::<u64>()));
/// }
///
/// criterion_group!(name = benches; config = EnergyMeasurement::criterion(); targets = sum);
/// criterion_main!(benches);
/// ```
///
/// criterion prints `time:` before any measurement, and the unit after it.
#[derive(Debug)]
pub struct EnergyMeasurement(Meter);

impl EnergyMeasurement {
    /// Uses the first meter that works.
    ///
    /// # Errors
    ///
    /// If none does, with the remedy.
    pub fn detect(root: &Root) -> Result<Self, Error> {
        Meter::detect(root).into_meter().map(Self)
    }

    /// A [`Criterion`] whose shortest sample is long enough for the meter.
    pub fn into_criterion(self) -> Criterion<Self> {
        let parts = SAMPLES * (SAMPLES + 1) / 2;
        let time = self.0.properties().shortest_window().saturating_mul(parts);
        (Criterion::default().with_measurement(self))
            .sample_size(SAMPLES as usize)
            .measurement_time(time)
    }

    /// Both of the above for this machine, as the `config` of `criterion_group!`.
    ///
    /// # Panics
    ///
    /// If no meter works, with the remedy.
    pub fn criterion() -> Criterion<Self> {
        let found = Self::detect(&Root::default());
        (found.unwrap_or_else(|error| panic!("{error}"))).into_criterion()
    }
}

impl From<Meter> for EnergyMeasurement {
    fn from(meter: Meter) -> Self {
        Self(meter)
    }
}

impl Measurement for EnergyMeasurement {
    type Intermediate = Reading;
    /// Joules.
    type Value = f64;

    fn start(&self) -> Reading {
        self.0.read()
    }

    /// Panics if the meter fails, since criterion has no other way to refuse a figure.
    fn end(&self, start: Reading) -> f64 {
        let end = self.0.read();
        let energy = end.since(&start);
        let joules = if energy.duration() < self.0.properties().shortest_window() {
            // Warm-ups and batches are this short. Their counts are right on average.
            let counted = end.counted_since(&start, &[Domain::Package, Domain::Dram]);
            counted.map(|parts| parts.iter().sum())
        } else {
            let total = energy.total().filter(|_| energy.doubts().is_empty());
            let reasons = || [energy.problems(), energy.doubts()].concat().join("; ");
            total.map(|total| total.0).ok_or_else(reasons)
        };
        joules.unwrap_or_else(|reason| panic!("the energy could not be measured: {reason}"))
    }

    fn add(&self, a: &f64, b: &f64) -> f64 {
        a + b
    }

    fn zero(&self) -> f64 {
        0.0
    }

    fn to_f64(&self, joules: &f64) -> f64 {
        *joules
    }

    fn formatter(&self) -> &dyn ValueFormatter {
        &Formatter
    }
}

struct Formatter;

/// Converts joules to the first of `units`, and then to the one that suits `typical`.
fn scale(
    convert: impl Fn(f64) -> f64,
    units: &[&'static str],
    typical: f64,
    values: &mut [f64],
) -> &'static str {
    let step = ((convert(typical).log10() / 3.0) as usize).min(units.len() - 1);
    (values.iter_mut()).for_each(|value| *value = convert(*value) / 1e3_f64.powi(step as i32));
    units[step]
}

impl ValueFormatter for Formatter {
    fn scale_values(&self, typical: f64, values: &mut [f64]) -> &'static str {
        scale(|joules| joules * 1e12, &JOULES, typical, values)
    }

    fn scale_throughputs(
        &self,
        typical: f64,
        throughput: &Throughput,
        values: &mut [f64],
    ) -> &'static str {
        let (count, units) = match *throughput {
            Throughput::Bits(bits) => (bits, BITS),
            Throughput::Bytes(bytes) | Throughput::BytesDecimal(bytes) => (bytes, BYTES),
            Throughput::Elements(elements) | Throughput::ElementsAndBytes { elements, .. } => {
                (elements, ELEMENTS)
            }
        };
        scale(|joules| count as f64 / joules, &units, typical, values)
    }

    fn scale_for_machines(&self, _: &mut [f64]) -> &'static str {
        "J"
    }
}
