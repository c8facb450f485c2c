//! Settings as points: for each knob that tells them apart, the position of its value.

use super::Value;
use crate::{Gigahertz, Setting};
use std::collections::{BTreeSet, HashSet};

/// The knob that counts busy cores.
pub const THREADS: &str = "threads";
/// The knob that counts the sockets that they are on.
pub const SOCKETS: &str = "sockets";
/// The knob of the cores' clock, in GHz.
pub const FREQUENCY: &str = "freq_ghz";

const MOST_WORDS_COMPARED: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Threads,
    Frequency,
    Sockets,
    Number,
    Word,
}

/// A knob with more than one value.
#[derive(Debug)]
pub(super) struct Axis {
    pub(super) role: Role,
    /// Its different values, rising. Words have their rank here.
    pub(super) numbers: Vec<f64>,
    /// Where each lies, from 0 to 1.
    pub(super) positions: Vec<f64>,
    /// Each point's place among the values.
    pub(super) levels: Vec<usize>,
    /// For each two words, how alike they are spelled. Empty for numbers, and for very many words.
    likeness: Vec<f64>,
}

impl Axis {
    fn new(name: &str, column: &[&Value]) -> Self {
        let mut values = column.to_vec();
        values.sort_by(|a, b| a.order(b));
        values.dedup();
        let level = |value: &&Value| values.partition_point(|other| other.order(value).is_lt());
        let numbers: Option<Vec<f64>> = values.iter().map(|value| value.number()).collect();
        let role = match name {
            _ if numbers.is_none() => Role::Word,
            THREADS => Role::Threads,
            FREQUENCY => Role::Frequency,
            SOCKETS => Role::Sockets,
            _ => Role::Number,
        };
        let mut numbers =
            numbers.unwrap_or_else(|| (0..values.len()).map(|rank| rank as f64).collect());
        if role == Role::Frequency {
            let listed = Vec::from_iter(numbers.iter().copied().map(Gigahertz));
            numbers = listed
                .iter()
                .map(|ghz| ghz.likely_clock(&listed).0)
                .collect();
        }
        Self {
            role,
            positions: positions(&numbers),
            numbers,
            levels: column.iter().map(level).collect(),
            likeness: match role {
                Role::Word if values.len() <= MOST_WORDS_COMPARED => likeness(&values),
                _ => Vec::new(),
            },
        }
    }

    /// From 0 for unrelated words to 1 for those with the same letters.
    pub(super) fn likeness(&self, a: usize, b: usize) -> f64 {
        (self.likeness.get(a * self.numbers.len() + b).copied()).unwrap_or(0.0)
    }

    /// A point's value as a share of the greatest.
    pub(super) fn share(&self, level: usize) -> f64 {
        self.numbers[level] / self.numbers[self.numbers.len() - 1]
    }

    fn splits_like(&self, other: &Self) -> bool {
        let count = self.numbers.len();
        count == other.numbers.len()
            && HashSet::<_>::from_iter(self.levels.iter().zip(&other.levels)).len() == count
    }
}

/// The cosine of each two words' sets of three letters. Variants of one thing tend to share
/// parts of their names, as `delta-tree` and `balanced-delta-tree` do.
fn likeness(words: &[&Value]) -> Vec<f64> {
    let triples = |word: &&Value| {
        let plain = |letter: char| {
            if letter.is_alphanumeric() {
                letter
            } else {
                ' '
            }
        };
        let letters = Vec::from_iter(format!(" {word} ").chars().map(plain));
        BTreeSet::from_iter(letters.windows(3).map(|w| [w[0], w[1], w[2]]))
    };
    let sets = Vec::from_iter(words.iter().map(triples));
    let cosine = |a: &BTreeSet<_>, b: &BTreeSet<_>| {
        a.intersection(b).count() as f64 / ((a.len() * b.len()).max(1) as f64).sqrt()
    };
    (sets
        .iter()
        .flat_map(|a| sets.iter().map(move |b| cosine(a, b))))
    .collect()
}

/// Rising `numbers` from 0 to 1, on the scale on which they are spaced most evenly.
fn positions(numbers: &[f64]) -> Vec<f64> {
    let scaled = |values: Vec<f64>| {
        let (least, range) = (
            values[0] / 2.0,
            values[values.len() - 1] / 2.0 - values[0] / 2.0,
        );
        let position = |value: f64| (value / 2.0 - least) / range.max(f64::MIN_POSITIVE);
        Vec::from_iter(values.iter().copied().map(position))
    };
    let unevenness =
        |positions: &[f64]| -> f64 { positions.windows(2).map(|w| (w[1] - w[0]).powi(2)).sum() };
    let linear = scaled(numbers.to_vec());
    // A 0 before 1, 10 and 100 usually means "off", and lies one step below them.
    let logarithms = match *numbers {
        [first, ..] if first > 0.0 => Vec::from_iter(numbers.iter().map(|x| x.ln())),
        [0.0, second, third, ..] => {
            let zero = 2.0 * second.ln() - third.ln();
            Vec::from_iter(
                [zero]
                    .into_iter()
                    .chain(numbers[1..].iter().map(|x| x.ln())),
            )
        }
        _ => return linear,
    };
    let logarithmic = scaled(logarithms);
    match unevenness(&logarithmic) < unevenness(&linear) {
        true => logarithmic,
        false => linear,
    }
}

/// Points, numbered as the settings that they were made of.
#[derive(Debug)]
pub(super) struct Space {
    /// In the order of their roles.
    pub(super) axes: Vec<Axis>,
    /// Each point's threads, sockets and frequency, if the knobs have whole threads.
    pub(super) machine: Option<Vec<Setting>>,
}

impl Space {
    pub(super) fn new(knobs: &[String], settings: &[&[Value]]) -> Self {
        let column = |knob: usize| Vec::from_iter(settings.iter().map(|setting| &setting[knob]));
        let mut all = Vec::from_iter(
            (knobs.iter().enumerate())
                .filter(|_| !settings.is_empty())
                .map(|(knob, name)| Axis::new(name, &column(knob))),
        );
        all.sort_by_key(|axis| axis.role);
        let machine = machine_settings(&all);
        let mut axes = Vec::<Axis>::new();
        for axis in all {
            // A knob that only renames another, such as the sockets that threads take, adds nothing.
            if axis.numbers.len() > 1 && !axes.iter().any(|other| other.splits_like(&axis)) {
                axes.push(axis);
            }
        }
        let mut space = Self { axes, machine };
        space.drop_labels(settings.len());
        space
    }

    /// Drops a knob that only numbers or names the settings, which the others tell apart anyway.
    fn drop_labels(&mut self, points: usize) {
        let count = |space: &Self| HashSet::<_>::from_iter((0..points).map(|p| space.key(p))).len();
        let settings = count(self);
        for at in (0..self.axes.len()).rev() {
            if self.axes[at].role >= Role::Number && self.axes[at].numbers.len() == settings {
                let axis = self.axes.remove(at);
                if count(self) < settings {
                    self.axes.insert(at, axis);
                }
            }
        }
    }

    /// Equal for points of the same setting.
    pub(super) fn key(&self, point: usize) -> Vec<usize> {
        self.levels_from(Role::Threads, point)
    }

    /// Equal for points that differ only in threads, sockets and frequency.
    pub(super) fn program(&self, point: usize) -> Vec<usize> {
        self.levels_from(Role::Number, point)
    }

    /// Equal for points that differ only in numbers.
    pub(super) fn words(&self, point: usize) -> Vec<usize> {
        self.levels_from(Role::Word, point)
    }

    /// Equal for points that differ only in words.
    pub(super) fn numbers(&self, point: usize) -> Vec<usize> {
        let axes = self.axes.iter().filter(|axis| axis.role != Role::Word);
        axes.map(|axis| axis.levels[point]).collect()
    }

    fn levels_from(&self, first: Role, point: usize) -> Vec<usize> {
        let axes = self.axes.iter().filter(|axis| axis.role >= first);
        axes.map(|axis| axis.levels[point]).collect()
    }
}

fn machine_settings(axes: &[Axis]) -> Option<Vec<Setting>> {
    let axis = |role| axes.iter().find(|axis| axis.role == role);
    let threads = axis(Role::Threads)?;
    let number =
        |role, point: usize| axis(role).map_or(1.0, |axis| axis.numbers[axis.levels[point]]);
    let setting = |point| {
        let whole = |role| {
            let count = number(role, point);
            Some(count as u32).filter(|whole| f64::from(*whole) == count)
        };
        let frequency = Gigahertz(number(Role::Frequency, point));
        Some(Setting::new(
            whole(Role::Threads)?,
            whole(Role::Sockets)?,
            frequency,
        ))
    };
    (0..threads.levels.len()).map(setting).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_lie_on_the_scale_that_spaces_them_evenly() {
        let middle = |numbers: &[f64]| (positions(numbers)[2] * 100.0).round();
        assert_eq!(middle(&[1.0, 2.0, 3.0, 4.0, 5.0]), 50.0);
        assert_eq!(middle(&[1.0, 4.0, 16.0, 64.0, 256.0]), 50.0);
        assert_eq!(middle(&[0.0, 1.0, 10.0, 100.0, 1000.0]), 50.0);
        assert_eq!(middle(&[-7.0, -3.0, 1.0, 5.0, 9.0]), 50.0);
        assert_eq!(middle(&[f64::MIN, -1.0, 0.0, 1.0, f64::MAX]), 50.0);
    }
}
