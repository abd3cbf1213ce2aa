//! The near part of the potential at many points, in f32: queries in SIMD lanes, and guests one by one.
//!
//! ```text
//! for cell in a row of cells, for query in those within reach of it, images included:
//!     for guest in cell:
//!         if the query may touch it:  take it in by itself, in f64
//!         else:                       sum[query] += z near(min(r, reach))
//! ```
//!
//! The queries are thinned out along z, then y, then x, so finding those of a cell costs little.

use bytemuck::cast_slice;

use super::grid::{ENDLESS, Grid};
use super::near_part::{Limits, NearPart, squared_length, without_close};
use crate::Bounded;
use crate::field::store::{Chunk, Store};
use crate::field::{Query, Reading};
use crate::geometry::{POINT, contact};
use crate::simd::{MAX_LANES, Simd, SimdLoop, Twin, Vector, bits};

/// The guests that are added up in f32 before their sum goes on in f64.
const STROKE: usize = 64;

/// In Å: beyond any coordinate, and far from the empty lanes of a cell too.
const NOWHERE: f32 = -1e15;

/// Queries, or images of them.
#[derive(Default)]
pub(super) struct Selection {
    /// x, y and z in Å, the squared gap to a cell so far in Å², and the bits of a number for each. A vector of
    /// hosts that are nowhere follows the last.
    columns: [Vec<f32>; 5],
    len: usize,
}

const GAP: usize = 3;
const NUMBER: usize = 4;

impl Selection {
    fn new(queries: &[Query], large: f64) -> Self {
        let mut hosts = Self::default();
        hosts.make_room(queries.len());
        for (index, query) in queries.iter().enumerate() {
            for (column, coordinate) in hosts.columns.iter_mut().zip(query.position) {
                column[index] = if query.radius > large { NOWHERE } else { coordinate as f32 };
            }
            hosts.columns[NUMBER][index] = f32::from_bits(index as u32);
        }
        hosts.close(queries.len());
        hosts
    }

    #[inline(always)]
    fn make_room(&mut self, count: usize) {
        if self.columns[0].len() < count + 2 * MAX_LANES {
            self.columns
                .iter_mut()
                .for_each(|column| column.resize(3 * count / 2 + 2 * MAX_LANES, 0.0));
        }
    }

    #[inline(always)]
    fn close(&mut self, len: usize) {
        self.len = len;
        for column in &mut self.columns[..GAP] {
            column[len..len + MAX_LANES].fill(NOWHERE);
        }
    }

    /// Becomes the images of `all` that may be within range of a slice of cells along an axis.
    #[inline(always)]
    fn select<V: Vector<Real = f32>, const AXIS: usize>(
        &mut self,
        all: &Self,
        search: &Search<'_>,
        place: usize,
    ) {
        let (Search { grid, range, .. }, mut len) = (search, 0);
        let (size, [middle, half]) = (grid.lattice.size[AXIS], grid.slice(AXIS, place));
        // Along a folded axis the one slice holds every query.
        let has_images = grid.lattice.repeats(AXIS) && search.folds[AXIS] == ENDLESS;
        let last = |side: f64| {
            if has_images { ((side * middle + half + range) / size + 0.5) as i32 } else { 0 }
        };
        let (limit, middle_of_slice) = (V::constant(range * range), V::constant(middle));
        for image in -last(-1.0)..=last(1.0) {
            self.make_room(len + all.len);
            let shift = V::constant(f64::from(image) * size);
            let (from, mut to) = (
                all.columns.each_ref().map(|column| &column[..]),
                self.columns.each_mut().map(|column| &mut column[..]),
            );
            for at in (0..all.len).step_by(V::LANES) {
                let coordinate = V::load(&from[AXIS][at..]) + shift;
                let inside = (V::constant(half) - (coordinate - middle_of_slice).abs())
                    .min(V::constant(0.0));
                let gap = inside.mul_add(inside, V::load(&from[GAP][at..]));
                let mask = gap.below(limit);
                for (index, column) in to.iter_mut().enumerate() {
                    let values = match index {
                        GAP => gap,
                        _ if index == AXIS => coordinate,
                        _ => V::load(&from[index][at..]),
                    };
                    values.store_selected(mask, &mut column[len..]);
                }
                len += mask.count_ones() as usize;
            }
        }
        self.close(len);
    }
}

/// What all rows of one reading share.
pub(super) struct Search<'a> {
    grid: &'a Grid,
    part: &'a NearPart,
    cells: &'a [Store],
    queries: &'a [Query],
    hosts: Selection,
    /// The period of each axis that is folded, and how far from a cell its queries are, in Å.
    folds: [f64; 3],
    range: f64,
    limits: Limits,
}

impl<'a> Search<'a> {
    /// No guest has a radius over `radius` Å. Queries with one over `large` get nothing.
    pub fn new(
        grid: &'a Grid,
        part: &'a NearPart,
        cells: &'a [Store],
        queries: &'a [Query],
        [radius, large]: [f64; 2],
    ) -> Self {
        let radii = queries.iter().map(|query| query.radius).filter(|&radius| radius <= large);
        let contact = contact(radii.fold(POINT, f64::max), radius);
        let range = part.range(contact);
        let limits = part.limits::<f32>(contact, grid.diagonal);
        let (folds, hosts) = (grid.folds(range), Selection::new(queries, large));
        Self {
            grid,
            part,
            cells,
            queries,
            hosts,
            folds,
            // The middle of a slice is rounded too.
            range: 1.00001 * range
                + 2.0 * limits.blur
                + 2.0 * f64::from(f32::EPSILON) * grid.lattice.size[2],
            limits,
        }
    }
}

/// Room for a thread to work in.
#[derive(Default)]
pub(super) struct Lists {
    /// For a layer of cells, a row and a cell.
    hosts: [Selection; 3],
    layer: Option<usize>,
    /// Pairs of guests by their first slot, each with the lanes that are close to them.
    close: [(usize, u32); STROKE / 2],
}

/// What some cells add to the queries, which are given by their indices.
#[derive(Default)]
pub(super) struct Parts {
    indices: Vec<u32>,
    /// For each of those, a value and its bound in e/Å.
    sums: Vec<[f64; 2]>,
    /// From the guests that were taken by themselves. `None` blocks the query.
    met: Vec<(usize, Option<Reading>)>,
}

impl Parts {
    /// Adds them up, in their order, for so many queries.
    pub fn total(all: &[Self], queries: usize) -> Vec<Option<Reading>> {
        let mut sums = vec![Bounded::default(); queries];
        for (&index, &[value, bound]) in
            all.iter().flat_map(|parts| parts.indices.iter().zip(&parts.sums))
        {
            sums[index as usize] = sums[index as usize] + Bounded { value, bound };
        }
        let mut readings = Vec::from_iter(
            sums.into_iter().map(|potential| Some(Reading { potential, touches: 0 })),
        );
        for &(index, met) in all.iter().flat_map(|parts| &parts.met) {
            readings[index] = readings[index].zip(met).map(|(sum, met)| sum + met);
        }
        readings
    }
}

/// Brushes one row of cells along x.
pub(super) struct Row<'a> {
    pub search: &'a Search<'a>,
    /// Along y and z.
    pub place: [usize; 2],
    pub lists: &'a mut Lists,
}

impl SimdLoop for Row<'_> {
    type Output = Parts;

    #[inline(always)]
    fn run<S: Simd>(self) -> Parts {
        let Self { search, place: [y, z], lists } = self;
        let Lists { hosts: [layer, row, near], close, .. } = lists;
        if lists.layer.replace(z) != Some(z) {
            layer.select::<S::F32, 2>(&search.hosts, search, z);
        }
        row.select::<S::F32, 1>(layer, search, y);
        // From here on, a host's number is its place in the row.
        let numbers = &mut row.columns[NUMBER][..row.len];
        let (indices, sums) = (cast_slice(numbers).to_vec(), vec![[0.0; 2]; row.len]);
        numbers.iter_mut().zip(0..).for_each(|(number, place)| *number = f32::from_bits(place));
        let mut parts = Parts { indices, sums, met: Vec::with_capacity(row.len / 4) };
        for (x, cell) in search.cells[search.grid.row(y, z)].iter().enumerate() {
            if cell.tags().is_empty() {
                continue;
            }
            near.select::<S::F32, 0>(row, search, x);
            if search.folds == [ENDLESS; 3] {
                brush::<S::F32, false>(search, near, cell, close, &mut parts);
            } else {
                brush::<S::F32, true>(search, near, cell, close, &mut parts);
            }
        }
        parts
    }
}

/// Adds a cell's guests to the sums of its hosts.
#[inline(always)]
fn brush<V: Vector<Real = f32>, const FOLD: bool>(
    search: &Search<'_>,
    hosts: &Selection,
    cell: &Store,
    close: &mut [(usize, u32); STROKE / 2],
    parts: &mut Parts,
) {
    // Twin vectors take four guests at a time, so that each fills the others' latency.
    let Search { part, limits, folds: [x, y, z], .. } = search;
    let (terms, screen) = (part.terms::<Twin<Twin<V>>>(), Twin::<V>::constant(limits.screen));
    let folds = [Twin::constant(*x), Twin::constant(*y), Twin::constant(*z)];
    for (stroke, chunks) in cell.chunks().chunks(STROKE / MAX_LANES).enumerate() {
        // The last four may include empty lanes.
        let count = STROKE.min(cell.tags().len() - stroke * STROKE).next_multiple_of(4);
        let (mut guests, mut charge) = ([[0.0; STROKE]; 4], V::constant(0.0));
        for (index, Chunk(chunk)) in chunks.iter().enumerate() {
            for (all, part) in guests.iter_mut().zip(chunk) {
                all[index * MAX_LANES..][..MAX_LANES].copy_from_slice(part);
            }
            for at in (0..MAX_LANES).step_by(V::LANES) {
                charge = charge + V::load(&chunk[3][at..]).abs();
            }
        }
        // No guest is nearer than the nearest, so the bound is a parabola in the inverse of that.
        let [flat, first, second] = part.bound::<f32>(limits, count / 2 + 2);
        let charge = V::constant(charge.sum());
        for at in (0..hosts.len).step_by(V::LANES) {
            let mut point = [screen; 3];
            for (point, column) in point.iter_mut().zip(&hosts.columns) {
                *point = Twin::new(V::load(&column[at..]), V::load(&column[at..]));
            }
            let (mut sum, mut nearest, mut found) = (Twin::constant(0.0), terms.limit.first(), 0);
            for four in 0..count.min(STROKE) / 4 {
                let (mut squared, mut valences) = ([screen; 2], [screen; 2]);
                for half in 0..2 {
                    let (slot, mut guest) = (4 * four + 2 * half, [screen; 4]);
                    for (guest, all) in guest.iter_mut().zip(&guests) {
                        *guest = Twin::new(V::splat(all[slot]), V::splat(all[slot + 1]));
                    }
                    let apart = [point[0] - guest[0], point[1] - guest[1], point[2] - guest[2]];
                    let whole = squared_length::<_, FOLD>(apart, folds);
                    let (within, lanes) = without_close(whole, [screen, terms.limit.first()]);
                    if lanes != 0 {
                        (close[found % (STROKE / 2)], found) =
                            ((stroke * STROKE + slot, lanes), found + 1);
                    }
                    (squared[half], valences[half], nearest) =
                        (within, guest[3], nearest.min(within));
                }
                let near = terms.at(Twin::new(squared[0], squared[1]))[0];
                sum = valences[1].mul_add(near.second(), valences[0].mul_add(near.first(), sum));
            }
            let (y, p) = nearest.first().min(nearest.second()).rsqrt_factors();
            let inverse = y * p * V::constant(V::RSQRT_SCALE);
            let bound = V::constant(second).mul_add(inverse, V::constant(first));
            let (mut values, mut bounds) = ([0.0; MAX_LANES], [0.0; MAX_LANES]);
            (sum.first() + sum.second()).store(&mut values);
            (charge * bound.mul_add(inverse, V::constant(flat))).store(&mut bounds);
            let numbers = &hosts.columns[NUMBER][at..hosts.len.min(at + V::LANES)];
            for (number, (&value, &bound)) in numbers.iter().zip(values.iter().zip(&bounds)) {
                let sums = &mut parts.sums[number.to_bits() as usize];
                *sums = [sums[0] + f64::from(value), sums[1] + f64::from(bound)];
            }
            for &(slot, lanes) in &close[..found] {
                for lane in bits(lanes.into()) {
                    meet(
                        search,
                        (hosts, at + lane % V::LANES),
                        (cell, slot + lane / V::LANES),
                        parts,
                    );
                }
            }
        }
    }
}

/// Takes in one guest for one host.
#[inline(never)]
fn meet(
    search: &Search<'_>,
    (hosts, host): (&Selection, usize),
    guest: (&Store, usize),
    parts: &mut Parts,
) {
    let index = parts.indices[hosts.columns[NUMBER][host].to_bits() as usize] as usize;
    let query = &search.queries[index];
    let shift = |axis: usize| {
        let size = search.grid.lattice.size[axis];
        let images = (f64::from(hosts.columns[axis][host]) - query.position[axis]) / size;
        f64::from((images + 0.5_f64.copysign(images)) as i32) * size
    };
    parts.met.push((
        index,
        search.part.meet(query, guest, [shift(0), shift(1), shift(2)], search.folds),
    ));
}
