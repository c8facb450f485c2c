//! From six made-up runs to the settings worth choosing among.

use perjoule_model::power::PowerModel;
use perjoule_model::{
    Fit, FitError, Gigahertz, OpsPerSecond, ScalingModel, Setting, Watts, pareto_optimal,
};

/// Threads, GHz, watts and operations per second.
const RUNS: [(u32, f64, f64, f64); 6] = [
    (1, 1.2, 31.0, 1.0e6),
    (1, 3.0, 38.0, 2.1e6),
    (6, 2.0, 46.0, 7.4e6),
    (12, 1.2, 42.0, 8.3e6),
    (12, 2.0, 59.0, 11.9e6),
    (12, 3.0, 95.0, 14.9e6),
];

fn main() -> Result<(), FitError> {
    let at = |threads, ghz| Setting::new(threads, 1, Gigahertz(ghz));
    let power = Fit::<PowerModel>::new(
        &RUNS.map(|(threads, ghz, watts, _)| (at(threads, ghz), Watts(watts))),
    )?;
    let speed = Fit::<ScalingModel>::new(
        &RUNS.map(|(threads, ghz, _, rate)| (at(threads, ghz), OpsPerSecond(rate))),
    )?;

    let settings = Vec::from_iter(
        (1..=12).flat_map(|threads| [1.2, 1.6, 2.0, 2.5, 3.0].map(|ghz| at(threads, ghz))),
    );
    let predict = |&setting: &Setting| {
        (
            speed.predict(setting).value,
            (power.predict(setting) / speed.predict(setting)).value,
        )
    };
    let points = Vec::from_iter(settings.iter().map(predict));
    for ((setting, (rate, energy)), is_optimal) in
        settings.iter().zip(&points).zip(pareto_optimal(&points))
    {
        if is_optimal {
            let (threads, ghz) = (setting.threads, setting.frequency.0);
            println!(
                "{threads} threads at {ghz} GHz: {:.1} Mop/s, {:.2} µJ per operation (estimated)",
                rate.0 / 1e6,
                energy.0 * 1e6
            );
        }
    }
    Ok(())
}
