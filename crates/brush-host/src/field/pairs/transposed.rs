//! The transposed loop: one point against guests in SIMD lanes.
//!
//! It serves wherever ions must be taken one at a time: the triangle within a group, and the exact
//! sum for a trial that a cheaper tier left open.
//!
//! ```text
//! for guest in set, for point in [old, new]:
//!     if the ion would overlap it at the new point:  give up
//!     sum[point] += z / r;  magnitude[point] += |z| / r
//! ```

use std::marker::PhantomData;

use super::rounding::{CONTACT_BAND, PAIR_ERROR, rounding_bound};
use super::term::meet;
use crate::Bounded;
use crate::engine::Engine;
use crate::field::store::Store;
use crate::field::{Move, Pass, Query, Trial};
use crate::geometry::{contact, widen};
use crate::simd::{MAX_LANES, Real, Simd, SimdLoop, Vector, bits, splat_point, squared_distance};

/// The ions that a thread takes at a time in the sum over all.
const SHARE: usize = 4096;

/// The change of an ion's trial in kT, by the f64 sum over all ions: infinite if it overlaps one.
#[cold]
pub(in crate::field) fn sum_all(
    engine: &Engine,
    pass: &Pass<'_>,
    ion: usize,
    moves: &[Move],
) -> Move {
    let (starts, trial) = (Vec::from_iter((0..moves.len()).step_by(SHARE)), pass.trial(ion));
    let parts =
        engine.map(&starts, <(Vec<_>, Store)>::default, |(positions, guests), _, &start| {
            let share = start..moves.len().min(start + SHARE);
            positions.clear();
            positions.extend(share.clone().map(|other| pass.standing(other, ion, moves)));
            guests.fill(pass.ions, start, positions);
            if share.contains(&ion) {
                guests.hide(ion - start);
            }
            change::<f64>(engine, &trial, guests).map(|change| change.value)
        });
    let coupling = pass.ions.bjerrum_length * pass.ions.valence[ion];
    let change = parts.into_iter().sum::<Option<f64>>().map_or(f64::INFINITY, |sum| coupling * sum);
    Move::exact(moves[ion].accepted, change)
}

/// The potential of `guests` at a trial's new position less that at its old one, in e/Å, summed in
/// precision `P`. `None` if the trial overlaps one of them.
#[inline(always)]
pub(in crate::field) fn change<P: Real>(
    engine: &Engine,
    trial: &Trial,
    guests: &Store,
) -> Option<Bounded> {
    struct Transposed<'a, P>(&'a Trial, &'a Store, PhantomData<P>);

    impl<P: Real> SimdLoop for Transposed<'_, P> {
        type Output = Option<[Bounded; 2]>;

        #[inline(always)]
        fn run<S: Simd>(self) -> Self::Output {
            potentials::<P::Vector<S>>(self.0, self.1)
        }
    }

    engine.run(Transposed::<P>(trial, guests, PhantomData)).map(|[old, new]| new - old)
}

/// The exact overlap test for the slots flagged in `lanes`, counted from `first`.
#[cold]
fn overlaps([_, new]: &Trial, set: &Store, first: usize, lanes: u32) -> bool {
    let query = Query::hard(widen(new.position), new.radius);
    let blocks = |slot: usize| meet(&query, set.get(slot), set.tags()[slot]).is_none();
    bits(lanes.into()).any(|lane| blocks(first + lane))
}

#[inline(always)]
fn potentials<V: Vector>(trial: &Trial, set: &Store) -> Option<[Bounded; 2]> {
    let (zero, reach) = (V::constant(0.0), contact(trial[1].radius, set.radius()));
    let (mut points, screen) = ([[zero; 3]; 2], V::constant((1.0 + CONTACT_BAND) * reach * reach));
    for (point, passage) in points.iter_mut().zip(trial) {
        *point = splat_point(passage.position.map(V::Real::from));
    }
    // For each point, the sum of the terms and that of their magnitudes.
    let mut sums = [[zero; 2]; 2];
    for (index, chunk) in set.iter().enumerate() {
        for at in (0..MAX_LANES / V::LANES).map(|vector| vector * V::LANES) {
            let (guests, valences) = chunk.load::<V>(at);
            for each in 0..2 {
                let squared = squared_distance(points[each], guests);
                let close = if each == 1 { squared.below(screen) } else { 0 };
                if close != 0 && overlaps(trial, set, index * MAX_LANES + at, close) {
                    return None;
                }
                let (y, p) = squared.rsqrt_factors();
                let ([sum, magnitude], weight) = (sums[each], y * valences);
                sums[each] = [weight.mul_add(p, sum), weight.abs().mul_add(p, magnitude)];
            }
        }
    }
    // Beside the pair's error, the valence is rounded and multiplied in, and the term passes
    // through the additions along its lane and across lanes.
    let roundings = PAIR_ERROR + 2.0 + (set.chunks().len() * MAX_LANES / V::LANES + 4) as f64;
    let mut estimates = [Bounded::default(); 2];
    for (estimate, [sum, magnitude]) in estimates.iter_mut().zip(sums) {
        let bound = rounding_bound::<V::Real>(roundings, magnitude.sum());
        *estimate = Bounded { value: sum.sum(), bound }.scaled(V::RSQRT_SCALE);
    }
    Some(estimates)
}
