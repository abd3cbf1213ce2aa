//! Every kernel and launch shape against the reference: positions bit for bit after each sweep.

use brush_host::cuda::{CudaOptions, Kernel};
use brush_host::{Backend, Container, Point3, Simulation, Species, System, Vector3};
use brush_testing::differential::{Case, Oracle, cases, jumping, random_case};
use brush_testing::systems::{WATER, mixture};

use crate::driver::{any_gpu, faults};
use crate::{THREADS_PER_ION, filtered, on_gpu, shape};

fn check(oracle: &Oracle, options: &CudaOptions) -> Simulation {
    let simulation = oracle.check(on_gpu(options));
    assert_eq!(simulation.report().backend, Backend::Cuda);
    assert_eq!(faults(), "");
    simulation
}

/// The brush at each η, and the reduction.
fn every_kernel(block_size: u32) -> impl Iterator<Item = CudaOptions> {
    let reduction = CudaOptions::default().kernel(Kernel::Reduction).block_size(block_size);
    THREADS_PER_ION.map(|eta| shape(block_size, eta)).into_iter().chain([reduction])
}

#[test]
fn every_kernel_on_every_kind_of_system() {
    let sizes = any_gpu("seed=1");
    for case in cases(sizes.pick(150, 5003)) {
        let oracle = Oracle::record(case, sizes.pick(4, 10));
        every_kernel(sizes.pick(64, 256)).for_each(|options| drop(check(&oracle, &options)));
    }
}

#[test]
fn jumps() {
    any_gpu("seed=7");
    let [closed, _] = jumping(70);
    for case in closed {
        let oracle = Oracle::record(case, 2);
        every_kernel(64).for_each(|options| drop(check(&oracle, &options)));
    }
}

/// Either side of a warp, a tile, and so of a group at every η.
#[test]
fn tiny_and_ragged_systems() {
    any_gpu("seed=2");
    for (index, ions) in
        [1, 2, 3, 4, 5, 31, 32, 33, 63, 64, 65, 127, 128, 129].into_iter().enumerate()
    {
        let oracle = Oracle::record(cases(ions).swap_remove(index % 5), 4);
        every_kernel(64).for_each(|options| drop(check(&oracle, &options)));
    }
}

#[test]
fn every_block_size() {
    let sizes = any_gpu("seed=3");
    let oracle = Oracle::record(cases(sizes.pick(130, 4099)).swap_remove(2), 2);
    for block_size in [32, 64, 128, 256, 512, 1024] {
        check(&oracle, &shape(block_size, 1));
        check(&oracle, &shape(block_size, 16));
        check(&oracle, &shape(block_size, 2).kernel(Kernel::Reduction));
    }
}

#[test]
fn more_than_one_tile_of_the_largest_block() {
    any_gpu("seed=4");
    check(&Oracle::record(cases(1061).swap_remove(1), 1), &shape(1024, 1));
}

/// The reduction's last block then adds several partial sums in each thread.
#[test]
fn more_blocks_than_threads_in_the_reduction() {
    any_gpu("seed=5");
    // The long step keeps most trials outside the wall, and so the launches few.
    let case = cases(1061).swap_remove(0);
    let oracle = Oracle::record(Case { builder: case.builder.step(3000.0), ..case }, 1);
    let simulation = check(&oracle, &shape(32, 1).kernel(Kernel::Reduction));
    assert!(simulation.last_moves().iter().any(|outcome| outcome.accepted()));
}

/// Far more groups than are resident, in any order. Not even the rounding may depend on it.
#[test]
fn many_groups_under_hostile_schedules() {
    let sizes = any_gpu("");
    let oracle = Oracle::record(cases(sizes.pick(131, 20_011)).swap_remove(3), 2);
    for options in [shape(32, 16), shape(64, 4), shape(32, 1).kernel(Kernel::Reduction)] {
        let mut energies = Vec::new();
        for schedule in ["forward", "reverse", "starve", "random"] {
            for resident in [1, 2, 7] {
                any_gpu(&format!(
                    "schedule={schedule} resident={resident} seed={resident} approx=high"
                ));
                energies.push(check(&oracle, &options).energy().to_bits());
            }
        }
        assert!(energies.iter().all(|bits| *bits == energies[0]), "{options:?}: {energies:?}");
    }
}

#[test]
fn sliced_launches() {
    let sizes = any_gpu("seed=6 schedule=reverse");
    let oracle = Oracle::record(cases(sizes.pick(141, 5003)).swap_remove(1), 3);
    for options in every_kernel(32) {
        for groups in [1, 2, 3, u32::MAX] {
            check(&oracle, &options.clone().groups_per_launch(groups));
        }
    }
}

#[test]
fn the_worst_square_root_estimates_that_ptx_allows() {
    for case in cases(70) {
        let oracle = Oracle::record(case, 4);
        for error in ["high", "low"] {
            any_gpu(&format!("approx={error}"));
            check(&oracle, &shape(32, 2));
        }
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn random_systems_at_random_shapes() {
    let sizes = any_gpu("");
    for seed in 0..sizes.pick(40, 400) {
        any_gpu(&format!("seed={seed} resident={}", 1 + seed % 4));
        let options = shape(32 << (seed % 3), THREADS_PER_ION[seed as usize % 5]);
        let oracle = Oracle::record(random_case(seed, sizes.pick(200, 3000)), 4);
        check(&oracle, &options.groups_per_launch(1 + seed as u32 % 7));
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_long_chain_and_a_large_system_at_the_shapes_chosen_for_the_device() {
    let sizes = any_gpu("seed=7");
    for (ions, sweeps) in [(48, 300), (sizes.pick(3001, 40_000), 2)] {
        check(&Oracle::record(cases(ions).swap_remove(0), sweeps), &CudaOptions::default());
    }
}

#[test]
fn point_ions_keep_the_closest_approach() {
    any_gpu("seed=8");
    let gas = mixture(40, &[(0.0, 0.0, 1)]).container(Container::Sphere { radius: 1e-3 });
    let site = |ion: u8| Point3::from([ion % 4, ion / 4 % 4, ion / 16].map(f32::from)) * 1.5e-9;
    let case = Case::tuned("crowded points", gas, 1);
    let builder = case.builder.positions((0..40).map(site).collect::<Vec<_>>()).step(2e-9);
    let oracle = Oracle::record(Case { builder, ..case }, 2);
    for options in every_kernel(32) {
        // They have no charge and are far from the wall, so nothing else rejects a trial.
        assert!((0.1..0.9).contains(&check(&oracle, &options).acceptance()[0]));
    }
    filtered::check(&oracle, 1);
}

/// One neutral point among 70 moves towards a sphere whose radius is within a few units in the last
/// place of the distance. The sphere is in a later tile, an earlier one, or either triangle.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn contact_is_decided_to_the_last_bit() {
    any_gpu("seed=9");
    for (host, guest) in [(1, 69), (69, 1), (34, 35), (35, 34)] {
        let mut start: Vec<_> =
            (0..70).map(|ion| Point3::new(100.0 + 40.0 * ion as f32, 0.0, 0.0)).collect();
        // Coordinates of very different sizes have differences whose squares need rounding.
        start[host] = Point3::new(3.7, 7.3, -5.9);
        start[guest] = Point3::new(0.0013, 0.0021, 0.0007);
        let case = |seed: u64, radius: f64| {
            let system = System::builder()
                .species(Species::new("before", 0.0, 0.0), guest)
                .species(Species::new("sphere", 0.0, radius), 1)
                .species(Species::new("after", 0.0, 0.0), 69 - guest)
                .container(Container::Sphere { radius: 3000.0 })
                .bjerrum_length(WATER);
            let case = Case::tuned("contact", system, seed);
            Case { builder: case.builder.positions(start.clone()).steps([4.0, 0.01, 4.0]), ..case }
        };

        // With no radius every move is accepted, which shows where the trials lie.
        let approach = |seed: u64| {
            let mut free = case(seed, 0.0).builder.backend(Backend::Reference).build().unwrap();
            free.run(1).unwrap();
            let met = if guest < host { free.positions()[guest] } else { start[guest] };
            let gap = free.positions()[host].cast::<f64>() - met.cast::<f64>();
            let closer = gap.norm() < f64::from(start[host].coords.norm()) - 0.1;
            let radii = [-2, -1, 0, 1, 2]
                .map(|ulps| f64::from_bits(gap.norm().to_bits().wrapping_add_signed(ulps)));
            (closer && radii.iter().any(|&radius| fusing_matters(gap, radius)))
                .then_some((seed, radii))
        };
        let approaches: Vec<_> = (0..2000).filter_map(approach).take(3).collect();
        assert_eq!(approaches.len(), 3);
        for (seed, radii) in approaches {
            let accepted = radii.map(|radius| {
                let oracle = Oracle::record(case(seed, radius), 1);
                check(&oracle, &shape(32, 1).kernel(Kernel::Reduction));
                // One batch meets the guest in a table or as it is decided, and three in an estimate.
                [1, 5].into_iter().for_each(|groups| drop(filtered::check(&oracle, groups)));
                check(&oracle, &shape(32, 4)).last_moves()[host].accepted()
            });
            assert!(accepted[0] && !accepted[4], "the radii do not straddle contact");
        }
    }
}

/// Whether fused multiply-adds, in either order, would judge this overlap otherwise.
fn fusing_matters(gap: Vector3<f64>, contact: f64) -> bool {
    let [x, y, z] = gap.into();
    let overlaps = |squared: f64| squared < contact * contact;
    let fused = [x.mul_add(x, y * y), y.mul_add(y, x * x)].map(|plane| z.mul_add(z, plane));
    fused.iter().all(|&squared| overlaps(squared) != overlaps(x * x + y * y + z * z))
}
