//! The field of the fixed ions. It enters the thresholds.
//!
//! Its *exact* value is plain IEEE arithmetic in a fixed order, and so has the same bits on every
//! machine. With periodic images that is slow. There a trial takes a bounded estimate, and the driver
//! asks for the exact value only if the bound leaves the decision open.

use std::sync::OnceLock;

use super::lattice::{self, Demand, LatticeSum};
use super::pairs::plain;
use super::survey::energy_tolerance;
use super::{Passage, Query, Reading};
use crate::engine::Engine;
use crate::geometry::widen;
use crate::system::Charge;
use crate::{Container, System};

/// The share of the energy's tolerance that the fixed ions may take.
const SHARE: f64 = 0.25;

pub(crate) struct FixedField {
    /// One thread, since its callers share out the points.
    engine: Engine,
    container: Container,
    charges: Vec<Charge>,
    converged: OnceLock<LatticeSum>,
    rough: Option<Rough>,
}

struct Rough {
    sum: LatticeSum,
    /// On any potential in e/Å, and on any ion's energy in kT.
    tolerance: f64,
    bound: f64,
}

impl FixedField {
    /// It is exact, unless it `may_be_rough` and there are images.
    pub fn new(engine: &Engine, system: &System, may_be_rough: bool) -> Self {
        let (container, charges) = (system.container(), Vec::from_iter(system.fixed_charges()));
        let bound = SHARE * energy_tolerance(system) / system.ion_count() as f64;
        let tolerance = bound / (system.bjerrum_length() * system.strongest_species());
        let is_rough = may_be_rough && container.has_images() && !charges.is_empty() && bound > 0.0;
        let rough = is_rough.then(|| {
            // A plan only aims for its tolerance.
            let demand = Demand { passes: 1.0, ..Demand::of(&charges, 1, 0.5 * tolerance) };
            Rough { sum: LatticeSum::of(engine, container, &charges, demand), tolerance, bound }
        });
        Self { engine: engine.alone(), container, charges, converged: OnceLock::new(), rough }
    }

    pub fn count(&self) -> usize {
        self.charges.len()
    }

    /// Itself, unless it is exact.
    pub fn if_rough(&self) -> Option<&Self> {
        self.rough.as_ref().map(|_| self)
    }

    /// How far an ion's energy in these [`potentials`](Self::potentials) can be off, in kT.
    #[inline]
    pub fn bound(&self) -> f64 {
        self.rough.as_ref().map_or(0.0, |rough| rough.bound)
    }

    /// In e/Å at each point inside the wall, unless a sphere of this radius would overlap an ion there.
    /// No point's value depends on the others.
    pub fn potentials(&self, points: &[[f32; 3]], radius: f64) -> Vec<Option<f64>> {
        let Some(Rough { sum, tolerance, .. }) = &self.rough else {
            return self.exact(&Engine::portable(), points, radius);
        };
        let each = |(reading, &point): (Option<Reading>, _)| match reading?.potential {
            close if close.bound <= *tolerance => Some(close.value),
            _ => self.exact(&Engine::portable(), &[point], radius)[0],
        };
        sum.read(&self.engine, 0, &queries(points, radius))
            .into_iter()
            .zip(points)
            .map(each)
            .collect()
    }

    /// What those potentials lack in e/Å, where the sphere fits. A lattice sum's last bits depend
    /// on the `engine`.
    pub fn corrections(&self, engine: &Engine, points: &[[f32; 3]], radius: f64) -> Vec<f64> {
        let both =
            self.exact(engine, points, radius).into_iter().zip(self.potentials(points, radius));
        both.map(|(exact, rough)| exact.zip(rough).map_or(0.0, |(exact, rough)| exact - rough))
            .collect()
    }

    pub(super) fn missed(&self, passage: Passage) -> f64 {
        self.corrections(&Engine::portable(), &[passage.position], passage.radius)[0]
    }

    /// What they do to a sphere of this radius at any points, exactly.
    pub fn read(&self, engine: &Engine, points: &[[f32; 3]], radius: f64) -> Vec<Reading> {
        if self.container.has_images() {
            return lattice::read_anywhere(
                engine,
                self.container,
                &self.charges,
                (points, radius),
                0.0,
            );
        }
        let read = |(): &mut (), _, share: &&[_]| plain::read(engine, &self.charges, share, radius);
        engine.map(&Vec::from_iter(points.chunks(256)), || (), read).concat()
    }

    fn exact(&self, engine: &Engine, points: &[[f32; 3]], radius: f64) -> Vec<Option<f64>> {
        if self.charges.is_empty() || !self.container.has_images() {
            let readings = plain::read(&self.engine, &self.charges, points, radius);
            return readings.into_iter().map(Reading::unless_touching).collect();
        }
        let sum = self.converged.get_or_init(|| {
            // Without fused and wide instructions, the waves are dearer beside a few guests.
            let demand = Demand { passes: 2.0, ..Demand::of(&self.charges, 1, 0.0) };
            LatticeSum::of(&Engine::portable(), self.container, &self.charges, demand)
        });
        let readings = sum.read(engine, 0, &queries(points, radius));
        readings.into_iter().map(|reading| Some(reading?.potential.value)).collect()
    }
}

fn queries(points: &[[f32; 3]], radius: f64) -> Vec<Query> {
    points.iter().map(|&point| Query::hard(widen(point), radius)).collect()
}
