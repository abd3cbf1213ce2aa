//! Association moves: the same equilibrium, reached where ordinary moves cannot.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use brush_host::{Container, Error, FixedIon, Point3, Shape, Simulation, SimulationBuilder};
use brush_host::{Species, System, SystemBuilder};
use brush_testing::systems::{WATER, mixture, paper};

use crate::physics::{assert_agrees, average_of, boltzmann, distances_in_a_ball};

fn associating(system: SystemBuilder) -> SimulationBuilder {
    Simulation::builder(system.build().unwrap()).association(true)
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn one_strongly_bound_pair_matches_quadrature() {
    // The last shell reaches through the wall.
    for (length, radius) in [(74.0, 700.0), (100.0, 3000.0), (30.0, 6.0)] {
        let pair = mixture(2, &[(1.0, 2.5, 1), (-1.0, 2.5, 1)]).bjerrum_length(length);
        let chain = associating(pair.container(Container::Sphere { radius }));
        // In ln r, which resolves the peak at contact.
        let density = |x: f64| x.exp() * distances_in_a_ball(x.exp() / radius);
        let exact = boltzmann(5f64.ln(), (2.0 * radius).ln(), density, |x| -length / x.exp());
        assert_agrees(average_of(chain, 1_280_000, Simulation::energy), (exact, 0.0));
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_fixed_ion_is_a_partner() {
    let system = System::builder()
        .species(Species::new("counterion", 2.0, 1.0), 1)
        .fixed_ion(FixedIon::new(Point3::origin(), -2.0, 3.0))
        .container(Container::Sphere { radius: 400.0 })
        .bjerrum_length(16.0);
    let exact = boltzmann(4.0, 400.0, |r| r * r, |r| -64.0 / r);
    assert_agrees(average_of(associating(system), 640_000, Simulation::energy), (exact, 0.0));
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn weakly_coupled_salts_give_what_they_give_without() {
    let unequal = mixture(48, &[(2.0, 3.0, 1), (1.0, 1.5, 1), (0.0, 2.0, 1), (-1.0, 2.0, 3)]);
    let unequal = unequal.molarity(Shape::Cube, 0.1).external_potential(|_, at| at.z / WATER / 9.0);
    for system in [paper(48), unequal] {
        let chain = associating(system);
        let [with, without] = [true, false]
            .map(|on| average_of(chain.clone().association(on), 160_000, Simulation::energy));
        assert_agrees(with, without);
    }
}

#[test]
fn a_failure_in_an_association_pass_leaves_the_last_whole_sweep() {
    let calls_left = Arc::new(AtomicUsize::new(usize::MAX));
    let counter = calls_left.clone();
    let fails_once =
        move |_, _| if counter.fetch_sub(1, Ordering::Relaxed) == 0 { f64::NAN } else { 0.0 };
    let chain = associating(paper(40).external_potential(fails_once));
    let [mut straight, mut failed] = [(); 2].map(|()| chain.clone().build().unwrap());
    straight.run(4).unwrap();
    failed.run(3).unwrap();
    let (state, energy) = (failed.state(), failed.energy());
    // The ordinary trials make at most 40 calls, and the association moves about as many.
    calls_left.store(41, Ordering::Relaxed);
    assert!(matches!(failed.run(1), Err(Error::ExternalPotential { .. })));
    assert_eq!((failed.state(), failed.energy()), (state, energy));
    failed.run(1).unwrap();
    assert_eq!(failed.state(), straight.state());
}

#[test]
fn a_resumed_chain_keeps_its_choice_unless_told() {
    let system = paper(40).build().unwrap();
    let state = Simulation::builder(system.clone()).association(true).build().unwrap().state();
    let resumed = Simulation::builder(system).resume(state);
    assert!(resumed.clone().build().unwrap().association_acceptance().is_some());
    assert!(resumed.association(false).build().unwrap().association_acceptance().is_none());
}
