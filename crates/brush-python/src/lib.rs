//! `brush_mc._native`: the libraries, for Python. Doc comments on what Python sees are its docstrings.
//!
//! It only converts. Every check of a value, and every result, comes from `brush-host` or `brush-run`.

// `cargo test --all-targets` would make a program of this, with no Python to link against.
#![cfg(not(test))]

mod accumulators;
mod arrays;
mod errors;
mod job;
mod keys;
mod options;
mod pickle;
mod potential;
mod shared;
mod simulation;
mod system;

use std::ffi::OsString;

use brush_host::analysis::Estimate;
use pyo3::prelude::*;

/// Runs the `brush-mc` command, and gives its exit status.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| brush_cli::main(arguments))
}

/// A value with its error, as the report prints it.
#[pyfunction]
fn with_error(mean: f64, error: f64) -> String {
    Estimate::new(mean, error).to_string()
}

/// The part of brush_mc that is written in Rust.
#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        accumulators::{
            DensityProfile, Insertions, Mobility, PairHistogram, Series, SlitPressure,
            StructureFactors,
        },
        command,
        job::{analyze, resume, run, scan},
        simulation::Simulation,
        system::System,
        with_error,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    const MOLAR: f64 = brush_host::MOLAR;
}
