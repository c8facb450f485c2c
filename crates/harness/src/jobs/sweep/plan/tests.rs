use super::*;
use proptest::prelude::*;

const PLAN: &str = "reps = 3\n[[run]]\nworkload = 'queue'\nstructure = ['bag', 'valois']\nthreads = [1, 2]\nfreq_ghz = [1.2, 2.4]\nseconds = 0.5\n";

fn read(text: &str) -> Result<Plan> {
    Ok(Plan::parse(Path::new("p.toml"), text)?.0)
}

fn plan(text: &str) -> Plan {
    read(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn every_round_has_each_combination_once_in_an_order_that_the_seed_fixes() {
    let (first, order) = (plan(PLAN), plan(PLAN).order());
    assert_eq!((first.len(), &order), (24, &first.order()));
    assert_ne!(order, plan(&format!("seed = 2\n{PLAN}")).order());
    for (rep, round) in (1..).zip(order.chunks(8)) {
        let points = || round.iter().map(|&number| first.point(number).unwrap());
        assert!(
            points().all(|point| (point.rep, point.seed) == (rep, rep as u64))
                && !round.is_sorted()
        );
        assert_eq!(
            HashSet::<String>::from_iter(points().map(|point| point.combination.to_string())).len(),
            8
        );
    }
    let last = first
        .point(23)
        .unwrap()
        .combination
        .arguments(&first, 3)
        .join(" ");
    assert_eq!(
        last,
        "bench queue --structure=valois --threads=2 --freq-ghz=2.4 --seconds=0.5 --reps=1 --seed=3"
    );
    assert!(first.point(24).is_none());
}

#[test]
fn every_way_of_writing_a_plan_gives_the_same_points() {
    for (from, to) in [
        (
            "reps = 3",
            "Queues, second try\n\n  Repetitions\t= 3  # enough",
        ),
        ("[[run]]", "title = 'x'\ntimeout_s = 9\n\n[[ RUN ]]"),
        ("threads = [1, 2]", "Workers = [1, 2, 1]"),
        ("freq_ghz = [1.2, 2.4]", "'Frequency (MHz)' = [1200, 2400]"),
        ("freq_ghz = [1.2, 2.4]", "freq_khz = [1_200_000, 2.4e6]"),
        ("freq_ghz = [1.2, 2.4]", "freq-ghz = [1,2; 2,4]"),
        ("[1.2, 2.4]", "['1,2', '2.40']"),
        ("0.5", "0,5"),
        (" = 0.5\n", "\u{a0}= 0.5\n```"),
        ("seconds = 0.5\n", &format!("seconds = 0.5\n{}", &PLAN[9..])),
    ] {
        assert_eq!(
            plan(&PLAN.replace(from, to)).difference_from(&plan(PLAN)),
            None,
            "{to}"
        );
    }
    for (from, to) in [
        ("reps = 3", "reps = 4"),
        ("0.5", "0.6"),
        ("reps", "seed = 5\nreps"),
        ("'valois'", "'valois', 'treiber'"),
    ] {
        assert!(
            plan(&PLAN.replace(from, to))
                .difference_from(&plan(PLAN))
                .is_some(),
            "{to}"
        );
    }
}

#[test]
fn a_commands_values_are_put_in_once_and_stay_one_argument() {
    let plan = plan(
        "[[run]]\nworkload = 'command'\nname = 'x{N}'\nthreads = 2\nops = '{n}'\ncommand = ['a', '{word} {threads}', '{print}{', '{seed}']\nparams = { N = 7, word = '$(b) {n}' }",
    );
    let combination = plan.point(0).unwrap().combination;
    assert_eq!(
        combination.arguments(&plan, 9),
        [
            "measure",
            "--reps=1",
            "--",
            "a",
            "$(b) {n} 2",
            "{print}{",
            "9"
        ]
    );
    let (labels, mut row) = (combination.labels().unwrap().unwrap(), Default::default());
    combination.add_parameters_to(&mut row);
    assert_eq!(
        (labels.name.as_str(), labels.ops, row.parameters.as_deref()),
        ("x7", 7, Some("n=7 word=$(b) {n}"))
    );
}

#[test]
fn simulated_points_run_once_and_only_where_the_chip_has_room() {
    assert_eq!(plan("[[run]]\nworkload = 'myriad-queue'\nvariant = ['shave-srv-ht-sf', 'mtx-1-lock']\nshaves = [8, 2]").len(), 3);
}

#[test]
fn a_queue_runs_once_for_all_values_of_a_key_that_it_does_not_take() {
    let points = |structure| {
        let keys = "rate = 1e4\nwait = ['spin', 'park']\nmax_delay_us = [0, 50, 500]";
        plan(&format!(
            "reps = 1\n[[run]]\nworkload = 'queue'\nstructure = '{structure}'\n{keys}"
        ))
        .len()
    };
    assert_eq!(["kanal", "bag", "block-channel"].map(points), [1, 2, 3]);
}

proptest! {
    #![proptest_config(crate::ground::seeded())]

    #[test]
    fn a_damaged_plan_gives_points_or_an_error_in_its_file(at in 0..PLAN.len(), cut in 0..4_usize, noise in "[-0-9e.,;=\\[\\]{}'\"#\n é]{0,5}") {
        match read(&format!("{}{noise}{}", &PLAN[..at], &PLAN[(at + cut).min(PLAN.len())..])) {
            Ok(plan) => prop_assert!(plan.order().len() == plan.len() && plan.point(plan.len() - 1).is_some()),
            Err(error) => prop_assert!(error.to_string().starts_with("p.toml")),
        }
    }
}
