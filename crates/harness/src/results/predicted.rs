//! What a model expected of a row that it had not seen.

use super::Row;
use perjoule_model::{Joules, OpsPerSecond, Prediction, Summary, Watts};

impl Row {
    /// Stores `prediction` times `factor`.
    pub(crate) fn set_predicted(&mut self, prediction: Prediction<OpsPerSecond>, factor: f64) {
        [
            self.predicted_ops_per_s,
            self.predicted_ops_per_s_low,
            self.predicted_ops_per_s_high,
        ] = [prediction.value, prediction.low, prediction.high].map(|rate| Some(rate.0 * factor));
    }

    /// An estimate's `power` is exact, and gets no interval.
    pub(crate) fn set_predicted_power(
        &mut self,
        power: Prediction<Watts>,
        energy: Prediction<Joules>,
    ) {
        self.predicted_watts = Some(power.value.0);
        [self.predicted_watts_low, self.predicted_watts_high] =
            [power.low, power.high].map(|end| (power.low < power.high).then_some(end.0));
        [
            self.predicted_joules_per_op,
            self.predicted_joules_per_op_low,
            self.predicted_joules_per_op_high,
        ] = [energy.value, energy.low, energy.high].map(|joules| Some(joules.0));
    }

    /// Takes the medians of the predictions of `rows`.
    pub(super) fn pool_predictions(&mut self, rows: &[&Self]) {
        macro_rules! pool {
            ($($field:ident),*) => {$(
                self.$field = Summary::of(rows.iter().filter_map(|row| row.$field)).map(|all| all.median);
            )*};
        }
        pool!(
            predicted_ops_per_s,
            predicted_ops_per_s_low,
            predicted_ops_per_s_high
        );
        pool!(predicted_watts, predicted_watts_low, predicted_watts_high);
        pool!(
            predicted_joules_per_op,
            predicted_joules_per_op_low,
            predicted_joules_per_op_high
        );
    }
}
