//! The grid of cells in which a point finds its neighbours.

use std::ops::Range;

use super::Lattice;

/// The period in Å of an axis that is not folded.
pub(super) const ENDLESS: f64 = 1e30;

/// Cuts a lattice's cell into equal smaller ones, numbered with x varying fastest.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    pub lattice: Lattice,
    /// Of the lattice's cell, along the axes that repeat, in Å.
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
        let diagonal = (0..3)
            .filter(|&axis| lattice.repeats(axis))
            .map(|axis| lattice.size[axis].powi(2))
            .sum::<f64>()
            .sqrt();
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
