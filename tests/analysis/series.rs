//! Error bars and autocorrelation times on AR(1) series, for which both are known.

use brush_host::analysis::{AnalysisError, Series, Unavailable, Warning};

use crate::{Random, assert_agrees, root_mean_square};

/// A stationary series of mean zero and variance one with Cₖ = `memory`ᵏ, plus `trend(step)`.
fn ar1(seed: u64, memory: f64, len: usize, trend: impl Fn(f64) -> f64) -> Series {
    let mut random = Random::new(seed);
    let (mut series, mut value) = (Series::new(), random.normal());
    for step in 0..len {
        series.push(value + trend(step as f64)).unwrap();
        value = memory * value + (1.0 - memory * memory).sqrt() * random.normal();
    }
    series
}

fn exact_time(memory: f64) -> f64 {
    0.5 * (1.0 + memory) / (1.0 - memory)
}

fn warnings(series: &Series) -> Vec<Warning> {
    series.summary().unwrap().warnings
}

#[test]
fn the_autocorrelation_time_is_right() {
    // The last needs a window of thousands of lags.
    for (seed, memory) in (0..).zip([0.0, -0.3, 0.5, 0.9, 0.98, 0.998]) {
        let series = ar1(seed, memory, 1_000_000, |_| 0.0);
        let time = series.summary().unwrap().autocorrelation_time;
        println!("memory {memory}: {time}, exactly {:.4}", exact_time(memory));
        assert_agrees(time, exact_time(memory));
        assert!(time.error < 0.15 * time.mean);
    }
}

#[test]
fn the_autocorrelation_function_is_right() {
    let function = ar1(0, 0.8, 200_000, |_| 5.0).autocorrelation(20);
    assert_eq!((function.len(), function[0]), (21, 1.0));
    // Bartlett's variance at long lags, which bounds that at short ones.
    let error = ((1.0 + 0.64) / (1.0 - 0.64) / 200_000f64).sqrt();
    for (lag, found) in (0..).zip(function) {
        assert!((found - 0.8f64.powi(lag)).abs() < 4.0 * error, "C({lag}) = {found}");
    }
}

#[test]
fn error_bars_cover_the_truth_68_times_in_100() {
    const SEEDS: u64 = 1000;
    for (memory, len) in [(0.0, 1000), (0.5, 2000), (0.9, 10_000)] {
        let summaries: Vec<_> =
            (0..SEEDS).map(|seed| ar1(seed, memory, len, |_| 0.0).summary().unwrap()).collect();
        let share = |count: usize| count as f64 / SEEDS as f64;
        let covered = share(summaries.iter().filter(|s| s.mean.mean.abs() < s.mean.error).count());
        let warned = share(summaries.iter().filter(|s| !s.warnings.is_empty()).count());
        let times = summaries.iter().map(|s| s.autocorrelation_time);
        let pulls: Vec<_> = times.map(|t| (t.mean - exact_time(memory)) / t.error).collect();
        let pull = root_mean_square(&pulls);
        println!("memory {memory}: covered {covered}, warned {warned}, pull of the time {pull:.2}");
        assert!((covered - 0.683).abs() < 3.0 * (0.683 * 0.317 / SEEDS as f64).sqrt());
        assert!(warned < 0.01);
        assert!((0.7..1.2).contains(&pull));
    }
}

#[test]
fn a_faint_tail_of_correlation_is_in_the_error_bar() {
    // It has 0.5% of the variance and doubles that of the mean, which longer blocks hardly show.
    const SEEDS: u64 = 400;
    let mean = |seed| {
        let slow = ar1(SEEDS + seed, 0.99, 10_000, |_| 0.0);
        let both = ar1(seed, 0.0, 10_000, |step| 0.07 * slow.runs()[0][step as usize]);
        both.summary().unwrap().mean
    };
    let (means, errors): (Vec<_>, Vec<_>) = (0..SEEDS).map(mean).map(|x| (x.mean, x.error)).unzip();
    let ratio = root_mean_square(&means) / root_mean_square(&errors);
    assert!((ratio - 1.0).abs() < 4.0 / (2.0 * SEEDS as f64).sqrt(), "{ratio}");
}

#[test]
fn a_weak_slow_mode_is_in_the_error_bar() {
    // It has 4% of the variance, and makes the error four times as large.
    let pulls = (0..100).map(|seed| {
        let slow = ar1(1000 + seed, 0.995, 40_000, |_| 0.0);
        let both = ar1(seed, 0.0, 40_000, |step| 0.2 * slow.runs()[0][step as usize]);
        let mean = both.summary().unwrap().mean;
        mean.mean / mean.error
    });
    let spread = root_mean_square(&Vec::from_iter(pulls));
    assert!((spread - 1.0).abs() < 4.0 / 200f64.sqrt(), "{spread}");
}

#[test]
fn a_short_run_is_flagged() {
    for seed in 0..100 {
        let found = warnings(&ar1(seed, 0.98, 300, |_| 0.0));
        assert!(matches!(found[..], [Warning::TooShort { .. }, ..]), "seed {seed}: {found:?}");
    }
}

#[test]
fn a_drifting_run_is_flagged() {
    let trends: [fn(f64) -> f64; 3] = [
        |step| step / 4000.0,
        |step| 3.0 * (-step / 400.0).exp(),
        |step| 8.0 * (-step / 30.0).exp(),
    ];
    for (trend, seed) in trends.into_iter().flat_map(|trend| (0..20).map(move |seed| (trend, seed)))
    {
        let mut merged = ar1(100 + seed, 0.5, 4000, |_| 0.0);
        merged.merge(&ar1(seed, 0.5, 4000, trend));
        let found = warnings(&merged);
        assert!(matches!(found[..], [.., Warning::Drifting { run: 1, .. }]), "{seed}: {found:?}");
    }
}

#[test]
fn replicas_merge_and_those_that_disagree_are_flagged() {
    let mut merged = Series::new();
    (0..4).for_each(|seed| merged.merge(&ar1(seed, 0.5, 50_000, |_| 2.0)));
    let summary = merged.summary().unwrap();
    assert_eq!((merged.len(), merged.runs().len()), (200_000, 4));
    assert_agrees(summary.mean, 2.0);
    assert_agrees(summary.autocorrelation_time, 1.5);
    assert!((summary.mean.error / (3.0 / 200_000f64).sqrt() - 1.0).abs() < 0.1);

    merged.merge(&ar1(4, 0.5, 50_000, |_| 3.0));
    assert!(merged.summary().unwrap().mean.error > 0.1);
    assert!(matches!(warnings(&merged)[..], [Warning::TooShort { .. }]));
}

#[test]
fn degenerate_series_give_finite_answers() {
    let mut series = Series::new();
    assert!(series.autocorrelation(5).is_empty());
    assert_eq!(series.push(f64::INFINITY), Err(AnalysisError::NotFinite(f64::INFINITY)));
    assert!(series.push(f64::NAN).is_err() && series.is_empty());
    series.push(0.1).unwrap();
    assert!(matches!(series.summary(), Err(Unavailable::TooFewSamples { found: 1, .. })));

    for constant in [0.0, 0.1, -1e300] {
        let mut series = Series::new();
        (0..200).for_each(|_| series.push(constant).unwrap());
        let summary = series.summary().unwrap();
        assert_eq!((summary.mean.mean, summary.mean.error), (constant, 0.0));
        assert!(summary.warnings.is_empty() && series.autocorrelation(usize::MAX).is_empty());
    }
    for (size, len) in [(1.0, 2), (1e-300, 3), (f64::MAX, 101)] {
        let mut series = Series::new();
        (0..len).for_each(|step| series.push(if step % 2 == 0 { size } else { -size }).unwrap());
        let summary = series.summary().unwrap();
        assert!(summary.mean.error > 0.0 && summary.mean.error.is_finite(), "{summary:?}");
        let time = summary.autocorrelation_time;
        assert!(time.mean.is_finite() && time.error > 0.0, "{time}");
        assert_eq!(series.autocorrelation(usize::MAX).len(), len);
    }
}

#[test]
fn estimates_print_two_digits_of_their_error() {
    let cases =
        [(25.6, 26.02, "25.81 ± 0.21"), (1e-6, 3.4e-6, "(2.2 ± 1.2)e-6"), (0.0, 0.0, "0 ± 0")];
    for (low, high, text) in cases {
        let mut series = Series::new();
        [low, high].into_iter().for_each(|value| series.push(value).unwrap());
        assert_eq!(series.summary().unwrap().mean.to_string(), text);
    }
}
