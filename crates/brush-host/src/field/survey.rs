//! What is measured on one configuration, by whichever field suits it.

use std::sync::OnceLock;

use super::lattice::{Kept, Plans};
use super::pairs::{energy, plain};
use super::{Ions, Reading, tree};
use crate::engine::Engine;
use crate::simd::MAX_LANES;
use crate::{Bounded, Species, System};

/// The energy is summed exactly up to this many ions, where that is as fast as the multipoles.
const EXACT_ENERGY_LIMIT: usize = 8192;

/// ...and up to this many even if a bounded one would do.
const ROUGH_ENERGY_LIMIT: usize = 512;

/// The same with periodic images, where the converged sum costs more.
const ROUGH_LATTICE_LIMIT: usize = 64;

/// The energy's bound aims for this share of its thermal fluctuation.
const ENERGY_TOLERANCE: f64 = 0.02;

/// The tree pays for reading points once there are this many ions, and as many points.
const TREE_POINTS: usize = 1024;

/// The mobile ions where they stand. With periodic images, the energy, the pressure, S(k), test ions
/// and potentials all read one field, which is built for the first that asks and then `kept`.
#[derive(Clone, Copy)]
pub(crate) struct Survey<'a> {
    pub engine: &'a Engine,
    pub system: &'a System,
    pub positions: &'a [[f32; 3]],
    /// These must belong to this system, and to these positions.
    pub plans: &'a Plans,
    pub kept: &'a Kept,
}

impl Survey<'_> {
    /// Whether [`energy`](Self::energy) is exact in a container with images.
    pub fn is_converged(system: &System, may_be_rough: bool) -> bool {
        system.ion_count() <= if may_be_rough { ROUGH_LATTICE_LIMIT } else { EXACT_ENERGY_LIMIT }
    }

    /// The energy of all pairs in kT, in under O(N²). A small system's is exact, unless it `may_be_rough`.
    pub fn energy(&self, ions: &Ions, may_be_rough: bool) -> Bounded {
        let Self { engine, system, positions, .. } = *self;
        let (tolerance, count) = (energy_tolerance(system), positions.len());
        if system.container().has_images() {
            match Self::is_converged(system, may_be_rough) {
                true => Bounded::exact(self.exact_energy()),
                false => self.lattice_energy(),
            }
        } else if count > EXACT_ENERGY_LIMIT {
            tree::energy(engine, system, ions, positions, tolerance)
        } else if !may_be_rough || count <= ROUGH_ENERGY_LIMIT {
            Bounded::exact(self.exact_energy())
        } else {
            let is_promising = energy::narrow_bound(system) < 0.75 * tolerance;
            let narrow = is_promising.then(|| energy::rough::<f32>(engine, system, positions));
            let narrow = narrow.filter(|estimate| estimate.bound <= tolerance);
            narrow.unwrap_or_else(|| energy::rough::<f64>(engine, system, positions))
        }
    }

    /// The same by the f64 sum over all pairs, or by the converged lattice sum.
    pub fn exact_energy(&self) -> f64 {
        match self.system.container().has_images() {
            true => self.converged_energy(),
            false => energy::exact(self.engine, self.system, self.positions),
        }
    }

    /// What the ions do to a sphere of this radius at each point, to within `tolerance` e/Å.
    pub fn read(
        &self,
        ions: &Ions,
        points: &[[f32; 3]],
        radius: f64,
        tolerance: f64,
    ) -> Vec<Reading> {
        let Self { engine, system, positions, .. } = *self;
        if system.container().has_images() {
            return self.read_lattice(points, radius, tolerance);
        }
        let found = match tolerance > 0.0 && positions.len().min(points.len()) >= TREE_POINTS {
            true => {
                tree::read_points(engine, (system, ions, positions), (points, radius), tolerance)
            }
            false => vec![None; points.len()],
        };
        let open = points.iter().zip(&found).filter(|(_, reading)| reading.is_none());
        let open = Vec::from_iter(open.map(|(&point, _)| point));
        let shares = Vec::from_iter(open.chunks(MAX_LANES * ((1 << 12) / positions.len()).max(1)));
        let charges = OnceLock::new();
        let sum = |(): &mut (), _, share: &&[_]| {
            let charges = charges.get_or_init(|| Vec::from_iter(system.charges(positions)));
            plain::read(engine, charges, share, radius)
        };
        let mut exact = engine.map(&shares, || (), sum).into_iter().flatten();
        found.into_iter().filter_map(|reading| reading.or_else(|| exact.next())).collect()
    }

    /// Roughly the seconds that [`energy`](Self::energy) takes without images, on so many threads.
    #[cfg(feature = "cuda")]
    pub fn energy_seconds(ions: usize, threads: usize) -> f64 {
        let each = if ions <= EXACT_ENERGY_LIMIT { 2.5e-10 * ions as f64 } else { 4e-6 };
        each * ions as f64 / crate::engine::useful_threads(threads, ions).max(1) as f64
    }
}

/// The bound to aim for on the total energy, in kT.
///
/// Debye–Hückel theory gives the energy's standard deviation: the root of the heat capacity
/// `l_B κ z² / (4 (1 + κ d)²)` summed over the ions, with at most 1 for each.
pub(super) fn energy_tolerance(system: &System) -> f64 {
    let kappa = system.debye_length().map_or(0.0, f64::recip);
    let capacity = |(ion, count): (&Species, usize)| {
        let amplitude = ion.valence() / (2.0 + 4.0 * kappa * ion.radius());
        count as f64 * (system.bjerrum_length() * kappa * amplitude * amplitude).min(1.0)
    };
    ENERGY_TOLERANCE * system.populations().map(capacity).sum::<f64>().sqrt()
}
