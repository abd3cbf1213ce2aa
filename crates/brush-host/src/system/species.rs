//! The charged spheres: mobile species and fixed ions.

use nalgebra::Point3;
use serde::{Deserialize, Serialize};

use crate::stored::{stored_as, v1};

/// A kind of mobile ion: a hard sphere with a point charge at its centre.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v1::Species", into = "v1::Species")]
pub struct Species {
    name: String,
    valence: f64,
    radius: f64,
}

stored_as!(Species, v1::Species { name, valence, radius });

impl Species {
    /// A species with `valence` in e and `radius` in Å. Either may be zero.
    pub fn new(name: impl Into<String>, valence: f64, radius: f64) -> Self {
        Self { name: name.into(), valence, radius }
    }

    /// The label used in errors and outputs.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The charge, in e.
    pub fn valence(&self) -> f64 {
        self.valence
    }

    /// The hard-core radius, in Å.
    pub fn radius(&self) -> f64 {
        self.radius
    }
}

/// A charged hard sphere that never moves, such as a macroion at the centre of its cell.
///
/// Fixed ions may overlap each other and may stand outside the wall. Their energy with each other,
/// their images and a slit's walls is a constant, and is left out of the total.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v1::FixedIon", into = "v1::FixedIon")]
pub struct FixedIon {
    position: [f64; 3],
    valence: f64,
    radius: f64,
}

stored_as!(FixedIon, v1::FixedIon { position, valence, radius });

impl FixedIon {
    /// A fixed ion with `position` and `radius` in Å, and `valence` in e.
    pub fn new(position: Point3<f64>, valence: f64, radius: f64) -> Self {
        Self { position: position.into(), valence, radius }
    }

    /// The centre, in Å.
    pub fn position(&self) -> Point3<f64> {
        self.position.into()
    }

    /// The charge, in e.
    pub fn valence(&self) -> f64 {
        self.valence
    }

    /// The hard-core radius, in Å.
    pub fn radius(&self) -> f64 {
        self.radius
    }
}
