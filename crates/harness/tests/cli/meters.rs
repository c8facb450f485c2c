//! The meters that need no root, through the commands.

use crate::support::*;

const SENSOR: &str = "sys/class/hwmon/hwmon0";
const CONTROLLER: &str = "sys/bus/event_source/devices/uncore_imc_0";

/// A server whose node draws 200 W, by a sensor that averages over `milliseconds`.
fn server(milliseconds: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(&format!("{SENSOR}/name"), "power_meter");
    sandbox.write(&format!("{SENSOR}/power1_average"), "200000000");
    sandbox.write(&format!("{SENSOR}/power1_average_interval"), milliseconds);
    sandbox
}

#[test]
fn a_crays_total_is_the_nodes() {
    let sandbox = Sandbox::new();
    let write = |joules: [u32; 2]| {
        let [node, cpu] = joules.map(|joules| format!("echo {joules} J > sys/cray/pm_counters/"));
        format!("{node}energy; {cpu}cpu_energy")
    };
    sandbox.write("sys/cray/pm_counters/energy", "1000 J");
    sandbox.write("sys/cray/pm_counters/cpu_energy", "100 J");
    let row = &sandbox.rows(&format!("measure -- sleep 0.15; {}", write([1120, 130])))[0];
    assert!(row["total_j"] == 120.0 && row["package_j"] == 30.0 && row["dram_j"].is_null());
    assert!(row["energy_meter"] == "cray" && row["energy_scope"] == "node");
    assert!(row["warnings"].to_string().contains("too short"));
}

#[test]
fn runs_are_lengthened_to_suit_a_meter_and_its_rows_compete_with_none_of_sockets() {
    let sandbox = server("15");
    let outcome = sandbox.succeed(&format!("--json {TINY_SET} --reps 1"));
    assert!(
        outcome.stderr.contains("at least 300 ms"),
        "{}",
        outcome.stderr
    );
    let node = json_rows(&outcome.stdout).remove(0);
    assert!(node["lengthened"] == true && number(&node, "seconds") >= 0.3);
    assert!(node["energy_scope"] == "node" && node["energy_source"] == "measured");
    assert_near(number(&node, "watts"), 200.0, 0.05);

    let mut sockets = node.clone();
    (sockets["energy_scope"], sockets["structure"]) = ("sockets".into(), "avl".into());
    sandbox.write_rows("both.jsonl", &[node, sockets]);
    sandbox.succeed("report both.jsonl --out both.html");
    assert!(
        sandbox
            .read("both.html")
            .contains("energy measured for the node")
    );
}

#[test]
fn a_meter_too_slow_for_a_job_says_so_before_it_starts() {
    let sandbox = server("300000");
    sandbox.assert_refuses(&format!("{TINY_SET} --meter hwmon"), "every 300 s");
    for line in [TINY_SET, "measure -- true"] {
        let outcome = sandbox.succeed(&format!("--json {line}"));
        assert!(outcome.stderr.contains("every 300 s"), "{}", outcome.stderr);
        assert_eq!(json_rows(&outcome.stdout)[0]["energy_source"], "estimated");
    }
    assert_eq!(sandbox.run("measure --meter hwmon -- true").status, Some(1));
}

#[test]
fn doctor_knows_them() {
    let findings = server("50").rows("doctor");
    let of = |check: &str| findings.iter().find(|row| row["check"] == check).unwrap();
    let works =
        ["cray", "hwmon", "battery"].map(|meter| of(&format!("meter: {meter}"))["ok"] == true);
    assert_eq!(works, [false, true, false]);
    assert_eq!(of("response to load")["ok"], false);
    assert!(
        of("meter: hwmon")["detail"]
            .to_string()
            .contains("whole node")
    );
}

#[test]
fn a_sensor_that_never_changes_keeps_its_figure_with_a_warning() {
    let sandbox = server("10");
    for line in ["measure -- sleep 0.3", &format!("{TINY_SET} --reps 1")] {
        let row = sandbox.rows(line).remove(0);
        assert_near(number(&row, "watts"), 200.0, 0.05);
        assert!(
            row["warnings"].to_string().contains("may be stuck"),
            "{row}"
        );
    }
    let change = format!("echo 210000000 > new; mv new {SENSOR}/power1_average; sleep 0.3");
    assert_eq!(
        sandbox.rows(&format!("measure -- {change}"))[0]["warnings"],
        serde_json::json!([])
    );
}

/// The kernel's software clock stands in for every event, so each counts 10⁹ a second.
#[test]
fn rows_get_ram_traffic_where_perf_may_count_it() {
    let sandbox = server("5");
    let files = "type 1,cpumask 0,format/event config:0-7";
    for (file, text) in files.split(',').flat_map(|line| line.split_once(' ')) {
        sandbox.write(&format!("{CONTROLLER}/{file}"), text);
    }
    for (event, scale) in [("cas_count_read", "2"), ("cas_count_write", "1")] {
        for (suffix, text) in [("", "event=0x00"), (".scale", scale), (".unit", "Bytes")] {
            sandbox.write(&format!("{CONTROLLER}/events/{event}{suffix}"), text);
        }
    }
    let findings = sandbox.rows("doctor");
    let finding = findings
        .iter()
        .find(|row| row["check"] == "RAM traffic")
        .unwrap();
    let is_barred = finding["detail"].to_string().contains("cannot open");
    for line in ["measure -- sleep 0.2", &format!("{TINY_SET} --reps 1")] {
        if is_barred {
            assert!(sandbox.rows(line)[0]["dram_bytes_per_s"].is_null());
            continue;
        }
        // A busy machine can delay a reading so much that the run gets no figure.
        let mut rates = (0..5).map(|_| sandbox.rows(line)[0]["dram_bytes_per_s"].as_f64());
        assert_near(rates.find_map(|rate| rate).unwrap(), 3e9, 0.25);
    }
}
