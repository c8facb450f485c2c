//! What a queue's setting says of its parallel work, and of who contends.

use super::Setting;

/// The knobs of the work, which the queue models have terms for.
pub(crate) const WORK: [&str; 3] = ["work_ns", "work_cycles", "consumer_work_ns"];

/// In nanoseconds, at the setting's own frequency.
pub(crate) fn work_time(setting: &Setting) -> Option<f64> {
    let of_amount = || Some(setting.number("work_cycles")? / setting.number("freq_ghz")?);
    setting.number("work_ns").or_else(of_amount)
}

/// Whether half of the threads produce and half consume.
pub(crate) fn is_dedicated(subject: &Setting) -> bool {
    subject.text("mode") == Some("dedicated")
}

/// With producers and consumers, only half of the `threads` contend for one operation.
pub(crate) fn contenders(subject: &Setting, threads: u32) -> u32 {
    match is_dedicated(subject) {
        true => (threads / 2).max(1),
        false => threads,
    }
}
