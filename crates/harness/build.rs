//! Records how the program was built, for the results.

use std::env;
use std::process::Command;

fn output_of(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().to_owned())
}

fn main() {
    let variable = |name| env::var(name).unwrap_or_default();
    let rustc = output_of(&variable("RUSTC"), &["--version"]).unwrap_or_default();
    let flags = variable("CARGO_ENCODED_RUSTFLAGS").replace('\x1f', " ");
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-env=PERJOULE_RUSTC={rustc}");
    println!("cargo::rustc-env=PERJOULE_RUSTFLAGS={flags}");
    println!("cargo::rustc-env=PERJOULE_TARGET={}", variable("TARGET"));
    println!("cargo::rustc-env=PERJOULE_PROFILE={}", variable("PROFILE"));

    // A packaged copy may lie inside somebody else's repository. Development builds
    // go without the commit, to spare them a rebuild after each one.
    let tracked = output_of("git", &["ls-files", "--error-unmatch", "build.rs"]).is_some();
    if tracked
        && variable("PROFILE") == "release"
        && let Some(commit) = output_of("git", &["rev-parse", "--short=12", "HEAD"])
        && let Some(log) = output_of("git", &["rev-parse", "--git-path", "logs/HEAD"])
    {
        println!("cargo::rerun-if-changed={log}");
        println!("cargo::rustc-env=PERJOULE_COMMIT={commit}");
    }
}
