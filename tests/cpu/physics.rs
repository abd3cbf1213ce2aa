//! Averages against exact results and an independent code.

use std::ops::ControlFlow;

use approx::assert_relative_eq;
use brush_host::{Backend, Container, FixedIon, Point3, Shape, Simulation, Species, Summation};
use brush_host::{SimulationBuilder, System, SystemBuilder};
use brush_testing::systems::{WATER, molar_salt, paper};

/// A mean may miss its target by this many standard errors: by chance, once in about 3,000.
const SIGMAS: f64 = 4.0;

fn average(system: SystemBuilder, sweeps: u64, observe: impl Fn(&Simulation) -> f64) -> (f64, f64) {
    average_of(Simulation::builder(system.build().unwrap()), sweeps, observe)
}

/// The mean of `observe` over a run, and its standard error from 32 blocks.
pub fn average_of(
    chain: SimulationBuilder,
    sweeps: u64,
    observe: impl Fn(&Simulation) -> f64,
) -> (f64, f64) {
    let mut simulation = chain.seed(1).backend(Backend::Cpu).build().unwrap();
    simulation.warm_up(sweeps / 20).unwrap();
    let blocks = [(); 32].map(|()| {
        let mut sum = 0.0;
        let sample = |simulation: &Simulation| {
            sum += observe(simulation);
            ControlFlow::Continue(())
        };
        simulation.run_with(sweeps / 32, sample).unwrap();
        sum / (sweeps / 32) as f64
    });
    let mean = blocks.iter().sum::<f64>() / 32.0;
    (mean, (blocks.iter().map(|block| (block - mean).powi(2)).sum::<f64>() / (32.0 * 31.0)).sqrt())
}

pub fn assert_agrees((mean, error): (f64, f64), (expected, expected_error): (f64, f64)) {
    let allowed = SIGMAS * error.hypot(expected_error);
    assert!((mean - expected).abs() < allowed, "{mean} ± {error}, expected {expected}");
    assert!(allowed < 0.02 * expected.abs(), "an error of {error} would hide a real fault");
}

/// The Boltzmann average of `energy` over `low..high` with a density of states, by the midpoint rule.
pub fn boltzmann(
    low: f64,
    high: f64,
    density: impl Fn(f64) -> f64,
    energy: impl Fn(f64) -> f64,
) -> f64 {
    let points = (0..100_000).map(|i| low + (high - low) * (f64::from(i) + 0.5) / 1e5);
    let weighted = points.map(|x| (density(x) * (-energy(x)).exp(), energy(x)));
    let (norm, sum) = weighted.fold((0.0, 0.0), |(norm, sum), (w, e)| (norm + w, sum + w * e));
    sum / norm
}

/// The distribution of the distance between two uniform points in a ball of radius 1.
pub fn distances_in_a_ball(x: f64) -> f64 {
    3.0 * x.powi(2) - 2.25 * x.powi(3) + 0.1875 * x.powi(5)
}

fn two_ions(valences: [f64; 2], radius: f64) -> SystemBuilder {
    System::builder()
        .species(Species::new("A", valences[0], 2.0), 1)
        .species(Species::new("B", valences[1], 1.5), 1)
        .container(Container::Sphere { radius })
        .bjerrum_length(WATER)
        .allow_net_charge(true)
}

#[test]
fn unit_charges_at_one_bjerrum_length_have_minus_one_kt() {
    let system = two_ions([1.0, -1.0], 20.0).bjerrum_length(7.0).build().unwrap();
    let pair = [Point3::new(0.0, 0.0, 0.0), Point3::new(2.0, 3.0, 6.0)];
    for backend in [Backend::Cpu, Backend::Reference] {
        let builder = Simulation::builder(system.clone()).positions(pair).backend(backend);
        assert_relative_eq!(builder.build().unwrap().energy(), -1.0, max_relative = 1e-15);
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn two_ions_match_the_exact_average() {
    let radius = 12.0;
    let density = |r: f64| distances_in_a_ball(r / radius);
    for valences in [[2.0, -1.0], [2.0, 1.0]] {
        let energy = |r: f64| WATER * valences[0] * valences[1] / r;
        let found = average(two_ions(valences, radius), 640_000, Simulation::energy);
        assert_agrees(found, (boltzmann(3.5, 2.0 * radius, density, energy), 0.0));
    }
}

#[test]
fn an_ion_beside_a_fixed_one_matches_the_exact_average() {
    let system = System::builder()
        .species(Species::new("counterion", 2.0, 1.0), 1)
        .fixed_ion(FixedIon::new(Point3::origin(), -2.0, 5.0))
        .container(Container::Sphere { radius: 20.0 })
        .bjerrum_length(WATER);
    let exact = boltzmann(6.0, 20.0, |r| r * r, |r| -4.0 * WATER / r);
    assert_agrees(average(system, 320_000, Simulation::energy), (exact, 0.0));
}

#[test]
fn an_ideal_gas_in_a_field_follows_the_barometric_law() {
    let system = System::builder()
        .species(Species::new("free", 0.0, 0.0), 5)
        .species(Species::new("heavy", 0.0, 0.0), 10)
        .container(Container::Box { size: [10.0, 20.0, 30.0] })
        .bjerrum_length(WATER)
        .external_potential(|species, at| species as f64 * 0.2 * at.z);
    let exact = 10.0 * boltzmann(-15.0, 15.0, |_| 1.0, |z| 0.2 * z);
    assert_agrees(average(system, 64_000, Simulation::energy), (exact, 0.0));
}

// The energies per ion below were measured with Faunus (C++, 160,000 sweeps) and faunus-rs (100,000
// sweeps), each with one standard error.

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn the_asymmetric_electrolyte_matches_faunus() {
    let system = paper(256).container(Container::Sphere { radius: 237.203 });
    let found = average(system, 64_000, |simulation| simulation.energy() / 256.0);
    println!("{found:?}");
    assert_agrees(found, (-0.28367, 0.00026));
    assert_agrees(found, (-0.28332, 0.00027));
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn the_molar_salt_matches_faunus() {
    let system = molar_salt(200, Shape::Sphere).container(Container::Sphere { radius: 34.097 });
    let found = average(system, 64_000, |simulation| simulation.energy() / 200.0);
    println!("{found:?}");
    assert_agrees(found, (-0.51812, 0.00028));
    assert_agrees(found, (-0.51828, 0.00028));
}

#[test]
fn the_running_energy_does_not_drift_in_100000_sweeps() {
    let system = molar_salt(40, Shape::Cube)
        .fixed_ion(FixedIon::new(Point3::origin(), 5.0, 4.0))
        .external_potential(|_, at| 0.05 * at.x);
    let builder = Simulation::builder(system.build().unwrap()).backend(Backend::Cpu);
    let mut simulation = builder.summation(Summation::Direct).build().unwrap();
    simulation.run(100_000).unwrap();
    assert!(simulation.acceptance()[0] > 0.1);
    // Millions of roundings of about 1e-15 kT each add up like a random walk.
    let recomputed = simulation.recompute_energy().unwrap();
    assert_relative_eq!(simulation.energy(), recomputed, epsilon = 1e-10);
    let fresh = Simulation::builder(simulation.system().clone()).positions(simulation.positions());
    let fresh = fresh.backend(Backend::Reference).build().unwrap();
    assert_relative_eq!(simulation.energy(), fresh.energy(), epsilon = 1e-10);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn the_bounded_energy_is_far_sharper_than_its_fluctuation() {
    for system in [paper(10_000), molar_salt(10_000, Shape::Cube)] {
        let builder = Simulation::builder(system.build().unwrap()).backend(Backend::Cpu);
        let mut simulation = builder.summation(Summation::Filtered).build().unwrap();
        simulation.warm_up(10).unwrap();
        let mut sample = || {
            simulation.run(1).unwrap();
            let (energy, bound) = (simulation.energy(), simulation.energy_bound());
            assert!((energy - simulation.recompute_energy().unwrap()).abs() <= bound);
            (energy, bound)
        };
        let samples = [(); 12].map(|()| sample());
        // Half the mean squared difference of neighbours is the variance, or less if they correlate.
        let squares = samples.windows(2).map(|pair| (pair[1].0 - pair[0].0).powi(2));
        let fluctuation = (squares.sum::<f64>() / 22.0).sqrt();
        assert!(samples.iter().all(|&(_, bound)| bound < 0.05 * fluctuation), "{samples:?}");
    }
}

#[test]
fn the_solvent_and_the_concentration_set_the_lengths() {
    // The paper's water: 300 K and a permittivity of 78.3, which it rounds to 7.117 Å.
    let system = paper(4096).solvent(300.0, 78.3).build().unwrap();
    assert_relative_eq!(system.bjerrum_length(), 167_100.95 / (300.0 * 78.3), max_relative = 1e-7);
    assert_relative_eq!(system.debye_length().unwrap(), 28.53, max_relative = 1e-14);
    let radius = |system: SystemBuilder| system.build().unwrap().container().half_extent()[0];
    assert_relative_eq!(radius(paper(16384)), 948.8, epsilon = 0.05);
    assert_relative_eq!(radius(molar_salt(200, Shape::Sphere)), 34.097, epsilon = 5e-4);
    assert_relative_eq!(2.0 * radius(molar_salt(2, Shape::Cube)), 11.842, epsilon = 5e-4);
}
