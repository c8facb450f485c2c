//! The `perjoule` command, run as users run it.

mod advice;
mod bench;
mod compare;
mod frequency;
mod import;
mod load;
mod mandelbrot;
mod measure;
mod meters;
mod myriad;
mod power;
mod queue_model;
mod report;
mod settings;
mod slurm;
mod stored;
mod support;
mod sweep;
mod tables;
mod topology;
mod tune;
