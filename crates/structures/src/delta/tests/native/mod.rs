//! The tests that run on real threads.

mod concurrency;
mod hostile;
mod linearizability;
mod lines;
mod model;
mod shape;

use super::*;
