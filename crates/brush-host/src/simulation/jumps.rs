//! Jumps: trials that reach across the container, which a tuned step may never do.
//!
//! In a slit a trial is the ion's mirror image in the mid-plane, moved to a random place along the
//! walls. So an ion that is bound to one wall lands as near to the other. In any other container a
//! trial is uniform. Both are symmetric, and leave the threshold as it is.

use super::propose::{Before, Proposal};
use crate::Error;
use crate::random::Stream;

/// Gives every ion a jump. `stream` gives the random numbers from an ion on.
pub(super) fn propose(
    proposal: &mut Proposal,
    before @ Before { system, positions, .. }: Before<'_>,
    stream: impl Fn(usize) -> Stream + Sync,
) -> Result<(), Error> {
    let container = system.container();
    let is_slit = container.surface_charge().is_some();
    proposal.fill(before, |mut share| {
        (0..system.species().len()).try_for_each(|species| {
            let mut stream = stream(share.ions_of(species).start);
            share.offer(species, |ion| {
                let [x, y, z] = container.uniform_point([(); 3].map(|()| stream.uniform()));
                let z = if is_slit { -f64::from(positions[ion][2]) } else { z };
                (container.periods().position([x, y, z]), -libm::log(stream.uniform()))
            })
        })
    })
}
