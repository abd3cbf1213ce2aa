//! Charged hard spheres with periodic images.

use crate::{Electrolyte, Lattice, Trial, displacement, metropolis, squared_length};

/// An [`Electrolyte`] in the cell of a [`Lattice`]. A pair has the energy `l_B z_i z_j ψ`, and each
/// ion has `½ l_B z² ξ` with its own images. Overlap takes the nearest image.
///
/// ```
/// use brush_reference::{Electrolyte, Lattice, Periodic};
///
/// // Madelung's constant of caesium chloride.
/// let ions = Electrolyte { valences: &[1.0, -1.0], radii: &[0.0; 2], bjerrum_length: 1.0 };
/// let crystal = Periodic { ions, lattice: &Lattice::ewald([2.0; 3]) };
/// let energy = crystal.total_energy(&[[0.0; 3], [1.0; 3]]);
/// assert!((energy * 3_f64.sqrt() + 1.762675).abs() < 1e-6);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Periodic<'a> {
    /// The ions of one cell.
    pub ions: Electrolyte<'a>,
    /// How the cell is repeated.
    pub lattice: &'a Lattice,
}

impl Periodic<'_> {
    /// As [`Electrolyte::sweep`].
    pub fn sweep(
        &self,
        positions: &mut [[f32; 3]],
        trials: impl IntoIterator<Item = Option<Trial>>,
    ) -> Vec<Option<f64>> {
        metropolis(positions, trials, |positions, ion, to| self.energy_change(positions, ion, to))
    }

    /// As [`Electrolyte::energy_change`].
    ///
    /// # Panics
    ///
    /// If `ion` is out of range, or there are more positions than valences or radii.
    pub fn energy_change(&self, positions: &[[f32; 3]], ion: usize, target: [f32; 3]) -> f64 {
        let others = || positions.iter().enumerate().filter(|&(other, _)| other != ion);
        if others().any(|(other, &there)| self.overlap(ion, other, displacement(target, there))) {
            return f64::INFINITY;
        }
        let mut sum = 0.0;
        for (other, &there) in others() {
            let new = self.lattice.potential(displacement(target, there));
            let old = self.lattice.potential(displacement(positions[ion], there));
            sum += self.ions.valences[other] * (new - old);
        }
        self.ions.bjerrum_length * self.ions.valences[ion] * sum
    }

    /// The energy of one cell, in kT: infinite if any two ions overlap.
    ///
    /// # Panics
    ///
    /// If there are more positions than valences or radii.
    pub fn total_energy(&self, positions: &[[f32; 3]]) -> f64 {
        let (valences, own, mut total) = (self.ions.valences, self.lattice.self_potential(), 0.0);
        for (ion, &here) in positions.iter().enumerate() {
            let mut potential = 0.5 * valences[ion] * own;
            for (other, &there) in positions[..ion].iter().enumerate() {
                if self.overlap(ion, other, displacement(here, there)) {
                    return f64::INFINITY;
                }
                potential += valences[other] * self.lattice.potential(displacement(here, there));
            }
            total += valences[ion] * potential;
        }
        self.ions.bjerrum_length * total
    }

    fn overlap(&self, ion: usize, other: usize, displacement: [f64; 3]) -> bool {
        self.ions.overlap(ion, other, squared_length(self.lattice.nearest_image(displacement)))
    }
}
