//! Past the Kirkwood line: fitting `r ρ_i(r) = (a_i cos ωr + b_i sin ωr) exp(−κr)` to every cloud.

use std::f64::consts::TAU;
use std::ops::Range;

use serde::Serialize;

use super::selection::Tails;
use super::tail::Curve;
use super::windows::{Tail, Windows};
use crate::analysis::error::{Unavailable, Warning};
use crate::analysis::pairs::correlations::Correlations;
use crate::analysis::statistics::doubts::Doubts;
use crate::analysis::statistics::estimate::{Fitted, Subset};

/// The windows that are tried start this many to a diameter.
const STARTS: usize = 8;
/// The faster modes die within about half a diameter. So the fits that start up to that much earlier
/// stray this many times as far as the bias that is left, in the hypernetted-chain solution.
const LEVER: f64 = 3.0;
/// A window is far enough out once that bias is under this share of the statistical error…
const MINOR: f64 = 0.7;
/// …or under this share of the value, which ends the search on exact data.
const NEGLIGIBLE: f64 = 0.002;
/// A fit with a larger χ² per bin has the wrong shape.
const MAX_CHI_SQUARED: f64 = 3.0;
/// A length with a larger relative error is noise.
const MAX_RELATIVE_ERROR: f64 = 0.15;

/// The damped oscillation that the charge density around every ion ends in:
/// `r ρ(r) = amplitude · exp(−r / decay_length) · cos(2π r / wavelength + phase)`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Oscillation {
    /// In Å.
    pub decay_length: Fitted,
    /// In Å.
    pub wavelength: Fitted,
    /// The outer edges of the bins fitted, in Å.
    pub window: [f64; 2],
    /// The amplitude in e/Å² and the phase around each species whose cloud was fitted.
    pub clouds: Vec<Option<(f64, f64)>>,
    /// Reasons to doubt the errors.
    pub warnings: Vec<Warning>,
}

/// κ and ω, in Å⁻¹.
type Pole = [f64; 2];

impl Correlations {
    /// Fits the decay length and the wavelength of a charge density that oscillates.
    ///
    /// # Errors
    ///
    /// [`PlainTail`](Unavailable::PlainTail) if one exponential fits instead,
    /// [`Undecided`](Unavailable::Undecided) if the data cannot tell, and
    /// [`Unresolved`](Unavailable::Unresolved) if they show a reversal of the charge but do not fix
    /// the two lengths. The system, the range and the bins must be as for
    /// [`screening`](Self::screening).
    pub fn oscillation(&self) -> Result<Oscillation, Unavailable> {
        let debye_length = self.require_tails()?;
        // A fit alone could make a wave of noise. No plain tail reverses the charge.
        let Some(r) = self.charge_reversal() else {
            return Err(match self.screening(&Windows::default()) {
                Ok(_) => Unavailable::PlainTail,
                Err(_) => Unavailable::Undecided,
            });
        };
        Tails::new(self, debye_length).oscillation().ok_or(Unavailable::Unresolved { r })
    }
}

impl Tails<'_> {
    /// The fit in the nearest window whose bias is minor, if that is sharp enough.
    fn oscillation(&self) -> Option<Oscillation> {
        let Correlations { system, bins, margin, .. } = self.correlations;
        let scale = system.correlation_length();
        let diameter = system.diameters().fold(scale, f64::max);
        let limit = bins.count_within(margin - 2.0 * scale);
        let windows =
            (STARTS..).map(|n| bins.first_beyond(diameter * n as f64 / STARTS as f64)..limit);
        let shortest = ((diameter / bins.width) as usize).max(8);
        let windows = Vec::from_iter(windows.take_while(|window| window.len() >= shortest));
        let first = windows.first()?.start;
        let clouds = Vec::from_iter(self.curves.iter().filter(|curve| {
            let is_charged = |i| system.valence(i) != 0.0;
            matches!(curve.tail, Tail::ChargeDensity(i) if is_charged(i))
                && curve.defined.start <= first
        }));

        let mut poles: Vec<Pole> = Vec::new();
        for window in windows {
            let fit = Fit { clouds: &clouds, window };
            let pole = fit.refine(None, fit.guess(diameter));
            poles.push(pole);
            let Some([earlier @ .., _]) = poles.last_chunk::<{ STARTS / 2 + 1 }>() else {
                continue;
            };
            let subsets = self.subsets.map(|&subset| fit.refine(subset, pole));
            let length = |part: usize, turn: f64| {
                let stray = |other: &Pole| (turn / other[part] - turn / pole[part]).abs();
                let furthest = earlier.iter().map(stray).max_by(f64::total_cmp)?;
                let found = subsets.estimate(|pole| turn / pole[part])?;
                let allowed = (MINOR * found.error).max(NEGLIGIBLE * found.mean);
                (furthest / LEVER <= allowed).then(|| found.with_window_error(furthest / LEVER))
            };
            let bins_fitted = (clouds.len() * fit.window.len()) as f64;
            let has_shape =
                subsets.partial.is_empty() || fit.chi_squared(pole) < MAX_CHI_SQUARED * bins_fitted;
            let (Some(decay_length), Some(wavelength), true) =
                (length(0, 1.0), length(1, TAU), has_shape)
            else {
                continue;
            };
            let cloud = |i: usize| {
                let curve = clouds.iter().find(|curve| curve.tail == Tail::ChargeDensity(i))?;
                let ([a, b], r) =
                    (fit.amplitudes(curve, None, pole), bins.centre(fit.window.start));
                Some((
                    a.hypot(b) * (pole[0] * r).exp(),
                    (-b.atan2(a) - pole[1] * r).rem_euclid(TAU),
                ))
            };
            let mut doubts = Doubts::default();
            doubts.judge("the decay length", &subsets, |pole| pole[0]);
            doubts.judge("the wavelength", &subsets, |pole| pole[1]);
            let is_sharp = |length: Fitted| length.error <= MAX_RELATIVE_ERROR * length.mean;
            return (is_sharp(decay_length) && is_sharp(wavelength)).then(|| Oscillation {
                decay_length,
                wavelength,
                window: [fit.window.start, limit].map(|bin| bins.edge(bin)),
                clouds: (0..system.kinds()).map(cloud).collect(),
                warnings: self.correlations.further_warnings(doubts),
            });
        }
        None
    }
}

/// The clouds in one window. Distances count from its start.
struct Fit<'a> {
    clouds: &'a [&'a Curve],
    window: Range<usize>,
}

/// The damped cosine and sine.
fn waves([kappa, omega]: Pole, x: f64) -> [f64; 2] {
    let ((sin, cos), decay) = ((omega * x).sin_cos(), (-kappa * x).exp());
    [decay * cos, decay * sin]
}

impl Fit<'_> {
    fn amplitudes(&self, curve: &Curve, subset: Subset, pole: Pole) -> [f64; 2] {
        curve.regress(&self.window, subset, |x| waves(pole, x)).into()
    }

    fn chi_squared(&self, pole: Pole) -> f64 {
        let of_curve = |curve: &&Curve| {
            let [a, b] = self.amplitudes(curve, None, pole);
            let square = |[weight, x, y]: [f64; 3]| {
                let [cos, sin] = waves(pole, x);
                weight * (y - a * cos - b * sin).powi(2)
            };
            curve.points(&self.window, None).map(square).sum::<f64>()
        };
        self.clouds.iter().map(of_curve).sum()
    }

    /// The best of a grid of lengths around the `diameter`.
    fn guess(&self, diameter: f64) -> Pole {
        let ladder = || (0..12).map(|rung| 0.3 * 1.35_f64.powi(rung) / diameter);
        let poles = ladder().flat_map(|kappa| ladder().map(move |omega| [kappa, omega]));
        let scored = poles.map(|pole| (self.chi_squared(pole).abs(), pole));
        scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or([f64::NAN; 2], |(_, pole)| pole)
    }

    /// Gauss–Newton from `pole`, with the amplitudes eliminated. NaN if it does not converge.
    fn refine(&self, subset: Subset, mut pole: Pole) -> Pole {
        for _ in 0..60 {
            let (mut normal, mut gradient) = ([0.0; 3], [0.0; 2]);
            for curve in self.clouds {
                // Sums of products of the two waves, the slopes by κ and ω, and the residual.
                let ([a, b], mut sums) = (self.amplitudes(curve, subset, pole), [[0.0; 5]; 4]);
                for [weight, x, y] in curve.points(&self.window, subset) {
                    let [cos, sin] = waves(pole, x);
                    let model = a * cos + b * sin;
                    let row = [cos, sin, -x * model, x * (b * cos - a * sin), y - model];
                    for (sums, own) in sums.iter_mut().zip(row) {
                        sums.iter_mut()
                            .zip(row)
                            .for_each(|(sum, other)| *sum += weight * own * other);
                    }
                }
                for (pivot, row) in [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3)] {
                    let factor = sums[row][pivot] / sums[pivot][pivot];
                    sums[row] = std::array::from_fn(|at| sums[row][at] - factor * sums[pivot][at]);
                }
                normal = [normal[0] + sums[2][2], normal[1] + sums[2][3], normal[2] + sums[3][3]];
                gradient = [gradient[0] + sums[2][4], gradient[1] + sums[3][4]];
            }
            let determinant = normal[0] * normal[2] - normal[1] * normal[1];
            let step = [0, 1].map(|part| {
                (normal[2 - 2 * part] * gradient[part] - normal[1] * gradient[1 - part])
                    / determinant
            });
            let longest = (step[0] / pole[0]).abs() + (step[1] / pole[1]).abs();
            pole = [0, 1].map(|part| pole[part] + step[part] * (0.3 / longest).min(1.0));
            if longest < 1e-7 {
                return pole;
            } else if longest.is_nan() {
                break;
            }
        }
        [f64::NAN; 2]
    }
}
