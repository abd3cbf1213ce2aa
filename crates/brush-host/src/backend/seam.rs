//! The seam between the host, which proposes, and a back end, which decides.

use std::ops::Range;

use crate::{Bounded, Error, System};

/// The second half of a sweep. It is all that a back end implements.
pub(crate) trait Decide: Send + Sync {
    /// Accepts ion i if its trial overlaps nothing and changes the pair energy by less than its
    /// threshold, where the ions before i stand at their new positions and those after at their old.
    ///
    /// `moves` arrives filled with [`Move::REJECTED`]. A back end that would otherwise wait for a
    /// device calls `meanwhile`, which draws the next sweep's random numbers.
    fn decide(
        &mut self,
        sweep: &Sweep<'_>,
        moves: &mut [Move],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<(), Error>;

    /// The f64 sum over all pairs, in kT.
    fn pair_energy(&self, positions: &[[f32; 3]]) -> Result<f64, Error>;
}

/// What stays the same from sweep to sweep.
#[derive(PartialEq)]
pub(crate) struct Ions {
    /// Per ion, in e.
    pub valence: Vec<f64>,
    /// Per ion, in Å.
    pub radius: Vec<f64>,
    /// One past the last ion of each species.
    pub species_ends: Vec<usize>,
    /// In Å.
    pub bjerrum_length: f64,
}

impl Ions {
    pub fn new(system: &System) -> Self {
        let species = system.species();
        let each = system.species_of_ions().map(|index| &species[index]);
        let (valence, radius) = each.map(|ion| (ion.valence(), ion.radius())).unzip();
        let species_ends = (0..species.len()).map(|index| system.ions_of(index).end).collect();
        Self { valence, radius, species_ends, bjerrum_length: system.bjerrum_length() }
    }

    /// Cuts `range` into runs of one species, each of at most `longest` ions.
    pub fn runs(&self, range: Range<usize>, longest: usize) -> impl Iterator<Item = Range<usize>> {
        let mut start = range.start;
        std::iter::from_fn(move || {
            (start < range.end).then(|| {
                let species = self.species_ends.partition_point(|&end| end <= start);
                let run = start..range.end.min(self.species_ends[species]).min(start + longest);
                start = run.end;
                run
            })
        })
    }
}

/// One sweep's trials, by ion.
pub(crate) struct Sweep<'a> {
    /// Where the ions stand before the sweep, in Å.
    pub positions: &'a [[f32; 3]],
    /// Where they would go, in Å: the old position if the trial is already rejected.
    pub trials: &'a [[f32; 3]],
    /// In kT: minus infinity if the trial is already rejected.
    pub thresholds: &'a [f64],
}

impl Sweep<'_> {
    /// Whether an ion's trial is still to be decided.
    pub fn is_live(&self, ion: usize) -> bool {
        self.thresholds[ion] > f64::NEG_INFINITY
    }
}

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

    /// A trial decided by the f64 sum. `change` is read only if it was accepted.
    pub(crate) const fn exact(accepted: bool, change: f64) -> Self {
        Self { accepted, change: Bounded::exact(change), tier: Tier::Direct }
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
