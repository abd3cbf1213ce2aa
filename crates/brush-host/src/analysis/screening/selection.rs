//! Which tails can be fitted, and where.

use std::ops::Range;

use super::tail::{Curve, common_decay};
use super::windows::{Tail, Windows};
use crate::analysis::digits::Digits;
use crate::analysis::error::Unavailable;
use crate::analysis::pairs::correlations::Correlations;
use crate::analysis::statistics::blocks::MIN_BLOCKS;
use crate::analysis::statistics::estimate::{Jackknife, Subset};

/// A feature is real when it is this many standard errors. Many are tried, hence the high bar.
pub(crate) const CERTAIN: f64 = 5.0;

/// Curves, each with the bins on which it is fitted.
pub(crate) type Selection<'a> = Vec<(&'a Curve, Range<usize>)>;

/// The tails of one set of correlations.
pub(crate) struct Tails<'a> {
    pub correlations: &'a Correlations,
    pub subsets: Jackknife<Subset>,
    pub curves: Vec<Curve>,
    /// The bare inverse Debye length, in Å⁻¹.
    bare: f64,
}

impl Correlations {
    /// [`CERTAIN`], raised because errors from a few dozen blocks are themselves noisy.
    pub(crate) fn certain(&self) -> f64 {
        CERTAIN * (1.0 + 8.0 / self.tables.partial.len().max(MIN_BLOCKS) as f64)
    }

    /// The distance, in Å, at which the clouds most clearly have the sign of their own ions.
    ///
    /// The tail of Σ nᵢ qᵢ ρᵢ is minus a square, so a plain exponential never makes it positive.
    pub(crate) fn charge_reversal(&self) -> Option<f64> {
        let (system, bins) = (&self.system, self.bins);
        let largest = system.diameters().fold(0.0, f64::max);
        let first = bins.first_beyond(largest);
        let sums = self.tables.map(|table| {
            let around = |i, bin| {
                self.density_in(table, i) * system.valence(i) * self.charge_in(table, i, bin)
            };
            let mut sums = vec![0.0];
            for bin in first..bins.len {
                let terms = (0..system.kinds()).map(|i| around(i, bin)).filter(|x| x.is_finite());
                sums.push(sums[bin - first] + bins.centre(bin) * terms.sum::<f64>());
            }
            sums
        });
        let len = bins.len - first;
        let rounding = 1e-6 * sums.whole.iter().map(|sum| sum.abs()).fold(0.0, f64::max);
        let widths = (0..usize::BITS).map(|power| 1 << power).take_while(|&width| width <= len);
        let stretches = widths.flat_map(|width: usize| {
            (0..=len - width).step_by(width.div_ceil(4)).map(move |start| (start, start + width))
        });
        let scored = stretches.filter_map(|(start, end)| {
            let charge = sums.scatter(|sums| sums[end] - sums[start])?;
            let r = bins.centre(first + (start + end) / 2);
            Some((charge.mean / charge.error.max(rounding), r))
        });
        let bar = self.certain();
        scored.filter(|(score, _)| *score > bar).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, r)| r)
    }
}

impl<'a> Tails<'a> {
    pub fn new(correlations: &'a Correlations, debye_length: f64) -> Self {
        let kinds = correlations.system.kinds();
        let forces = (0..kinds).flat_map(|i| (i..kinds).map(move |j| Tail::MeanForce(i, j)));
        let tails = (0..kinds).map(Tail::ChargeDensity).chain(forces);
        let curves = tails.map(|tail| Curve::new(correlations, tail, debye_length)).collect();
        let blocks = correlations.tables.partial.iter().enumerate();
        let partial = blocks.map(|(block, (ratio, _))| (*ratio, Some(block))).collect();
        let subsets =
            Jackknife { whole: None, partial, chains: correlations.tables.chains.clone() };
        Self { correlations, curves, subsets, bare: debye_length.recip() }
    }

    pub fn stands_out(
        &self,
        (curve, window): &(&Curve, Range<usize>),
        kappa: f64,
        bar: f64,
    ) -> bool {
        let amplitude = self.subsets.scatter(|&subset| curve.amplitude(window, subset, kappa));
        amplitude.is_some_and(|a| a.mean.abs() > bar * a.error)
    }

    pub fn decay(&self, selection: &Selection) -> Result<f64, Unavailable> {
        let kappa = common_decay(selection, None, self.bare);
        if kappa.is_finite() { Ok(kappa) } else { Err(Unavailable::Noise) }
    }

    /// Why there is no exponential tail: the shape of the clouds, unless they are too faint to say.
    pub fn failure(&self) -> Unavailable {
        let is_clear = |curve: &Curve| {
            let start = curve.defined.start + curve.bins_in(1.0, self.bare);
            matches!(curve.tail, Tail::ChargeDensity(_))
                && self.stands_out(&(curve, start..curve.defined.end), self.bare, 10.0 * CERTAIN)
        };
        if self.curves.iter().any(is_clear) {
            Unavailable::NotAsymptotic
        } else {
            Unavailable::Noise
        }
    }

    /// Drops the curves that are noise in their windows. Some cloud must have had a window.
    fn measurable<'s>(
        &self,
        mut selection: Selection<'s>,
        kappa: f64,
    ) -> Result<Selection<'s>, Unavailable> {
        if !selection.iter().any(|(curve, _)| matches!(curve.tail, Tail::ChargeDensity(_))) {
            return Err(self.failure());
        }
        selection.retain(|fit| self.stands_out(fit, kappa, 3.0));
        Ok(selection)
    }

    /// Chooses a window for each curve that has a measurable exponential tail.
    pub fn select(&self) -> Result<Selection<'_>, Unavailable> {
        let correlations = self.correlations;
        // Shells that reach further than this touch the wall's double layer.
        let limit = correlations.bins.count_within(correlations.margin - 2.0 / self.bare);

        // Windows are laid out in decay lengths, so a second pass uses the one that the first found.
        let (mut kappa, mut selection) = (self.bare, Vec::new());
        for _ in 0..2 {
            let straight = |c| Some((c, Curve::straight_window(c, &self.subsets, limit, kappa)?));
            selection =
                self.measurable(self.curves.iter().filter_map(straight).collect(), kappa)?;
            kappa = self.decay(&selection)?;
        }

        // The cloud of a multivalent ion bends so gently that it looks straight too early. Its
        // slope gives it away.
        let common = self.subsets.map(|&subset| (subset, common_decay(&selection, subset, kappa)));
        let parallel = selection.into_iter().filter_map(|(curve, straight)| {
            let parallel = curve.parallel_window(&common, limit)?;
            Some((curve, if parallel.start > straight.start { parallel } else { straight }))
        });
        self.measurable(parallel.collect(), kappa)
    }

    /// Replaces the `automatic` windows with those that the caller gave.
    pub fn overrule<'s>(
        &'s self,
        automatic: &Selection<'s>,
        windows: &Windows,
    ) -> Result<Selection<'s>, Unavailable> {
        let bins = self.correlations.bins;
        for &(tail, [start, end]) in windows.named() {
            if !self.curves.iter().any(|curve| curve.tail == tail) {
                let cure = format!("name species below {}", self.correlations.system.kinds());
                return Err(Unavailable::Window { start, end, cure });
            }
        }
        let mut selection = Vec::new();
        for curve in &self.curves {
            let Some([start, end]) = windows.of(curve.tail) else {
                selection.extend(automatic.iter().find(|(c, _)| c.tail == curve.tail).cloned());
                continue;
            };
            let window = bins.first_beyond(start).max(curve.defined.start)..bins.count_within(end);
            let named = windows.named().iter().any(|(tail, _)| *tail == curve.tail);
            if window.len() >= 4 {
                selection.push((curve, window));
            } else if named || curve.defined.len() >= bins.len / 2 {
                let (from, to) = (bins.edge(curve.defined.start), bins.end());
                let [from, to] = [from, to].map(|end| Digits(end, 4));
                let cure = format!("cover at least four bins between {from} and {to} Å");
                return Err(Unavailable::Window { start, end, cure });
            }
        }
        Ok(selection)
    }
}
