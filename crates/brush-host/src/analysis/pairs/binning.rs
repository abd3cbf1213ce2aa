//! Bins the distances from a few centres to the ions around them, in SIMD lanes.
//!
//! Distances are taken in f32. One that rounding could put in another bin is taken again in f64,
//! so the counts are those of a plain f64 loop.
//!
//! ```text
//! for centre in centres, for ion in nearby:
//!     counts[centre's species][ion's species][floor(r / width)] += 1
//! ```

use bytemuck::{cast_slice, cast_slice_mut};

use super::search::Ion;
use super::shells::ContactBins;
use crate::analysis::bins::Bins;
use crate::geometry::{self, Periods, widen};
use crate::simd::{MAX_LANES, Simd, SimdLoop, Vector};

/// The most candidates that are binned at a time.
const ROOM: usize = 1024;

/// A bin has this many ticks. Those of 4,096 bins are still whole numbers in f32.
const TICKS: u32 = 1024;

/// From here on, f32 has only whole numbers.
const WHOLE: f32 = (1 << 23) as f32;

/// Where each pair is counted.
pub(crate) struct Counter<'a> {
    pub bins: Bins,
    /// For each ordered pair of species, or empty.
    pub near: &'a [ContactBins],
    /// The first ordinary bin that no contact bins reach.
    pub far: usize,
    /// The counts of one pair of species: its ordinary bins, and then any contact bins.
    pub stride: usize,
    pub kinds: usize,
    /// A little beyond the last bin, so that only the binning itself decides a borderline pair.
    pub reach: f64,
    /// How far rounding to f32 can move the image of a centre, in Å.
    pub blur: f64,
    /// If they are given, each pair is taken at its nearest image, and no centre is shifted.
    pub folds: Option<Periods>,
}

impl Counter<'_> {
    /// Counts one pair in f64, in `counts[centre's species][neighbour's species][bin]`.
    #[inline(never)]
    fn count(&self, (centre, shift): (&Ion, [f64; 3]), neighbour: Ion, counts: &mut [u64]) {
        let (from, to) = (widen(centre.position), widen(neighbour.position));
        let apart = [to[0] - from[0], to[1] - from[1], to[2] - from[2]];
        let pair = centre.species as usize * self.kinds + neighbour.species as usize;
        let mut add = |apart| self.add(pair, geometry::squared_distance(apart, shift), counts);
        let Some(periods) = self.folds else { return add(apart) };
        let nearest = periods.wrap(apart);
        match (0..3).all(|axis| nearest[axis].abs() + self.blur < 0.5 * periods.0[axis]) {
            true => add(nearest),
            // Half a period apart, two images are as near.
            false => periods.images(nearest, self.blur, add),
        }
    }

    #[inline(always)]
    fn add(&self, pair: usize, squared: f64, counts: &mut [u64]) {
        let widths = squared.sqrt() / self.bins.width;
        let (bin, start) = (widths as u32 as usize, pair * self.stride);
        if bin < self.bins.len {
            counts[start + bin] += 1;
        }
        if bin < self.far && bin < self.near[pair].end {
            counts[start + self.bins.len + self.near[pair].at(widths * self.bins.width)] += 1;
        }
    }
}

/// Ions that may be near some centres.
pub(crate) struct Nearby {
    /// One axis after another, each with room for whole vectors.
    axes: Vec<f32>,
    species: Vec<u32>,
    pub len: usize,
    /// For each, the bits of a key: its slot, and [`ROOM`] times where its species' counts start.
    keys: Vec<f32>,
    stride: usize,
    /// The squared distances and the keys of those within reach of a centre.
    within: [Vec<f32>; 2],
}

impl Nearby {
    /// For a system of so many ions, with so many counts for each pair of species.
    pub fn new(ions: usize, stride: usize) -> Self {
        let room = ions.next_multiple_of(MAX_LANES).min(ROOM);
        let within = [(); 2].map(|()| vec![0.0; room + MAX_LANES]);
        Self {
            axes: vec![0.0; 3 * room],
            species: vec![0; room],
            len: 0,
            keys: vec![0.0; room],
            stride,
            within,
        }
    }

    /// Takes as many of `ions` as there is room for, and returns the rest.
    pub fn take<'a>(&mut self, ions: &'a [Ion]) -> &'a [Ion] {
        let (taken, rest) = ions.split_at(ions.len().min(self.species.len() - self.len));
        let slots = self.len..self.len + taken.len();
        let (x, rest_of_axes) = self.axes.split_at_mut(self.species.len());
        let (y, z) = rest_of_axes.split_at_mut(self.species.len());
        let [x, y, z] = [x, y, z].map(|axis| &mut axis[slots.clone()]);
        for (slot, (ion, species)) in taken.iter().zip(&mut self.species[slots]).enumerate() {
            ([x[slot], y[slot], z[slot]], *species) = (ion.position, ion.species);
        }
        for (slot, (key, ion)) in (self.len..).zip(self.keys[self.len..].iter_mut().zip(taken)) {
            *key = f32::from_bits((ion.species as usize * self.stride * ROOM + slot) as u32);
        }
        self.len += taken.len();
        rest
    }

    /// Lists those from slot `first` on whose r² from a point is below the `limit`, and returns their
    /// number. If half the periods are given, the point is the one opposite to the centre, and the
    /// nearest image along an axis is `|half − |x − point||` away.
    #[inline(always)]
    fn select<V: Vector<Real = f32>>(
        &mut self,
        first: usize,
        (point, halves): ([V; 3], Option<[V; 3]>),
        limit: V,
    ) -> usize {
        let (room, start, [squares, keys]) =
            (self.species.len(), first - first % V::LANES, &mut self.within);
        let along = |axis: usize| self.axes[axis * room..][start..room].chunks_exact(V::LANES);
        let vectors =
            along(0).zip(along(1)).zip(along(2)).zip(self.keys[start..].chunks_exact(V::LANES));
        let (mut found, mut wanted) = (0, u32::MAX << (first - start));
        for (at, (((x, y), z), own)) in (start..self.len).step_by(V::LANES).zip(vectors) {
            let mut apart = [V::load(x) - point[0], V::load(y) - point[1], V::load(z) - point[2]];
            if let Some(halves) = halves {
                apart = [
                    apart[0].abs() - halves[0],
                    apart[1].abs() - halves[1],
                    apart[2].abs() - halves[2],
                ];
            }
            let squared =
                apart[2].mul_add(apart[2], apart[1].mul_add(apart[1], apart[0] * apart[0]));
            let mask = squared.below(limit) & wanted & ((1 << (self.len - at).min(V::LANES)) - 1);
            squared.store_selected(mask, &mut squares[found..]);
            V::load(own).store_selected(mask, &mut keys[found..]);
            (found, wanted) = (found + mask.count_ones() as usize, u32::MAX);
        }
        found
    }
}

/// Adds the pairs of each centre and each candidate to `counts`.
pub(crate) struct Binning<'a> {
    pub counter: &'a Counter<'a>,
    pub centres: &'a [Ion],
    /// From the centres to the images of them that are meant, in Å.
    pub shift: [f64; 3],
    pub candidates: &'a mut Nearby,
    /// Whether the candidates begin with the centres after the first. Each such pair counts once.
    pub is_mutual: bool,
    pub counts: &'a mut [u64],
}

impl SimdLoop for Binning<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let Self { counter, candidates, counts, shift, .. } = self;
        let blur = match counter.folds {
            // The point opposite to a centre, the way from there and half a period are each rounded.
            Some(_) => 4.0 * counter.blur,
            None if shift == [0.0; 3] => 0.0,
            None => counter.blur,
        };
        let limit = S::F32::constant(1.000_001 * (counter.reach + blur).powi(2));
        // In bins, what the blur and eight roundoffs can do.
        let doubt =
            blur / counter.bins.width + 4.0 * f64::from(f32::EPSILON) * counter.bins.len as f64;
        let guard = (doubt.min(0.5) * f64::from(TICKS)).ceil() as u32;
        let per_tick = S::F32::constant(f64::from(TICKS) / counter.bins.width);
        // Squares of distances within such narrow bins could underflow in f32.
        let plain = if counter.bins.width < 1e-12 { 0..0 } else { counter.far..counter.bins.len };
        let (first_tick, plain_ticks) = (plain.start as u32 * TICKS, plain.len() as u32 * TICKS);
        let sure_ticks = TICKS.saturating_sub(2 * guard);
        let periods = counter.folds.map_or([0.0; 3], |periods| periods.0);
        let halves = periods.map(|period| if period.is_finite() { 0.5 * period } else { 0.0 });
        for (index, centre) in self.centres.iter().enumerate() {
            let (mut point, mut half) = ([limit; 3], [limit; 3]);
            for axis in 0..3 {
                let own = f64::from(centre.position[axis]);
                point[axis] = S::F32::constant(own + shift[axis] - halves[axis].copysign(own));
                half[axis] = S::F32::constant(halves[axis]);
            }
            let first = if self.is_mutual { index } else { 0 };
            let found = match counter.folds {
                Some(_) => candidates.select::<S::F32>(first, (point, Some(half)), limit),
                None => candidates.select::<S::F32>(first, (point, None), limit),
            };
            let Nearby { axes, species, within: [ticks, keys], .. } = &mut *candidates;
            for at in (0..found).step_by(S::F32::LANES) {
                // Adding 2²³ puts the nearest whole number in the lowest bits.
                let below =
                    S::F32::load(&ticks[at..]).sqrt().mul_sub(per_tick, S::F32::constant(0.5));
                (below + S::F32::constant(f64::from(WHOLE))).store(&mut ticks[at..]);
            }
            let own = centre.species as usize * counter.kinds * counter.stride;
            // Each tick gives way to the place of its count, in a loop that the compiler puts in vectors.
            let (places, keys) = (cast_slice_mut::<_, u32>(ticks), cast_slice::<_, u32>(keys));
            let whole = found.next_multiple_of(MAX_LANES);
            for (place, key) in places[..whole].iter_mut().zip(keys) {
                let tick = place.wrapping_sub(WHOLE.to_bits());
                let is_sure = (tick.wrapping_sub(first_tick) < plain_ticks)
                    & (tick.wrapping_sub(guard) % TICKS < sure_ticks);
                *place = if is_sure { key / ROOM as u32 + tick / TICKS } else { u32::MAX };
            }
            for (index, &place) in places[..found].iter().enumerate() {
                if let Some(count) = counts[own..].get_mut(place as usize) {
                    *count += 1;
                } else {
                    let slot = keys[index] as usize % ROOM;
                    let position = [0, 1, 2].map(|axis| axes[axis * species.len() + slot]);
                    counter.count(
                        (centre, shift),
                        Ion { position, species: species[slot] },
                        counts,
                    );
                }
            }
        }
    }
}
