//! The octree of one sweep: the ions in its leaves, and moments and error bounds in every cell.

use std::sync::Arc;

use super::expansion::{Expansion, Row, Source, series_rounding};
use super::layout::{CORNER, Layout, Level, Octet, SIBLINGS};
use super::polynomial::{NARROW_ORDER, NARROW_ROUNDING, Polynomial};
use super::walk::PARTY;
use crate::engine::Engine;
use crate::field::store::{Store, Tag};
use crate::field::{Ions, Passage};
use crate::geometry::widen;
use crate::simd::{Real, Simd, SimdLoop, Vector};
use crate::system::Charge;

/// One way to estimate a potential.
#[derive(Clone, Copy)]
pub(super) struct Stage {
    /// Whether it works in f32 through [`NARROW_ORDER`], or in f64 with every degree that is kept.
    pub narrow: bool,
    /// A leaf nearer than this many edges is opened.
    leaf_reach: f64,
    /// The points that walk together. Later stages have few, which must still fill many threads.
    pub party: usize,
    /// Its bound over that of the stage before, as measured in salt. It only steers the choice of stage.
    pub shrinks: f64,
}

impl Stage {
    /// The same for a cell of any height. Larger cells bring larger errors and cost less to open.
    #[inline(always)]
    pub fn reach(self, height: usize) -> f64 {
        self.leaf_reach * [1.0, 1.08, 1.14, 1.2][height.min(3)]
    }
}

/// No expansion is used nearer than this to its centre, in edges.
pub(super) const REACH: f64 = 1.45;

/// From the cheapest to the tightest.
pub(super) const STAGES: [Stage; 4] = [
    Stage { narrow: true, leaf_reach: REACH, party: PARTY, shrinks: 1.0 },
    Stage { narrow: true, leaf_reach: 1.9, party: 8, shrinks: 0.24 },
    Stage { narrow: false, leaf_reach: 1.6, party: 1, shrinks: 0.075 },
    Stage { narrow: false, leaf_reach: 2.5, party: 1, shrinks: 0.006 },
];

/// The highest degree that leaves keep, and that the cells above them keep. Leaves are many, and
/// hold little charge.
const ORDERS: [usize; 2] = [11, 13];

/// The walk starts at the lowest level with at most this many octets; above it, nearly every cell
/// would be opened.
const TOP_OCTETS: usize = 16;

/// Bounds are raised by this factor, which covers the rounding in their own evaluation.
pub(super) const SAFETY: f64 = 1.001;

/// The degrees after [`NARROW_ORDER`] that have terms of their own in the error bound.
pub(super) const NEXT_DEGREES: usize = 2;

/// A header's rows: three for the centres, then the error bound's coefficients: of `1/r`, of those
/// degrees, and of the degree after them for each stage.
pub(super) const SLACK_ROW: usize = 3;
pub(super) const NEXT_ROWS: usize = 4;
pub(super) const TAIL_ROWS: usize = NEXT_ROWS + NEXT_DEGREES;
const HEADER: usize = TAIL_ROWS + STAGES.len();

impl Source for Passage {
    #[inline(always)]
    fn charge(&self) -> Charge {
        Passage::charge(self)
    }

    #[inline(always)]
    fn is_exit(&self) -> bool {
        self.tag.is_hole()
    }
}

/// All that the f32 stages read of an octet.
#[repr(C, align(64))]
pub(super) struct Narrow {
    header: [[f32; SIBLINGS]; HEADER],
    polynomial: Polynomial,
}

/// The contents of an octet.
#[repr(C, align(64))]
pub(super) struct Cells {
    /// As in the [`Octet`]; a copy here saves the walk a cache miss.
    pub children: [u32; SIBLINGS],
    pub present: u32,
    /// The ions of each cell, on the lowest level.
    pub leaves: [Store; SIBLINGS],
    pub narrow: Narrow,
    header: [Row; HEADER],
    expansion: Expansion,
}

impl Cells {
    fn new(octet: &Octet, level: usize) -> Self {
        let mut narrow_header = [[0.0; SIBLINGS]; HEADER];
        narrow_header[..3].copy_from_slice(&octet.centres);
        Self {
            children: octet.children,
            present: octet.present,
            narrow: Narrow { header: narrow_header, polynomial: Polynomial::ZERO },
            header: narrow_header.map(|row| row.map(f64::from)),
            expansion: Expansion::new(order(level)),
            leaves: Default::default(),
        }
    }

    #[inline(always)]
    pub fn header<P: Real>(&self) -> &[[P; SIBLINGS]] {
        P::pick(self.narrow.header.as_flattened(), self.header.as_flattened()).as_chunks().0
    }

    /// In f32, the coefficients of the polynomial.
    #[inline(always)]
    pub fn moments<P: Real>(&self) -> &[[P; SIBLINGS]] {
        let narrow = self.narrow.polynomial.coefficients().as_flattened();
        P::pick(narrow, self.expansion.moments().as_flattened()).as_chunks().0
    }
}

/// The highest degree that a level keeps.
#[inline(always)]
pub(super) fn order(level: usize) -> usize {
    ORDERS[level.min(1)]
}

pub(crate) struct Octree {
    pub(super) layout: Arc<Layout>,
    /// By level and octet, up to the level at which the walk starts. Boxes let threads make them.
    pub(super) cells: Vec<Vec<Box<Cells>>>,
    /// What has yet to enter and leave.
    pub(super) pending: Vec<Passage>,
}

impl Octree {
    /// The tree of all ions, standing at `positions`.
    pub fn new(engine: &Engine, layout: &Arc<Layout>, ions: &Ions, positions: &[[f32; 3]]) -> Self {
        let below_top = layout.levels.iter().take_while(|level| level.octets.len() > TOP_OCTETS);
        let cells = (0..=below_top.count()).map(|level| {
            engine.map(
                &layout.levels[level].octets,
                || (),
                |(), _, octet| Box::new(Cells::new(octet, level)),
            )
        });
        let mut tree = Self { layout: layout.clone(), cells: cells.collect(), pending: Vec::new() };
        tree.update(engine, positions.len(), |ion| ions.entry(ion, positions[ion]));
        tree
    }

    /// Lets ions enter and leave, in the order of so many passages.
    pub(super) fn update(
        &mut self,
        engine: &Engine,
        count: usize,
        passage: impl Fn(usize) -> Passage + Sync,
    ) {
        let layout = &*self.layout;
        let sorted = layout.sort(engine, count, |index| widen(passage(index).position), &passage);
        let rounding = series_rounding(CORNER / REACH);
        // Upper octets take the most passages, so they go first, and in smaller shares.
        let levels = layout.levels.iter().zip(&mut self.cells).rev();
        let tasks = levels.flat_map(|(level, cells)| {
            let share = if level.height == 0 { 8 } else { 1 };
            level.octets.chunks(share).zip(cells.chunks_mut(share)).map(move |each| (level, each))
        });
        engine.for_each(
            tasks,
            || (),
            |(), (level, (octets, cells))| {
                for (octet, cells) in octets.iter().zip(cells) {
                    if sorted.range(octet, 0..SIBLINGS).is_empty() {
                        continue;
                    }
                    let passages = sorted.by_cell(octet);
                    let leaves = cells.leaves.iter_mut().zip(passages);
                    for (leaf, passages) in leaves.filter(|_| level.height == 0) {
                        leaf.make_room(passages.len());
                        for passage in passages {
                            if passage.tag.is_hole() {
                                let is_own = |&tag: &Tag| tag == passage.tag.opposite();
                                let slot = leaf.tags().iter().position(is_own);
                                leaf.remove(slot.expect("an ion leaves from where it entered"));
                            } else {
                                leaf.push(passage.charge(), passage.tag);
                            }
                        }
                    }
                    engine.run(Update { level, octet, cells, passages, rounding });
                }
            },
        );
    }
}

/// Brings an octet's moments and bounds up to date.
struct Update<'a> {
    level: &'a Level,
    octet: &'a Octet,
    cells: &'a mut Cells,
    passages: [&'a [Passage]; SIBLINGS],
    rounding: f64,
}

impl SimdLoop for Update<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let Self { level, octet, cells, passages, rounding } = self;
        cells.expansion.update::<S::F64Line>(level, octet, passages);
        let mut narrow_slack = [0.0; SIBLINGS];
        write_bounds::<S::F64Line>(level, cells, rounding).store(&mut narrow_slack);
        narrow(&mut cells.narrow.header[SLACK_ROW..], &[narrow_slack]);
        narrow(&mut cells.narrow.header[NEXT_ROWS..], &cells.header[NEXT_ROWS..]);
        cells.narrow.polynomial.set::<S::F64Line>(cells.expansion.moments());
    }
}

#[inline(always)]
fn narrow(to: &mut [[f32; SIBLINGS]], from: &[Row]) {
    for (to, &from) in to.as_flattened_mut().iter_mut().zip(from.as_flattened()) {
        *to = from as f32;
    }
}

/// Writes the bounds in the f64 header, and returns the slack for f32.
///
/// A stage uses no cell nearer than its reach r₀, so a term `N / r^(n+1)` of the error is at most
/// `N / (r₀^(n-k) r^(k+1))` for any k ≤ n. Horner's rule in `1/r₀` folds them into one coefficient.
#[inline(always)]
fn write_bounds<V: Vector<Real = f64>>(level: &Level, cells: &mut Cells, rounding: f64) -> V {
    let Cells { expansion, header, .. } = cells;
    let (per_edge, height) = (level.unit / level.edge, level.height);
    let mut tails = [V::load(&expansion.remainder).abs(); STAGES.len()];
    for (tail, stage) in tails.iter_mut().zip(STAGES) {
        *tail = *tail * V::splat(1.0 / (1.0 - CORNER / stage.reach(height)));
    }
    for n in (NARROW_ORDER + NEXT_DEGREES + 1..expansion.order + 1).rev() {
        let norm = expansion.norm::<V>(n);
        for (tail, stage) in tails.iter_mut().zip(STAGES) {
            if stage.narrow {
                *tail = tail.mul_add(V::splat(per_edge / stage.reach(height)), norm);
            }
        }
    }
    for (row, tail) in header[TAIL_ROWS..].iter_mut().zip(tails) {
        tail.store(row);
    }
    for (n, row) in (NARROW_ORDER + 1..).zip(&mut header[NEXT_ROWS..TAIL_ROWS]) {
        expansion.norm::<V>(n).store(row);
    }
    let mut narrow_rounding = V::splat(0.0);
    for (n, &roundings) in NARROW_ROUNDING.iter().enumerate().rev() {
        let term = expansion.norm::<V>(n) * V::splat(roundings * f32::ROUNDOFF);
        narrow_rounding = narrow_rounding.mul_add(V::splat(per_edge / REACH), term);
    }
    let drift = expansion.drift::<V>(rounding);
    drift.store(&mut header[SLACK_ROW]);
    drift + narrow_rounding
}
