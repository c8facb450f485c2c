//! `Debug` that neither writes nor waits for long under a latch; see `tree::peek`.

use super::DeltaMap;
use crate::delta::tree::Peeked;
use std::fmt::{self, Alignment, Debug, Formatter, Write};

/// Safe to call from anywhere, even from a closure that the map is running, or with a lock
/// held that such a closure waits for. A value that a closure is changing shows as
/// `<locked>`, unless it is a number. If a leaf stays out of reach for about a second, the
/// output ends with `..`.
///
/// Values other than numbers are formatted into a buffer first, where a custom fill character
/// becomes a space.
impl<K: Ord + Clone + Debug, V: Debug> Debug for DeltaMap<K, V> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (options, mut entries) = (Options::of(f), f.debug_map());
        let is_whole = self.tree.peek_all(
            |value| options.render(value),
            |key, value| _ = entries.entry(&key, &value),
        );
        match is_whole {
            true => entries.finish(),
            false => entries.finish_non_exhaustive(),
        }
    }
}

impl<V: Debug> Debug for Peeked<V, Result<String, fmt::Error>> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Copied(value) => value.fmt(f),
            Self::Rendered(text) => f.write_str(text.as_ref().map_err(|error| *error)?),
            Self::Lent => f.write_str("<locked>"),
        }
    }
}

/// A formatter's options. Stable Rust can pass them to another only through a format string.
struct Options {
    align: Option<Alignment>,
    plus: bool,
    alternate: bool,
    zeros: bool,
    width: usize,
    precision: Option<usize>,
    /// 1 for `x?` and 2 for `X?`.
    hex: u32,
}

impl Options {
    fn of(f: &Formatter<'_>) -> Self {
        Self {
            align: f.align(),
            plus: f.sign_plus(),
            alternate: f.alternate(),
            zeros: f.sign_aware_zero_pad(),
            width: f.width().unwrap_or(0),
            precision: f.precision(),
            #[allow(deprecated, reason = "no other method shows these two flags")]
            hex: f.flags() >> 4 & 3,
        }
    }

    fn render(&self, value: &dyn Debug) -> Result<String, fmt::Error> {
        let (mut text, width) = (String::new(), self.width);
        // Each bracket matches on one option, and adds a piece to the format string.
        macro_rules! write_with {
            ($($piece:literal)* [$option:expr; $($case:pat => $next:literal),*] $($rest:tt)*) => {
                write_with!(@cases [$($piece)*] $option, [$($case => $next),*] [$($rest)*])
            };
            (@cases $pieces:tt $option:expr, [$($case:pat => $next:literal),*] $rest:tt) => {
                match $option { $($case => write_with!(@case $pieces $next $rest)),* }
            };
            (@case [$($piece:literal)*] $next:literal [$($rest:tt)*]) => {
                write_with!($($piece)* $next $($rest)*)
            };
            ($align:literal $plus:literal $alternate:literal $zeros:literal $hex:literal) => {
                match self.precision {
                    None => text.write_fmt(format_args!(concat!("{0:", $align, $plus, $alternate, $zeros, "1$", $hex, "?}"), value, width)),
                    Some(precision) => text.write_fmt(format_args!(concat!("{0:", $align, $plus, $alternate, $zeros, "1$.2$", $hex, "?}"), value, width, precision)),
                }
            };
        }
        write_with! {
            [self.align; None => "", Some(Alignment::Left) => "<", Some(Alignment::Center) => "^", Some(Alignment::Right) => ">"]
            [self.plus; false => "", true => "+"]
            [self.alternate; false => "", true => "#"]
            [self.zeros; false => "", true => "0"]
            [self.hex; 1 => "x", 2 => "X", _ => ""]
        }?;
        Ok(text)
    }
}
