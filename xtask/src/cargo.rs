//! Running cargo on this workspace.

use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Cargo(Command);

pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .expect("xtask is in the workspace")
}

pub fn target_folder() -> PathBuf {
    std::env::var_os("CARGO_TARGET_DIR").map_or(workspace().join("target"), PathBuf::from)
}

impl Cargo {
    pub fn new(arguments: &[&str]) -> Self {
        let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
        command.current_dir(workspace()).args(arguments);
        Self(command)
    }

    /// Builds with other flags, in a folder of its own so that no build evicts another.
    pub fn variant(mut self, name: &str, rustflags: &str) -> Self {
        self.0
            .arg("--target-dir")
            .arg(target_folder().join(name))
            .env("RUSTFLAGS", rustflags);
        self
    }

    pub fn inside(mut self, folder: &Path) -> Self {
        self.0.current_dir(folder);
        self
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.0.env(name, value);
        self
    }

    /// Arguments for the program that cargo runs.
    pub fn passing(mut self, arguments: &[String]) -> Self {
        self.0.arg("--").args(arguments);
        self
    }

    pub fn run(mut self) -> Result<()> {
        let status = self.0.status().context("cannot start cargo")?;
        ensure!(status.success(), "cargo failed ({status})");
        Ok(())
    }

    /// The first line of each error, for a build that is meant to fail.
    pub fn errors(mut self) -> Result<Vec<String>> {
        let output = self.0.arg("--color=never").output();
        let stderr = output.context("cannot start cargo")?.stderr;
        let stderr = String::from_utf8_lossy(&stderr);
        let errors = stderr.lines().filter(|line| line.starts_with("error"));
        Ok(errors.map(String::from).collect())
    }
}

/// Builds the `perjoule` binary, and returns its path.
pub fn build_perjoule() -> Result<PathBuf> {
    let mut cargo = Cargo::new(&[
        "build",
        "--release",
        "--bin",
        "perjoule",
        "--message-format=json-render-diagnostics",
    ]);
    let output = cargo
        .0
        .stderr(Stdio::inherit())
        .output()
        .context("cannot start cargo")?;
    ensure!(output.status.success(), "cannot build perjoule");
    let messages =
        serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    let executables = messages
        .flatten()
        .filter_map(|message| message["executable"].as_str().map(PathBuf::from));
    executables.last().context("cargo built no program")
}
