//! `brush-mc`, run as a user runs it.

mod calibration;
mod cells;
mod chains;
mod doubts;
mod inputs;
#[cfg(target_os = "linux")]
mod memory;
mod outputs;
mod quoting;
mod replicas;
mod resuming;
mod sandbox;
mod scans;
mod starts;
#[cfg(unix)]
mod surviving;
