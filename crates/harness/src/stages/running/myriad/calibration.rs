//! Fitting the simulator's parameters to five of the report's findings.
//!
//! The two microbenchmarks fix the power of two states outright. The three queue findings
//! are met as closely as may be, in squared percentage points, by a compass search over the
//! remote load, the work between operations, and the board's load.

use super::claims::{SPIN_PERCENT, STALL_PERCENT, fitted_queue_claims, fitted_runs};
use super::simulate;
use crate::ground::Result;
use perjoule_model::myriad::ChipModel;
use perjoule_platform::myriad::{Parameters, SHAVES};
use std::collections::HashMap;

/// What a remote load takes beyond a local one, the work, and the board's milliwatts.
type Guess = [u32; 3];

const FIRST_GUESS: Guess = [16, 64, 256];
const FIRST_STEPS: Guess = [8, 32, 256];

fn apply([penalty, work, board]: Guess, mut parameters: Parameters) -> Parameters {
    parameters.remote_load_cycles = parameters.local_load_cycles.saturating_add(penalty);
    (parameters.work_cycles, parameters.board_milliwatts) = (work, board.into());
    let (fixed, shaves) = (
        ChipModel::myriad1().static_power.0 + parameters.board_milliwatts,
        SHAVES as f64,
    );
    let spinning = (fixed + shaves * parameters.memory_milliwatts) * (1.0 + SPIN_PERCENT / 100.0);
    let per_shave = |total: f64| ((total - fixed) / shaves * 100.0).round() / 100.0;
    parameters.mutex_spin_milliwatts = per_shave(spinning);
    parameters.fifo_stall_milliwatts = per_shave(spinning * (1.0 + STALL_PERCENT / 100.0));
    parameters
}

/// Keeps the assumed values of `assumed`, and replaces the fitted ones.
pub(crate) fn calibrate(assumed: &Parameters) -> Result<Parameters> {
    let mut known = HashMap::new();
    let mut misfit = |guess: Guess| -> Result<f64> {
        if let Some(&misfit) = known.get(&guess) {
            return Ok(misfit);
        }
        let claims = fitted_queue_claims(&simulate(&fitted_runs(), &apply(guess, *assumed))?);
        let misses = claims
            .iter()
            .filter_map(|claim| Some(claim.ours_percent - claim.report_percent?));
        Ok(*known
            .entry(guess)
            .or_insert(misses.map(|miss| miss * miss).sum::<f64>()))
    };
    let (mut best, mut steps) = (FIRST_GUESS, FIRST_STEPS);
    while steps[0] > 0 {
        let before = best;
        for (axis, sign) in (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let mut guess = best;
            guess[axis] = guess[axis].saturating_add_signed(sign * steps[axis] as i32);
            // With too large a board load, a stall would have to give power back.
            let is_possible = apply(guess, *assumed).fifo_stall_milliwatts >= 0.0;
            if is_possible && misfit(guess)? < misfit(best)? {
                best = guess;
            }
        }
        if best == before {
            steps = steps.map(|step| step / 2);
        }
    }
    Ok(apply(best, *assumed))
}
