//! The fourth floor: what each command does, as plain functions from options to rows. They
//! join the stages, and know nothing of arguments or the terminal.

pub(crate) mod advise;
pub(crate) mod bench;
pub(crate) mod campaign;
pub(crate) mod compare;
pub(crate) mod doctor;
pub(crate) mod fit;
pub(crate) mod folder;
pub(crate) mod import;
pub(crate) mod lab;
pub(crate) mod mandelbrot;
pub(crate) mod measure;
pub(crate) mod myriad;
pub(crate) mod predict;
pub(crate) mod race;
pub(crate) mod report;
pub(crate) mod study;
pub(crate) mod sweep;
pub(crate) mod tune;
