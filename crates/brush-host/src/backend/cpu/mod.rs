//! The CPU back end: the brush on SIMD lanes and threads, with cheaper certified tiers before it.

mod brush;
mod energy;
mod field;
mod hosts;
mod packed;
mod pairs;
mod periodic;
mod rough;
mod rounding;
#[cfg(test)]
pub(crate) mod testing;
mod tree;

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Decide, Ions, Move, Sweep};
use crate::engine::Engine;
use crate::geometry::POINT;
use crate::simd::MAX_LANES;
use crate::{Bounded, Error, Species, System};
pub(crate) use field::Felt;
pub(super) use periodic::Periodic;
use tree::Layout;

/// How the pairs of a trial are summed. All give the same chain.
///
/// The cheaper ones decide a trial only if a rigorous error bound proves that the f64 sum would
/// decide the same, and otherwise pass it on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Summation {
    /// The fastest for the system at hand. Where that depends on the machine, it is timed.
    #[default]
    Auto,
    /// Every pair in f64, with all its images if there are any: O(N²) per sweep.
    Direct,
    /// Every pair in f32, falling back to f64: O(N²) per sweep.
    Filtered,
    /// An octree of multipoles, falling back to higher orders and then to f64: O(N log N). Only the
    /// CPU has it.
    Tree,
    /// Neighbours in f32 and waves in f64, falling back to a longer reach and then to the converged
    /// sum: O(N^1.5). It is for periodic cells and slits, which have only this and `Direct`.
    Ewald,
}

impl fmt::Display for Summation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// `Auto` sums directly up to this many ions, where bounds cost as much as f32 saves.
const DIRECT_LIMIT: usize = 40;

/// For so many ions the faster of `Filtered` and the tree depends on the machine, so `Auto` times
/// both. Above, it takes the tree...
const TIMED: RangeInclusive<usize> = 3000..=24_000;

/// ...unless large ions force the leaves to be so wide that there are fewer than this.
const TREE_LEAVES: usize = 200;

/// The energy is summed exactly up to this many ions, where that is as fast as the multipoles.
const EXACT_ENERGY_LIMIT: usize = 8192;

/// ...and up to this many even if a bounded one would do.
const ROUGH_ENERGY_LIMIT: usize = 512;

/// The same with periodic images, where the converged sum costs more.
const ROUGH_LATTICE_LIMIT: usize = 64;

/// The energy's bound aims for this share of its thermal fluctuation.
const ENERGY_TOLERANCE: f64 = 0.02;

/// The tree pays for probing once there are this many ions, and as many points.
const TREE_PROBES: usize = 1024;

enum Method {
    Direct,
    Filtered,
    Tree(Layout),
}

pub(super) struct Cpu {
    engine: Arc<Engine>,
    ions: Arc<Ions>,
    method: Method,
}

impl Cpu {
    pub fn new(
        summation: Summation,
        system: &System,
        ions: &Arc<Ions>,
        engine: &Arc<Engine>,
    ) -> Self {
        let method = match (summation, system.ion_count()) {
            (Summation::Direct, _) | (Summation::Auto, ..=DIRECT_LIMIT) => Method::Direct,
            (Summation::Filtered, _) => Method::Filtered,
            (Summation::Auto, count) if count <= *TIMED.end() => Method::Filtered,
            _ => match tree::layout(system, POINT) {
                few if summation == Summation::Auto && few.leaf_count() < TREE_LEAVES => {
                    Method::Filtered
                }
                layout => Method::Tree(layout),
            },
        };
        Self { engine: engine.clone(), ions: ions.clone(), method }
    }

    /// Whether the tree might beat what [`new`](Self::new) takes.
    pub fn is_open(summation: Summation, system: &System) -> bool {
        summation == Summation::Auto && TIMED.contains(&system.ion_count())
    }

    pub fn summation(&self) -> Summation {
        match self.method {
            Method::Direct => Summation::Direct,
            Method::Filtered => Summation::Filtered,
            Method::Tree(_) => Summation::Tree,
        }
    }
}

impl Decide for Cpu {
    fn decide(
        &mut self,
        sweep: &Sweep<'_>,
        moves: &mut [Move],
        _meanwhile: &mut dyn FnMut(),
    ) -> Result<(), Error> {
        let Self { engine, ions, method } = self;
        match method {
            Method::Direct => brush::sweep::<f64>(engine, ions, sweep, moves),
            Method::Filtered => brush::sweep::<f32>(engine, ions, sweep, moves),
            Method::Tree(layout) => tree::sweep(engine, layout, ions, sweep, moves),
        }
        Ok(())
    }

    fn pair_energy(&self, positions: &[[f32; 3]]) -> Result<f64, Error> {
        Ok(energy::exact(&self.engine, &self.ions, positions))
    }
}

/// The energy of all pairs in kT, from the positions alone, in O(N log N). A small system's is
/// exact, unless it `may_be_rough`.
pub(crate) fn bounded_energy(
    engine: &Engine,
    (system, ions): (&System, &Ions),
    positions: &[[f32; 3]],
    may_be_rough: bool,
) -> Bounded {
    if system.container().has_images() {
        let limit = if may_be_rough { ROUGH_LATTICE_LIMIT } else { EXACT_ENERGY_LIMIT };
        return periodic::energy(engine, system, positions, positions.len() > limit);
    }
    let tolerance = ENERGY_TOLERANCE * fluctuation(system);
    if positions.len() > EXACT_ENERGY_LIMIT {
        tree::energy(engine, system, ions, positions, tolerance)
    } else if !may_be_rough || positions.len() <= ROUGH_ENERGY_LIMIT {
        Bounded::exact(energy::exact(engine, ions, positions))
    } else {
        let is_promising = energy::narrow_bound(system) < 0.75 * tolerance;
        let narrow = is_promising.then(|| energy::rough::<f32>(engine, ions, positions));
        let narrow = narrow.filter(|estimate| estimate.bound <= tolerance);
        narrow.unwrap_or_else(|| energy::rough::<f64>(engine, ions, positions))
    }
}

/// What the mobile ions do to a probe of this radius at each point, to within `tolerance` e/Å.
pub(crate) fn feel(
    engine: &Engine,
    (system, ions, positions): (&System, &Ions, &[[f32; 3]]),
    (points, radius): (&[[f32; 3]], f64),
    tolerance: f64,
) -> Vec<Felt> {
    let mut found = match tolerance > 0.0 && positions.len().min(points.len()) >= TREE_PROBES {
        true => tree::feel(engine, (system, ions, positions), (points, radius), tolerance),
        false => vec![None; points.len()],
    };
    let open = points.iter().zip(&found).filter(|(_, felt)| felt.is_none());
    let open = Vec::from_iter(open.map(|(&point, _)| point));
    let shares = Vec::from_iter(open.chunks(MAX_LANES * ((1 << 12) / positions.len()).max(1)));
    let sum = |(): &mut (), _, share: &&[_]| engine.feel_mobile((ions, positions), share, radius);
    let exact = engine.map(&shares, || (), sum).into_iter().flatten();
    found
        .iter_mut()
        .filter(|felt| felt.is_none())
        .zip(exact)
        .for_each(|(felt, sum)| *felt = Some(sum));
    found.into_iter().flatten().collect()
}

/// Roughly the seconds that [`bounded_energy`] takes on so many threads.
#[cfg(feature = "cuda")]
pub(super) fn energy_seconds(ions: usize, threads: usize) -> f64 {
    let each = if ions <= EXACT_ENERGY_LIMIT { 2.5e-10 * ions as f64 } else { 4e-6 };
    each * ions as f64 / crate::engine::useful_threads(threads, ions).max(1) as f64
}

/// The standard deviation of the energy in kT, by Debye–Hückel theory: the root of the heat
/// capacity `l_B κ z² / (4 (1 + κ d)²)` summed over the ions, with at most 1 for each.
fn fluctuation(system: &System) -> f64 {
    let kappa = system.debye_length().map_or(0.0, f64::recip);
    let capacity = |(ion, count): (&Species, usize)| {
        let amplitude = ion.valence() / (2.0 + 4.0 * kappa * ion.radius());
        count as f64 * (system.bjerrum_length() * kappa * amplitude * amplitude).min(1.0)
    };
    system.populations().map(capacity).sum::<f64>().sqrt()
}
