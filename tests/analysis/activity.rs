//! Test ions against exact results and the converged sum. cells.rs has the values from elsewhere.

use brush::systems::{mixture, molar_salt, packed};
use brush_host::analysis::{Activity, AnalysisError, Insertions, Series, Unavailable, Warning};
use brush_host::{FixedIon, Point3, Shape, Simulation, Species, SystemBuilder};

use crate::{Random, assert_agrees};

fn run(
    system: SystemBuilder,
    per_sample: u32,
    sweeps: u64,
    mut each: impl FnMut(&Simulation),
) -> Activity {
    let system = system.build().unwrap();
    let mut insertions = Insertions::new(&system, per_sample).unwrap();
    let mut simulation = Simulation::builder(system).seed(1).build().unwrap();
    simulation.warm_up(100).unwrap();
    for _ in 0..sweeps {
        simulation.run(1).unwrap();
        insertions.sample_from(&simulation).unwrap();
        each(&simulation);
    }
    insertions.activity().unwrap()
}

#[test]
fn an_ideal_gas_has_zero_and_hard_spheres_follow_carnahan_and_starling() {
    let gas = run(mixture(50, &[(0.0, 0.0, 1)]).molarity(Shape::Periodic, 1.0), 50, 20, |_| ());
    let found = gas.mean_ln_gamma.unwrap();
    assert_eq!((found.mean, found.error, gas.warnings), (0.0, 0.0, vec![]));
    for fraction in [0.1_f64, 0.25] {
        let spheres = packed(mixture(400, &[(0.0, 2.0, 1)]), Shape::Periodic, fraction);
        let found = run(spheres, 400, 400, |_| ()).mean_ln_gamma.unwrap();
        let known = fraction * (8.0 - 9.0 * fraction + 3.0 * fraction * fraction)
            / (1.0 - fraction).powi(3);
        println!("a packing fraction of {fraction}: {found}, against {known:.4}");
        assert_agrees(found, known);
        assert!(found.error < 0.01 * known);
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn fixed_ions_fields_and_traces_count_as_in_the_converged_sum() {
    let salt = molar_salt(20, Shape::Periodic).species(Species::new("trace", 2.0, 3.5), 0);
    let salt = salt.fixed_ion(FixedIon::new(Point3::new(12.0, 0.0, 0.0), -3.0, 5.0));
    let (mut weights, mut random) = (vec![Series::new(); 3], Random::new(1));
    let activity = run(
        salt.external_potential(|species, at| 0.05 * species as f64 * at.z),
        100,
        600,
        |chain| {
            let points = [(); 4].map(|()| random.gas(chain.system())).concat();
            for (species, weights) in weights
                .iter_mut()
                .enumerate()
                .filter(|(species, _)| chain.sweeps() % 3 == *species as u64)
            {
                let energies = chain.test_ion_energies(species, &points, 0.0).unwrap();
                weights
                    .push(energies.iter().map(|energy| (-energy.value).exp() / 80.0).sum())
                    .unwrap();
            }
        },
    );
    for (found, weights) in activity.ln_gamma.iter().zip(weights) {
        let (found, known) = (found.unwrap(), weights.summary().unwrap().mean);
        let error = found.error.hypot(known.error / known.mean);
        assert!(
            (found.mean + known.mean.ln()).abs() < 4.0 * error && error < 0.06,
            "{found}, {known}"
        );
    }
    let [cation, anion] = [0, 1].map(|species| activity.ln_gamma[species].unwrap().mean);
    assert!((activity.mean_ln_gamma.unwrap().mean - 0.5 * (cation + anion)).abs() < 1e-15);
    assert!(activity.bound > 0.0 && activity.bound < 0.005, "{}", activity.bound);
}

#[test]
fn a_mean_that_few_insertions_carry_is_warned_of() {
    let giant = Species::new("giant", 0.0, 12.0);
    let salt = molar_salt(64, Shape::Periodic)
        .species(Species::new("heavy", 4.0, 2.0), 0)
        .species(giant, 0);
    let activity = run(salt, 64, 300, |_| ());
    let warned = activity.warnings.iter().filter_map(|warning| match warning {
        Warning::FewInsertions { species, .. } => Some(&species[..]),
        _ => None,
    });
    assert_eq!(Vec::from_iter(warned), ["heavy", "giant"]);
    assert!(activity.ln_gamma[3].is_none() && activity.mean_ln_gamma.is_some());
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
