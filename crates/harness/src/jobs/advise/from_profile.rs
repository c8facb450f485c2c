//! Advice from a profile and a description of the workload.

use super::{Ranked, warn_of_doubts};
use crate::ground::{Error, Result, grouped};
use crate::results::{EnergySource, Machine, Row, Setting, Value};
use crate::stages::analysis::{MODELLED_FIELDS, Point, Profile, ThroughputProfile, is_dedicated};
use crate::stages::running::{
    Activity, Estimator, Kind, LabOptions, Mode, QueueWorkload, SetWorkload, Structure,
    usable_topology,
};
use perjoule_model::advice::{self, Advice, Goal};
use perjoule_model::{Prediction, Watts};
use perjoule_platform::Root;
use std::path::Path;

const VERIFIED: usize = 3;
const VERIFYING_SECONDS: f64 = 0.2;

/// What the user's program does.
pub(crate) struct Workload {
    /// The kinds of structure that would serve.
    pub(crate) kinds: &'static [Kind],
    /// At the profile's top frequency.
    pub(crate) work_ns: f64,
    pub(crate) consumer_work_ns: Option<f64>,
    pub(crate) mode: Mode,
    pub(crate) update_percent: u8,
}

impl Workload {
    /// The structure of `model`, if it is one that would serve and was run as it will be.
    fn served_by(&self, model: &ThroughputProfile) -> Option<Structure> {
        let structure = Structure::named(model.subject.text("structure")?).ok()?;
        let has_mode =
            (model.subject.text("mode")).is_none_or(|mode| mode == self.mode.to_string());
        (has_mode && self.kinds.contains(&structure.kind)).then_some(structure)
    }

    /// Every thread count up to the most measured, at every measured frequency. The work is one
    /// amount, which takes longer below the frequency `top`.
    fn settings(&self, model: &ThroughputProfile, kind: Kind, top: Option<f64>) -> Vec<Setting> {
        let number = |number: Option<f64>| number.map(Value::Number);
        let job = |ghz: Option<f64>| {
            let subject = model.subject.clone().with("freq_ghz", number(ghz));
            let time = |ns: f64| ns * top.zip(ghz).map_or(1.0, |(top, ghz)| top / ghz);
            let consumers = self
                .consumer_work_ns
                .filter(|_| self.mode == Mode::Dedicated);
            match kind {
                Kind::Set => {
                    subject.with("update_percent", number(Some(self.update_percent.into())))
                }
                _ => (subject.with("mode", Some(Value::of_text(&self.mode.to_string()))))
                    .with("work_ns", number(Some(time(self.work_ns))))
                    .with("consumer_work_ns", number(consumers.map(time))),
            }
        };
        let jobs = Vec::from_iter(model.frequencies().into_iter().map(job));
        let (step, mut settings) = (if is_dedicated(&jobs[0]) { 2 } else { 1 }, Vec::new());
        for threads in (step..=model.coverage.greatest.threads).step_by(step as usize) {
            settings.extend(
                (jobs.iter().cloned()).map(|job| job.with("threads", number(Some(threads.into())))),
            );
        }
        settings
    }
}

/// The structure's own measured power, or else the reference machine's, and the profile's name.
fn power(
    profile: &Profile,
    model: &ThroughputProfile,
    kind: Kind,
    point: &Point,
) -> (Prediction<Watts>, String) {
    if let Some(own) = model.predict_power(point) {
        return (own, profile.name.clone());
    }
    let activity = if kind == Kind::Set {
        Activity::MemoryBound
    } else {
        Activity::ComputeBound
    };
    let (watts, name) =
        Estimator::REFERENCE.watts(activity, model.busy_cores(point), model.clock(point));
    (Prediction::exact(Watts(watts)), name)
}

/// The ranking is never empty. With `verify_under`, a root, the leaders are run.
pub(crate) fn from_profile(
    path: &Path,
    workload: &Workload,
    goal: &Goal,
    verify_under: Option<&Path>,
) -> Result<Vec<Ranked>> {
    let (profile, mut candidates) = (Profile::read(path)?, Vec::new());
    let suitable = (profile.throughput.iter())
        .filter_map(|model| Some((model, workload.served_by(model)?.kind)));
    let distance = |model: &ThroughputProfile| {
        let own = model.subject.number("update_percent");
        own.map(|own| workload.update_percent.abs_diff(own as u8))
    };
    for mut models in grouped(suitable, |(model, _)| {
        model.subject.without(&["update_percent"])
    }) {
        models.sort_by_key(|(model, _)| distance(model));
        let (nearest, kind) = models[0];
        for setting in workload.settings(nearest, kind, profile.top_frequency()) {
            let throughput = (profile.predict_throughput(&setting))
                .map_err(|cause| Error::in_file(path, cause))?;
            let (power, energy_profile) = power(&profile, nearest, kind, &Point::at(&setting));
            candidates.push(Some(Ranked {
                columns: setting.to_json(&MODELLED_FIELDS),
                setting,
                advice: Advice::new(candidates.len(), Some(power), Some(throughput)),
                energy_source: Some(EnergySource::Estimated),
                energy_profile: Some(energy_profile),
                verified: None,
            }));
        }
    }
    let order = advice::rank(
        candidates
            .iter()
            .flatten()
            .map(|ranked| ranked.advice)
            .collect(),
        goal,
    );
    let mut ranking = Vec::from_iter(order.into_iter().filter_map(|advice| {
        Some(Ranked {
            advice,
            ..candidates[advice.index].take()?
        })
    }));
    if ranking.is_empty() {
        let cause = "it has no model of a structure that fits; add one with `perjoule calibrate --structure`";
        return Err(Error::in_file(path, cause));
    }
    warn_of_doubts(&ranking);
    if let Some(root) = verify_under {
        let here = Machine::describe(&usable_topology(&Root::new(root))?);
        if profile.origin.machine.as_ref().map(|m| &m.cpu) != Some(&here.cpu) {
            tracing::warn!("the profile was not calibrated on this kind of processor");
        }
        for leader in ranking.iter_mut().take(VERIFIED) {
            leader.verified = verify(&leader.setting, workload, profile.origin.set_size, root)?;
        }
    }
    Ok(ranking)
}

fn verify(
    leader: &Setting,
    workload: &Workload,
    set_size: Option<u64>,
    root: &Path,
) -> Result<Option<Row>> {
    let (point, mut options) = (Point::at(leader), LabOptions::default());
    (options.root, options.frequencies_ghz) = (root.into(), Vec::from_iter(point.freq_ghz));
    options.placement = leader.parsed("placement")?.unwrap_or_default();
    let lab = crate::jobs::lab::open(&options)?;
    let structure = Structure::named(leader.text("structure").unwrap_or_default())?;
    let (threads, work_ns) = (vec![point.threads as usize], point.work_ns.unwrap_or(0.0));
    let mut rows = if structure.kind == Kind::Set {
        let mut set = SetWorkload::timed(VERIFYING_SECONDS);
        (set.threads, set.update_percents) = (threads, vec![workload.update_percent]);
        set.size = leader.parsed("size")?.or(set_size).unwrap_or(set.size);
        set.keys = leader.parsed("keys")?.unwrap_or(set.keys);
        set.ub_kib = leader.parsed("ub_kib")?.map_or(set.ub_kib, |kib| vec![kib]);
        lab.bench_sets(&[structure], &set)?
    } else {
        let queue = QueueWorkload {
            threads,
            work_ns: vec![work_ns],
            seconds: VERIFYING_SECONDS.max(work_ns / 1e8),
            mode: workload.mode,
            waits: vec![leader.parsed("wait")?.unwrap_or_default()],
            ..QueueWorkload::default()
        };
        lab.bench_queues(&[structure], &queue)?
    };
    lab.close().map(|()| rows.pop())
}
