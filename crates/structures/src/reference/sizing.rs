//! The parameters of the trees.

/// The report's UB: the bytes of one ΔNode or B-tree node, without its metadata.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UpperBound(usize);

impl UpperBound {
    /// A page of 4 KiB, which is the default.
    pub const MIN: Self = Self(4 << 10);
    /// A huge page of 2 MiB.
    pub const MAX: Self = Self(2 << 20);
    /// Gives tests deep trees of few keys.
    #[doc(hidden)]
    pub const TINY: Self = Self(256);

    /// `None` unless `bytes` is a power of two from [`MIN`](Self::MIN) to [`MAX`](Self::MAX).
    pub const fn new(bytes: usize) -> Option<Self> {
        match bytes.is_power_of_two() && bytes >= Self::MIN.0 && bytes <= Self::MAX.0 {
            true => Some(Self(bytes)),
            false => None,
        }
    }

    /// The bound in bytes.
    pub const fn bytes(self) -> usize {
        self.0
    }

    /// Of the largest complete binary tree of `T` that fits.
    pub(super) fn height<T>(self) -> u32 {
        (self.0 / size_of::<T>() + 1).ilog2()
    }
}

impl Default for UpperBound {
    fn default() -> Self {
        Self::MIN
    }
}

/// How to make a tree. Each takes what applies to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sizing {
    /// For the ΔTrees and [`CbTree`](super::CbTree).
    pub upper_bound: UpperBound,
    /// For [`StaticVeb`](super::StaticVeb), whose array always has room for these many.
    pub expected_keys: u32,
}

impl Sizing {
    /// Sets both fields.
    pub const fn new(upper_bound: UpperBound, expected_keys: u32) -> Self {
        Self {
            upper_bound,
            expected_keys,
        }
    }
}
