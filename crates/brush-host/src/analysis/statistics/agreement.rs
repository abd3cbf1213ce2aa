//! Whether independent chains agree on a quantity: an analysis of variance on their blocks.

/// The error is taken from the scatter of the chains once that is this many standard deviations
/// above what their blocks predict. Chance does so once in a hundred.
const SUSPECT: f64 = 2.3;

/// From this many the chains are said to disagree. A run compares about fifteen quantities, and
/// chance should trip them in under one run of a hundred.
const CERTAIN: f64 = 3.5;

/// Beyond this correlation, a few dozen blocks cannot tell how large it is.
const MOST_CORRELATION: f64 = 0.8;

/// By what factor this correlation of neighbouring blocks raises the variance of their mean.
pub(super) fn inflation(correlation: f64) -> f64 {
    let correlation = correlation.clamp(0.0, MOST_CORRELATION);
    (1.0 + correlation) / (1.0 - correlation)
}

/// How the means of some chains scatter, beside what the blocks within each predict.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Agreement {
    /// The standard error of the common mean, from that scatter alone.
    error: f64,
    /// The scatter over the prediction.
    factor: f64,
    /// How unlikely that is by chance, in standard deviations.
    significance: f64,
}

impl Agreement {
    /// Each block of each chain is its share of all the samples, and its mean less the common one.
    ///
    /// `None` for a single chain, for single blocks, or if the chains differ by under `rounding`.
    pub fn of(chains: &[Vec<(f64, f64)>], rounding: f64) -> Option<Self> {
        let (mut between, mut within, mut products, mut freedom) = (0.0, 0.0, 0.0, 0.0);
        for blocks in chains {
            let sum = |term: fn(f64, f64) -> f64| -> f64 {
                blocks.iter().map(|&(share, value)| term(share, value)).sum()
            };
            let share = sum(|share, _| share);
            let (mean, mut last) = (sum(|share, value| share * value) / share, 0.0);
            between += share * mean * mean;
            // A short last block counts for less than one.
            freedom += share * share / sum(|share, _| share * share) - 1.0;
            for deviation in blocks.iter().map(|(share, value)| share.sqrt() * (value - mean)) {
                within += deviation * deviation;
                products += deviation * std::mem::replace(&mut last, deviation);
            }
        }
        let others = chains.len() as f64 - 1.0;
        if !(others > 0.0 && freedom >= 2.0 && between.sqrt() > rounding) {
            return None;
        }
        // Blocks that never change would make the ratio infinite.
        let within = within.max(1e-12 * between);
        // Independent blocks have a correlation of −1/blocks, because their mean was subtracted.
        let correlation = products / within + chains.len() as f64 / (freedom + others + 1.0);
        let ratio = between / others / (within / freedom * inflation(correlation));
        // Paulson's approximation to Fisher's distribution.
        let ([a, b], root) = ([others, freedom].map(|count| 2.0 / (9.0 * count)), ratio.cbrt());
        let significance = ((1.0 - b) * root - (1.0 - a)) / (b * root * root + a).sqrt();
        Some(Self { error: (between / others).sqrt(), factor: ratio.sqrt(), significance })
    }

    /// The least error that the common mean may be given.
    pub fn least_error(self) -> f64 {
        if self.significance > SUSPECT { self.error } else { 0.0 }
    }

    /// If the chains disagree, by what factor they scatter more than their own errors allow. The bar
    /// is higher for the worst of many `comparisons`, such as the points of a curve.
    pub fn disagreement(self, comparisons: usize) -> Option<f64> {
        let bar = (CERTAIN * CERTAIN + 2.0 * (comparisons as f64).ln()).sqrt();
        (self.significance > bar).then_some(self.factor)
    }
}
