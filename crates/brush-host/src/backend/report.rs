//! What ran the chain, and how.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Backend;
use crate::engine::Engine;
use crate::field::{Move, Tier};
use crate::stored::{stored_as, v1};
use crate::{InstructionSet, Summation};

/// Which back end runs a chain, why, and how its trials were decided. It prints as one line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The back end in use: never [`Backend::Auto`].
    pub backend: Backend,
    /// Why it was chosen, with the times of both if a GPU was timed against the CPU.
    pub reason: String,
    /// The summation in use: never [`Summation::Auto`].
    pub summation: Summation,
    /// The instruction set, on the CPU back end.
    pub instruction_set: Option<InstructionSet>,
    /// The most CPU threads that decide trials.
    pub threads: usize,
    /// The GPU and the launch shape, on the CUDA back end.
    pub device: Option<String>,
    /// How many trials each tier has settled, warm-up included.
    pub decisions: Decisions,
}

impl Report {
    /// A back end that sums directly and is driven by one thread, because it was asked for.
    pub(super) fn new(backend: Backend) -> Self {
        Self {
            backend,
            reason: "asked for".into(),
            summation: Summation::Direct,
            instruction_set: None,
            threads: 1,
            device: None,
            decisions: Decisions::default(),
        }
    }

    pub(super) fn on_cpu(summation: Summation, engine: &Engine) -> Self {
        let (instruction_set, threads) = (Some(engine.instruction_set()), engine.threads());
        Self { summation, instruction_set, threads, ..Self::new(Backend::Cpu) }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.backend)?;
        if let Some(set) = self.instruction_set {
            let Self { summation, threads, .. } = self;
            let plural = if *threads == 1 { "" } else { "s" };
            write!(formatter, ", {summation} summation, {set}, {threads} thread{plural}")?;
        }
        if let Some(device) = &self.device {
            write!(formatter, ", {device}")?;
        }
        write!(formatter, " ({})", self.reason)
    }
}

/// How many trials each tier has settled. An overlap counts for the tier that met it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "v1::Decisions", into = "v1::Decisions")]
#[non_exhaustive]
pub struct Decisions {
    /// Rejected when proposed: by the wall, a fixed ion or an infinite external potential.
    pub wall: u64,
    /// Settled by the first stage of the octree, or of Ewald summation.
    pub tree: u64,
    /// Settled by a later stage, which reaches further or takes a higher order.
    pub tree_refined: u64,
    /// Settled by the f32 sum.
    pub filtered: u64,
    /// Settled by the f64 sum over all ions.
    pub direct: u64,
}

stored_as!(Decisions, v1::Decisions { wall, tree, tree_refined, filtered, direct });

impl Decisions {
    pub(crate) fn count(&mut self, thresholds: &[f64], moves: &[Move]) {
        let mut counts = [0; 5];
        for (&threshold, outcome) in thresholds.iter().zip(moves) {
            let (is_live, tier) = (threshold > f64::NEG_INFINITY, outcome.tier);
            // No branch, since which trials are live cannot be foreseen.
            counts[0] += u64::from(!is_live);
            counts[1] += u64::from(is_live & matches!(tier, Tier::Stage(0)));
            counts[2] += u64::from(is_live & matches!(tier, Tier::Stage(1..)));
            counts[3] += u64::from(is_live & matches!(tier, Tier::Filtered));
            counts[4] += u64::from(is_live & matches!(tier, Tier::Direct));
        }
        let Self { wall, tree, tree_refined, filtered, direct } = self;
        for (sum, count) in [wall, tree, tree_refined, filtered, direct].into_iter().zip(counts) {
            *sum = sum.saturating_add(count);
        }
    }
}
