//! Charges sorted into a grid of cells, laid out for SIMD loads in both precisions.

use std::ops::Range;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::Lattice;
use super::kernel::ENDLESS;
use crate::simd::{MAX_LANES, Real};

/// An empty lane holds no charge, this far away in Å.
const FAR: f64 = 1e15;

/// A charged sphere.
#[derive(Clone, Copy)]
pub(crate) struct Charge {
    /// In Å, within the lattice's cell.
    pub position: [f64; 3],
    /// In e.
    pub valence: f64,
    /// In Å.
    pub radius: f64,
}

/// x, y, z and the valence, of a vector of charges.
type Chunk<P> = [[P; MAX_LANES]; 4];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Narrow(Chunk<f32>);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Wide(Chunk<f64>);

/// What only a close encounter needs to know of a charge.
#[derive(Clone, Copy)]
pub(super) struct Tag {
    pub radius: f64,
    pub index: u32,
    /// 1, or −1 for a *hole*: the opposite of a sphere that has left, which cancels it.
    pub presence: i32,
}

pub(super) struct Cell {
    narrow: Vec<Narrow>,
    wide: Vec<Wide>,
    pub tags: Vec<Tag>,
}

impl Cell {
    /// With room for about `count` charges.
    pub fn new(count: usize) -> Self {
        let chunks = (count + 2 * count.isqrt()).div_ceil(MAX_LANES);
        Self {
            narrow: Vec::with_capacity(chunks),
            wide: Vec::with_capacity(chunks),
            tags: Vec::with_capacity(chunks * MAX_LANES),
        }
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Returns its slot.
    #[inline]
    pub fn push(&mut self, charge: Charge, index: u32, presence: i32) -> usize {
        let (slot, Charge { position: [x, y, z], valence, radius }) = (self.tags.len(), charge);
        if slot.is_multiple_of(MAX_LANES) {
            let (narrow, wide) = ([FAR as f32; MAX_LANES], [FAR; MAX_LANES]);
            self.narrow.push(Narrow([narrow, narrow, narrow, [0.0; MAX_LANES]]));
            self.wide.push(Wide([wide, wide, wide, [0.0; MAX_LANES]]));
        }
        self.tags.push(Tag { radius, index, presence });
        self.set(slot, [x, y, z, f64::from(presence) * valence]);
        slot
    }

    /// The last charge takes its slot.
    #[inline]
    pub fn remove(&mut self, slot: usize) {
        let last = self.tags.len() - 1;
        if slot < last {
            let Charge { position: [x, y, z], valence, .. } = self.get(last);
            self.set(slot, [x, y, z, valence]);
        }
        self.set(last, [FAR, FAR, FAR, 0.0]);
        self.tags[slot] = self.tags[last];
        self.truncate(last);
    }

    /// The chunks in one precision.
    #[inline(always)]
    pub fn numbers<P: Real>(&self) -> &[Chunk<P>] {
        P::pick(cast_slice(&self.narrow), cast_slice(&self.wide)).as_chunks().0.as_chunks().0
    }

    /// A hole has the opposite valence.
    #[inline]
    pub fn get(&self, slot: usize) -> Charge {
        let ([x, y, z, valence], lane) = (&self.wide[slot / MAX_LANES].0, slot % MAX_LANES);
        Charge {
            position: [x[lane], y[lane], z[lane]],
            valence: valence[lane],
            radius: self.tags[slot].radius,
        }
    }

    #[inline]
    fn set(&mut self, slot: usize, values: [f64; 4]) {
        let (chunk, lane) = (slot / MAX_LANES, slot % MAX_LANES);
        let rows = self.narrow[chunk].0.iter_mut().zip(&mut self.wide[chunk].0);
        for ((narrow, wide), value) in rows.zip(values) {
            (narrow[lane], wide[lane]) = (value as f32, value);
        }
    }

    #[inline]
    fn truncate(&mut self, len: usize) {
        self.tags.truncate(len);
        self.narrow.truncate(len.div_ceil(MAX_LANES));
        self.wide.truncate(len.div_ceil(MAX_LANES));
    }
}

/// Cuts a lattice's cell into equal smaller ones, numbered with x varying fastest.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub lattice: Lattice,
    /// Of the lattice's cell, in Å.
    pub diagonal: f64,
    counts: [usize; 3],
    strides: [usize; 3],
    /// In Å.
    edges: [f64; 3],
    /// Their inverses.
    per_length: [f64; 3],
}

/// A cell along one axis, or one of its images.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    /// What it adds to a cell's number.
    pub cell: usize,
    /// What a point must be shifted by to meet the cell as it meets this image, in Å.
    pub shift: f64,
    /// The square of its distance from the point, in Å².
    pub gap: f64,
}

impl Grid {
    pub fn new(lattice: Lattice, counts: [usize; 3]) -> Self {
        let edges = [0, 1, 2].map(|axis| lattice.size[axis] / counts[axis] as f64);
        let diagonal = lattice.size.iter().map(|size| size * size).sum::<f64>().sqrt();
        Self {
            lattice,
            diagonal,
            counts,
            strides: [1, counts[0], counts[0] * counts[1]],
            edges,
            per_length: edges.map(f64::recip),
        }
    }

    pub fn len(&self) -> usize {
        self.counts.iter().product()
    }

    #[inline]
    pub fn cell(&self, point: [f64; 3]) -> usize {
        (0..3).map(|axis| self.strides[axis] * self.place(axis, point[axis])).sum()
    }

    #[inline]
    fn place(&self, axis: usize, coordinate: f64) -> usize {
        match self.counts[axis] {
            1 => 0,
            count => {
                let edges = (coordinate + 0.5 * self.lattice.size[axis]) * self.per_length[axis];
                (edges as u32 as usize).min(count - 1)
            }
        }
    }

    /// The period in Å of each axis that has one cell, and no image but the nearest within `reach`
    /// Å. A pair loop *folds* distances along those, in place of visiting images.
    #[inline(always)]
    pub fn folds(&self, reach: f64) -> [f64; 3] {
        [self.fold(0, reach), self.fold(1, reach), self.fold(2, reach)]
    }

    #[inline(always)]
    fn fold(&self, axis: usize, reach: f64) -> f64 {
        let size = self.lattice.size[axis];
        if self.counts[axis] == 1 && self.lattice.repeats(axis) && 2.0 * reach <= size {
            size
        } else {
            ENDLESS
        }
    }

    /// Whether there is one cell, and no image but the nearest within `reach` Å.
    #[inline(always)]
    pub fn is_one_visit(&self, reach: f64) -> bool {
        (0..3).all(|axis| {
            self.fold(axis, reach) < ENDLESS
                || self.counts[axis] == 1 && !self.lattice.repeats(axis)
        })
    }

    /// The middle of the cells at a place along an axis, and half their edge, in Å.
    #[inline(always)]
    pub fn slice(&self, axis: usize, place: usize) -> [f64; 2] {
        let half = 0.5 * self.edges[axis];
        [(2 * place + 1) as f64 * half - 0.5 * self.lattice.size[axis], half]
    }

    /// The places along y and z of all rows of cells.
    pub fn rows(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.counts[2]).flat_map(|z| (0..self.counts[1]).map(move |y| [y, z]))
    }

    /// The numbers of the cells in a row.
    pub fn row(&self, y: usize, z: usize) -> Range<usize> {
        let first = y * self.strides[1] + z * self.strides[2];
        first..first + self.counts[0]
    }

    /// Lists the cells along an axis within `reach` Å of a coordinate, its own first.
    #[inline(always)]
    pub fn visits(&self, axis: usize, coordinate: f64, reach: f64, list: &mut Vec<Visit>) {
        let (count, size, edge) = (self.counts[axis], self.lattice.size[axis], self.edges[axis]);
        let (own, stride) = (self.place(axis, coordinate), self.strides[axis]);
        let visit =
            |cell: usize, shift, gap: f64| Visit { cell: cell * stride, shift, gap: gap * gap };
        list.clear();
        list.push(visit(own, 0.0, 0.0));
        if self.fold(axis, reach) < ENDLESS {
            return;
        }
        // The slack covers a charge that rounding has put in the cell beside its own.
        let (below, slack) = (coordinate + 0.5 * size - own as f64 * edge, 1e-12 * (size + reach));
        for (upwards, mut gap) in [(true, edge - below - slack), (false, below - slack)] {
            let (mut cell, mut images) = (own, 0.0);
            while gap < reach {
                let (first, last) = if upwards { (0, count - 1) } else { (count - 1, 0) };
                if cell != last {
                    cell = if upwards { cell + 1 } else { cell - 1 };
                } else if self.lattice.repeats(axis) {
                    (cell, images) = (first, images + if upwards { -1.0 } else { 1.0 });
                } else {
                    break;
                }
                list.push(visit(cell, images * size, gap.max(0.0)));
                gap += edge;
            }
        }
    }

    /// About how many cells lie within `reach` Å of a point.
    pub fn expected_visits(&self, reach: f64) -> f64 {
        let touched = |axes: [f64; 3]| super::modes::cells_touched(axes).iter().sum::<f64>();
        let [x, y, z] = [0, 1, 2].map(|axis| {
            if self.fold(axis, reach) < ENDLESS { 0.0 } else { reach / self.edges[axis] }
        });
        match self.lattice.is_slit {
            true => touched([x, y, z]).min(touched([x, y, 0.0]) * self.counts[2] as f64),
            false => touched([x, y, z]),
        }
    }
}
