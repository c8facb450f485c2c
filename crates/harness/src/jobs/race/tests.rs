//! Races on made-up runs, which take no time.

use super::*;
use crate::stages::analysis::USUAL_MARGIN;
use crate::stages::running::{Activity, Case, Lab, LabOptions, Round, Run, Window};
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
