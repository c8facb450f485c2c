//! Reports on stored results.

use crate::ground::{Error, OutputFile, Result, TableOptions};
use crate::results::{Results, Row, groups};
use crate::stages::analysis::verdicts;
use crate::stages::page::Page;
use std::path::Path;

/// From files, and the folders of studies, benchmarks and sweeps, finished or not.
pub(crate) fn read(paths: &[impl AsRef<Path>], options: &TableOptions) -> Result<Results> {
    let results = read_whatever_ran(paths, options)?;
    match results.len() == results.failed_runs {
        true => Err(Error::failed(
            "every run failed, so there is nothing to report",
        )),
        false => Ok(results),
    }
}

pub(super) fn read_whatever_ran(
    paths: &[impl AsRef<Path>],
    options: &TableOptions,
) -> Result<Results> {
    let mut results = Results::default();
    for path in paths.iter().map(AsRef::as_ref) {
        let before = results.len();
        if let Some(swept) = super::sweep::results_in(path)? {
            results.rows.extend(swept.rows);
            results.simulated.extend(swept.simulated);
            results.notes.extend(swept.notes);
            results.failed_runs += swept.failed_runs;
        } else {
            results.read(path, options)?;
        }
        if results.len() == before {
            return Err(Error::in_file(path, "it holds no results"));
        }
    }
    results.rows = Row::pool(results.rows);
    Ok(results)
}

fn page(results: &Results, margin: f64) -> Result<Page> {
    let groups = groups(&results.rows);
    Page::of(results, &groups, &verdicts(&groups, margin))
}

/// Writes the page to `out`, and its charts to the folder `svg`. Returns how many those are.
pub(crate) fn write(
    results: &Results,
    margin: f64,
    out: Option<&Path>,
    svg: Option<&Path>,
    overwrite: bool,
) -> Result<usize> {
    let page = page(results, margin)?;
    let mut files = Vec::new();
    if let Some(folder) = svg {
        files.extend(
            page.charts()?
                .into_iter()
                .map(|(name, svg)| (folder.join(name), svg)),
        );
    }
    let charts = files.len();
    files.extend(out.map(|out| (out.to_owned(), page.html)));
    // If one is in the way, none is written.
    let claimed = files
        .iter()
        .map(|(path, _)| OutputFile::claim(path, overwrite));
    for (mut file, (_, content)) in claimed.collect::<Result<Vec<_>>>()?.into_iter().zip(&files) {
        file.write(content)?;
    }
    Ok(charts)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use serde_json::Value;

    const STORED: &str = include_str!("../../tests/stored/v1/results.jsonl");

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, ..crate::ground::seeded() })]

        #[test]
        fn any_values_give_a_page_or_an_error_with_a_line(edits in prop::collection::vec((0..60_usize, "0|-1|1e308|1e-320|null|\"\"|7"), 1..4)) {
            let mut rows = Vec::from_iter(STORED.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
            for (row, (field, value)) in rows.iter_mut().zip(edits) {
                let mut figures = Vec::from_iter(row.as_object_mut().unwrap().values_mut().filter(|value| value.is_f64() || value.is_null()));
                let field = field % figures.len();
                *figures[field] = serde_json::from_str(&value).unwrap();
            }
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, crate::results::json_lines(&rows)).unwrap();
            match read(&[&file], &TableOptions::default()) {
                Ok(results) => prop_assert!(page(&results, 0.05).is_ok_and(|page| page.html.contains("<td"))),
                Err(error) => prop_assert!(error.to_string().contains(", line ")),
            }
        }
    }
}
