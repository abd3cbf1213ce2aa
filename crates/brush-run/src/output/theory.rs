//! Debye–Hückel theory, to set beside the data.

use brush_host::System;

/// For one system, and for the same salt at other concentrations.
#[derive(Clone, Copy)]
pub struct DebyeHuckel {
    /// The inverse Debye length, in Å⁻¹.
    pub kappa: f64,
    /// These two are in Å. The diameter is the mean over the ions.
    bjerrum_length: f64,
    diameter: f64,
    /// The mean over the ions of their squared valence.
    mean_square: f64,
}

impl DebyeHuckel {
    /// `None` if there are no mobile charges.
    pub fn of(system: &System) -> Option<Self> {
        let mean = |of: fn(&brush_host::Species) -> f64| {
            let all = system.species().iter().zip(system.counts());
            all.map(|(ion, &count)| count as f64 * of(ion)).sum::<f64>() / system.ion_count() as f64
        };
        Some(Self {
            kappa: system.debye_length()?.recip(),
            bjerrum_length: system.bjerrum_length(),
            diameter: mean(|ion| 2.0 * ion.radius()),
            mean_square: mean(|ion| ion.valence().powi(2)),
        })
    }

    /// At so many times the concentration.
    pub fn concentrated(self, factor: f64) -> Self {
        Self { kappa: self.kappa * factor.sqrt(), ..self }
    }

    /// Of an ion of this valence, whose core keeps its cloud at a distance.
    pub fn ln_gamma(&self, valence: f64) -> f64 {
        -0.5 * valence * valence * self.bjerrum_length * self.kappa
            / (1.0 + self.kappa * self.diameter)
    }

    pub fn mean_ln_gamma(&self) -> f64 {
        self.ln_gamma(self.mean_square.sqrt())
    }

    /// The structure factor of the charge, at a wave number in Å⁻¹.
    pub fn charge_structure(&self, k: f64) -> f64 {
        k * k / (k * k + self.kappa * self.kappa)
    }
}
