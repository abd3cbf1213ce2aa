//! The near part of the energy, and of its slope when a slit is stretched, in f64.
//!
//! ```text
//! for host in charges, for guest in the earlier ones within reach, images included:
//!     energy += z z′ near(r)
//!     slope  += z z′ near′(r) (Δz / r) (W − W′)
//! ```

use std::ops::{Add, Range};

use super::grid::{ENDLESS, Visit};
use super::list::{LIST, List};
use super::near::Scratch;
use super::near_part::{NearPart, squared_length};
use super::sum::Layer;
use crate::Bounded;
use crate::engine::Engine;
use crate::field::store::Store;
use crate::geometry::POINT;
use crate::simd::{Simd, SimdLoop, Twin, Vector};

/// The hosts that a thread takes at a time.
const HOSTS: usize = 256;

/// W: how far a height in a slit moves when the slit's middle half is stretched by a unit length.
/// It rises evenly from −½ to ½. `half` is the distance from the mid-plane to a wall.
pub(crate) fn stretch(height: f64, half: f64) -> f64 {
    (height / half).clamp(-0.5, 0.5)
}

/// Over the Bjerrum length.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    /// In e²/Å.
    pub energy: Bounded,
    /// Its rise with a slit's [`stretch`], in e²/Å².
    pub slope: f64,
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { energy: self.energy + other.energy, slope: self.slope + other.slope }
    }
}

/// Over all pairs of different charges. The slope is summed if a slit's `half` width is given.
pub(super) fn near_totals(
    engine: &Engine,
    layers: &[Layer],
    part: &NearPart,
    half: Option<f64>,
) -> Totals {
    let mut tasks = Vec::new();
    for (layer, Layer { cells, .. }) in layers.iter().enumerate() {
        // Small cells go together, and a large one in pieces.
        let mut hosts = HOSTS;
        for (cell, store) in cells.iter().enumerate() {
            for first in (0..store.tags().len()).step_by(HOSTS) {
                let slots = first..store.tags().len().min(first + HOSTS);
                if hosts + slots.len() > HOSTS {
                    tasks.push((layer, Vec::new()));
                    hosts = 0;
                }
                hosts += slots.len();
                tasks.last_mut().expect("one was pushed").1.push((cell, slots));
            }
        }
    }
    let sum = |scratch: &mut Scratch, _, (layer, hosts): &(usize, Vec<_>)| {
        let layers = &layers[..=*layer];
        match half {
            Some(half) => engine.run(Earlier::<true> { layers, hosts, part, half, scratch }),
            None => engine.run(Earlier::<false> { layers, hosts, part, half: 1.0, scratch }),
        }
    };
    engine.map(&tasks, Scratch::default, sum).into_iter().fold(Totals::default(), Add::add)
}

/// Pairs some hosts of the last layer with all that come before them: in earlier layers, cells or slots.
struct Earlier<'a, const SLOPE: bool> {
    layers: &'a [Layer],
    /// Cells, and slots in them.
    hosts: &'a [(usize, Range<usize>)],
    part: &'a NearPart,
    half: f64,
    scratch: &'a mut Scratch,
}

/// One host in every lane, and what its pairs have come to.
struct Host<'a, V> {
    position: [V; 3],
    valence: V,
    stretch: V,
    per_half: V,
    within: V,
    folds: [V; 3],
    list: &'a mut List<f64>,
    len: usize,
    /// The energy, `Σ |z z′| / r²` and the slope; and how often the list was summed.
    sums: [f64; 3],
    rounds: usize,
}

impl<const SLOPE: bool> SimdLoop for Earlier<'_, SLOPE> {
    type Output = Totals;

    #[inline(always)]
    fn run<S: Simd>(self) -> Totals {
        let Self { layers, hosts, part, half, scratch: Scratch { visits, wide: list, .. } } = self;
        let (own, constant) = (&layers[layers.len() - 1], S::F64::constant);
        let (limits, zero) = (part.limits::<f64>(POINT, own.grid.diagonal), constant(0.0));
        let mut host = Host {
            position: [zero; 3],
            valence: zero,
            stretch: zero,
            per_half: constant(half.recip()),
            within: constant(part.reach * part.reach),
            folds: [zero; 3],
            list,
            len: 0,
            sums: [0.0; 3],
            rounds: 0,
        };
        for (index, Layer { grid, cells, .. }) in layers.iter().enumerate() {
            let (folds, is_one_visit) = (grid.folds(part.reach), grid.is_one_visit(part.reach));
            host.folds = [constant(folds[0]), constant(folds[1]), constant(folds[2])];
            for (cell, slots) in hosts {
                for slot in slots.clone() {
                    let charge = own.cells[*cell].get(slot);
                    for (axis, visits) in visits.iter_mut().enumerate() {
                        if !is_one_visit {
                            grid.visits(axis, charge.position[axis], part.reach, visits);
                        }
                        host.position[axis] = constant(charge.position[axis]);
                    }
                    host.valence = constant(charge.valence);
                    host.stretch = constant(stretch(charge.position[2], half));
                    let end =
                        if index + 1 == layers.len() { (*cell, slot) } else { (usize::MAX, 0) };
                    if is_one_visit {
                        let end = if end.0 == 0 { end.1 } else { cells[0].tags().len() };
                        host.cell::<SLOPE, true>(part, (&cells[0], end), None);
                    } else if folds == [ENDLESS; 3] {
                        host.cells::<SLOPE, false>(part, visits, cells, end);
                    } else {
                        host.cells::<SLOPE, true>(part, visits, cells, end);
                    }
                }
            }
        }
        host.sum::<SLOPE>(part);
        let [value, magnitude, slope] = host.sums;
        // The product of two valences is one more rounding.
        let additions = List::<f64>::additions(S::F64::LANES) + host.rounds + 1;
        let bound = part.bound_of::<f64>(&limits, additions, magnitude);
        Totals { energy: Bounded { value, bound }, slope }
    }
}

impl<V: Vector<Real = f64>> Host<'_, V> {
    /// Lists the guests before a cell and a slot in it.
    #[inline(always)]
    fn cells<const SLOPE: bool, const FOLD: bool>(
        &mut self,
        part: &NearPart,
        [xs, ys, zs]: &[Vec<Visit>; 3],
        cells: &[Store],
        (last, slot): (usize, usize),
    ) {
        for z in zs.iter().filter(|z| z.cell <= last) {
            for y in ys.iter().filter(|y| y.cell + z.cell <= last) {
                let left = part.reach * part.reach - z.gap - y.gap;
                for x in xs {
                    let number = x.cell + y.cell + z.cell;
                    if number > last || x.gap >= left {
                        continue;
                    }
                    let end = if number == last { slot } else { cells[number].tags().len() };
                    self.cell::<SLOPE, FOLD>(
                        part,
                        (&cells[number], end),
                        Some([x.shift, y.shift, z.shift]),
                    );
                }
            }
        }
    }

    /// Lists the first guests of a cell, or of one of its images.
    #[inline(always)]
    fn cell<const SLOPE: bool, const FOLD: bool>(
        &mut self,
        part: &NearPart,
        (store, end): (&Store, usize),
        shift: Option<[f64; 3]>,
    ) {
        let mut next = 0;
        while next < end {
            next = self.scan::<SLOPE, FOLD>(store, next..end, shift);
            if self.len >= LIST {
                self.sum::<SLOPE>(part);
            }
        }
    }

    /// Stops when the list is full, and returns the next slot.
    #[inline(always)]
    fn scan<const SLOPE: bool, const FOLD: bool>(
        &mut self,
        store: &Store,
        slots: Range<usize>,
        shift: Option<[f64; 3]>,
    ) -> usize {
        let (mut next, mut len, half) = (slots.start, self.len, V::constant(0.5));
        while next < slots.end && len < LIST {
            let ((guests, valences), mut apart) = (store.load::<V>(next), self.position);
            for axis in 0..3 {
                apart[axis] = apart[axis] - guests[axis];
                // The shift comes last, which keeps the distance of a near pair exact.
                if let Some(shift) = shift {
                    apart[axis] = apart[axis] + V::constant(shift[axis]);
                }
            }
            let (squared, product) =
                (squared_length::<V, FOLD>(apart, self.folds), self.valence * valences);
            let mask = squared.below(self.within) & ((1 << (slots.end - next).min(V::LANES)) - 1);
            len = if SLOPE {
                // With only a minimum to hand, this is W − W′ through ½ − W′.
                let rest = (half - (guests[2] * self.per_half).min(half)).min(half + half);
                let weight = product * apart[2] * (self.stretch - half + rest);
                self.list.push(len, [squared, product, weight], mask)
            } else {
                self.list.push(len, [squared, product], mask)
            };
            next += V::LANES;
        }
        self.len = len;
        next
    }

    #[inline(always)]
    fn sum<const SLOPE: bool>(&mut self, part: &NearPart) {
        let len = std::mem::take(&mut self.len);
        let parts = if SLOPE {
            self.list.sum_with_slopes::<Twin<V>>(part, len)
        } else {
            let [value, magnitude] = self.list.sum::<Twin<V>>(part, len);
            [value, magnitude, 0.0]
        };
        for (sum, part) in self.sums.iter_mut().zip(parts) {
            *sum += part;
        }
        self.rounds += 1;
    }
}
