//! Thermodynamics of the bulk, from g(r).

mod contact;

use std::f64::consts::PI;

use serde::Serialize;

use crate::analysis::error::{Unavailable, Warning};
use crate::analysis::finite_size::PAIRING;
use crate::analysis::pairs::correlations::Correlations;
use crate::analysis::pairs::shells::{Shell, mean_inverse_distances};
use crate::analysis::statistics::doubts::Doubts;
use crate::analysis::statistics::estimate::Estimate;
use contact::Contact;

/// In a container of N ions, the energy from g(r) is too large by this share over N. docs/analysis.md
/// has the reason, and the runs that fix the figures here.
const EXCESS: f64 = 0.85;

/// How well that figure is known: without ion pairs, and with them.
const EXCESS_ERROR: [f64; 2] = [0.25, 0.6];

/// A contact value may be off by this share over N, and the pressure of the collisions by half that.
const CONTACT_ERROR: f64 = 0.7;

/// Properties of the fluid far from the wall, at the [interior densities](Correlations::densities).
///
/// They are those of an endless fluid. What a finite number of ions does to them is taken out, and
/// what may be left of it is in their errors.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bulk {
    /// The Coulomb energy per ion, in kT.
    pub energy_per_ion: Estimate,
    /// The pressure over that of an ideal gas, from the virial: 1 + u/3 + (2π/3n) Σ nᵢ nⱼ σᵢⱼ³ gᵢⱼ(σᵢⱼ).
    pub osmotic_coefficient: Estimate,
    /// g at contact, as `[i][j]`. `None` for two points, or for a pair that does not occur. Its
    /// error, and that of the osmotic coefficient, include the extrapolation's.
    pub contact_values: Vec<Vec<Option<Estimate>>>,
    /// Reasons to doubt these errors, beyond [those of the correlations](Correlations::warnings).
    pub warnings: Vec<Warning>,
}

/// What depends on the shape of one g(r) within its shells.
struct Pair {
    /// Each with the mean of 1/r over its pairs, in Å⁻¹.
    shells: Vec<(Shell, f64)>,
    contact: Option<Contact>,
}

impl Correlations {
    /// The energy, contact values and osmotic coefficient of the bulk.
    ///
    /// # Errors
    ///
    /// If there is no uniform bulk, if the margin is under 4 λ or the range under 2.5 λ, if bins
    /// are wider than λ/3, or if a species was hardly ever seen in the interior.
    pub fn bulk(&self) -> Result<Bulk, Unavailable> {
        self.require(4.0, 2.5)?;
        let (system, kinds) = (&self.system, self.system.kinds());
        let pairs: Vec<_> = (0..kinds * kinds).map(|p| self.pair(p / kinds, p % kinds)).collect();
        let contact = |i, j| pairs[system.pair(i, j)].contact.as_ref();
        let per_ion = |table: &[f64], of_species: &dyn Fn(usize) -> f64| {
            let total: f64 = system.present().map(|i| self.density_in(table, i)).sum();
            system.present().map(|i| self.density_in(table, i) / total * of_species(i)).sum::<f64>()
        };
        let collisions = |table: &[f64], g: &dyn Fn(&Contact) -> f64| {
            per_ion(table, &|i| {
                let with = |j| {
                    let room = self.density_in(table, j) * system.contact(i, j).powi(3);
                    let unknown = if room == 0.0 { 0.0 } else { f64::NAN };
                    contact(i, j).map_or(unknown, |contact| room * g(contact))
                };
                2.0 * PI / 3.0 * self.partners(i).map(with).sum::<f64>()
            })
        };
        // A table from elsewhere is taken for the bulk's.
        let per_count = if self.margin.is_finite() { 1.0 / system.ion_count() as f64 } else { 0.0 };
        let values = self.tables.map(|table| {
            let energy = per_ion(table, &|i| self.energy_of(table, i, &pairs));
            let energy = energy / (1.0 + EXCESS * per_count);
            [energy, 1.0 + energy / 3.0 + collisions(table, &|contact| contact.value(table))]
        });
        let [energy, osmotic] = [0, 1].map(|index| values.estimate(|values| values[index]));
        let (energy, osmotic) = energy.zip(osmotic).ok_or(Unavailable::Noise)?;
        let has_pairs =
            system.present().any(|i| self.partners(i).any(|j| system.binding(i, j) > PAIRING));
        let of_energy = EXCESS_ERROR[usize::from(has_pairs)] * per_count * energy.mean;
        let of_cores = 0.5 * CONTACT_ERROR * per_count * (osmotic.mean - 1.0 - energy.mean / 3.0);
        let extrapolation = collisions(&self.tables.whole, &|contact| contact.bias);
        let contact_value = |i, j| {
            let found = contact(i, j)?.estimate(self)?;
            Some(found.widened(CONTACT_ERROR * per_count * found.mean))
        };

        let mut doubts = Doubts::default();
        doubts.judge("the bulk energy", &values, |values| values[0]);
        doubts.judge("the osmotic coefficient", &values, |values| values[1]);
        for (i, j) in (0..kinds).flat_map(|i| (i..kinds).map(move |j| (i, j))) {
            // In a value that is only a limit, one visit across two blocks would pass for a slow mode.
            let is_clear = |c: &&Contact| c.estimate(self).is_some_and(|g| g.mean > 3.0 * g.error);
            if let Some(contact) = contact(i, j).filter(is_clear) {
                let quantity =
                    format!("the contact value of {} and {}", system.name(i), system.name(j));
                doubts.judge(quantity, &self.tables, |table| contact.value(table));
            }
        }
        Ok(Bulk {
            energy_per_ion: energy.widened(of_energy),
            osmotic_coefficient: osmotic
                .widened(extrapolation)
                .widened(of_cores.hypot(of_energy / 3.0)),
            contact_values: (0..kinds)
                .map(|i| (0..kinds).map(|j| contact_value(i, j)).collect())
                .collect(),
            warnings: self.further_warnings(doubts),
        })
    }

    /// Half the energy of one ion of species `i` with its cloud, in kT.
    fn energy_of(&self, table: &[f64], i: usize, pairs: &[Pair]) -> f64 {
        let system = &self.system;
        let (Some(debye_length), valence) = (system.debye_length(), system.valence(i)) else {
            return 0.0;
        };
        // The charge not yet screened at r_max lies in a tail that acts as if it were all one
        // Debye length further out. Closing the sum so also removes most of its noise.
        let beyond = 1.0 / (self.bins.end() + debye_length);
        let mut potential = -valence * beyond;
        for j in self.partners(i) {
            let shells = pairs[system.pair(i, j)].shells.iter();
            let found: f64 =
                shells.map(|(shell, inverse)| shell.content(table) * (inverse - beyond)).sum();
            let uniform =
                2.0 * PI * self.bins.end().powi(2) * (1.0 - 2.0 / 3.0 * self.bins.end() * beyond);
            potential += system.valence(j) * self.density_in(table, j) * (found - uniform);
        }
        0.5 * system.bjerrum_length() * valence * potential
    }

    fn pair(&self, i: usize, j: usize) -> Pair {
        let shells = self.shells(i, j);
        let contact = Contact::new(self, self.system.contact(i, j), &shells);
        let inverse = mean_inverse_distances(&shells, &self.tables.whole);
        Pair { shells: shells.into_iter().zip(inverse).collect(), contact }
    }
}
