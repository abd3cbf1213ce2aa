//! What an input file says beyond the system and the histograms, with its defaults filled in.

use crate::window::Window;

/// The most sweeps that a run, or its warm-up, may have.
pub const MAX_SWEEPS: u64 = 1_000_000_000_000;

/// The most chains of one run.
pub const MAX_CHAINS: u64 = 1024;

/// Every energy sample stays in memory, and is written with each checkpoint.
const MAX_ENERGY_SAMPLES: u64 = 10_000_000;

#[derive(Clone, Default, PartialEq)]
pub struct Settings {
    pub seed: u64,
    pub allow_net_charge: bool,
    pub warmup: u64,
    pub sweeps: u64,
    /// Per species, in Å; `None` to tune them.
    pub steps: Option<Vec<f64>>,
    pub association: bool,
    pub jumps: bool,
    /// The chains that one process runs side by side, each for `warmup` and `sweeps`.
    pub chains: u64,
    /// In K, if the input gives it.
    pub temperature: Option<f64>,
    /// The start file as the input names it, and a checksum of its positions.
    pub start: Option<(String, u32)>,
    /// The intervals are in sweeps, and 0 means never.
    pub sample_every: u64,
    pub energy_every: u64,
    pub trajectory_every: u64,
    /// The test ions of each species in a sample.
    pub insertions: u32,
    pub windows: Vec<Window>,
    /// Doubts about the input, which stay with the results.
    pub warnings: Vec<String>,
}

impl Settings {
    /// The replica index of one of the chains of a process, which is itself the replica `process`.
    pub fn replica_of(&self, process: u64, chain: u64) -> u64 {
        process.wrapping_mul(self.chains).wrapping_add(chain)
    }

    pub fn start_checksum(&self) -> Option<u32> {
        self.start.as_ref().map(|(_, checksum)| *checksum)
    }

    pub fn check_length(&self) -> Result<(), String> {
        match (self.warmup + self.sweeps) / self.energy_every {
            ..=MAX_ENERGY_SAMPLES => Ok(()),
            samples => Err(format!(
                "the run would keep {samples} energy samples, and the limit is {MAX_ENERGY_SAMPLES}"
            )),
        }
    }
}

/// Whether something that happens `every` so many sweeps happens after sweep number `sweep`.
pub fn due(every: u64, sweep: u64) -> bool {
    sweep.checked_rem(every) == Some(0)
}
