//! Takes the product as its users do, outside the checkout.

use crate::cargo::{Cargo, workspace};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::Path;
use std::process::Command;

const LIBRARIES: [&str; 3] = ["perjoule-model", "perjoule-platform", "perjoule-structures"];
const HARNESS: &str = "perjoule-harness";
const VERSION: &str = env!("CARGO_PKG_VERSION");

fn succeed(command: &mut Command) -> Result<()> {
    let status = command
        .status()
        .with_context(|| format!("cannot start {command:?}"))?;
    ensure!(status.success(), "{command:?} failed ({status})");
    Ok(())
}

pub fn run() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let scratch = scratch.path();
    let target = scratch.join("target").display().to_string();
    let cargo = |arguments: &[&str]| Cargo::new(arguments).env("CARGO_TARGET_DIR", &target);
    let unpacked = |name: &str| scratch.join(format!("{name}-{VERSION}"));

    cargo(&["package", "--workspace", "--locked"]).run()?;
    for name in LIBRARIES.iter().chain([&HARNESS]) {
        succeed(
            Command::new("tar")
                .current_dir(scratch)
                .args(["-xzf", &format!("{target}/package/{name}-{VERSION}.crate")]),
        )?;
    }
    for name in LIBRARIES {
        let project = &scratch.join(format!("user-of-{name}"));
        new_project(project, name, &unpacked(name))?;
        let examples = fs::read_dir(project.join("src/bin"))?.collect::<Result<Vec<_>, _>>()?;
        ensure!(!examples.is_empty(), "{name} has no example");
        for example in examples {
            let file = example.file_name();
            cargo(&[
                "run",
                "--quiet",
                "--bin",
                file.to_string_lossy().trim_end_matches(".rs"),
            ])
            .inside(project)
            .run()?;
        }
        cargo(&["doc", "--no-deps"])
            .env("RUSTDOCFLAGS", "-D warnings")
            .inside(&unpacked(name))
            .run()?;
    }

    // The unpacked libraries stand in for the published ones.
    let patches =
        LIBRARIES.map(|name| format!("--config=patch.crates-io.{name}.path={:?}", unpacked(name)));
    let from_package = [
        &[format!("--path={}", unpacked(HARNESS).display())],
        &patches[..],
    ]
    .concat();
    let from_git = vec![
        format!("--git=file://{}", workspace().display()),
        "--locked".into(),
        HARNESS.into(),
    ];
    for (place, source) in [("from-package", from_package), ("from-git", from_git)] {
        let root = scratch.join(place);
        let mut arguments = vec!["install", "--root", place];
        arguments.extend(source.iter().map(String::as_str));
        cargo(&arguments).inside(scratch).run()?;
        succeed(
            Command::new(root.join("bin/perjoule"))
                .current_dir(&root)
                .args(["study", "--quick"]),
        )?;
        ensure!(
            root.join("perjoule-results/report.html").exists(),
            "the study {place} wrote no report"
        );
    }
    println!("The packages, both installations and each library alone all work.");
    Ok(())
}

/// A project that depends on one library alone, and whose programs are that library's examples.
fn new_project(project: &Path, name: &str, library: &Path) -> Result<()> {
    ensure!(library.join("README.md").exists(), "{name} has no README");
    fs::create_dir_all(project.join("src/bin"))?;
    let package = "[package]\nname = \"user\"\nversion = \"0.0.0\"\nedition = \"2024\"";
    fs::write(
        project.join("Cargo.toml"),
        format!("{package}\n[dependencies]\n{name} = {{ path = {library:?} }}\n"),
    )?;
    for example in fs::read_dir(library.join("examples"))? {
        let example = example?;
        fs::copy(
            example.path(),
            project.join("src/bin").join(example.file_name()),
        )?;
    }
    Ok(())
}
