//! Tables of the cosines and sines that waves are products of.

use std::f64::consts::PI;

use super::modes::{Line, Modes, SIDE};
use crate::simd::Vector;

/// Terms of the series of the sine and the cosine. The next is below 2⁻⁶² up to a right angle.
const TERMS: usize = 12;

/// The inverse factorials of the even numbers and of the odd ones, the highest first.
const SERIES: [[f64; 2]; TERMS] = {
    let (mut series, mut factorial, mut n) = ([[0.0; 2]; TERMS], 1.0, 0);
    while n < 2 * TERMS {
        series[TERMS - 1 - n / 2][n % 2] = 1.0 / factorial;
        n += 1;
        factorial *= n as f64;
    }
    series
};

/// Fills one line of each entry of `table` with its factor at up to eight points, a point to a lane.
/// No coordinate may exceed half its period.
#[inline(always)]
pub(super) fn tabulate<V: Vector<Real = f64>, const LINES: usize>(
    modes: &Modes,
    points: &[[f64; 3]],
    table: &mut [[Line; LINES]],
    line: usize,
) {
    for axis in 0..3 {
        let (mut halves, scale) = (Line::default(), PI / modes.periods[axis]);
        for (half, point) in halves.0.iter_mut().zip(points) {
            *half = scale * point[axis];
        }
        let (before, own) =
            table[..modes.factors[axis].end].split_at_mut(modes.factors[axis].start);
        let (first, rest) = own.split_at_mut(1);
        first[0][line] = Line([1.0; SIDE]);
        for at in (0..SIDE).step_by(V::LANES) {
            let half = V::load(&halves.0[at..]);
            let (square, mut cos, mut sin) = (half * half, V::splat(0.0), V::splat(0.0));
            for [even, odd] in SERIES {
                cos = cos.neg_mul_add(square, V::splat(even));
                sin = sin.neg_mul_add(square, V::splat(odd));
            }
            sin = sin * half;
            if let (2, [.., to_cos, to_sin]) = (axis, &mut *before) {
                cos.store(&mut to_cos[line].0[at..]);
                sin.store(&mut to_sin[line].0[at..]);
            }
            let turn = [sin.neg_mul_add(sin, cos * cos), (sin + sin) * cos];
            [cos, sin] = turn;
            for [to_cos, to_sin] in rest.as_chunks_mut().0 {
                cos.store(&mut to_cos[line].0[at..]);
                sin.store(&mut to_sin[line].0[at..]);
                (cos, sin) =
                    (sin.neg_mul_add(turn[1], cos * turn[0]), cos.mul_add(turn[1], sin * turn[0]));
            }
        }
    }
}
