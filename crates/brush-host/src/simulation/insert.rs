//! Test ions at random places in a periodic cell, by the fast sums. The chain does not notice.

use super::Simulation;
use super::association::Partners;
use crate::geometry::widen;
use crate::{Bounded, Error};

/// The test ions that are brushed at a time.
const AT_A_TIME: usize = 2048;

/// A test ion that has found room.
pub(crate) struct TestIon {
    pub species: usize,
    /// In kT.
    pub energy: Bounded,
    /// What it counts for: the density of uniform places over that of all places, where it stands.
    pub share: f64,
}

/// Test ions in a simulation's present configuration.
pub(crate) struct Inserter<'a>(pub &'a Simulation);

impl Inserter<'_> {
    /// Uniform in the cell, and new after every sweep.
    fn places(&self) -> impl Iterator<Item = [f32; 3]> + use<> {
        let (state, container) = (&self.0.state, self.0.system.container());
        let mut stream = state.key.insertions(state.next_sweep());
        std::iter::repeat_with(move || {
            let along = |half: f64| half * (2.0 * stream.uniform() - 1.0);
            container.periods().position(container.half_extent().map(along))
        })
    }

    /// Gives `each` every test ion that finds room, out of `count` uniform ones for each species. All
    /// species try the same places, so much of the noise cancels from a salt's mean. A species that
    /// `pairs` tries as many again, where association moves would put it.
    pub fn insert(
        &self,
        count: usize,
        pairs: impl Fn(usize) -> bool,
        each: &mut dyn FnMut(TestIon),
    ) -> Result<(), Error> {
        let Simulation { system, state, .. } = self.0;
        let partners = |species| {
            pairs(species).then(|| Partners::of(system, species, &state.positions)).flatten()
        };
        let partners = Vec::from_iter((0..system.species().len()).map(partners));
        let mut give = |species: usize, points: &[[f32; 3]], met: &[Option<(Bounded, f64)>]| {
            let (valence, images) =
                (system.species()[species].valence(), self.0.survey().self_potential());
            for (&point, met) in points.iter().zip(met) {
                let Some((mobile, fixed)) = *met else { continue };
                let Some(own) =
                    system.self_energy(species, point, fixed + 0.5 * valence * images)?
                else {
                    continue;
                };
                let energy = mobile.scaled(system.bjerrum_length() * valence)
                    + Bounded { value: own, bound: self.0.fields.fixed.bound() };
                let crowding =
                    |near: &Partners| near.density(widen(point)) * system.container().volume();
                each(TestIon {
                    species,
                    energy,
                    share: partners[species].as_ref().map_or(1.0, crowding).recip(),
                });
            }
            Ok::<_, Error>(())
        };
        let batches = || (0..count).step_by(AT_A_TIME).map(|done| AT_A_TIME.min(count - done));

        let mut places = self.places();
        for size in batches() {
            let (points, mut last) = (Vec::from_iter(places.by_ref().take(size)), None);
            for (species, ion) in system.species().iter().enumerate() {
                // Species of one size in a row share their readings.
                last.take_if(|(radius, _)| *radius != ion.radius());
                let (_, met) =
                    last.get_or_insert_with(|| (ion.radius(), self.meet(&points, ion.radius())));
                give(species, &points, met)?;
            }
        }
        for (species, partners) in partners.iter().enumerate() {
            let Some(partners) = partners else { continue };
            let mut stream = state.key.insertions_near_partners(state.next_sweep(), species);
            for size in batches() {
                let draw = |_| partners.draw_in_shell([(); 4].map(|()| stream.uniform()));
                let points =
                    (0..size).map(draw).map(|point| system.container().periods().position(point));
                let points = Vec::from_iter(points);
                give(species, &points, &self.meet(&points, system.species()[species].radius()))?;
            }
        }
        Ok(())
    }

    /// The potentials of the mobile and of the fixed ions at each point, in e/Å, if a sphere fits there.
    fn meet(&self, points: &[[f32; 3]], radius: f64) -> Vec<Option<(Bounded, f64)>> {
        let fixed = self.0.fields.fixed.potentials(points, radius);
        let mobile = self.0.survey().brush(points, radius);
        mobile.into_iter().zip(fixed).map(|(mobile, fixed)| mobile.zip(fixed)).collect()
    }

    /// The mean energy in kT that a real ion of a species has, as a test ion in its place would. It is
    /// taken over at most `count` ions, others after each sweep, and is zero if there are none.
    pub fn real_energy(&self, species: usize, count: usize) -> f64 {
        let Simulation { system, state, self_energies, .. } = self.0;
        let (all, valence) = (system.ions_of(species), system.species()[species].valence());
        let count = count.min(all.len());
        let first = (state.next_sweep() % all.len().max(1) as u64) as usize * count;
        let ions =
            Vec::from_iter((first..first + count).map(|index| all.start + index % all.len()));
        let (survey, points) =
            (self.0.survey(), Vec::from_iter(ions.iter().map(|&ion| state.positions[ion])));
        // A reading holds all of the potential of the ion's own images, and its energy only half.
        let own = 0.5 * valence * survey.self_potential();
        let energies = survey.potentials(&points).zip(ions).map(|(potential, ion)| {
            system.bjerrum_length() * valence * (potential - own) + self_energies[ion]
        });
        energies.sum::<f64>() / count.max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::Inserter;
    use crate::field::testing::assert_within;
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
        let mut chain = Simulation::builder(system).build().unwrap();
        chain.run(10).unwrap();
        let mut found = [const { Vec::new() }; 3];
        let inserter = Inserter(&chain);
        inserter.insert(2100, |_| false, &mut |ion| found[ion.species].push(ion.energy)).unwrap();
        let points = Vec::from_iter(inserter.places().take(2100).map(Point3::from));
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

    #[test]
    fn the_energies_of_the_real_ions_add_up_to_that_of_the_cell() {
        let system = System::builder()
            .species(Species::new("Ca", 2.0, 2.0), 20)
            .species(Species::new("Cl", -1.0, 2.0), 40)
            .molarity(Shape::Periodic, 0.5);
        let system = system.bjerrum_length(7.14).build().unwrap();
        let mut chain = Simulation::builder(system).build().unwrap();
        chain.run(10).unwrap();
        let (inserter, images) = (Inserter(&chain), chain.survey().self_potential());
        // Each pair is counted from both ends, and each ion's own images once.
        let sum = 20.0 * inserter.real_energy(0, 99) + 40.0 * inserter.real_energy(1, 99);
        let expected = 2.0 * chain.energy() - 0.5 * 7.14 * 120.0 * images;
        assert!((sum - expected).abs() < 60.0 * 1e-3, "{sum} {expected}");
    }
}
