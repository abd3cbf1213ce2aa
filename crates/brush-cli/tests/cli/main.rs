//! `brush-mc`, run as a user runs it.

mod calibration;
mod cells;
mod doubts;
mod inputs;
#[cfg(target_os = "linux")]
mod memory;
mod outputs;
mod replicas;
mod resuming;
mod sandbox;
mod scans;
mod starts;
#[cfg(unix)]
mod surviving;
