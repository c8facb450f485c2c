//! The runs of `calibrate` and `study`.
//!
//! Runs are sized by time rather than by operations, so a campaign takes about as long
//! on a slow machine or one with many cores.

use super::race::{Race, schedule};
use crate::ground::Result;
use crate::results::{Row, Setting};
use crate::stages::analysis::{Point, Profile};
use crate::stages::running::{
    Heats, Kind, Lab, MicroWorkload, Mode, QueueWorkload, SetWorkload, Structure, WARM_UP_SCALE,
    Wait, catalogue,
};

/// Most telling first: our set and queue, the fastest comparison-based and radix peers, the
/// report's reference queue, and what Rust programs use; then a stack and a bag.
const REPRESENTATIVES: [&str; 11] = [
    "delta-set",
    "block-queue",
    "bbtree",
    "congee",
    "michael-scott",
    "crossbeam-seg",
    "crossbeam-array",
    "std-btree",
    "std-mutex-deque",
    "treiber",
    "bag",
];
/// Rough costs outside the timed runs, for saying how long a campaign takes.
const FILL_SECONDS_PER_KEY: f64 = 5e-7;
const CHECK_SECONDS_PER_KEY: f64 = 3e-8;
/// A frontier further out comes of runs that were all but starved, and would take minutes to pass.
const MOST_WORK_NS: f64 = 1e6;

/// Up to `most`, in the catalogue's order.
pub(crate) fn representatives(most: usize) -> Vec<Structure> {
    let is_chosen = |structure: &Structure| {
        REPRESENTATIVES
            .iter()
            .take(most)
            .any(|&name| name == structure.name)
    };
    catalogue().iter().copied().filter(is_chosen).collect()
}

/// Values to fit the models on, and values to check them on.
#[derive(Clone, Copy)]
pub(crate) struct Levels<T: 'static> {
    pub(crate) fitted: &'static [T],
    pub(crate) held_out: &'static [T],
}

impl<T: Copy + PartialOrd> Levels<T> {
    fn all(&self) -> Vec<T> {
        let mut all = [self.fitted, self.held_out].concat();
        all.sort_by(|a, b| a.partial_cmp(b).expect("levels are numbers"));
        all
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Scope {
    pub(crate) set_size: u64,
    pub(crate) update_percents: Levels<u8>,
    pub(crate) modes: &'static [Mode],
    pub(crate) work_ns: Levels<f64>,
    pub(crate) most_thread_counts: usize,
}

impl Scope {
    /// The fewest runs that determine the models: time is linear in the update rate, a
    /// queue's curve takes three amounts of work, and scaling three thread counts, or
    /// four where both sockets and hardware threads come in.
    pub(crate) const CALIBRATION: Self = Self {
        set_size: (1 << 22) - 1,
        update_percents: Levels {
            fitted: &[0, 50],
            held_out: &[],
        },
        modes: &[Mode::Dedicated, Mode::Mixed],
        work_ns: Levels {
            fitted: &[0.0, 200.0, 1600.0],
            held_out: &[],
        },
        most_thread_counts: 4,
    };
}

pub(crate) struct Campaign<'a> {
    lab: &'a Lab,
    scope: Scope,
    sets: Vec<Structure>,
    queues: Vec<Structure>,
    set_workload: SetWorkload,
    queue_workloads: Vec<QueueWorkload>,
}

impl<'a> Campaign<'a> {
    /// On a machine with little memory, the sets are halved until they fit.
    pub(crate) fn plan(
        lab: &'a Lab,
        scope: Scope,
        structures: Vec<Structure>,
        seconds: f64,
    ) -> Result<Self> {
        let (sets, queues): (Vec<_>, Vec<_>) = structures
            .into_iter()
            .partition(|structure| structure.kind == Kind::Set);
        let mut set_workload = SetWorkload::timed(seconds);
        set_workload.threads = lab.telling_thread_counts(scope.most_thread_counts);
        (set_workload.update_percents, set_workload.size) =
            (scope.update_percents.all(), scope.set_size);
        while set_workload.check(&sets).is_err() && set_workload.size > 1000 {
            set_workload.size /= 2;
        }
        set_workload.check(&sets)?;
        let queue_workload = |&mode: &Mode| {
            let workload = QueueWorkload {
                threads: mode.teams_near(&set_workload.threads),
                mode,
                work_ns: scope.work_ns.all(),
                seconds,
                ..QueueWorkload::default()
            };
            workload.check(&queues).map(|_| workload)
        };
        let queue_workloads = scope
            .modes
            .iter()
            .map(queue_workload)
            .collect::<Result<_>>()?;
        Ok(Self {
            lab,
            scope,
            sets,
            queues,
            set_workload,
            queue_workloads,
        })
    }

    /// Runs the queues with each of `waits`, in place of the usual one.
    pub(crate) fn with_waits(mut self, waits: &[Wait]) -> Self {
        (self.queue_workloads.iter_mut())
            .for_each(|workload| workload.waits = crate::ground::distinct(waits));
        self
    }

    /// Combinations of sets, and of queues.
    pub(crate) fn combinations(&self) -> (usize, usize) {
        let of_queues = |workload: &QueueWorkload| {
            workload.work_ns.len()
                * workload.waits.len()
                * self.lab.setting_count(&workload.threads)
        };
        (
            self.sets.len()
                * self.set_workload.update_percents.len()
                * self.lab.setting_count(&self.set_workload.threads),
            self.queues.len() * self.queue_workloads.iter().map(of_queues).sum::<usize>(),
        )
    }

    /// Sizes the runs so that sets and queues are each timed for a total, at `reps` repetitions.
    pub(crate) fn spread_over(&mut self, set_seconds: f64, queue_seconds: f64, reps: usize) {
        let (sets, queues) = self.combinations();
        let each = |total: f64, count: usize| {
            (total / (count.max(1) as f64 * (reps as f64 + WARM_UP_SCALE))).max(0.002)
        };
        self.set_workload.seconds = Some(each(set_seconds, sets));
        self.queue_workloads
            .iter_mut()
            .for_each(|workload| workload.seconds = each(queue_seconds, queues));
    }

    pub(crate) fn expected_seconds(&self) -> f64 {
        let ((sets, queues), runs) = (self.combinations(), self.lab.reps() as f64 + WARM_UP_SCALE);
        let floor = 1.3 * self.lab.shortest_run();
        let size = self.set_workload.size as f64;
        let set_run =
            self.set_workload.seconds.unwrap_or_default().max(floor) + size * CHECK_SECONDS_PER_KEY;
        let queue_run = self
            .queue_workloads
            .first()
            .map_or(0.0, |workload| workload.seconds.max(floor));
        runs * (sets as f64 * set_run + queues as f64 * queue_run)
            + self.sets.len() as f64 * size * FILL_SECONDS_PER_KEY
    }

    /// Measures, and passes all rows so far to `save` now and then.
    pub(crate) fn run(
        &self,
        race: Option<Race>,
        save: impl FnMut(Vec<Row>) -> Result<()>,
    ) -> Result<Vec<Row>> {
        schedule(race, self.heats()?, save)
    }

    /// Held-out points are interleaved with the others, so that drift is not blamed on the models.
    pub(crate) fn heats(&self) -> Result<Vec<Heats<'_>>> {
        let sets =
            (!self.sets.is_empty()).then(|| self.lab.set_heats(&self.sets, &self.set_workload));
        let queues = self
            .queue_workloads
            .iter()
            .filter(|_| !self.queues.is_empty());
        let queues = queues.map(|workload| self.lab.queue_heats(&self.queues, workload));
        sets.into_iter().chain(queues).collect()
    }

    /// More runs for the queues' models: on several sockets, the latencies of compare-and-swap;
    /// and for each queue that was contended in all its runs at some setting, one past the frontier.
    pub(crate) fn complete(&self, rows: &mut Vec<Row>) -> Result<()> {
        let Some(usual) = self
            .queue_workloads
            .first()
            .filter(|_| !self.queues.is_empty())
        else {
            return Ok(());
        };
        if rows.iter().any(|row| row.sockets > 1) {
            rows.extend(
                self.lab
                    .bench_micro(&MicroWorkload::latencies(usual.seconds))?,
            );
        }
        let profile = Profile::of_rows(String::new(), "", &Vec::from_iter(&*rows))?;
        for model in &profile.throughput {
            let Some(work_ns) = model.missing_work(self.lab.work_at_ghz()) else {
                continue;
            };
            let work_ns = work_ns.min(MOST_WORK_NS);
            let queue = self
                .queues
                .iter()
                .find(|queue| model.subject.text("structure") == Some(queue.name));
            let mode = model.subject.parsed::<Mode>("mode")?.unwrap_or_default();
            let workload = QueueWorkload {
                threads: mode.teams_near(&self.set_workload.threads),
                work_ns: vec![work_ns.ceil()],
                seconds: usual.seconds.max(work_ns * 1e-7),
                mode,
                waits: Vec::from_iter(model.subject.parsed("wait")?),
                ..usual.clone()
            };
            rows.extend(
                self.lab
                    .bench_queues(&Vec::from_iter(queue.copied()), &workload)?,
            );
        }
        Ok(())
    }

    fn is_held_out(&self, row: &Row) -> bool {
        let (updates, works) = (self.scope.update_percents, self.scope.work_ns);
        let asked = row.work_cycles.zip(self.lab.work_at_ghz());
        let work = asked
            .map(|(cycles, ghz)| (cycles / ghz).round())
            .or(row.work_ns);
        (row.update_percent).is_some_and(|percent| updates.held_out.contains(&percent))
            || work.is_some_and(|work| works.held_out.contains(&work))
    }

    /// Fits a profile without the held-out rows, and writes its predictions into those.
    pub(crate) fn fit(&self, name: String, source: &str, rows: &mut [Row]) -> Result<Profile> {
        let profile = Profile::of_rows(
            name,
            source,
            &Vec::from_iter(rows.iter().filter(|row| !self.is_held_out(row))),
        )?;
        for row in rows.iter_mut() {
            let setting = Setting::of(row);
            if row.ops_per_s == 0.0 {
                tracing::warn!(
                    "{} ({}) did nothing in most runs, and is left out of the profile; measure on a quieter machine, or with fewer threads",
                    setting.label(),
                    setting.title()
                );
            } else if self.is_held_out(row) {
                // Without its starved rows, a structure may have no model.
                let Ok(throughput) = profile.predict_throughput(&setting) else {
                    continue;
                };
                row.set_predicted(throughput, 1.0);
                if let Ok(power) = profile.predict_power(&setting, &Point::of_row(row))
                    && let Some(energy) = power.energy()
                {
                    row.set_predicted_power(power.watts, energy);
                }
            }
        }
        Ok(profile)
    }
}
