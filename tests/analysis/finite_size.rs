//! The theories that stand beside a run, or correct it: against their exact limits.

use std::f64::consts::{PI, TAU};

use brush_host::analysis::{Estimate, FiniteSize, PoissonBoltzmann, Unavailable};
use brush_host::{Container, FixedIon, Point3, Shape, System};
use brush_testing::systems::{WATER, mixture};

use crate::Random;

fn salt(ions: usize, molarity: f64) -> System {
    let salt = mixture(ions, &[(1.0, 2.125, 1), (-1.0, 2.125, 1)]).bjerrum_length(7.14);
    salt.molarity(Shape::Periodic, molarity).build().unwrap()
}

/// The cells' values are from a separate, serial Ewald code, and the bulk's from the
/// hypernetted-chain equation.
#[test]
fn cells_of_any_size_are_corrected_to_the_bulk_within_their_errors() {
    for (ions, molarity, cell, error, bulk) in [
        (64, 1e-4, -0.01617, 3e-5, -0.01157),
        (256, 1e-3, -0.03726, 17e-5, -0.03539),
        (56, 0.1, -0.2362, 5e-4, -0.2266),
    ] {
        let size = FiniteSize::new(&salt(ions, molarity)).unwrap();
        let found = size.bulk_mean_ln_gamma(Estimate::new(cell, error));
        assert!(
            (found.mean - bulk).abs() < found.error && found.error < 0.2 * (bulk - cell),
            "{found}"
        );
        assert_eq!(size.warning(0.0), None);
    }
    let colloid = FixedIon::new(Point3::origin(), 0.0, 5.0);
    let uneven = salt(64, 0.1).to_builder().fixed_ion(colloid).build().unwrap();
    assert_eq!(FiniteSize::new(&uneven).unwrap_err(), Unavailable::Inhomogeneous);
}

#[test]
fn poisson_and_boltzmann_give_the_cosine_of_counterions_alone() {
    for gap in [0.5, 20.0, 1e3, 4e4] {
        let walls = Container::Slit { size: [500.0, 500.0, gap], surface_charge: [-0.01; 2] };
        let theory = PoissonBoltzmann::new(
            &mixture(2500, &[(2.0, 0.0, 1)]).container(walls).build().unwrap(),
        )
        .unwrap();
        // The density is K² / (2π l_B q² cos² Kz), where K tan (KH/2) = 2π l_B q |σ|.
        let (mut low, mut high) = (0.0, PI / gap);
        for _ in 0..100 {
            let k = 0.5 * (low + high);
            if k * (0.5 * k * gap).tan() < TAU * WATER * 0.02 { low = k } else { high = k }
        }
        let (pressure, wall) = (low * low / (4.0 * TAU * WATER), (0.5 * low * gap).cos().ln());
        assert!(
            (theory.pressure / pressure - 1.0).abs() < 0.01,
            "{gap}: {}",
            theory.pressure / pressure
        );
        assert!((theory.potential[0] / wall - 1.0).abs() < 0.005, "{gap}");
    }
}

#[test]
fn poisson_and_boltzmann_are_solved_for_any_slit_and_obey_the_contact_theorem() {
    let mut random = Random::new(1);
    let mut between = |low: f64, high: f64| low * (high / low).powf(random.uniform());
    for case in 0..24 {
        let (period, valence) = (between(30.0, 300.0), between(1.0, 5.0).floor());
        let (cations, anions) = (between(1.0, 400.0) as usize, between(1.0, 400.0) as usize);
        let total = (anions as f64 - valence * cations as f64) / (period * period);
        let tilt = between(1e-5, 0.02) * f64::from(case % 2);
        let surface_charge = [0.5 * total + tilt, 0.5 * total - tilt];
        let size = [period, period, between(5.0, 1000.0)];
        let ions = mixture(cations + anions, &[(valence, 0.1, cations), (-1.0, 0.1, anions)]);
        let theory = PoissonBoltzmann::new(
            &ions.container(Container::Slit { size, surface_charge }).build().unwrap(),
        );
        let theory = theory.unwrap_or_else(|why| panic!("case {case}: {why}"));
        let contact = theory.densities[0][0] + theory.densities[1][0];
        let pull = TAU * WATER * surface_charge[0].powi(2);
        assert!((contact - pull - theory.pressure).abs() < 0.02 * contact.max(pull), "case {case}");
    }
}
