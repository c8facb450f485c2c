//! From the points' files to results, a report and a list of failures.

use super::folder::{Folder, Record, stopped};
use super::plan::Plan;
use crate::error::Result;
use crate::files::OutputFile;
use crate::results::{ResultFolder, Results, Row, SIMULATED, Samples, json_lines};
use rayon::prelude::*;
use std::ops::Range;
use std::path::PathBuf;

pub(super) const FAILURES: &str = "failures.jsonl";

#[derive(Default)]
pub(super) struct Merged {
    pub(super) results: Results,
    pub(super) failures: Vec<Record>,
    pub(super) missing: usize,
}

impl Merged {
    pub(super) fn of(folder: &Folder, plan: &Plan, samples: Samples) -> Result<Self> {
        let numbers = Vec::from_iter(plan.combinations().map(|(_, numbers)| numbers));
        let mut all = Self::default();
        for batch in numbers.chunks(1024) {
            let batch: Vec<_> = batch
                .par_iter()
                .map(|numbers| Self::of_combination(folder, plan, numbers.clone()))
                .collect();
            for one in batch {
                let Self {
                    results,
                    failures,
                    missing,
                } = one?;
                all.results
                    .rows
                    .extend(results.rows.into_iter().map(|row| samples.apply(row)));
                all.results.simulated.extend(results.simulated);
                all.failures.extend(failures);
                all.missing += missing;
            }
        }
        all.results.notes = plan.title.iter().cloned().chain(all.gaps(plan)).collect();
        Ok(all)
    }

    fn of_combination(folder: &Folder, plan: &Plan, numbers: Range<usize>) -> Result<Self> {
        let (mut merged, mut rows) = (Self::default(), Vec::new());
        for point in numbers.filter_map(|number| plan.point(number)) {
            match folder.read(&point)? {
                None => merged.missing += 1,
                Some(record) if record.failure.is_some() => merged.failures.push(record),
                Some(record) => {
                    rows.extend(record.rows);
                    merged.results.simulated.extend(record.simulated);
                }
            }
        }
        merged.results.rows = Row::pool(&rows);
        Ok(merged)
    }

    /// What a reader of the results must know is not in them.
    pub(super) fn gaps(&self, plan: &Plan) -> Option<String> {
        let (failed, missing, all) = (self.failures.len(), self.missing, plan.len());
        let failed = (failed > 0).then(|| format!("{failed} failed (see {FAILURES})"));
        let gaps = Vec::from_iter(
            failed
                .into_iter()
                .chain((missing > 0).then(|| format!("{missing} have not run"))),
        );
        (!gaps.is_empty()).then(|| format!("Of the sweep's {all} points, {}.", gaps.join(", and ")))
    }

    /// Returns where the report is.
    pub(super) fn save(&self, folder: &Folder) -> Result<PathBuf> {
        let save = || {
            let write =
                |name: &str, text| OutputFile::claim(&folder.path.join(name), true)?.write(text);
            write(FAILURES, json_lines(&self.failures))?;
            if !self.results.simulated.is_empty() {
                write(SIMULATED, json_lines(&self.results.simulated))?;
            }
            let mut files = ResultFolder::claim(&folder.path, true)?;
            files.simulated.clone_from(&self.results.simulated);
            files.notes.clone_from(&self.results.notes);
            files
                .save(&self.results.rows)
                .map(|()| files.report_path().to_owned())
        };
        save().map_err(stopped)
    }
}
