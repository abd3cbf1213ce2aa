//! The fit of damped oscillations, on the HNC solution, on plain tails and on a run.

use brush_host::analysis::{Oscillation, Unavailable};
use brush_host::{Shape, System};
use brush_testing::systems::mixture;

use crate::published::measure;
use crate::root_mean_square;
use crate::screening::{Table, symmetric};

/// The decay length and the wavelength of the HNC solution at 2 mol/L, in Å.
const HNC: [f64; 2] = [2.005, 13.87];

fn salt(shape: Shape, molarity: f64) -> System {
    let ions = mixture(512, &[(1.0, 2.125, 1), (-1.0, 2.125, 1)]).bjerrum_length(7.14);
    ions.molarity(shape, molarity).build().unwrap()
}

fn dense(stride: usize, r_max: f64) -> Table {
    Table::read(salt(Shape::Sphere, 2.0), include_str!("../data/hnc-1-1-dense.csv"), stride, r_max)
}

#[track_caller]
fn assert_within(share: f64, found: &Oscillation, known: [f64; 2]) {
    println!("{} and {} Å, from {:.1?} Å", found.decay_length, found.wavelength, found.window);
    for (found, known) in [found.decay_length, found.wavelength].into_iter().zip(known) {
        assert!((found.mean / known - 1.0).abs() < share, "{found} is not {known}");
    }
}

#[test]
fn the_hnc_solution_gives_its_decay_length_and_wavelength() {
    for (stride, r_max) in [(1, 50.0), (5, 21.0)] {
        let correlations = dense(stride, r_max).exact();
        let found = correlations.oscillation().unwrap();
        assert_within(0.01, &found, HNC);
        let ((amplitude, phase), curve) =
            (found.clouds[0].unwrap(), correlations.charge_density(0));
        for point in curve.iter().filter(|point| (found.window[0]..20.0).contains(&point.r)) {
            let envelope = amplitude * (-point.r / found.decay_length.mean).exp();
            let wave = (std::f64::consts::TAU * point.r / found.wavelength.mean + phase).cos();
            assert!((point.r * point.mean / envelope - wave).abs() < 0.05, "at {} Å", point.r);
        }
    }
}

#[test]
fn with_noise_the_errors_are_honest() {
    const SEEDS: u64 = 40;
    let table = dense(5, 21.0);
    for centres in [5e6, 5e7, 5e9] {
        let fits =
            Vec::from_iter((0..SEEDS).flat_map(|seed| table.noisy(centres, seed).oscillation()));
        assert!(fits.len() as u64 > 3 * SEEDS / 4, "{centres:e} centres gave {} fits", fits.len());
        for (part, known) in HNC.into_iter().enumerate() {
            let lengths =
                Vec::from_iter(fits.iter().map(|fit| [fit.decay_length, fit.wavelength][part]));
            let pulls =
                Vec::from_iter(lengths.iter().map(|found| (found.mean - known) / found.error));
            let error = root_mean_square(&Vec::from_iter(lengths.iter().map(|found| found.error)));
            let spread = root_mean_square(&pulls);
            println!(
                "{centres:e} centres, {} fits of {known}: error {error:.3}, pull {spread:.2}",
                fits.len()
            );
            assert!(pulls.iter().all(|pull| pull.abs() < 4.5), "{pulls:?}");
            assert!((0.5..1.0 + 4.0 / (2.0 * SEEDS as f64).sqrt()).contains(&spread));
        }
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_plain_tail_never_passes_for_an_oscillation() {
    let plain = Table::hnc(5, 200.0);
    let onset = symmetric(|r| r / 20.0 * (-r / 20.0).exp());
    // The charge is reversed near contact, and then falls plainly.
    let reversed = symmetric(|r| (-r / 30.0).exp() - 4.0 * (-r / 6.0).exp());
    assert_eq!(plain.exact().oscillation(), Err(Unavailable::PlainTail));
    assert_eq!(plain.noisy(1e7, 0).oscillation(), Err(Unavailable::PlainTail));
    assert_eq!(plain.noisy(1e4, 0).oscillation(), Err(Unavailable::Undecided));
    assert!(matches!(reversed.noisy(1e7, 0).oscillation(), Err(Unavailable::Unresolved { .. })));
    for table in [plain, onset, reversed] {
        assert!(table.exact().oscillation().is_err());
        for (centres, seed) in
            [1e4, 1e6, 1e8, 1e10].into_iter().flat_map(|c| (0..5).map(move |s| (c, s)))
        {
            let found = table.noisy(centres, seed).oscillation();
            assert!(found.is_err(), "{centres:e} centres: {found:?}");
        }
    }
}

/// At 1 mol/L one wavelength spans 18 decay lengths.
#[test]
fn just_past_the_onset_only_exact_data_can_tell() {
    let table =
        Table::read(salt(Shape::Sphere, 1.0), include_str!("../data/hnc-1-1.csv"), 1, 100.0);
    assert_within(0.02, &table.exact().oscillation().unwrap(), [1.777, 32.60]);
    for seed in 0..5 {
        assert_eq!(table.noisy(1e7, seed).oscillation(), Err(Unavailable::Undecided));
    }
}

#[test]
#[ignore = "takes a minute: see docs/validation.md"]
fn whole_study_of_a_run_at_two_molar() {
    assert_within(0.2, &measure(salt(Shape::Periodic, 2.0), 20_000).oscillation().unwrap(), HNC);
}
