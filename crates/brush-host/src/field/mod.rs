//! Fields: the ways to sum Coulomb's law. Charges enter and leave them, and points are read with a
//! bound. A field knows nothing of what kind of move a trial comes from.
//!
//! [`pairs`] sums every pair, [`tree`] takes multipoles, and [`lattice`] sums periodic images. All
//! keep their charges in a [`Store`](store::Store), and answer a [`Query`] with a [`Reading`].

mod fixed;
pub(crate) mod lattice;
mod outcome;
pub(crate) mod pairs;
mod pass;
mod query;
mod store;
mod survey;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod tree;

pub(crate) use fixed::FixedField;
pub use outcome::Move;
pub(crate) use outcome::Tier;
pub(crate) use pass::{Ions, Pass};
use pass::{Passage, Trial};
use query::Effect;
pub(crate) use query::{Query, Reading};
pub(crate) use survey::Survey;

/// What the [driver](crate::driver) asks of a field during one pass. Trials are named by their
/// ions, and `moves` holds a guess and an estimate for each.
pub(crate) trait CoulombField {
    type Error;

    /// Guesses a batch of trials in order, from `first` on, given that all before are final. Returns
    /// where the batch ends, which must be beyond `first`.
    fn guess(&mut self, first: usize, moves: &mut [Move]) -> Result<usize, Self::Error>;

    /// Tightens the estimate of the first `doubtful` trial, before which all are final, and of any
    /// others that it can. After some calls that estimate must be of [`Tier::Direct`].
    fn prove(&mut self, doubtful: &[usize], moves: &mut [Move]) -> Result<(), Self::Error>;

    /// Brings the batch's estimates up to date after the guesses on some trials were `turned`. It
    /// may guess anew whatever follows the first of them.
    fn revise(&mut self, turned: &[usize], moves: &mut [Move]) -> Result<(), Self::Error>;
}
