//! Least squares with coefficients that may not be negative.
//!
//! The models have few terms, so every subset of them is solved exactly. Of fits
//! that are equally good, the one with the fewest and earliest terms wins, which
//! leaves a term that the data cannot determine at 0.

use nalgebra::{DMatrix, DVector};

/// A column this nearly in the span of the others adds nothing to them.
const COLLINEAR: f64 = 1e-5;
/// A smaller gain in the residual, relative to the targets, is rounding.
const TIE: f64 = 1e-11;

pub(crate) struct Solution<const N: usize> {
    pub(crate) coefficients: [f64; N],
    /// The sum of squared relative errors.
    pub(crate) residual: f64,
}

/// Finds coefficients for which the terms of each row add up to its target, with
/// the least squared error relative to the target.
pub(crate) fn solve_relative<const N: usize>(
    rows: impl IntoIterator<Item = ([f64; N], f64)>,
) -> Option<Solution<N>> {
    let (mut gram, mut moments, mut count) = ([[0.0_f64; N]; N], [0.0_f64; N], 0.0_f64);
    for (terms, target) in rows {
        let terms = terms.map(|term| term / target);
        for (i, row) in gram.iter_mut().enumerate() {
            (row.iter_mut().zip(terms)).for_each(|(sum, term)| *sum += terms[i] * term);
            moments[i] += terms[i];
        }
        count += 1.0;
    }
    let mut subsets = Vec::from_iter(1_u32..1 << N);
    subsets.sort_by_key(|subset| subset.count_ones());
    let solutions = subsets.into_iter().filter_map(|subset| {
        let used = Vec::from_iter((0..N).filter(|term| subset >> term & 1 == 1));
        let scale = |i: usize| gram[used[i]][used[i]].sqrt();
        let scaled = |i: usize, j: usize| gram[used[i]][used[j]] / (scale(i) * scale(j));
        let cholesky = DMatrix::from_fn(used.len(), used.len(), scaled).cholesky()?;
        let right = DVector::from_fn(used.len(), |i, _| moments[used[i]] / scale(i));
        let solved = cholesky.solve(&right);
        let independent = cholesky.l_dirty().diagonal().iter().all(|&d| d > COLLINEAR);
        let mut coefficients = [0.0_f64; N];
        (used.iter().enumerate()).for_each(|(i, &term)| coefficients[term] = solved[i] / scale(i));
        let valid = coefficients.iter().all(|c| c.is_finite() && *c >= 0.0);
        (independent && valid).then(|| Solution {
            coefficients,
            residual: (count - solved.dot(&right)).max(0.0),
        })
    });
    solutions.reduce(
        |best, next| match next.residual < best.residual - TIE * count {
            true => next,
            false => best,
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line_through(points: &[(f64, f64)]) -> [f64; 2] {
        let solution = solve_relative(points.iter().map(|&(x, y)| ([1.0, x], y))).unwrap();
        solution.coefficients.map(|c| (c * 1e9).round() / 1e9)
    }

    #[test]
    fn an_exact_line_is_recovered() {
        assert_eq!(
            line_through(&[(1.0, 5.0), (2.0, 7.0), (4.0, 11.0)]),
            [3.0, 2.0]
        );
    }

    #[test]
    fn a_falling_line_gets_no_slope() {
        // The best constant for 2 and 1 is (1/2 + 1) / (1/4 + 1).
        assert_eq!(line_through(&[(1.0, 2.0), (2.0, 1.0)]), [1.2, 0.0]);
    }

    #[test]
    fn of_two_equal_columns_the_first_is_used() {
        assert_eq!(line_through(&[(1.0, 4.0), (1.0, 4.0)]), [4.0, 0.0]);
    }
}
