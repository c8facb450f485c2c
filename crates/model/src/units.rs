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
