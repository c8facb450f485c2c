//! Test helpers, and the tests that need to steer a structure from inside.

pub(crate) mod interruption;
mod mechanisms;
mod shared;

pub(crate) use shared::*;
