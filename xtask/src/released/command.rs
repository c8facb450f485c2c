//! The command's flags, their values, the fields of its JSON, and the structures' names.

use super::Surface;
use crate::cargo::workspace;
use anyhow::{Result, ensure};
use serde_json::Value;
use std::fs;
use std::path::Path;
use std::process::Command;

/// Each kind of row, and a quick way to get one. `STORED` is the tests' folder of released files.
#[rustfmt::skip]
const ROWS: [(&str, &str); 23] = [
    ("list", ""),
    ("doctor", ""),
    ("restore", ""),
    ("bench set", "--structure cbtree --threads 1 --update 0 --size 99 --ops 99 --reps 2"),
    ("measure", "-- true"),
    ("import", "perf.txt"),
    ("fit power", "runs.csv --out power.toml"),
    ("fit throughput", "runs.csv --out scaling.toml"),
    ("fit throughput", "queue.csv --out queue.toml"),
    ("predict power", "--profile power.toml --at runs.csv"),
    ("predict throughput", "--profile queue.toml --at queue.csv"),
    ("calibrate", "--dry-run --size 999"),
    ("advise --measured", "runs.csv --candidates runs.csv"),
    ("advise --profile", "queue.toml --needs fifo --mode mixed"),
    ("myriad power", "--shaves 1 --units idle"),
    ("myriad derive", "chip.csv --out chip.toml"),
    ("myriad queue", "--variant mtx-1-lock --shaves 2 --ops 100"),
    ("myriad micro", "--shaves 1"),
    ("myriad compare", ""),
    ("sweep", "STORED/plan.toml --dry-run"),
    ("report", "STORED/results.jsonl --out page.html"),
    ("compare", "STORED/results.jsonl STORED/results.jsonl"),
    ("compare", "STORED/myriad.jsonl STORED/myriad.jsonl"),
];

#[rustfmt::skip]
const FILES: [(&str, &str); 4] = [
    ("runs.csv", "threads,freq_ghz,watts,ops_per_s\n1,1,22,10\n2,1,24,20\n1,2,24,20\n2,2,28,40"),
    ("queue.csv", "structure,mode,threads,work_ns,watts,ops_per_s\nvalois,mixed,1,0,30,2e7\nvalois,mixed,1,950,25,1e6"),
    ("chip.csv", "shaves,units,milliwatts\n1,idle,100\n2,idle,140\n1,SauXor,110\n2,SauXor,160"),
    ("perf.txt", " Performance counter stats for 'system wide':\n\n 40.00 Joules power/energy-pkg/\n\n 1.000000 seconds time elapsed\n"),
];

pub fn surface(perjoule: &Path) -> Result<Surface> {
    let folder = tempfile::tempdir()?;
    for (name, content) in FILES {
        fs::write(folder.path().join(name), content)?;
    }
    let stored = workspace().join("crates/harness/tests/stored/v1");
    let run = |line: &str| {
        let words = line.split_whitespace();
        let output = Command::new(perjoule)
            .current_dir(folder.path())
            .args(["--root", ".", "--json"])
            .args(words.map(|word| word.replace("STORED", &stored.to_string_lossy())))
            .output()?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "perjoule {line}: {complaint}");
        Ok(String::from_utf8(output.stdout)?)
    };
    let mut surface = Surface::new();
    add_flags("", &run, &mut surface)?;
    for (command, arguments) in ROWS {
        for line in run(&format!("{command} {arguments}"))?.lines() {
            let row: Value = serde_json::from_str(line)?;
            add_fields(&format!("perjoule {command}: field "), &row, &mut surface);
            if command == "list" {
                surface.insert(format!(
                    "perjoule list: {} is a {}",
                    row["name"], row["kind"]
                ));
            }
        }
    }
    Ok(surface)
}

fn add_fields(prefix: &str, value: &Value, surface: &mut Surface) {
    for item in value.as_array().into_iter().flatten() {
        add_fields(prefix, item, surface);
    }
    for (name, member) in value.as_object().into_iter().flatten() {
        surface.insert(format!("{prefix}{name}"));
        // Its keys are whichever states a simulated run went through.
        if name != "cycles_by_state" {
            add_fields(&format!("{prefix}{name}."), member, surface);
        }
    }
}

/// From the help of `command`, and of every command under it.
fn add_flags(
    command: &str,
    run: &impl Fn(&str) -> Result<String>,
    surface: &mut Surface,
) -> Result<()> {
    let (mut is_command_list, mut flag) = (false, "");
    let help = run(&format!("{command} -h"))?;
    for line in help.lines() {
        let mut words = line.split_whitespace();
        let first = words.clone().next().unwrap_or_default();
        if !line.starts_with(' ') {
            is_command_list = line == "Commands:";
        } else if is_command_list && first != "help" {
            add_flags(&format!("{command} {first}"), run, surface)?;
        } else if first.starts_with(['-', '<']) {
            flag = words.find(|word| !word.ends_with(',')).unwrap_or(first);
            surface.insert(format!("perjoule{command}: takes {flag}"));
        }
        let values = line.split_once("[possible values: ").map(|parts| parts.1);
        for value in values.into_iter().flat_map(|list| list.split(", ")) {
            let value = value.trim_end_matches(']');
            surface.insert(format!("perjoule{command}: takes {flag} {value}"));
        }
    }
    Ok(())
}
