//! The one list of the knobs that perjoule knows. Adding one to it is all that pooling,
//! competing, labels, charts, fits, advice, `compare` and plans need.

use super::{Role, Setting, Value};
use crate::ground::{counted, with_commas};
use crate::results::{EnergySource, Row};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

pub(crate) const USUAL_UB_KIB: u32 = 4;

/// When a label names a knob. It always does where two settings would else be called alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Named {
    Always,
    /// Unless all settings in sight have the same one of these values.
    Unless(&'static [&'static str]),
    /// It usually follows from the others.
    IfNeeded,
}

#[derive(Debug)]
pub(crate) struct Declaration {
    /// In rows, tables and plans.
    pub(super) name: &'static str,
    pub(super) role: Role,
    pub(super) named: Named,
    /// After "by" in a caption.
    pub(super) noun: &'static str,
    pub(super) unit: &'static str,
    /// Its part of a label, given all that the label names.
    pub(super) phrase: fn(&Value, &Setting) -> String,
    pub(super) of_row: fn(&Row) -> Option<Value>,
}

macro_rules! knobs {
    ($($name:literal, $role:ident, $named:expr, $noun:literal, $unit:literal, $phrase:expr, $of_row:expr;)*) => {
        &[$(Declaration { name: $name, role: Role::$role, named: $named, noun: $noun, unit: $unit, phrase: $phrase, of_row: $of_row }),*]
    };
}

use Named::{Always, IfNeeded, Unless};
const IF_SET: Named = Unless(&[]);

/// In the order in which labels name them.
#[rustfmt::skip]
pub(super) static KNOBS: &[Declaration] = knobs! {
    "structure", Choice, Always, "structure", "", |name, _| name.to_string(), |row| word(&row.structure);
    "ub_kib", Choice, Unless(&["4"]), "node size", "KiB", |kib, _| format!(" ({kib} KiB)"), |row| number(row.ub_kib?);
    "threads", Choice, Always, "threads", "", |count, _| format!(" on {}", some(count, "thread")), |row| count(row.threads);
    "freq_ghz", Choice, IF_SET, "frequency", "GHz", |ghz, _| format!(" at {ghz} GHz"), |row| number(row.freq_ghz?);
    "wait", Choice, Unless(&["backoff"]), "wait", "", |wait, _| format!(" with {wait}"), |row| word(row.wait.as_ref()?);
    "max_delay_us", Choice, Unless(&["0"]), "delay budget", "µs", budget, |row| number(row.max_delay_us?);
    "placement", Choice, Unless(&["dense", "none"]), "placement", "", |cpus, _| format!(", placement {cpus}"), |row| word(&row.placement);
    "sockets", Choice, IfNeeded, "sockets", "", |count, _| format!(", {}", some(count, "socket")), |row| count(row.sockets);
    "stride_bytes", Choice, IfNeeded, "stride", "bytes", |bytes, _| format!(", stride of {bytes} bytes"), |row| count(row.stride_bytes?);
    "memory", Choice, IfNeeded, "memory", "", |place, _| format!(", {place} memory"), |row| word(row.memory.as_ref()?);
    "distance", Choice, IfNeeded, "distance", "", |distance, _| format!(", distance {distance}"), |row| word(row.distance.as_ref()?);
    "workload", Question, IfNeeded, "workload", "", |name, _| format!(", workload {name}"), |row| word(&row.workload);
    "size", Question, IF_SET, "size", "", size, |row| number(row.size? as f64);
    "keys", Question, IF_SET, "keys", "", keys, |row| word(row.keys.as_ref()?);
    "update_percent", Question, IF_SET, "update rate", "%", |percent, _| format!(", {percent} % updates"), |row| number(row.update_percent?);
    "mode", Question, IF_SET, "mode", "", |mode, _| format!(", {mode} threads"), |row| word(row.mode.as_ref()?);
    "arrival_rate", Question, IF_SET, "arrival rate", "items/s", arrivals, |row| number(row.arrival_rate?);
    "work_ns", Question, IF_SET, "work per item", "ns", |ns, _| format!(", {ns} ns of work"), |row| number(row.work_ns.filter(|_| row.work_cycles.is_none())?);
    "work_cycles", Question, IF_SET, "work per item", "cycles", |cycles, _| format!(", {cycles} cycles of work"), |row| number(row.work_cycles?);
    "consumer_work_ns", Question, IF_SET, "consumers' work", "ns", |ns, _| format!(", {ns} ns for consumers"), |_| None;
    "region", Question, IF_SET, "region width", "pixels", |width, _| format!(", regions of {width}²"), |row| count(row.region?);
    "partition", Question, IF_SET, "partition", "", |name, _| format!(", {name} partition"), |row| word(row.partition.as_ref()?);
    "fixed_iterations", Question, Unless(&["false"]), "fixed iterations", "", iterations, |row| word(&row.fixed_iterations?.to_string());
    "pauses", Question, IF_SET, "pauses per read", "", |count, _| format!(", {} per read", some(count, "pause")), |row| number(row.pauses?);
    "(energy)", SetUp, IfNeeded, "energy", "", |kind, _| format!(", energy {kind}"), energy;
    "(machine)", SetUp, IfNeeded, "machine", "", |_, _| String::new(), |row| fingerprint(row.machine.type_key());
    "(build)", SetUp, IfNeeded, "build", "", |_, _| String::new(), |row| fingerprint(&row.build);
};

fn word(text: &str) -> Option<Value> {
    (!text.is_empty()).then(|| Value::of_text(text))
}

fn number(number: impl Into<f64>) -> Option<Value> {
    Some(Value::Number(number.into()))
}

/// A row has 0 for a count that it does not know.
fn count(count: usize) -> Option<Value> {
    number(count as f64).filter(|_| count > 0)
}

fn fingerprint(of: impl Hash) -> Option<Value> {
    number((BuildHasherDefault::<DefaultHasher>::default().hash_one(of) >> 11) as f64)
}

fn energy(row: &Row) -> Option<Value> {
    let source = row.energy_source.unwrap_or(EnergySource::Measured);
    let origins = [&row.energy_meter, &row.energy_profile]
        .into_iter()
        .flatten();
    // Rows from before there were scopes are all of sockets.
    let kind = match row.energy_scope.as_deref() {
        None | Some("sockets") => source.to_string(),
        Some(scope) => format!("{source} for the {scope}"),
    };
    word(&origins.fold(kind, |text, origin| text + " by " + origin))
}

fn some(count: &Value, noun: &str) -> String {
    match count.whole() {
        Some(count) => counted(count as usize, noun),
        None => format!("{count} {noun}s"),
    }
}

fn size(size: &Value, named: &Setting) -> String {
    match (named.get("keys"), named.get("partition")) {
        (Some(_), _) => String::new(),
        (_, Some(_)) => format!(", {size}² pixels"),
        _ => format!(", size {size}"),
    }
}

fn keys(keys: &Value, named: &Setting) -> String {
    match named.get("size").map(|size| (size, size.whole())) {
        None => format!(", {keys} keys"),
        Some((_, Some(0))) => format!(", {keys} keys from empty"),
        Some((_, Some(size))) => format!(", {} {keys} keys", with_commas(size)),
        Some((size, None)) => format!(", {size} {keys} keys"),
    }
}

fn budget(microseconds: &Value, _: &Setting) -> String {
    match microseconds.whole() {
        Some(0) => ", no budget".into(),
        _ => format!(", {microseconds} µs budget"),
    }
}

fn arrivals(rate: &Value, _: &Setting) -> String {
    let rate = rate.whole().map_or(rate.to_string(), with_commas);
    format!(", {rate} items/s")
}

fn iterations(fixed: &Value, _: &Setting) -> String {
    match fixed.to_string().as_str() {
        "true" => ", fixed iterations".into(),
        "false" => ", iterations as needed".into(),
        other => format!(", fixed_iterations={other}"),
    }
}
