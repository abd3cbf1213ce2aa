//! The results that only a slit has.

use std::f64::consts::TAU;

use brush_host::analysis::{Estimate, PoissonBoltzmann, Pressure, SlitPressure};
use brush_host::{MOLAR, System};

use super::Outcome;
use super::numbers::scaled;
use crate::measurements::Measurements;

/// The results that only a slit has.
#[non_exhaustive]
pub struct Slit {
    /// The pressure on the walls, over kT, in Å⁻³.
    pub pressure: Outcome<Pressure>,
    /// The potential at the lower and at the upper wall, relative to the mid-plane, in kT/e.
    pub wall_potentials: Outcome<[Estimate; 2]>,
    /// Each species' density at the mid-plane, in Å⁻³.
    pub midplane_densities: Outcome<Vec<Estimate>>,
    /// The theory for the same ions, if there are charges and none is fixed.
    pub(super) theory: Option<PoissonBoltzmann>,
    /// For each wall that is charged and has counterions.
    pub(super) layers: [Option<Layer>; 2],
}

/// The scales of a wall's layer of counterions, for the highest valence q among them.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Layer {
    /// `μ = 1 / (2π q l_B |σ|)`, in Å.
    pub gouy_chapman_length: f64,
    /// `Ξ = q² l_B / μ`. Poisson and Boltzmann hold well below 1.
    pub coupling: f64,
}

impl Layer {
    fn at(system: &System, charge: f64) -> Option<Self> {
        let present = system.species().iter().zip(system.counts()).filter(|(_, count)| **count > 0);
        let counterions =
            present.map(|(ion, _)| ion.valence()).filter(|valence| valence * charge < 0.0);
        let (valence, length) =
            (counterions.map(f64::abs).reduce(f64::max)?, system.bjerrum_length());
        let gouy_chapman_length = 1.0 / (TAU * valence * length * charge.abs());
        Some(Self {
            gouy_chapman_length,
            coupling: valence * valence * length / gouy_chapman_length,
        })
    }
}

impl Slit {
    /// Each part of `sound` is the reason, if there is one, to give no result from its samples.
    pub(super) fn new(
        system: &System,
        measured: &Measurements,
        sound: [&Outcome<()>; 2],
    ) -> Option<Self> {
        let walls = system.container().surface_charge()?;
        let pressure = match &measured.pressure {
            Some(samples) => sound[0].clone().and(samples.summary().map_err(|why| why.to_string())),
            None => SlitPressure::new(system)
                .and_then(|none| none.summary())
                .map_err(|why| why.to_string()),
        };
        let across = &measured.profiles[1];
        Some(Self {
            pressure,
            wall_potentials: sound[1]
                .clone()
                .and(across.wall_potentials().map_err(|why| why.to_string())),
            midplane_densities: sound[1]
                .clone()
                .and(across.midplane_densities().map_err(|why| why.to_string())),
            theory: system.debye_length().and_then(|_| PoissonBoltzmann::new(system).ok()),
            layers: walls.map(|charge| Layer::at(system, charge)),
        })
    }

    /// P/RT in mol/L, in one of the ways.
    pub(super) fn molar_pressure(&self, way: fn(&Pressure) -> Estimate) -> Option<Estimate> {
        Some(scaled(way(self.pressure.as_ref().ok()?), 1.0 / MOLAR))
    }

    /// In mol/L.
    pub(super) fn midplane_molarities(&self) -> Option<Vec<Estimate>> {
        let densities = self.midplane_densities.as_ref().ok()?;
        Some(densities.iter().map(|&density| scaled(density, 1.0 / MOLAR)).collect())
    }
}
