//! The brush's inner loop: host ions in SIMD lanes, guests broadcast one by one.
//!
//! ```text
//! for host in lanes, for guest in tile:
//!     old_sum[host] += 1 / |old[host] − guest|
//!     new_sum[host] += 1 / |new[host] − guest|
//!     nearest[host]  = min(nearest[host], |new[host] − guest|²)
//! ```

use super::rounding::CONTACT_BAND;
use crate::field::Pass;
use crate::geometry::{self, contact, widen};
use crate::simd::{Real, Vector, splat_point, squared_distance};

/// The most guests in a tile, which then takes 8 KiB of the first-level cache.
pub(super) const TILE: usize = 256;

/// Guests are summed in strokes of this many, and then the strokes, which keeps rounding small.
pub(super) const STROKE: usize = 16;

/// `Σ 1/r_old` and `Σ 1/r_new` over a tile, before [`Vector::RSQRT_SCALE`], for a vector of hosts;
/// and the least `r_new²` among the guests that are not proven to be beyond `far`.
#[inline(always)]
pub(super) fn pair_loop<V: Vector>(
    old: [V; 3],
    new: [V; 3],
    tile: &[[V::Real; 4]],
    far: f64,
    redone: &mut usize,
) -> [V; 3] {
    let zero = V::constant(0.0);
    let (mut old_sum, mut new_sum, mut nearest) = (zero, zero, V::constant(f64::INFINITY));
    let limit = V::constant(1.0 / (far * V::RSQRT_SCALE));
    let expanded = [Expanded::new(old), Expanded::new(new)];
    for guests in tile.chunks(STROKE) {
        let mut parts = [zero; 2];
        if far.is_finite() && V::Real::IS_F64 {
            parts = stroke(expanded, guests, &mut V::constant(0.0));
        } else if far.is_finite() {
            parts = stroke([old, new], guests, &mut V::constant(0.0));
        }
        // All terms are positive, so a sum below 1/far proves that every guest is beyond it.
        if !far.is_finite() || parts[0].below(limit) & parts[1].below(limit) != (1 << V::LANES) - 1
        {
            *redone += 1;
            parts = stroke([old, new], guests, &mut nearest);
        }
        old_sum = old_sum + parts[0];
        new_sum = new_sum + parts[1];
    }
    [old_sum, new_sum, nearest]
}

#[inline(always)]
fn stroke<V: Vector>(
    hosts: [impl Points<V>; 2],
    guests: &[[V::Real; 4]],
    nearest: &mut V,
) -> [V; 2] {
    let mut sums = [V::constant(0.0); 2];
    // Unrolled, since the loop's own counting competes with the arithmetic for the same ports.
    let (twos, rest) = guests.as_chunks::<2>();
    for &[a, b] in twos {
        pair(hosts, a, &mut sums, nearest);
        pair(hosts, b, &mut sums, nearest);
    }
    for &guest in rest {
        pair(hosts, guest, &mut sums, nearest);
    }
    sums
}

#[inline(always)]
fn pair<V: Vector>(
    [old, new]: [impl Points<V>; 2],
    [x, y, z, square]: [V::Real; 4],
    sums: &mut [V; 2],
    nearest: &mut V,
) {
    let (guest, square) = (splat_point([x, y, z]), V::splat(square));
    let (to_old, to_new) = (old.squared_to(guest, square), new.squared_to(guest, square));
    *nearest = nearest.min(to_new);
    let (y, p) = to_old.rsqrt_factors();
    sums[0] = y.mul_add(p, sums[0]);
    let (y, p) = to_new.rsqrt_factors();
    sums[1] = y.mul_add(p, sums[1]);
}

/// A point in each lane.
trait Points<V>: Copy {
    /// `r²` to a guest whose squared length is `square`.
    fn squared_to(self, guest: [V; 3], square: V) -> V;
}

impl<V: Vector> Points<V> for [V; 3] {
    #[inline(always)]
    fn squared_to(self, guest: [V; 3], _: V) -> V {
        squared_distance(self, guest)
    }
}

/// Points h that give `r²` as `|h|² + |g|² - 2 h·g`: four operations in place of six. The terms
/// cancel for near pairs, so this serves only in f64, and only beyond [`far_distance`].
#[derive(Clone, Copy)]
struct Expanded<V> {
    twice: [V; 3],
    square: V,
}

impl<V: Vector> Expanded<V> {
    #[inline(always)]
    fn new([x, y, z]: [V; 3]) -> Self {
        Self { twice: [x + x, y + y, z + z], square: z.mul_add(z, y.mul_add(y, x * x)) }
    }
}

impl<V: Vector> Points<V> for Expanded<V> {
    #[inline(always)]
    fn squared_to(self, [x, y, z]: [V; 3], square: V) -> V {
        let sum = self.twice[0].neg_mul_add(x, self.square + square);
        self.twice[2].neg_mul_add(z, self.twice[1].neg_mul_add(y, sum))
    }
}

/// The distance in Å beyond which a pair needs no overlap test and, in f64, [`Expanded`] keeps
/// within the rounding bound of a plain sum over all ions (docs/method.md). Infinite if too few pairs
/// are that far apart.
pub(super) fn far_distance<P: Real>(pass: &Pass<'_>) -> f64 {
    // A stroke's sum is typically 1.2 STROKE / R in a ball of radius R, and must stay below 1/far.
    const LEAST_RATIO: f64 = 2.0 * STROKE as f64;
    let count = pass.positions.len();
    // Within R of the origin, the expansion's relative error in 1/r is 7 (R/r)² roundoffs.
    let ratio = if P::IS_F64 { (count as f64 / 8.0).sqrt() } else { f64::INFINITY };
    if ratio < LEAST_RATIO || count < 2 * TILE || count < 16 * pass.ions.species_ends.len() {
        return f64::INFINITY;
    }
    let square = |&point| geometry::squared_distance(widen(point), [0.0; 3]);
    let reach = pass.positions.iter().chain(pass.trials).map(square).fold(0.0, f64::max).sqrt();
    let largest = pass.ions.radius.iter().copied().fold(0.0, f64::max);
    let far = (reach / ratio).max((1.0 + CONTACT_BAND) * contact(largest, largest));
    if far * LEAST_RATIO <= reach { far } else { f64::INFINITY }
}
