//! Bins the distances from a few centres to the ions around them, in SIMD lanes.
//!
//! Distances are taken in f32. One that rounding could put in another bin is taken again in f64,
//! so the counts are those of a plain f64 loop.
//!
//! ```text
//! for centre in centres, for ion in nearby:
//!     counts[centre's species][ion's species][floor(r / width)] += 1
//! ```

use super::search::Ion;
use super::shells::ContactBins;
use crate::analysis::bins::Bins;
use crate::geometry::{self, widen};
use crate::simd::{Simd, SimdLoop, Vector, bits, splat_point, squared_distance};

/// The most candidates that are binned at a time.
const ROOM: usize = 1024;

/// Candidates that are screened before the survivors are binned: a bit for each.
const WORD: usize = u64::BITS as usize;

/// A bin has this many ticks. Seven roundoffs, over at most 4,096 bins, are under half a tick.
const TICKS: u32 = 256;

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
}

impl Counter<'_> {
    /// Counts one pair in f64, in `counts[centre's species][neighbour's species][bin]`.
    #[inline(always)]
    fn count(&self, (centre, shift): (&Ion, [f64; 3]), neighbour: Ion, counts: &mut [u64]) {
        let (from, to) = (widen(centre.position), widen(neighbour.position));
        let apart = [to[0] - from[0], to[1] - from[1], to[2] - from[2]];
        let squared = geometry::squared_distance(apart, shift);
        let widths = squared.sqrt() / self.bins.width;
        let pair = centre.species as usize * self.kinds + neighbour.species as usize;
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
    /// One axis after another, each with room for whole words.
    axes: Vec<f32>,
    species: Vec<u32>,
    pub len: usize,
}

impl Nearby {
    /// For a system of so many ions.
    pub fn new(ions: usize) -> Self {
        let room = ions.next_multiple_of(WORD).min(ROOM);
        Self { axes: vec![0.0; 3 * room], species: vec![0; room], len: 0 }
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
        self.len += taken.len();
        rest
    }
}

/// Adds the pairs of each centre and each candidate to `counts`.
pub(crate) struct Binning<'a> {
    pub counter: &'a Counter<'a>,
    pub centres: &'a [Ion],
    /// From the centres to the images of them that are meant, in Å.
    pub shift: [f64; 3],
    pub candidates: &'a Nearby,
    /// Whether the candidates begin with the centres after the first. Each such pair counts once.
    pub is_mutual: bool,
    pub counts: &'a mut [u64],
}

impl SimdLoop for Binning<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let Self { counter, candidates: Nearby { axes, species, len }, counts, shift, .. } = self;
        let blur = if shift == [0.0; 3] { 0.0 } else { counter.blur };
        let limit = S::F32::constant(1.000_001 * (counter.reach + blur).powi(2));
        let guard = 1 + (blur * f64::from(TICKS) / counter.bins.width).ceil().min(128.0) as u32;
        let per_tick = S::F32::constant(f64::from(TICKS) / counter.bins.width);
        // Squares of distances within such narrow bins could underflow in f32.
        let plain = if counter.bins.width < 1e-12 { 0..0 } else { counter.far..counter.bins.len };
        let axes = [0, 1, 2].map(|axis| &axes[axis * species.len()..]);
        let mut ticks = [0.0; WORD];
        for (index, centre) in self.centres.iter().enumerate() {
            let image = |axis: usize| (f64::from(centre.position[axis]) + shift[axis]) as f32;
            let point = splat_point::<S::F32>([image(0), image(1), image(2)]);
            let own = centre.species as usize * counter.kinds * counter.stride;
            for start in (0..*len).step_by(WORD) {
                let (left, mut within) = (WORD.min(len - start), 0);
                let word = axes.map(|axis| &axis[start..start + WORD]);
                let species = &species[start..start + WORD];
                for at in (0..left).step_by(S::F32::LANES) {
                    let squared = squared_distance(
                        point,
                        [
                            S::F32::load(&word[0][at..]),
                            S::F32::load(&word[1][at..]),
                            S::F32::load(&word[2][at..]),
                        ],
                    );
                    within |= u64::from(squared.below(limit)) << at;
                    (squared.sqrt() * per_tick).store(&mut ticks[at..]);
                }
                within &= u64::MAX >> (WORD - left);
                if self.is_mutual && start == 0 {
                    within &= u64::MAX << index;
                }
                for lane in bits(within) {
                    let (tick, slot) = (ticks[lane] as u32, lane % WORD);
                    let bin = (tick / TICKS) as usize;
                    if plain.contains(&bin) && (guard..TICKS - guard).contains(&(tick % TICKS)) {
                        counts[own + species[slot] as usize * counter.stride + bin] += 1;
                    } else {
                        let position = word.map(|axis| axis[slot]);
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
}
