//! What each job's records must show.

use super::law::{self, BASE_GHZ, DRAM_WATTS, PACKAGE_WATTS};
use super::records::{Record, Records};
use anyhow::Result;
use serde_json::{Value, json};

fn is_ok(doctor: &Record, check: &str) -> Option<bool> {
    let finding = doctor.rows().into_iter().find(|row| row["check"] == check);
    finding?["ok"].as_bool()
}

fn warns(row: &Value, words: &str) -> bool {
    row["warnings"].to_string().contains(words)
}

/// `idle_watts` are those of the whole machine.
fn meters(records: &mut Records, idle_watts: f64) -> Result<()> {
    let planted = idle_watts + 2.0 * law::thread_watts(BASE_GHZ);
    for meter in ["powercap", "perf", "msr"] {
        let record = records.get(&format!("{meter}.wrap"))?;
        let counts = Vec::from_iter(record.stderr.lines().flat_map(str::parse::<u64>));
        let wrapped = matches!(counts[..], [before, after] if after < before);
        records.check(format_args!("{meter}: the counter wrapped"), wrapped);
        let what = format!("{meter}: idle watts across the wrap");
        records.check_near(what, &record.row()["watts"], idle_watts);
        let row = records.get(meter)?.row();
        records.check_near(format!("{meter}: watts under load"), &row["watts"], planted);
    }
    let row = records.get("user-without-access")?.row();
    records.check(
        "a user without access gets an estimate",
        row["energy_source"] == "estimated",
    );
    for (meter, scope, planted) in [
        ("perf", "sockets", planted),
        ("battery", "node", 12.0),
        ("hwmon", "node", 180.0),
    ] {
        let row = records.get(&format!("user-with-{meter}"))?.row();
        let is_chosen = row["energy_meter"] == meter && row["energy_scope"] == scope;
        records.check(
            format_args!("a user gets {meter}, for the {scope}"),
            is_chosen,
        );
        records.check_near(
            format_args!("{meter} as a user: watts"),
            &row["watts"],
            planted,
        );
    }
    let row = records.get("user-with-hwmon")?.row();
    records.check(
        "hwmon's constant reading gets a warning",
        warns(&row, "may be stuck"),
    );
    let doctor = records.get("user-doctor")?;
    let responds = is_ok(&doctor, "response to load");
    records.check("doctor finds it too", responds == Some(false));
    let found =
        ["powercap", "hwmon", "battery"].map(|name| is_ok(&doctor, &format!("meter: {name}")));
    records.check(
        "doctor knows a user's meters",
        found == [false, true, true].map(Some),
    );
    for (name, words) in [("socket-away", "offline"), ("jump", "energy_uj")] {
        let row = records.get(name)?.row();
        let is_refused = row["watts"].is_null() && warns(&row, words);
        records.check(format_args!("{name}: no figure, and a warning"), is_refused);
    }
    Ok(())
}

pub fn intel_meters(records: &mut Records) -> Result<()> {
    meters(records, 2.0 * (PACKAGE_WATTS + DRAM_WATTS))
}

pub fn two_die_meters(records: &mut Records) -> Result<()> {
    meters(records, 4.0 * (PACKAGE_WATTS + DRAM_WATTS))
}

pub fn amd_meters(records: &mut Records) -> Result<()> {
    meters(records, 2.0 * PACKAGE_WATTS)
}

pub fn frequency(records: &mut Records) -> Result<()> {
    let driver = records.get("driver")?.stdout;
    let is_wanted = driver == records.get("wanted")?.stdout;
    records.check(format_args!("the driver is {driver}"), is_wanted);
    let initial = records.get("initial")?.stdout;
    for name in [
        "plain",
        "turbo-off",
        "capped-at-start",
        "capped-at-end",
        "passing-cap",
        "passing-throttle",
        "back-online",
        "repaired",
        "user-with-access",
    ] {
        let is_restored = records.get(&format!("{name}.after"))?.stdout == initial;
        let succeeded = records.get(name)?.status == 0;
        records.check(
            format_args!("{name}: status 0, and all as it was"),
            succeeded && is_restored,
        );
    }
    for (name, khz) in [
        ("turbo-off", "2000000"),
        ("capped-at-start", "1200000"),
        ("while-offline", "1200000"),
        ("user-with-access", "2000000"),
    ] {
        let is_held = records.get(name)?.stdout.lines().eq([khz, khz]);
        records.check(format_args!("{name}: {khz} kHz is held"), is_held);
    }
    let rows = records.get("plain")?.rows();
    for (index, ghz) in [1.2, 2.4].into_iter().enumerate() {
        let row = rows.get(index).cloned().unwrap_or_default();
        records.check_near(
            format_args!("watts at {ghz} GHz"),
            &row["watts"],
            law::watts(1, ghz),
        );
        records.check_near("the observed clock", &row["freq_observed_ghz"], ghz);
    }
    for name in ["passing-cap", "passing-throttle"] {
        let record = records.get(name)?;
        let samples = record.row()["samples"]
            .as_array()
            .cloned()
            .unwrap_or_default();
        let lowest = samples
            .iter()
            .filter_map(|sample| sample["watts"].as_f64())
            .reduce(f64::min);
        records.check(
            format_args!("{name}: all six runs are kept"),
            samples.len() == 6,
        );
        records.check_near(
            format_args!("{name}: the lowest run's watts"),
            &json!(lowest),
            law::watts(1, 2.0),
        );
    }
    let row = records.get("lasting-throttle")?.row();
    records.check(
        "a lasting throttle gets a warning",
        warns(&row, "ran at 1.2"),
    );
    for (name, words) in [
        ("capped-at-start", "cannot be told"),
        ("capped-at-end", "1.2"),
        ("offline", "CPUs 6 are offline"),
    ] {
        let record = records.get(name)?;
        records.check(
            format_args!("{name}: a warning"),
            record.status == 0 && record.stderr.contains(words),
        );
    }
    let was_changed = records.get("killed.meanwhile")?.stdout != initial;
    records.check("SIGKILL left the settings to be repaired", was_changed);
    if driver != "acpi-cpufreq" {
        records.check(
            "min_perf_pct stays 100",
            records.get("floor")?.stdout == "100",
        );
        let is_restored = records.get("floor.after")?.stdout == initial;
        records.check("the minimum that it hid is back", is_restored);
    }
    records.check(
        "a user without access is refused",
        records.get("user-refused")?.status == 2,
    );
    let control = is_ok(&records.get("user-doctor")?, "frequency control");
    records.check(
        "doctor misses access to the turbo switch",
        control == Some(false),
    );
    Ok(())
}

pub fn memory(records: &mut Records) -> Result<()> {
    let mut watts = Vec::new();
    for (name, cpus, nodes) in [
        ("dense", json!([0, 2]), "0"),
        ("scatter", json!([0, 4]), "0-1"),
        ("all-threads", json!([0, 2, 4, 6, 1, 3, 5, 7]), "0-1"),
        ("far-set", json!([0]), "1"),
    ] {
        let rows = records.get(name)?.rows();
        let is_placed = |row: &Value| row["cpus"] == cpus && row["memory_nodes"] == nodes;
        let what = format!("{name}: threads on {cpus}, and memory on nodes {nodes}");
        records.check(what, rows.len() == 2 && rows.iter().all(is_placed));
        watts.push(rows.first().and_then(|row| row["watts"].as_f64()));
    }
    let rises = watts[0].is_some() && watts[0] < watts[1] && watts[1] < watts[2];
    records.check("estimates rise with the sockets and threads used", rises);
    records.check(
        "far-set: a warning",
        warns(&records.get("far-set")?.row(), "remote"),
    );
    let pages = records.get("pages")?.stdout;
    // Its 100,000 keys alone fill 195.
    let is_local = pages.parse().is_ok_and(|pages: u32| pages > 195);
    records.check(
        format_args!("a set's pages follow its threads to node 1: {pages}"),
        is_local,
    );
    for (name, expected) in [
        ("traverse", &["local", "remote"][..]),
        ("far-traverse", &["remote"]),
    ] {
        let mut rows = records.get(name)?.rows();
        rows.retain(|row| row["stride_bytes"] == 64);
        let is_labelled = rows.iter().map(|row| &row["memory"]).eq(expected);
        records.check(format_args!("{name}: memory is {expected:?}"), is_labelled);
    }
    let crowded = records.get("crowded")?;
    let is_refused = crowded.status == 2 && crowded.stderr.contains("of memory");
    records.check(
        "a set too large for what its cgroup has left is refused",
        is_refused,
    );
    Ok(())
}

pub fn advice(records: &mut Records) -> Result<()> {
    records.check("calibrate succeeds", records.get("calibrate")?.status == 0);
    let rows = records.get("predict")?.rows();
    for threads in [1, 2] {
        let row = rows.get(threads as usize - 1).cloned().unwrap_or_default();
        let what = format!("predicted watts of {threads} at 2 GHz, which was not run");
        records.check_near(what, &row["watts"], law::watts(threads, 2.0));
    }
    // The emulator is as fast at any frequency, so its throughput says nothing of which is best.
    let rows = records.get("advise")?.rows();
    let joules = rows.iter().map(|row| row["joules_per_op"].as_f64());
    records.check(
        "advise ranks all six settings",
        rows.len() == 6 && joules.is_sorted(),
    );
    for row in &rows {
        let threads = row["threads"].as_u64().unwrap_or_default() as u32;
        let ghz = row["freq_ghz"].as_f64().unwrap_or_default();
        let what = format!("advised watts of {threads} at {ghz} GHz");
        records.check_near(what, &row["watts"], law::watts(threads, ghz));
    }
    Ok(())
}
