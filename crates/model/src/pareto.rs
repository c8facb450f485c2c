//! The settings worth choosing among when both speed and energy matter.

use crate::{Joules, OpsPerSecond};

/// For each point, whether no other is at least as good in throughput and in energy
/// per operation, and better in one. Points with a NaN never are.
///
/// ```
/// use perjoule_model::{Joules, OpsPerSecond, pareto_optimal};
///
/// let points = [(1.0, 1.0), (2.0, 3.0), (2.0, 4.0), (0.5, 1.0), (1.0, 1.0), (f64::NAN, 0.1)];
/// let optimal = pareto_optimal(&points.map(|(ops, joules)| (OpsPerSecond(ops), Joules(joules))));
/// assert_eq!(optimal, [true, true, false, false, true, false]);
/// ```
pub fn pareto_optimal(points: &[(OpsPerSecond, Joules)]) -> Vec<bool> {
    let point = |index: usize| (points[index].0.0, points[index].1.0);
    let comparable = |&index: &usize| !point(index).0.is_nan() && !point(index).1.is_nan();
    let mut order = Vec::from_iter((0..points.len()).filter(comparable));
    order.sort_by(|&a, &b| {
        let (a, b) = (point(a), point(b));
        b.0.total_cmp(&a.0).then(a.1.total_cmp(&b.1))
    });
    let mut optimal = vec![false; points.len()];
    let mut best: Option<(f64, f64)> = None;
    for index in order {
        if best.is_none_or(|best| point(index).1 < best.1 || point(index) == best) {
            optimal[index] = true;
            best = Some(point(index));
        }
    }
    optimal
}
