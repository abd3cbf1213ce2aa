//! The near part of a trial's change in energy, in f32, from guests that all lie in one cell.
//!
//! ```text
//! for guest in the cell, for point in [old, new], to the nearest image:
//!     if it may touch the point:  take it in by itself, in f64
//!     else if r < reach:          list r², and z with the sign of the point
//! sum the list
//! ```
//!
//! Along a period L, the nearest image is `|L/2 − |x − a||` away, where a lies opposite to the point.
//! That takes fewer operations than folding the difference itself.

use super::grid::{ENDLESS, Grid};
use super::list::{LIST, List};
use super::near_part::NearPart;
use crate::Bounded;
use crate::field::store::{Chunk, Store};
use crate::field::{Effect, Query, Reading, Trial};
use crate::geometry::contact;
use crate::simd::{MAX_LANES, Simd, SimdLoop, Twin, Vector, bits};

/// It gives `None` if a query is blocked. The grid must take one visit.
pub(super) struct Both<'a> {
    pub grid: &'a Grid,
    pub part: &'a NearPart,
    pub guests: &'a Store,
    pub trial: &'a Trial,
    pub queries: &'a [Query; 2],
    pub list: &'a mut List<f32>,
}

/// For the old and the new point.
#[derive(Clone, Copy)]
struct Points<V> {
    opposite: [[V; 3]; 2],
    /// Half of each period, and zero along an axis without one.
    halves: [V; 3],
    screen: V,
    within: V,
}

impl SimdLoop for Both<'_> {
    type Output = Option<Effect>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Option<Effect> {
        let Self { grid, part, guests, trial, queries, list } = self;
        let contact = contact(trial[1].radius, guests.radius());
        let (limits, folds) =
            (part.limits::<f32>(contact, grid.diagonal), grid.folds(part.range(contact)));
        let (screen, within) = (S::F32::constant(limits.screen), S::F32::constant(limits.within));
        let mut points = Points { opposite: [[screen; 3]; 2], halves: [screen; 3], screen, within };
        for axis in 0..3 {
            let half = if folds[axis] < ENDLESS { 0.5 * folds[axis] } else { 0.0 };
            points.halves[axis] = S::F32::constant(half);
            for (opposite, query) in points.opposite.iter_mut().zip(queries) {
                let own = query.position[axis];
                opposite[axis] = S::F32::constant(own - half.copysign(own));
            }
        }

        let (mut ends, mut sums) = ([Reading::default(); 2], [0.0; 2]);
        let (mut next, mut len, end) = (0, 0, guests.tags().len());
        loop {
            let close;
            (next, len, close) = scan(points, (guests.chunks(), next..end), list, len);
            for (end, lanes) in close.into_iter().enumerate() {
                for slot in bits(lanes.into()).map(|lane| next - S::F32::LANES + lane) {
                    ends[end] =
                        ends[end] + part.meet(&queries[end], (guests, slot), [0.0; 3], folds)?;
                }
            }
            if len >= LIST || next >= end {
                let [value, magnitude] = list.sum::<Twin<S::F32>>(part, std::mem::take(&mut len));
                sums = [sums[0] + value, sums[1] + magnitude];
            }
            if next >= end {
                break;
            }
        }
        let bound =
            part.bound_of::<f32>(&limits, List::<f32>::additions(S::F32::LANES) + 1, sums[1]);
        let listed = Bounded { value: sums[0], bound }.scaled(trial[1].valence);
        Some(Effect::of(trial, ends) + Effect::clear(listed))
    }
}

/// Lists the guests in some slots. It stops after a vector that fills the list or has close guests,
/// and returns the next slot, the list's length and their lanes. It calls nothing, so that its vectors
/// stay in registers.
#[inline(always)]
fn scan<V: Vector<Real = f32>>(
    Points { opposite, halves, screen, within }: Points<V>,
    (chunks, slots): (&[Chunk], std::ops::Range<usize>),
    list: &mut List<f32>,
    mut len: usize,
) -> (usize, usize, [u32; 2]) {
    let (mut next, zero) = (slots.start, V::constant(0.0));
    while next < slots.end && len < LIST {
        let (Chunk(rows), lane) =
            (&chunks[next / MAX_LANES], next % MAX_LANES / V::LANES * V::LANES);
        let mut squared = [zero; 2];
        for axis in 0..3 {
            let guests = V::load(&rows[axis][lane..]);
            for (squared, opposite) in squared.iter_mut().zip(opposite) {
                let along = (guests - opposite[axis]).abs() - halves[axis];
                *squared = if axis == 0 { along * along } else { along.mul_add(along, *squared) };
            }
        }
        let ([old, new], valences) = (squared, V::load(&rows[3][lane..]));
        next += V::LANES;
        if old.min(new).below(screen) != 0 {
            let close = [old.below(screen), new.below(screen)];
            len = list.push(len, [old, zero - valences], old.below(within) & !close[0]);
            return (next, list.push(len, [new, valences], new.below(within) & !close[1]), close);
        }
        len = list.push(len, [old, zero - valences], old.below(within));
        len = list.push(len, [new, valences], new.below(within));
    }
    (next, len, [0; 2])
}
