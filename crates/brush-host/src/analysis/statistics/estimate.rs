//! Numbers with error bars, and the jackknife that makes them.

use std::fmt;

use serde::Serialize;

use super::agreement::{Agreement, inflation};
use super::blocks::MIN_BLOCKS;
use crate::analysis::digits::Digits;

/// A measured value and its standard error, in the same unit.
///
/// It prints with two digits of the error, as in `25.82 ± 0.21`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The value.
    pub mean: f64,
    /// One standard error.
    pub error: f64,
}

/// A value fitted to the tails of g(r). All four fields have the same unit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fitted {
    /// The value.
    pub mean: f64,
    /// The error to quote: the two below, added in quadrature.
    pub error: f64,
    /// One standard error, from a jackknife over blocks with the windows held fixed.
    pub statistical_error: f64,
    /// The bias that the windows may leave, from how far the value moves when they do.
    pub window_error: f64,
}

/// One point of a curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Point {
    /// The distance, in Å.
    pub r: f64,
    /// The value, in the unit of the curve.
    pub mean: f64,
    /// One standard error, in the unit of the curve.
    pub error: f64,
}

impl Estimate {
    /// A value from elsewhere, to print like ours.
    pub fn new(mean: f64, error: f64) -> Self {
        Self { mean, error }
    }

    /// With a further, independent error.
    pub(crate) fn widened(self, error: f64) -> Self {
        Self { error: self.error.hypot(error), ..self }
    }

    pub(crate) fn at(self, r: f64) -> Point {
        Point { r, mean: self.mean, error: self.error }
    }

    pub(crate) fn with_window_error(self, window_error: f64) -> Fitted {
        let Self { mean, error } = self;
        Fitted { mean, error: error.hypot(window_error), statistical_error: error, window_error }
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mean, error } = *self;
        let size = mean.abs().max(error);
        let decimals =
            |unit: f64| (-(error / 10.0 / unit).log10().floor()).clamp(0.0, 15.0) as usize;
        // An error of mere rounding sets no last digit.
        let text = if error <= 1e-12 * size {
            format!("{} ± 0", Digits(mean, 6))
        } else if (1e-4..1e9).contains(&size) {
            format!("{mean:.0$} ± {error:.0$}", decimals(1.0))
        } else {
            let exponent = size.log10().floor();
            let unit = 10f64.powf(exponent);
            format!("({1:.0$} ± {2:.0$})e{exponent}", decimals(unit), mean / unit, error / unit)
        };
        f.pad(&text)
    }
}

impl fmt::Display for Fitted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Estimate { mean: self.mean, error: self.error }.fmt(f)
    }
}

/// A quantity can be slow only if its blocks are correlated by this many standard errors. A run has
/// about ten such quantities, and chance should trip them in under one run of a hundred.
const SLOW: f64 = 3.3;

/// One of a jackknife's data sets: all the blocks, or all but the one named.
pub(crate) type Subset = Option<usize>;

/// Something computed from all the samples, and again with each block left out in turn.
///
/// Inside, NaN marks what is undefined. [`Self::estimate`] is where it stops.
#[derive(Clone, Debug)]
pub(crate) struct Jackknife<T> {
    pub whole: T,
    /// Each with the ratio of the samples kept to those left out. Empty for exact data.
    pub partial: Vec<(f64, T)>,
    /// How many of those blocks, in turn, follow each other in one chain, and so may be correlated.
    /// Empty if they are known to be independent.
    pub chains: Vec<usize>,
}

impl<T> Jackknife<T> {
    pub fn get(&self, subset: Subset) -> &T {
        subset.map_or(&self.whole, |block| &self.partial[block].1)
    }

    pub fn map<U>(&self, f: impl Fn(&T) -> U) -> Jackknife<U> {
        let partial = self.partial.iter().map(|(ratio, part)| (*ratio, f(part))).collect();
        Jackknife { whole: f(&self.whole), partial, chains: self.chains.clone() }
    }

    /// The value of `f` and its error, unless it is undefined for some subset of the blocks.
    ///
    /// Shot noise can hide a slow mode in every bin and cancel from their sum. So each quantity's
    /// own blocks are judged, and its error grows as that of a series with their correlation does.
    /// If the chains scatter more than that allows, the error is theirs.
    pub fn estimate(&self, f: impl Fn(&T) -> f64) -> Option<Estimate> {
        let values = self.map(f);
        let Estimate { mean, error } = values.scatter(|&value| value)?;
        let correlation = values.correlation(|&value| value).unwrap_or(0.0);
        let least = values.agreement(|&value| value).map_or(0.0, Agreement::least_error);
        Some(Estimate { mean, error: (error * inflation(correlation).sqrt()).max(least) })
    }

    /// How the chains compare on `f`, if there are several.
    pub fn agreement(&self, f: impl Fn(&T) -> f64) -> Option<Agreement> {
        if self.chains.len() < 2 {
            return None;
        }
        let mean = f(&self.whole);
        let block = |(ratio, part): &(f64, T)| (1.0 / (1.0 + ratio), ratio * (mean - f(part)));
        let mut blocks = self.partial.iter().map(block);
        let chains = self.chains.iter().map(|&count| blocks.by_ref().take(count).collect());
        Agreement::of(&Vec::from_iter(chains), 1e-10 * mean.abs())
    }

    /// The same with the blocks taken as independent, which is steadier for weights and choices.
    pub fn scatter(&self, f: impl Fn(&T) -> f64) -> Option<Estimate> {
        let mean = f(&self.whole);
        let squares = self.deviations(f).fold(0.0, |sum, x| sum + x * x);
        let error = (squares / self.partial.len().max(1) as f64).sqrt();
        (mean.is_finite() && error.is_finite()).then_some(Estimate { mean, error })
    }

    /// Whether the blocks of `f` are so correlated that [`Self::estimate`] cannot be trusted.
    pub fn is_slow(&self, f: impl Fn(&T) -> f64) -> bool {
        let blocks = self.partial.len() as f64;
        self.correlation(f).is_some_and(|found| {
            let independent = blocks * (1.0 - found) / (1.0 + found);
            found > SLOW / blocks.sqrt() && independent < MIN_BLOCKS as f64
        })
    }

    /// Blocks may differ in size. A block's deviation is weighted by its ratio, which makes the
    /// variance of a plain mean unbiased and is the usual `blocks − 1` when the sizes are equal.
    fn deviations(&self, f: impl Fn(&T) -> f64) -> impl Iterator<Item = f64> {
        let mean = f(&self.whole);
        self.partial.iter().map(move |(ratio, part)| ratio.sqrt() * (f(part) - mean))
    }

    /// The correlation of `f` between neighbouring blocks, unless it varies only by rounding.
    fn correlation(&self, f: impl Fn(&T) -> f64) -> Option<f64> {
        let (mut squares, mut products, mut last) = (0.0, 0.0, 0.0);
        for deviation in self.deviations(&f) {
            squares += deviation * deviation;
            products += deviation * std::mem::replace(&mut last, deviation);
        }
        // Independent blocks give −1/blocks, because their mean was subtracted.
        let found = products / squares + 1.0 / self.partial.len() as f64;
        let varies = squares.sqrt() > 1e-12 * f(&self.whole).abs();
        (!self.chains.is_empty() && varies && found.is_finite()).then_some(found)
    }
}

impl Jackknife<Vec<f64>> {
    /// Whether neighbouring blocks resemble each other enough to shrink the errors of the first
    /// `judged` values by a tenth, on average.
    pub fn blocks_are_correlated(&self, judged: usize) -> bool {
        let of = |index: usize| self.correlation(|values| values[index]);
        let found: Vec<f64> = (0..self.whole.len().min(judged)).filter_map(of).collect();
        let (count, blocks) = (found.len() as f64, self.partial.len() as f64);
        found.iter().sum::<f64>() / count > 0.1 + 2.0 / (count * blocks).sqrt()
    }
}
