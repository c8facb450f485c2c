//! Dynamic CPU power per thread, for loops of one instruction.

use super::PowerModel;
use super::fitting::over_exponents;
use crate::error::require_positive;
use crate::least_squares::solve_relative;
use crate::{FitError, Gigahertz, Watts};

/// The instructions that the EXCESS report measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Instruction {
    /// Compare-and-swap.
    Cas,
    /// Floating-point division.
    FpDiv,
    /// Integer addition.
    Add,
    /// AVX addition.
    AvxAdd,
    /// The spin-wait hint.
    Pause,
}

impl Instruction {
    /// The report's `A · f^α + B`, converted from its unit of 100 MHz to GHz.
    ///
    /// This is dynamic CPU power alone, on the authors' machine. They give no static or
    /// active power, so it cannot predict a total. It is also several times below what
    /// fits of similar Xeons give per core: do not add another machine's static power.
    pub fn published(self) -> PowerModel {
        let (scale, exponent, constant) = match self {
            Self::Cas => (0.001_392, 1.6415, 0.0510),
            Self::FpDiv => (0.001_038, 1.7226, 0.0585),
            Self::Add => (0.001_004, 1.8148, 0.0912),
            Self::AvxAdd => (0.001_130, 1.7828, 0.0894),
            Self::Pause => (0.000_854, 1.7920, 0.0736),
        };
        PowerModel::new(Watts(0.0)).with_dynamic(scale * 10_f64.powf(exponent), exponent, constant)
    }
}

impl PowerModel {
    /// Fits `A · f^α + B` alone to one thread's dynamic power at several frequencies,
    /// such as [`by_differences`](super::by_differences) gives. α needs three.
    ///
    /// # Errors
    ///
    /// If there is no measurement, or one is not positive.
    pub fn fit_dynamic(samples: &[(Gigahertz, Watts)]) -> Result<Self, FitError> {
        samples.first().ok_or(FitError::Empty)?;
        for (index, (frequency, watts)) in samples.iter().enumerate() {
            require_positive(index, "frequency", frequency.0)?;
            require_positive(index, "power", watts.0)?;
        }
        let solve = |exponent| {
            solve_relative(
                samples
                    .iter()
                    .map(|(f, watts)| ([f.0.powf(exponent), 1.0], watts.0)),
            )
        };
        let (exponent, [scale, constant]) = over_exponents(solve).ok_or(FitError::Unsolvable)?;
        Ok(Self::new(Watts(0.0)).with_dynamic(scale, exponent, constant))
    }
}
