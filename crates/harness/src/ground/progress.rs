//! How far a job has come, as `tracing` events.

/// Their target. Those at `TRACE` have the fields `task`, `unit`, `done` and `total`, for a bar.
/// Those at `INFO` are lines for where no bar can be shown.
pub(crate) const PROGRESS: &str = "perjoule::progress";

pub(crate) struct Progress<'a> {
    pub(crate) task: &'a str,
    pub(crate) unit: &'static str,
    pub(crate) total: usize,
}

impl Progress<'_> {
    pub(crate) fn announce(&self, line: impl std::fmt::Display) {
        tracing::info!(target: PROGRESS, "{line}");
    }

    /// `next` is about to begin.
    pub(crate) fn step(&self, done: usize, next: &str) {
        let Self { task, unit, total } = *self;
        tracing::trace!(target: PROGRESS, task, unit, done, total, "{next}");
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        self.step(self.total, "");
    }
}
