//! The lattice sum that all measurements of one configuration share.
//!
//! In a periodic cell it takes the waves of the default S(k), which leave so little to the near part
//! that the energy adds little to their cost. In a slit it is tight enough for the pressure.

use std::sync::{Arc, OnceLock};

use super::crowding::ByCrowding;
use super::demand::{Demand, Way};
use super::energy::{Totals, near_totals, stretch};
use super::entering::density;
use super::modes::Block;
use super::plan::Plan;
use super::spectrum::{Products, Spectrum, densities};
use super::sum::LatticeSum;
use super::waves::Combine;
use super::window::Window;
use super::{Lattice, read_anywhere};
use crate::engine::Engine;
use crate::field::survey::energy_tolerance;
use crate::field::{Query, Reading, Survey};
use crate::geometry::{POINT, widen};
use crate::system::Charge;
use crate::{Bounded, System};

/// The bound to aim for on what the waves leave out of a test ion's energy, in kT.
const TEST_ION_TOLERANCE: f64 = 5e-4;

/// That on what they do to a slit's pressure, over the pressure of an ideal gas.
const PRESSURE_TOLERANCE: f64 = 1e-6;

/// About the wave number at which the waves end, times the gap. A slope errs by so much more.
const STEEPNESS: f64 = 160.0;

/// With more species, the waves of each are not kept.
const MOST_SPECIES: usize = 35;

/// What follows from a system, and is worked out when it is first needed.
#[derive(Default)]
pub(crate) struct Plans {
    bounded: ByCrowding<Arc<Plan>>,
    converged: ByCrowding<Arc<Plan>>,
    self_potential: OnceLock<f64>,
}

/// The same for one configuration.
#[derive(Default)]
pub(crate) struct Kept {
    /// The waves of each species, as if its ions had unit charges.
    densities: OnceLock<Vec<Vec<Block>>>,
    sum: OnceLock<LatticeSum>,
    near: OnceLock<Totals>,
}

/// As `get_or_init`, but no lock is held meanwhile: a thread of the caller's pool may be given a task
/// that asks too.
fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let made = make();
        cell.get_or_init(|| made)
    })
}

/// These are for a container with images.
impl Survey<'_> {
    /// ξ: the potential of a unit charge's own images where it stands, in Å⁻¹.
    pub fn self_potential(&self) -> f64 {
        *self.plans.self_potential.get_or_init(|| {
            let unit = [Charge { position: [0.0; 3], valence: 1.0, radius: 0.0 }];
            let (engine, point) = (Engine::portable(), (&[[0.0; 3]][..], POINT));
            read_anywhere(&engine, self.system.container(), &unit, point, 0.0)[0].potential.value
        })
    }

    /// [`Spectrum::products`], for a spectrum of this periodic cell.
    pub fn products(&self, spectrum: &Spectrum) -> Vec<f64> {
        let is_shared = spectrum.limit() == self.bounded_plan().modes.limit;
        match is_shared.then(|| self.kept_densities()).flatten() {
            Some(densities) => self.engine.run(Products { spectrum, densities }),
            None => spectrum.products(self.engine, self.system, self.positions),
        }
    }

    /// The potential in e/Å at many points in a periodic cell, unless a sphere of this radius would
    /// touch an ion there. It is good enough for test ions.
    pub fn brush(&self, points: &[[f32; 3]], radius: f64) -> Vec<Option<Bounded>> {
        let queries = Vec::from_iter(points.iter().map(|&at| Query::hard(widen(at), radius)));
        self.sum().brush(self.engine, &queries)
    }

    /// The same at a few points, where a charge at the very point is left out.
    pub fn potentials(&self, points: &[[f32; 3]]) -> impl Iterator<Item = f64> {
        let queries = Vec::from_iter(points.iter().map(|&at| Query::new(widen(at), POINT)));
        self.sum()
            .read(self.engine, 0, &queries)
            .into_iter()
            .flatten()
            .map(|read| read.potential.value)
    }

    /// dU/dε in kT/Å, for the mobile ions' energy U when a slit's middle half is [stretched](stretch) by ε.
    /// The slit must have no fixed ions or external potential.
    pub fn slope(&self) -> f64 {
        let (sum, half) = (self.sum(), self.system.container().half_extent()[2]);
        // A shift of all ions changes nothing, and this one leaves the top quarter at rest.
        let moving = self.system.charges(self.positions).filter_map(
            |Charge { position, valence, .. }| {
                let speed = stretch(position[2], half) - 0.5;
                (speed != 0.0).then_some((position, valence * speed))
            },
        );
        let smooth = sum.smooth_slope(&density(self.engine, &sum.plan.modes, moving));
        self.system.bjerrum_length() * (self.near().slope + smooth)
    }

    pub(in crate::field) fn lattice_energy(&self) -> Bounded {
        self.sum().energy(self.engine, self.near().energy).scaled(self.system.bjerrum_length())
    }

    pub(in crate::field) fn converged_energy(&self) -> f64 {
        let sum = self.build(self.plan(false));
        let near = near_totals(self.engine, &sum.layers, &sum.plan.stages[0].part, None);
        self.system.bjerrum_length() * sum.energy(self.engine, near.energy).value
    }

    pub(in crate::field) fn read_lattice(
        &self,
        points: &[[f32; 3]],
        radius: f64,
        tolerance: f64,
    ) -> Vec<Reading> {
        let Self { engine, system, positions, .. } = *self;
        let (container, plan) = (system.container(), self.bounded_plan());
        let (stage, in_cell) = (plan.stages.len() - 1, |&at| container.periods().wrap(widen(at)));
        let is_promising =
            plan.stages[stage].tail.is_some_and(|tail| tail * system.total_magnitude() < tolerance);
        if is_promising && points.iter().all(|at| container.contains(in_cell(at).into())) {
            let queries = Vec::from_iter(points.iter().map(|at| Query::new(in_cell(at), radius)));
            let readings =
                Vec::from_iter(self.sum().read(engine, stage, &queries).into_iter().flatten());
            if readings.iter().all(|reading| reading.potential.bound <= tolerance) {
                return readings;
            }
        }
        let charges = Vec::from_iter(system.charges(positions));
        read_anywhere(engine, container, &charges, (points, radius), tolerance)
    }

    fn sum(&self) -> &LatticeSum {
        once(&self.kept.sum, || self.build(self.bounded_plan()))
    }

    fn near(&self) -> Totals {
        *once(&self.kept.near, || {
            let (sum, half) = (self.sum(), self.system.container().half_extent()[2]);
            let part = &sum.plan.stages[sum.plan.stages.len() - 1].part;
            near_totals(self.engine, &sum.layers, part, has_pressure(self.system).then_some(half))
        })
    }

    fn build(&self, plan: &Arc<Plan>) -> LatticeSum {
        let charges = self.system.charges(self.positions);
        let Some(densities) = self.kept_densities() else {
            return LatticeSum::new(self.engine, plan, charges);
        };
        let valences = Vec::from_iter(self.system.species().iter().map(|ion| ion.valence()));
        let waves = self.engine.run(Combine { densities, valences: &valences });
        LatticeSum::with_waves(plan, charges, (waves, valences.len()))
    }

    fn kept_densities(&self) -> Option<&[Vec<Block>]> {
        let Self { engine, system, positions, .. } = *self;
        let is_kept =
            system.container().periodic_axes()[2] && system.species().len() <= MOST_SPECIES;
        let make = || densities(engine, &self.bounded_plan().modes, system, positions);
        is_kept.then(|| &once(&self.kept.densities, make)[..])
    }

    fn bounded_plan(&self) -> &Arc<Plan> {
        self.plan(true)
    }

    /// For the energy and any pressure to within their tolerances, or else converged.
    fn plan(&self, is_bounded: bool) -> &Arc<Plan> {
        let (system, lattice) = (self.system, Lattice::of(self.system.container(), 0.0));
        let plans = if is_bounded { &self.plans.bounded } else { &self.plans.converged };
        plans.get(lattice, self.positions.iter().map(|at| f64::from(at[2])), |crowding| {
            let (count, magnitude) = (system.ion_count(), system.total_magnitude());
            let has_slope = is_bounded && has_pressure(system);
            let of_pressure = has_slope.then_some(PRESSURE_TOLERANCE * count as f64 / STEEPNESS);
            let of_energy = if is_bounded { 0.25 * energy_tolerance(system) } else { 0.0 };
            let tolerance = of_energy.min(of_pressure.unwrap_or(f64::MAX));
            let tolerance =
                2.0 * tolerance / (system.bjerrum_length() * magnitude.max(f64::MIN_POSITIVE));
            // Each pair is met once, and no wave is read at a point.
            let demand = Demand::once(count, magnitude, 0, tolerance);
            let demand = Demand {
                readings: 0.5 * count as f64,
                crowding,
                way: Way::Pairs(has_slope),
                ..demand
            };
            if lattice.is_slit {
                // Adding to the waves is cheaper than a plan supposes. The slope adds most charges twice.
                let passes = if has_slope { 0.9 } else { 0.5 } * demand.passes;
                let choice = Demand { passes, ..demand }.cheapest(lattice);
                return (Plan::from_choice(choice), choice.reach);
            }
            let limit = Spectrum::default_limit(system);
            let window = |demand: Demand| {
                Window::new(demand.beta_within(limit), demand.beta_within(limit) / limit)
            };
            let tolerance =
                TEST_ION_TOLERANCE / (system.bjerrum_length() * system.strongest_species());
            let windows = [(window(Demand { tolerance, ..demand }), true), (window(demand), false)];
            let choice = demand.cheapest_of(lattice, [windows[1].0.reach].into_iter());
            (
                Plan::with(
                    (choice.grid, demand.count),
                    limit,
                    &windows[usize::from(!is_bounded)..],
                ),
                choice.reach,
            )
        })
    }
}

/// Whether it is a slit in which nothing but the walls takes a share of the force.
fn has_pressure(system: &System) -> bool {
    system.container().surface_charge().is_some() && system.is_uniform()
}
