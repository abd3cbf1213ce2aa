//! What only a slit has: the pressure between its walls, and the potential across it.

mod potential;
pub mod pressure;

pub(super) use potential::Layering;
