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
    let root = Root::new(&global.root);
    let restored = frequency::recover(&root).map_err(Error::failed)?;
    let offline = frequency::unrestored_cpus(&root).map_err(Error::failed)?;
    let row = serde_json::json!({ "restored": restored, "offline_cpus": offline });
    console.rows(&[row], || match (restored, offline.is_empty()) {
        (_, false) => "The frequency settings of all online CPUs are restored.".into(),
        (true, _) => "The CPU frequency settings are restored.".into(),
        (false, _) => "No run has left the CPU frequency settings changed.".into(),
    })
}
