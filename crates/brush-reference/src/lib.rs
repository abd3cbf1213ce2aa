//! Serial Metropolis for charged hard spheres: the oracle for every back end of `brush-host`.
//!
//! These are the textbook loops, with IEEE square roots and divisions. They share no arithmetic
//! with the code that they check. [`Periodic`] adds images, by Ewald's or Parry's sum.
//!
//! Lengths are in ångström, charges in e and energies in kT.
//!
//! ```
//! use brush_reference::{Electrolyte, Trial};
//!
//! let pair = Electrolyte { valences: &[1.0, -1.0], radii: &[2.0, 2.0], bjerrum_length: 7.0 };
//! let mut positions = [[0.0, 0.0, 0.0], [14.0, 0.0, 0.0]];
//! let closer = Trial { position: [7.0, 0.0, 0.0], threshold: 0.1 };
//!
//! let changes = pair.sweep(&mut positions, [Some(closer), None]);
//! assert_eq!(changes, [Some(-0.5), None]);
//! assert_eq!(pair.total_energy(&positions), -1.0);
//! ```

#![forbid(unsafe_code)]

mod lattice;
mod periodic;

pub use lattice::Lattice;
pub use periodic::Periodic;

/// No two ions come closer than this, even if both are points, in Å.
pub const CLOSEST_APPROACH: f64 = 1e-9;

/// Charged hard spheres in a uniform dielectric. The slices hold one entry per ion.
#[derive(Clone, Copy, Debug)]
pub struct Electrolyte<'a> {
    /// Charges, in e.
    pub valences: &'a [f64],
    /// Hard-core radii, in Å.
    pub radii: &'a [f64],
    /// The distance at which two unit charges interact with 1 kT, in Å.
    pub bjerrum_length: f64,
}

/// A proposed move of one ion.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    /// Where the ion would go, in Å.
    pub position: [f32; 3],
    /// The move is accepted if it changes the pair energy by less than this, in kT.
    pub threshold: f64,
}

impl Electrolyte<'_> {
    /// Tries each ion once, in index order, and moves it if its trial is accepted.
    ///
    /// An ion whose trial is `None` stays put. Returns the energy change of each accepted move,
    /// in kT, and `None` for the others.
    pub fn sweep(
        &self,
        positions: &mut [[f32; 3]],
        trials: impl IntoIterator<Item = Option<Trial>>,
    ) -> Vec<Option<f64>> {
        metropolis(positions, trials, |positions, ion, to| self.energy_change(positions, ion, to))
    }

    /// The change in energy if `ion` moved to `target`, in kT: infinite if it would overlap.
    ///
    /// Two ions overlap when they are closer than the sum of their radii, or than
    /// [`CLOSEST_APPROACH`].
    ///
    /// # Panics
    ///
    /// If `ion` is out of range, or there are more positions than valences or radii.
    pub fn energy_change(&self, positions: &[[f32; 3]], ion: usize, target: [f32; 3]) -> f64 {
        let mut sum = 0.0;
        for (other, &there) in positions.iter().enumerate() {
            if other == ion {
                continue;
            }
            let new = squared_distance(target, there);
            if self.overlap(ion, other, new) {
                return f64::INFINITY;
            }
            let old = squared_distance(positions[ion], there);
            sum += self.valences[other] * (1.0 / new.sqrt() - 1.0 / old.sqrt());
        }
        self.bjerrum_length * self.valences[ion] * sum
    }

    /// The sum of `l_B z_i z_j / r` over all pairs, in kT: infinite if any two ions overlap.
    ///
    /// # Panics
    ///
    /// If there are more positions than valences or radii.
    pub fn total_energy(&self, positions: &[[f32; 3]]) -> f64 {
        let mut total = 0.0;
        for (ion, &here) in positions.iter().enumerate() {
            let mut potential = 0.0;
            for (other, &there) in positions[..ion].iter().enumerate() {
                let squared = squared_distance(here, there);
                if self.overlap(ion, other, squared) {
                    return f64::INFINITY;
                }
                potential += self.valences[other] / squared.sqrt();
            }
            total += self.valences[ion] * potential;
        }
        self.bjerrum_length * total
    }

    fn overlap(&self, ion: usize, other: usize, squared_distance: f64) -> bool {
        let contact = (self.radii[ion] + self.radii[other]).max(CLOSEST_APPROACH);
        squared_distance < contact * contact
    }
}

fn metropolis(
    positions: &mut [[f32; 3]],
    trials: impl IntoIterator<Item = Option<Trial>>,
    energy_change: impl Fn(&[[f32; 3]], usize, [f32; 3]) -> f64,
) -> Vec<Option<f64>> {
    let mut changes = vec![None; positions.len()];
    for (ion, trial) in (0..positions.len()).zip(trials) {
        let Some(trial) = trial else { continue };
        let change = energy_change(positions, ion, trial.position);
        if change < trial.threshold {
            positions[ion] = trial.position;
            changes[ion] = Some(change);
        }
    }
    changes
}

fn displacement(a: [f32; 3], b: [f32; 3]) -> [f64; 3] {
    let along = |axis: usize| f64::from(a[axis]) - f64::from(b[axis]);
    [along(0), along(1), along(2)]
}

fn squared_length([dx, dy, dz]: [f64; 3]) -> f64 {
    dx * dx + dy * dy + dz * dz
}

fn squared_distance(a: [f32; 3], b: [f32; 3]) -> f64 {
    squared_length(displacement(a, b))
}
