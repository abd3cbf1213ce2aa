//! The near part of a trial's change in potential from a few guests, in f32.
//!
//! ```text
//! for guest in the one cell, for probe in [old, new], to the nearest image:
//!     if the probe may touch it:  take it in by itself, in f64
//!     else:                       sum[probe] += z near(min(r, reach));  magnitude += |z| / r²
//! ```

use super::cells::{Cell, Grid};
use super::kernel::{Kernel, Probe, Reading, squared_length, without_close};
use crate::Bounded;
use crate::simd::{MAX_LANES, Simd, SimdLoop, Twin, Vector, bits};

/// The chunks that are added up in f32 before their sum goes on in f64.
const STROKE: usize = 16;

/// The reading at the second probe, less the potential at the first. Nothing may block either, and
/// the grid must take one visit.
pub(super) struct Both<'a> {
    pub grid: &'a Grid,
    pub kernel: &'a Kernel,
    pub cell: &'a Cell,
    pub probes: &'a [Probe; 2],
    /// No probe and guest touch from further than this, in Å.
    pub contact: f64,
}

impl SimdLoop for Both<'_> {
    type Output = Reading;

    #[inline(always)]
    fn run<S: Simd>(self) -> Reading {
        let Self { grid, kernel, cell, probes, contact } = self;
        let (limits, periods) =
            (kernel.limits::<f32>(contact, grid.diagonal), grid.folds(kernel.range(contact)));
        let (terms, screen) =
            (kernel.terms::<Twin<S::F32>>(), Twin::<S::F32>::constant(limits.screen));
        let (mut points, mut folds, lanes) = ([screen; 3], [screen; 3], S::F32::LANES);
        for axis in 0..3 {
            let [old, new] = [probes[0].position[axis], probes[1].position[axis]];
            points[axis] = Twin::new(S::F32::constant(old), S::F32::constant(new));
            folds[axis] = Twin::constant(periods[axis]);
        }
        let (mut ends, mut close) = ([Reading::default(); 2], [(0, 0); STROKE * MAX_LANES / 4]);
        for (stroke, chunks) in cell.numbers::<f32>().chunks(STROKE).enumerate() {
            let (mut sum, mut magnitude, mut found) = (Twin::constant(0.0), Twin::constant(0.0), 0);
            for (index, chunk) in chunks.iter().enumerate() {
                for at in (0..MAX_LANES).step_by(lanes) {
                    let mut guest = [screen; 4];
                    for (guest, row) in guest.iter_mut().zip(chunk) {
                        *guest = Twin::new(S::F32::load(&row[at..]), S::F32::load(&row[at..]));
                    }
                    let apart = [points[0] - guest[0], points[1] - guest[1], points[2] - guest[2]];
                    let squared = squared_length::<_, true>(apart, folds);
                    let (squared, lanes) = without_close(squared, [screen, terms.limit]);
                    if lanes != 0 {
                        close[found % close.len()] =
                            (((stroke * STROKE + index) * MAX_LANES + at) as u32, lanes);
                        found += 1;
                    }
                    let [near, inverse] = terms.at(squared);
                    sum = guest[3].mul_add(near, sum);
                    magnitude = (guest[3].abs() * inverse).mul_add(inverse, magnitude);
                }
            }
            let additions = chunks.len() * MAX_LANES / lanes + 6;
            let bound = kernel.bound_of::<f32>(&limits, additions, magnitude.sum());
            ends[1].potential =
                ends[1].potential + Bounded { value: (sum.second() - sum.first()).sum(), bound };
            for &(first, both) in &close[..found] {
                for (end, lane) in bits(both.into()).map(|bit| (bit / lanes, bit % lanes)) {
                    let met =
                        kernel.meet(&probes[end], (cell, first as usize + lane), [0.0; 3], periods);
                    ends[end] = ends[end] + met.unwrap_or_default();
                }
            }
        }
        ends[1].less(ends[0])
    }
}
