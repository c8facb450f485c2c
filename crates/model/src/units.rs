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
