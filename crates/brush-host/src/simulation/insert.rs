//! Test ions at random places in a periodic cell, by the fast sums. The chain does not notice.

use std::sync::Arc;

use super::Simulation;
use crate::ewald::{Plan, Probe, Sum};
use crate::geometry::widen;
use crate::{Bounded, Error};

impl Simulation {
    /// Uniform in the cell, and new after every sweep.
    fn places(&self) -> impl Iterator<Item = [f32; 3]> {
        let (state, container) = (&self.state, self.system.container());
        let mut stream = state.key.insertions(state.warm_up_sweeps + state.sweeps);
        std::iter::repeat_with(move || {
            let along = |half: f64| half * (2.0 * stream.uniform() - 1.0);
            container.periods().position(container.half_extent().map(along))
        })
    }

    /// Gives `each` the species and the energy in kT of every test ion that finds room, out of `count`
    /// for each species. All species try the same places, so much of the noise cancels from a salt's mean.
    pub(crate) fn insert(
        &self,
        plan: &Arc<Plan>,
        count: usize,
        each: &mut dyn FnMut(usize, Bounded),
    ) -> Result<(), Error> {
        let (system, state, engine) = (&self.system, &self.state, self.engine());
        let images = system.self_potential();
        let mut sum =
            Sum::new(engine, plan, system.charges(state.positions.iter().copied().map(widen)));
        let mut places = self.places().take(count);
        loop {
            let points = Vec::from_iter(places.by_ref().take(Plan::AT_A_TIME));
            if points.is_empty() {
                return Ok(());
            }
            let mut last: Option<(f64, _, _)> = None;
            for (species, ion) in system.species().iter().enumerate() {
                // Species of one size in a row share their readings.
                last.take_if(|(radius, ..)| *radius != ion.radius());
                let (_, mobile, fixed) = last.get_or_insert_with(|| {
                    let probes = Vec::from_iter(
                        points.iter().map(|&at| Probe::hard(widen(at), ion.radius())),
                    );
                    let fixed = match system.fixed_ions() {
                        [] => vec![Some(0.0); points.len()],
                        _ => system.fixed_lattice(&points, ion.radius()),
                    };
                    (ion.radius(), sum.brush(engine, &probes), fixed)
                });
                let coupling = system.bjerrum_length() * ion.valence();
                for ((&point, mobile), fixed) in points.iter().zip(&*mobile).zip(&*fixed) {
                    let Some((mobile, fixed)) = mobile.zip(*fixed) else { continue };
                    let own =
                        system.self_energy(species, point, fixed + 0.5 * ion.valence() * images)?;
                    own.into_iter().for_each(|own| {
                        each(species, mobile.scaled(coupling) + Bounded::exact(own))
                    });
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::backend::cpu::testing::assert_within;
    use crate::{Bounded, FixedIon, Point3, Shape, Simulation, Species, System};

    #[test]
    fn each_test_ion_has_the_converged_energy_within_its_bound() {
        let system = System::builder()
            .species(Species::new("Na", 1.0, 2.0), 258)
            .species(Species::new("Cl", -1.0, 2.0), 255)
            .species(Species::new("trace", 2.0, 3.5), 0)
            .fixed_ion(FixedIon::new(Point3::new(27.0, 0.0, 0.0), -3.0, 9.0))
            .external_potential(|species, at| 0.05 * species as f64 * at.z)
            .molarity(Shape::Periodic, 2.0);
        let system = system.bjerrum_length(7.14).build().unwrap();
        let (plan, mut chain) =
            (system.insertion_plan(1500, 5e-4), Simulation::builder(system).build().unwrap());
        chain.run(10).unwrap();
        let mut found = [const { Vec::new() }; 3];
        chain.insert(&plan, 2100, &mut |species, energy| found[species].push(energy)).unwrap();
        let points = Vec::from_iter(chain.places().take(2100).map(Point3::from));
        for (species, found) in found.into_iter().enumerate() {
            let mut exact = chain.test_ion_energies(species, &points, 0.0).unwrap();
            exact.retain(|energy| energy.value.is_finite());
            assert!(found.len() == exact.len() && found.len() > 50);
            let error = |(found, exact): (&Bounded, Bounded)| {
                assert_within(*found, exact, species);
                (found.value - exact.value).abs()
            };
            let worst = found.iter().zip(exact).map(error).fold(0.0, f64::max);
            assert!(worst < 1e-4, "{worst:e} kT would show in a long run");
        }
    }
}
