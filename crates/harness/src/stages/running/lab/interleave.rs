//! The order of runs: a warm-up of every combination, then rounds in shuffled order,
//! so that drift in the machine falls on all combinations alike.

use super::Lab;
use super::team::{Run, Team};
use crate::ground::{Error, Progress, Result};
use crate::results::{Row, Sample, Setting};
use crate::stages::running::Activity;
use perjoule_platform::topology::{Cpu, Placement};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A warm-up's size relative to a recorded run.
pub(crate) const WARM_UP_SCALE: f64 = 0.25;
/// RAPL advances once a millisecond, so a window this long is good to 1 %.
pub(crate) const SHORTEST_METERED_SECONDS: f64 = 0.1;
/// A tiny run is mostly overhead, so its rate is trusted only this far.
const MOST_GROWTH: f64 = 50.0;

/// One combination: what will be its row, and the workload's own parameters.
#[derive(Clone)]
pub(crate) struct Case<P> {
    pub(super) row: Row,
    pub(super) activity: Activity,
    /// Overrides the lab's.
    placement: Option<Placement>,
    pub(super) cpus: Vec<Cpu>,
    parameters: P,
    scale: f64,
}

impl<P> Case<P> {
    pub(crate) fn new(row: Row, activity: Activity, parameters: P) -> Self {
        Self {
            row,
            activity,
            placement: None,
            cpus: Vec::new(),
            parameters,
            scale: 1.0,
        }
    }

    /// Runs this case on other CPUs than the lab's placement would choose.
    pub(crate) fn on(mut self, placement: Placement) -> Self {
        self.row.placement = placement.to_string();
        self.placement = Some(placement);
        self
    }
}

/// What a workload needs for one run.
pub(crate) struct Round<'a> {
    pub(crate) team: Team<'a>,
    /// The same for all structures at one combination and repetition, and for no other run.
    pub(crate) seed: u64,
    /// The factor on the run's nominal operations or seconds.
    pub(crate) scale: f64,
}

impl Lab {
    /// Measures every case. With `seconds`, each is scaled to last about that long.
    pub(crate) fn interleave<P: Clone>(
        &self,
        cases: Vec<Case<P>>,
        seconds: Option<f64>,
        mut run: impl FnMut(&P, &Round) -> Result<Run>,
    ) -> Result<Vec<Row>> {
        let mut cases = self.completed(cases)?;
        let _shown = self.terminal.as_ref().map(tracing::dispatcher::set_default);
        let task = &cases
            .first()
            .map(|case| case.row.workload.clone())
            .unwrap_or_default();
        let (total, mut done) = (cases.len() * (self.options.reps + 1), 0..);
        let progress = Progress {
            task,
            unit: "runs",
            total,
        };
        progress.announce(format_args!("Measuring {task}: {total} runs"));
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.options.seed);
        let mut order = Vec::from_iter(0..cases.len());
        for repetition in 0..=self.options.reps {
            order.shuffle(&mut random);
            let round_seed = random.next_u64();
            for &index in &order {
                let case = &mut cases[index];
                let setting = Setting::of(&case.row);
                progress.step(done.next().unwrap_or_default(), &setting.label());
                self.hold_frequency_of(&case.row)?;
                let seed = round_seed ^ case.row.combination_number();
                let mut attempt = |case: &Case<P>, scale, number: u64| {
                    let team = Team {
                        cpus: case.cpus.iter().map(|cpu| cpu.id).collect(),
                        meter: self.basis.meter(),
                    };
                    let seed = seed.wrapping_add(number << 48);
                    run(&case.parameters, &Round { team, seed, scale }).map_err(|error| {
                        let (setting, workload) = (setting.label(), setting.title());
                        Error::failed(format!("{setting} failed ({workload}): {error}"))
                    })
                };
                match repetition {
                    0 => self.warm_up(case, seconds, &mut attempt)?,
                    _ => self.record(case, &mut attempt)?,
                }
            }
        }
        Ok(cases
            .into_iter()
            .map(|case| self.summarise(case.row, case.activity, &case.cpus))
            .collect())
    }

    pub(crate) fn hold_frequency_of(&self, row: &Row) -> Result<()> {
        let wanted = self.frequencies.as_ref().zip(row.freq_ghz);
        wanted.map_or(Ok(()), |(frequencies, ghz)| frequencies.hold(ghz))
    }

    /// Gives each case its CPUs, and repeats it at each frequency.
    fn completed<P: Clone>(&self, cases: Vec<Case<P>>) -> Result<Vec<Case<P>>> {
        let mut completed = Vec::new();
        let counts = Vec::from_iter(cases.iter().map(|case| case.row.threads));
        for mut case in cases {
            let placement = case.placement.as_ref().unwrap_or(&self.options.placement);
            case.cpus = self
                .topology
                .place(placement, case.row.threads)
                .map_err(Error::usage)?;
            match &self.frequencies {
                None => completed.push(case),
                Some(_) => {
                    completed.extend(self.levels_for(case.row.threads, &counts).map(|level| {
                        let mut case = case.clone();
                        (case.row.freq_ghz, case.row.freq_observed_ghz) =
                            (Some(level.ghz), level.observed_ghz);
                        case.row.warnings.extend(level.warning.clone());
                        case
                    }))
                }
            }
        }
        Ok(completed)
    }

    fn warm_up<P>(
        &self,
        case: &mut Case<P>,
        seconds: Option<f64>,
        attempt: &mut impl FnMut(&Case<P>, f64, u64) -> Result<Run>,
    ) -> Result<()> {
        let mut scale = WARM_UP_SCALE;
        for number in 0.. {
            let lasted = attempt(case, scale, number)?.window.seconds;
            let Some(wanted) = seconds else { break };
            case.scale = scale * wanted / lasted;
            if wanted / lasted <= MOST_GROWTH {
                break;
            }
            scale *= MOST_GROWTH;
        }
        Ok(())
    }

    /// A run too short for the counters, or for a preempted thread to do anything, is repeated, longer.
    fn record<P>(
        &self,
        case: &mut Case<P>,
        attempt: &mut impl FnMut(&Case<P>, f64, u64) -> Result<Run>,
    ) -> Result<()> {
        let mut run = attempt(case, case.scale, 0)?;
        let mut number = 0;
        while (self.is_metered() || run.ops == 0) && run.window.seconds < SHORTEST_METERED_SECONDS {
            case.scale *= (1.3 * SHORTEST_METERED_SECONDS / run.window.seconds).min(MOST_GROWTH);
            case.row.lengthened = true;
            number += 1;
            run = attempt(case, case.scale, number)?;
        }
        let (ops, seconds) = (run.ops, run.window.seconds);
        tracing::debug!(
            "{}: {ops} operations in {seconds:.4} s",
            Setting::of(&case.row).label()
        );
        case.row.samples.push(Sample::of(&run));
        [case.row.blocks_per_search, case.row.node_blocks_per_search] = run.blocks;
        Ok(())
    }
}
