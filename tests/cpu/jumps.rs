//! Jumps: the same equilibrium, reached across a gap that ordinary steps never cross.

use std::f64::consts::TAU;

use brush_host::{Backend, Container, InstructionSet, Simulation};
use brush_testing::differential::{Case, Oracle, jumping};
use brush_testing::systems::{WATER, mixture, paper};

use crate::chain::{digest, finished};
use crate::physics::{assert_agrees, average_of, boltzmann};

#[test]
fn every_back_end_makes_the_references_jumps() {
    for case in jumping(40).concat() {
        let oracle = Oracle::record(case, 4);
        for set in InstructionSet::available() {
            let chain = oracle.check(|builder| builder.backend(Backend::Cpu).instruction_set(set));
            assert!(chain.jump_acceptance().unwrap().iter().any(|&share| share > 0.0));
        }
    }
}

/// A change to these values changes every chain that has jumps.
#[test]
fn chains_are_pinned_and_resume_on_any_threads() {
    let digests = Vec::from_iter(jumping(60).concat().into_iter().map(|Case { name, builder }| {
        let straight = finished(builder.clone(), 4, 6);
        let halfway = postcard::to_stdvec(&finished(builder.clone(), 4, 2).state()).unwrap();
        let resumed = Simulation::builder(straight.system().clone())
            .resume(postcard::from_bytes(&halfway).unwrap());
        assert!(finished(resumed, 0, 4).state() == straight.state(), "{name}");
        digest(&straight)
    }));
    assert_eq!(
        digests,
        [3_737_925_158, 859_423_879, 3_105_366_334, 437_255_230, 396_648_374, 4_113_860_154]
    );

    let large = Simulation::builder(paper(2600).build().unwrap()).jumps(true);
    let [one, three] =
        [1, 3].map(|threads| digest(&finished(large.clone().threads(threads), 1, 1)));
    assert_eq!(one, three);
}

#[test]
fn jumps_alone_give_boltzmanns_distribution() {
    // Steps of a thousandth leave all the work to the jumps.
    let gas = mixture(8, &[(0.0, 0.0, 1)]).external_potential(|_, at| 0.2 * at.z);
    let chain =
        Simulation::builder(gas.container(Container::Sphere { radius: 10.0 }).build().unwrap());
    let exact = 8.0 * boltzmann(-10.0, 10.0, |z| 100.0 - z * z, |z| 0.2 * z);
    assert_agrees(
        average_of(chain.step(1e-3).jumps(true), 128_000, Simulation::energy),
        (exact, 0.0),
    );

    // In a slit they keep the distance from the mid-plane, so one ion has two states.
    let walls = Container::Slit { size: [50.0, 50.0, 40.0], surface_charge: [-3e-4, -1e-4] };
    let ion = mixture(1, &[(1.0, 0.0, 1)]).container(walls).build().unwrap();
    let chain =
        Simulation::builder(ion).positions([[0.0, 0.0, 19.0].into()]).step(1e-5).jumps(true);
    let rise = TAU * WATER * 2e-4 * 38.0;
    let above = |now: &Simulation| f64::from(now.positions()[0].z > 0.0);
    assert_agrees(average_of(chain, 32_000, above), (1.0 / (1.0 + rise.exp()), 0.0));
}
