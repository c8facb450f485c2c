//! `bench mandelbrot`, with the queue model's prediction.

use super::campaign::Scope;
use super::race::{Race, schedule};
use crate::ground::{Error, Result};
use crate::results::{Role, Row, Setting, Value};
use crate::stages::analysis::Profile;
use crate::stages::running::{Canvas, Lab, MandelbrotWorkload, QueueWorkload, Structure};

/// With fixed iterations every region costs the same, as the queue model assumes, and the rows
/// get its prediction. It is fitted to the synthetic benchmark, and sees nothing of these runs.
pub(crate) fn mandelbrot(
    lab: &Lab,
    structures: &[Structure],
    workload: &MandelbrotWorkload,
    race: Option<Race>,
) -> Result<(Vec<Row>, Canvas)> {
    let (mut rows, canvas) = lab.bench_mandelbrot(structures, workload, |heats| {
        schedule(race, vec![heats], |_| Ok(()))
    })?;
    let pipelines = Vec::from_iter(rows.iter_mut().filter(|row| row.threads > 1));
    if pipelines.is_empty() || !workload.fixed_iterations {
        return Ok((rows, canvas));
    }
    let synthetic = QueueWorkload {
        threads: pipelines.iter().map(|row| row.threads & !1).collect(),
        work_ns: Scope::CALIBRATION.work_ns.fitted.into(),
        seconds: 0.03,
        waits: workload.waits.clone(),
        ..QueueWorkload::default()
    };
    let calibration = lab.bench_queues(structures, &synthetic)?;
    let profile = Profile::of_rows(String::new(), "", &Vec::from_iter(&calibration))?;
    for row in pipelines {
        lab.hold_frequency_of(row);
        let ([produce, consume], pixels) = canvas.work_per_region(row.region.unwrap_or(2));
        let setting = (Setting::of(row).with_role(Role::Choice))
            .with("threads", Some(Value::Number((row.threads & !1) as f64)))
            .with("work_ns", Some(Value::Number(produce)))
            .with("consumer_work_ns", Some(Value::Number(consume)));
        row.set_predicted(
            profile
                .predict_throughput(&setting)
                .map_err(Error::failed)?,
            pixels,
        );
    }
    Ok((rows, canvas))
}
