//! The octree's cells. They depend on the container alone, not on where the ions are.
//!
//! Eight sibling cells form an octet, which fills one row of SIMD lanes. Only cells that meet the
//! container exist. Leaves are numbered depth first, so every cell owns a range of them.

use std::ops::Range;

use bytemuck::Zeroable;

use crate::engine::Engine;
use crate::geometry::Ruler;
use crate::simd::bits;
use crate::{Container, System};

/// Cells per octet.
pub(super) const SIBLINGS: usize = 8;

/// No ion is further than this from the centre of its cell, in edges: √3/2, rounded up.
pub(super) const CORNER: f64 = 0.866_026;

#[derive(Clone, Default)]
pub(super) struct Octet {
    /// In Å, by axis and then by cell. They are exact.
    pub centres: [[f32; SIBLINGS]; 3],
    /// A bit for each cell that meets the container.
    pub present: u32,
    /// Each cell's octet on the level below.
    pub children: [u32; SIBLINGS],
    /// Cell k owns the leaves from `first_leaf[k]` up to `first_leaf[k + 1]`.
    pub first_leaf: [u32; SIBLINGS + 1],
}

impl Octet {
    pub fn centre(&self, cell: usize) -> [f64; 3] {
        self.centres.map(|axis| axis[cell].into())
    }

    pub fn cells(&self) -> impl Iterator<Item = usize> + use<> {
        bits(self.present.into())
    }
}

pub(super) struct Level {
    /// Leaves have height 0.
    pub height: usize,
    /// The edge of a cell, in Å.
    pub edge: f64,
    /// The power of two at or below `edge`. Expansions measure lengths in it, which keeps their
    /// powers within range and adds no rounding.
    pub unit: f64,
    pub octets: Vec<Octet>,
}

pub(crate) struct Layout {
    /// From the leaves up to the one octet at the root.
    pub(super) levels: Vec<Level>,
    /// How many leaves the container spans on each side of the origin, by axis.
    half: [i64; 3],
    /// The leaf at each point of that grid.
    grid: Vec<u32>,
    leaf_count: u32,
}

impl Layout {
    /// Cells sized for about `occupancy` ions to a leaf, with an edge of at least `least_edge` Å.
    pub(super) fn new(system: &System, occupancy: f64, least_edge: f64) -> Self {
        let container = system.container();
        let edge = leaf_edge(container, system.ion_count() as f64 / occupancy, least_edge);
        let half = container.half_extent().map(|half| Ruler(edge).cover(half));
        let depth = half.into_iter().map(|half| (half as u64).next_power_of_two().ilog2()).max();
        let level = |level: u32| {
            let edge = edge * f64::from(1 << level);
            let unit = libm::exp2(libm::ilogb(edge).into());
            Level { height: level as usize, edge, unit, octets: Vec::new() }
        };
        let levels: Vec<_> = (0..=depth.unwrap_or(0)).map(level).collect();
        let grid = vec![u32::MAX; half.iter().map(|&half| 2 * half as usize).product()];
        let mut layout = Self { levels, half, grid, leaf_count: 0 };
        layout.add_octet(container, layout.levels.len() - 1, [0.0; 3]);
        layout
    }

    pub fn leaf_count(&self) -> usize {
        self.leaf_count as usize
    }

    fn add_octet(&mut self, container: Container, level: usize, centre: [f64; 3]) -> u32 {
        let edge = self.levels[level].edge;
        let mut octet = Octet::default();
        for cell in 0..SIBLINGS {
            let at = [0, 1, 2].map(|axis| centre[axis] + edge * ((cell >> axis & 1) as f64 - 0.5));
            for (axis, coordinate) in octet.centres.iter_mut().zip(at) {
                axis[cell] = coordinate as f32;
            }
            octet.first_leaf[cell] = self.leaf_count;
            if !container.meets_cube(at, edge) {
                continue;
            }
            octet.present |= 1 << cell;
            if level == 0 {
                let index = self.grid_index(at);
                self.grid[index] = self.leaf_count;
                self.leaf_count += 1;
            } else {
                octet.children[cell] = self.add_octet(container, level - 1, at);
            }
        }
        octet.first_leaf[SIBLINGS] = self.leaf_count;
        self.levels[level].octets.push(octet);
        self.levels[level].octets.len() as u32 - 1
    }

    /// It is exact: an f32 over an edge of five bits cannot round across an integer.
    fn grid_index(&self, point: [f64; 3]) -> usize {
        let along = |axis: usize| self.half[axis] + Ruler(self.levels[0].edge).cell(point[axis]);
        ((along(2) * 2 * self.half[1] + along(1)) * 2 * self.half[0] + along(0)) as usize
    }

    /// The leaf that holds a point inside the container.
    pub(super) fn leaf(&self, point: [f64; 3]) -> u32 {
        self.grid[self.grid_index(point)]
    }

    /// Orders so many items by the leaf of their position, which must lie inside the container.
    /// Ties keep their order.
    pub(super) fn sort<T: Zeroable + Send>(
        &self,
        engine: &Engine,
        count: usize,
        position: impl Fn(usize) -> [f64; 3] + Sync,
        item: impl Fn(usize) -> T + Sync,
    ) -> Sorted<T> {
        let leaf = |index| self.leaf(position(index));
        let (items, starts) = engine.sort(count, self.leaf_count(), leaf, item);
        Sorted { items, starts }
    }
}

/// Items in the order of their leaves.
pub(super) struct Sorted<T> {
    pub items: Vec<T>,
    starts: Vec<u32>,
}

impl<T> Sorted<T> {
    /// The indices of the items in some of an octet's cells.
    pub fn range(&self, octet: &Octet, cells: Range<usize>) -> Range<usize> {
        let start = |cell: usize| self.starts[octet.first_leaf[cell] as usize] as usize;
        start(cells.start)..start(cells.end)
    }

    /// The items in each of an octet's cells.
    pub fn by_cell(&self, octet: &Octet) -> [&[T]; SIBLINGS] {
        std::array::from_fn(|cell| &self.items[self.range(octet, cell..cell + 1)])
    }
}

/// An edge that cuts the container into about `leaves` cells. It has five significant bits, and a
/// container spans fewer than 2¹⁸ of them, so every cell's centre is an f32.
fn leaf_edge(container: Container, leaves: f64, least: f64) -> f64 {
    let extent = container.half_extent().map(|half| 2.0 * half);
    let filled = container.volume() / extent.iter().product::<f64>();
    // However thin the container, the planes through the origin cut it in two.
    let cells =
        |edge: f64| filled * extent.iter().map(|size| (size / edge).max(2.0)).product::<f64>();
    let round_up = |edge: f64| f64::from_bits((edge.to_bits() | ((1 << 48) - 1)) + 1);
    let mut edge = round_up(least.max(container.reach() / f64::from(1 << 17)));
    while cells(edge) > leaves && edge <= container.reach() {
        edge = round_up(edge);
    }
    edge
}
