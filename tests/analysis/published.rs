//! Whole runs against published results.

use brush_host::analysis::{Correlations, PairHistogram, Unavailable, Windows};
use brush_host::{Shape, Simulation, System};
use brush_testing::systems::mixture;

use crate::assert_agrees;

pub fn measure(system: System, sweeps: u64) -> Correlations {
    let mut histogram = PairHistogram::builder(&system).build().unwrap();
    let mut simulation = Simulation::builder(system).seed(1).threads(1).build().unwrap();
    simulation.warm_up(200).unwrap();
    for _ in 0..sweeps {
        simulation.run(1).unwrap();
        histogram.sample(simulation.positions(), 1).unwrap();
    }
    histogram.correlations().unwrap()
}

fn salt(ions: usize, shape: Shape, molarity: f64) -> System {
    let builder = mixture(ions, &[(1.0, 2.125, 1), (-1.0, 2.125, 1)]).bjerrum_length(7.14);
    builder.molarity(shape, molarity).build().unwrap()
}

/// A row of Table II in Rasaiah, Card and Valleau, J. Chem. Phys. 56, 248 (1972).
fn assert_row(molarity: f64, energy: f64, osmotic_coefficient: f64, sweeps: u64) {
    let correlations = measure(salt(2048, Shape::Sphere, molarity), sweeps);
    let bulk = correlations.bulk().unwrap();
    let interior = correlations.densities()[0].mean * 1e27 / 6.022_140_76e23;
    println!(
        "{molarity} mol/L ({interior:.4} inside): energy {} kT, osmotic coefficient {}, {:?}",
        bulk.energy_per_ion,
        bulk.osmotic_coefficient,
        correlations.screening(&Windows::default()).map(|s| s.debye_length),
    );
    assert!((bulk.energy_per_ion.mean / energy - 1.0).abs() < 0.015);
    assert!((bulk.osmotic_coefficient.mean - osmotic_coefficient).abs() < 0.015);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn dilute_salt_matches_rasaiah_card_and_valleau() {
    assert_row(0.10376, -0.2739, 0.9445, 12_000);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn molar_salt_matches_rasaiah_card_and_valleau() {
    assert_row(1.0001, -0.5516, 1.094, 6000);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn dense_salt_is_found_to_oscillate_and_keeps_its_bulk() {
    let correlations = measure(salt(1200, Shape::Cube, 4.0), 3000);
    let result = correlations.screening(&Windows::default());
    assert!(matches!(result, Err(Unavailable::Oscillating { .. })), "{result:?}");
    assert!(correlations.bulk().unwrap().osmotic_coefficient.mean > 1.5);
}

#[test]
fn hard_spheres_follow_carnahan_and_starling() {
    let spheres = mixture(500, &[(0.0, 2.0, 1)]).molarity(Shape::Cube, 8.0).build().unwrap();
    let correlations = measure(spheres, 4000);
    let fraction = correlations.densities()[0].mean * std::f64::consts::PI / 6.0 * 4f64.powi(3);
    let contact = (1.0 - fraction / 2.0) / (1.0 - fraction).powi(3);
    let bulk = correlations.bulk().unwrap();
    println!("packing {fraction:.4}: {}, against {contact:.4}", bulk.contact_values[0][0].unwrap());
    assert_agrees(bulk.contact_values[0][0].unwrap(), contact);
    assert_agrees(bulk.osmotic_coefficient, 1.0 + 4.0 * fraction * contact);
}
