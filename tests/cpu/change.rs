//! Changes to a running simulation.

use brush_host::{Backend, Container, Error, Simulation, Species, Summation};
use brush_testing::annealing;
use brush_testing::systems::paper;

fn chain() -> Simulation {
    let mut chain =
        Simulation::builder(paper(64).build().unwrap()).association(true).build().unwrap();
    chain.warm_up(3).unwrap();
    chain.run(3).unwrap();
    chain
}

#[test]
fn annealing_gives_the_recomputed_energy_on_every_summation() {
    annealing::check(40, |start| start.backend(Backend::Reference));
    annealing::check(3000, |start| start.backend(Backend::Auto).bounded_energy(true));
    for summation in [Summation::Direct, Summation::Filtered, Summation::Tree] {
        annealing::check(800, |start| start.backend(Backend::Cpu).summation(summation));
    }
}

#[test]
fn changes_that_undo_each_other_leave_the_chain_as_it_was() {
    let (mut changed, mut untouched) = (chain(), chain());
    let (system, positions) = (changed.system().clone(), changed.positions().to_vec());
    changed.set_system(system.to_builder().bjerrum_length(1.0).build().unwrap()).unwrap();
    assert_eq!(changed.acceptance(), [0.0; 2]);
    changed.set_positions(Vec::from_iter(positions.iter().map(|&at| -at))).unwrap();
    changed.set_steps([1.0, 1.0]).unwrap();
    changed.set_system_and_positions(system, positions).unwrap();
    changed.set_steps(untouched.steps()).unwrap();
    [&mut changed, &mut untouched].into_iter().for_each(|chain| chain.run(5).unwrap());
    assert_eq!(changed.positions(), untouched.positions());
    assert_eq!(changed.sweeps(), 8);
}

#[test]
fn steps_are_tuned_again_only_when_asked_and_until_the_next_run() {
    let mut chain = chain();
    chain.set_steps([1.0, 1.0]).unwrap();
    chain.warm_up(5).unwrap();
    assert_eq!(chain.steps(), [1.0; 2]);
    chain.retune_steps();
    chain.warm_up(5).unwrap();
    let tuned = chain.steps().to_vec();
    assert!(tuned.iter().all(|&step| step > 2.0), "{tuned:?}");
    chain.run(5).unwrap();
    assert_eq!(chain.steps(), tuned);
}

#[test]
fn a_change_that_is_refused_changes_nothing() {
    let mut chain = chain();
    let (state, system, energy) = (chain.state(), chain.system().clone(), chain.energy());
    let small = system.to_builder().container(Container::Sphere { radius: 50.0 });
    assert!(matches!(chain.set_system(small.build().unwrap()), Err(Error::OutsideWall { .. })));
    let more = system.to_builder().species(Species::new("X", 0.0, 1.0), 0);
    assert!(matches!(chain.set_system(more.build().unwrap()), Err(Error::SpeciesChanged { .. })));
    let broken = system.to_builder().external_potential(|_, _| f64::NAN);
    assert!(matches!(
        chain.set_system(broken.build().unwrap()),
        Err(Error::ExternalPotential { .. })
    ));
    let heap = vec![chain.positions()[0]; 64];
    assert!(matches!(chain.set_positions(&heap[1..]), Err(Error::WrongCount { .. })));
    assert!(matches!(chain.set_positions(heap), Err(Error::Overlap { .. })));
    assert!(matches!(chain.set_steps([1.0]), Err(Error::WrongCount { .. })));
    assert!(matches!(chain.set_steps([1.0, f64::NAN]), Err(Error::Step { .. })));
    assert_eq!((chain.state(), chain.system(), chain.energy()), (state, &system, energy));
}
