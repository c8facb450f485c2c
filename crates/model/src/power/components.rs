//! The second basis of the model: CPU, memory and uncore.

use super::PowerModel;
use crate::error::require_positive;
use crate::least_squares::solve_relative;
use crate::{Fit, FitError, Gigahertz, Setting, Watts};

/// Something for each place where power is dissipated. Most machines measure only some.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Components<T> {
    /// The cores, with their first two levels of cache.
    pub cpu: Option<T>,
    /// Main memory.
    pub memory: Option<T>,
    /// The rest of the package: shared cache, interconnect and memory controller.
    pub uncore: Option<T>,
}

impl<T> Components<T> {
    fn map<U>(&self, convert: impl Fn(&T) -> U) -> Components<U> {
        Components {
            cpu: self.cpu.as_ref().map(&convert),
            memory: self.memory.as_ref().map(&convert),
            uncore: self.uncore.as_ref().map(&convert),
        }
    }
}

/// One component's power, by cause.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Breakdown {
    /// Drawn whatever runs.
    pub static_power: Watts,
    /// Drawn by the active sockets.
    pub active: Watts,
    /// Drawn by the threads.
    pub dynamic: Watts,
}

impl PowerModel {
    /// The power at `setting`, by cause.
    pub fn breakdown(&self, setting: Setting) -> Breakdown {
        Breakdown {
            static_power: self.static_power,
            active: Watts(f64::from(setting.sockets) * self.active(setting.frequency).0),
            dynamic: Watts(f64::from(setting.threads) * self.dynamic(setting.frequency).0),
        }
    }
}

impl Components<PowerModel> {
    /// Fits each component that every sample has.
    ///
    /// # Errors
    ///
    /// As [`Fit::new`].
    pub fn fit(samples: &[(Setting, Components<Watts>)]) -> Result<Self, FitError> {
        let fit = |part: fn(&Components<Watts>) -> Option<Watts>| {
            let own: Option<Vec<_>> = samples
                .iter()
                .map(|(setting, all)| Some((*setting, part(all)?)))
                .collect();
            own.map(|own| Fit::<PowerModel>::new(&own).map(|fit| fit.formula()))
                .transpose()
        };
        Ok(Self {
            cpu: fit(|all| all.cpu)?,
            memory: fit(|all| all.memory)?,
            uncore: fit(|all| all.uncore)?,
        })
    }

    /// The report's table of nine: each component's static, active and dynamic power.
    pub fn breakdown(&self, setting: Setting) -> Components<Breakdown> {
        self.map(|model| model.breakdown(setting))
    }
}

/// Memory or uncore power, which follows the rate of accesses to main or remote memory.
///
/// Fit one for each stride and locality: the energy of an access depends on both.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrafficModel {
    /// The power without any access.
    pub static_power: Watts,
    /// The energy of moving one byte.
    pub joules_per_byte: f64,
    /// What an active socket adds for each GHz, in watts.
    pub socket_slope: f64,
    /// What it adds at any frequency.
    pub socket_constant: f64,
}

impl TrafficModel {
    /// Fits to pairs of bytes per second and power.
    ///
    /// # Errors
    ///
    /// If there are none, a rate is negative, or a power is not positive.
    pub fn fit(samples: &[(f64, Watts)]) -> Result<Self, FitError> {
        let anywhere = Setting::new(1, 1, Gigahertz(1.0));
        let samples = samples.iter().map(|&(rate, watts)| (anywhere, rate, watts));
        Self::fit_with_settings(&Vec::from_iter(samples))
    }

    /// The same with each run's setting. A higher clock brings more accesses, and also more active
    /// power in the uncore, which would else be put down to them.
    ///
    /// # Errors
    ///
    /// As [`fit`](Self::fit), or if a setting is not valid.
    pub fn fit_with_settings(samples: &[(Setting, f64, Watts)]) -> Result<Self, FitError> {
        samples.first().ok_or(FitError::Empty)?;
        for (index, &(setting, rate, watts)) in samples.iter().enumerate() {
            setting.validate(index)?;
            require_positive(index, "access rate", rate + f64::MIN_POSITIVE)?;
            require_positive(index, "power", watts.0)?;
        }
        let solution = solve_relative(samples.iter().map(|&(setting, rate, watts)| {
            let sockets = f64::from(setting.sockets);
            ([1.0, rate, sockets * setting.frequency.0, sockets], watts.0)
        }));
        let [fixed, joules_per_byte, socket_slope, socket_constant] =
            solution.ok_or(FitError::Unsolvable)?.coefficients;
        Ok(Self {
            static_power: Watts(fixed),
            joules_per_byte,
            socket_slope,
            socket_constant,
        })
    }

    /// The static and dynamic power at `bytes_per_second`.
    pub fn power(&self, bytes_per_second: f64) -> Watts {
        Watts(self.static_power.0 + self.joules_per_byte * bytes_per_second)
    }

    /// The power at `setting` and `bytes_per_second`, by cause.
    pub fn breakdown(&self, setting: Setting, bytes_per_second: f64) -> Breakdown {
        let per_socket = self.socket_slope * setting.frequency.0 + self.socket_constant;
        Breakdown {
            static_power: self.static_power,
            active: Watts(f64::from(setting.sockets) * per_socket),
            dynamic: Watts(self.joules_per_byte * bytes_per_second),
        }
    }
}
