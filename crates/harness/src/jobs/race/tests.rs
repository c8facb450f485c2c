//! Races on made-up runs, which take no time.

use super::*;
use crate::results::Sample;
use crate::stages::analysis::USUAL_MARGIN;
use crate::stages::running::{Activity, Case, Lab, LabOptions, Round, Run, Window};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::cell::Cell;

fn lab() -> Lab {
    let root = "/nonexistent".into();
    crate::jobs::lab::open(&LabOptions {
        root,
        ..LabOptions::default()
    })
    .unwrap()
}

fn run_at(rate: f64) -> Run {
    let window = Window {
        seconds: RUN_SECONDS,
        ..Window::default()
    };
    Run::new(window, (rate * RUN_SECONDS) as u64)
}

/// Each structure's name and threads. `run` gets its position.
fn heats<'a>(
    lab: &'a Lab,
    field: &[(&str, usize)],
    run: impl FnMut(&usize, &Round) -> Result<Run> + 'a,
) -> Heats<'a> {
    let case = |(at, &(name, threads))| {
        Case::new(
            lab.blank_row("queue", name, threads),
            Activity::ComputeBound,
            at,
        )
    };
    lab.heats(field.iter().enumerate().map(case).collect(), None, run)
        .unwrap()
}

const LONG: Race = Race {
    seconds: 600.0,
    margin: USUAL_MARGIN,
};

#[test]
fn the_beaten_leave_after_the_first_rounds_and_the_close_call_goes_on_until_it_is_settled() {
    let (lab, mut runs) = (lab(), 0.0_f64);
    let field = [("first", 1), ("second", 1), ("hopeless", 1)];
    let heats = heats(&lab, &field, |&at, _| {
        runs += 1.0;
        Ok(run_at(
            [1.1e7, 1e7, 1e6][at] * (1.0 + 0.1 * (runs * runs).sin()),
        ))
    });
    let rows = LONG.run(vec![heats], |_| Ok(())).unwrap();
    let answer = verdicts(&groups(&rows), USUAL_MARGIN).remove(0).answer;
    assert_eq!((answer.outcome, &*answer.best), (Outcome::Winner, "first"));
    assert!(rows[0].reps > 12 && rows[1].reps == rows[0].reps && rows[2].reps == FIRST_ROUNDS);
}

#[test]
fn a_disturbed_run_is_repeated_and_a_machine_that_is_never_quiet_costs_little_more() {
    let lab = lab();
    let runs_with = |is_disturbed: fn(usize) -> bool| {
        let runs = Cell::new(0);
        let heats = heats(&lab, &[("a", 1), ("b", 1), ("c", 1), ("d", 1)], |_, _| {
            let mut run = run_at(1e6);
            run.window.disturbance =
                is_disturbed(runs.replace(runs.get() + 1)).then(|| "noise".into());
            Ok(run)
        });
        let rows = heats.repeat().unwrap();
        assert!(rows.iter().all(|row| row.reps == 5));
        let kept = rows
            .iter()
            .flat_map(|row| &row.samples)
            .filter(|run| run.disturbance.is_some());
        (runs.get(), kept.count())
    };
    assert_eq!(runs_with(|run| [6, 7, 15].contains(&run)), (24 + 3, 0));
    let (runs, kept) = runs_with(|_| true);
    assert!(runs <= 24 + 8 && kept == 20, "{runs}");
}

/// Each trial races two twins for up to 100 rounds, in stretches of ten from one recording, so that
/// it keeps that recording's bias, bursts and outliers. `cargo xtask twins --record` makes the file.
#[test]
fn on_recorded_noise_a_twin_seldom_wins_and_a_real_lead_is_found() {
    let rates = |line: &str| {
        Vec::from_iter(
            line.split(' ')
                .map(|rate| 1e3 * rate.parse::<f64>().unwrap()),
        )
    };
    let recorded = Vec::from_iter(include_str!("../../../tests/twins.txt").lines().map(rates));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut winner = |trial: usize, lead: f64| {
        let twins = &recorded[2 * trial % recorded.len()..][..2];
        let mut rows = ["a", "b"].map(|name| Row {
            structure: name.into(),
            ops_per_s: 1.0,
            ..Row::default()
        });
        let mut start = 0;
        for round in 0..100 {
            if round % 10 == 0 {
                start = random.next_u32() as usize % (twins[0].len() - 10);
            }
            for (row, (rates, factor)) in rows.iter_mut().zip(twins.iter().zip([lead, 1.0])) {
                let ops_per_s = factor * rates[start + round % 10];
                row.samples.push(Sample {
                    ops_per_s,
                    ..Sample::default()
                });
            }
            let verdict = (round + 1 >= FIRST_ROUNDS)
                .then(|| verdicts(&groups(&rows), USUAL_MARGIN).remove(0));
            if let Some(Verdict { answer, .. }) =
                verdict.filter(|verdict| verdict.answer.outcome != Outcome::Undecided)
            {
                return (answer.outcome == Outcome::Winner).then_some(answer.best);
            }
        }
        None
    };
    let false_winners = (0..600).filter_map(|trial| winner(trial, 1.0)).count();
    let found = (0..120)
        .filter(|&trial| winner(trial, 1.2).is_some_and(|best| best == "a"))
        .count();
    assert!(
        false_winners <= 30 && found >= 108,
        "{false_winners} of 600, {found} of 120"
    );
}
