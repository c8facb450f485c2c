//! From the points' files to results, a report and a list of failures.

use super::folder::{Folder, Record, stopped};
use super::plan::Plan;
use crate::ground::{Error, OutputFile, Result, grouped};
use crate::jobs::folder::ResultFolder;
use crate::results::{Results, Row, SIMULATED, Setting, json_lines};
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
    pub(super) fn of(folder: &Folder, plan: &Plan) -> Result<Self> {
        let combinations = Vec::from_iter(plan.combinations());
        let (mut all, mut origins) = (Self::default(), Vec::new());
        for batch in combinations.chunks(1024) {
            let merged: Vec<_> = batch
                .par_iter()
                .map(|(_, numbers)| Self::of_combination(folder, plan, numbers.clone()))
                .collect();
            for (one, (combination, _)) in merged.into_iter().zip(batch) {
                let one = one?;
                origins.extend(one.results.rows.iter().map(|_| combination));
                all.results.rows.extend(one.results.rows);
                all.results.simulated.extend(one.results.simulated);
                all.failures.extend(one.failures);
                all.missing += one.missing;
            }
        }
        let rows = &mut all.results.rows;
        for same in grouped(0..rows.len(), |&at| Setting::of(&rows[at])) {
            let twins = Vec::from_iter(same.iter().map(|&at| origins[at].clone()));
            (same.into_iter()).for_each(|at| origins[at].add_differences_to(&mut rows[at], &twins));
        }
        all.results.rows = Row::pool(all.results.rows);
        all.results.notes = plan.title.iter().cloned().chain(all.gaps(plan)).collect();
        Ok(all)
    }

    fn of_combination(folder: &Folder, plan: &Plan, numbers: Range<usize>) -> Result<Self> {
        let (mut merged, mut rows) = (Self::default(), Vec::new());
        for point in numbers.filter_map(|number| plan.point(number)) {
            match folder.read(&point)? {
                None => merged.missing += 1,
                Some(record) if record.failure.is_some() => merged.failures.push(record),
                Some(mut record) => {
                    // The plan's `question` may have changed since the point ran.
                    for row in &mut record.rows {
                        point.combination.add_parameters_to(row);
                        (row.samples.iter_mut()).for_each(|run| run.round = Some(point.rep as u64));
                    }
                    rows.extend(record.rows);
                    merged.results.simulated.extend(record.simulated);
                }
            }
        }
        merged.results.rows = Row::pool(rows);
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
    pub(super) fn save(&self, folder: &Folder, margin: f64) -> Result<PathBuf> {
        let save = || {
            let write =
                |name: &str, text| OutputFile::claim(&folder.path.join(name), true)?.write(text);
            write(FAILURES, json_lines(&self.failures))?;
            if !self.results.simulated.is_empty() {
                write(SIMULATED, json_lines(&self.results.simulated))?;
            }
            let mut files = ResultFolder::claim(&folder.path, true)?.with_margin(margin);
            files.save(&self.results)?;
            Ok::<_, Error>(files.report_path().to_owned())
        };
        save().map_err(stopped)
    }
}
