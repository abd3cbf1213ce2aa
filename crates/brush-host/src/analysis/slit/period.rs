//! What the period along its walls does to a slit.
//!
//! The ions screen the fluctuations of the field between the walls, which draws the walls together.
//! A cell has only the waves that fit its periods, so it changes that force. By Debye–Hückel theory,
//!
//! ```text
//! P(infinite walls) − P(cell) = (kT / 4π) Σ [1 − (1 + x + x²/2) exp(−x)] / R³,   x = κR
//! ```
//!
//! over the distances R to the images of a point, with κ the inverse Debye length at the mid-plane.
//! In a square cell of edge L that is at most 0.72 kT / L³.

use std::f64::consts::{PI, TAU};

use super::mean_field::PoissonBoltzmann;
use crate::System;
use crate::analysis::error::Warning;
use crate::analysis::finite_size::lattice_sum;
use crate::analysis::statistics::estimate::Estimate;

/// A cell is too narrow for its pressure if it changes that by this share, and by two errors.
const PRESSURE: f64 = 0.04;

/// It is too narrow for its profiles if the change is this share of the ideal pressure at the mid-plane.
const PROFILES: f64 = 0.3;

pub(crate) struct Period<'a> {
    system: &'a System,
    /// The sum above, in Å⁻³.
    shift: f64,
    /// The density of all ions at the mid-plane by Poisson and Boltzmann, in Å⁻³.
    middle: f64,
}

impl<'a> Period<'a> {
    /// For a slit.
    pub fn of(system: &'a System) -> Self {
        let (container, theory) =
            (system.container(), PoissonBoltzmann::with_smeared_fixed_ions(system));
        let density = |i: usize| match &theory {
            Ok(theory) => theory.at_midplane(i),
            Err(_) => system.counts()[i] as f64 / container.volume(),
        };
        let strength: f64 = system.present().map(|i| density(i) * system.valence(i).powi(2)).sum();
        let (kappa, periods) =
            ((4.0 * PI * system.bjerrum_length() * strength).sqrt(), container.periods().0);
        let reach = 6.5 * periods[0].max(periods[1]);
        let near = lattice_sum(periods, reach, |r| {
            let x = kappa * r;
            (1.0 - (1.0 + x + 0.5 * x * x) * (-x).exp()) / r.powi(3)
        });
        let x = kappa * reach;
        let far = TAU / container.area() * (1.0 - (1.0 + 0.5 * x) * (-x).exp()) / reach;
        Self {
            system,
            shift: (near + far) / (4.0 * PI),
            middle: system.present().map(density).sum(),
        }
    }

    /// The pressure over kT between infinite walls in Å⁻³, from the cell's own.
    pub fn wide_pressure(&self, cell: Estimate) -> Estimate {
        let (system, container) = (self.system, self.system.container());
        // The theory takes charge for a fluid. That fails once it costs a kT for one ion to cross.
        let strongest = system.present().map(|i| system.valence(i).powi(2)).fold(0.0, f64::max);
        let crossing = TAU * system.bjerrum_length() * strongest * container.volume()
            / container.area().powi(2);
        let of_shift = self.shift * (0.25 + (crossing / 3.0).min(1.5));
        // Nor can the amount of salt fluctuate, which matters as one over the number of ions.
        let of_salt =
            if system.is_salt() { 0.5 * cell.mean / system.ion_count() as f64 } else { 0.0 };
        Estimate { mean: cell.mean + self.shift, ..cell }.widened(of_shift.hypot(of_salt))
    }

    /// The warning for a cell with this pressure over kT, in Å⁻³.
    pub fn doubt_of_pressure(&self, cell: Estimate) -> Option<Warning> {
        let scale = cell.mean.abs().max((cell.mean + self.shift).abs());
        self.warning_beyond((PRESSURE * scale).max(2.0 * cell.error))
    }

    /// The warning for the profiles and the potentials.
    pub fn doubt_of_profiles(&self) -> Option<Warning> {
        self.warning_beyond(PROFILES * self.middle)
    }

    /// A square cell of the period that is asked for has half the `allowed` shift.
    fn warning_beyond(&self, allowed: f64) -> Option<Warning> {
        let period = self.system.container().shortest_period();
        let needed = (2.0 * 0.72 / allowed).cbrt().max(1.25 * period);
        (allowed > 0.0 && self.shift > allowed).then_some(Warning::TooNarrow { period, needed })
    }
}
