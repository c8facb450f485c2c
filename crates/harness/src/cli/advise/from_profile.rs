//! Advice from a profile and a description of the workload.

use super::Ranked;
use crate::catalogue::{Kind, Structure};
use crate::cli::Global;
use crate::cli::console::{Console, warn};
use crate::energy::{Activity, Estimator, estimated_notice};
use crate::error::{Error, Result};
use crate::profile::{Point, Profile, Subject, ThroughputProfile};
use crate::results::{EnergySource, Machine, Row};
use crate::run::{Lab, LabOptions, usable_topology};
use crate::workload::{Mode, QueueWorkload, SetWorkload};
use perjoule_model::advice::{self, Advice, Goal};
use perjoule_model::{Prediction, Watts};
use perjoule_platform::Root;
use std::path::Path;

const VERIFIED: usize = 3;
const VERIFYING_SECONDS: f64 = 0.2;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Needs {
    /// Items come out in the order in which they went in
    Fifo,
    /// The newest item comes out first
    Lifo,
    /// Items may come out in any order
    Any,
    /// An ordered set
    Set,
}

impl Needs {
    fn is_met_by(self, kind: Kind) -> bool {
        match self {
            Self::Fifo => kind == Kind::Queue,
            Self::Lifo => kind == Kind::Stack,
            Self::Any => kind != Kind::Set,
            Self::Set => kind == Kind::Set,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The workload, with --profile")]
pub(super) struct Workload {
    /// What the structure must do
    #[arg(long, value_enum, requires = "profile")]
    needs: Option<Needs>,
    /// Nanoseconds of parallel work per item
    #[arg(long, value_name = "NS", default_value_t = 0, requires = "profile")]
    work_ns: u32,
    /// The consumers' work, if it differs from the producers'
    #[arg(
        long,
        value_name = "NS",
        requires = "profile",
        conflicts_with = "verify"
    )]
    consumer_work_ns: Option<u32>,
    /// Which threads push and which pop
    #[arg(long, value_enum, default_value_t, requires = "profile")]
    mode: Mode,
    /// The percentage of a set's operations that insert or remove
    #[arg(long, value_name = "PERCENT", default_value_t = 20, value_parser = clap::value_parser!(u8).range(..=100), requires = "profile")]
    update: u8,
    /// Run the three leaders, at their frequencies if the profile has any
    #[arg(long, requires = "profile")]
    verify: bool,
}

impl Workload {
    fn subject(&self, structure: &Structure) -> Subject {
        let is_set = structure.kind == Kind::Set;
        Subject {
            structure: Some(structure.name.into()),
            mode: (!is_set).then(|| self.mode.to_string()),
            update_percent: is_set.then_some(self.update),
        }
    }

    /// Every thread count up to the most measured, at every measured frequency.
    fn points(&self, subject: &Subject, model: &ThroughputProfile) -> Vec<Point> {
        let step = if subject.is_dedicated() { 2 } else { 1 };
        let counts = (step..=model.coverage.greatest.threads).step_by(step as usize);
        let point = |threads, freq_ghz| Point {
            threads,
            freq_ghz,
            work_ns: subject.mode.as_ref().map(|_| self.work_ns.into()),
            consumer_work_ns: self
                .consumer_work_ns
                .filter(|_| subject.is_dedicated())
                .map(f64::from),
            ..Point::default()
        };
        counts
            .flat_map(|threads| {
                model
                    .frequencies()
                    .into_iter()
                    .map(move |ghz| point(threads, ghz))
            })
            .collect()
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
    let (watts, name) = Estimator::REFERENCE.watts(activity, point.threads.into(), point.freq_ghz);
    (Prediction::exact(Watts(watts)), name)
}

pub(super) fn rank(
    path: &Path,
    workload: &Workload,
    goal: &Goal,
    global: &Global,
    console: &Console,
) -> Result<Vec<Ranked>> {
    let profile = Profile::read(path)?;
    let mut candidates = Vec::new();
    let suitable = crate::catalogue().iter().filter(|structure| {
        workload
            .needs
            .is_some_and(|needs| needs.is_met_by(structure.kind))
    });
    for structure in suitable {
        let subject = workload.subject(structure);
        let mut models = profile.models_for(&subject);
        models.retain(|model| model.subject.structure.is_some());
        let nearest = models.iter().min_by_key(|model| {
            model
                .subject
                .update_percent
                .map(|own| own.abs_diff(workload.update))
        });
        for (model, point) in nearest.into_iter().flat_map(|model| {
            workload
                .points(&subject, model)
                .into_iter()
                .map(move |p| (model, p))
        }) {
            let throughput = profile
                .predict_throughput(&subject, &point)
                .map_err(|cause| Error::in_file(path, cause))?;
            let (power, energy_profile) = power(&profile, model, structure.kind, &point);
            let columns = [serde_json::json!(subject), serde_json::json!(point)];
            candidates.push(Some(Ranked {
                columns: columns
                    .iter()
                    .filter_map(|part| part.as_object())
                    .flatten()
                    .map(|(k, v)| (k.clone(), v.clone()))
                    .collect(),
                subject: subject.clone(),
                point,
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
    let none = || {
        Error::in_file(
            path,
            "it has no model of a structure that fits; add one with `perjoule calibrate --structure`",
        )
    };
    console.say(estimated_notice(
        ranking
            .first()
            .ok_or_else(none)?
            .energy_profile
            .as_deref()
            .unwrap_or_default(),
    ))?;
    if workload.verify {
        if profile.origin.machine.as_ref().map(|m| &m.cpu)
            != Some(&Machine::describe(&usable_topology(&Root::new(&global.root))?).cpu)
        {
            warn("the profile was not calibrated on this kind of processor");
        }
        for leader in ranking.iter_mut().take(VERIFIED) {
            leader.verified = verify(leader, workload, profile.origin.set_size, global)?;
        }
    }
    Ok(ranking)
}

fn verify(
    leader: &Ranked,
    workload: &Workload,
    set_size: Option<u64>,
    global: &Global,
) -> Result<Option<Row>> {
    let lab = Lab::open(&LabOptions {
        root: global.root.clone(),
        frequencies_ghz: leader.point.freq_ghz.into_iter().collect(),
        progress: true,
        ..LabOptions::default()
    })?;
    let structure = Structure::named(leader.subject.structure.as_deref().unwrap_or_default())?;
    let (threads, work_ns) = (
        vec![leader.point.threads as usize],
        f64::from(workload.work_ns),
    );
    let mut rows = if structure.kind == Kind::Set {
        let mut set = SetWorkload::timed(VERIFYING_SECONDS);
        (set.threads, set.update_percents, set.size) =
            (threads, vec![workload.update], set_size.unwrap_or(set.size));
        lab.bench_sets(&[structure], &set)?
    } else {
        let queue = QueueWorkload {
            threads,
            work_ns: vec![work_ns],
            seconds: VERIFYING_SECONDS.max(work_ns / 1e8),
            mode: workload.mode,
            ..QueueWorkload::default()
        };
        lab.bench_queues(&[structure], &queue)?
    };
    lab.close().map(|()| rows.pop())
}
