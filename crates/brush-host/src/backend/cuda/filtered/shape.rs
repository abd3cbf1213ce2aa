//! How the f32 kernels are launched, from the number of ions and the device.
//!
//! The constants follow from `cargo xtask model`, not from timings.

use std::fmt;

use brush_kernels::RUN;

use super::super::shape::Speed;
use super::super::{CudaOptions, Device};

/// Instructions per pair, as `cargo xtask sass` counts them.
const PER_PAIR: f64 = 19.0;
/// A group that guesses must keep up with all those before it, so it needs a warp scheduler to
/// itself. A multiprocessor has this many.
const SCHEDULERS: u32 = 4;
/// Blocks per multiprocessor that even out a launch: several times as many as are resident.
const BUSY_BLOCKS: u32 = 128;
/// The most runs in one slice, which keeps the second-order part of the bound small.
const LONGEST_SLICE: u32 = 1024;
/// The fewest runs in a slice of a proof, beside which adding up its lanes costs little.
const SHORTEST_PROOF: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LaunchShape {
    /// The most groups in a batch: at least one.
    pub groups: u32,
    /// Blocks that fill the device.
    pub busy: u32,
    /// The most trials that one launch proves: at least one.
    pub doubts: u32,
}

impl LaunchShape {
    pub fn new(options: &CudaOptions, device: &Device, ions: u32) -> Self {
        let (speed, multiprocessors) = (Speed::of(device), device.multiprocessors.max(1));
        let hosts_in = |per_second: f64| speed.longest_launch * per_second / f64::from(ions);
        let in_time = (hosts_in(speed.f32 / PER_PAIR) / f64::from(RUN)) as u32;
        let groups = options.groups_per_launch.unwrap_or(in_time.min(SCHEDULERS * multiprocessors));
        Self {
            groups: groups.max(1),
            busy: BUSY_BLOCKS * multiprocessors,
            doubts: (hosts_in(speed.f64_pairs()) as u32).clamp(1, 1024),
        }
    }

    /// The blocks that share each of so many groups' estimates. Guessing adds their shares one
    /// after another, so more than about the root of the runs would cost more than they save.
    pub fn estimate_slices(&self, groups: u32, runs: u32) -> u32 {
        let useful = self.busy.div_ceil(groups).min(runs.isqrt());
        useful.max(runs.div_ceil(LONGEST_SLICE)).next_power_of_two()
    }

    /// The blocks that share each of so many proofs.
    pub fn proof_slices(&self, doubts: u32, runs: u32) -> u32 {
        1 << (self.busy / doubts).min(runs / SHORTEST_PROOF).max(1).ilog2()
    }
}

impl fmt::Display for LaunchShape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "f32 kernels, batches of {} trials",
            u64::from(self.groups) * u64::from(RUN)
        )
    }
}
