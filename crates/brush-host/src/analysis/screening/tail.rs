//! Fitting `r f(r) = A exp(−κ r)` to one or more curves, and finding where a curve obeys it.
//!
//! The fits are to the values and not to their logarithms, so that bins where noise has flipped the
//! sign count like any other.

use std::ops::Range;

use nalgebra::{SMatrix, SVector};

use super::windows::Tail;
use crate::analysis::bins::Bins;
use crate::analysis::pairs::correlations::Correlations;
use crate::analysis::statistics::estimate::{Estimate, Jackknife, Subset};

/// A window spans at most this many decay lengths. Further bins would carry no weight.
const LONGEST: f64 = 4.0;
/// A window spans at least this many decay lengths.
const SHORTEST: f64 = 1.5;
/// A departure from the exponential is seen when it is this many standard errors…
const SEEN: f64 = 3.0;
/// …and at least this share of the curve, which ends the search on exact data.
const NEGLIGIBLE: f64 = 0.003;
/// A window starts this many decay lengths after the last departure seen.
///
/// A departure that can only just be seen still biases the fit by many standard errors. It dies as
/// exp(−κr) relative to the curve while the noise grows as exp(κr), so this step divides that
/// ratio by about ten.
const CLEARANCE: f64 = 1.2;
/// Response is linear, and a tail can begin, where the mean force potentials are below this, in kT.
const LINEAR: f64 = 0.05;

/// A curve times r, ready to be fitted.
pub(crate) struct Curve {
    pub tail: Tail,
    bins: Bins,
    values: Jackknife<Vec<f64>>,
    /// Inverse variances, smoothed so that they do not depend on a bin's own noise.
    weights: Vec<f64>,
    /// The bins beyond every contact and every undefined value.
    pub defined: Range<usize>,
    /// The first bin where the response is linear.
    linear: usize,
}

impl Curve {
    pub fn new(correlations: &Correlations, tail: Tail, debye_length: f64) -> Self {
        let bins = correlations.bins;
        let (i, partners) = match tail {
            Tail::ChargeDensity(i) => (i, correlations.partners(i).collect()),
            Tail::MeanForce(i, j) => (i, vec![j]),
        };
        let values = correlations.tables.map(|table| {
            let value = |bin| match tail {
                Tail::ChargeDensity(i) => correlations.charge_in(table, i, bin),
                Tail::MeanForce(i, j) => -correlations.g_in(table, i, j)[bin].ln(),
            };
            (0..bins.len).map(|bin| bins.centre(bin) * value(bin)).collect::<Vec<_>>()
        });
        let points: Vec<_> = (0..bins.len).map(|bin| values.scatter(|y| y[bin])).collect();
        let contact =
            partners.iter().map(|&j| correlations.system.contact(i, j)).fold(0.0, f64::max);
        let after_gaps = points.iter().rposition(Option::is_none).map_or(0, |gap| gap + 1);
        let defined = bins.first_beyond(contact).max(after_gaps)..bins.len;

        let reach = ((0.5 * debye_length / bins.width) as usize).max(2);
        let around = |bin: usize| {
            bin.saturating_sub(reach).max(defined.start)..(bin + reach + 1).min(bins.len)
        };
        // Exact data have no variance: weight each such curve by its own size.
        let peak = points.iter().flatten().map(|y| y.mean.abs()).fold(0.0, f64::max);
        let weight = |bin| {
            let errors = points.get(around(bin)).unwrap_or_default().iter().flatten();
            let variance = errors.map(|y| y.error.powi(2)).sum::<f64>() / around(bin).len() as f64;
            variance.max((1e-9 * peak).powi(2)).recip()
        };
        let is_linear = |bin: &usize| {
            let near =
                bin.saturating_sub(reach / 2).max(defined.start)..(bin + reach / 2).min(bins.len);
            partners.iter().all(|&j| {
                let g = &correlations.g_in(&correlations.tables.whole, i, j)[near.clone()];
                (g.iter().sum::<f64>() / g.len() as f64).ln().abs() < LINEAR
            })
        };
        let linear = defined.clone().find(is_linear).unwrap_or(bins.len);
        let weights = (0..bins.len).map(weight).collect();
        Self { tail, bins, values, weights, defined, linear }
    }

    /// Weight, distance from the start of the window in Å, and value, for each bin.
    pub fn points(&self, window: &Range<usize>, subset: Subset) -> impl Iterator<Item = [f64; 3]> {
        let values = self.values.get(subset);
        let start = window.start;
        let point =
            move |bin| [self.weights[bin], (bin - start) as f64 * self.bins.width, values[bin]];
        window.clone().map(point)
    }

    /// The coefficients of the functions in `basis` that best fit the curve.
    pub fn regress<const N: usize>(
        &self,
        window: &Range<usize>,
        subset: Subset,
        basis: impl Fn(f64) -> [f64; N],
    ) -> SVector<f64, N> {
        let (mut normal, mut moments) = (SMatrix::<f64, N, N>::zeros(), SVector::zeros());
        for [weight, x, y] in self.points(window, subset) {
            let row = SVector::from(basis(x));
            normal += weight * row * row.transpose();
            moments += weight * y * row;
        }
        normal.cholesky().map_or(SVector::repeat(f64::NAN), |normal| normal.solve(&moments))
    }

    /// The best A for the inverse decay length `kappa`, in the curve's unit times Å.
    pub fn amplitude(&self, window: &Range<usize>, subset: Subset, kappa: f64) -> f64 {
        let at_start = self.regress(window, subset, |x| [(-kappa * x).exp()])[0];
        at_start * (kappa * self.bins.centre(window.start)).exp()
    }

    /// χ² per degree of freedom of the best fit with `kappa`, unless the data are exact.
    pub fn reduced_chi_squared(&self, window: &Range<usize>, kappa: f64) -> Option<f64> {
        let at_start = self.regress(window, None, |x| [(-kappa * x).exp()])[0];
        let square = |[w, x, y]: [f64; 3]| w * (y - at_start * (-kappa * x).exp()).powi(2);
        let sum: f64 = self.points(window, None).map(square).sum();
        (!self.values.partial.is_empty()).then_some(sum / (window.len() - 1) as f64)
    }

    /// The window from `start`, unless too little of the curve is left before `limit`.
    fn window_from(&self, start: usize, limit: usize, kappa: f64) -> Option<Range<usize>> {
        let window = start..(start + self.bins_in(LONGEST, kappa)).min(limit);
        (window.len() >= self.bins_in(SHORTEST, kappa).max(4)).then_some(window)
    }

    pub fn bins_in(&self, decay_lengths: f64, kappa: f64) -> usize {
        (decay_lengths / (kappa * self.bins.width)).round().min(self.bins.len as f64) as usize
    }

    /// A window that starts well clear of the last place where `departure` can be seen.
    ///
    /// `departure` gives the amplitudes of exp(−κx) and of exp(−2κx), the leading correction.
    fn search(
        &self,
        limit: usize,
        kappa: f64,
        departure: impl Fn(&Range<usize>) -> Jackknife<[f64; 2]>,
    ) -> Option<Range<usize>> {
        let (stride, clearance) = (self.bins_in(0.1, kappa).max(1), self.bins_in(CLEARANCE, kappa));
        let mut start = (self.defined.start + clearance).max(self.linear);
        // A departure can pass through zero, so look on for a while after it seems to be gone.
        let mut probe = start - clearance;
        while probe < start {
            let Some(window) = self.window_from(probe, limit, kappa) else { break };
            let found = departure(&window);
            let floor = NEGLIGIBLE * found.whole[0].abs();
            let seen = |b: Estimate| b.mean.abs() > (SEEN * b.error).max(floor);
            probe += stride;
            if found.scatter(|found| found[1]).is_some_and(seen) {
                start = start.max(probe + clearance);
            }
        }
        self.window_from(start, limit, kappa)
    }

    /// A window, ending by bin `limit`, in which the curve has no curvature of its own.
    pub fn straight_window(
        &self,
        subsets: &Jackknife<Subset>,
        limit: usize,
        kappa: f64,
    ) -> Option<Range<usize>> {
        self.search(limit, kappa, |window| {
            let own = common_decay(&[(self, window.clone())], None, kappa);
            let basis =
                |x: f64| [(-own * x).exp(), (-(own + kappa) * x).exp(), own * x * (-own * x).exp()];
            subsets.map(|&subset| self.regress(window, subset, basis).xy().into())
        })
    }

    /// A window, ending by bin `limit`, in which the curve decays as all of them do together.
    pub fn parallel_window(
        &self,
        common: &Jackknife<(Subset, f64)>,
        limit: usize,
    ) -> Option<Range<usize>> {
        self.search(limit, common.whole.1, |window| {
            common.map(|&(subset, kappa)| {
                let basis = |x: f64| [(-kappa * x).exp(), (-2.0 * kappa * x).exp()];
                self.regress(window, subset, basis).into()
            })
        })
    }
}

/// The inverse decay length, in Å⁻¹, that best fits all the curves, each with its own amplitude.
///
/// Gauss–Newton from `guess`, with the amplitudes eliminated. NaN if it does not converge.
pub(crate) fn common_decay(curves: &[(&Curve, Range<usize>)], subset: Subset, guess: f64) -> f64 {
    let mut kappa = guess;
    for _ in 0..100 {
        let (mut gradient, mut curvature) = (0.0, 0.0);
        for (curve, window) in curves {
            let (mut ee, mut xee, mut xxee, mut ye, mut xye) = (0.0, 0.0, 0.0, 0.0, 0.0);
            for [w, x, y] in curve.points(window, subset) {
                let e = (-kappa * x).exp();
                ee += w * e * e;
                xee += w * x * e * e;
                xxee += w * x * x * e * e;
                ye += w * y * e;
                xye += w * x * y * e;
            }
            let amplitude = ye / ee;
            gradient += amplitude * (xye - amplitude * xee);
            curvature += amplitude * amplitude * (xxee - xee * xee / ee);
        }
        let step = (-gradient / curvature).clamp(-0.3 * kappa, 0.3 * kappa);
        kappa += step;
        if !(0.1 * guess..10.0 * guess).contains(&kappa) {
            break;
        }
        if step.abs() < 1e-8 * kappa {
            return kappa;
        }
    }
    f64::NAN
}
