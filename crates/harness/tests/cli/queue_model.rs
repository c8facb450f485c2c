//! The queue model across frequencies and sockets, on tables with planted answers.

mod machine;
mod two_sockets;

use crate::support::*;

#[test]
fn the_work_that_advice_is_for_takes_longer_at_a_lower_clock() {
    let sandbox = Sandbox::with_cases(&["queue-work-and-clock.csv"]);
    sandbox.succeed("fit throughput queue-work-and-clock.csv --out p.toml");
    let outcome = sandbox
        .succeed("--json advise --profile p.toml --needs fifo --work-ns 1600 --min-ops-per-s 2e6");
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    let rows = json_rows(&outcome.stdout);
    assert_eq!(rows[0]["freq_ghz"], 3.4);
    assert_near(number(&rows[0], "joules_per_op"), 31.2e-6, 0.02);
    let slow = rows
        .iter()
        .find(|row| row["freq_ghz"] == 1.2 && row["threads"] == 8)
        .unwrap();
    for (field, expected) in [
        ("work_ns", 4533.0),
        ("ops_per_s", 0.863e6),
        ("joules_per_op", 52.7e-6),
    ] {
        assert_near(number(slow, field), expected, 0.02);
    }
}

/// The worst error at the true values, all of which must lie inside their intervals.
fn worst_error(sandbox: &Sandbox) -> f64 {
    let truth = sandbox.read("queue-two-sockets-truth.csv");
    let predicted =
        sandbox.rows("predict throughput --profile p.toml --at queue-two-sockets-truth.csv");
    let error = |(line, row): (&str, &serde_json::Value)| {
        let rate: f64 = line.split(',').nth(6).unwrap().parse().unwrap();
        assert!(
            (number(row, "low")..=number(row, "high")).contains(&rate),
            "{line}: {row}"
        );
        (number(row, "ops_per_s") / rate - 1.0).abs()
    };
    truth
        .lines()
        .skip(1)
        .zip(&predicted)
        .map(error)
        .fold(0.0, f64::max)
}

#[test]
fn the_retry_loop_across_sockets_comes_from_contended_runs_or_from_latencies() {
    let sandbox = Sandbox::with_cases(&["queue-two-sockets.csv", "queue-two-sockets-truth.csv"]);
    let fit = "fit throughput queue-two-sockets.csv --out p.toml --overwrite";
    let law = &sandbox.rows(fit)[0];
    for (term, expected) in [
        ("retry_on_socket_cycles", 240.0),
        ("retry_off_socket_cycles", 320.0),
        ("retry_off_socket_ns", 280.0),
    ] {
        assert_near(number(law, term), expected, 1e-3);
    }
    assert!(!law["warnings"].to_string().contains("loosely"), "{law}");
    assert!(worst_error(&sandbox) < 1e-3);

    let table = sandbox.read("queue-two-sockets.csv");
    let mut one_socket = String::from_iter(
        table
            .lines()
            .filter(|line| !line.contains(",16,2,"))
            .map(|line| format!("{line}\n")),
    );
    for ghz in [1.2, 3.4] {
        one_socket += &format!("cas-latency-same-die,,2,1,{ghz},,{},\n", 1e9 / (60.0 / ghz));
        one_socket += &format!(
            "cas-latency-other-socket,,2,2,{ghz},,{},\n",
            1e9 / (80.0 / ghz + 70.0)
        );
    }
    sandbox.write("queue-two-sockets.csv", one_socket);
    sandbox.succeed(fit);
    assert!(worst_error(&sandbox) < 1e-3);
}

/// Four threads whose retry loop takes 100 ns at 2 GHz, and draws 2 W more than their work.
fn queue_table(work_column: &str, amount: impl Fn(f64) -> f64) -> String {
    let line = |work: f64| {
        let (rate, r) = (4e9 / (work + 100.0), 100.0 / (work + 100.0));
        format!("\nq,4,2,{},{rate},{}", amount(work), 40.0 + 8.0 * r)
    };
    format!("structure,threads,freq_ghz,{work_column},ops_per_s,watts")
        + &[300.0, 900.0, 3900.0].map(line).concat()
}

#[test]
fn power_is_never_silently_the_same_for_another_structure_or_work() {
    let sandbox = Sandbox::new();
    let predict = "--json predict power --profile p.toml --at at.csv";
    let fit = |table: &str| {
        sandbox.write("runs.csv", table);
        sandbox.succeed("fit power runs.csv --out p.toml --overwrite");
    };
    fit(&queue_table("work_ns", |ns| ns));
    sandbox.write("at.csv", "structure,threads,work_ns\nq,4,400\nq,4,1900");
    for (row, watts) in json_rows(&sandbox.succeed(predict).stdout)
        .iter()
        .zip([41.6, 40.4])
    {
        assert_near(number(row, "watts"), watts, 1e-6);
        assert!(row["core_w"].is_null());
    }
    sandbox.write("at.csv", "structure,threads,work_ns\nqq,4,400");
    sandbox.assert_refuses(predict, "no power for the structure \"qq\", only for q;");
    sandbox.write("at.csv", "structure,threads\nq,4");
    sandbox.assert_refuses(predict, "it needs a work_ns");

    fit("threads,freq_ghz,watts\n1,2,30\n4,2,40");
    sandbox.write("at.csv", "structure,threads,work_ns\nqq,4,400");
    let warnings = sandbox.succeed(predict).stderr;
    for knob in ["structure", "work_ns"] {
        assert!(
            warnings.contains(&format!("its \"{knob}\" makes no difference")),
            "{warnings}"
        );
    }
}

#[test]
fn work_may_be_an_amount_and_the_slower_side_decides_the_backlog() {
    let sandbox = Sandbox::new();
    for (column, per_cycle) in [("pw", 0.05), ("work_cycles", 1.0)] {
        sandbox.write("runs.csv", queue_table(column, |ns| 2.0 * ns * per_cycle));
        let fitted = &sandbox.rows("fit throughput runs.csv --out p.toml --overwrite")[0];
        assert_near(
            fitted["pw_per_cycle"].as_f64().unwrap_or(1.0),
            per_cycle,
            1e-9,
        );
        let amount = 1400.0 * per_cycle;
        sandbox.write("at.csv", format!("threads,freq_ghz,{column},consumer_work_ns\n4,2,{amount},\n4,1,{amount},10\n4,2,{amount},1900"));
        let rows = sandbox.rows("predict throughput --profile p.toml --at at.csv");
        for (row, (rate, backlog)) in rows.iter().zip([
            (5e6, None),
            (2.5e6, Some("mostly empty")),
            (2e6, Some("growing")),
        ]) {
            assert_near(number(row, "ops_per_s"), rate, 1e-6);
            assert_eq!(row["backlog"].as_str(), backlog);
        }
    }
}
