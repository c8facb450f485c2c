//! The best settings of any command: a search, and then its leaders in paired rounds.

mod conclusion;
mod journal;
mod knobs;
mod leaders;
mod runner;

pub(crate) use conclusion::Conclusion;

use super::folder::ResultFolder;
use crate::ground::{Error, Progress, Result, counted, printable};
use journal::{Journal, Run};
use knobs::Knobs;
use leaders::Standings;
use perjoule_model::search::{Advice, Goal, Search};
use perjoule_platform::energy::Backend;
use runner::Runner;
use std::path::PathBuf;
use tracing::{info, warn};

/// Of a budget, a third is kept for the paired rounds, if that is within these runs.
const KEPT_FOR_ROUNDS: std::ops::RangeInclusive<usize> = 6..=15;

pub(crate) struct TuneOptions {
    pub(crate) root: PathBuf,
    /// Here, in `environment`'s values and in `prepare`, `{NAME}` becomes a knob's value.
    pub(crate) command: Vec<String>,
    pub(crate) environment: Vec<(String, String)>,
    /// A shell command to run before each run, outside the metered window.
    pub(crate) prepare: Option<String>,
    /// Each knob's name and values. `threads`, `freq_ghz` and `placement` are among them.
    pub(crate) knobs: Vec<(String, Vec<String>)>,
    pub(crate) goal: Goal,
    /// The most runs, with those of earlier calls.
    pub(crate) budget: usize,
    pub(crate) timeout_seconds: Option<f64>,
    pub(crate) meter: Option<Backend>,
    pub(crate) profile: Option<PathBuf>,
    /// By default, a folder named after the command.
    pub(crate) out: Option<PathBuf>,
    pub(crate) overwrite: bool,
}

/// The runs so far.
struct Tuning<'a> {
    options: &'a TuneOptions,
    knobs: &'a Knobs,
    /// Told of failures, and of no other run in a round, so that the finalists stay the same.
    search: Search,
    /// Each with its candidate.
    runs: Vec<(usize, Run)>,
}

impl Tuning<'_> {
    fn take(&mut self, candidate: usize, mut run: Run) -> Result<()> {
        if self.options.goal.needs_power() && run.row.take_if(|row| row.watts.is_none()).is_some() {
            run.failure = Some("the meter gave no figure for it".into());
        }
        if run.round.is_none() || run.failure.is_some() {
            let values = self.search.candidates()[candidate].clone();
            (self.search.tell(&values, run.outcome())).map_err(Error::failed)?;
        }
        self.runs.push((candidate, run));
        Ok(())
    }

    /// What all runs of the `candidates` say of them.
    fn rank(&self, candidates: &[usize]) -> Result<Vec<Advice>> {
        let values = |candidate: usize| self.search.candidates()[candidate].clone();
        let offered = candidates.iter().copied().map(values).collect();
        let mut search =
            Search::new(self.search.knobs(), offered, self.options.goal).map_err(Error::failed)?;
        for (candidate, run) in self.runs.iter().filter(|run| candidates.contains(&run.0)) {
            (search.tell(&values(*candidate), run.outcome())).map_err(Error::failed)?;
        }
        let mut ranking = search.ranking();
        (ranking.iter_mut()).for_each(|advice| advice.index = candidates[advice.index]);
        Ok(ranking)
    }

    fn left(&self) -> usize {
        self.options.budget.saturating_sub(self.runs.len())
    }

    /// The candidates to run next, and their round if they are compared in one.
    fn next(&self) -> Result<(Vec<usize>, Option<usize>)> {
        let kept = Some((self.options.budget / 3).min(*KEPT_FOR_ROUNDS.end()));
        let kept = kept
            .filter(|kept| KEPT_FOR_ROUNDS.contains(kept))
            .unwrap_or(0);
        let standings = Standings::of(self)?;
        let scouted = self.runs.iter().filter(|run| run.1.round.is_none()).count();
        let may_search = scouted + kept < self.options.budget || standings.winner.is_none();
        // The first setting is what savings are counted from, and shows early if the command works.
        let first = self.runs.iter().all(|run| run.0 != 0).then_some(0);
        let scout = first.or(standings.unexplored.filter(|_| may_search));
        Ok(match scout.filter(|_| self.left() > 0) {
            Some(candidate) => (vec![candidate], None),
            None => (
                standings.next_round(self.left()),
                Some(standings.rounds() + 1),
            ),
        })
    }
}

/// Saves each run as it ends. The same options resume.
pub(crate) fn tune(options: &TuneOptions) -> Result<Conclusion> {
    let knobs = &Knobs::new(options)?;
    let (runner, search) = (Runner::new(options, knobs)?, knobs.search(options.goal)?);
    let (mut journal, is_ours) = Journal::open(options, knobs)?;
    let mut files = ResultFolder::claim(journal.folder(), is_ours || options.overwrite)?;
    let runs = Vec::new();
    let mut tuning = Tuning {
        options,
        knobs,
        search,
        runs,
    };
    for run in journal.runs() {
        if let Some(candidate) = knobs.find(&run.setting) {
            tuning.take(candidate, run.clone())?;
        }
    }
    let folder = journal.folder().display().to_string();
    match tuning.runs.len() {
        0 => info!(
            "Choosing among {}. Runs are saved in {folder}.",
            counted(knobs.len(), "setting")
        ),
        done => warn!(
            "resuming after {} in {folder}; pass --overwrite to start afresh",
            counted(done, "run")
        ),
    }

    let (task, unit, total) = ("tune", "runs at most", options.budget);
    let progress = Progress { task, unit, total };
    loop {
        let (candidates, round) = tuning.next()?;
        if candidates.is_empty() {
            break;
        }
        for candidate in candidates {
            let label = printable(&knobs.label(candidate));
            progress.step(tuning.runs.len(), &label);
            let run = runner.run(candidate, round, &tuning.runs)?;
            journal.add(run.clone())?;
            tuning.take(candidate, run)?;
            let (count, (_, run)) = (tuning.runs.len(), &tuning.runs[tuning.runs.len() - 1]);
            match &run.failure {
                Some(failure) => warn!("{label} failed: {}", printable(failure)),
                None => progress.announce(format_args!("[{count}] {label}: {}", run.summary())),
            }
        }
    }
    drop(progress);
    let conclusion = Conclusion::of(&tuning, journal.path(), files.report_path())?;
    files.save(&conclusion.results)?;
    Ok(conclusion)
}
