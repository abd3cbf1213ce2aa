//! The field of all pairs, in a container without images. docs/certified.md has the bounds.

mod brush;
pub(super) mod energy;
pub(super) mod hosts;
pub(super) mod plain;
pub(super) mod rough;
pub(super) mod rounding;
mod stroke;
pub(super) mod term;
pub(super) mod transposed;

pub(crate) use brush::AllPairs;
