//! Contact values, from pairs that are placed with a known g(r).

use std::f64::consts::{PI, TAU};

use brush_host::analysis::{Estimate, PairHistogram, Warning};
use brush_host::{Container, Point3, System, Vector3};
use brush_testing::systems::mixture;

use crate::histogram::{SPHERE, ideal_gas};
use crate::{Random, root_mean_square};

const CONTACT: f64 = 4.0;
/// The pairs stand on a cubic lattice with this spacing in Å, out of each other's range.
const SPACING: f64 = 400.0;

/// Pairs of neutral spheres of two kinds, so that nothing but the counts can tell their shape.
fn system() -> System {
    let spheres = mixture(128, &[(0.0, 0.5 * CONTACT, 1), (0.0, 0.5 * CONTACT, 1)]);
    spheres.container(Container::Box { size: [4.0 * SPACING; 3] }).build().unwrap()
}

fn histogram() -> PairHistogram {
    PairHistogram::builder(&system()).margin(20.0).r_max(12.0).bin_width(0.8).build().unwrap()
}

fn site(n: usize) -> Point3<f64> {
    Point3::from([n % 4, n / 4 % 4, n / 16].map(|k| (k as f64 - 1.5) * SPACING))
}

/// The contact value over its truth, for g ∝ `shape(r − σ)` out to three contact distances.
fn measure(shape: fn(f64) -> f64, samples: usize, seed: u64) -> Estimate {
    let (mut histogram, mut random) = (histogram(), Random::new(seed));
    let step = 2.0 * CONTACT / 20_000.0;
    let shell = |k: usize| {
        let beyond = (k as f64 + 0.5) * step;
        4.0 * PI * (CONTACT + beyond).powi(2) * step * shape(beyond)
    };
    let mut cumulative = Vec::from_iter((0..20_000).map(shell));
    (1..20_000).for_each(|k| cumulative[k] += cumulative[k - 1]);
    let total = cumulative[19_999];
    for _ in 0..samples {
        let partner = |n: usize| {
            let level = total * random.uniform();
            let k = cumulative.partition_point(|&sum| sum < level) as f64 + random.uniform();
            let (z, angle) = (2.0 * random.uniform() - 1.0, TAU * random.uniform());
            let across = (1.0 - z * z).sqrt();
            site(n)
                + (CONTACT + k * step) * Vector3::new(across * angle.cos(), across * angle.sin(), z)
        };
        let ions = (0..64).map(site).chain((0..64).map(partner));
        histogram.sample(&Vec::from_iter(ions.map(|ion| ion.map(|x| x as f32))), 1).unwrap();
    }
    // The level of g(r) is tested elsewhere, so take it from the second bin beyond contact.
    let correlations = histogram.correlations().unwrap();
    let pairs_in_bin = histogram.counts(0, 1)[6] as f64 / (64 * samples) as f64;
    let volume = 4.0 / 3.0 * PI * (5.6f64.powi(3) - 4.8f64.powi(3));
    let level = correlations.pair_correlation(0, 1)[6].mean * volume / pairs_in_bin;
    let mut found = correlations.bulk().unwrap().contact_values[0][1].unwrap();
    let truth = level * shape(0.0) / total;
    (found.mean, found.error) = (found.mean / truth, found.error / truth);
    found
}

#[test]
fn where_no_pair_was_seen_the_limit_goes_with_the_pairs_that_could_have_been() {
    let mut histogram = histogram();
    let apart = |n: usize| site(n % 64) + Vector3::x() * (50 * (n / 64)) as f64;
    let ions = Vec::from_iter((0..128).map(|n| apart(n).map(|x| x as f32)));
    (0..100).for_each(|_| histogram.sample(&ions, 1).unwrap());
    let found = histogram.correlations().unwrap().bulk().unwrap().contact_values;
    let [like, unlike] = [0, 1].map(|other| found[0][other].unwrap());
    assert_eq!([like.mean, unlike.mean], [0.0; 2]);
    let (like_pairs, unlike_pairs) = (64.0 * 63.0 / 2.0, 64.0 * 64.0);
    let ratio = like.error * like_pairs / (unlike.error * unlike_pairs);
    assert!((ratio - 1.0).abs() < 1e-9, "{like} and {unlike}");
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn any_shape_gives_its_contact_value_within_the_error() {
    const SEEDS: u64 = 40;
    let shapes: [fn(f64) -> f64; 5] = [
        |_| 1.0,
        |x| (20.0 * CONTACT / (CONTACT + x)).exp(),
        |x| (-3.0 * CONTACT / (CONTACT + x)).exp(),
        |x| 1.0 + 30.0 * (-x / 0.05).exp(),
        |x| 1.0 + 0.8 * (-x / 3.0).exp() * (4.0 * x).cos(),
    ];
    for (index, shape) in (0..).zip(shapes) {
        let found = Vec::from_iter((0..SEEDS).map(|seed| measure(shape, 2000, 100 * index + seed)));
        let pulls = Vec::from_iter(found.iter().map(|g| (g.mean - 1.0) / g.error));
        let errors = Vec::from_iter(found.iter().map(|g| g.error));
        let (pull, error) = (root_mean_square(&pulls), root_mean_square(&errors));
        println!("shape {index}: pull {pull:.2}, relative error {error:.3}");
        assert!((pull - 1.0).abs() < 4.0 / (2.0 * SEEDS as f64).sqrt() && error < 0.25);
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_slow_mode_behind_shot_noise_is_in_the_error_or_warned_of() {
    // Every ion is drawn afresh, in a ball whose radius wanders. No single bin of g(r) sees that.
    let system = ideal_gas(SPHERE, &[100]);
    let measure = |seed| {
        let (mut random, mut wander) = (Random::new(seed), 0.0);
        let mut histogram = PairHistogram::builder(&system).build().unwrap();
        for sample in 0..2500 {
            wander = 0.98 * wander + (1.0 - 0.98f64.powi(2)).sqrt() * random.normal();
            let scale = (0.9 + 0.02 * wander).min(1.0) as f32;
            if sample >= 500 {
                histogram
                    .sample(&Vec::from_iter(random.gas(&system).iter().map(|p| p * scale)), 1)
                    .unwrap();
            }
        }
        let correlations = histogram.correlations().unwrap();
        let warned = matches!(correlations.warnings(), [Warning::TooShort { .. }]);
        (correlations.densities()[0], warned)
    };
    let runs = Vec::from_iter((0..100).map(measure));
    let mean = runs.iter().map(|(density, _)| density.mean).sum::<f64>() / 100.0;
    let pull =
        root_mean_square(&Vec::from_iter(runs.iter().map(|(n, _)| (n.mean - mean) / n.error)));
    let warned = runs.iter().filter(|(_, warned)| *warned).count();
    println!("pull {pull:.2}, {warned} warnings");
    assert!((pull - 1.0).abs() < 4.0 / 200f64.sqrt() && warned > 0);
}
