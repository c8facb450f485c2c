//! What releases have promised: `xtask/released.txt` lists it, and nothing on it may go away.

mod command;
mod library;

use crate::cargo::{build_perjoule, workspace};
use anyhow::{Result, ensure};
use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

const LIST: &str = "xtask/released.txt";

/// One line for each thing that a user's program can depend on.
type Surface = BTreeSet<String>;

/// With `record`, what is there now joins the list.
pub fn run(perjoule: Option<PathBuf>, record: bool) -> Result<()> {
    let perjoule = perjoule.map_or_else(build_perjoule, |path| Ok(path.canonicalize()?))?;
    let mut present = library::surface()?;
    present.extend(command::surface(&perjoule)?);
    let path = workspace().join(LIST);
    let promised = fs::read_to_string(&path)?;
    check(&promised, &present)?;
    println!("All {} released names are there.", promised.lines().count());
    if record {
        fs::write(
            path,
            String::from_iter(present.into_iter().map(|line| line + "\n")),
        )?;
    }
    Ok(())
}

fn check(promised: &str, present: &Surface) -> Result<()> {
    let gone = Vec::from_iter(promised.lines().filter(|line| !present.contains(*line)));
    ensure!(
        gone.is_empty(),
        "these were released, and are gone or have changed; bring them back:\n{}",
        gone.join("\n")
    );
    Ok(())
}

#[test]
fn additions_pass_and_a_loss_is_named() {
    let present = Surface::from(["a".into(), "c".into()]);
    assert!(check("a\n", &present).is_ok());
    let error = check("a\nb\n", &present).unwrap_err().to_string();
    assert!(error.ends_with(":\nb"), "{error}");
}
