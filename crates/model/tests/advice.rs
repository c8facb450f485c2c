//! The advice loop on made-up machines whose optimum is not "all cores, top frequency".

use perjoule_model::advice::{Advice, Candidate, Goal, Measurement, Objective, advise};
use perjoule_model::{Gigahertz, OpsPerSecond, Setting, Watts};

/// Program 1 is slower alone but scales further. A ripple that no formula has is on top.
fn run(candidate: Candidate) -> Measurement {
    let (n, f) = (
        f64::from(candidate.setting.threads),
        candidate.setting.frequency.0,
    );
    let (speed, coherence) = [(1.0, 0.02), (0.8, 0.002)][candidate.program];
    let ripple = 1.0 + 0.01 * (n * 2.1 + f * 5.0).sin();
    let ops =
        speed * ripple * n / (1.0 + 0.05 * (n - 1.0) + coherence * n * (n - 1.0)) / (1.0 / f + 0.2);
    Measurement::new(
        candidate,
        Some(Watts(12.0 + 2.0 * f + n.powf(0.95) * 0.3 * f.powf(2.8))),
        OpsPerSecond(ops),
    )
}

fn candidates(programs: usize) -> Vec<Candidate> {
    let settings = (1..=24).flat_map(|threads| {
        (5..=17).map(move |step| Setting::new(threads, 1, Gigahertz(f64::from(step) / 5.0)))
    });
    settings
        .flat_map(|setting| (0..programs).map(move |program| Candidate::new(program, setting)))
        .collect()
}

fn search(candidates: &[Candidate], goal: &Goal, runs: usize) -> Vec<Advice> {
    let mut measured = Vec::new();
    for _ in 0..runs {
        let ranking = advise(candidates, &measured, goal).unwrap();
        let next = Vec::from_iter(ranking.iter().filter(|advice| advice.measure_next));
        assert!(next.len() <= 1 && next.iter().all(|advice| !advice.measured));
        measured.extend(next.iter().map(|advice| run(candidates[advice.index])));
    }
    advise(candidates, &measured, goal).unwrap()
}

/// The winner must meet the limits, and cost within 2 % of the true optimum.
fn assert_finds_optimum(programs: usize, goal: &Goal, runs: usize) {
    let candidates = candidates(programs);
    let cost = |candidate: &Candidate| {
        let Measurement {
            power, throughput, ..
        } = run(*candidate);
        let feasible = goal.max_power.is_none_or(|cap| power <= Some(cap))
            && Some(throughput) >= goal.min_throughput;
        let watts = if goal.minimize == Objective::Energy {
            power.unwrap().0
        } else {
            1.0
        };
        if feasible {
            watts / throughput.0
        } else {
            f64::INFINITY
        }
    };
    let best = search(&candidates, goal, runs)[0];
    let loss =
        cost(&candidates[best.index]) / candidates.iter().map(cost).fold(f64::INFINITY, f64::min);
    assert!(best.feasible && loss < 1.02, "{loss} {goal:?}");
}

#[test]
fn twelve_runs_of_312_find_the_optimum_under_each_kind_of_goal() {
    let mut goal = Goal::default();
    assert_finds_optimum(1, &goal, 12);
    goal.min_throughput = Some(OpsPerSecond(6.0));
    assert_finds_optimum(1, &goal, 12);
    (goal.minimize, goal.min_throughput, goal.max_power) =
        (Objective::Time, None, Some(Watts(30.0)));
    assert_finds_optimum(1, &goal, 12);
}

#[test]
fn the_better_program_is_found_too() {
    assert_finds_optimum(2, &Goal::default(), 16);
}

#[test]
fn with_no_measurements_there_are_no_figures_and_the_usual_rule_is_tried_first() {
    let candidates = candidates(1);
    let ranking = search(&candidates, &Goal::default(), 0);
    assert!(
        ranking
            .iter()
            .all(|advice| advice.energy.is_none() && !advice.feasible && !advice.pareto)
    );
    assert_eq!(
        ranking.iter().position(|advice| advice.measure_next),
        Some(candidates.len() - 1)
    );
}

#[test]
fn a_limit_that_nothing_meets_puts_the_nearest_first() {
    let (candidates, mut goal) = (candidates(1), Goal::default());
    goal.max_power = Some(Watts(1.0));
    let ranking = search(&candidates, &goal, 6);
    assert!(ranking[0].index == 0 && ranking.iter().all(|advice| !advice.feasible));
}

#[test]
fn once_all_is_measured_nothing_is_next_and_a_value_at_the_cap_is_feasible() {
    let (candidates, mut goal) = (&candidates(1)[..3], Goal::default());
    let measured = Vec::from_iter(candidates.iter().copied().map(run));
    (goal.minimize, goal.max_power) = (Objective::Time, measured[1].power);
    let ranking = advise(candidates, &measured, &goal).unwrap();
    assert!(
        ranking
            .iter()
            .map(|advice| (advice.index, advice.measure_next))
            .eq([(1, false), (0, false), (2, false)])
    );
}
