//! The queue model across frequencies and sockets, on tables with planted answers.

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
