//! What rounding can do to a sum over pairs. docs/certified.md counts the roundings.

use crate::simd::{RSQRT_ERROR, Real};

/// The relative error of `1/r` for one pair, in unit roundoffs: half that of `r²`, that of the
/// root, and one more where the product of its factors is not fused.
pub(in crate::field) const PAIR_ERROR: f64 = 2.5 + RSQRT_ERROR + 1.0;

/// A rounded `r²` outside this relative distance of the squared contact settles an overlap test.
/// It is 32 f32 roundoffs; `r²` carries at most 5, and the squared contact 2.
pub(in crate::field) const CONTACT_BAND: f64 = 1.0 / (1 << 19) as f64;

/// The error of a sum whose terms are each rounded at most `roundings` times, given the sum of their
/// magnitudes, which was rounded as often and so may have come out low.
#[inline(always)]
pub(in crate::field) fn rounding_bound<P: Real>(roundings: f64, magnitude: f64) -> f64 {
    // With k roundoffs u this is k u / (1 - 2 k u), from above and without the division.
    let relative = roundings * P::ROUNDOFF;
    if P::IS_F64 {
        0.0
    } else if relative <= 0.25 {
        relative * (1.0 + 4.0 * relative) * magnitude
    } else {
        f64::INFINITY
    }
}
