//! The ions of a system as plain charged spheres.

use bytemuck::Zeroable;

use super::System;
use crate::geometry::widen;

/// A charged sphere.
#[derive(Clone, Copy, Zeroable)]
pub(crate) struct Charge {
    /// In Å.
    pub position: [f64; 3],
    /// In e.
    pub valence: f64,
    /// In Å.
    pub radius: f64,
}

impl System {
    /// `Σ |z|` over the mobile ions, in e.
    pub(crate) fn total_magnitude(&self) -> f64 {
        self.populations().map(|(ion, count)| ion.valence().abs() * count as f64).sum()
    }

    /// The largest `|z|` of any species, even one without ions, in e.
    pub(crate) fn strongest_species(&self) -> f64 {
        self.species.iter().map(|ion| ion.valence().abs()).fold(0.0, f64::max)
    }

    /// The mobile ions at these positions.
    pub(crate) fn charges(&self, positions: &[[f32; 3]]) -> impl Iterator<Item = Charge> {
        self.species.iter().zip(self.ions_by_species()).flat_map(|(ion, ions)| {
            let (valence, radius) = (ion.valence(), ion.radius());
            positions[ions].iter().map(move |&at| Charge { position: widen(at), valence, radius })
        })
    }

    /// The fixed ions, each as its image in the cell.
    pub(crate) fn fixed_charges(&self) -> impl Iterator<Item = Charge> + Clone {
        let periods = self.container.periods();
        self.fixed_ions.iter().map(move |ion| Charge {
            position: periods.wrap(ion.position().into()),
            valence: ion.valence(),
            radius: ion.radius(),
        })
    }
}
