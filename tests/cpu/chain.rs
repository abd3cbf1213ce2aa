//! What chooses the chain, and what must not.

use std::ops::ControlFlow;

use brush_host::{Backend, Point3, Shape, Simulation, SimulationBuilder, Summation};
use brush_testing::differential::cases;
use brush_testing::systems::{cuboid, mixture, molar_salt, packed, paper, with_long_steps};

pub fn finished(builder: SimulationBuilder, warm_up: u64, sweeps: u64) -> Simulation {
    let mut simulation = builder.build().unwrap();
    simulation.warm_up(warm_up).unwrap();
    simulation.run(sweeps).unwrap();
    simulation
}

pub fn digest(simulation: &Simulation) -> u32 {
    let bits = simulation.positions().iter().flat_map(|ion| ion.iter().map(|x| x.to_bits()));
    bits.fold(0, |hash, word| hash.rotate_left(5) ^ word)
}

/// A change to these values changes every user's chain.
#[test]
fn chains_are_pinned_bit_for_bit() {
    let digest = |builder| digest(&finished(builder, 20, 20));
    let dense = packed(molar_salt(100, Shape::Cube), Shape::Cube, 0.45).build().unwrap();
    let digests = [
        digest(with_long_steps(paper(64)).seed(1)),
        digest(with_long_steps(paper(64)).seed(1).replica(3)),
        digest(Simulation::builder(dense).seed(u64::MAX)),
    ];
    assert_eq!(digests, [313_588_391, 3_241_746_612, 696_937_836]);
    assert_eq!(digest(with_long_steps(paper(64)).seed(1).association(true)), 2_949_599_533);
}

/// The displacements of free particles, in steps: a direct view of the random numbers.
fn displacements(seed: u64, replica: u64, skip: u64) -> Vec<f64> {
    const IONS: usize = 2000;
    let system = mixture(IONS, &[(0.0, 0.0, 1)]).container(cuboid(1, 1e6, [1.0; 3]));
    let start: Vec<_> = (0..IONS).map(|ion| Point3::new(ion as f32 / 1e3, 0.0, 0.0)).collect();
    let builder = Simulation::builder(system.build().unwrap()).positions(start).step(1.0);
    let mut simulation = finished(builder.seed(seed).replica(replica), 0, skip);
    let before = simulation.positions().to_vec();
    simulation.run(1).unwrap();
    let moves = simulation.positions().iter().zip(before).map(|(new, old)| new - old);
    moves.flat_map(|step| [step.x, step.y, step.z].map(f64::from)).collect()
}

#[test]
fn related_keys_give_unrelated_streams() {
    let keys = [
        (0, 0, 0),
        (1, 0, 0),
        (2, 0, 0),
        (1 << 32, 0, 0),
        (1 + (1 << 32), 0, 0),
        (1 << 63, 0, 0),
        (0, 1, 0),
        (1, 1, 0),
        (0, 0, 1),
        (1, 0, 1),
    ];
    let streams = keys.map(|(seed, replica, sweep)| displacements(seed, replica, sweep));
    // Each variate has variance 1/12. Shifts catch a stream that is another one, delayed.
    let score = |a: &[f64], b: &[f64]| {
        12.0 * a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>() / (b.len() as f64).sqrt()
    };
    for (i, a) in streams.iter().enumerate() {
        assert!(
            (score(a, a) / (a.len() as f64).sqrt() - 1.0).abs()
                < 5.0 * (0.8 / a.len() as f64).sqrt()
        );
        for (j, b) in streams.iter().enumerate() {
            for shift in usize::from(i == j)..7 {
                let sigmas = score(a, &b[shift..]);
                assert!(
                    sigmas.abs() < 5.0,
                    "{:?} and {:?} at shift {shift}: {sigmas}",
                    keys[i],
                    keys[j]
                );
            }
        }
    }
}

#[test]
fn resuming_anywhere_changes_nothing() {
    for case in cases(150) {
        for summation in [Summation::Direct, Summation::Filtered, Summation::Tree] {
            let start = case.builder.clone().backend(Backend::Cpu).summation(summation);
            let straight = finished(start.clone(), 10, 10);
            let in_warm_up = finished(start.clone(), 3, 0).state();
            let in_run = finished(start.clone().resume(in_warm_up), 7, 4).state();
            let resumed = finished(start.clone().resume(in_run.clone()), 0, 6);
            assert_eq!(resumed.state(), straight.state(), "{}", case.name);
            assert_eq!(resumed.energy(), straight.energy(), "{}", case.name);

            let elsewhere =
                case.builder.clone().seed(99).resume(in_run).backend(Backend::Reference);
            let elsewhere = finished(elsewhere, 0, 6);
            assert_eq!(elsewhere.positions(), straight.positions(), "{}", case.name);
            assert!((elsewhere.energy() - straight.energy()).abs() < 1e-9, "{}", case.name);
        }
    }
}

#[test]
fn steps_are_tuned_per_species_and_then_frozen() {
    let system = packed(mixture(400, &[(1.0, 4.0, 1), (-1.0, 2.0, 1)]), Shape::Cube, 0.4);
    let start = Simulation::builder(system.build().unwrap());
    let mut simulation = finished(start.clone(), 100, 0);
    let tuned = simulation.steps().to_vec();
    assert!(tuned[1] > 1.2 * tuned[0], "small ions can go further: {tuned:?}");
    simulation.run(100).unwrap();
    for acceptance in simulation.acceptance() {
        assert!((0.2..0.4).contains(&acceptance), "{acceptance}");
    }
    simulation.warm_up(10).unwrap();
    assert_eq!(simulation.steps(), tuned);
    assert_eq!(finished(start.steps([0.5, 9.0]), 20, 0).steps(), [0.5, 9.0]);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_rare_species_is_tuned_within_a_hundred_sweeps() {
    // A large sphere among small ones needs a step hundreds of times shorter than the first guess.
    for count in [1, 3, 20] {
        let spheres = mixture(3000 + count, &[(0.0, 12.0, count), (0.0, 1.0, 3000)]);
        let system = spheres.container(cuboid(3000 + 200 * count, 300.0, [1.0; 3]));
        let simulation = finished(Simulation::builder(system.build().unwrap()), 100, 100);
        let acceptance = simulation.acceptance()[0];
        assert!((0.1..0.6).contains(&acceptance), "{count} ions: {acceptance}");
    }
}

#[test]
fn a_state_resumed_in_another_system_has_that_system_s_energy() {
    let salt = |valence, length| {
        let salt = mixture(30, &[(valence, 2.0, 1), (-valence, 2.0, 1)]).bjerrum_length(length);
        let system = salt.molarity(Shape::Sphere, 0.5).build().unwrap();
        Simulation::builder(system).backend(Backend::Cpu).summation(Summation::Direct)
    };
    let state = finished(salt(1.0, 7.0), 10, 10).state();
    for other in [salt(1.0, 14.0), salt(2.0, 7.0), salt(1.0, 7.000_001)] {
        let resumed = finished(other.resume(state.clone()), 0, 3);
        assert!((resumed.energy() - resumed.recompute_energy().unwrap()).abs() < 1e-11);
    }
}

#[test]
fn ions_in_a_slab_move_before_any_tuning() {
    let slab = paper(400).container(cuboid(400, 2e5, [1000.0, 1000.0, 1.0]));
    let simulation = finished(Simulation::builder(slab.build().unwrap()), 0, 10);
    assert!(simulation.acceptance().iter().all(|&acceptance| acceptance > 0.5));
}

#[test]
fn the_callback_sees_every_sweep_and_can_stop_the_run() {
    let mut simulation = finished(with_long_steps(paper(20)), 5, 0);
    let (mut seen, mut accepted) = (Vec::new(), 0);
    let stop_at_three = |simulation: &Simulation| {
        seen.push(simulation.sweeps());
        accepted += simulation.last_moves()[5..].iter().filter(|each| each.accepted()).count();
        if seen.len() == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    simulation.run_with(100, stop_at_three).unwrap();
    assert_eq!((seen, simulation.sweeps(), simulation.warm_up_sweeps()), (vec![1, 2, 3], 3, 5));
    assert_eq!(simulation.acceptance()[1], accepted as f64 / 45.0);
    let decisions = simulation.report().decisions;
    assert_eq!(decisions.wall + decisions.filtered + decisions.direct, 8 * 20);
}

#[test]
fn simulations_move_between_threads_and_run_side_by_side() {
    let start = with_long_steps(paper(1000)).backend(Backend::Cpu).threads(2);
    let running = [(); 3].map(|()| {
        let mut simulation = start.clone().build().unwrap();
        std::thread::spawn(move || simulation.run(10).map(|()| simulation))
    });
    let alone = finished(start, 0, 10);
    for thread in running {
        assert_eq!(thread.join().unwrap().unwrap().positions(), alone.positions());
    }
}

/// The first digest is that of the release which proposed on one thread.
#[test]
fn proposals_do_not_depend_on_how_threads_share_them() {
    for (association, expected) in [(false, Some(3_260_366_147)), (true, None)] {
        let start = with_long_steps(paper(13_000)).backend(Backend::Cpu).association(association);
        let [one, three] =
            [1, 3].map(|threads| digest(&finished(start.clone().threads(threads), 0, 2)));
        assert_eq!([one, three], [expected.unwrap_or(one); 2]);
    }
}

#[test]
fn small_systems_start_no_threads() {
    let threads =
        |ions| finished(with_long_steps(paper(ions)).backend(Backend::Cpu).threads(7), 0, 0);
    assert_eq!([256, 3001].map(|ions| threads(ions).report().threads), [1, 7]);
}
