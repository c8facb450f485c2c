//! The EXCESS report's power model of the Movidius Myriad1, at the 1.2 V core supply.
//!
//! `P = static + SHAVEs · (active + Σ dynamic + max inter-operation)`, over the operations
//! that run side by side. The last term applies only if there are several.
//!
//! ```
//! use perjoule_model::myriad::ChipModel;
//!
//! let power = ChipModel::myriad1().power(8, &["SauXor", "IauXor"])?;
//! assert!((power.0 - 543.67).abs() < 1e-9);
//! # Ok::<(), perjoule_model::myriad::ChipError>(())
//! ```

mod derivation;

pub use derivation::{Benchmark, Derivation};

/// Power.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Milliwatts(pub f64);

/// A question that the model cannot answer, with the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ChipError(String);

/// What one operation adds to a SHAVE's power.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OperationPower {
    /// Three letters for its unit, and then its mnemonic. Case and punctuation do not count.
    pub name: String,
    /// Whenever it runs.
    pub dynamic: Milliwatts,
    /// When it runs beside others; `None` if that was not measured.
    pub interoperation: Option<Milliwatts>,
}

impl OperationPower {
    /// From its fields.
    pub fn new(
        name: impl Into<String>,
        dynamic: Milliwatts,
        interoperation: Option<Milliwatts>,
    ) -> Self {
        Self {
            name: name.into(),
            dynamic,
            interoperation,
        }
    }
}

/// The coefficients of one chip.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChipModel {
    /// The number of its SHAVEs.
    pub shaves: u32,
    /// What it draws with all of them off.
    pub static_power: Milliwatts,
    /// What each adds by being on.
    pub active_power: Milliwatts,
    /// The operations that it knows.
    pub operations: Vec<OperationPower>,
}

/// A name without case and punctuation.
fn plain(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

fn require_distinct_units(names: &[impl AsRef<str>]) -> Result<(), ChipError> {
    let unit = |name: &str| String::from_iter(plain(name).chars().take(3));
    for (index, name) in names.iter().map(AsRef::as_ref).enumerate() {
        if let Some(other) = names[..index]
            .iter()
            .map(AsRef::as_ref)
            .find(|other| unit(other) == unit(name))
        {
            let unit = unit(name).to_uppercase();
            return Err(ChipError(format!(
                "{other} and {name} both need the unit {unit}; choose one operation for each unit"
            )));
        }
    }
    Ok(())
}

impl ChipModel {
    /// From its fields.
    pub fn new(
        shaves: u32,
        static_power: Milliwatts,
        active_power: Milliwatts,
        operations: Vec<OperationPower>,
    ) -> Self {
        Self {
            shaves,
            static_power,
            active_power,
            operations,
        }
    }

    /// The report's coefficients, which matched its measurements within 4 %.
    pub fn myriad1() -> Self {
        let published = [
            ("SauXor", 3.05, 1.15),
            ("SauMul", 6.97, 1.83),
            ("VauXor", 17.57, 13.12),
            ("VauMul", 32.78, 11.62),
            ("IauXor", 4.53, 1.07),
            ("IauMul", 3.98, 4.42),
            ("CmuCpss", 1.00, 4.60),
            ("CmuCpivr", 6.41, 5.69),
        ];
        let operations = published.map(|(name, dynamic, cost)| {
            OperationPower::new(name, Milliwatts(dynamic), Some(Milliwatts(cost)))
        });
        Self::new(8, Milliwatts(62.63), Milliwatts(51.4), operations.into())
    }

    /// The chip's power while `shaves` run `operations` side by side, and the rest are off.
    ///
    /// # Errors
    ///
    /// If it has fewer SHAVEs, and as for [`shave_power`](Self::shave_power).
    pub fn power(
        &self,
        shaves: u32,
        operations: &[impl AsRef<str>],
    ) -> Result<Milliwatts, ChipError> {
        if shaves > self.shaves {
            return Err(ChipError(format!(
                "the chip has {0} SHAVEs, not {shaves}; choose 0 to {0}",
                self.shaves
            )));
        }
        Ok(self.mean_power([(self.shave_power(operations)?, f64::from(shaves))]))
    }

    /// The chip's mean power, from a SHAVE's power in each state and the mean number of SHAVEs in it.
    pub fn mean_power(&self, states: impl IntoIterator<Item = (Milliwatts, f64)>) -> Milliwatts {
        Milliwatts(
            self.static_power.0
                + states
                    .into_iter()
                    .map(|(power, shaves)| power.0 * shaves)
                    .sum::<f64>(),
        )
    }

    /// One SHAVE's active and dynamic power.
    ///
    /// # Errors
    ///
    /// If an operation has no coefficient, or two need the same unit.
    pub fn shave_power(&self, operations: &[impl AsRef<str>]) -> Result<Milliwatts, ChipError> {
        let (mut dynamic, mut interoperation) = (0.0, 0.0_f64);
        for name in operations.iter().map(AsRef::as_ref) {
            let operation = self
                .operations
                .iter()
                .find(|known| plain(&known.name) == plain(name))
                .ok_or_else(|| {
                    let known =
                        Vec::from_iter(self.operations.iter().map(|known| known.name.as_str()))
                            .join(", ");
                    ChipError(format!("unknown operation {name:?}; choose among {known}"))
                })?;
            dynamic += operation.dynamic.0;
            if operations.len() > 1 {
                let unmeasured = || {
                    ChipError(format!(
                        "{name} was never measured beside another operation; measure that, and derive the model again"
                    ))
                };
                interoperation =
                    interoperation.max(operation.interoperation.ok_or_else(unmeasured)?.0);
            }
        }
        require_distinct_units(operations)?;
        Ok(Milliwatts(self.active_power.0 + dynamic + interoperation))
    }
}
