//! Rates and power from the times and energies that most tables hold instead.

use super::Column::{self, *};
use super::Table;

/// The product of the first columns, over that of the second.
pub(super) type Formula = (&'static [Column], &'static [Column]);

/// Best first. Where nothing counts a run's operations, the run is one.
const THROUGHPUT: &[Formula] = &[
    (&[Throughput], &[]),
    (&[Operations], &[Seconds]),
    (&[Watts], &[JoulesPerOp]),
    (&[Joules], &[Seconds, JoulesPerOp]),
    (&[], &[Seconds]),
    (&[Operations, Watts], &[Joules]),
    (&[Watts], &[Joules]),
];

const WATTS: &[Formula] = &[
    (&[Watts], &[]),
    (&[Joules], &[Seconds]),
    (&[JoulesPerOp, Throughput], &[]),
    (&[JoulesPerOp, Operations], &[Seconds]),
    (&[Joules, Throughput], &[Operations]),
    (&[JoulesPerOp], &[Seconds]),
];

/// Where a column's values come from.
pub(super) enum Source {
    Cells,
    Formula(Formula),
    /// Power over throughput, wherever those come from.
    Quotient,
}

impl Table {
    /// One for the whole table, since rows that took different ones might count different operations.
    pub(super) fn formula(
        &self,
        column: Column,
        is_there: impl Fn(Column) -> bool + Copy,
    ) -> Option<Source> {
        let formulas = match column {
            _ if is_there(column) => return Some(Source::Cells),
            Throughput if self.has_intervals => &THROUGHPUT[2..3],
            Throughput => THROUGHPUT,
            Watts => WATTS,
            JoulesPerOp => {
                let parts = self.formula(Watts, is_there);
                return parts
                    .and(self.formula(Throughput, is_there))
                    .and(Some(Source::Quotient));
            }
            _ => return None,
        };
        let fits = |(above, below): &&Formula| above.iter().chain(*below).all(|&c| is_there(c));
        formulas.iter().find(fits).copied().map(Source::Formula)
    }
}
