//! The report of the dressed-ion analysis, and the checks that it must pass.

mod dressed;
pub mod oscillation;
mod selection;
mod tail;
pub mod windows;

use std::f64::consts::PI;

use serde::Serialize;

use crate::analysis::error::{Unavailable, Warning};
use crate::analysis::pairs::correlations::Correlations;
use crate::analysis::statistics::blocks::MIN_BLOCKS;
use crate::analysis::statistics::doubts::Doubts;
use crate::analysis::statistics::estimate::{Estimate, Fitted};
use dressed::Solution;
use selection::{Selection, Tails};
use windows::{Tail, Windows};

/// A screening length with a larger relative error is noise.
const MAX_RELATIVE_ERROR: f64 = 0.1;
/// Towards the onset of oscillations a second decay length approaches the first. Within noise the
/// two then pass for one of the wrong length, but the permittivity ratio falls below the first of
/// these, and κ_R/κ rises above the second. Both are where that begins in the hypernetted-chain
/// solution of a 1:1 salt.
const ONSET: (f64, f64) = (0.8, 1.4);

/// The renormalized parameters of dressed-ion theory.
///
/// A `None` is a value whose own tails are lost in noise or never settle, as for a trace species.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Screening {
    /// The renormalized Debye length 1/κ_R, in Å, fitted to all the tails together.
    pub debye_length: Fitted,
    /// The Debye length of the bare valences at the interior densities, in Å.
    pub bare_debye_length: Estimate,
    /// The renormalized valence of each species, in e: the weighted mean of the ways below.
    pub valences: Vec<Option<Fitted>>,
    /// The same as `[species][centre]`, from the cloud around each species in turn.
    pub valences_by_centre: Vec<Vec<Option<Fitted>>>,
    /// The renormalized permittivity over the solvent's: the weighted mean of the ways below.
    pub permittivity_ratio: Fitted,
    /// The same, from the cloud around each species in turn.
    pub permittivity_ratio_by_centre: Vec<Option<Fitted>>,
    /// 4π l_B Σ nᵢ qᵢ qᵢᴿ / κ_R² − 1, which is exactly zero in theory.
    pub residual: Option<Fitted>,
    /// The curves that were fitted.
    pub fits: Vec<TailFit>,
    /// Reasons to doubt the errors, or windows chosen by the caller.
    pub warnings: Vec<Warning>,
}

/// The fit of one curve f: `r f(r) = amplitude · exp(−r / debye_length)`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TailFit {
    /// The curve.
    pub tail: Tail,
    /// The outer edges of the bins fitted, in Å.
    pub window: [f64; 2],
    /// Whether the caller chose the window.
    pub overridden: bool,
    /// The amplitude, in the curve's unit times Å.
    pub amplitude: Estimate,
    /// The decay length of this curve alone, in Å, if it is strong enough to have one.
    pub decay_length: Option<Estimate>,
    /// χ² per degree of freedom. `None` for exact data.
    pub reduced_chi_squared: Option<f64>,
}

impl Screening {
    /// Whether either sign of the [`ONSET`] shows, by this many `errors`.
    fn is_past_onset(&self, errors: f64) -> bool {
        let at_most = |value: Fitted| value.mean + errors * value.error;
        at_most(self.permittivity_ratio) < ONSET.0
            || at_most(self.debye_length) * ONSET.1 < self.bare_debye_length.mean
    }
}

impl Correlations {
    /// Checks that there are tails to fit, and returns the bare Debye length in Å.
    fn require_tails(&self) -> Result<f64, Unavailable> {
        let debye_length = self.system.debye_length().ok_or(Unavailable::NoSalt)?;
        self.require(6.0, 4.0)?;
        let blocks = self.tables.partial.len();
        if (1..MIN_BLOCKS).contains(&blocks) {
            let (found, needed) = (blocks as u64, MIN_BLOCKS as u64);
            return Err(Unavailable::TooFewSamples { found, needed });
        }
        Ok(debye_length)
    }

    /// Fits the tails for the renormalized Debye length, valences and permittivity.
    ///
    /// # Errors
    ///
    /// If there is no uniform salt; if the margin is under 6 λ, the range under 4 λ or the bins
    /// wider than λ/3; if the tails are noise or oscillate; or if one of the `windows` lies outside
    /// its curve. Tails that are not one exponential, or are about to oscillate, are an error with
    /// automatic windows and a warning with the caller's.
    pub fn screening(&self, windows: &Windows) -> Result<Screening, Unavailable> {
        let debye_length = self.require_tails()?;
        if let Some(r) = self.charge_reversal() {
            return Err(Unavailable::Oscillating { r });
        }
        let tails = Tails::new(self, debye_length);
        let automatic = tails.select();
        if *windows != Windows::default() {
            let automatic = automatic.unwrap_or_default();
            let chosen = tails.overrule(&automatic, windows)?;
            let screening = tails.report(&chosen, windows, Some(&automatic))?;
            let Fitted { mean, statistical_error, .. } = screening.debye_length;
            let clear = statistical_error <= MAX_RELATIVE_ERROR * mean;
            return if clear { Ok(screening) } else { Err(Unavailable::Noise) };
        }
        let screening = tails.report(&automatic?, windows, None)?;
        let length = screening.debye_length;
        if screening.is_past_onset(2.0) {
            Err(Unavailable::NearOnset)
        } else if screening.is_past_onset(0.0) || length.error > MAX_RELATIVE_ERROR * length.mean {
            Err(Unavailable::Noise)
        } else if screening.warnings.iter().all(|warning| {
            matches!(warning, Warning::TooShort { .. } | Warning::ChainsDisagree { .. })
        }) {
            Ok(screening)
        } else {
            Err(tails.failure())
        }
    }
}

impl Tails<'_> {
    fn report(
        &self,
        selection: &Selection,
        windows: &Windows,
        automatic: Option<&Selection>,
    ) -> Result<Screening, Unavailable> {
        let Correlations { system, tables, bins, .. } = self.correlations;
        let (kinds, all) = (system.kinds(), || 0..system.kinds());
        let solutions = self.solutions(selection, automatic)?;
        let valences: Vec<_> =
            all().map(|j| solutions.combine(kinds, move |s, i| s.valences[j][i])).collect();
        let permittivity = solutions.combine(kinds, |s, i| s.permittivities[i]);
        // 4π l_B Σ n q q', in Å⁻², where q' is the second valence of each charged species.
        let strength = |table: &[f64], second: &dyn Fn(usize) -> f64| {
            let charged = all().filter(|&i| system.valence(i) != 0.0 && system.counts()[i] > 0);
            let term = |i| self.correlations.density_in(table, i) * system.valence(i) * second(i);
            4.0 * PI * system.bjerrum_length() * charged.map(term).sum::<f64>()
        };
        let residual = |s: &Solution| {
            strength(tables.get(s.subset), &|i| valences[i](s)) / s.kappa.powi(2) - 1.0
        };
        let bare = tables.estimate(|table| strength(table, &|i| system.valence(i)).powf(-0.5));
        let fits = selection.iter().enumerate().map(|(index, (curve, window))| {
            let jackknife = &solutions.jackknife;
            Some(TailFit {
                tail: curve.tail,
                window: [bins.edge(window.start), bins.edge(window.end)],
                overridden: windows.of(curve.tail).is_some(),
                amplitude: jackknife.estimate(|s| s.curves[index].0)?,
                decay_length: jackknife.estimate(|s| s.curves[index].1.recip()),
                reduced_chi_squared: curve.reduced_chi_squared(window, jackknife.whole.kappa),
            })
        });
        let by_centre = |j: usize| all().map(|i| solutions.fitted(|s| s.valences[j][i])).collect();
        let mut screening = Screening {
            debye_length: solutions.fitted(|s| s.kappa.recip()).ok_or(Unavailable::Noise)?,
            bare_debye_length: bare.ok_or(Unavailable::Noise)?,
            valences: valences.iter().map(|valence| solutions.fitted(valence)).collect(),
            valences_by_centre: all().map(by_centre).collect(),
            permittivity_ratio: solutions.fitted(&permittivity).ok_or(Unavailable::Noise)?,
            permittivity_ratio_by_centre: all()
                .map(|i| solutions.fitted(|s| s.permittivities[i]))
                .collect(),
            residual: solutions.fitted(residual),
            fits: fits.collect::<Option<_>>().ok_or(Unavailable::Noise)?,
            warnings: Vec::new(),
        };

        // All that should agree, as relative differences.
        let mut differences = vec![screening.residual];
        let mut compare = |one: &dyn Fn(&Solution) -> f64, all: &dyn Fn(&Solution) -> f64| {
            differences.push(solutions.fitted(|s| one(s) / all(s) - 1.0));
        };
        (0..selection.len()).for_each(|index| compare(&|s| s.curves[index].1, &|s| s.kappa));
        for i in all() {
            compare(&|s| s.permittivities[i], &permittivity);
            all().for_each(|j| compare(&|s| s.valences[j][i], &valences[j]));
        }
        // Automatic windows leave a small bias by design, which the window error allows for. The
        // floor allows for the width of the bins, where the data are exact.
        let error = |d: &Fitted| if automatic.is_some() { d.statistical_error } else { d.error };
        let scores = differences.iter().flatten().map(|d| d.mean.abs() / error(d).max(0.002));
        let significance = scores.fold(0.0, f64::max);
        if significance > self.correlations.certain() {
            screening.warnings.push(Warning::TailsDisagree { significance });
        } else if screening.is_past_onset(0.0) {
            screening.warnings.push(Warning::NearOnset);
        }
        let (jackknife, mut doubts) = (&solutions.jackknife, Doubts::default());
        doubts.judge("the screening length", jackknife, |s| s.kappa);
        doubts.judge("the renormalized permittivity", jackknife, &permittivity);
        for (j, valence) in valences.iter().enumerate() {
            doubts.judge(
                format_args!("the renormalized valence of {}", system.name(j)),
                jackknife,
                valence,
            );
        }
        doubts.compare("the residual of the exact relation", jackknife, 0..1, |s, _| residual(s));
        screening.warnings.extend(self.correlations.further_warnings(doubts));
        Ok(screening)
    }
}
