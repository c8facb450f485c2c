//! `results.jsonl`, `results.csv`, `verdicts.jsonl` and `report.html` in one folder.

use crate::ground::{OutputFile, Result};
use crate::results::{JSON_LINES, Results, groups, json_lines, to_csv};
use crate::stages::analysis::{USUAL_MARGIN, verdicts};
use crate::stages::page::Page;
use std::path::Path;

pub(crate) struct ResultFolder {
    files: [OutputFile; 4],
    margin: f64,
}

impl ResultFolder {
    pub(super) const FILES: [&str; 4] =
        [JSON_LINES, "results.csv", "verdicts.jsonl", "report.html"];

    pub(crate) fn claim(folder: &Path, overwrite: bool) -> Result<Self> {
        let claim = |index: usize| OutputFile::claim(&folder.join(Self::FILES[index]), overwrite);
        let (files, margin) = ([claim(0)?, claim(1)?, claim(2)?, claim(3)?], USUAL_MARGIN);
        Ok(Self { files, margin })
    }

    pub(crate) fn with_margin(self, margin: f64) -> Self {
        Self { margin, ..self }
    }

    /// Writes all rows so far. The raw results go first, as the others can be made from them.
    pub(crate) fn save(&mut self, results: &Results) -> Result<()> {
        let [rows, csv, judged, report] = &mut self.files;
        rows.write(json_lines(&results.rows))?;
        csv.write(&to_csv(&results.rows)?)?;
        let groups = groups(&results.rows);
        let verdicts = verdicts(&groups, self.margin);
        judged.write(json_lines(&verdicts))?;
        report.write(Page::of(results, &groups, &verdicts)?.html)
    }

    pub(crate) fn report_path(&self) -> &Path {
        self.files[3].path()
    }
}
