//! The fits, on curves whose asymptotes are known.

use std::f64::consts::PI;

use brush_host::analysis::{Correlations, Fitted, Screening, Tail, Unavailable, Warning, Windows};
use brush_host::{Shape, System};
use brush_testing::systems::{self, mixture};

use crate::{Random, root_mean_square};

const DEBYE_LENGTH: f64 = 28.53;
/// The screening length in Å, the two valences and the permittivity ratio of the HNC solution.
const HNC: [f64; 4] = [25.82, 4.04, -0.840, 0.912];

/// g(r) as `g[bin][i][j]`.
pub struct Table {
    system: System,
    r: Vec<f64>,
    g: Vec<Vec<Vec<f64>>>,
}

impl Table {
    pub fn hnc(stride: usize, r_max: f64) -> Self {
        let system = systems::paper(4096).build().unwrap();
        Self::read(system, include_str!("../data/hnc-3-1.csv"), stride, r_max)
    }

    /// Every `stride`th row of a table of two species, out to `r_max` Å.
    pub fn read(system: System, text: &str, stride: usize, r_max: f64) -> Self {
        let lines = text.lines().skip(1).step_by(stride);
        let rows = lines.map(|line| Vec::from_iter(line.split(',').map(|x| x.parse().unwrap())));
        let (r, g) = rows
            .filter(|row: &Vec<f64>| row[0] <= r_max)
            .map(|row| (row[0], vec![vec![row[1], row[2]], vec![row[2], row[3]]]))
            .unzip();
        Self { system, r, g }
    }

    /// Hard spheres of diameter 4 Å with the potential of mean force `potential(i, j, r)`.
    fn model(system: System, potential: impl Fn(usize, usize, f64) -> f64) -> Self {
        let kinds = system.species().len();
        let r: Vec<f64> = (0..120).map(|bin| 2.0 * f64::from(bin) + 1.0).collect();
        let g = |i, j, r| if r < 4.0 { 0.0 } else { f64::exp(-potential(i, j, r)) };
        let at = |&r: &f64| (0..kinds).map(|i| (0..kinds).map(|j| g(i, j, r)).collect()).collect();
        Self { system, g: r.iter().map(at).collect(), r }
    }

    pub fn exact(&self) -> Correlations {
        Correlations::from_table(&self.system, &self.r, 1, |_, i, j, bin| self.g[bin][i][j])
            .unwrap()
    }

    /// With the shot noise of the pairs around this many centres, in 32 blocks.
    pub fn noisy(&self, centres: f64, seed: u64) -> Correlations {
        let (mut random, counts) = (Random::new(seed), self.system.counts());
        let samples = centres / 32.0 / self.system.ion_count() as f64;
        let noisy = |_, i: usize, j: usize, bin: usize| {
            let pairs = samples * (counts[i] * counts[j]) as f64 / if i == j { 2.0 } else { 1.0 };
            let shell = 4.0 * PI * self.r[bin].powi(2) * (self.r[1] - self.r[0]);
            let g = self.g[bin][i][j];
            g + (g * self.system.container().volume() / (pairs * shell)).sqrt() * random.normal()
        };
        Correlations::from_table(&self.system, &self.r, 32, noisy).unwrap()
    }
}

fn automatic(correlations: &Correlations) -> Result<Screening, Unavailable> {
    correlations.screening(&Windows::default())
}

fn headline(screening: &Screening) -> [Fitted; 4] {
    let valence = |species: usize| screening.valences[species].unwrap();
    [screening.debye_length, valence(0), valence(1), screening.permittivity_ratio]
}

#[track_caller]
fn assert_within(share: f64, found: Option<Fitted>, truth: f64) {
    assert!((found.unwrap().mean / truth - 1.0).abs() < share, "{found:?} is not {truth}");
}

#[test]
fn the_hnc_solution_gives_its_asymptote_every_way() {
    let screening = automatic(&Table::hnc(1, 400.0).exact()).unwrap();
    println!("{:.4?}, {:?}", headline(&screening).map(|x| x.mean), screening.residual);
    for (found, truth) in headline(&screening).into_iter().zip(HNC) {
        assert_within(0.005, Some(found), truth);
    }
    for centre in 0..2 {
        assert_within(0.005, screening.valences_by_centre[0][centre], HNC[1]);
        assert_within(0.005, screening.valences_by_centre[1][centre], HNC[2]);
        assert_within(0.005, screening.permittivity_ratio_by_centre[centre], HNC[3]);
    }
    assert!(screening.residual.unwrap().mean.abs() < 0.001);
    // The cloud of the trivalent ion settles last.
    let [cation, anion] = [0, 1].map(|index| screening.fits[index].window[0]);
    assert!(cation > anion + 2.0 * DEBYE_LENGTH);
}

#[test]
fn the_hnc_solution_gives_its_thermodynamics_even_in_coarse_bins() {
    let fine = Table::hnc(1, 400.0);
    // Bins of 2.5 Å, averaged by the trapezoid rule. g falls to half across the first.
    let average = |bin: usize, i: usize, j: usize| {
        let weight = |k: usize| {
            fine.r[5 * bin + k - 1].powi(2) * if k.is_multiple_of(5) { 0.5 } else { 1.0 }
        };
        let g =
            |k: usize| fine.g[5 * bin + k - 1][i][j] * if (bin, k) == (3, 0) { 2.0 } else { 1.0 };
        (0..=5).map(|k| weight(k) * g(k)).sum::<f64>() / (0..=5).map(weight).sum::<f64>()
    };
    let r: Vec<f64> = (3..40).map(|bin| 2.5 * (f64::from(bin) + 0.5)).collect();
    let coarse =
        Correlations::from_table(&fine.system, &r, 1, |_, i, j, bin| average(bin + 3, i, j));
    for correlations in [fine.exact(), coarse.unwrap()] {
        let bulk = correlations.bulk().unwrap();
        println!("{bulk:?}");
        assert!((bulk.energy_per_ion.mean + 0.2940).abs() < 0.0005);
        assert!((bulk.osmotic_coefficient.mean - 0.9182).abs() < 0.0005);
        for (i, j) in [(0, 1), (1, 1)] {
            let contact = bulk.contact_values[i][j].unwrap().mean;
            assert!((contact / (2.0 * fine.g[14][i][j]) - 1.0).abs() < 0.03);
        }
    }
}

#[test]
fn with_noise_the_fits_stay_within_their_errors() {
    const SEEDS: u64 = 60;
    let table = Table::hnc(5, 7.0 * DEBYE_LENGTH);
    for centres in [2e6, 2e7, 2e8] {
        let fits: Vec<_> =
            (0..SEEDS).map(|seed| automatic(&table.noisy(centres, seed)).unwrap()).collect();
        for (index, truth) in HNC.into_iter().chain([0.0]).enumerate() {
            let value =
                |fit: &Screening| headline(fit).get(index).copied().or(fit.residual).unwrap();
            let pulls = Vec::from_iter(fits.iter().map(value).map(|x| (x.mean - truth) / x.error));
            let error = fits.iter().map(|fit| value(fit).error).sum::<f64>() / SEEDS as f64;
            let spread = root_mean_square(&pulls);
            println!("{centres:e} centres, {truth}: error {error:.4}, pull {spread:.2}");
            assert!(pulls.iter().all(|pull| pull.abs() < 4.5), "{pulls:?}");
            assert!((0.5..1.0 + 4.0 / (2.0 * SEEDS as f64).sqrt()).contains(&spread));
        }
    }
}

#[test]
fn a_tail_of_noise_gives_no_number_but_leaves_the_bulk() {
    let table = Table::hnc(5, 7.0 * DEBYE_LENGTH);
    for seed in 0..30 {
        let correlations = table.noisy(1e4, seed);
        assert_eq!(automatic(&correlations), Err(Unavailable::Noise));
        crate::assert_agrees(correlations.bulk().unwrap().energy_per_ion, -0.2940);
    }
}

fn salt(species: &[(f64, f64, usize)]) -> System {
    mixture(6000, species).debye_length(Shape::Cube, 30.0).build().unwrap()
}

/// A 1:1 salt in which like ions have the potential of mean force `l_B shape(r) / r`.
pub fn symmetric(shape: impl Fn(f64) -> f64) -> Table {
    let sign = |i, j| if i == j { 1.0 } else { -1.0 };
    let system = salt(&[(1.0, 2.0, 1), (-1.0, 2.0, 1)]);
    Table::model(system, |i, j, r| sign(i, j) * systems::WATER * shape(r) / r)
}

#[test]
fn an_oscillating_tail_is_recognised() {
    for wavelength in [60.0, 150.0, 300.0] {
        let table = symmetric(|r| (-r / 30.0).exp() * (2.0 * PI * r / wavelength).cos());
        let noisy = (0..5).map(|seed| table.noisy(1e7, seed));
        for correlations in noisy.chain([table.exact()]) {
            let Err(Unavailable::Oscillating { r, .. }) = automatic(&correlations) else {
                panic!("a wavelength of {wavelength} Å was missed");
            };
            assert!((2.0 * PI * r / wavelength).cos() < 0.0);
            assert!(correlations.bulk().is_ok());
        }
    }
}

#[test]
fn a_tail_that_is_not_one_exponential_gives_no_number() {
    // Two decay lengths merge at the onset of oscillations, which gives r exp(−κr).
    let onset = symmetric(|r| r / 20.0 * (-r / 20.0).exp());
    assert_eq!(automatic(&onset.exact()), Err(Unavailable::NotAsymptotic));
    // This one would change sign only beyond the table.
    let slow = symmetric(|r| (-r / 30.0).exp() * (r / 160.0).cos());
    assert_eq!(automatic(&slow.exact()), Err(Unavailable::NotAsymptotic));
}

#[test]
fn oscillations_hidden_in_noise_give_no_number() {
    // Molar 1:1 salt first changes sign at 19 Å, where the signal is far below the noise.
    let system = mixture(2048, &[(1.0, 2.125, 1), (-1.0, 2.125, 1)]).bjerrum_length(7.14);
    let system = system.molarity(Shape::Sphere, 1.0).build().unwrap();
    let table = Table::read(system, include_str!("../data/hnc-1-1.csv"), 1, 100.0);
    assert!(matches!(automatic(&table.exact()), Err(Unavailable::Oscillating { .. })));
    for (centres, seed) in
        [1e5, 1e6, 1e7, 1e8, 1e9].into_iter().flat_map(|c| (0..10).map(move |s| (c, s)))
    {
        let result = automatic(&table.noisy(centres, seed));
        assert!(result.is_err(), "{centres:e} centres: {:?}", result.map(|s| s.debye_length));
    }
    let correlations = table.noisy(1e7, 0);
    assert_eq!(automatic(&correlations), Err(Unavailable::NearOnset));
    let forced = correlations.screening(&Windows::default().with_all(11.0, 18.0).unwrap());
    assert_eq!(forced.unwrap().warnings, [Warning::NearOnset]);
}

#[test]
fn any_number_of_species_is_fitted_and_a_neutral_one_costs_nothing() {
    let system = salt(&[(2.0, 2.0, 1), (1.0, 2.0, 1), (-1.0, 2.0, 3), (0.0, 2.0, 1)]);
    let valences = [2.3, 1.05, -0.95, 0.0];
    let length = 30.0 * (8.0f64 / (2.0 * 2.3 + 1.05 + 3.0 * 0.95)).sqrt();
    let table = Table::model(system, |i, j, r| {
        systems::WATER * valences[i] * valences[j] / 0.95 * (-r / length).exp() / r
    });
    let screening = automatic(&table.noisy(1e9, 0)).unwrap();
    let found = screening.valences[..3].iter().map(|valence| valence.unwrap());
    let found = found.chain([screening.debye_length, screening.permittivity_ratio]);
    let truths = valences[..3].iter().copied().chain([length, 0.95, 0.0]);
    for (found, truth) in found.chain(screening.residual).zip(truths) {
        assert!((found.mean - truth).abs() < 4.0 * found.error, "{found} is not {truth}");
        assert!(found.error < 0.02 * truth.abs().max(1.0));
    }
    assert!(screening.residual.is_some() && screening.valences[3].is_none());
}

#[test]
fn windows_can_be_overridden_and_a_bad_choice_shows() {
    let correlations = Table::hnc(1, 400.0).exact();
    let all = |start: f64, end: f64| {
        let windows = Windows::default().with_all(start * DEBYE_LENGTH, end * DEBYE_LENGTH);
        correlations.screening(&windows.unwrap())
    };
    let late = all(8.0, 12.0).unwrap();
    assert_within(0.001, Some(late.debye_length), HNC[0]);
    assert!(late.warnings.is_empty() && late.fits.iter().all(|fit| fit.overridden));

    let early = all(1.0, 4.0).unwrap();
    assert!(early.fits[0].decay_length.unwrap().mean > 33.0);
    assert!(matches!(early.warnings[..], [Warning::TailsDisagree { .. }]));
    for (found, truth) in headline(&early).into_iter().zip(HNC) {
        assert!((found.mean - truth).abs() < found.error + 0.005 * truth.abs(), "{found}");
    }

    let one = |tail| correlations.screening(&Windows::default().with(tail, 150.0, 250.0).unwrap());
    let fits = one(Tail::MeanForce(1, 0)).unwrap().fits;
    let chosen = Vec::from_iter(fits.iter().filter(|f| f.overridden).map(|f| (f.tail, f.window)));
    assert_eq!(chosen, [(Tail::MeanForce(0, 1), [150.25, 249.75])]);

    for refused in [all(13.0, 14.0), all(0.0, 0.1), all(3.0, 3.01), one(Tail::ChargeDensity(2))] {
        assert!(matches!(refused, Err(Unavailable::Window { .. })), "{refused:?}");
    }
    for (start, end) in [(5.0, 5.0), (-1.0, 5.0), (f64::NAN, 5.0), (1.0, f64::INFINITY)] {
        assert!(Windows::default().with_all(start, end).is_err());
    }
}

#[test]
fn short_coarse_and_malformed_tables_are_refused() {
    let short = Table::hnc(1, 100.0).exact();
    assert!(matches!(automatic(&short), Err(Unavailable::RangeTooShort { .. })));
    assert!(short.bulk().is_ok());
    assert!(matches!(Table::hnc(25, 400.0).exact().bulk(), Err(Unavailable::BinsTooWide { .. })));

    let system = systems::paper(4).build().unwrap();
    let cases: [(&[f64], usize, f64, &str); 7] = [
        (&[1.0], 1, 1.0, "two distances"),
        (&[1.0, 2.0, 4.0], 1, 1.0, "r = 2 Å"),
        (&[2.0, 1.0], 1, 1.0, "r = 2 Å"),
        (&[20.0, 21.0], 1, 1.0, "first contact"),
        (&[1.0, 2.0], 0, 1.0, "not 0"),
        (&[1.0, 2.0], usize::MAX, 1.0, "blocks"),
        (&[1.0, 2.0], 1, f64::NAN, "NaN at 1 Å"),
    ];
    for (r, blocks, g, cause) in cases {
        let error = Correlations::from_table(&system, r, blocks, |_, _, _, _| g).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
