//! `brush_host::analysis` against exact results, an integral equation and published simulations.

mod accumulators;
mod activity;
mod cells;
mod chains;
mod contact;
mod finite_size;
mod histogram;
mod oscillation;
mod published;
mod screening;
mod series;
mod slit;
mod structure;

use std::f64::consts::TAU;

use brush_host::analysis::Estimate;
use brush_host::{Point3, System};
use rand_pcg::Pcg64;
use rand_pcg::rand_core::{Rng, SeedableRng};

struct Random(Pcg64);

impl Random {
    fn new(seed: u64) -> Self {
        Self(Pcg64::seed_from_u64(seed))
    }

    /// Uniform on (0, 1).
    fn uniform(&mut self) -> f64 {
        ((self.0.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (TAU * self.uniform()).cos()
    }

    /// A configuration of an ideal gas in `system`'s container.
    fn gas(&mut self, system: &System) -> Vec<Point3<f32>> {
        let container = system.container();
        let draw = || {
            Point3::from(container.half_extent().map(|h| (h * (2.0 * self.uniform() - 1.0)) as f32))
        };
        let inside = std::iter::repeat_with(draw).filter(|p| container.contains(p.map(f64::from)));
        inside.take(system.ion_count()).collect()
    }
}

fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64).sqrt()
}

/// Asserts agreement within four standard errors.
#[track_caller]
fn assert_agrees(found: Estimate, truth: f64) {
    assert!((found.mean - truth).abs() <= 4.0 * found.error, "{found} is not {truth}");
}
