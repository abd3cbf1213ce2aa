//! The seam between the host, which proposes, and a back end, which decides.

use crate::Error;
use crate::field::{Move, Pass};

/// The second half of a pass. It is all that a back end implements.
pub(crate) trait Decide: Send + Sync {
    /// Accepts ion i if its trial overlaps nothing and changes the pair energy by less than its
    /// threshold, where the ions before i stand at their new positions and those after at their old.
    ///
    /// `moves` arrives filled with [`Move::REJECTED`]. A back end that would otherwise wait for a
    /// device calls `meanwhile`, which draws the next sweep's random numbers.
    fn decide(
        &mut self,
        pass: &Pass<'_>,
        moves: &mut [Move],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<(), Error>;

    /// Drops any field that it has kept. Until then, each pass starts where the last has ended.
    fn end_sweep(&mut self) {}

    /// The f64 sum over all pairs in kT, if it has one of its own.
    fn pair_energy(&self, _positions: &[[f32; 3]]) -> Option<Result<f64, Error>> {
        None
    }
}
