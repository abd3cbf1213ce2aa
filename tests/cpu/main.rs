//! The CPU back end and the `Simulation` API, tested from outside.

mod association;
mod bad_input;
mod chain;
mod change;
mod differential;
mod embedding;
mod jumps;
mod periodic;
mod physics;
mod probe;
mod start;
