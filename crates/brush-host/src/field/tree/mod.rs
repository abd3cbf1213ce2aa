//! The field of an octree of multipoles, in N log N. docs/certified.md has the proofs.
//!
//! A pass goes batch by batch. The tree is read at all old and trial positions, the decisions are
//! guessed in order, and doubtful ones are read again at later stages. Then the accepted moves enter
//! the tree.
//!
//! The tree is built afresh for each sweep, so rounding never outlives one, and a resumed run takes
//! the same path through the tiers as an unbroken one.

mod batch;
mod energy;
mod expansion;
mod guess;
mod harmonics;
mod interaction;
mod layout;
mod near;
mod octree;
mod points;
mod polynomial;
mod prove;
mod rotation;
#[cfg(test)]
pub(super) mod tests;
mod walk;

use crate::System;
use crate::geometry::contact;
pub(crate) use batch::Batches;
pub(super) use energy::energy;
use layout::CORNER;
pub(crate) use layout::Layout;
pub(crate) use octree::Octree;
use octree::REACH;
pub(super) use points::read_points;

/// The cells for deciding a system's trials, and for a query of this radius.
pub(crate) fn layout(system: &System, radius: f64) -> Layout {
    // Small systems get small leaves, so that their trees have far cells at all.
    let occupancy = (system.ion_count() as f64 / 256.0).clamp(2.0, 128.0);
    // Every ion that a trial could overlap must be in an opened leaf.
    let largest = system.populations().map(|(ion, _)| ion.radius()).fold(0.0, f64::max);
    Layout::new(system, occupancy, 1.01 * contact(largest, largest.max(radius)) / (REACH - CORNER))
}
