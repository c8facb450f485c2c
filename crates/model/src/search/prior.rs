//! What is expected of a quantity before any run: a sum of terms, each a shape along one or more
//! axes, with the size that it usually has.
//!
//! Words share every term that does not name them, so what one lock shows of threads holds for
//! the next until that one's own runs differ.

use super::space::{Axis, Role, Space};
use crate::ranking::Objective;

/// Pairs among this many axes get terms of their own; the term of all axes covers the others.
const PAIRED_AXES: usize = 6;
/// Programs are expected to follow this share of a typical machine's curves.
const EXPECTED_SHARE: f64 = 0.6;
/// How far the smooth and the rough shapes stay correlated, as shares of an axis.
const SMOOTH_REACH: f64 = 0.7;
const ROUGH_REACH: f64 = 0.2;
/// The most that spelling makes two words correlate.
const KINSHIP: f64 = 0.85;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    /// Its logarithm.
    Power,
    /// Its logarithm.
    Throughput,
    /// The share of the leader's efficiency that is lost.
    Loss(Objective),
    /// 1 for a setting that fails, and otherwise 0.
    Failure,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// A multiple of what a typical machine does.
    Typical,
    Line,
    Smooth,
    Rough,
    /// Particular to each value.
    Own,
    /// Particular to each word, and partly shared with those spelled like it.
    Named,
    /// A step past half of the threads, where second hardware threads or smaller cores begin.
    Step,
    /// Growing along the axis, as contention does with threads.
    Fan,
}

#[derive(Debug)]
pub(super) struct Term {
    /// Axes, each with its shape. The term is their product.
    pub(super) factors: Vec<(usize, Shape)>,
    /// Its usual standard deviation.
    pub(super) size: f64,
}

impl Quantity {
    /// What a typical machine does along `axis`, 0 at the top. Half of its power is static.
    fn typical(self, axis: &Axis, level: usize) -> f64 {
        let (power, speed) = match axis.role {
            Role::Threads => ((0.5 + 0.5 * axis.share(level)).ln(), axis.share(level).ln()),
            Role::Frequency => (1.2 * axis.share(level).ln(), axis.share(level).ln()),
            Role::Sockets => (0.3 * axis.share(level).ln(), 0.0),
            Role::Number | Role::Word => (0.0, 0.0),
        };
        match self {
            Self::Power => power,
            Self::Throughput => speed,
            Self::Loss(objective) => {
                let (of_power, of_speed) = objective.exponents();
                loss(of_power * power - of_speed * speed)
            }
            Self::Failure => 0.0,
        }
    }

    pub(super) fn mean(self, space: &Space, point: usize) -> f64 {
        let along = |axis: &Axis| self.typical(axis, axis.levels[point]);
        EXPECTED_SHARE * space.axes.iter().map(along).sum::<f64>()
    }

    /// How alike two values of `axis` are in `shape`.
    pub(super) fn covariance(self, axis: &Axis, shape: Shape, a: usize, b: usize) -> f64 {
        let (u, v) = (axis.positions[a], axis.positions[b]);
        match shape {
            Shape::Typical => self.typical(axis, a) * self.typical(axis, b),
            Shape::Line => (u - 0.5) * (v - 0.5),
            Shape::Smooth => {
                // Matérn 5/2.
                let d = (u - v).abs() * 5_f64.sqrt() / SMOOTH_REACH;
                (1.0 + d + d * d / 3.0) * (-d).exp()
            }
            Shape::Rough => (-(u - v).abs() / ROUGH_REACH).exp(),
            Shape::Own => f64::from(u8::from(a == b)),
            Shape::Named if a == b => 1.0,
            Shape::Named => KINSHIP * axis.likeness(a, b),
            Shape::Step => f64::from(u8::from(axis.share(a) > 0.5 && axis.share(b) > 0.5)),
            Shape::Fan => u * v,
        }
    }

    /// The usual scatter of repeated runs.
    pub(super) fn noise(self) -> f64 {
        match self {
            Self::Failure => 0.1,
            Self::Power => 0.015,
            _ => 0.005,
        }
    }

    pub(super) fn terms(self, space: &Space) -> Vec<Term> {
        let scale = match self {
            Self::Power => 0.3,
            Self::Throughput | Self::Failure => 1.5,
            Self::Loss(_) => 1.0,
        };
        let mut terms = Vec::new();
        let mut add = |factors: &[(usize, Shape)], size: f64| {
            let (factors, size) = (factors.to_vec(), size * scale);
            terms.push(Term { factors, size });
        };
        let broad = |at: usize| match space.axes[at].role {
            Role::Word => (at, Shape::Named),
            _ => (at, Shape::Smooth),
        };
        for (at, axis) in space.axes.iter().enumerate() {
            let shapes: &[(Shape, f64)] = match axis.role {
                Role::Threads => &[
                    (Shape::Typical, 0.5 / scale),
                    (Shape::Smooth, 0.2),
                    (Shape::Rough, 0.02),
                    (Shape::Step, 0.03),
                ],
                Role::Frequency => &[
                    (Shape::Typical, 0.4 / scale),
                    (Shape::Smooth, 0.15),
                    (Shape::Rough, 0.015),
                ],
                Role::Sockets => &[(Shape::Smooth, 0.15)],
                Role::Number => &[
                    (Shape::Line, 0.3),
                    (Shape::Smooth, 0.2),
                    (Shape::Rough, 0.08),
                ],
                Role::Word => &[(Shape::Named, 0.15)],
            };
            // Where failures begin has nothing to do with half of the threads.
            let applies = |term: &&(Shape, f64)| (self, term.0) != (Self::Failure, Shape::Step);
            for &(shape, size) in shapes.iter().filter(applies) {
                add(&[(at, shape)], size);
            }
        }
        let paired = space.axes.len().min(PAIRED_AXES);
        for second in 1..paired {
            for first in 0..second {
                let pair = [broad(first), broad(second)];
                match (space.axes[first].role, space.axes[second].role) {
                    (Role::Threads, Role::Word) => {
                        add(&[(first, Shape::Fan), broad(second)], 0.3);
                        add(&pair, 0.04);
                    }
                    (_, Role::Word) => add(&pair, 0.1),
                    _ => add(&pair, 0.05),
                }
            }
        }
        let axes = 0..space.axes.len();
        if axes.len() > 2 {
            add(&Vec::from_iter(axes.clone().map(broad)), 0.03);
        }
        add(&Vec::from_iter(axes.map(|at| (at, Shape::Own))), 0.005);
        terms
    }
}

/// The share of efficiency lost at a cost whose logarithm is `excess` above the leader's. It stays
/// below 1, so that one collapse cannot outweigh what the other runs show.
pub(super) fn loss(excess: f64) -> f64 {
    if excess > 0.0 {
        -(-excess).exp_m1()
    } else {
        excess
    }
}
