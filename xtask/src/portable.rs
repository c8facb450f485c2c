//! The crates on other machines: the structures tested on aarch64 under emulation, and the rest
//! checked by the compiler.

use crate::cargo::Cargo;
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};
use std::process::Command;

const TESTED: &str = "aarch64-unknown-linux-gnu";
const MACOS: &str = "aarch64-apple-darwin";
const WINDOWS: &str = "x86_64-pc-windows-msvc";
const CHECKED: [&str; 4] = [
    "i686-unknown-linux-gnu",
    "wasm32-unknown-unknown",
    MACOS,
    WINDOWS,
];

const STRUCTURES: [&str; 2] = [
    "--package=perjoule-structures",
    "--features=serde,uuid,async",
];
const MODEL: [&str; 1] = ["--package=perjoule-model"];
const HARNESS: [&str; 1] = ["--package=perjoule-harness"];

const CHECK: [&str; 3] = ["rustc", "--lib", "--profile=check"];
/// A standard library that is built from source counts as a dependency, and unoptimised it takes
/// most of the emulator's time.
const TEST: [&str; 4] = [
    "test",
    "--lib",
    "--tests",
    r#"--config=profile.dev.package."*".opt-level=2"#,
];
const LINKER: &str = "aarch64-linux-gnu-gcc";
const EMULATOR: &str = "qemu-aarch64";

/// These count the kernel's context switches, or start more threads than emulation bears.
const NOT_UNDER_EMULATION: [&str; 2] = ["--skip=waiters_sleep", "--skip=memory_levels_off"];

#[derive(clap::Args)]
pub struct Arguments {
    /// Take the compiler from this absolute folder's `bin/`, such as an unpacked `rustc-web`'s `usr/`
    #[arg(long, value_name = "DIR")]
    toolchain: Option<PathBuf>,
    /// Check the other targets, and run no tests
    #[arg(long)]
    check_only: bool,
    /// Run only the tests whose names contain one of these
    tests: Vec<String>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    for target in CHECKED {
        eprintln!("== {target}");
        arguments
            .cargo(&CHECK, &STRUCTURES, target)?
            .passing(&["-Dwarnings".into()])
            .run()?;
    }
    for target in [MACOS, WINDOWS] {
        eprintln!("== {target}, the other crates");
        arguments.cargo(&CHECK, &MODEL, target)?.run()?;
        let errors = arguments.cargo(&CHECK, &HARNESS, target)?.errors()?;
        ensure!(
            errors
                .first()
                .is_some_and(|line| line.contains("need Linux")),
            "the harness should say first that it needs Linux, and says {errors:?}"
        );
    }
    eprintln!("== {MACOS}, as Miri sees it");
    arguments
        .cargo(&CHECK, &STRUCTURES, MACOS)?
        .passing(&["--cfg=miri".into(), "-Dwarnings".into()])
        .run()?;
    if arguments.check_only {
        return Ok(());
    }
    for tool in [LINKER, EMULATOR] {
        Command::new(tool).arg("--version").output().with_context(|| {
            format!("cannot start {tool}; on Debian, install gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user")
        })?;
    }
    eprintln!("== {TESTED}, under emulation");
    let filters = arguments
        .tests
        .iter()
        .cloned()
        .chain(NOT_UNDER_EMULATION.map(String::from));
    arguments
        .cargo(&TEST, &STRUCTURES, TESTED)?
        .env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", LINKER)
        .env(
            "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER",
            &format!("{EMULATOR} -L /usr/aarch64-linux-gnu"),
        )
        .passing(&Vec::from_iter(filters))
        .run()
}

impl Arguments {
    /// What makes cargo use the chosen compiler, whose libraries are not where the loader looks.
    fn environment(&self) -> Vec<(&str, String)> {
        let Some(root) = self.toolchain.as_deref().map(Path::display) else {
            return Vec::new();
        };
        let libraries = format!("{root}/lib/{}-linux-gnu", std::env::consts::ARCH);
        vec![
            ("RUSTC", format!("{root}/bin/rustc")),
            ("LD_LIBRARY_PATH", libraries),
        ]
    }

    /// Uses the target's standard library if that is installed, and else builds it from source.
    fn cargo(&self, command: &[&str], package: &[&str], target: &str) -> Result<Cargo> {
        let mut environment = self.environment();
        let rustc = environment.first().map_or("rustc", |(_, path)| path);
        let sysroot = Command::new(rustc)
            .envs(environment.clone())
            .arg("--print=sysroot")
            .output();
        let sysroot = sysroot.with_context(|| format!("cannot start {rustc}"))?;
        ensure!(
            sysroot.status.success(),
            "{}",
            String::from_utf8_lossy(&sysroot.stderr)
        );
        let libraries = Path::new(str::from_utf8(&sysroot.stdout)?.trim()).join("lib/rustlib");
        let mut arguments = [command, package, &["--target", target]].concat();
        if !libraries.join(target).exists() {
            ensure!(
                libraries.join("src/rust/library").exists(),
                "there is no standard library for {target}; run `rustup target add {target}`, or give \
                 --toolchain one that has the library's source (see docs/delta-map.md)"
            );
            arguments.push(match target.starts_with("wasm") {
                true => "-Zbuild-std=std,panic_abort",
                false => "-Zbuild-std",
            });
            environment.push(("RUSTC_BOOTSTRAP", "1".into()));
        }
        let cargo = Cargo::new(&arguments).variant("portable", "");
        Ok((environment.iter()).fold(cargo, |cargo, (name, value)| cargo.env(name, value)))
    }
}
