//! The order of runs: rounds in shuffled order, with the rivals of one workload close together,
//! so that drift in the machine falls on all of them alike.

use super::Lab;
use super::team::{Run, Team};
use crate::ground::{Error, Progress, Result, duration, grouped};
use crate::results::{BlocksPerSearch, Row, Sample, Setting};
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
/// A job that the meter makes longer than this says so before it starts.
const LONG_JOB_SECONDS: f64 = 600.0;
/// How often one run is repeated for being disturbed or spoiled.
const MOST_REPEATS: usize = 2;
/// On a machine that is never quiet, repeats for disturbance stop at this share of the runs.
const REPEATED_SHARE: f64 = 0.3;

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
    /// A run of fewer seconds is made longer.
    pub(crate) shortest: f64,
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
            shortest: 0.0,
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
    /// The frequency that was set, if one was.
    pub(crate) freq_ghz: Option<f64>,
    /// At the frequency of this run.
    pub(crate) work_ns: f64,
    /// The same for all structures at one combination and repetition, and for no other run.
    pub(crate) seed: u64,
    /// The factor on the run's nominal operations or seconds.
    pub(crate) scale: f64,
    /// In a race, a check that takes longer than the run may wait for the end.
    pub(crate) is_hurried: bool,
}

type RunCase<'a> = Box<dyn FnMut(usize, &Round) -> Result<Run> + 'a>;

/// A lab's cases, ready to be run round by round.
pub(crate) struct Heats<'a> {
    lab: &'a Lab,
    /// Their parameters have gone into `run`.
    cases: Vec<Case<()>>,
    /// The cases of each question.
    workloads: Vec<Vec<usize>>,
    /// How long runs should last whose size is given in operations.
    seconds: Option<f64>,
    run: RunCase<'a>,
    last_check: Box<dyn FnOnce() -> Result<()> + 'a>,
    random: Xoshiro256PlusPlus,
    rounds: u64,
    /// Disturbed runs that may still be repeated.
    repeats: f64,
    is_hurried: bool,
}

impl Lab {
    /// With `seconds`, each case is scaled to last about that long.
    pub(crate) fn heats<'a, P: Clone + 'a>(
        &'a self,
        cases: Vec<Case<P>>,
        seconds: Option<f64>,
        mut run: impl FnMut(&P, &Round) -> Result<Run> + 'a,
    ) -> Result<Heats<'a>> {
        let split = |Case {
                         row,
                         activity,
                         placement,
                         cpus,
                         parameters,
                         scale,
                         shortest,
                     }| {
            (
                Case {
                    row,
                    activity,
                    placement,
                    cpus,
                    parameters: (),
                    scale,
                    shortest,
                },
                parameters,
            )
        };
        let (cases, parameters): (Vec<_>, Vec<_>) =
            self.completed(cases)?.into_iter().map(split).unzip();
        Ok(Heats {
            lab: self,
            workloads: grouped(0..cases.len(), |&at| Setting::of(&cases[at].row).question()),
            cases,
            seconds,
            run: Box::new(move |index, round| run(&parameters[index], round)),
            last_check: Box::new(|| Ok(())),
            random: Xoshiro256PlusPlus::seed_from_u64(self.options.seed),
            rounds: 0,
            repeats: MOST_REPEATS as f64,
            is_hurried: false,
        })
    }

    /// Gives each case its CPUs and memory, and repeats it at each frequency.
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
                        if let Some((ns, top)) = case.row.work_ns.zip(self.work_at_ghz()) {
                            case.row.set_work_amount(ns, top);
                            case.row.work_ns = Some(ns * (top / level.ghz));
                        }
                        case
                    }))
                }
            }
        }
        // The same for all, since a structure may serve every thread count.
        let cpus = Vec::from_iter(completed.iter().flat_map(|case| case.cpus.clone()));
        let nodes = self.memory.nodes_for(&cpus);
        for Case { row, .. } in &mut completed {
            row.memory_nodes = row.memory_nodes.take().or_else(|| nodes.clone());
        }
        Ok(completed)
    }
}

impl<'a> Heats<'a> {
    /// `check` makes up for the checks that hurried rounds left out.
    pub(crate) fn with_last_check(mut self, check: impl FnOnce() -> Result<()> + 'a) -> Self {
        self.last_check = Box::new(check);
        self
    }

    pub(crate) fn workloads(&self) -> &[Vec<usize>] {
        &self.workloads
    }

    /// Exactly the lab's number of repetitions.
    pub(crate) fn repeat(mut self) -> Result<Vec<Row>> {
        self.start(self.lab.options.reps, false)?;
        self.finish()
    }

    /// A warm-up, and then `rounds` of every case.
    pub(crate) fn start(&mut self, rounds: usize, is_hurried: bool) -> Result<()> {
        let _shown = (self.lab.terminal.as_ref()).map(tracing::dispatcher::set_default);
        let task = &(self.cases.first()).map_or(String::new(), |case| case.row.workload.clone());
        let (unit, total, mut done) = ("runs", self.cases.len() * (rounds + 1), 0..);
        let progress = Progress { task, unit, total };
        progress.announce(format_args!("Measuring {task}: {total} runs"));
        let least = total as f64 * self.lab.shortest_run();
        if least > LONG_JOB_SECONDS {
            let least = duration(least);
            tracing::warn!(
                "the meter is slow for this job: its {total} runs take at least {least}; ask for fewer"
            );
        }
        self.is_hurried = is_hurried;
        for _ in 0..=rounds {
            let mut order = self.workloads.clone();
            order.shuffle(&mut self.random);
            (order.iter_mut()).for_each(|rivals| rivals.shuffle(&mut self.random));
            self.run_in(&order.concat(), |row| {
                progress.step(done.next().unwrap_or_default(), &Setting::of(row).label());
            })?;
        }
        Ok(())
    }

    /// One more round, of these cases alone.
    pub(crate) fn run_again(&mut self, mut cases: Vec<usize>) -> Result<()> {
        cases.shuffle(&mut self.random);
        self.run_in(&cases, |_| {})
    }

    /// What a case has given so far.
    pub(crate) fn row(&self, case: usize) -> Row {
        let Case {
            row,
            activity,
            cpus,
            ..
        } = &self.cases[case];
        self.lab.summarise(row.clone(), *activity, cpus)
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        (0..self.cases.len()).map(|case| self.row(case)).collect()
    }

    pub(crate) fn finish(self) -> Result<Vec<Row>> {
        let rows = self.rows();
        (self.last_check)().map(|()| rows)
    }

    fn run_in(&mut self, order: &[usize], mut before_each: impl FnMut(&Row)) -> Result<()> {
        let round_seed = self.random.next_u64();
        for &index in order {
            let row = &self.cases[index].row;
            before_each(row);
            let seed = round_seed ^ row.combination_number();
            let seeds = (0_u64..).map(|attempt| seed.wrapping_add(attempt << 48));
            match self.rounds {
                0 => self.warm_up(index, seeds)?,
                _ => self.record(index, seeds)?,
            }
        }
        self.rounds += 1;
        Ok(())
    }

    fn attempt(&mut self, index: usize, scale: f64, seed: u64) -> Result<Run> {
        let Case { row, cpus, .. } = &self.cases[index];
        let team = self.lab.team(row, cpus)?;
        let (is_hurried, setting) = (self.is_hurried && self.rounds > 0, Setting::of(row));
        let run = (self.run)(
            index,
            &Round {
                team,
                freq_ghz: row.freq_ghz,
                work_ns: row.work_ns.unwrap_or(0.0),
                seed,
                scale,
                is_hurried,
            },
        )
        .map_err(|error| {
            Error::failed(format!(
                "{} failed ({}): {error}",
                setting.label(),
                setting.title()
            ))
        })?;
        let (ops, seconds) = (run.ops, run.window.seconds);
        tracing::debug!("{}: {ops} operations in {seconds:.4} s", setting.label());
        if run.blocks[0] != BlocksPerSearch::default() {
            let row = &mut self.cases[index].row;
            [row.blocks_per_search, row.node_blocks_per_search] = run.blocks;
        }
        Ok(run)
    }

    fn warm_up(&mut self, index: usize, seeds: impl Iterator<Item = u64>) -> Result<()> {
        let mut scale = WARM_UP_SCALE;
        for seed in seeds {
            let lasted = self.attempt(index, scale, seed)?.window.seconds;
            let Some(wanted) = self.seconds else { break };
            self.cases[index].scale = scale * wanted / lasted;
            if wanted / lasted <= MOST_GROWTH {
                break;
            }
            scale *= MOST_GROWTH;
        }
        Ok(())
    }

    /// A run that was too short for the counters, or for a preempted thread to do anything, is
    /// repeated, longer. One that was disturbed or spoiled is repeated as it was, or else kept
    /// with its cause.
    fn record(&mut self, index: usize, seeds: impl Iterator<Item = u64>) -> Result<()> {
        let mut repeats = 0;
        self.repeats += REPEATED_SHARE;
        for seed in seeds {
            let run = self.attempt(index, self.cases[index].scale, seed)?;
            let (case, window) = (&mut self.cases[index], &run.window);
            let idle = if run.ops == 0 {
                SHORTEST_METERED_SECONDS
            } else {
                0.0
            };
            let shortest = self.lab.shortest_run().max(case.shortest).max(idle);
            let may_repeat =
                window.spoiled.is_some() || window.disturbance.is_some() && self.repeats >= 1.0;
            if window.seconds < shortest {
                case.scale *= (1.3 * shortest / window.seconds).min(MOST_GROWTH);
                case.row.lengthened = true;
            } else if may_repeat && repeats < MOST_REPEATS {
                (repeats, self.repeats) = (repeats + 1, (self.repeats - 1.0).max(0.0));
            } else {
                let mut sample = Sample::of(&run);
                sample.disturbance = window.spoiled.clone().or(sample.disturbance);
                sample.round = Some(self.rounds);
                case.row.samples.push(sample);
                break;
            }
        }
        Ok(())
    }
}
