use super::*;
use crate::results::{Delivery, EnergySource, Sample, groups};

/// With one run for each of `rates`, in rounds from 1.
fn row(structure: &str, threads: usize, rates: impl IntoIterator<Item = f64>) -> Row {
    let run = |ops_per_s| Sample {
        ops_per_s,
        seconds: 0.025,
        ..Sample::default()
    };
    let (structure, samples) = (structure.into(), rates.into_iter().map(run).collect());
    let mut row = Row {
        structure,
        threads,
        samples,
        ..Row::default()
    };
    row.summarise_timing();
    row
}

/// Runs near `rate` on a machine that drifts by a factor of three, with `noise` of their own.
fn drifting(rate: f64, noise: f64, rounds: u32) -> impl Iterator<Item = f64> {
    let own = move |round| 1.0 + noise * (f64::from(round) * (2.0 + rate)).sin();
    (0..rounds).map(move |round| rate * f64::from(1 + round % 3) * own(round))
}

fn judged(rows: &[Row]) -> Verdict {
    verdicts(&groups(rows), USUAL_MARGIN).remove(0)
}

#[test]
fn a_winner_is_set_against_the_best_other_structure_and_then_its_own_settings() {
    let answer = judged(&[
        row("b", 1, drifting(3.0, 0.02, 5)),
        row("b", 2, drifting(8.0, 0.02, 12)),
        row("a", 1, drifting(9.9, 0.2, 12)),
        row("a", 2, drifting(10.0, 0.02, 12)),
    ])
    .answer;
    assert_eq!(
        (answer.outcome, &*answer.best, answer.rival.as_deref()),
        (Outcome::Winner, "a", Some("b"))
    );
    let Ratio {
        ratio_low,
        ratio_high,
        ..
    } = answer.lead;
    assert!(
        (1.0..1.25).contains(&ratio_low.unwrap()) && ratio_high > Some(1.25),
        "{answer:?}"
    );
    assert_eq!(answer.tuning.unwrap().outcome, Outcome::Undecided);
}

#[test]
fn leaders_are_equivalent_only_if_nothing_may_be_far_ahead_of_them() {
    let mut rows = vec![
        row("a", 1, drifting(10.0, 0.01, 20)),
        row("b", 1, drifting(9.9, 0.01, 20)),
    ];
    let answer = judged(&rows).answer;
    assert!(answer.outcome == Outcome::Equivalent && answer.equivalents == ["b on 1 thread"]);
    rows.push(row("c", 1, drifting(9.0, 0.0, 2)));
    let answer = judged(&rows).answer;
    assert_eq!(
        (answer.outcome, answer.in_contention),
        (Outcome::Undecided, vec![2, 0])
    );
    assert!((answer.seconds_to_settle.unwrap() - 6.0 * 0.025).abs() < 1e-9);
}

#[test]
fn the_time_that_an_undecided_one_names_about_settles_it() {
    let after = |rounds| {
        judged(&[
            row("a", 1, drifting(10.0, 0.0, rounds)),
            row("b", 1, drifting(9.3, 0.2, rounds)),
        ])
        .answer
    };
    let more = after(20).seconds_to_settle.unwrap() / 0.05;
    assert_eq!(after(20).outcome, Outcome::Undecided);
    assert_eq!(
        after(20 + 2 * more as u32).outcome,
        Outcome::Winner,
        "{more}"
    );
}

#[test]
fn one_that_was_dropped_while_the_machine_was_fast_does_not_win_by_its_median() {
    let slowing = (0..30).map(|round| if round < 5 { 10.0 } else { 4.0 });
    let answer = judged(&[row("dropped", 1, [7.0; 5]), row("a", 1, slowing)]).answer;
    assert_eq!((answer.outcome, &*answer.best), (Outcome::Winner, "a"));
}

#[test]
fn measured_power_counts_and_a_row_without_it_leaves_the_question_open() {
    let metered = |mut row: Row, watts| {
        row.samples.iter_mut().for_each(|run| run.watts = watts);
        row.summarise_energy();
        row
    };
    let fast = metered(row("fast", 1, [12.0; 5]), Some(90.0));
    let mut rows = vec![fast, metered(row("frugal", 1, [10.0; 5]), Some(50.0))];
    let answer = judged(&rows).answer;
    assert!(answer.best == "frugal" && (answer.lead.ratio.unwrap() - 1.5).abs() < 1e-9);
    rows.push(metered(row("unmetered", 1, [99.0; 5]), None));
    assert_eq!(judged(&rows).answer.outcome, Outcome::Undecided);
}

#[test]
fn a_bag_that_wins_is_followed_by_the_best_queue() {
    let of_kind = |kind: &str, rate| Row {
        kind: Some(kind.into()),
        ..row(kind, 1, [rate; 5])
    };
    let fifo = |rate| judged(&[of_kind("bag", rate), of_kind("queue", 5.0)]).fifo;
    assert!(fifo(9.0).unwrap().best.starts_with("queue") && fifo(1.0).is_none());
}

#[test]
fn single_runs_name_no_winner_and_a_tables_intervals_may() {
    assert_eq!(
        judged(&[row("a", 1, [9.0]), row("b", 1, [1.0])])
            .answer
            .outcome,
        Outcome::Undecided
    );
    let stored = |name, rates: &[f64]| Row {
        samples: Vec::new(),
        ..row(name, 1, rates.to_vec())
    };
    let outcome = |a, b| judged(&[stored("a", a), stored("b", b)]).answer.outcome;
    assert_eq!(
        outcome(&[8.0, 9.0, 9.0, 9.0, 9.0], &[5.0, 5.0, 5.0, 5.0, 7.0]),
        Outcome::Winner
    );
    assert_eq!(
        outcome(&[6.0, 9.0, 9.0, 9.0, 9.0], &[5.0, 5.0, 5.0, 5.0, 7.0]),
        Outcome::Undecided
    );
    assert_eq!(outcome(&[9.0, 9.0], &[5.0, 5.0]), Outcome::Undecided);
}

/// At 1,000 items a second, with each run's share of a core, and whether it kept up.
fn loaded(structure: &str, runs: &[(f64, bool)]) -> Row {
    let run = |&(cpu_seconds, sustained): &(f64, bool)| Sample {
        seconds: 1.0,
        ops: 1000,
        ops_per_s: 1000.0,
        cpu_seconds,
        delivery: Some(Delivery {
            latency_p50_ns: 1e3 / cpu_seconds,
            sustained,
            ..Delivery::default()
        }),
        ..Sample::default()
    };
    let mut row = row(structure, 2, []);
    (row.arrival_rate, row.samples) = (Some(1000.0), runs.iter().map(run).collect());
    row.summarise_timing();
    row.dynamic_w = Some(4.0 * row.cpu_seconds);
    row.watts = Some(48.0 + 4.0 * row.cpu_seconds);
    row.energy_source = Some(EnergySource::Estimated);
    row.summarise_energy();
    row
}

fn kept_up(structure: &str, busy: f64) -> Row {
    loaded(structure, &[(busy, true); 5])
}

#[test]
fn at_a_fixed_load_cpu_time_decides_unless_energy_is_measured() {
    let mut rows = [kept_up("eager", 0.4), kept_up("lazy", 0.1)];
    let Verdict { answer, cost, .. } = judged(&rows);
    assert_eq!(
        (cost, answer.outcome, &*answer.best),
        (Cost::CpuTime, Outcome::Winner, "lazy")
    );
    assert!((answer.lead.ratio.unwrap() - 4.0).abs() < 1e-9);
    assert_eq!(
        [answer.service, answer.rival_service].map(|service| service.latency_p50_ns),
        [Some(10_000.0), Some(2500.0)]
    );
    for (row, watts) in rows.iter_mut().zip([40.0, 60.0]) {
        (row.samples.iter_mut()).for_each(|run| run.watts = Some(watts));
        row.energy_source = None;
        row.summarise_energy();
    }
    let Verdict { answer, cost, .. } = judged(&rows);
    assert_eq!((cost, &*answer.best), (Cost::Energy, "eager"));
}

#[test]
fn across_frequencies_an_estimate_decides_and_has_the_noise_of_its_cpu_time() {
    let outcome = |busy: [f64; 5]| {
        let mut rows = [
            kept_up("a", 0.1),
            loaded("b", &busy.map(|busy| (busy, true))),
        ];
        (rows[0].freq_ghz, rows[1].freq_ghz) = (Some(1.2), Some(2.4));
        let verdict = judged(&rows);
        assert_eq!(verdict.cost, Cost::Energy);
        assert!((rows[1].joules_per_op_low.unwrap() - (48.0 + 4.0 * busy[0]) / 1e3).abs() < 1e-9);
        verdict.answer.outcome
    };
    assert_eq!(outcome([1.0; 5]), Outcome::Winner);
    assert_eq!(outcome([0.05, 1.0, 1.0, 0.05, 1.0]), Outcome::Undecided);
}

#[test]
fn one_that_fell_behind_never_wins_and_is_out_once_that_is_no_mishap() {
    let against = |kept: [bool; 5]| {
        let cheap = loaded("cheap", &kept.map(|kept| (0.1, kept)));
        let answer = judged(&[cheap, kept_up("dear", 1.0)]).answer;
        assert!(answer.best == "dear" && answer.lead.ratio.is_none());
        (answer.outcome, answer.in_contention)
    };
    assert_eq!(against([false; 5]).0, Outcome::Winner);
    assert_eq!(
        against([false, true, false, true, false]),
        (Outcome::Undecided, vec![0, 1])
    );
    let mut rows = ["a", "b"].map(|name| loaded(name, &[(1.0, false); 5]));
    rows[0].ops_per_s = 500.0;
    let answer = judged(&rows).answer;
    assert_eq!(
        (
            answer.outcome,
            &*answer.best,
            answer.rival,
            answer.service.sustained
        ),
        (Outcome::Undecided, "b", None, Some(false))
    );
}

#[test]
fn a_delay_budget_that_wins_is_followed_by_the_best_without_one() {
    let ours = |us, busy| Row {
        max_delay_us: Some(us),
        ..kept_up("ours", busy)
    };
    let verdict = judged(&[ours(0.0, 0.5), ours(100.0, 0.1), kept_up("peer", 0.4)]);
    assert_eq!(
        verdict.answer.best_label,
        "ours on 2 threads, 100 µs budget"
    );
    let undelayed = verdict.undelayed.unwrap();
    assert!(undelayed.best == "peer" && (undelayed.lead.ratio.unwrap() - 1.25).abs() < 1e-9);
}

#[test]
fn different_rates_never_compete() {
    let faster = Row {
        arrival_rate: Some(1001.0),
        ..kept_up("b", 0.5)
    };
    let rows = [kept_up("a", 0.1), faster, row("c", 2, [9.0; 5])];
    let verdicts = verdicts(&groups(&rows), USUAL_MARGIN);
    assert!(verdicts.len() == 3 && verdicts.iter().all(|one| one.answer.rival.is_none()));
}
