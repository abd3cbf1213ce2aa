//! Test ions against exact results. cells.rs has the values from elsewhere.

use brush_host::analysis::{Activity, AnalysisError, Insertions, Unavailable, Warning};
use brush_host::{Shape, Simulation, Species, SystemBuilder};
use brush_testing::systems::{mixture, molar_salt, packed};

use crate::assert_agrees;

fn run(system: SystemBuilder, per_sample: u32, sweeps: u64) -> Activity {
    let system = system.build().unwrap();
    let mut insertions = Insertions::new(&system, per_sample).unwrap();
    let mut simulation = Simulation::builder(system).seed(1).build().unwrap();
    simulation.warm_up(100).unwrap();
    for _ in 0..sweeps {
        simulation.run(1).unwrap();
        insertions.sample_from(&simulation).unwrap();
    }
    insertions.activity().unwrap()
}

#[test]
fn an_ideal_gas_has_zero_and_hard_spheres_follow_carnahan_and_starling() {
    let gas = run(mixture(50, &[(0.0, 0.0, 1)]).molarity(Shape::Periodic, 1.0), 50, 20);
    let found = gas.mean_ln_gamma.unwrap();
    assert_eq!((found.mean, found.error, gas.warnings), (0.0, 0.0, vec![]));
    for fraction in [0.1_f64, 0.25] {
        let spheres = packed(mixture(400, &[(0.0, 2.0, 1)]), Shape::Periodic, fraction);
        let found = run(spheres, 400, 400).mean_ln_gamma.unwrap();
        let known = fraction * (8.0 - 9.0 * fraction + 3.0 * fraction * fraction)
            / (1.0 - fraction).powi(3);
        println!("a packing fraction of {fraction}: {found}, against {known:.4}");
        assert_agrees(found, known);
        assert!(found.error < 0.01 * known);
    }
}

#[test]
fn a_mean_that_few_insertions_carry_is_warned_of() {
    let giant = Species::new("giant", 0.0, 12.0);
    let salt = molar_salt(64, Shape::Periodic)
        .species(Species::new("heavy", 4.0, 2.0), 0)
        .species(giant, 0);
    let activity = run(salt, 64, 300);
    let warned = activity.warnings.iter().filter_map(|warning| match warning {
        Warning::FewInsertions { species, .. } => Some(&species[..]),
        _ => None,
    });
    assert_eq!(Vec::from_iter(warned), ["heavy", "giant"]);
    assert!(activity.ln_gamma[3].is_none() && activity.bound > 0.0);
    let [cation, anion] = [0, 1].map(|species| activity.ln_gamma[species].unwrap().mean);
    assert!((activity.mean_ln_gamma.unwrap().mean - 0.5 * (cation + anion)).abs() < 1e-15);
}

#[test]
fn insertions_are_saved_and_merged_on_any_threads_and_other_containers_say_why_they_have_none() {
    let system = molar_salt(1200, Shape::Periodic).build().unwrap();
    let empty = Insertions::new(&system, 2500).unwrap();
    let [mut straight, mut part, mut other] = [(); 3].map(|()| empty.clone());
    let [mut one, mut three] =
        [1, 3].map(|threads| Simulation::builder(system.clone()).threads(threads).build().unwrap());
    straight.sample_from(&one).and_then(|()| part.sample_from(&three)).unwrap();
    let mut restored: Insertions =
        postcard::from_bytes(&postcard::to_stdvec(&part).unwrap()).unwrap();
    one.run(1).and_then(|()| three.run(1)).unwrap();
    straight.sample_from(&one).and_then(|()| restored.sample_from(&three)).unwrap();
    other.sample_from(&three).unwrap();
    part.merge(&other).unwrap();
    assert!(restored == straight && part == straight);

    assert_eq!(
        part.merge(&Insertions::new(&system, 9).unwrap()),
        Err(AnalysisError::Mismatch("insertions"))
    );
    assert_eq!(Insertions::new(&system, 0), Err(Unavailable::NoInsertions));
    let closed = molar_salt(20, Shape::Sphere).build().unwrap();
    assert_eq!(Insertions::new(&closed, 9), Err(Unavailable::NotPeriodic));
    assert!(part.sample_from(&Simulation::builder(closed).build().unwrap()).is_err());
}
