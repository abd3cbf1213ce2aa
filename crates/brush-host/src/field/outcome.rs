//! What became of a trial, or is guessed to.

use crate::Bounded;

/// What settled a trial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tier {
    Direct,
    Filtered,
    /// The octree or a lattice sum, at this stage of refinement.
    Stage(u8),
}

/// What became of one ion's trial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Move {
    pub(crate) accepted: bool,
    pub(crate) change: Bounded,
    pub(crate) tier: Tier,
}

impl Move {
    pub(crate) const REJECTED: Self = Self::exact(false, f64::INFINITY);

    /// An estimate that settles nothing.
    pub(crate) const UNKNOWN: Bounded = Bounded { value: 0.0, bound: f64::INFINITY };

    /// A trial decided by the f64 sum. `change` is read only if it was accepted.
    pub(crate) const fn exact(accepted: bool, change: f64) -> Self {
        Self { accepted, change: Bounded::exact(change), tier: Tier::Direct }
    }

    /// A trial that overlaps an ion, as this tier has found.
    pub(crate) const fn overlapping(tier: Tier) -> Self {
        Self { tier, ..Self::REJECTED }
    }

    /// Whether the ion moved.
    pub fn accepted(&self) -> bool {
        self.accepted
    }

    /// The change in the energy between mobile ions, in kT, if the ion moved.
    pub fn energy_change(&self) -> Option<f64> {
        self.accepted.then_some(self.change.value)
    }

    /// A rigorous bound on the error of [`energy_change`](Self::energy_change) beyond f64
    /// rounding, in kT: zero if the direct sum decided.
    pub fn energy_bound(&self) -> f64 {
        self.change.bound
    }
}
