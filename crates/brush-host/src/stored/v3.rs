//! What format version 3 adds, frozen. The live types document the fields.

use serde::{Deserialize, Serialize};

use super::v1;

/// Version 1 has the first two.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Container {
    Sphere { radius: f64 },
    Box { size: [f64; 3] },
    Periodic { size: [f64; 3] },
    Slit { size: [f64; 3], surface_charge: [f64; 2] },
}

/// Version 1 has the first two.
#[derive(Serialize, Deserialize)]
pub(crate) enum Origin {
    Centre,
    Wall,
    Z,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SlitPressure {
    pub medium: v1::Medium,
    pub force: v1::Series,
    pub contact: v1::Series,
    pub widening: [f64; 2],
}
