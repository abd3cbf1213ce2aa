//! The potential at points: multipoles for far cells, pairs for near leaves, and a bound for both.
//!
//! Neighbouring points walk together, octet by octet. Each opens its own cells, but an octet is
//! fetched into the first-level cache only once for all that need it. For one point:
//!
//! ```text
//! visit(cell):
//!     if it is beyond reach:  value += its series;  bound += what the series leaves out
//!     else if it is a leaf:   value += z / r for each of its ions
//!     else:                   visit each of its eight children
//! ```

use std::hint::black_box;

use super::harmonics::{Harmonics, power, row, rows, rsqrt};
use super::layout::SIBLINGS;
use super::near;
use super::octree::{Cells, NEXT_ROWS, Octree, SAFETY, SLACK_ROW, STAGES, TAIL_ROWS, order};
use super::polynomial::{self, NARROW_ORDER};
use crate::Bounded;
use crate::engine::Engine;
use crate::field::pairs::rounding::rounding_bound;
use crate::field::store::Store;
use crate::field::{Query, Reading};
use crate::simd::{Real, Simd, SimdLoop, Vector, bits, prefetch};

/// A bit for each point of a party.
pub(super) type Mask = u32;

/// The most points that walk together.
pub(super) const PARTY: usize = Mask::BITS as usize;

/// Scratch space for walks: what is to be read, and by whom.
#[derive(Default)]
pub(super) struct Lists<'a> {
    octets: Vec<(&'a Cells, Mask)>,
    opened: Vec<(&'a Cells, Mask)>,
    leaves: Vec<(&'a Store, Mask)>,
}

impl Octree {
    /// Answers up to [`PARTY`] queries, whose coordinates must fit in f32.
    pub(super) fn read<'a>(
        &'a self,
        engine: &Engine,
        (queries, readings): (&[Query], &mut [Option<Reading>]),
        stage: usize,
        lists: &mut Lists<'a>,
    ) {
        engine.run(Walk { tree: self, queries, readings, stage, lists });
    }
}

struct Walk<'a, 'b> {
    tree: &'a Octree,
    queries: &'b [Query],
    readings: &'b mut [Option<Reading>],
    stage: usize,
    lists: &'b mut Lists<'a>,
}

type Row<P> = [P; SIBLINGS];

/// One point, in every lane of a row, and what it has gathered from cells, in e/Å.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Walker<P> {
    point: [Row<P>; 3],
    /// The values, their magnitudes and their bounds.
    sums: [Row<P>; 3],
    octets: u32,
}

impl<P: Real> Walker<P> {
    /// Adds an octet's terms, which stand from lane `at` on.
    #[inline(always)]
    fn add(&mut self, terms: &[[P; 2 * SIBLINGS]; 3], at: usize) {
        self.octets += 1;
        for (sums, terms) in self.sums.iter_mut().zip(terms) {
            for cell in 0..SIBLINGS {
                sums[cell] = sums[cell] + terms[at + cell];
            }
        }
    }
}

impl SimdLoop for Walk<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        match (STAGES[self.stage].narrow, self.queries.len()) {
            (true, 1) if S::F32::LANES == SIBLINGS => self.walk::<f32, S::F32, S::F32Line>(),
            (true, _) => self.walk::<f32, S::F32Line, S::F32Line>(),
            (false, _) => self.walk::<f64, S::F64Line, S::F64Line>(),
        }
    }
}

impl Walk<'_, '_> {
    /// Reads cells in vectors `Far`, which hold one or two rows, and leaves in vectors `Near`.
    #[inline(always)]
    fn walk<P: Real, Far: Vector<Real = P>, Near: Vector<Real = P>>(self) {
        let Self { tree, queries, readings, stage, .. } = self;
        let Lists { octets, opened, leaves } = self.lists;
        let zero = [[P::from(0.0); SIBLINGS]; 3];
        let mut walkers = [Walker { point: zero, sums: zero, octets: 0 }; PARTY + 1];
        for (walker, query) in walkers.iter_mut().zip(queries) {
            walker.point = query.position.map(|coordinate| [P::round(coordinate); SIBLINGS]);
        }
        let all = Mask::MAX >> (PARTY - queries.len());
        octets.clear();
        leaves.clear();
        octets.extend(tree.cells[tree.cells.len() - 1].iter().map(|cells| (&**cells, all)));
        let mut visit = Visit::<Far>::new(stage);
        for height in (0..tree.cells.len()).rev() {
            let level = &tree.layout.levels[height];
            visit.enter(level.unit, STAGES[stage].reach(height) * level.edge, order(height));
            for (index, &(cells, mask)) in octets.iter().enumerate() {
                if let Some((next, _)) = octets.get(index + 1) {
                    prefetch(&next.present);
                    match Visit::<Far>::IS_NARROW {
                        true => prefetch(&next.narrow),
                        false => next.moments::<f64>().iter().for_each(prefetch),
                    }
                }
                let near = visit.octet(cells, mask, &mut walkers);
                for cell in bits(cells.present.into()).filter(|&cell| near[cell] != 0) {
                    if height == 0 {
                        prefetch(&cells.leaves[cell]);
                        leaves.push((&cells.leaves[cell], near[cell]));
                    } else {
                        let child = &tree.cells[height - 1][cells.children[cell] as usize];
                        opened.push((child, near[cell]));
                    }
                }
            }
            std::mem::swap(octets, opened);
            opened.clear();
        }
        for (reading, walker) in readings.iter_mut().zip(&walkers) {
            let [value, magnitude, bound] =
                walker.sums.map(|row| row.into_iter().map(Into::<f64>::into).sum::<f64>());
            let summation = rounding_bound::<P>(walker.octets.into(), magnitude);
            *reading = Some(Reading::clear(Bounded { value, bound: SAFETY * bound + summation }));
        }
        near::add::<Near>(queries, leaves, readings);
    }
}

/// Reads the octets of one level. A vector holds an octet's cells for one visitor, or for two.
struct Visit<V> {
    stage: usize,
    /// The highest degree that is read.
    order: usize,
    per_unit: V,
    reach_squared: V,
    /// For each vector: the points inverted in the unit sphere about their cells, which turns a
    /// series in `1/r` into a polynomial, and `1/r`. All are zero for near cells.
    images: [[V; 4]; PARTY],
}

impl<V: Vector> Visit<V> {
    const IS_NARROW: bool = !V::Real::IS_F64;
    const VISITORS: usize = V::LANES / SIBLINGS;

    #[inline(always)]
    fn new(stage: usize) -> Self {
        let zero = V::constant(0.0);
        Self { stage, order: 0, per_unit: zero, reach_squared: zero, images: [[zero; 4]; _] }
    }

    #[inline(always)]
    fn enter(&mut self, unit: f64, reach: f64, order: usize) {
        self.order = order;
        self.per_unit = V::constant(1.0 / unit);
        self.reach_squared = V::constant(reach * reach / (unit * unit));
    }

    /// Adds an octet's far cells to the walkers in `mask`. Returns, by cell, those that are near it.
    #[inline(always)]
    fn octet(
        &mut self,
        cells: &Cells,
        mask: Mask,
        walkers: &mut [Walker<V::Real>; PARTY + 1],
    ) -> [Mask; SIBLINGS] {
        let (header, mut near) = (cells.header::<V::Real>(), [0; SIBLINGS]);
        // Two short loops, not one long one: each then keeps its values in registers, and its
        // iterations overlap.
        let mut rest = mask;
        for image in &mut self.images[..(mask.count_ones() as usize).div_ceil(Self::VISITORS)] {
            let visitors = Self::next_visitors(&mut rest);
            let mut offset = [self.per_unit; 3];
            for (axis, offset) in offset.iter_mut().enumerate() {
                let rows = [&walkers[visitors[0]].point[axis], &walkers[visitors[1]].point[axis]];
                *offset = (V::load_rows(rows[0], rows[1]) - V::load_row(&header[axis])) * *offset;
            }
            let [x, y, z] = offset;
            let squared = z.mul_add(z, y.mul_add(y, x * x));
            let inverse = rsqrt(squared).zero_where_below(squared, self.reach_squared);
            let shrink = inverse * inverse;
            *image = [x * shrink, y * shrink, z * shrink, inverse];
            let lanes = squared.below(self.reach_squared);
            for (half, walker) in visitors.into_iter().enumerate().take(Self::VISITORS) {
                for (cell, near) in near.iter_mut().enumerate() {
                    *near |= (lanes >> (half * SIBLINGS + cell) & 1) << walker;
                }
            }
        }
        let mut rest = mask;
        for &image in &self.images[..(mask.count_ones() as usize).div_ceil(Self::VISITORS)] {
            // Hidden from the optimiser, which would first copy all the coefficients to the stack.
            let terms = self.terms(black_box(cells), image);
            let mut rows = [[V::Real::from(0.0); 2 * SIBLINGS]; 3];
            for (row, term) in rows.iter_mut().zip(terms) {
                term.store(row);
            }
            let [first, second] = Self::next_visitors(&mut rest);
            walkers[first].add(&rows, 0);
            if Self::VISITORS == 2 {
                // A spare walker takes an unused half. A branch would pull the halves' work apart.
                walkers[if second == first { PARTY } else { second }].add(&rows, SIBLINGS);
            }
        }
        near
    }

    /// Takes a vector's visitors out of a mask. A lone one is given twice.
    #[inline(always)]
    fn next_visitors(mask: &mut Mask) -> [usize; 2] {
        let mut visitors = [mask.trailing_zeros() as usize % PARTY; 2];
        *mask &= mask.wrapping_sub(1);
        if Self::VISITORS == 2 && *mask != 0 {
            visitors[1] = mask.trailing_zeros() as usize;
            *mask &= *mask - 1;
        }
        visitors
    }

    /// The potential of each cell, its magnitude and its bound, in e/Å.
    #[inline(always)]
    fn terms(&self, cells: &Cells, [x, y, z, inverse]: [V; 4]) -> [V; 3] {
        let (header, moments) = (cells.header::<V::Real>(), cells.moments::<V::Real>());
        let (series, falloff) = if Self::IS_NARROW {
            (polynomial::evaluate(moments, [x, y, z]), power(inverse, NARROW_ORDER + 1))
        } else {
            let harmonics = Harmonics::new([x, y, z], inverse * inverse, V::constant(1.0));
            (series(harmonics, moments, self.order), power(inverse, self.order + 1))
        };
        let mut tail = V::load_row(&header[TAIL_ROWS + self.stage % STAGES.len()]);
        if Self::IS_NARROW {
            for row in header[NEXT_ROWS..TAIL_ROWS].iter().rev() {
                tail = tail.mul_add(inverse, V::load_row(row));
            }
        }
        let error = tail.mul_add(falloff, V::load_row(&header[SLACK_ROW]));
        let inverse = inverse * self.per_unit;
        let value = series * inverse;
        [value, value.abs(), error * inverse]
    }
}

/// The sum of moments times harmonics through degree `order`.
#[inline(always)]
fn series<V: Vector>(mut harmonics: Harmonics<V>, moments: &[Row<V::Real>], order: usize) -> V {
    let (moments, zero) = (&moments[..rows(order)], V::constant(0.0));
    let mut sum = zero;
    for m in 0..order + 1 {
        let (mut re, mut im) = (zero, zero);
        for n in m..order + 1 {
            harmonics.advance(n, m);
            re = harmonics.q.mul_add(V::load_row(&moments[row(n, m)]), re);
            if m > 0 {
                im = harmonics.q.mul_add(V::load_row(&moments[row(n, m) + 1]), im);
            }
        }
        let [cos, sin] = harmonics.power;
        sum = re.mul_add(cos, im.mul_add(sin, sum));
    }
    sum
}
