//! The lattice sums that a system needs beside its trials: energies, fixed ions and probes.

use std::f64::consts::TAU;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::{Charge, Demand, Lattice, POINT, Plan, Probe, Reading, Sum};
use crate::engine::Engine;
use crate::geometry::widen;
use crate::{Bounded, Container, System};

/// So many of a slit's longer edges from its charges, only their total is felt: e^(−14π) is 10⁻¹⁹.
const FLAT: f64 = 7.0;

/// What a system has worked out once. It follows from the system, and its clones share it.
#[derive(Default)]
pub(crate) struct Memo {
    pub exact_energy: OnceLock<Arc<Plan>>,
    pub bounded_energy: OnceLock<Arc<Plan>>,
    pub pressure: OnceLock<Arc<Plan>>,
    fixed_ions: OnceLock<Sum>,
    self_potential: OnceLock<f64>,
}

impl fmt::Debug for Memo {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Memo")
    }
}

/// Something that follows from its owner, and is worked out when it is needed. It is not stored.
#[derive(Clone)]
pub(crate) struct Cache<T>(pub OnceLock<T>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> fmt::Debug for Cache<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Cache")
    }
}

impl<T> PartialEq for Cache<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Demand {
    /// For charges that enter once, and so many points that are read once.
    pub fn once(count: usize, magnitude: f64, points: usize, tolerance: f64) -> Self {
        let (count, readings) = (count as f64, points as f64);
        Self {
            count,
            magnitude,
            readings,
            passes: count + readings,
            tolerance,
            refinement: None,
            hosts: None,
        }
    }
}

/// These are for a container with images.
impl System {
    /// `Σ |z|` over the mobile ions, in e.
    pub(crate) fn total_magnitude(&self) -> f64 {
        self.populations().map(|(ion, count)| ion.valence().abs() * count as f64).sum()
    }

    /// The mobile ions at these positions.
    pub(crate) fn charges(
        &self,
        positions: impl Iterator<Item = [f64; 3]>,
    ) -> impl Iterator<Item = Charge> {
        positions.zip(self.species_of_ions()).map(|(position, species)| {
            let ion = &self.species()[species];
            Charge { position, valence: ion.valence(), radius: ion.radius() }
        })
    }

    /// The fixed ions, each as its image in the cell.
    pub(crate) fn fixed_charges(&self) -> impl Iterator<Item = Charge> + Clone {
        self.fixed_ions().iter().map(|ion| Charge {
            position: self.container().periods().wrap(ion.position().into()),
            valence: ion.valence(),
            radius: ion.radius(),
        })
    }

    /// A plan for the mobile ions' energy to within about `tolerance` kT, or converged if that is
    /// zero. In a slit they may stand up to `height` Å from the mid-plane.
    pub(crate) fn energy_plan(&self, tolerance: f64, height: f64) -> Arc<Plan> {
        let (count, magnitude) = (self.ion_count(), self.total_magnitude());
        let tolerance =
            2.0 * tolerance / (self.bjerrum_length() * magnitude.max(f64::MIN_POSITIVE));
        // Each pair is met once, and no wave is read at a point.
        let demand = Demand::once(count, magnitude, 0, tolerance);
        let demand = Demand { readings: 0.5 * count as f64, ..demand };
        Plan::new(Lattice::of(self.container(), height), demand)
    }

    /// A plan for so many test ions of each species, to within about `tolerance` kT each.
    pub(crate) fn insertion_plan(&self, count: usize, tolerance: f64) -> Arc<Plan> {
        let strongest = self.species().iter().map(|ion| ion.valence().abs()).fold(0.0, f64::max);
        let tolerance = tolerance / (self.bjerrum_length() * strongest);
        let demand = Demand::once(self.ion_count(), self.total_magnitude(), count, tolerance);
        let hosts = Some(count.min(Plan::AT_A_TIME) as f64);
        Plan::new(
            Lattice::of(self.container(), 0.0),
            Demand { refinement: Some(0.0), hosts, ..demand },
        )
    }

    /// The energy of the mobile ions with each other and with all their images, in kT.
    pub(crate) fn lattice_energy(
        &self,
        (engine, plan): (&Engine, &Arc<Plan>),
        positions: impl Iterator<Item = [f64; 3]>,
    ) -> Bounded {
        Sum::new(engine, plan, self.charges(positions)).energy(engine).scaled(self.bjerrum_length())
    }

    /// The converged potential of the fixed ions in e/Å at each point inside the wall, unless a
    /// sphere of this radius would overlap one there.
    ///
    /// It enters the thresholds, so it takes the portable instructions: the same bits everywhere.
    pub(crate) fn fixed_lattice(&self, points: &[[f32; 3]], radius: f64) -> Vec<Option<f64>> {
        let engine = Engine::portable();
        let sum = self.memo().fixed_ions.get_or_init(|| {
            let charges = self.fixed_charges();
            let lattice = Lattice::of(self.container(), height(charges.clone()));
            // Without fused and wide instructions, the waves are dearer beside a few guests.
            let demand = Demand::once(self.fixed_ions().len(), 1.0, 1, 0.0);
            Sum::new(&engine, &Plan::new(lattice, Demand { passes: 2.0, ..demand }), charges)
        });
        let probe = |&point| Probe::hard(widen(point), radius);
        let readings = sum.read(&engine, 0, &Vec::from_iter(points.iter().map(probe)));
        readings.into_iter().map(|reading| Some(reading?.potential.value)).collect()
    }

    /// ξ: the potential of a unit charge's own images where it stands, in Å⁻¹.
    pub(crate) fn self_potential(&self) -> f64 {
        *self.memo().self_potential.get_or_init(|| {
            let unit = [Charge { position: [0.0; 3], valence: 1.0, radius: 0.0 }];
            let probe = (&[[0.0; 3]][..], POINT);
            feel(&Engine::portable(), self.container(), &unit, probe, 0.0)[0].potential.value
        })
    }
}

/// How far from the mid-plane any charge is, in Å.
fn height(charges: impl Iterator<Item = Charge>) -> f64 {
    charges.map(|charge| charge.position[2].abs()).fold(0.0, f64::max)
}

/// What some charges do to a probe of this radius at each point, to within `tolerance` e/Å. The
/// points may lie anywhere.
pub(crate) fn feel(
    engine: &Engine,
    container: Container,
    charges: &[Charge],
    (points, radius): (&[[f32; 3]], f64),
    tolerance: f64,
) -> Vec<Reading> {
    if charges.is_empty() {
        return vec![Reading::default(); points.len()];
    }
    let own = height(charges.iter().copied());
    let [x, y, _] = Lattice::of(container, own).size;
    let limit = own + FLAT * x.max(y);
    let in_cell = |&point| container.periods().wrap(widen(point));
    let is_slit = !container.periodic_axes()[2];
    let limit = if is_slit { limit } else { f64::INFINITY };
    let probe = |[x, y, z]: [f64; 3]| Probe::new([x, y, z.clamp(-limit, limit)], radius);
    let probes = Vec::from_iter(points.iter().map(in_cell).map(probe));
    let furthest = probes.iter().map(|probe| probe.position[2].abs()).fold(own, f64::max);
    let magnitude = charges.iter().map(|charge| charge.valence.abs()).sum();
    let read = |tolerance: f64| {
        let demand = Demand::once(charges.len(), magnitude, points.len(), tolerance);
        let plan = Plan::new(Lattice::of(container, furthest), demand);
        let readings = Sum::new(engine, &plan, charges.iter().copied()).read(engine, 0, &probes);
        Vec::from_iter(readings.into_iter().flatten())
    };
    let mut readings = read(0.25 * tolerance);
    if readings.iter().any(|reading| reading.potential.bound > tolerance) {
        readings = read(0.0);
    }
    let field = TAU * charges.iter().map(|charge| charge.valence).sum::<f64>() / (x * y);
    for (reading, point) in readings.iter_mut().zip(points) {
        reading.potential.value -= field * (f64::from(point[2].abs()) - limit).max(0.0);
    }
    readings
}
