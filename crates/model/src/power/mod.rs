//! The CPU power model of the EXCESS report: static, active and dynamic power.

mod components;
mod differences;
mod estimate;
mod fitting;
mod instructions;

pub use components::{Breakdown, Components, TrafficModel};
pub use differences::{Derivation, by_differences};
pub use estimate::Estimate;
pub(crate) use fitting::over_exponents;
pub use instructions::Instruction;

use crate::{Gigahertz, Setting, Watts};

/// `P = static + sockets · (c1 · f + c2) + threads · (A · f^α + B)`, with `f` in GHz.
///
/// ```
/// use perjoule_model::{Gigahertz, Setting, Watts, power::PowerModel};
///
/// let model = PowerModel::new(Watts(40.0)).with_active(1.5, 2.0).with_dynamic(0.5, 2.0, 0.25);
/// // 40 + 2 · (1.5 · 2 + 2) + 8 · (0.5 · 2² + 0.25)
/// assert_eq!(model.power(Setting::new(8, 2, Gigahertz(2.0))), Watts(68.0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PowerModel {
    /// What the machine draws whatever it does.
    pub static_power: Watts,
    /// `c1`: watts per active socket and GHz.
    pub socket_slope: f64,
    /// `c2`: watts per active socket.
    pub socket_constant: f64,
    /// `A`: watts per thread at 1 GHz that scale with frequency.
    pub thread_scale: f64,
    /// `α`: how they scale.
    pub exponent: f64,
    /// `B`: watts per thread that do not.
    pub thread_constant: f64,
}

impl PowerModel {
    /// A model of static power alone.
    pub const fn new(static_power: Watts) -> Self {
        Self {
            static_power,
            socket_slope: 0.0,
            socket_constant: 0.0,
            thread_scale: 0.0,
            exponent: 1.0,
            thread_constant: 0.0,
        }
    }

    /// Sets `c1` and `c2`.
    #[must_use]
    pub const fn with_active(mut self, slope: f64, constant: f64) -> Self {
        (self.socket_slope, self.socket_constant) = (slope, constant);
        self
    }

    /// Sets `A`, `α` and `B`.
    #[must_use]
    pub const fn with_dynamic(mut self, scale: f64, exponent: f64, constant: f64) -> Self {
        (self.thread_scale, self.exponent, self.thread_constant) = (scale, exponent, constant);
        self
    }

    /// The active power of one socket.
    pub fn active(&self, frequency: Gigahertz) -> Watts {
        Watts(self.socket_slope * frequency.0 + self.socket_constant)
    }

    /// The dynamic power of one thread.
    pub fn dynamic(&self, frequency: Gigahertz) -> Watts {
        Watts(self.thread_scale * frequency.0.powf(self.exponent) + self.thread_constant)
    }

    /// The total power at `setting`.
    pub fn power(&self, setting: Setting) -> Watts {
        let parts = self.breakdown(setting);
        Watts(parts.static_power.0 + parts.active.0 + parts.dynamic.0)
    }
}
