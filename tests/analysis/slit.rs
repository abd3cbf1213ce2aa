//! A slit's potential and pressure, against sums over its ions and exact results.

use std::f64::consts::TAU;

use brush_host::analysis::{
    AnalysisError, DensityProfile, Origin, SlitPressure, Unavailable, Warning,
};
use brush_host::{Container, FixedIon, Point3, Shape, Simulation, System};
use brush_testing::systems::{WATER, mixture};

use crate::{Random, assert_agrees};

fn slit(gap: f64, surface_charge: [f64; 2]) -> Container {
    Container::Slit { size: [20.0, 25.0, gap], surface_charge }
}

#[test]
fn the_potential_is_that_of_every_charge_as_a_sheet_whatever_the_bins() {
    let fixed = [(-3.0, 4.0), (1.0, -19.0)];
    let mut builder =
        mixture(13, &[(2.0, 1.0, 8), (-1.0, 1.0, 5)]).container(slit(30.0, [-0.02, 0.002]));
    for (valence, z) in fixed {
        builder = builder.fixed_ion(FixedIon::new(Point3::new(1.0, 2.0, z), valence, 1.0));
    }
    let system = builder.build().unwrap();
    let positions = Random::new(1).gas(&system);
    let mobile = positions
        .iter()
        .enumerate()
        .map(|(ion, at)| (if ion < 8 { 2.0 } else { -1.0 }, at.z.into()));
    let sheets = Vec::from_iter(mobile.chain(fixed).chain([(-10.0, -15.0), (1.0, 15.0)]));
    let at = |z: f64| {
        -TAU * WATER / 500.0 * sheets.iter().map(|(q, own)| q * (z - own).abs()).sum::<f64>()
    };
    for width in [0.1, 4.0, 15.0] {
        let mut profile = DensityProfile::new(&system, Origin::Z, Some(width)).unwrap();
        (0..2).for_each(|_| profile.sample(&positions).unwrap());
        let walls = profile.wall_potentials().unwrap().map(|wall| wall.mean);
        let inside = profile.potential().unwrap().into_iter().map(|point| (point.r, point.mean));
        // An ion's height is known to 2⁻¹⁴ of a bin.
        let allowed = TAU * WATER / 500.0 * 21.0 * profile.bin_width() / 16384.0;
        for (z, found) in inside.chain([-15.0, 15.0].into_iter().zip(walls)) {
            assert!((found - (at(z) - at(0.0))).abs() <= allowed, "{found} at {z} Å");
        }
        let total = profile.cumulative_charge().unwrap().last().unwrap().mean;
        assert!((total - 11.0).abs() < 1e-12);
    }
}

fn pressures(system: System, sweeps: u64) -> SlitPressure {
    let mut samples = SlitPressure::new(&system).unwrap();
    let mut simulation = Simulation::builder(system).seed(1).build().unwrap();
    simulation.warm_up(100).unwrap();
    for _ in 0..sweeps {
        simulation.run(1).unwrap();
        samples.sample_from(&simulation).unwrap();
    }
    samples
}

/// Its images and the walls are all that it feels, so its density is an exponential.
#[test]
fn one_ion_between_unequal_walls_has_its_exact_pressure() {
    let (walls, gap) = ([-0.005, 0.001], 9.0);
    let system = mixture(1, &[(2.0, 1.0, 1)]).container(slit(gap, walls)).build().unwrap();
    let slope = TAU * WATER * 2.0 * (walls[1] - walls[0]);
    let at_lower = slope / (500.0 * (1.0 - (-slope * gap).exp()));
    let exact = at_lower - TAU * WATER * walls[0] * walls[0];
    let pressure = pressures(system, 20_000).summary().unwrap();
    assert_agrees(pressure.from_force, exact);
    assert_agrees(pressure.from_contact, exact);
    assert!(pressure.from_force.error < 0.01 * at_lower, "{pressure:?}, against {exact}");
}

/// Here most of the pressure comes from collisions across the middle.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn hard_spheres_press_as_the_contact_theorem_says() {
    let spheres = mixture(40, &[(0.0, 3.0, 1), (0.0, 2.0, 1)]).container(slit(18.0, [0.0; 2]));
    let pressure = pressures(spheres.build().unwrap(), 10_000).summary().unwrap();
    let (force, contact) = (pressure.from_force, pressure.from_contact);
    assert!(
        (force.mean - contact.mean).abs() < 4.0 * force.error.hypot(contact.error),
        "{pressure:?}"
    );
    assert!(force.mean > 2.0 * 40.0 / 9000.0 && contact.error < 0.03 * force.mean, "{pressure:?}");
}

#[test]
fn ions_that_are_not_in_equilibrium_fail_the_contact_theorem() {
    let system = mixture(20, &[(1.0, 0.0, 1)]).container(slit(30.0, [-0.02; 2])).build().unwrap();
    let (mut samples, mut random) = (SlitPressure::new(&system).unwrap(), Random::new(1));
    (0..400).for_each(|_| samples.sample(&random.gas(&system), 1).unwrap());
    let warnings = samples.summary().unwrap().warnings;
    assert!(matches!(warnings[..], [Warning::PressuresDisagree { .. }]), "{warnings:?}");
}

#[test]
fn a_pressure_is_saved_and_merged_and_other_systems_say_why_they_have_none() {
    let salt = mixture(6, &[(1.0, 1.0, 1), (-1.0, 1.0, 1)]);
    let between = |gap| salt.clone().container(slit(gap, [0.0; 2]));
    let mut samples = pressures(between(9.0).build().unwrap(), 50);
    let restored: SlitPressure =
        postcard::from_bytes(&postcard::to_stdvec(&samples).unwrap()).unwrap();
    assert_eq!(restored, samples);
    samples.merge(&restored).unwrap();
    let [twice, once] = [&samples, &restored].map(|each| each.summary().unwrap().from_force.mean);
    assert!((twice - once).abs() < 1e-15);
    let wider = SlitPressure::new(&between(10.0).build().unwrap()).unwrap();
    assert!(matches!(samples.merge(&wider), Err(AnalysisError::Mismatch(_))));

    let cell = salt.clone().molarity(Shape::Periodic, 1.0).build().unwrap();
    assert_eq!(SlitPressure::new(&cell), Err(Unavailable::NoSlit));
    assert_eq!(DensityProfile::new(&cell, Origin::Wall, None), Err(AnalysisError::NoWall));
    let in_a_field = between(9.0).external_potential(|_, at| at.z).build().unwrap();
    assert_eq!(SlitPressure::new(&in_a_field), Err(Unavailable::NoSinglePressure));
}
