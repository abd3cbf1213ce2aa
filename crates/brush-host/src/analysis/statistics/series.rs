//! The mean of a correlated time series, with an honest error.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::agreement::Agreement;
use super::blocks::{EVIDENCE, too_short};
use super::estimate::Estimate;
use crate::analysis::error::{AnalysisError, Unavailable, Warning};
use crate::stored::v1;

/// The sum over lags stops at the first lag that is this many autocorrelation times long.
const WINDOW_TIMES: f64 = 6.0;
/// A longer window is reached by averaging the series in blocks, which keeps the cost O(n).
const MAX_WINDOW: usize = 512;
/// The error that takes in a long tail of correlation is noisy and leans high, so it counts only if
/// it is this many times that of blocking.
const TAIL: f64 = 1.3;
/// A run of fewer autocorrelation times is too short for its error bar.
const RUN_TIMES: f64 = 100.0;
/// A start that is this many standard errors from the end of the run counts as drift.
const DRIFT: f64 = 4.0;

/// The values of one quantity, such as the energy after each sweep. It keeps all of them.
///
/// ```
/// use brush_host::analysis::Series;
///
/// let mut series = Series::new();
/// for value in [3.0, 5.0, 4.0, 4.0] {
///     series.push(value)?;
/// }
/// let summary = series.summary()?;
/// assert_eq!(summary.mean.mean, 4.0);
/// assert!(summary.warnings[0].to_string().contains("too few"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "v1::Series", into = "v1::Series")]
pub struct Series {
    /// None is empty.
    runs: Vec<Vec<f64>>,
    /// Whether a merge has met a run that was here already. It is stored as an empty run.
    had_copy: bool,
}

#[doc(hidden)]
impl From<v1::Series> for Series {
    fn from(v1::Series { mut runs }: v1::Series) -> Self {
        let had_copy = runs.iter().any(Vec::is_empty);
        runs.retain(|run| !run.is_empty());
        Self { runs, had_copy }
    }
}

impl From<Series> for v1::Series {
    fn from(Series { mut runs, had_copy }: Series) -> Self {
        runs.extend(had_copy.then(Vec::new));
        Self { runs }
    }
}

/// The mean of a [`Series`], and how far to trust it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SeriesSummary {
    /// The mean and its error, in the unit of the series.
    pub mean: Estimate,
    /// The integrated autocorrelation time ½ + Σ Cₖ, in samples: ½ if they are independent.
    pub autocorrelation_time: Estimate,
    /// The last lag that counts towards that sum, in samples.
    pub window: usize,
    /// Whether the series is too short or still drifting, or was merged with a copy. Runs that
    /// disagree count as too short.
    pub warnings: Vec<Warning>,
    /// If the runs disagree, by what factor they scatter more than their own errors allow.
    pub disagreement: Option<f64>,
}

impl SeriesSummary {
    /// The [`warnings`](Self::warnings), after one that names the `quantity` if the runs disagree.
    pub fn warnings_about(&self, quantity: &str) -> Vec<Warning> {
        let named = |factor| Warning::ChainsDisagree { quantity: quantity.into(), factor };
        self.disagreement.map(named).into_iter().chain(self.warnings.iter().cloned()).collect()
    }
}

impl Series {
    /// An empty series.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends a value to the last run.
    ///
    /// # Errors
    ///
    /// If the value is not finite.
    pub fn push(&mut self, value: f64) -> Result<(), AnalysisError> {
        match self.runs.last_mut() {
            _ if !value.is_finite() => return Err(AnalysisError::NotFinite(value)),
            Some(run) => run.push(value),
            None => self.runs.push(vec![value]),
        }
        Ok(())
    }

    /// Adds the runs of an independent replica. No lag reaches from one run into another.
    ///
    /// Of two runs that hold the same values as far as both go, only the longer stays.
    pub fn merge(&mut self, other: &Self) {
        let own = self.runs.len();
        self.had_copy |= other.had_copy;
        for run in &other.runs {
            match self.runs[..own].iter_mut().find(|known| is_same_run(known, run)) {
                Some(known) => {
                    known.extend_from_slice(run.get(known.len()..).unwrap_or_default());
                    self.had_copy = true;
                }
                None => self.runs.push(run.clone()),
            }
        }
    }

    /// [`Warning::SameChain`], if a merge has left out a copy.
    pub fn copy_warning(&self) -> Option<Warning> {
        self.had_copy.then_some(Warning::SameChain)
    }

    /// The number of values in all the runs.
    pub fn len(&self) -> usize {
        self.runs.iter().map(Vec::len).sum()
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// The values, one run per replica.
    pub fn runs(&self) -> &[Vec<f64>] {
        &self.runs
    }

    /// The autocorrelation function from C₀ = 1 up to `max_lag`, or as far as the longest run goes.
    ///
    /// It is empty if the series is constant. Each lag costs one pass over the values.
    pub fn autocorrelation(&self, max_lag: usize) -> Vec<f64> {
        self.autocorrelation_every(1, max_lag)
    }

    /// Like [`autocorrelation`](Self::autocorrelation), at lags 0, `stride`, 2 `stride` and so on,
    /// which keeps the cost of a slow series down. A stride of 0 counts as 1.
    pub fn autocorrelation_every(&self, stride: usize, max_lag: usize) -> Vec<f64> {
        let deviations = Deviations::new(&self.runs);
        let variance = deviations.covariance(0);
        let lags = (0..deviations.longest()).step_by(stride.max(1));
        let lags = lags.take_while(|&lag| lag <= max_lag && variance > 0.0);
        lags.map(|lag| deviations.covariance(lag) / variance).collect()
    }

    /// The mean, its error and the autocorrelation time.
    ///
    /// # Errors
    ///
    /// If there are fewer than two values.
    pub fn summary(&self) -> Result<SeriesSummary, Unavailable> {
        let samples = self.len() as u64;
        if samples < 2 {
            return Err(Unavailable::TooFewSamples { found: samples, needed: 2 });
        }
        let deviations = Deviations::new(&self.runs);
        let (mut time, mut window) = deviations.integrated_time();
        let (variance, longer_blocks) = deviations.blocking(time);
        if let Some(length) = longer_blocks {
            (time, window) = (0.5 * deviations.len * variance / deviations.covariance(0), length);
        }
        // Madras and Sokal's variance, less the 2 τ of the window whose noise cancels against C₀.
        let lags = (window as f64 + 0.5 - 2.0 * time).max((window as f64 + 0.5) / 2.0);
        let noise = |lags: f64| time.max(0.5) * (4.0 * lags / samples as f64).sqrt();
        // A weak, slow mode goes on beyond the window. What stands out of the noise there counts.
        let beyond = deviations.correlation_over(window + 1..3 * window + 1);
        let time_error = noise(lags).hypot((beyond - noise(2.0 * window as f64)).max(0.0));
        let needed = (RUN_TIMES * time.max(1.0)).max(16.0 * window as f64).ceil() as u64;
        let agreement = deviations.agreement();
        let disagreement = agreement.and_then(|found| found.disagreement(1));
        let too_short = (samples < needed)
            .then_some(Warning::TooShort { samples, needed })
            .or(disagreement.map(|_| too_short(samples)));
        let drifts = self.runs.iter().enumerate().filter_map(|(run, values)| {
            drift(values).map(|significance| Warning::Drifting { run, significance })
        });
        let with_tail = deviations.with_tail().filter(|&found| found > TAIL * TAIL * variance);
        let variance = with_tail.unwrap_or(variance);
        let error =
            deviations.scale * variance.sqrt().max(agreement.map_or(0.0, Agreement::least_error));
        Ok(SeriesSummary {
            mean: Estimate { mean: deviations.mean, error },
            autocorrelation_time: Estimate { mean: time, error: time_error },
            window,
            warnings: self.copy_warning().into_iter().chain(too_short).chain(drifts).collect(),
            disagreement,
        })
    }
}

/// A few whole numbers could be equal by chance, so theirs must change many more times.
fn is_same_run(a: &[f64], b: &[f64]) -> bool {
    let weight = |pair: &[f64]| match pair[0] - pair[1] {
        0.0 => 0,
        change if change.fract() == 0.0 => 1,
        _ => 4,
    };
    let common = a.len().min(b.len());
    a[..common] == b[..common] && a[..common].windows(2).map(weight).sum::<usize>() >= 4 * EVIDENCE
}

/// Runs less their common mean, so that replicas that disagree show as a long correlation.
struct Deviations {
    mean: f64,
    /// The unit of `runs`, chosen so that no square overflows.
    scale: f64,
    runs: Vec<Vec<f64>>,
    len: f64,
}

impl Deviations {
    fn new(runs: &[Vec<f64>]) -> Self {
        let values = || runs.iter().flatten();
        let len = values().count() as f64;
        // Measuring from the first value makes the deviations of a constant exactly zero.
        let first = values().next().copied().unwrap_or(0.0);
        let scale = values().map(|x| x.abs()).fold(f64::MIN_POSITIVE, f64::max).log2().floor();
        let scale = scale.min(1023.0).exp2();
        let shifted = |x: &f64| x / scale - first / scale;
        let offset = values().map(shifted).sum::<f64>() / len;
        let runs = runs.iter().map(|run| run.iter().map(|x| shifted(x) - offset).collect());
        Self { mean: (first / scale + offset) * scale, scale, runs: runs.collect(), len }
    }

    fn longest(&self) -> usize {
        self.runs.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// How the runs compare, each in blocks of about one length.
    fn agreement(&self) -> Option<Agreement> {
        let length = self.len / (8 * self.runs.len()).max(64) as f64;
        let blocks = |run: &Vec<f64>| {
            let count = ((run.len() as f64 / length).round() as usize).clamp(1, run.len());
            let block = |index: usize| {
                let values = &run[index * run.len() / count..(index + 1) * run.len() / count];
                (values.len() as f64 / self.len, values.iter().sum::<f64>() / values.len() as f64)
            };
            (0..count).map(block).collect()
        };
        Agreement::of(&Vec::from_iter(self.runs.iter().map(blocks)), 1e-12)
    }

    fn covariance(&self, lag: usize) -> f64 {
        let products = |run: &Vec<f64>| -> f64 {
            run.iter().zip(run.get(lag..).unwrap_or_default()).map(|(a, b)| a * b).sum()
        };
        self.runs.iter().map(products).sum::<f64>() / self.len
    }

    /// The sum of the autocorrelation function over some lags, in one pass. NaN for a constant.
    fn correlation_over(&self, lags: Range<usize>) -> f64 {
        let products = |run: &Vec<f64>| {
            let at = |index: usize| run.get(index).copied().unwrap_or(0.0);
            let mut ahead: f64 = lags.clone().map(at).sum();
            let term = |(index, x): (usize, &f64)| {
                let product = x * ahead;
                ahead += at(index + lags.end) - at(index + lags.start);
                product
            };
            run.iter().enumerate().map(term).sum::<f64>()
        };
        self.runs.iter().map(products).sum::<f64>() / (self.len * self.covariance(0))
    }

    /// The integrated autocorrelation time and its window, both in samples.
    fn integrated_time(&self) -> (f64, usize) {
        const COARSENING: usize = 16;
        let variance = self.covariance(0);
        let (mut time, mut window) = (0.5f64, 0);
        // Past half the run, subtracting the mean drives the sum to zero whatever the series.
        while variance > 0.0 && window < self.longest() / 2 {
            if window as f64 >= WINDOW_TIMES * time.max(1.0) {
                break;
            }
            if window == MAX_WINDOW {
                let mean = |block: &[f64]| block.iter().sum::<f64>() / block.len() as f64;
                let coarsen = |run: &Vec<f64>| run.chunks(COARSENING).map(mean).collect();
                let coarse = Self::new(&self.runs.iter().map(coarsen).collect::<Vec<_>>());
                let (time, window) = coarse.integrated_time();
                let shrinkage = coarse.covariance(0) * coarse.scale.powi(2) / variance;
                return (time * shrinkage * COARSENING as f64, window * COARSENING);
            }
            window += 1;
            time += self.covariance(window) / variance;
        }
        // The same subtraction lowers every term by the variance of the mean.
        (time.max(0.0) * (1.0 + (2 * window + 1) as f64 / self.len), window)
    }

    /// The variance of the mean by Geyer's initial positive sequence, on the means of short blocks. It
    /// follows a weak correlation for as long as that lasts.
    fn with_tail(&self) -> Option<f64> {
        const BLOCKS: usize = 256;
        let values = Some(self.runs.concat()).filter(|values| values.len() >= BLOCKS)?;
        let edge = |block: usize| block * values.len() / BLOCKS;
        let mean = |block: &[f64]| block.iter().sum::<f64>() / block.len() as f64;
        let means = Vec::from_iter((0..BLOCKS).map(|k| mean(&values[edge(k)..edge(k + 1)])));
        let products =
            |lag: usize| means.iter().zip(&means[lag..]).map(|(a, b)| a * b).sum::<f64>();
        let pairs = (0..BLOCKS / 8).map(|pair| products(2 * pair) + products(2 * pair + 1));
        let pairs = Vec::from_iter(pairs.take_while(|&sum| sum > 0.0));
        let (sum, blocks) = (2.0 * pairs.iter().sum::<f64>() - products(0), BLOCKS as f64);
        // Subtracting the mean has lowered every term by the variance of the mean.
        Some(sum / (blocks * blocks) * (1.0 + (4.0 * pairs.len() as f64 - 1.0) / blocks))
    }

    /// The variance of the mean, from the scatter of the means of blocks, and the length of those
    /// blocks if they had to be longer than the autocorrelation `time` suggests.
    fn blocking(&self, time: f64) -> (f64, Option<usize>) {
        // Blocks may span runs: that only makes them more independent.
        let values = self.runs.concat();
        let variance = |blocks: usize| {
            let edge = |block: usize| block * values.len() / blocks;
            let square = |block: &[f64]| block.iter().sum::<f64>().powi(2) / block.len() as f64;
            let squares = (0..blocks).map(|block| square(&values[edge(block)..edge(block + 1)]));
            squares.sum::<f64>() / ((blocks - 1) as f64 * self.len)
        };
        // This length balances the bias of short blocks, about time / length, against the noise of
        // having few.
        let length = (8.0 * self.len * time * time).cbrt().max(10.0 * time);
        let mut blocks = (self.len / length).max(4.0).min(self.len) as usize;
        let mut found = (variance(blocks), None);
        // A weak, slow mode slips through the window, but makes longer blocks scatter more than
        // chance allows. The first bar is passed by one χ² in a few thousand; after that, blocks
        // grow for as long as the variance does.
        while blocks >= 8 {
            blocks /= 2;
            let (longer, freedom) = (variance(blocks), (blocks - 1) as f64);
            let noise = (2.0 / freedom).sqrt();
            let bar = if found.1.is_some() { noise } else { 4.0 * noise * (1.0 + noise) };
            if longer > found.0 * (1.0 + bar) {
                found = (longer, Some(values.len() / blocks));
            }
        }
        found
    }
}

/// How many standard errors the start of `run` lies from its second half, if that is significant.
///
/// A drift inflates the autocorrelation time and so would hide in its own error bar. The noise is
/// therefore taken from the second half alone, less its straight-line trend.
fn drift(run: &[f64]) -> Option<f64> {
    if run.len() < 40 {
        return None;
    }
    let run = Deviations::new(&[run.to_vec()]).runs.concat();
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let late = &run[run.len() / 2..];
    let step = |index: usize| index as f64 - 0.5 * (late.len() - 1) as f64;
    let slope = late.iter().enumerate().map(|(index, x)| step(index) * x).sum::<f64>()
        / (0..late.len()).map(|index| step(index).powi(2)).sum::<f64>();
    let level = late.iter().enumerate().map(|(index, x)| x - slope * step(index)).collect();
    let noise = Deviations::new(&[level]);
    let (time, window) = noise.integrated_time();
    // Err on the side of silence by one standard error of the autocorrelation time.
    let time = time.max(0.5) * (1.0 + ((4 * window + 2) as f64 / noise.len).sqrt());
    let variance = (noise.covariance(0) * noise.scale.powi(2)).max(f64::EPSILON.powi(2));
    let significance = |length: usize| {
        let samples = 1.0 / (1.0 / length as f64 + 1.0 / noise.len);
        (mean(&run[..length]) - mean(late)).abs() / (2.0 * time * variance / samples).sqrt()
    };
    let worst = [2, 10, 40].map(|part| significance(run.len() / part)).into_iter().reduce(f64::max);
    worst.filter(|&worst| worst > DRIFT)
}
