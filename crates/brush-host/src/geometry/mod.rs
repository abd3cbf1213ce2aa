//! Distances, the wall, images, and cells for finding what is near. Only this module knows the shapes.
//!
//! Much of it is part of the chain, so the order of operations here is fixed.

// A new container must be a compile error wherever it needs thought.
#![deny(clippy::wildcard_enum_match_arm)]

mod cells;
mod container;
pub(crate) mod neighbours;
mod periods;

use std::hint::select_unpredictable;

use brush_reference::CLOSEST_APPROACH;

pub(crate) use cells::{Columns, Ruler};
pub use container::{Container, Shape};
pub(crate) use container::{ball_volume, on_sphere};
pub(crate) use periods::Periods;

/// The radius of a probe that passes through hard cores.
pub(crate) const POINT: f64 = f64::NEG_INFINITY;

pub(crate) fn widen(position: [f32; 3]) -> [f64; 3] {
    position.map(f64::from)
}

pub(crate) fn squared_distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    let [x, y, z] = [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
    x * x + y * y + z * z
}

/// The least distance allowed between the centres of spheres with these radii, in Å.
pub(crate) fn contact(a: f64, b: f64) -> f64 {
    (a + b).max(CLOSEST_APPROACH)
}

pub(crate) fn overlap(a: [f32; 3], b: [f32; 3], contact: f64) -> bool {
    squared_distance(widen(a), widen(b)) < contact * contact
}

/// `first` or `second`, without a branch: for a choice that cannot be foreseen.
#[inline(always)]
pub(crate) fn either(takes_first: bool, first: [f32; 3], second: [f32; 3]) -> [f32; 3] {
    let pick = |axis: usize| {
        select_unpredictable(takes_first, first[axis].to_bits(), second[axis].to_bits())
    };
    [pick(0), pick(1), pick(2)].map(f32::from_bits)
}
