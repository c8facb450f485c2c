//! The machine and the build, as a table.

use super::html::{markup, text};
use crate::ground::{UNAVAILABLE, counted, optional};
use crate::results::Row;

pub(super) fn facts(row: &Row) -> String {
    let Row { machine, build, .. } = row;
    let known = |value: &Option<String>| value.clone().unwrap_or(UNAVAILABLE.into());
    let cpus = [
        (machine.sockets, "socket"),
        (machine.cores, "core"),
        (machine.cpus, "hardware thread"),
    ];
    let guest = if machine.virtual_machine == Some(true) {
        ", in a virtual machine"
    } else {
        ""
    };
    let facts = [
        ("Processor", known(&machine.cpu) + guest),
        (
            "Usable",
            cpus.map(|(count, noun)| counted(count, noun)).join(", "),
        ),
        (
            "Memory",
            optional(machine.memory_bytes.map(|bytes| bytes as f64), "B"),
        ),
        ("Kernel", known(&machine.kernel)),
        ("Transparent huge pages", known(&machine.huge_pages)),
        (
            "perjoule",
            format!("{}, commit {}", build.version, known(&build.commit)),
        ),
        (
            "Compiler",
            format!(
                "{}, {}, {} {}",
                build.rustc, build.target, build.profile, build.rustflags
            ),
        ),
        ("SIMD path", build.simd.clone()),
        ("Seed", row.seed.to_string()),
        ("Started", row.started_at.clone()),
    ];
    let lines = facts
        .iter()
        .map(|(name, value)| markup("tr", &(text("th", name) + &text("td", value))));
    markup("table class=\"facts\"", &String::from_iter(lines))
}
