//! Generated starts. The reference's total energy is infinite if any two ions overlap.

use brush_host::{Backend, FixedIon, Point3, Shape, Simulation, SystemBuilder};
use brush_testing::systems::{cuboid, mixture, packed};

fn assert_placed(system: SystemBuilder, seed: u64) {
    let system = system.build().unwrap();
    let builder = Simulation::builder(system.clone()).seed(seed).backend(Backend::Reference);
    let simulation = builder.build().unwrap_or_else(|error| panic!("{error}: {system:?}"));
    assert!(simulation.energy().is_finite(), "{system:?}");
    assert!(simulation.positions().iter().all(|ion| system.container().contains(ion.cast())));
}

#[test]
fn any_mix_is_placed_at_a_packing_fraction_of_one_half() {
    let mixes: [&[_]; 5] = [
        &[(1.0, 2.0, 1), (-1.0, 2.0, 1)],
        &[(1.0, 2.0, 1), (-1.0, 3.0, 1)],
        &[(1.0, 1.0, 9), (-1.0, 2.5, 1)],
        &[(-50.0, 10.0, 1), (1.0, 1.0, 999)],
        &[(3.0, 5.0, 1), (1.0, 2.0, 5), (0.0, 0.9, 20), (-1.0, 0.0, 8)],
    ];
    for (seed, mix) in (0..).zip(mixes) {
        for ions in [1, 2, 3, 5, 13, 100, 4000] {
            for shape in [Shape::Sphere, Shape::Cube] {
                assert_placed(packed(mixture(ions, mix), shape, 0.5), seed);
            }
        }
    }
}

#[test]
fn ions_are_placed_in_slabs_and_around_obstacles() {
    let ions = || mixture(2000, &[(1.0, 2.0, 1), (-1.0, 2.0, 1)]);
    assert_placed(ions().container(cuboid(2000, 67.1, [30.0, 30.0, 1.0])), 0);
    assert_placed(ions().container(cuboid(2000, 67.1, [1.0, 1.0, 300.0])), 0);
    let macroion = FixedIon::new(Point3::origin(), 10.0, 15.0);
    assert_placed(packed(ions(), Shape::Sphere, 0.42).fixed_ion(macroion), 0);
    let half = |_, at: Point3<f64>| if at.z < 0.0 { f64::INFINITY } else { 0.0 };
    assert_placed(packed(ions(), Shape::Cube, 0.24).external_potential(half), 0);
}

#[test]
fn a_dilute_start_is_uniform_and_mixed() {
    let system = packed(mixture(16000, &[(1.0, 1.0, 1), (-1.0, 1.0, 1)]), Shape::Cube, 0.01);
    let simulation = Simulation::builder(system.build().unwrap()).build().unwrap();
    for thousand in simulation.positions().chunks(1000) {
        for axis in 0..3 {
            let above = thousand.iter().filter(|ion| ion[axis] > 0.0).count() as f64;
            assert!((above - 500.0).abs() < 4.5 * 250.0_f64.sqrt(), "{above} of 1000");
        }
    }
}
