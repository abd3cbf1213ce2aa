//! Periodic images: wrapping, the nearest one, and all that are near. Lengths are in Å.
//!
//! Along an axis with walls the period is infinite, and nothing here changes a bit.

use super::{squared_distance, widen};

/// A coordinate or a difference, less the nearest multiple of `period`. It is exact, so it is the
/// same on every platform, and opposite arguments give opposite results.
#[inline(always)]
fn fold(length: f64, period: f64) -> f64 {
    if length.abs() <= 0.5 * period {
        length
    } else if length.abs() <= 1.25 * period {
        length - period.copysign(length)
    } else {
        libm::remainder(length, period)
    }
}

/// Along x, y and z.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Periods(pub [f64; 3]);

impl Periods {
    /// The image of a point that is in the cell, or the shortest image of a displacement.
    #[inline(always)]
    pub fn wrap(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        [fold(x, self.0[0]), fold(y, self.0[1]), fold(z, self.0[2])]
    }

    /// The position that stands for a point: the nearest in the cell to its image there.
    #[inline(always)]
    pub fn position(self, point: [f64; 3]) -> [f32; 3] {
        let along = |axis: usize| {
            let rounded = fold(point[axis], self.0[axis]) as f32;
            let is_beyond = f64::from(rounded.abs()) > 0.5 * self.0[axis];
            if is_beyond { rounded.abs().next_down().copysign(rounded) } else { rounded }
        };
        [along(0), along(1), along(2)]
    }

    /// The same for many positions. Those that are not finite stay, to be refused as they are.
    pub fn wrap_all(self, positions: &mut [[f32; 3]]) {
        let finite = positions.iter_mut().filter(|position| position.iter().all(|x| x.is_finite()));
        finite.for_each(|position| *position = self.position(widen(*position)));
    }

    /// From `b`'s nearest image to `a`.
    #[inline(always)]
    pub fn separation(self, a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
        self.wrap([a[0] - b[0], a[1] - b[1], a[2] - b[2]])
    }

    #[inline(always)]
    pub fn squared_distance(self, a: [f64; 3], b: [f64; 3]) -> f64 {
        squared_distance(self.separation(a, b), [0.0; 3])
    }

    #[inline]
    pub fn overlap(self, a: [f32; 3], b: [f32; 3], contact: f64) -> bool {
        self.squared_distance(widen(a), widen(b)) < contact * contact
    }

    /// Visits each shift by whole periods that brings some of a box in the cell, given by its range
    /// along each axis, within `reach` of the cell. That includes no shift at all.
    #[inline]
    pub fn shifts(self, ranges: [[f64; 2]; 3], reach: f64, mut visit: impl FnMut([f64; 3])) {
        let along = |axis: usize| {
            let (period, [low, high]) = (self.0[axis], ranges[axis]);
            let images =
                |gap: f64| if gap > reach { 0 } else { ((reach - gap) / period) as i32 + 1 };
            let all = -images(0.5 * period - high)..=images(0.5 * period + low);
            all.map(move |image| if image == 0 { 0.0 } else { f64::from(image) * period })
        };
        let (xs, ys) = (along(0), along(1));
        for z in along(2) {
            for y in ys.clone() {
                xs.clone().for_each(|x| visit([x, y, z]));
            }
        }
    }

    /// Visits each image of a point in the cell that is within `reach` of the cell.
    #[inline]
    pub fn images(self, point: [f64; 3], reach: f64, mut visit: impl FnMut([f64; 3])) {
        if (0..3).all(|axis| 0.5 * self.0[axis] - point[axis].abs() > reach) {
            return visit(point);
        }
        self.shifts(point.map(|x| [x; 2]), reach, |shift| {
            visit([point[0] + shift[0], point[1] + shift[1], point[2] + shift[2]]);
        });
    }
}
