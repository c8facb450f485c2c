//! Numbers with their unit.

use std::ops::Div;

/// Power.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Watts(pub f64);

/// Energy; per operation wherever this crate returns one.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Joules(pub f64);

/// Clock frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Gigahertz(pub f64);

impl Gigahertz {
    /// The clock that this requested frequency gives, where none was observed.
    ///
    /// Linux's `acpi-cpufreq` lists turbo as 1 MHz above the base clock. So the top of the `listed`
    /// frequencies is turbo if it is 1 MHz above another, or above a multiple of 100 MHz. It is then
    /// taken to be 12 % above the base clock.
    ///
    /// ```
    /// use perjoule_model::Gigahertz;
    ///
    /// let listed = [1.2, 2.0, 2.001].map(Gigahertz);
    /// assert_eq!(listed.map(|ghz| (ghz.likely_clock(&listed).0 * 100.0).round()), [120.0, 200.0, 224.0]);
    /// ```
    #[must_use]
    pub fn likely_clock(self, listed: &[Self]) -> Self {
        const USUAL_TURBO: f64 = 1.12;
        let base = self.0 - 0.001;
        let is_base = |ghz: f64| ghz > 0.0 && (ghz - base).abs() < 1e-7;
        let follows_base =
            is_base((base * 10.0).round() / 10.0) || listed.iter().any(|f| is_base(f.0));
        match follows_base && listed.iter().all(|other| other.0 < self.0 + 1e-7) {
            true => Self(base * USUAL_TURBO),
            false => self,
        }
    }
}

/// Throughput, summed over all threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct OpsPerSecond(pub f64);

impl Div<OpsPerSecond> for Watts {
    type Output = Joules;

    /// The energy per operation.
    fn div(self, throughput: OpsPerSecond) -> Joules {
        Joules(self.0 / throughput.0)
    }
}

/// A short time, such as the work between two operations.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Nanoseconds(pub f64);

macro_rules! convert_with_f64 {
    ($($unit:ident),*) => {$(
        impl From<f64> for $unit {
            fn from(number: f64) -> Self {
                Self(number)
            }
        }

        impl From<$unit> for f64 {
            fn from(quantity: $unit) -> Self {
                quantity.0
            }
        }
    )*};
}
convert_with_f64!(Watts, Joules, Gigahertz, OpsPerSecond, Nanoseconds);
