//! `perjoule doctor` and `perjoule restore`

use super::Global;
use super::console::Console;
use crate::ground::{Error, Result};
use crate::jobs::doctor::{Finding, examine};
use perjoule_platform::{Root, frequency};

pub(super) fn run(global: &Global, console: &Console) -> Result<()> {
    let findings = examine(&Root::new(&global.root))?;
    let line = |finding: &Finding| {
        let Finding { check, detail, .. } = finding;
        let state = if finding.ok { "ok" } else { "no" };
        let remedy = (finding.remedy.iter()).map(|remedy| format!("\n{:24}remedy: {remedy}", ""));
        format!("{state:5}{check:19}{detail}{}", String::from_iter(remedy))
    };
    console.rows(&findings, || {
        Vec::from_iter(findings.iter().map(line)).join("\n")
    })
}

pub(super) fn restore(global: &Global, console: &Console) -> Result<()> {
    let restored = frequency::recover(&Root::new(&global.root)).map_err(Error::failed)?;
    console.rows(
        &[serde_json::json!({ "restored": restored })],
        || match restored {
            true => "The CPU frequency settings are restored.".into(),
            false => "No run has left the CPU frequency settings changed.".into(),
        },
    )
}
