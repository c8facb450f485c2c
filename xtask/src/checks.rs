//! Checks of the concurrent structures that need their own builds, or much time.

use crate::cargo::Cargo;
use anyhow::Result;

fn structure_tests(more: &[&str]) -> Cargo {
    Cargo::new(&[&["test", "--package", "perjoule-structures"], more].concat())
}

const SUITE: [&str; 2] = ["--package=perjoule-conformance", "--test=suite"];

fn stress_tests(more: &[&str]) -> Cargo {
    structure_tests(&[&SUITE, &["--lib"][..], more].concat())
}

pub fn loom() -> Result<()> {
    structure_tests(&["--lib", "--features", "async"])
        .variant("loom", "--cfg perjoule_loom")
        .run()
}

pub fn address_sanitizer(suite_only: bool) -> Result<()> {
    // Naming the target keeps the sanitizer out of build scripts and macros.
    let target = ["--target", "host-tuple"];
    let tests = match suite_only {
        true => Cargo::new(&[&["test"][..], &SUITE, &target].concat()),
        false => stress_tests(&target),
    };
    tests
        .variant("asan", "-Z sanitizer=address")
        .env("RUSTC_BOOTSTRAP", "1")
        .env("ASAN_OPTIONS", "detect_leaks=1")
        // It starts 20,000 threads, which is slow here, and counts bytes as well without the sanitizer.
        .passing(&["--skip=memory_levels_off".into()])
        .run()
}

pub fn soak(effort: u32) -> Result<()> {
    stress_tests(&["--release"])
        .env("PERJOULE_TEST_EFFORT", &effort.to_string())
        .run()
}
