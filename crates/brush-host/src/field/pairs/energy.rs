//! The energy of all pairs, summed one by one.
//!
//! ```text
//! for i in ions, for j < i:  energy += l_B z_i z_j / r
//! ```

use std::f64::consts::PI;
use std::ops::Range;

use super::rough;
use super::rounding::rounding_bound;
use crate::Bounded;
use crate::System;
use crate::engine::Engine;
use crate::simd::{
    MAX_LANES, Real, Simd, SimdLoop, Vector, load_points, splat_point, squared_distance,
};
use crate::system::Charge;

/// Hosts per task, and guests per tile: 10 KiB of the first-level cache.
const TILE: usize = 256;

/// The ions, and their tiles of at most `size`.
fn tiles(system: &System, positions: &[[f32; 3]], size: usize) -> (Vec<Charge>, Vec<Range<usize>>) {
    let tile = |start: usize| start..positions.len().min(start + size);
    let mut charges = Vec::with_capacity(positions.len());
    system.charges(positions).for_each(|charge| charges.push(charge));
    (charges, (0..positions.len()).step_by(size).map(tile).collect())
}

/// The sum of `l_B z_i z_j / r` over all pairs, in kT, with the pairs between tiles summed roughly
/// in precision `P`.
pub(in crate::field) fn rough<P: Real>(
    engine: &Engine,
    system: &System,
    positions: &[[f32; 3]],
) -> Bounded {
    let (charges, tiles) = tiles(system, positions, rough::TILE);
    let sum = |(): &mut (), index: usize, hosts: &Range<usize>| {
        rough::pairs::<P>(engine, &charges, hosts.clone(), &tiles[..index])
    };
    engine.map(&tiles, || (), sum).into_iter().sum::<Bounded>().scaled(system.bjerrum_length())
}

/// The bound in kT that [`rough`] has in f32, for ions spread evenly over a ball of this volume.
pub(in crate::field) fn narrow_bound(system: &System) -> f64 {
    let charge = system.total_magnitude();
    let radius = libm::cbrt(0.75 / PI * system.container().volume());
    rounding_bound::<f32>(
        rough::ROUNDINGS,
        0.6 * system.bjerrum_length() * charge * charge / radius,
    )
}

/// The same sum in full f64.
pub(in crate::field) fn exact(engine: &Engine, system: &System, positions: &[[f32; 3]]) -> f64 {
    let (charges, tiles) = tiles(system, positions, TILE);
    let sums = engine.map(
        &tiles,
        || (),
        |(), index, hosts| {
            engine.run(Pairs { charges: &charges, hosts: hosts.clone(), guests: &tiles[..index] })
        },
    );
    system.bjerrum_length() * sums.iter().sum::<f64>()
}

/// `Σ z_i z_j / r` in e²/Å over the pairs within `hosts`, and those between `hosts` and `guests`.
pub(super) struct Pairs<'a> {
    pub charges: &'a [Charge],
    pub hosts: Range<usize>,
    pub guests: &'a [Range<usize>],
}

impl SimdLoop for Pairs<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<S: Simd>(self) -> f64 {
        let hosts = &self.charges[self.hosts];
        let mut total = 0.0;
        for guests in self.guests {
            for lanes in hosts.chunks(2 * S::F64::LANES) {
                total += between::<S::F64, false>(lanes, &self.charges[guests.clone()]);
            }
        }
        for (index, lanes) in hosts.chunks(2 * S::F64::LANES).enumerate() {
            total += between::<S::F64, false>(lanes, &hosts[..index * 2 * S::F64::LANES]);
            total += 0.5 * between::<S::F64, true>(lanes, lanes);
        }
        total
    }
}

/// The energy between at most two vectors of hosts and any number of guests, in e²/Å. If they are
/// the `SAME` ions, each pair counts twice and no ion meets itself.
#[inline(always)]
fn between<V: Vector<Real = f64>, const SAME: bool>(hosts: &[Charge], guests: &[Charge]) -> f64 {
    // Spare lanes repeat the first host, without its charge.
    let mut axes = hosts[0].position.map(|coordinate| [coordinate; MAX_LANES]);
    let mut valences = [0.0; MAX_LANES];
    for (lane, host) in hosts.iter().enumerate() {
        for (axis, coordinate) in axes.iter_mut().zip(host.position) {
            axis[lane] = coordinate;
        }
        valences[lane] = host.valence;
    }
    let points: [[V; 3]; 2] = [load_points(&axes, 0), load_points(&axes, V::LANES)];
    let mut potentials = [V::splat(0.0); 2];
    for guest in guests {
        let (position, valence) = (splat_point(guest.position), V::splat(guest.valence));
        for (potential, point) in potentials.iter_mut().zip(points) {
            let squared = squared_distance(point, position);
            let (mut y, mut p) = squared.rsqrt_factors();
            if SAME {
                let least = V::splat(f64::MIN_POSITIVE);
                (y, p) = (y.zero_where_below(squared, least), p.zero_where_below(squared, least));
            }
            *potential = (y * valence).mul_add(p, *potential);
        }
    }
    let high = potentials[1] * V::load(&valences[V::LANES..]);
    V::RSQRT_SCALE * potentials[0].mul_add(V::load(&valences), high).sum()
}
