//! `fit throughput`, `predict throughput`, `calibrate` and `advise`.

use crate::support::*;

#[test]
fn each_structure_gets_its_own_queue_model() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "runs.csv",
        "structure,threads,work_ns,ops_per_s\na,4,0,4e6\na,4,900,4e6\nb,1,0,2e7\nb,1,950,1e6",
    );
    assert_eq!(
        sandbox.rows("fit throughput runs.csv --out p.toml")[0]["frontier_ns"][0],
        300.0
    );
    sandbox.write(
        "at.csv",
        "structure,threads,work_ns,consumer_work_ns\nb,1,150,\na,4,100,\na,4,100,700",
    );
    let predict = "predict throughput --profile p.toml --at at.csv";
    for (row, expected) in sandbox.rows(predict).iter().zip([5e6, 6e6, 5e6]) {
        assert_near(number(row, "ops_per_s"), expected, 1e-9);
        assert!(number(row, "low") < expected && expected < number(row, "high"));
    }
    sandbox.write("at.csv", "threads,work_ns\n1,1");
    sandbox.assert_refuses(
        predict,
        "line 2: the columns must pick one of the profile's models by structure: a; b",
    );
    sandbox.assert_refuses(
        "predict power --profile p.toml --at at.csv",
        "no power model",
    );
}

#[test]
fn dedicated_threads_count_as_pairs_and_update_rates_are_interpolated() {
    let sandbox = Sandbox::new();
    let header = "structure,mode,update_percent,threads,work_ns";
    sandbox.write("runs.csv", format!("{header},ops_per_s\nq,dedicated,,2,0,1e7\nq,dedicated,,2,900,1e6\ns,,0,1,,10\ns,,50,1,,5"));
    sandbox.succeed("fit throughput runs.csv --out p.toml");
    sandbox.write("at.csv", format!("{header}\nq,dedicated,,2,400\ns,,25,1,"));
    let rows = sandbox.rows("predict throughput --profile p.toml --at at.csv");
    assert_near(number(&rows[0], "ops_per_s"), 2e6, 1e-9);
    assert_near(number(&rows[1], "ops_per_s"), 1.0 / 0.15, 1e-9);
}

#[test]
fn a_loop_around_advise_starts_from_nothing_and_finds_the_optimum() {
    let sandbox = Sandbox::new();
    let candidate = |threads| format!("{threads};2000;node{threads}\n");
    sandbox.write(
        "candidates.csv",
        "Workers;Frequency (MHz);host\n".to_owned() + &String::from_iter((1..=32).map(candidate)),
    );
    sandbox.write("measured.csv", "");
    let advise = "advise --measured measured.csv --candidates candidates.csv";
    assert!(
        sandbox
            .rows(advise)
            .iter()
            .all(|row| row["watts"].is_null() && row["energy_source"].is_null())
    );
    let mut measured = "threads,freq_ghz,watts,ops_per_s\n".to_owned();
    for _ in 0..8 {
        let rows = sandbox.rows(advise);
        for next in rows.iter().filter(|row| row["measure_next"] == true) {
            let n = number(next, "threads");
            measured += &format!("{n},2,{},{}\n", 18.0 + 2.0 * n, n / (1.0 + 0.1 * (n - 1.0)));
        }
        sandbox.write("measured.csv", &measured);
    }
    let rows = sandbox.rows(advise);
    assert!(
        rows[0]["threads"] == 9 && rows[0]["host"] == "node9" && rows[0]["freq_ghz"] == 2,
        "{}",
        rows[0]
    );
    assert!(
        rows.iter()
            .all(|row| (row["energy_source"] == "measured") == (row["measured"] == true))
    );
    assert_eq!(
        sandbox.rows(&format!("{advise} --minimize time --max-watts 31.9"))[0]["threads"],
        6
    );
    assert!(
        number(
            &sandbox.rows(&format!("{advise} --min-ops-per-s 7"))[0],
            "ops_per_s"
        ) >= 7.0
    );
    sandbox.write("measured.csv", "threads,ops_per_s\n1,1");
    sandbox.assert_refuses(advise, "no column watts");
    assert_eq!(sandbox.rows(&format!("{advise} --minimize time")).len(), 32);
}

#[test]
fn a_calibrated_profile_picks_a_structure_and_the_leaders_are_verified() {
    let sandbox = Sandbox::new();
    let calibrate = "calibrate --structure delta-set,crossbeam-seg --size 999 --seconds 0.02 --reps 3 --out p.toml";
    let planned = number(
        &sandbox.rows(&format!("{calibrate} --dry-run"))[0],
        "combinations",
    );
    assert!(!sandbox.path("p.toml").exists());
    // A queue that is contended in every run gets one more amount of work.
    let made = sandbox
        .rows(calibrate)
        .iter()
        .map(|model| number(model, "rows"))
        .sum::<f64>();
    assert!(
        (planned..1.4 * planned).contains(&made),
        "{made} of {planned}"
    );
    let best = &sandbox.rows("advise --profile p.toml --needs set --update 30")[0];
    assert!(best["structure"] == "delta-set" && best["energy_profile"] == "xeon-e5-2695v2-canneal");
    let best = &sandbox
        .rows("advise --profile p.toml --needs fifo --work-ns 500 --mode mixed --verify")[0];
    assert!(best["structure"] == "crossbeam-seg" && number(best, "verified_ops_per_s") > 0.0);
    let queues = sandbox.rows("advise --profile p.toml --needs fifo");
    for wait in ["spin", "backoff", "park"] {
        assert!(queues.iter().any(|row| row["wait"] == wait), "{wait}");
    }
    sandbox.write(
        "at.csv",
        "structure,mode,threads,work_ns\ncrossbeam-seg,mixed,1,100",
    );
    assert_eq!(
        sandbox.rows("predict throughput --profile p.toml --at at.csv")[0]["wait"],
        "backoff"
    );
    sandbox.assert_refuses(
        "advise --profile p.toml --needs lifo",
        "no model of a structure that fits",
    );
}

#[test]
fn with_counters_a_profile_has_the_machines_own_power() {
    let sandbox = Sandbox::with_counters(1000);
    sandbox.powered(|| {
        sandbox
            .succeed("calibrate --structure crossbeam-seg --wait backoff --seconds 0.2 --reps 1 --out mine.toml")
    });
    let best = &sandbox.rows("advise --profile mine.toml --needs any --work-ns 100")[0];
    assert!(best["energy_source"] == "estimated" && best["energy_profile"] == "mine");
    assert_near(number(best, "watts"), 50.0, 0.3);
}

#[test]
fn a_new_structure_starts_where_the_others_were_best() {
    let sandbox = Sandbox::with_cases(&["shared-runs.csv", "shared-candidates.csv"]);
    let rows = sandbox.rows("advise --measured shared-runs.csv --candidates shared-candidates.csv");
    let next = rows.iter().find(|row| row["measure_next"] == true).unwrap();
    assert!(next["structure"] == "c" && next["threads"] == 4, "{next}");
}

#[test]
fn readings_on_both_sides_of_the_cap_may_miss_it() {
    let sandbox = Sandbox::with_cases(&["scatter-runs.csv", "scatter-candidates.csv"]);
    let rows = sandbox.rows("advise --measured scatter-runs.csv --candidates scatter-candidates.csv --max-watts 100 --minimize time");
    assert!(rows[0]["threads"] == 4 && rows[0]["feasible"] == true && rows[1]["feasible"] == false);
}

#[test]
fn each_goal_picks_its_own_wait() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "runs.csv",
        "wait,watts,ops_per_s\nspin,100,100\nbackoff,80,95\nyield,50,80\npark,25,50",
    );
    for (goal, wait) in [
        ("--minimize energy", "park"),
        ("--minimize edp", "yield"),
        ("--max-slowdown 10", "backoff"),
        ("--max-slowdown 0", "spin"),
        ("--max-slowdown 20 --max-watts 90", "yield"),
    ] {
        let advise = format!("advise --measured runs.csv --candidates runs.csv {goal}");
        assert_eq!(sandbox.rows(&advise)[0]["wait"], wait, "{goal}");
    }
    sandbox.write(
        "runs.csv",
        "threads,watts,ops_per_s,energy_scope\n1,50,1,sockets\n2,90,2,node",
    );
    sandbox.assert_refuses(
        "advise --measured runs.csv --candidates runs.csv",
        "one kind of energy",
    );
}

#[test]
fn without_counters_a_profile_prefers_the_wait_that_sleeps_unless_time_matters() {
    let sandbox = Sandbox::new();
    let section = |wait: &str, rate: f64, busy: f64| {
        format!(
            "[[throughput]]\nstructure = 'crossbeam-seg'\nknobs = {{ wait = '{wait}' }}\n\
             columns = ['threads', 'work_ns', 'ops_per_s', 'busy_share']\nrows = [[16, 0, {rate}, {busy}]]\n"
        )
    };
    let head = "format_version = 2\nname = 'p'\norigin = { source = '', fitted_at = '', perjoule_version = '' }\n";
    sandbox.write(
        "p.toml",
        head.to_owned() + &section("spin", 100.0, 1.0) + &section("park", 95.0, 0.5),
    );
    let best = |goal: &str| {
        sandbox.rows(&format!("advise --profile p.toml --needs fifo {goal}"))[0]["wait"].clone()
    };
    assert_eq!(
        [best("--minimize energy"), best("--max-slowdown 2")],
        ["park", "spin"]
    );
}

#[test]
fn candidates_need_no_known_column_and_a_failed_setting_is_not_asked_for_again() {
    let sandbox = Sandbox::new();
    sandbox.write("candidates.csv", "batch,cap_watts\n8,100\n16,100\n16,200");
    sandbox.write(
        "runs.csv",
        "batch,cap_watts,watts,ops_per_s,exit_status\n8,100,90,3,0\n16,200,,,137",
    );
    let rows = sandbox.rows("advise --measured runs.csv --candidates candidates.csv");
    let next = rows.iter().find(|row| row["measure_next"] == true).unwrap();
    assert!(next["batch"] == 16 && next["cap_watts"] == 100, "{next}");
    assert!(rows[2]["failed"] == true && rows[2]["cap_watts"] == 200);
    assert_near(number(&rows[0], "watts"), 90.0, 1e-9);
}
