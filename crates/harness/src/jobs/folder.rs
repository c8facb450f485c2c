//! `results.jsonl`, `results.csv` and `report.html` in one folder.

use crate::ground::{OutputFile, Result};
use crate::results::{JSON_LINES, Results, json_lines, to_csv};
use crate::stages::analysis::findings;
use crate::stages::page::Page;
use std::path::Path;

pub(crate) struct ResultFolder([OutputFile; 3]);

impl ResultFolder {
    pub(super) const FILES: [&str; 3] = [JSON_LINES, "results.csv", "report.html"];

    pub(crate) fn claim(folder: &Path, overwrite: bool) -> Result<Self> {
        let claim = |index: usize| OutputFile::claim(&folder.join(Self::FILES[index]), overwrite);
        Ok(Self([claim(0)?, claim(1)?, claim(2)?]))
    }

    /// Writes all rows so far. The raw results go first, as the others can be made from them.
    pub(crate) fn save(&mut self, results: &Results) -> Result<()> {
        let [rows, csv, report] = &mut self.0;
        rows.write(json_lines(&results.rows))?;
        csv.write(&to_csv(&results.rows)?)?;
        report.write(Page::of(results, &findings(&results.rows))?.html)
    }

    pub(crate) fn report_path(&self) -> &Path {
        self.0[2].path()
    }
}
