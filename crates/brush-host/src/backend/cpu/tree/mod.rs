//! Certified decisions in N log N, from an octree of multipoles. docs/certified.md has the proofs.
//!
//! A sweep goes batch by batch. The tree's potential is read at all old and trial positions, the
//! decisions are guessed in order, the doubtful ones are proven, and wrong guesses are repaired.
//! Then the accepted moves enter the tree.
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
mod polynomial;
mod probe;
mod repair;
mod rotation;
#[cfg(test)]
pub(super) mod tests;
mod walk;

use crate::System;
use crate::backend::{Ions, Move, Sweep};
use crate::engine::Engine;
use crate::geometry::contact;
use batch::Batch;
pub(super) use energy::energy;
use layout::CORNER;
pub(super) use layout::Layout;
use octree::{Octree, Passage, REACH};
pub(super) use probe::feel;

/// The cells for deciding a system's trials, and for a probe of this radius.
pub(super) fn layout(system: &System, probe: f64) -> Layout {
    // Small systems get small leaves, so that their trees have far cells at all.
    let occupancy = (system.ion_count() as f64 / 256.0).clamp(2.0, 128.0);
    // Every ion that a trial could overlap must be in an opened leaf.
    let largest = system.populations().map(|(ion, _)| ion.radius()).fold(0.0, f64::max);
    Layout::new(system, occupancy, 1.01 * contact(largest, largest.max(probe)) / (REACH - CORNER))
}

/// Decides a sweep.
pub(super) fn sweep(
    engine: &Engine,
    layout: &Layout,
    ions: &Ions,
    sweep: &Sweep<'_>,
    moves: &mut [Move],
) {
    let mut tree = Octree::new(engine, layout, ions, sweep.positions);
    // A larger batch shares each cell's memory traffic between more trials, but costs its square.
    let size = (5 * moves.len().isqrt()).max((moves.len() / 16).min(1024));
    let mut live = (0..moves.len()).filter(|&ion| sweep.is_live(ion)).peekable();
    let mut moved = Vec::new();
    while live.peek().is_some() {
        tree.update(engine, 2 * moved.len(), |index| {
            let ion: usize = moved[index / 2];
            Passage::new(ions, ion, [sweep.positions, sweep.trials][index % 2][ion], index % 2 == 0)
        });
        let members = Vec::from_iter(live.by_ref().take(size));
        let batch = Batch { tree: &tree, sweep, members: &members };
        let mut trials = batch.read(engine);
        let doubtful = batch.guess(engine, &mut trials);
        batch.guess_again(engine, &mut trials, doubtful);
        batch.repair(engine, &mut trials, moves);
        moved = members;
        moved.retain(|&ion| moves[ion].accepted);
    }
}
