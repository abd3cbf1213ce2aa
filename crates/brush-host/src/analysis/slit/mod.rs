//! What only a slit has: the pressure between its walls, the potential across it, and their checks.

pub(super) mod crossing;
pub mod mean_field;
pub(super) mod period;
mod potential;
pub mod pressure;

pub(super) use potential::Layering;
