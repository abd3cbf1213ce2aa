//! The near part of the potential at one point, with guests in SIMD lanes.
//!
//! ```text
//! for cell in those within reach, images included, for guest in cell:
//!     if the query may touch it:  take it in by itself, in f64
//!     else if r < reach:          sum += z near(r);  magnitude += |z| / r²
//! ```

use bytemuck::zeroed_box;

use super::grid::{ENDLESS, Visit};
use super::list::{LIST, List};
use super::near_part::{Limits, NearPart, squared_length};
use super::sum::Layer;
use crate::field::store::Store;
use crate::field::{Query, Reading};
use crate::geometry::contact;
use crate::simd::{Real, Simd, SimdLoop, Twin, Vector, bits};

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

/// Reads the near part in precision `P`. It gives `None` if the query is blocked.
pub(super) struct Near<'a, P> {
    pub layer: &'a Layer,
    pub part: &'a NearPart,
    pub query: &'a Query,
    pub visits: &'a mut [Vec<Visit>; 3],
    pub list: &'a mut List<P>,
}

impl<P: Real> SimdLoop for Near<'_, P> {
    type Output = Option<Reading>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Option<Reading> {
        let Self { layer: Layer { grid, cells: guests, radius }, part, query, visits, list } = self;
        let contact = contact(query.radius, *radius);
        let range = part.range(contact);
        let folds = grid.folds(range);
        for (axis, visits) in visits.iter_mut().enumerate() {
            grid.visits(axis, query.position[axis], range, visits);
        }
        let (limits, reading) = (part.limits::<P>(contact, grid.diagonal), Reading::default());
        let mut search = Gathering {
            part,
            query,
            folds,
            limits,
            list,
            len: 0,
            reading,
            magnitude: 0.0,
            sums: 0,
        };
        if folds == [ENDLESS; 3] {
            search.cells::<P::Vector<S>, false>(guests, visits, range)?;
        } else {
            search.cells::<P::Vector<S>, true>(guests, visits, range)?;
        }
        let Gathering { mut reading, magnitude, sums, .. } = search;
        let additions =
            List::<P>::additions(P::Vector::<S>::LANES) + if P::IS_F64 { sums } else { 1 };
        reading.potential.bound += part.bound_of::<P>(&limits, additions, magnitude);
        Some(reading)
    }
}

struct Gathering<'a, P> {
    part: &'a NearPart,
    query: &'a Query,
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

impl<P: Real> Gathering<'_, P> {
    /// Sums every cell within `range` Å.
    #[inline(always)]
    fn cells<V: Vector<Real = P>, const FOLD: bool>(
        &mut self,
        guests: &[Store],
        [xs, ys, zs]: &[Vec<Visit>; 3],
        range: f64,
    ) -> Option<()> {
        let limits = [V::constant(self.limits.screen), V::constant(self.limits.within)];
        for z in zs {
            for y in ys {
                let left = range * range - z.gap - y.gap;
                for x in xs {
                    if x.gap >= left {
                        continue;
                    }
                    let cell = &guests[x.cell + y.cell + z.cell];
                    let (shift, mut next) = ([x.shift, y.shift, z.shift], 0);
                    while next < cell.tags().len() {
                        let close;
                        (next, close) = self.scan::<V, FOLD>(cell, next, shift, limits);
                        for slot in bits(close.into()).map(|lane| next - V::LANES + lane) {
                            let met =
                                self.part.meet(self.query, (cell, slot), shift, self.folds)?;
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
        cell: &Store,
        mut next: usize,
        shift: [f64; 3],
        [screen, within]: [V; 2],
    ) -> (usize, u32) {
        let [mut point, mut rest, mut folds] = [[V::constant(0.0); 3]; 3];
        for axis in 0..3 {
            // In f64 the shift comes last, which keeps the distance of a near pair exact.
            point[axis] =
                V::constant(self.query.position[axis] + if P::IS_F64 { 0.0 } else { shift[axis] });
            (rest[axis], folds[axis]) = (V::constant(shift[axis]), V::constant(self.folds[axis]));
        }
        let list = &mut *self.list;
        let (mut len, mut close, end) = (self.len, 0, cell.tags().len());
        while next < end && len < LIST {
            let ((guests, valences), mut apart) = (cell.load::<V>(next), point);
            for axis in 0..3 {
                apart[axis] = apart[axis] - guests[axis];
                if P::IS_F64 {
                    apart[axis] = apart[axis] + rest[axis];
                }
            }
            let squared = squared_length::<V, FOLD>(apart, folds);
            let both = [squared, valences];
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
        let [value, magnitude] = self.list.sum::<V>(self.part, self.len);
        self.reading.potential.value += value;
        (self.magnitude, self.sums, self.len) = (self.magnitude + magnitude, self.sums + 1, 0);
    }
}
