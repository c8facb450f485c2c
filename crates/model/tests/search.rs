//! The search on made-up machines with planted answers.

use perjoule_model::search::{
    Advice, Goal, MOST_CANDIDATES, Objective, Outcome, Search, SearchError, Value,
};
use perjoule_model::{OpsPerSecond, Watts};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Watts and operations a second; `None` is a failure.
type Reading = Option<(f64, f64)>;

fn numbers(values: impl IntoIterator<Item = impl Into<f64>>) -> Vec<Value> {
    values.into_iter().map(|x| x.into().into()).collect()
}

fn words(list: &str) -> Vec<Value> {
    list.split(' ').map(Value::from).collect()
}

fn number(setting: &[Value], knob: usize) -> f64 {
    setting[knob].number().unwrap()
}

fn goal(change: impl FnOnce(&mut Goal)) -> Goal {
    let mut goal = Goal::default();
    change(&mut goal);
    goal
}

fn tell(search: &mut Search, setting: &[Value], reading: Reading) {
    let ran = |(watts, ops)| Outcome::ran(Some(Watts(watts)), OpsPerSecond(ops));
    search
        .tell(setting, reading.map_or(Outcome::Failed, ran))
        .unwrap();
}

/// Runs until the search stops or `budget` is spent. Gives the settings run.
fn drive(
    search: &mut Search,
    budget: usize,
    mut machine: impl FnMut(&[Value]) -> Reading,
) -> Vec<Vec<Value>> {
    let mut made = Vec::new();
    while let Some(next) = search.ask().filter(|_| made.len() < budget) {
        let setting = search.candidates()[next].clone();
        assert!(!made.contains(&setting), "{setting:?} was asked for twice");
        tell(search, &setting, machine(&setting));
        made.push(setting);
    }
    made
}

fn pick(search: &Search) -> &[Value] {
    &search.candidates()[search.ranking()[0].index]
}

/// How much more the pick costs than the best candidate.
fn regret(search: &Search, cost: impl Fn(&[Value]) -> f64) -> f64 {
    let costs = search.candidates().iter().map(|setting| cost(setting));
    cost(pick(search)) / costs.fold(f64::INFINITY, f64::min) - 1.0
}

fn energy(reading: Reading) -> f64 {
    reading.map_or(f64::INFINITY, |(watts, ops)| watts / ops)
}

fn of(search: &Search, index: usize) -> Advice {
    (search
        .ranking()
        .into_iter()
        .find(|advice| advice.index == index))
    .unwrap()
}

fn threads_and_clocks(goal: Goal) -> Search {
    let clocks = numbers((6..=16).map(|step| f64::from(step) / 5.0));
    Search::grid(&[("threads", numbers(1..=16)), ("freq_ghz", clocks)], goal).unwrap()
}

fn server(setting: &[Value]) -> Reading {
    let (n, f) = (number(setting, 0), number(setting, 1));
    Some((
        25.0 + 0.5 * n * f.powf(2.6),
        n / (1.0 + 0.004 * n * n) / (1.0 / f + 0.2),
    ))
}

#[test]
fn each_objective_has_its_own_optimum_and_the_search_stops_near_it() {
    let mut picks = Vec::new();
    for (objective, exponents) in [
        (Objective::Energy, (1, 1)),
        (Objective::EnergyDelay, (1, 2)),
        (Objective::Time, (0, 1)),
    ] {
        let mut search = threads_and_clocks(goal(|goal| goal.minimize = objective));
        let runs = drive(&mut search, 99, server).len();
        let cost = |setting: &[Value]| {
            server(setting).map_or(0.0, |(w, ops)| w.powi(exponents.0) / ops.powi(exponents.1))
        };
        assert!(
            runs <= 14 && regret(&search, cost) < 0.01,
            "{objective:?}: {runs} runs, {}",
            regret(&search, cost)
        );
        picks.push(number(pick(&search), 1));
    }
    assert!(picks[0] < picks[1] && picks[1] < picks[2], "{picks:?}");
}

#[test]
fn a_bound_on_slowdown_counts_from_the_fastest_setting_even_if_that_is_not_the_biggest() {
    let contended = |setting: &[Value]| {
        server(setting).map(|(watts, ops)| (watts, ops / (1.0 + 0.01 * number(setting, 0).powi(2))))
    };
    let mut search = threads_and_clocks(goal(|goal| goal.max_slowdown = Some(0.1)));
    drive(&mut search, 20, contended);
    let speed = |setting: &[Value]| contended(setting).unwrap().1;
    let fastest = search
        .candidates()
        .iter()
        .map(|s| speed(s))
        .fold(0.0, f64::max);
    let cost = |s: &[Value]| energy(contended(s).filter(|_| speed(s) * 1.105 >= fastest));
    assert!(regret(&search, cost) < 0.03, "{:?}", pick(&search));
}

#[test]
fn the_best_of_many_locks_is_found_whether_they_scale_or_not_despite_collapses() {
    let names = "a b c d e f g h i j k l";
    for shared in [0.0005, 0.03] {
        let machine = |setting: &[Value]| {
            let (lock, n) = (
                names.find(&setting[0].to_string()).unwrap() / 2,
                number(setting, 1),
            );
            let own = [
                40.0, 3.0, 2.0, 900.0, 2.5, 1.6, 4.0, 1.0, 300.0, 2.0, 5.0, 1.8,
            ][lock];
            Some((80.0 + 2.0 * n, n / (1.0 + own * shared * n * n / 4.0)))
        };
        let knobs = [
            ("lock", words(names)),
            ("threads", numbers([4, 8, 16, 32, 64])),
        ];
        let mut search = Search::grid(&knobs, Goal::default()).unwrap();
        drive(&mut search, 20, machine);
        assert_eq!(
            regret(&search, |setting| energy(machine(setting))),
            0.0,
            "{shared}"
        );
    }
}

#[test]
fn a_new_word_starts_where_the_others_were_best_and_has_no_figures_until_then() {
    let knobs = [
        ("structure", words("a b c")),
        ("threads", numbers([4, 8, 16])),
    ];
    let mut search = Search::grid(&knobs, Goal::default()).unwrap();
    for index in 0..6 {
        let setting = search.candidates()[index].clone();
        tell(
            &mut search,
            &setting,
            Some([(100.0, 900.0), (120.0, 600.0), (160.0, 300.0)][index % 3]),
        );
    }
    assert_eq!(search.ask(), Some(6));
    assert!(of(&search, 6).energy.is_none() && of(&search, 6).measure_next);
}

#[test]
fn knobs_without_a_known_name_are_searched_on_their_own_scales() {
    let machine = |setting: &[Value]| {
        let (block, level) = (number(setting, 0).log2(), number(setting, 1));
        Some((
            50.0,
            1.0 / (1.0 + 0.02 * (block - 13.0).powi(2) + 0.015 * (level + 2.0).powi(2)),
        ))
    };
    let knobs = [
        ("block", numbers((4..=20).map(|bits| 1 << bits))),
        ("level", numbers(-5..=9)),
    ];
    let mut search = Search::grid(&knobs, Goal::default()).unwrap();
    drive(&mut search, 14, machine);
    assert!(
        regret(&search, |setting| energy(machine(setting))) < 0.021,
        "{:?}",
        pick(&search)
    );
}

#[test]
fn settings_that_differ_in_any_knob_are_never_pooled() {
    let mut search =
        Search::grid(&[("uncore_ghz", numbers([1.2, 1.8, 2.4]))], Goal::default()).unwrap();
    tell(&mut search, &[1.2.into()], Some((100.0, 1000.0)));
    tell(&mut search, &[2.4.into()], Some((200.0, 1000.0)));
    let watts = [0, 1, 2].map(|index| of(&search, index).power.unwrap().value.0.round());
    assert!(watts[0] == 100.0 && (120.0..170.0).contains(&watts[1]) && watts[2] == 200.0);
    assert_eq!(
        [0, 1, 2].map(|index| of(&search, index).measured),
        [true, false, true]
    );
}

#[test]
fn failures_are_avoided_and_never_win() {
    let machine = |setting: &[Value]| server(setting).filter(|_| number(setting, 0) <= 9.0);
    let mut search = threads_and_clocks(Goal::default());
    let made = drive(&mut search, 20, machine);
    let failures = made
        .iter()
        .filter(|setting| machine(setting).is_none())
        .count();
    assert!(
        failures <= 6 && regret(&search, |s| energy(machine(s))) < 0.03,
        "{made:?} {:?}",
        pick(&search)
    );

    let winner = pick(&search).to_vec();
    tell(&mut search, &winner, None);
    assert_ne!(pick(&search), winner);
    let ranking = search.ranking();
    let failed = &ranking[ranking.len() - failures - 1..];
    assert!(
        failed
            .iter()
            .all(|advice| advice.failed && !advice.feasible && advice.energy.is_none())
    );
}

#[test]
fn when_everything_fails_everything_is_tried_once() {
    let mut search = Search::grid(&[("mode", words("x y z"))], Goal::default()).unwrap();
    assert_eq!(drive(&mut search, 9, |_| None).len(), 3);
}

#[test]
fn readings_on_both_sides_of_the_cap_are_not_feasible() {
    let capped =
        goal(|goal| (goal.minimize, goal.max_power) = (Objective::Time, Some(Watts(100.0))));
    let mut search = Search::grid(&[("threads", numbers([4, 8]))], capped).unwrap();
    for (threads, reading) in [(8, (90.0, 800.0)), (8, (109.0, 800.0)), (4, (70.0, 400.0))] {
        tell(&mut search, &[threads.into()], Some(reading));
    }
    assert!(of(&search, 0).feasible && !of(&search, 1).feasible);
}

#[test]
fn noise_seldom_takes_the_pick_over_the_cap() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut over, mut speeds) = (0, 0.0);
    for cap in (0..20).map(|step| 50.0 + 4.0 * f64::from(step)) {
        let capped =
            goal(|goal| (goal.minimize, goal.max_power) = (Objective::Time, Some(Watts(cap))));
        let mut search = threads_and_clocks(capped);
        let mut noisy = |value: f64| value * random.random_range(0.95..1.05);
        drive(&mut search, 12, |s| {
            server(s).map(|(watts, ops)| (noisy(watts), noisy(ops)))
        });
        over += usize::from(server(pick(&search)).unwrap().0 > cap);
        speeds += regret(&search, |s| {
            server(s)
                .filter(|run| run.0 <= cap)
                .map_or(1e9, |run| 1.0 / run.1)
        })
        .min(0.1);
    }
    assert!(
        over <= 2 && speeds / 20.0 < 0.06,
        "{over} over the cap, {speeds}"
    );
}

#[test]
fn slow_settings_are_run_less_than_chance_would() {
    let mut search = threads_and_clocks(Goal::default());
    let seconds = |settings: &[Vec<Value>]| {
        settings
            .iter()
            .map(|s| 1.0 / server(s).unwrap().1)
            .sum::<f64>()
            / settings.len() as f64
    };
    assert!(seconds(&drive(&mut search, 99, server)) < 0.9 * seconds(search.candidates()));
}

#[test]
fn the_same_runs_in_any_order_resume_a_search() {
    let mut first = threads_and_clocks(Goal::default());
    let mut second = first.clone();
    for setting in drive(&mut first, 5, server).iter().rev() {
        tell(&mut second, setting, server(setting));
    }
    assert_eq!(first.ranking(), second.ranking());
}

#[test]
fn the_largest_search_answers_and_a_larger_one_is_refused() {
    let knobs = |count| Vec::from_iter((0..count).map(|knob| (format!("k{knob}"), numbers(0..10))));
    let mut search = Search::grid(&knobs(5), Goal::default()).unwrap();
    assert_eq!(search.candidates().len(), MOST_CANDIDATES);
    assert_eq!(drive(&mut search, 1, |_| Some((1.0, 1.0))).len(), 1);
    for count in [6, 40] {
        assert_eq!(
            Search::grid(&knobs(count), Goal::default()).unwrap_err(),
            SearchError::TooMany
        );
    }
}

#[test]
fn impossible_input_is_refused() {
    let refusal = |knobs: &[(&str, Vec<Value>)]| Search::grid(knobs, Goal::default()).unwrap_err();
    assert_eq!(refusal(&[("a", Vec::new())]), SearchError::Empty);
    assert_eq!(
        refusal(&[("a", words("x")), ("a", words("y"))]),
        SearchError::Repeated("a".into())
    );
    assert_eq!(
        refusal(&[("threads", numbers([0]))]),
        SearchError::Impossible("threads".into())
    );
    assert_eq!(
        refusal(&[("a", numbers([f64::NAN]))]),
        SearchError::Impossible("a".into())
    );
    let mut search = threads_and_clocks(Goal::default());
    assert!(search.tell(&numbers([1]), Outcome::Failed).is_err());
    assert!(
        search
            .tell(&numbers([1, 1]), Outcome::ran(None, OpsPerSecond(0.0)))
            .is_err()
    );
}
