//! The simulated Myriad1 meets its power model: cycles by state become milliwatts and joules.

mod calibration;
mod claims;

pub(crate) use calibration::calibrate;
pub(crate) use claims::compare;

use crate::ground::{Error, Result};
use crate::results::{EnergySource, Simulated};
use perjoule_model::myriad::{ChipModel, Milliwatts};
use perjoule_platform::myriad::{
    Fault, Micro, Outcome, Parameters, QueueRun, Roles, SHAVES, State, Variant,
};
use rayon::prelude::*;
use std::collections::BTreeMap;

pub(crate) const SHAVE_COUNTS: [usize; 4] = [2, 4, 6, 8];
pub(crate) const ROLES: [Roles; 2] = [Roles::Dedicated, Roles::Random];

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Misuse(_) => Self::usage(fault),
            _ => Self::failed(fault),
        }
    }
}

fn shave_states(outcome: &Outcome) -> impl Iterator<Item = (State, u64)> {
    (0..SHAVES).flat_map(|shave| outcome.states(shave)).copied()
}

/// The mean power of chip and board. The LEON is always on, and so part of static power.
pub(crate) fn milliwatts(outcome: &Outcome, parameters: &Parameters) -> Result<f64> {
    let model = ChipModel::myriad1();
    let mut states = Vec::new();
    for (state, cycles) in shave_states(outcome) {
        let power = match state {
            State::Compute(bundle) => {
                let operations =
                    Vec::from_iter(bundle.operations().map(|operation| operation.to_string()));
                model.shave_power(&operations).map_err(Error::failed)?.0
            }
            State::Memory => parameters.memory_milliwatts,
            State::MutexSpin => parameters.mutex_spin_milliwatts,
            State::FifoStall => parameters.fifo_stall_milliwatts,
            State::Off => 0.0,
            _ => {
                return Err(Error::failed(format!(
                    "the power of the state {state} is unknown"
                )));
            }
        };
        states.push((Milliwatts(power), cycles as f64 / outcome.cycles() as f64));
    }
    Ok(model.mean_power(states).0 + parameters.board_milliwatts)
}

impl Simulated {
    pub(crate) fn of(run: &QueueRun, outcome: &Outcome, parameters: &Parameters) -> Result<Self> {
        let (variant, mode) = (run.variant.to_string(), run.roles.to_string());
        Ok(Self {
            variant,
            mode,
            seed: run.seed,
            ..Self::new(outcome, run.clients, run.operations, parameters)?
        })
    }

    /// An operation is one cycle of one SHAVE.
    pub(crate) fn of_micro(micro: Micro, shaves: usize, parameters: &Parameters) -> Result<Self> {
        let outcome = micro.run(shaves, *parameters)?;
        Ok(Self {
            variant: micro.to_string(),
            mode: Self::MICRO.into(),
            ..Self::new(
                &outcome,
                shaves,
                shaves * outcome.cycles() as usize,
                parameters,
            )?
        })
    }

    fn new(
        outcome: &Outcome,
        shaves: usize,
        operations: usize,
        parameters: &Parameters,
    ) -> Result<Self> {
        let milliwatts = milliwatts(outcome, parameters)?;
        let mut cycles_by_state = BTreeMap::new();
        for (state, cycles) in shave_states(outcome) {
            *cycles_by_state.entry(state.to_string()).or_default() += cycles;
        }
        Ok(Self {
            format_version: Self::FORMAT_VERSION,
            variant: String::new(),
            shaves,
            mode: String::new(),
            operations,
            cycles: outcome.cycles(),
            milliwatts,
            joules_per_op: milliwatts * 1e-3 * outcome.seconds() / operations as f64,
            energy_source: EnergySource::Simulated,
            cycles_by_state,
            seed: 0,
            parameters: serde_json::json!(parameters),
        })
    }
}

/// Every combination, whether or not the chip has room for it.
pub(crate) fn combinations(
    variants: &[Variant],
    shaves: &[usize],
    roles: &[Roles],
) -> Vec<QueueRun> {
    let of_variant = |variant, roles| {
        shaves
            .iter()
            .map(move |&clients| QueueRun::new(variant, clients, roles))
    };
    roles
        .iter()
        .flat_map(|&roles| {
            variants
                .iter()
                .flat_map(move |&variant| of_variant(variant, roles))
        })
        .collect()
}

pub(crate) fn simulate(runs: &[QueueRun], parameters: &Parameters) -> Result<Vec<Simulated>> {
    let results = runs
        .par_iter()
        .map(|run| Simulated::of(run, &run.simulate(*parameters)?, parameters));
    // Collected whole, so that the first error is the same every time.
    results.collect::<Vec<_>>().into_iter().collect()
}

/// The report's experiment.
pub(crate) fn whole_grid(parameters: &Parameters) -> Result<Vec<Simulated>> {
    let mut runs = combinations(Variant::ALL, &SHAVE_COUNTS, &ROLES);
    runs.retain(|run| run.clients <= run.variant.most_clients());
    simulate(&runs, parameters)
}
