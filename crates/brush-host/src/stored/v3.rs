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

#[derive(Serialize, Deserialize)]
pub(crate) struct Block {
    pub samples: u64,
    pub counts: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Blocks {
    pub capacity: u64,
    pub blocks: Vec<Block>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Insertions {
    pub medium: v1::Medium,
    pub per_sample: u32,
    pub blocks: Blocks,
    pub heaviest: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StructureFactors {
    pub medium: v1::Medium,
    pub k_max: f64,
    pub blocks: Blocks,
}
