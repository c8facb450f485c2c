//! At a fixed load: what each setting costs, against how long its items wait.

use super::chart::{Chart, Figure, MOST_SERIES, Scale, Series};
use super::quantities::{CPU_TIME, ENERGY, MEDIAN_LATENCY, Metric, TAIL_LATENCY};
use crate::ground::counted;
use crate::results::{Cost, Entrant, Labeller, Role, frontier};

/// The cost that decides comes first.
fn costs(rows: &[&Entrant]) -> [&'static Metric; 2] {
    match Cost::among(&Vec::from_iter(rows.iter().map(|row| row.row))) {
        Cost::Energy => [&ENERGY, &CPU_TIME],
        _ => [&CPU_TIME, &ENERGY],
    }
}

/// Each row's latency and cost, if it has a place in their chart.
fn places(rows: &[&Entrant], latency: &Metric, cost: &Metric) -> Vec<Option<(f64, f64)>> {
    let place = |row: &&Entrant| cost.point(row, (latency.value)(row).map(|value| value.0));
    Vec::from_iter(
        rows.iter()
            .map(|row| place(row).map(|point| (point.x, point.y))),
    )
}

/// Whether each row is on the frontier of the deciding cost against either latency.
pub(super) fn optimal(rows: &[&Entrant]) -> Vec<bool> {
    let [median, tail] = [&MEDIAN_LATENCY, &TAIL_LATENCY]
        .map(|latency| frontier(&places(rows, latency, costs(rows)[0])));
    median.into_iter().zip(tail).map(|(a, b)| a || b).collect()
}

/// Both costs against both latencies. A row has the same glyph in all.
pub(super) fn figures(rows: &[&Entrant]) -> Vec<Figure> {
    let (behind, mut rows): (Vec<&Entrant>, Vec<_>) =
        rows.iter().partition(|row| row.fell_behind());
    if rows.is_empty() {
        return Vec::new();
    }
    if rows.len() > MOST_SERIES {
        let mut ranked = Vec::from_iter(optimal(&rows).into_iter().zip(rows));
        ranked.sort_by_key(|(is_optimal, _)| !is_optimal);
        rows = ranked.into_iter().map(|(_, row)| row).collect();
    }
    let note = match behind.len() {
        0 => String::new(),
        count => format!("; without {} that fell behind", counted(count, "setting")),
    };
    let (names, mut figures) = (short_names(&rows), Vec::new());
    for cost in costs(&rows) {
        for latency in [&MEDIAN_LATENCY, &TAIL_LATENCY] {
            let (what, against) = (cost.name(&rows), latency.name.to_lowercase());
            let caption = format!("{what} against {against}: the lower left is best{note}");
            figures.extend(Figure::lines(caption, chart(&rows, &names, latency, cost)));
        }
    }
    figures
}

/// Without the thread count, if all have the same.
fn short_names(rows: &[&Entrant]) -> Vec<String> {
    let is_alike = rows.iter().all(|row| row.threads == rows[0].threads);
    let unsaid: &[&str] = if is_alike { &["threads"] } else { &[] };
    let choices = |row: &&Entrant| row.setting.with_role(Role::Choice).without(unsaid);
    let choices = Vec::from_iter(rows.iter().map(choices));
    let labeller = Labeller::among(&choices);
    choices.iter().map(|own| labeller.label(own)).collect()
}

fn chart(rows: &[&Entrant], names: &[String], latency: &Metric, cost: &Metric) -> Chart {
    let series = |(row, name): (&&Entrant, &String)| Series {
        name: name.clone(),
        points: Vec::from_iter(cost.point(row, (latency.value)(row).map(|value| value.0))),
        line: Vec::new(),
    };
    Chart {
        x: latency.axis(rows, Scale::Amount),
        y: cost.axis(rows, Scale::Close),
        series: rows.iter().zip(names).map(series).collect(),
        guide: Some(("Pareto frontier", staircase(&places(rows, latency, cost)))),
    }
}

/// Bounds what the optimal places dominate.
fn staircase(places: &[Option<(f64, f64)>]) -> Vec<(f64, f64)> {
    let optimal = places.iter().zip(frontier(places)).filter(|pair| pair.1);
    let mut corners = Vec::from_iter(optimal.filter_map(|pair| *pair.0));
    corners.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut above = f64::INFINITY;
    let step = |&(x, y): &(f64, f64)| [(x, std::mem::replace(&mut above, y)), (x, y)];
    let mut stairs = Vec::from_iter(corners.iter().flat_map(step));
    stairs.extend(corners.last().map(|&(_, y)| (f64::INFINITY, y)));
    stairs
}

#[test]
fn the_staircase_falls_through_the_places_that_nothing_dominates() {
    const FAR: f64 = f64::INFINITY;
    let places = [Some((5.0, 1.0)), Some((3.0, 9.0)), None, Some((1.0, 8.0))];
    assert_eq!(
        staircase(&places),
        [(1.0, FAR), (1.0, 8.0), (5.0, 8.0), (5.0, 1.0), (FAR, 1.0)]
    );
}
