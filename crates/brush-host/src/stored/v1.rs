//! Format version 1, frozen. The live types of the same names document the fields.

use serde::{Deserialize, Serialize};

use super::v3::{Container, Origin};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Species {
    pub name: String,
    pub valence: f64,
    pub radius: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct FixedIon {
    pub position: [f64; 3],
    pub valence: f64,
    pub radius: f64,
}

/// Without its external potential, which is code.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct System {
    pub species: Vec<(Species, usize)>,
    pub container: Container,
    pub bjerrum_length: f64,
    pub fixed_ions: Vec<FixedIon>,
    pub has_external_potential: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Key {
    pub seed: u64,
    pub replica: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Tally {
    pub tried: u64,
    pub accepted: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Steps {
    pub sizes: Vec<f64>,
    pub windows: Option<Vec<Tally>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Decisions {
    pub wall: u64,
    pub tree: u64,
    pub tree_refined: u64,
    pub filtered: u64,
    pub direct: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub value: f64,
    pub bound: f64,
}

#[derive(Deserialize)]
pub(crate) struct State {
    pub key: Key,
    pub warm_up_sweeps: u64,
    pub sweeps: u64,
    pub positions: Vec<[f32; 3]>,
    pub steps: Steps,
    pub tallies: Vec<Tally>,
    pub decisions: Decisions,
    pub running_energy: Option<Estimate>,
}

/// A system, as an accumulator holds it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Medium {
    pub species: Vec<Species>,
    pub counts: Vec<usize>,
    pub container: Container,
    pub bjerrum_length: f64,
    pub fixed_ions: Vec<FixedIon>,
    pub has_external_potential: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Bins {
    pub start: f64,
    pub width: f64,
    pub len: usize,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Block {
    pub samples: u64,
    pub counts: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Blocks {
    pub capacity: u64,
    pub blocks: Vec<Block>,
}

/// Version 2 has the same fields, and shows by its longer blocks: they end with the contact bins.
#[derive(Serialize, Deserialize)]
pub(crate) struct PairHistogram {
    pub medium: Medium,
    pub margin: f64,
    pub bins: Bins,
    pub blocks: Blocks,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DensityProfile {
    pub medium: Medium,
    pub origin: Origin,
    pub bins: Bins,
    pub blocks: Blocks,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Series {
    pub runs: Vec<Vec<f64>>,
}
