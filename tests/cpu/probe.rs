//! Test ions and potentials, against the reference.

use brush_host::{
    Error, FixedIon, InstructionSet, Point3, Shape, Simulation, Species, SystemBuilder,
};
use brush_reference::Electrolyte;
use brush_testing::systems::{molar_salt, paper};
use rand_pcg::Pcg64;
use rand_pcg::rand_core::{Rng, SeedableRng};

const MACROION: ([f32; 3], f64, f64) = ([3.0, -2.0, 1.0], -30.0, 12.0);

/// With a macroion, a field, and two species that have no ions: a large one and a neutral one.
fn dressed(salt: SystemBuilder) -> SystemBuilder {
    let (at, valence, radius) = MACROION;
    let salt = salt
        .species(Species::new("large", -2.0, 6.0), 0)
        .species(Species::new("neutral", 0.0, 1.0), 0);
    let salt = salt.fixed_ion(FixedIon::new(at.map(f64::from).into(), valence, radius));
    salt.external_potential(|species, at| 0.01 * species as f64 * at.z)
}

/// The reference's energy of one more ion at each point, which comes from far away.
fn expected(
    chain: &Simulation,
    (valence, radius): (f64, Option<f64>),
    points: &[Point3<f32>],
) -> Vec<f64> {
    let system = chain.system();
    let kinds = system.species().iter().zip(system.counts());
    let mobile = kinds.flat_map(|(ion, &count)| vec![(ion.valence(), ion.radius()); count]);
    let all = mobile.chain([(MACROION.1, MACROION.2), (valence, radius.unwrap_or(0.0))]);
    let (valences, radii): (Vec<_>, Vec<_>) =
        all.map(|(z, a)| (z, radius.map_or(0.0, |_| a))).unzip();
    let positions = chain.positions().iter().map(|&at| at.into());
    let positions = Vec::from_iter(positions.chain([MACROION.0, [1e18; 3]]));
    let reference =
        Electrolyte { valences: &valences, radii: &radii, bjerrum_length: system.bjerrum_length() };
    points
        .iter()
        .map(|&at| reference.energy_change(&positions, positions.len() - 1, at.into()))
        .collect()
}

#[test]
fn test_ions_and_potentials_match_the_reference_within_their_bounds() {
    let mut generator = Pcg64::seed_from_u64(1);
    let salts = [paper(4000), molar_salt(2500, Shape::Cube), paper(40)];
    for (salt, set) in salts.into_iter().zip(InstructionSet::available().into_iter().cycle()) {
        let system = dressed(salt).build().unwrap();
        let (container, is_large) = (system.container(), system.ion_count() > 1024);
        let mut chain = Simulation::builder(system.clone()).instruction_set(set).build().unwrap();
        chain.run(2).unwrap();
        let mut uniform =
            |half: f64| (2.2 * half) as f32 * (generator.next_u32() as f32 / 2e9 - 1.07) / 2.0;
        let mut points = Vec::from_iter(
            (0..1100).map(|_| Point3::from(container.half_extent().map(&mut uniform))),
        );
        points.extend([Point3::new(3.0, -2.0, 5.0), Point3::new(1e9, 0.0, 0.0)]);

        let mut cases = vec![(None, expected(&chain, (1.0, None), &points))];
        for (species, ion) in system.species().iter().enumerate().skip(1) {
            let pairs = expected(&chain, (ion.valence(), Some(ion.radius())), &points);
            let total = |(pairs, at): (f64, &Point3<f32>)| match container.contains(at.cast()) {
                true => pairs + 0.01 * species as f64 * f64::from(at.z),
                false => f64::INFINITY,
            };
            cases.push((Some(species), pairs.into_iter().zip(&points).map(total).collect()));
        }
        for (species, expected) in cases {
            for tolerance in [0.0, 1e-6, 1e-3, f64::INFINITY] {
                let found = match species {
                    Some(species) => chain.test_ion_energies(species, &points, tolerance),
                    None => chain.potentials(&points, tolerance),
                };
                let found = found.unwrap();
                assert_eq!(found.len(), points.len());
                for (found, &expected) in found.iter().zip(&expected) {
                    let is_within = (found.value - expected).abs() <= found.bound + 1e-10;
                    assert!(is_within || found.value == expected, "{found:?}, not {expected}");
                    assert!(found.bound <= tolerance, "{found:?} at a tolerance of {tolerance}");
                }
                if species.is_none() && is_large && tolerance >= 1e-3 {
                    let by_tree = found.iter().filter(|found| found.bound > 0.0).count();
                    assert!(by_tree > 1000, "the tree gave only {by_tree} to {tolerance}");
                }
            }
        }
    }
}

#[test]
fn probing_refuses_bad_input() {
    let chain = Simulation::builder(paper(8).build().unwrap()).build().unwrap();
    let points = [Point3::origin(), Point3::new(0.0, f32::NAN, 0.0)];
    assert!(matches!(chain.potentials(&points, 0.0), Err(Error::Point { index: 1, .. })));
    assert!(matches!(chain.test_ion_energies(2, &[], 0.0), Err(Error::NoSuchSpecies { .. })));
    for tolerance in [-1.0, f64::NAN] {
        assert!(matches!(chain.potentials(&[], tolerance), Err(Error::Tolerance { .. })));
    }
    assert_eq!(chain.potentials(&[], 1.0).unwrap(), []);
}
