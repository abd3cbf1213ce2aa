//! The energy between two sets of ions, with no more digits than a bounded energy needs.
//!
//! ```text
//! for host in hosts, for guest in guests:
//!     energy += z z′ / r;  magnitude += |z z′| / r
//! bound = the relative error of a term × magnitude
//! ```

use std::marker::PhantomData;
use std::ops::Range;

use super::energy::Pairs;
use super::rounding::{PAIR_ERROR, rounding_bound};
use crate::Bounded;
use crate::engine::Engine;
use crate::simd::{
    MAX_LANES, ROUGH_ERROR, Real, Simd, SimdLoop, Vector, load_points, splat_point,
    squared_distance,
};
use crate::system::Charge;

/// The hosts and the guests that meet at a time.
pub(super) const TILE: usize = 128;

/// In f32, terms are added in fours, and four of those before the sum goes on in f64.
const FOUR: usize = 4;

/// The roundings that a term meets in f32. The first addition of each kind is to zero.
pub(super) const ROUNDINGS: f64 = PAIR_ERROR + 2.0 * (FOUR - 1) as f64;

/// `Σ z_i z_j / r` in e²/Å within `hosts`, exactly, and between them and `guests` in precision `P`.
pub(in crate::field) fn pairs<P: Real>(
    engine: &Engine,
    charges: &[Charge],
    hosts: Range<usize>,
    guests: &[Range<usize>],
) -> Bounded {
    Bounded::exact(engine.run(Pairs { charges, hosts: hosts.clone(), guests: &[] }))
        + engine.run(Between { charges, hosts, guests, precision: PhantomData::<P> })
}

struct Between<'a, P> {
    charges: &'a [Charge],
    hosts: Range<usize>,
    guests: &'a [Range<usize>],
    precision: PhantomData<P>,
}

impl<P: Real> SimdLoop for Between<'_, P> {
    type Output = Bounded;

    #[inline(always)]
    fn run<S: Simd>(self) -> Bounded {
        let (mut value, mut magnitude) = (0.0, 0.0);
        let (mut axes, mut tile) = ([[P::from(0.0); TILE]; 3], [[P::from(0.0); 3]; TILE]);
        let lanes = P::Line::<S>::LANES;
        let stroke = if P::IS_F64 { TILE } else { FOUR * FOUR };
        for hosts in self.charges[self.hosts].chunks(TILE) {
            // Spare lanes repeat the last host, and are not used.
            for (axis, column) in axes.iter_mut().enumerate() {
                for (lane, coordinate) in column.iter_mut().enumerate() {
                    *coordinate = P::round(hosts[lane.min(hosts.len() - 1)].position[axis]);
                }
            }
            // The potential of the positive guests, and the magnitude of the negative ones'.
            let mut potentials = [[0.0; TILE]; 2];
            let guests =
                self.guests.iter().flat_map(|range| self.charges[range.clone()].chunks(TILE));
            for run in guests.flat_map(|tile| tile.chunk_by(|a, b| a.valence == b.valence)) {
                for (point, guest) in tile.iter_mut().zip(run) {
                    *point = guest.position.map(P::round);
                }
                let weight = run[0].valence.abs();
                let potentials = &mut potentials[usize::from(run[0].valence < 0.0)];
                for at in (0..hosts.len()).step_by(lanes) {
                    let points = load_points::<P::Line<S>, TILE>(&axes, at);
                    let (mut sums, mut totals) = ([P::from(0.0); MAX_LANES], [0.0; MAX_LANES]);
                    for guests in tile[..run.len()].chunks(stroke) {
                        inverse_distances(points, guests).store(&mut sums);
                        for lane in 0..lanes {
                            totals[lane] += sums[lane].into();
                        }
                    }
                    for (potential, total) in potentials[at..at + lanes].iter_mut().zip(totals) {
                        *potential += weight * total;
                    }
                }
            }
            for (lane, host) in hosts.iter().enumerate() {
                let (positive, negative) = (potentials[0][lane], potentials[1][lane]);
                value += host.valence * (positive - negative);
                magnitude += host.valence.abs() * (positive + negative);
            }
        }
        let bound = rounding_bound::<P>(ROUNDINGS, magnitude) + ROUGH_ERROR * magnitude;
        Bounded { value, bound }.scaled(P::Line::<S>::ROUGH_SCALE)
    }
}

/// `Σ 1/r` over the guests for a vector of hosts, before [`Vector::ROUGH_SCALE`].
#[inline(always)]
fn inverse_distances<V: Vector>(hosts: [V; 3], guests: &[[V::Real; 3]]) -> V {
    let mut total = V::constant(0.0);
    let (fours, rest) = guests.as_chunks::<FOUR>();
    for four in fours {
        total = total + few(hosts, four);
    }
    total + few(hosts, rest)
}

#[inline(always)]
fn few<V: Vector>(hosts: [V; 3], guests: &[[V::Real; 3]]) -> V {
    let mut sum = V::constant(0.0);
    for &guest in guests {
        let (y, p) = squared_distance(hosts, splat_point(guest)).rough_rsqrt_factors();
        sum = y.mul_add(p, sum);
    }
    sum
}
