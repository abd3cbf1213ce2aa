//! The near part of the potential at one point, with guests in SIMD lanes.
//!
//! ```text
//! for cell in those within reach, images included, for guest in cell:
//!     if the probe may touch it:  take it in by itself, in f64
//!     else if r < reach:          sum += z near(r);  magnitude += |z| / r²
//! ```
//!
//! Most guests in those cells are beyond the reach. So one loop only lists r² and z of the others,
//! and a second takes the list in full vectors.

use bytemuck::{Zeroable, zeroed_box};

use super::cells::{Cell, Grid, Visit};
use super::kernel::{ENDLESS, Kernel, Limits, Probe, Reading, squared_length};
use crate::geometry::contact;
use crate::simd::{MAX_LANES, Real, Simd, SimdLoop, Twin, Vector, bits};

/// The list is summed once it has this many guests, which keeps the rounding of its sum small.
const LIST: usize = 512;

/// The cells that a probe meets: those with a number below `cells.len()`, and any one `more`.
#[derive(Clone, Copy)]
pub(super) struct Guests<'a> {
    pub cells: &'a [Cell],
    pub more: Option<(usize, &'a Cell)>,
    /// No sphere is larger than this, in Å.
    pub radius: f64,
}

/// Room for a thread to work in.
pub(super) struct Scratch {
    pub visits: [Vec<Visit>; 3],
    pub narrow: Box<List<f32>>,
    pub wide: Box<List<f64>>,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { visits: Default::default(), narrow: zeroed_box(), wide: zeroed_box() }
    }
}

/// r² in Å² and z in e, of guests within the reach.
#[derive(Zeroable)]
#[repr(C, align(64))]
pub(super) struct List<P>([[P; LIST + 3 * MAX_LANES]; 2]);

impl<P: Real> List<P> {
    /// Puts the lanes in `mask` after the first `len` guests, and returns the new length.
    #[inline(always)]
    fn push<V: Vector<Real = P>>(
        &mut self,
        len: usize,
        [squared, valence]: [V; 2],
        mask: u32,
    ) -> usize {
        squared.store_selected(mask, &mut self.0[0][len..]);
        valence.store_selected(mask, &mut self.0[1][len..]);
        len + mask.count_ones() as usize
    }
}

/// Reads the near part in precision `P`. It gives `None` if the probe is blocked.
pub(super) struct Near<'a, P> {
    pub grid: &'a Grid,
    pub kernel: &'a Kernel,
    pub guests: Guests<'a>,
    pub probe: &'a Probe,
    pub visits: &'a mut [Vec<Visit>; 3],
    pub list: &'a mut List<P>,
}

impl<P: Real> SimdLoop for Near<'_, P> {
    type Output = Option<Reading>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Option<Reading> {
        let Self { grid, kernel, guests, probe, visits, list } = self;
        let contact = contact(probe.radius, guests.radius);
        let range = kernel.range(contact);
        let folds = grid.folds(range);
        for (axis, visits) in visits.iter_mut().enumerate() {
            grid.visits(axis, probe.position[axis], range, visits);
        }
        let (limits, reading) = (kernel.limits::<P>(contact, grid.diagonal), Reading::default());
        let mut search =
            Search { kernel, probe, folds, limits, list, len: 0, reading, magnitude: 0.0, sums: 0 };
        if folds == [ENDLESS; 3] {
            search.cells::<P::Vector<S>, false>(guests, visits, range)?;
        } else {
            search.cells::<P::Vector<S>, true>(guests, visits, range)?;
        }
        let Search { mut reading, magnitude, sums, .. } = search;
        let additions = LIST / (2 * P::Vector::<S>::LANES) + 7 + if P::IS_F64 { sums } else { 1 };
        reading.potential.bound += kernel.bound_of::<P>(&limits, additions, magnitude);
        Some(reading)
    }
}

struct Search<'a, P> {
    kernel: &'a Kernel,
    probe: &'a Probe,
    /// The period of each axis that is folded, in Å.
    folds: [f64; 3],
    limits: Limits,
    list: &'a mut List<P>,
    len: usize,
    reading: Reading,
    /// `Σ |z| / r²`, in e/Å².
    magnitude: f64,
    /// How often the list was summed.
    sums: usize,
}

impl<P: Real> Search<'_, P> {
    /// Sums every cell within `range` Å.
    #[inline(always)]
    fn cells<V: Vector<Real = P>, const FOLD: bool>(
        &mut self,
        guests: Guests<'_>,
        [xs, ys, zs]: &[Vec<Visit>; 3],
        range: f64,
    ) -> Option<()> {
        let limits = [V::constant(self.limits.screen), V::constant(self.limits.within)];
        for z in zs {
            for y in ys {
                let left = range * range - z.gap - y.gap;
                for x in xs {
                    let number = x.cell + y.cell + z.cell;
                    let more = guests.more.filter(|more| more.0 == number).map(|more| more.1);
                    let Some(cell) = guests.cells.get(number).or(more).filter(|_| x.gap < left)
                    else {
                        continue;
                    };
                    let (shift, mut next) = ([x.shift, y.shift, z.shift], 0);
                    while next < cell.tags.len() {
                        let close;
                        (next, close) = self.scan::<V, FOLD>(cell, next, shift, limits);
                        for slot in bits(close.into()).map(|lane| next - V::LANES + lane) {
                            let met =
                                self.kernel.meet(self.probe, (cell, slot), shift, self.folds)?;
                            self.reading = self.reading + met;
                        }
                        if self.len >= LIST {
                            self.sum_list::<Twin<V>>();
                        }
                    }
                }
            }
        }
        self.sum_list::<Twin<V>>();
        Some(())
    }

    /// Lists a cell's guests from slot `next` on that have r² between the two limits. It stops after
    /// a vector that fills the list or has closer guests, and returns the next slot and their lanes.
    /// It calls nothing, so that its vectors stay in registers.
    #[inline(always)]
    fn scan<V: Vector<Real = P>, const FOLD: bool>(
        &mut self,
        cell: &Cell,
        mut next: usize,
        shift: [f64; 3],
        [screen, within]: [V; 2],
    ) -> (usize, u32) {
        let [mut point, mut rest, mut folds] = [[V::constant(0.0); 3]; 3];
        for axis in 0..3 {
            // In f64 the shift comes last, which keeps the distance of a near pair exact.
            point[axis] =
                V::constant(self.probe.position[axis] + if P::IS_F64 { 0.0 } else { shift[axis] });
            (rest[axis], folds[axis]) = (V::constant(shift[axis]), V::constant(self.folds[axis]));
        }
        let (numbers, list) = (cell.numbers::<P>(), &mut *self.list);
        let (mut len, mut close, end) = (self.len, 0, cell.tags.len());
        while next < end && len < LIST {
            let (chunk, lane) =
                (&numbers[next / MAX_LANES], next % MAX_LANES / V::LANES * V::LANES);
            let mut apart = point;
            for axis in 0..3 {
                apart[axis] = apart[axis] - V::load(&chunk[axis][lane..]);
                if P::IS_F64 {
                    apart[axis] = apart[axis] + rest[axis];
                }
            }
            let squared = squared_length::<V, FOLD>(apart, folds);
            let both = [squared, V::load(&chunk[3][lane..])];
            (close, next) = (squared.below(screen), next + V::LANES);
            if close != 0 {
                len = list.push(len, both, squared.below(within) & !close);
                break;
            }
            len = list.push(len, both, squared.below(within));
        }
        self.len = len;
        (next, close)
    }

    /// Adds the list's terms and their magnitudes to the reading, and empties it.
    #[inline(always)]
    fn sum_list<V: Vector<Real = P>>(&mut self) {
        let (terms, [squares, valences]) = (self.kernel.terms::<V>(), &mut self.list.0);
        let (mut sum, mut magnitude) = (V::constant(0.0), V::constant(0.0));
        terms.limit.store(&mut squares[self.len..]);
        sum.store(&mut valences[self.len..]);
        for at in (0..self.len).step_by(V::LANES) {
            let [near, inverse] = terms.at(V::load(&squares[at..]).min(terms.limit));
            let valence = V::load(&valences[at..]);
            sum = valence.mul_add(near, sum);
            magnitude = (valence.abs() * inverse).mul_add(inverse, magnitude);
        }
        self.reading.potential.value += sum.sum();
        (self.magnitude, self.sums, self.len) =
            (self.magnitude + magnitude.sum(), self.sums + 1, 0);
    }
}
