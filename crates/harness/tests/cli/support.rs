//! A scratch folder that is both the working directory and the `--root` of each run.

use serde_json::Value;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use tempfile::TempDir;

pub const PACKAGE: &str = "sys/class/powercap/intel-rapl:0";
pub const DRAM: &str = "sys/class/powercap/intel-rapl:0:0";
pub const TINY_SET: &str =
    "bench set --structure delta-set --threads 1 --update 20 --size 100 --ops 1000";

pub const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/v1");

/// A set's row with estimated energy, to make others from.
pub fn stored_row() -> Value {
    json_rows(&fs::read_to_string(format!("{STORED}/results.jsonl")).unwrap()).remove(0)
}

pub struct Sandbox(TempDir);

pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

pub fn json_rows(text: &str) -> Vec<Value> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

pub fn number(row: &Value, field: &str) -> f64 {
    row[field]
        .as_f64()
        .unwrap_or_else(|| panic!("no {field} in {row}"))
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual / expected - 1.0).abs() <= tolerance,
        "{actual} is not {expected}"
    );
}

pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "it never happened"
        );
        std::thread::sleep(Duration::from_millis(5));
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a package and a DRAM counter, both at 0 and wrapping at `joules`.
    pub fn with_counters(joules: u64) -> Self {
        let sandbox = Self::new();
        for (zone, name) in [(PACKAGE, "package-0"), (DRAM, "dram")] {
            sandbox.write(&format!("{zone}/name"), name);
            sandbox.write(
                &format!("{zone}/max_energy_range_uj"),
                (joules * 1_000_000).to_string(),
            );
            sandbox.write(&format!("{zone}/energy_uj"), "0");
        }
        sandbox
    }

    /// Runs `work` while the package draws 40 W and DRAM 10 W.
    pub fn powered<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        let (start, done) = (Instant::now(), AtomicBool::new(false));
        let range: u128 = self
            .read(&format!("{PACKAGE}/max_energy_range_uj"))
            .parse()
            .unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    let microseconds = start.elapsed().as_micros();
                    for (zone, watts) in [(PACKAGE, 40), (DRAM, 10)] {
                        self.write("draft", (watts * microseconds % range).to_string());
                        fs::rename(self.path("draft"), self.path(&format!("{zone}/energy_uj")))
                            .unwrap();
                    }
                    std::thread::sleep(Duration::from_millis(1));
                }
            });
            let result = scope.spawn(work).join();
            done.store(true, Relaxed);
            result.unwrap()
        })
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), content).unwrap();
    }

    /// Copies files from `tests/cases`.
    pub fn with_cases(names: &[&str]) -> Self {
        let (sandbox, cases) = (
            Self::new(),
            concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases"),
        );
        for name in names {
            sandbox.write(name, fs::read(format!("{cases}/{name}")).unwrap());
        }
        sandbox
    }

    pub fn write_rows(&self, file: &str, rows: &[Value]) {
        self.write(
            file,
            String::from_iter(rows.iter().map(|row| format!("{row}\n"))),
        );
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file))
            .unwrap()
            .trim()
            .to_owned()
    }

    /// `line` is split at spaces. What follows ` -- ` in it is a shell script.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_perjoule"));
        command.current_dir(self.0.path()).args(["--root", "."]);
        match line.split_once(" -- ") {
            Some((options, script)) => command
                .args(options.split(' '))
                .args(["--", "sh", "-c", script]),
            None => command.args(line.split(' ')),
        };
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.command(line).output().unwrap().into()
    }

    #[track_caller]
    pub fn succeed(&self, line: &str) -> Outcome {
        let outcome = self.run(line);
        assert_eq!(outcome.status, Some(0), "{line}: {}", outcome.stderr);
        outcome
    }

    #[track_caller]
    pub fn rows(&self, line: &str) -> Vec<Value> {
        json_rows(&self.succeed(&format!("--json {line}")).stdout)
    }

    #[track_caller]
    pub fn assert_refuses(&self, line: &str, message: &str) {
        let Outcome { status, stderr, .. } = self.run(line);
        assert!(
            status == Some(2) && stderr.contains(message),
            "{line}: {status:?} {stderr}"
        );
        assert!(!stderr.contains("Measuring"), "{line} began to measure");
    }
}
