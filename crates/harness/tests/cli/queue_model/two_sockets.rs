//! From the shipped plans' rows on a made-up machine, through `fit`, to `predict`, `advise` and the page.

use super::machine::*;
use crate::support::*;
use serde_json::Value;

const COMPONENTS: [(&str, &str); 3] = [
    ("cpu", "core_w"),
    ("uncore", "uncore_w"),
    ("memory", "dram_w"),
];

fn part<'a>(rows: &'a [Value], structure: &str, component: &str) -> &'a Value {
    let is_it = |row: &&Value| row["structure"] == structure && row["component"] == component;
    rows.iter().find(is_it).unwrap()
}

fn is_inside(row: &Value, prefix: &str, truth: f64) -> bool {
    (number(row, &format!("{prefix}low"))..=number(row, &format!("{prefix}high"))).contains(&truth)
}

/// The figures on the page's first line of a table that starts with `workload` and then `next`.
fn figures_on_page(sandbox: &Sandbox, workload: &str, next: &str) -> Vec<f64> {
    if !sandbox.path("page.html").exists() {
        sandbox.succeed("report runs.jsonl --out page.html");
    }
    let page = sandbox.read("page.html");
    let chapter = page.rsplit("Power by component and cause").next().unwrap();
    let is_it = |line: &&str| {
        line.starts_with(&format!("<td>{workload}")) && line.contains(&format!("<td>{next}</td>"))
    };
    let line = chapter.split("<tr>").find(is_it).unwrap();
    let figure = |cell: &str| {
        cell.split([' ', '<'])
            .next()
            .unwrap()
            .parse()
            .unwrap_or(f64::NAN)
    };
    line.split("<td>").skip(3).map(figure).collect()
}

#[test]
fn the_instructions_plan_gives_the_table_of_nine() {
    let sandbox = measured("instruction-power");
    let rows = sandbox.rows("fit power --components runs.jsonl --out p.toml");
    assert!(
        rows.iter()
            .all(|row| !row["setting"].to_string().contains("latency"))
    );
    for kernel in ["add", "fpdiv", "pause", "cas-1"] {
        for ((component, _), watts) in COMPONENTS.into_iter().zip(STATIC_WATTS) {
            assert_near(
                number(part(&rows, kernel, component), "static_w"),
                watts,
                0.06,
            );
        }
        let (cpu, (a, alpha)) = (part(&rows, kernel, "cpu"), instruction(kernel));
        assert_near(number(cpu, "alpha"), alpha, 0.1);
        assert_near(number(cpu, "a"), a, 0.25);
        assert_near(number(cpu, "differences_alpha"), alpha, 0.3);
        assert!(
            cpu["published_alpha"].is_number() && part(&rows, kernel, "memory")["alpha"].is_null()
        );
    }

    sandbox.write(
        "at.csv",
        "structure,placement,threads,freq_ghz\nadd,dense,12,2.8\nadd,scatter,6,1.8",
    );
    let scattered = At {
        sockets: 2.0,
        ..At::dense(6.0, 1.8)
    };
    let predicted = sandbox.rows("predict power --profile p.toml --at at.csv");
    for (row, at) in predicted.iter().zip([At::dense(12.0, 2.8), scattered]) {
        let truth = at.watts(instruction("add"));
        assert_near(number(row, "watts"), truth.iter().sum(), 0.03);
        for ((_, column), watts) in COMPONENTS.into_iter().zip(truth) {
            assert_near(number(row, column), watts, 0.03);
        }
        assert_near(number(&row["components"]["uncore"], "static_w"), 20.0, 0.06);
    }

    let nine = figures_on_page(&sandbox, "add", "16 threads, 2 sockets, 3.40 GHz");
    let dynamic = 16.0 * (0.3 * TOP_GHZ.powf(2.2) + 0.2);
    let truth = [10.0, 13.6, dynamic, 20.0, 6.8, 0.0, 6.0, 0.0, 0.0];
    assert_eq!(nine.len(), 12);
    assert!(
        nine[3..]
            .iter()
            .zip(truth)
            .all(|(shown, truth)| (shown - truth).abs() < 1.5),
        "{nine:?}"
    );
}

#[test]
fn the_memory_plan_gives_the_energy_of_a_measured_byte() {
    let sandbox = measured("memory-power");
    let rows = sandbox.rows("fit power --components runs.jsonl --out p.toml");
    for at in [1, 2] {
        let row = part(&rows, "traverse-64-local", COMPONENTS[at].0);
        assert_near(number(row, "joules_per_byte"), JOULES_PER_BYTE[at], 0.1);
        assert_near(number(row, "static_w"), STATIC_WATTS[at], 0.02);
        assert!((number(row, "socket_w_per_ghz") - ACTIVE_WATTS_PER_GHZ[at]).abs() < 0.1);
        assert_eq!(row["bytes_measured"], true);
    }
    assert_near(
        figures_on_page(&sandbox, "traverse-64-local", "measured")[0],
        20.0,
        0.02,
    );
    assert_near(
        figures_on_page(&sandbox, "traverse-64-local", "Memory")[1],
        400.0,
        0.05,
    );
}

#[test]
fn the_queues_plan_gives_throughput_power_and_advice_on_and_off_the_socket() {
    let sandbox = measured("queues");
    let parts = sandbox.rows("fit power --components runs.jsonl --out p.toml");
    for (at, (component, _)) in COMPONENTS.into_iter().enumerate() {
        let row = part(&parts, QUEUES[0].0, component);
        for (reach, name) in ["rho", "rho_off_socket"].into_iter().enumerate() {
            let found = number(row, &format!("{name}_w")) - number(row, "rho_prime_w");
            let allowed = 2.0 * number(row, &format!("{name}_error_w"));
            assert!(
                (found - RHO[reach][at]).abs() < allowed && allowed < 0.2,
                "{row}"
            );
        }
    }
    assert_near(
        figures_on_page(&sandbox, QUEUES[0].0, "Memory")[1],
        0.5,
        0.05,
    );
    let law = &sandbox.rows("fit throughput runs.jsonl --out t.toml")[0];
    assert_near(number(law, "retry_on_socket_cycles"), 240.0, 0.05);
    assert_near(number(law, "retry_off_socket_cycles"), 320.0, 0.15);
    assert_near(number(law, "retry_off_socket_ns"), 280.0, 0.15);
    assert!(!law["warnings"].to_string().contains("loosely"), "{law}");

    // None of these threads, frequencies or works was run.
    let mut lines = Vec::new();
    for (structure, _) in QUEUES {
        for at in
            [(6.0, 1.8), (6.0, 2.8), (12.0, 1.8), (14.0, 2.8)].map(|(n, ghz)| At::dense(n, ghz))
        {
            lines.extend([30.0, 700.0, 2500.0, 6000.0].map(|work| (structure, at, work)));
        }
    }
    let line = |(structure, at, work): &(&str, At, f64)| {
        format!("\n{structure},{},{},{work}", at.threads, at.ghz)
    };
    sandbox.write(
        "at.csv",
        "structure,threads,freq_ghz,work_ns".to_owned()
            + &String::from_iter(lines.iter().map(line)),
    );
    let predicted = sandbox.rows("predict power --profile p.toml --at at.csv");
    let same = sandbox.rows("predict power --profile t.toml --at at.csv");
    let mut inside = [0, 0];
    for ((row, same), &(structure, at, work)) in predicted.iter().zip(&same).zip(&lines) {
        let (rate, watts) = at.queue(structure, work);
        let total: f64 = watts.iter().sum();
        assert_eq!(row["watts"], same["watts"]);
        assert_near(number(row, "ops_per_s"), rate, 0.1);
        assert_near(number(row, "watts"), total, 0.03);
        assert_near(number(row, "joules_per_op"), total / rate, 0.1);
        assert_near(number(row, "dram_w"), watts[2], 0.06);
        inside[0] += usize::from(is_inside(row, "", total));
        inside[1] += usize::from(is_inside(row, "joules_per_op_", total / rate));
    }
    assert!(
        inside.iter().all(|&count| 10 * count >= 8 * lines.len()),
        "{inside:?}"
    );

    for (work, floor) in [(6000.0, 1e5), (1600.0, 2e6), (100.0, 1e7)] {
        let truth = |row: &Value| {
            let at = At::dense(number(row, "threads"), number(row, "freq_ghz"));
            let (rate, watts) =
                at.queue(row["structure"].as_str().unwrap(), work * TOP_GHZ / at.ghz);
            if rate < floor {
                f64::INFINITY
            } else {
                watts.iter().sum::<f64>() / rate
            }
        };
        let ranking = sandbox.rows(&format!(
            "advise --profile t.toml --needs fifo --work-ns {work} --min-ops-per-s {floor}"
        ));
        let least = ranking.iter().map(truth).fold(f64::INFINITY, f64::min);
        assert_near(truth(&ranking[0]), least, 0.02);
        assert_near(number(&ranking[0], "joules_per_op"), least, 0.05);
    }
}
