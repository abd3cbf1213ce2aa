//! What the opened leaves add to a reading: their pairs, and whom a query touches.
//!
//! ```text
//! for leaf in opened, for point in those that opened it, for guest in leaf:
//!     if guest is close:  take it in by itself, in f64
//!     else:               sum[point] += z / r
//! ```

use super::walk::{Mask, PARTY};
use crate::Bounded;
use crate::field::pairs::rounding::{CONTACT_BAND, PAIR_ERROR, rounding_bound};
use crate::field::pairs::term::meet;
use crate::field::store::{FAR, Guests, Store};
use crate::field::{Query, Reading};
use crate::geometry::contact;
use crate::simd::{MAX_LANES, Real, Vector, bits, splat_point, squared_distance};

/// Takes in the guests in `lanes`, counted from `first`, which are too close for the SIMD loop.
#[cold]
fn meet_all(reading: &mut Option<Reading>, query: &Query, leaf: &Store, first: usize, lanes: u32) {
    for slot in bits(lanes.into()).map(|lane| first + lane) {
        let met = meet(query, leaf.get(slot), leaf.tags()[slot]);
        *reading = reading.zip(met).map(|(sum, met)| sum + met);
    }
}

/// Adds each leaf to the readings in its mask.
#[inline(always)]
pub(super) fn add<V: Vector>(
    queries: &[Query],
    leaves: &[(&Store, Mask)],
    readings: &mut [Option<Reading>],
) {
    let zero = V::constant(0.0);
    // For each query, the sum of the terms and a bound on that of their magnitudes; its number of
    // leaves, and the chunks in the longest.
    let (mut totals, mut counts, mut longest) = ([[zero; 2]; PARTY], [0; PARTY], [0; PARTY]);
    let mut points = [[V::Real::from(0.0); 3]; PARTY];
    for (point, query) in points.iter_mut().zip(queries) {
        *point = query.position.map(V::Real::round);
    }
    for (index, &(leaf, mask)) in leaves.iter().enumerate() {
        let mut next = leaves.get(index + 1).map_or(leaf, |next| next.0).iter();
        // No term in a lane exceeds that of the largest valence at the least distance.
        let most =
            V::constant((leaf.chunks().len() * MAX_LANES / V::LANES) as f64 * leaf.heaviest());
        for each in bits(mask.into()) {
            let reach = contact(queries[each].radius, leaf.radius());
            let screen = V::constant((1.0 + CONTACT_BAND) * reach * reach);
            let (query, reading) = (&queries[each], &mut readings[each]);
            let [sum, nearest] =
                pairs::<V>((query, points[each], screen), leaf, reading, &mut next);
            let (y, p) = nearest.rsqrt_factors();
            totals[each] = [totals[each][0] + sum, (y * most).mul_add(p, totals[each][1])];
            (counts[each], longest[each]) =
                (counts[each] + 1, longest[each].max(leaf.chunks().len()));
        }
    }
    for (each, reading) in readings.iter_mut().enumerate() {
        // Beside the pair's error, the valence is rounded and multiplied in, and the term passes
        // through the additions within its leaf, between leaves and across lanes.
        let additions = longest[each] * MAX_LANES / V::LANES + counts[each] + 4;
        let [sum, magnitude] = totals[each];
        let bound = rounding_bound::<V::Real>(PAIR_ERROR + 2.0 + additions as f64, magnitude.sum());
        let near = Bounded { value: sum.sum(), bound }.scaled(V::RSQRT_SCALE);
        *reading = reading.map(|sum| sum + Reading::clear(near));
    }
}

/// `Σ z/r` over a leaf before [`Vector::RSQRT_SCALE`], and the least `r²` in that sum, lane by lane.
/// Guests whose `r²` is below `screen` go to the reading instead. Meanwhile `next` enters the cache.
#[inline(always)]
fn pairs<'a, V: Vector>(
    (query, point, screen): (&Query, [V::Real; 3], V),
    leaf: &Store,
    reading: &mut Option<Reading>,
    next: &mut impl Iterator<Item = Guests<'a>>,
) -> [V; 2] {
    let point = splat_point::<V>(point);
    let far = V::constant(f64::from(FAR * FAR));
    let mut sums = [V::constant(0.0), far];
    for chunk in leaf.iter() {
        next.next().inspect(Guests::prefetch);
        for at in (0..MAX_LANES / V::LANES).map(|vector| vector * V::LANES) {
            let (guests, valences) = chunk.load::<V>(at);
            sums = with_terms(sums, squared_distance(point, guests), valences);
        }
    }
    if sums[1].below(screen) == 0 {
        return sums;
    }
    // A guest is close, so the leaf is gone through again with care.
    sums = [V::constant(0.0), far];
    for (index, chunk) in leaf.iter().enumerate() {
        for at in (0..MAX_LANES / V::LANES).map(|vector| vector * V::LANES) {
            let (guests, valences) = chunk.load::<V>(at);
            let squared = squared_distance(point, guests);
            let close = squared.below(screen);
            if close != 0 {
                meet_all(reading, query, leaf, index * MAX_LANES + at, close);
            }
            // Those lanes lose their charge, and move far away.
            let moved = squared + (far - far.zero_where_below(squared, screen));
            sums = with_terms(sums, moved, valences.zero_where_below(squared, screen));
        }
    }
    sums
}

#[inline(always)]
fn with_terms<V: Vector>([sum, nearest]: [V; 2], squared: V, valences: V) -> [V; 2] {
    let (y, p) = squared.rsqrt_factors();
    [(y * valences).mul_add(p, sum), nearest.min(squared)]
}
