//! The tests that run on real threads.

mod concurrency;
mod hostile;
mod keys;
mod linearizability;
mod lines;
mod model;
mod model_types;
mod shape;
mod waiting;

use super::*;
