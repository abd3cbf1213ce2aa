//! The launch shape of the f64 kernels, from the number of ions and the device.
//!
//! The constants follow from `cargo xtask model`, not from timings.

use std::fmt;

use super::{CudaOptions, Device, Kernel};

/// FP64 instructions per pair, as `cargo xtask sass` counts them.
const FP64_PER_PAIR: f64 = 23.0;
/// A copy each way and a launch between them, in seconds.
const ROUND_TRIP: f64 = 3e-5;
/// A low clock, in Hz, so that launches come out shorter than planned.
const CLOCK: f64 = 1e9;
/// Cycles from one decision to the next, besides arithmetic: a barrier and one pair's latency.
const DECISION_LATENCY: f64 = 400.0;
/// The longest launch, in seconds, with and without a watchdog. Windows allows two seconds.
const WATCHED_LAUNCH: f64 = 0.5;
const UNWATCHED_LAUNCH: f64 = 10.0;
/// Threads that keep the FP64 units of one multiprocessor busy.
const BUSY_THREADS: u32 = 512;
/// Below this many ions the serial part takes longer than the sums, even where f64 is fast.
const SERIAL_LIMIT: u32 = 1 << 18;

/// What a device can do at that low clock.
pub struct Speed {
    /// Instructions per second.
    pub f32: f64,
    pub f64: f64,
    /// In seconds.
    pub longest_launch: f64,
}

impl Speed {
    pub fn of(device: &Device) -> Self {
        let lanes = if device.compute_capability >= (8, 6) { 128.0 } else { 64.0 };
        let f32 = f64::from(device.multiprocessors.max(1)) * lanes * CLOCK;
        let longest_launch = if device.watchdog { WATCHED_LAUNCH } else { UNWATCHED_LAUNCH };
        Self { f32, f64: f32 / f64::from(device.f64_slowdown.max(1)), longest_launch }
    }

    /// Guests per second, each against a host's two positions.
    pub fn f64_pairs(&self) -> f64 {
        self.f64 / FP64_PER_PAIR
    }

    /// The seconds that the energy of so many ions takes: half the pairs, at one position each.
    pub fn energy(&self, ions: usize) -> f64 {
        ROUND_TRIP + (ions as f64).powi(2) / (4.0 * self.f64_pairs())
    }
}

/// How sweeps are launched in f64.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DirectShape {
    pub kernel: Kernel,
    pub block_size: u32,
    pub threads_per_ion: u32,
    /// At least one, and no more than the sweep has.
    pub groups_per_launch: u32,
}

impl DirectShape {
    /// Fills in what the checked `options` leave open. A block may have `max_block_size` threads.
    pub fn new(options: &CudaOptions, device: &Device, ions: u32, max_block_size: u32) -> Self {
        let multiprocessors = device.multiprocessors.max(1);
        let hosts_each = hosts_per_multiprocessor(device, ions);

        // Every warp of a block sums a pair for each decision, so where f64 is slow blocks are
        // small. More threads per ion fill the device, and make the group smaller that the next
        // block must sum before it can decide, until the hand-overs themselves cost more.
        let (largest_block, most) = if device.f64_slowdown > 4 { (128, 16) } else { (256, 8) };
        let fewest = if ions < SERIAL_LIMIT { 4 } else { 1 };
        let running_each = hosts_each.min(ions.div_ceil(multiprocessors));
        let filling = BUSY_THREADS.div_ceil(running_each).next_power_of_two();
        let threads_per_ion = options.threads_per_ion.unwrap_or(filling.clamp(fewest, most));

        // A block runs on one multiprocessor, so its group alone must fit the time.
        let block_size = options.block_size.unwrap_or_else(|| {
            let fitting = hosts_each.saturating_mul(threads_per_ion).min(max_block_size);
            1 << fitting.clamp(32, largest_block).ilog2()
        });

        let group_size = block_size / threads_per_ion;
        let in_time = multiprocessors.saturating_mul((hosts_each / group_size).max(1));
        let groups_per_launch =
            options.groups_per_launch.unwrap_or(in_time).min(ions.div_ceil(group_size));
        Self { kernel: options.kernel, block_size, threads_per_ion, groups_per_launch }
    }

    /// Ions in a group.
    pub fn group_size(&self) -> u32 {
        self.block_size / self.threads_per_ion
    }
}

/// How many hosts each multiprocessor can take in one launch: at least one.
fn hosts_per_multiprocessor(device: &Device, ions: u32) -> u32 {
    let (speed, multiprocessors) = (Speed::of(device), f64::from(device.multiprocessors.max(1)));
    let cycles_per_pair = multiprocessors * CLOCK / speed.f64_pairs();
    let summing = f64::from(ions) * cycles_per_pair;
    // Decisions are serial across the whole device, and each costs its block a pair per thread.
    let deciding = 256.0 * cycles_per_pair + DECISION_LATENCY;
    ((speed.longest_launch * CLOCK / (summing + multiprocessors * deciding)) as u32).max(1)
}

impl fmt::Display for DirectShape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { block_size, threads_per_ion, groups_per_launch, .. } = self;
        match self.kernel {
            Kernel::Reduction => write!(formatter, "reduction kernel, blocks of {block_size}"),
            Kernel::Brush => write!(
                formatter,
                "brush kernel, blocks of {block_size}, η = {threads_per_ion}, \
                 {groups_per_launch} groups per launch"
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::System;

    fn device(multiprocessors: u32, f64_slowdown: u32, watchdog: bool) -> Device {
        let (index, name, compute_capability, memory) = (0, String::new(), (8, 0), 0);
        Device { index, name, compute_capability, multiprocessors, memory, f64_slowdown, watchdog }
    }

    fn shape(device: &Device, ions: u32) -> DirectShape {
        DirectShape::new(&CudaOptions::default(), device, ions, 1024)
    }

    #[test]
    fn fewer_ions_get_more_threads_each() {
        let large = device(108, 2, false);
        let etas =
            [1 << 10, 1 << 13, 1 << 14, 1 << 15, 1 << 20].map(|n| shape(&large, n).threads_per_ion);
        assert_eq!(etas, [8, 8, 4, 4, 1]);
        assert_eq!(shape(&large, 1 << 20).groups_per_launch, 4096, "the sweep is one launch");
    }

    #[test]
    fn a_display_gpu_stays_under_the_two_seconds_of_windows() {
        // Two FP64 lanes per multiprocessor at 1.5 GHz, whichever ratio the driver reports.
        for (multiprocessors, slowdown) in [(14, 32), (46, 32), (128, 64), (170, 64)] {
            for ions in (10..=24).map(|power| 1 << power) {
                let shape = shape(&device(multiprocessors, slowdown, true), ions);
                let hosts = shape.groups_per_launch.div_ceil(multiprocessors) * shape.group_size();
                let seconds = f64::from(hosts) * f64::from(ions) * FP64_PER_PAIR / (2.0 * 1.5e9);
                assert!(seconds < 0.6, "{shape} takes {seconds} s for {ions} ions");
            }
        }
    }

    #[test]
    fn every_plan_can_be_launched() {
        let devices = [device(0, 0, false), device(1, 64, true), device(132, 2, false)];
        let choices = [
            CudaOptions::default(),
            CudaOptions::default().threads_per_ion(1),
            CudaOptions::default().block_size(32).groups_per_launch(u32::MAX),
        ];
        for (device, options) in devices.iter().flat_map(|d| choices.iter().map(move |o| (d, o))) {
            for ions in [1, 2, 33, 1000, 1 << 20, System::MAX_IONS as u32] {
                let shape = DirectShape::new(options, device, ions, 96);
                assert!([32, 64].contains(&shape.block_size), "{shape}");
                assert!([1, 2, 4, 8, 16].contains(&shape.threads_per_ion), "{shape}");
                assert!((1..=ions.div_ceil(shape.group_size())).contains(&shape.groups_per_launch));
            }
        }
    }
}
