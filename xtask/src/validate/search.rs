//! The search beside random search, with tables standing in for machines. It runs in this
//! process, since its loops number thousands; `advice` checks the same search through the command.

use super::{Session, mean, median, number, percent, read_csv};
use anyhow::{Context, Result};
use perjoule_model::search::{Goal, Objective, Outcome, Search, Value};
use perjoule_model::{OpsPerSecond, Watts};
use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use std::path::{Path, PathBuf};

const RESULTS: [&str; 2] = ["watts", "ops_per_s"];
const MACHINE_KNOBS: [&str; 3] = ["threads", "sockets", "freq_ghz"];
/// Each table of structures is searched in this many orders, so that no order flatters.
const ORDERS: usize = 10;
const RANDOM_SEARCHES: usize = 200;
const NOISE: f64 = 0.03;
const NOISY_LOOPS: usize = 2;
/// Caps, as shares of the way from the least power to the most.
const CAPS: [f64; 3] = [0.3, 0.5, 0.7];
const SLOWDOWN: f64 = 0.1;

#[derive(Clone)]
struct Run {
    setting: Vec<Value>,
    watts: f64,
    ops: f64,
}

impl Run {
    fn energy(&self) -> f64 {
        self.watts / self.ops
    }
}

#[derive(Clone)]
struct Machine {
    knobs: Vec<String>,
    runs: Vec<Run>,
}

/// What a loop came to.
struct Ending<'a> {
    /// The pick after each number of runs asked for, and last when it stopped by itself.
    picks: Vec<&'a Run>,
    made: Vec<&'a Run>,
}

impl Machine {
    fn read(path: &Path) -> Result<Option<Self>> {
        let Some(rows) = read_csv(path, &RESULTS)? else {
            return Ok(None);
        };
        let names = rows.first().context("a table has no rows")?.keys();
        let knobs = Vec::from_iter(
            names
                .filter(|name| !RESULTS.contains(&name.as_str()))
                .cloned(),
        );
        let value = |cell: &serde_json::Value| {
            (cell.as_f64()).map_or_else(|| cell.as_str().unwrap_or_default().into(), Value::Number)
        };
        let run = |row: &super::Row| Run {
            setting: knobs.iter().map(|knob| value(&row[knob])).collect(),
            watts: number(row, "watts"),
            ops: number(row, "ops_per_s"),
        };
        let runs = rows.iter().map(run).collect();
        Ok(Some(Self { knobs, runs }))
    }

    /// At most `count` of its structures, drawn and ordered by `random`.
    fn with_structures(&self, count: usize, random: &mut Random) -> Option<Self> {
        let at = self.knobs.iter().position(|knob| knob == "structure")?;
        let mut names = Vec::from_iter(self.runs.iter().map(|run| run.setting[at].to_string()));
        names.sort();
        names.dedup();
        names.shuffle(random);
        let of = |name: &String| {
            Vec::from_iter(
                self.runs
                    .iter()
                    .filter(|run| run.setting[at].to_string() == *name),
            )
        };
        let runs = names.iter().take(count).flat_map(of).cloned().collect();
        Some(Self {
            runs,
            ..self.clone()
        })
    }

    /// Searches with readings that `noise` multiplies, until it stops or has made `most` runs.
    fn search(
        &self,
        goal: Goal,
        budgets: &[usize],
        most: usize,
        mut noise: impl FnMut() -> f64,
    ) -> Result<Ending<'_>> {
        let settings = self.runs.iter().map(|run| run.setting.clone()).collect();
        let mut search = Search::new(&self.knobs, settings, goal)?;
        let (mut leaders, mut made) = (Vec::new(), Vec::new());
        loop {
            let ranking = search.ranking();
            leaders.push(&self.runs[ranking[0].index]);
            match ranking.iter().find(|advice| advice.measure_next) {
                Some(next) if made.len() < most => {
                    let run = &self.runs[next.index];
                    let (watts, ops) =
                        (Watts(run.watts * noise()), OpsPerSecond(run.ops * noise()));
                    search.tell(&run.setting, Outcome::ran(Some(watts), ops))?;
                    made.push(run);
                }
                _ => break,
            }
        }
        let picks = budgets
            .iter()
            .chain([&most])
            .map(|&runs| leaders[runs.min(made.len())]);
        Ok(Ending {
            picks: picks.collect(),
            made,
        })
    }

    fn least(&self, of: impl Fn(&Run) -> f64) -> f64 {
        self.runs.iter().map(of).fold(f64::NAN, f64::min)
    }

    fn energy_lost(&self, run: &Run) -> f64 {
        run.energy() / self.least(Run::energy) - 1.0
    }

    fn lost_by_chance(&self, budget: usize, random: &mut Random) -> f64 {
        let tried = self.runs.sample(random, budget).map(Run::energy);
        tried.fold(f64::NAN, f64::min) / self.least(Run::energy) - 1.0
    }
}

/// The energy lost on one kind of table.
#[derive(Default)]
struct Losses {
    at_budget: Vec<f64>,
    after_eight: Vec<f64>,
    by_chance: Vec<f64>,
    at_stop: Vec<f64>,
    runs: Vec<f64>,
    /// The runs' time, over that of as many random ones.
    time: Vec<f64>,
}

impl Losses {
    fn of(machines: &[Machine], budget: usize, random: &mut Random) -> Result<Self> {
        let mut all = Self::default();
        for machine in machines {
            let Ending { picks, made } =
                machine.search(Goal::default(), &[budget, 8], usize::MAX, || 1.0)?;
            all.at_budget.push(machine.energy_lost(picks[0]));
            all.after_eight.push(machine.energy_lost(picks[1]));
            all.at_stop.push(machine.energy_lost(picks[2]));
            all.runs.push(made.len() as f64);
            let seconds = |run: &Run| run.ops.recip();
            all.time
                .push(mean(made.into_iter().map(seconds)) / mean(machine.runs.iter().map(seconds)));
            (all.by_chance)
                .extend((0..RANDOM_SEARCHES).map(|_| machine.lost_by_chance(budget, random)));
        }
        Ok(all)
    }

    fn print(&self, kind: &str) {
        let both = |losses: &[f64]| {
            format!(
                "{}, {}",
                percent(median(losses.to_vec())),
                percent(mean(losses.to_vec()))
            )
        };
        println!(
            "| {kind} | {} | {} | {} | {:.1} | {} | {:.2} |",
            self.runs.len(),
            both(&self.at_budget),
            both(&self.by_chance),
            mean(self.runs.clone()),
            both(&self.at_stop),
            mean(self.time.clone()),
        );
    }
}

/// The share of picks over a cap, and the mean throughput lost by the others.
fn under_caps(
    machines: &[Machine],
    noise: f64,
    loops: usize,
    random: &mut Random,
) -> Result<[f64; 2]> {
    let (mut over, mut lost) = (Vec::new(), Vec::new());
    for machine in machines {
        let (least, most) = (
            machine.least(|run| run.watts),
            -machine.least(|run| -run.watts),
        );
        for cap in CAPS
            .map(|share| least + share * (most - least))
            .repeat(loops)
        {
            let mut goal = Goal::default();
            (goal.minimize, goal.max_power) = (Objective::Time, Some(Watts(cap)));
            let factor = || (noise * Distribution::<f64>::sample(&StandardNormal, random)).exp();
            let pick = machine.search(goal, &[], 12, factor)?.picks[0];
            let best = -machine.least(|run| if run.watts <= cap { -run.ops } else { 0.0 });
            over.push(f64::from(u8::from(pick.watts > cap)));
            lost.extend((pick.watts <= cap).then_some(1.0 - pick.ops / best));
        }
    }
    Ok([mean(over), mean(lost)])
}

/// The share of picks that are slower than allowed, and the mean energy lost by the others.
fn within_slowdown(machines: &[Machine]) -> Result<[f64; 2]> {
    let (mut slow, mut lost) = (Vec::new(), Vec::new());
    for machine in machines {
        let mut goal = Goal::default();
        goal.max_slowdown = Some(SLOWDOWN);
        let pick = machine.search(goal, &[], 12, || 1.0)?.picks[0];
        let floor = -machine.least(|run| -run.ops) / (1.0 + SLOWDOWN);
        let best = machine.least(|run| {
            if run.ops >= floor {
                run.energy()
            } else {
                f64::NAN
            }
        });
        slow.push(f64::from(u8::from(pick.ops < floor)));
        lost.extend((pick.ops >= floor).then_some(pick.energy() / best - 1.0));
    }
    Ok([mean(slow), mean(lost)])
}

pub fn validate(session: &mut Session, tables: &[PathBuf]) -> Result<()> {
    let random = &mut Random::seed_from_u64(1);
    let (mut structures, mut others, mut plain) = (Vec::new(), Vec::new(), Vec::new());
    for machine in tables
        .iter()
        .filter_map(|table| Machine::read(table).transpose())
    {
        let machine = machine?;
        if machine.knobs.iter().any(|knob| knob == "structure") {
            structures.push(machine);
        } else if machine
            .knobs
            .iter()
            .all(|knob| MACHINE_KNOBS.contains(&knob.as_str()))
        {
            plain.push(machine);
        } else {
            others.push(machine);
        }
    }
    let mut drawn = |count: usize, orders: usize| {
        let draws = structures
            .iter()
            .flat_map(|machine| std::iter::repeat_n(machine, orders));
        Vec::from_iter(draws.filter_map(|machine| machine.with_structures(count, random)))
    };
    let (all, eight) = (drawn(usize::MAX, ORDERS), drawn(8, ORDERS));
    println!(
        "\n| Energy lost: median, mean | Loops | Search | Random search | Runs until it stops | Lost then | Time of a run, over a random one's |\n|---|--:|--:|--:|--:|--:|--:|"
    );
    let mut losses = |kind: &str, machines: &[Machine], budget: usize| {
        Losses::of(machines, budget, random)
            .inspect(|losses| losses.print(&format!("{kind}, {budget} runs")))
    };
    let all = losses("All structures × threads", &all, 20)?;
    let eight = losses("8 structures × threads", &eight, 8)?;
    let other = losses("Other knobs", &others, 12)?;
    let threads = losses("Threads × frequency", &plain, 12)?;
    let (exact, noisy) = (
        under_caps(&plain, 0.0, 1, random)?,
        under_caps(&plain, NOISE, NOISY_LOOPS, random)?,
    );
    let slowed = within_slowdown(&plain)?;
    println!(
        "\n| Threads × frequency under a limit, 12 runs | Picks that miss it | Lost by the others, mean |\n|---|--:|--:|"
    );
    for (limit, figures) in [
        ("Most speed under caps of 30, 50 and 70 %", exact),
        ("The same with 3 % noise", noisy),
        ("Least energy within 10 % of the fastest", slowed),
    ] {
        println!("| {limit} | {} |", figures.map(percent).join(" | "));
    }
    println!();

    let mut target = |what: &str, figure: f64, must: f64, aim: Option<f64>| {
        session.target(what, figure, 0.0..=must, aim)
    };
    let (by_chance, of) = (mean(all.by_chance.clone()), |losses: &[f64]| {
        mean(losses.to_vec())
    });
    target(
        "All structures, median lost",
        median(all.at_budget.clone()),
        0.03,
        Some(0.005),
    );
    target(
        "All structures, mean lost, against random search",
        of(&all.at_budget),
        by_chance,
        None,
    );
    target(
        "8 structures, median lost",
        median(eight.at_budget),
        0.03,
        Some(0.01),
    );
    target(
        "Other knobs, mean lost",
        of(&other.at_budget),
        0.02,
        Some(0.005),
    );
    target(
        "Threads × frequency, mean lost",
        of(&threads.at_budget),
        0.005,
        None,
    );
    target(
        "Threads × frequency, mean lost after 8 runs",
        of(&threads.after_eight),
        0.01,
        Some(0.005),
    );
    target("Picks over the cap, with noise", noisy[0], 0.1, Some(0.05));
    // Each table counts once, however many orders it was searched in.
    let runs = mean(
        (all.runs.chunks(ORDERS).map(of))
            .chain(other.runs)
            .chain(threads.runs),
    );
    let show = |runs: f64| format!("{runs:.1}");
    session.target_as(
        show,
        "Runs until it stops, mean",
        runs,
        0.0..=15.0,
        Some(9.0),
    );
    Ok(())
}
