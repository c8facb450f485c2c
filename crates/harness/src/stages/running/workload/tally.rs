//! A fingerprint of a multiset of numbers, cheap enough for the timed loop.

use std::iter::Sum;
use std::ops::Add;

/// The count, sum and sum of squares. One or two wrong numbers change one of
/// them, but for wrap-around.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) count: u64,
    sum: u64,
    squares: u64,
}

impl Tally {
    #[inline(always)]
    pub(crate) fn record(&mut self, number: u64) {
        self.record_if(true, number);
    }

    /// Has no branch, which would make the processor wait for `happened`.
    #[inline(always)]
    pub(crate) fn record_if(&mut self, happened: bool, number: u64) {
        let number = std::hint::select_unpredictable(happened, number, 0);
        self.count += u64::from(happened);
        self.sum = self.sum.wrapping_add(number);
        self.squares = self.squares.wrapping_add(number.wrapping_mul(number));
    }
}

impl Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            sum: self.sum.wrapping_add(other.sum),
            squares: self.squares.wrapping_add(other.squares),
        }
    }
}

impl Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), Add::add)
    }
}
