//! `bench mandelbrot`, with the queue model's prediction.

use super::campaign::Scope;
use super::race::{Race, schedule};
use crate::ground::{Result, distinct};
use crate::results::{EnergySource, Role, Row, Setting, Value};
use crate::stages::analysis::{Point, Profile};
use crate::stages::running::{Canvas, Lab, MandelbrotWorkload, Phases, QueueWorkload, Structure};
use perjoule_model::{Prediction, Watts};

const SYNTHETIC_SECONDS: f64 = 0.03;
/// The width of the image from whose power ρ′ comes, and that of its regions.
const POWER_RUN: (usize, usize) = (512, 16);
const POLLED_CHANNEL: &str =
    "no prediction: the pipeline polls a channel, and the model's runs block in it";

/// A run of the application, with the times of its phases.
type Timed<'a> = (&'a Row, Phases);

/// With fixed iterations every region costs the same, as the queue model assumes, and the rows
/// get its prediction. It is fitted to other runs, and sees nothing of these.
pub(crate) fn mandelbrot(
    lab: &Lab,
    structures: &[Structure],
    workload: &MandelbrotWorkload,
    race: Option<Race>,
) -> Result<(Vec<Row>, Canvas)> {
    let mut rendered = lab.bench_mandelbrot(structures, workload, |heats| {
        schedule(race, vec![heats], |_| Ok(()))
    })?;
    let (channels, structures): (Vec<_>, Vec<_>) = structures
        .iter()
        .partition(|structure| structure.is_channel);
    let mut pipelines = Vec::from_iter(
        (rendered.rows.iter_mut().zip(rendered.phases))
            .filter_map(|(row, phases)| Some((row, phases?))),
    );
    pipelines.retain_mut(|(row, _)| {
        let is_channel = channels
            .iter()
            .any(|channel: &Structure| channel.name == row.structure);
        (row.warnings).extend(is_channel.then(|| POLLED_CHANNEL.into()));
        !is_channel
    });
    let Some(most) = pipelines.iter().map(|(row, _)| row.threads).max() else {
        return Ok((rendered.rows, rendered.canvas));
    };
    let synthetic = QueueWorkload {
        threads: distinct(&Vec::from_iter(
            pipelines.iter().map(|(row, _)| row.threads & !1),
        )),
        work_ns: Scope::CALIBRATION.work_ns.fitted.into(),
        seconds: SYNTHETIC_SECONDS,
        waits: workload.waits.clone(),
        ..QueueWorkload::default()
    };
    let calibration = lab.bench_queues(&structures, &synthetic)?;
    let for_power = MandelbrotWorkload {
        threads: vec![most],
        regions: vec![POWER_RUN.1],
        size: POWER_RUN.0.min(workload.size),
        waits: workload.waits.clone(),
        ..*workload
    };
    let for_power = (lab.is_metered())
        .then(|| lab.bench_mandelbrot(&structures, &for_power, |heats| heats.repeat()))
        .transpose()?;
    let power_runs = Vec::from_iter(for_power.iter().flat_map(|runs| {
        (runs.rows.iter().zip(&runs.phases)).filter_map(|(row, phases)| Some((row, (*phases)?)))
    }));
    match Profile::of_rows(String::new(), "", &Vec::from_iter(&calibration)) {
        Ok(profile) => {
            for (row, phases) in pipelines {
                if predict(row, phases, &profile, &power_runs).is_none() {
                    row.warnings
                        .push("no prediction: the queue's own runs did nothing".into());
                }
            }
        }
        Err(error) => tracing::warn!("the rows get no prediction: {error}"),
    }
    Ok((rendered.rows, rendered.canvas))
}

/// The share of all threads' time that is not spent in either phase, at `rate` pixels a second.
fn retry_fraction(threads: usize, phases: Phases, rate: f64) -> f64 {
    let working = rate / phases.pixels * phases.work_ns.iter().sum::<f64>() * 1e-9;
    (1.0 - working / threads as f64).clamp(0.0, 1.0)
}

/// Gives `row` its throughput by the synthetic benchmark's `profile`, and its power by that
/// profile's ρ and the ρ′ of one of the `power_runs`.
fn predict(row: &mut Row, phases: Phases, profile: &Profile, power_runs: &[Timed]) -> Option<()> {
    let number = |number: f64| Some(Value::Number(number));
    let setting = (Setting::of(row).with_role(Role::Choice))
        .with("threads", number((row.threads & !1) as f64))
        .with("work_ns", number(phases.work_ns[0]))
        .with("consumer_work_ns", number(phases.work_ns[1]));
    let model = profile.queue_model(&setting)?;
    let mut rate = model
        .predict(&Point::at(&setting))
        .ok()?
        .widened(phases.log_reach);
    for figure in [&mut rate.value, &mut rate.low, &mut rate.high] {
        figure.0 *= phases.pixels * phases.balance;
    }
    row.set_predicted(rate, 1.0);

    let r = retry_fraction(row.threads, phases, rate.value.0);
    let measured = || {
        let is_alike = |(run, _): &&Timed| {
            (&run.structure, &run.wait, run.freq_ghz) == (&row.structure, &row.wait, row.freq_ghz)
        };
        let &(run, own) = power_runs.iter().find(is_alike)?;
        let run = (
            &Point::of_row(run),
            retry_fraction(run.threads, own, run.ops_per_s),
        );
        (model.queue_power()?).application_watts(run, &Point::at(&Setting::of(row)), r, rate)
    };
    let power = match row.energy_source {
        Some(EnergySource::Estimated) => estimate(row, r),
        _ => measured(),
    };
    if let Some(power) = power {
        row.set_predicted_power(power, power / rate);
    }
    Some(())
}

/// Without a meter, the row's own profile at the busy threads that `r` implies.
fn estimate(row: &Row, r: f64) -> Option<Prediction<Watts>> {
    let mut dynamic = row.dynamic_w?;
    if row.may_sleep() {
        let cpus = distinct(&row.cpus).len() as f64;
        dynamic *=
            cpus.min((1.0 - r) * row.threads as f64) / cpus.min(row.cpu_seconds / row.seconds);
    }
    let watts = row.static_w? + row.active_w? + dynamic;
    watts.is_finite().then(|| Prediction::exact(Watts(watts)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On a made-up machine, 16 threads take two sockets, where a retry loop takes 300 ns and draws
    /// 0.6 W a thread. On one it takes 60 ns and draws 0.1 W. `own` is what the work draws.
    fn run(threads: usize, work_ns: [f64; 2], own: f64, pixels: f64) -> Row {
        let (n, sockets) = (threads as f64, threads.div_ceil(8));
        let (retry, rho) = [(60.0, 0.1), (300.0, 0.6)][sockets - 1];
        let rate = n / 2.0 * 1e9 / (work_ns[0].max((n / 2.0 - 1.0) * retry) + retry);
        let r = 1.0 - rate * (work_ns[0] + work_ns[1]) * 1e-9 / n;
        Row {
            structure: "q".into(),
            threads,
            sockets,
            ops_per_s: rate * pixels,
            watts: Some(30.0 + 5.0 * sockets as f64 + n * (2.0 + rho * r + own * (1.0 - r))),
            energy_source: Some(EnergySource::Measured),
            ..Row::default()
        }
    }

    #[test]
    fn one_run_of_the_application_carries_its_power_to_other_threads_and_regions() {
        let synthetic = |threads, work| Row {
            work_ns: Some(work),
            mode: Some("dedicated".into()),
            ..run(threads, [work; 2], 0.0, 1.0)
        };
        let rows =
            [2, 8, 16].map(|threads| [0.0, 200.0, 3200.0].map(|work| synthetic(threads, work)));
        let profile =
            Profile::of_rows(String::new(), "", &Vec::from_iter(rows.as_flattened())).unwrap();
        let application = |threads, pixels: f64| {
            let work_ns = [180.0 * pixels, 2.0 * pixels];
            let phases = Phases {
                work_ns,
                log_reach: 0.0,
                pixels,
                balance: 1.0,
            };
            (run(threads, work_ns, 1.5, pixels), phases)
        };
        let (once, its_phases) = application(16, 256.0);
        for (threads, pixels) in [(2, 4.0), (8, 4.0), (8, 64.0), (16, 4.0), (16, 16.0)] {
            let (mut row, phases) = application(threads, pixels);
            predict(&mut row, phases, &profile, &[(&once, its_phases)]).unwrap();
            let watts = row.watts.unwrap();
            for (predicted, truth) in [
                (row.predicted_ops_per_s, row.ops_per_s),
                (row.predicted_watts, watts),
                (row.predicted_joules_per_op, watts / row.ops_per_s),
            ] {
                assert!((predicted.unwrap() / truth - 1.0).abs() < 0.005, "{row:?}");
            }
        }
    }
}
