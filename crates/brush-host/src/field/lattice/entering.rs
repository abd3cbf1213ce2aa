//! Charges enter a structure factor.
//!
//! ```text
//! for charge in charges, for wave in waves:  S[wave] += z X(x) Y(y) Z(z)
//! ```
//!
//! A row shares X and Y, so the loop is a product of 8 × 8 matrices.

use super::factors::tabulate;
use super::modes::{Band, Block, Line, Modes, SIDE};
use super::slabs::{self, HEIGHTS, Slab};
use crate::engine::Engine;
use crate::simd::{Simd, SimdLoop, Vector};

/// The charges that are added up before their sum enters the structure factor.
pub(super) const RUN: usize = 8 * SIDE;

/// The lines of points in a run.
const LINES: usize = RUN / SIDE;

/// The most charges that enter at a time.
const SHARE: usize = 1 << 16;

/// A thread's share of the structure factor has at least this many blocks: each tabulates anew.
const BLOCKS: usize = 24;

/// Charges that are about to enter.
pub(super) struct Entering {
    /// In Å, and in e.
    positions: Vec<[f64; 3]>,
    valences: Vec<f64>,
    slabs: Vec<Slab>,
}

impl Entering {
    /// Each charge is a position and a valence.
    pub fn new(modes: &Modes, charges: impl Iterator<Item = ([f64; 3], f64)>) -> Self {
        let (mut positions, mut valences): (Vec<_>, Vec<_>) = charges.unzip();
        Self { slabs: slabs::sort(modes, &mut positions, &mut valences), positions, valences }
    }

    /// Cuts the work into about so many tasks. Each wave adds the charges up in one order, however
    /// the waves are shared out.
    pub fn tasks<'a>(
        &'a self,
        modes: &'a Modes,
        mut waves: &'a mut [Block],
        tasks: usize,
    ) -> Vec<Add<'a>> {
        // The first bands have the most blocks. With slabs, they cost little more than the others.
        let weight = |band: &Band| {
            if self.slabs.is_empty() { band.blocks.len() } else { band.blocks.len().min(3) }
        };
        let share = modes.bands.iter().map(weight).sum::<usize>().div_ceil(tasks).max(BLOCKS);
        let mut taken = 0;
        let runs = modes.bands.split_inclusive(|band| {
            taken += weight(band);
            taken >= share && std::mem::take(&mut taken) > 0
        });
        let task = |bands: &'a [Band]| {
            let len = bands.iter().map(|band| band.blocks.len()).sum();
            let blocks = waves.split_off_mut(..len).expect("the bands partition the blocks");
            Add { modes, bands, blocks, entering: self }
        };
        runs.map(task).collect()
    }
}

/// The structure factor of some charges, each a position in Å and a valence.
pub(super) fn density(
    engine: &Engine,
    modes: &Modes,
    mut charges: impl Iterator<Item = ([f64; 3], f64)>,
) -> Vec<Block> {
    let mut waves = vec![Block::default(); modes.blocks()];
    loop {
        let entering = Entering::new(modes, charges.by_ref().take(SHARE));
        let tasks = entering.tasks(modes, &mut waves, engine.threads());
        engine.for_each(tasks.into_iter(), || (), |(), task| engine.run(task));
        if entering.valences.len() < SHARE {
            return waves;
        }
    }
}

/// Adds charges to the blocks of some consecutive bands.
pub(super) struct Add<'a> {
    modes: &'a Modes,
    bands: &'a [Band],
    blocks: &'a mut [Block],
    entering: &'a Entering,
}

impl SimdLoop for Add<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let Self { modes, bands, blocks, entering: Entering { positions, valences, slabs } } = self;
        let own = |band: &Band| {
            band.blocks.start - bands[0].blocks.start..band.blocks.end - bands[0].blocks.start
        };
        let mut table = vec![[Line::default(); LINES]; modes.factors[2].end];
        // Z times the charge, as `[block][line][point]`. The first two blocks are for a slab's heights.
        let mut along = vec![[Block::default(); LINES]; 2 + bands[0].blocks.len()];
        let mut products = [Block::default(); LINES];
        // For each long band, what its rows have gathered at each height.
        let mut gathered =
            vec![[Block::default(); 2]; if slabs.is_empty() { 0 } else { bands.len() }];
        for slab in slabs.iter().map(Some).chain(slabs.is_empty().then_some(None)) {
            let charges = slab.map_or(0..valences.len(), |slab| slab.charges.clone());
            let long = bands
                .partition_point(|band| slab.is_some_and(|slab| band.len > slab.longest_direct()));
            let runs = positions[charges.clone()].chunks(RUN).zip(valences[charges].chunks(RUN));
            let heights = slab.filter(|_| long > 0).map(|slab| [slab.heights(0), slab.heights(1)]);
            let last =
                heights.as_ref().map(|heights| (heights.as_flattened(), &[1.0; HEIGHTS][..], true));
            // The heights come last, as one more run.
            for (positions, valences, is_last) in
                runs.map(|(all, own)| (all, own, false)).chain(last)
            {
                let lines = positions.len().div_ceil(SIDE).min(LINES);
                let direct =
                    bands.get(if is_last { 0 } else { long }).map_or(0, |band| band.blocks.len());
                for (line, (positions, valences)) in
                    (0..LINES).zip(positions.chunks(SIDE).zip(valences.chunks(SIDE)))
                {
                    tabulate::<S::F64, LINES>(modes, positions, &mut table, line);
                    let factors = table[modes.factors[2].clone()].as_chunks::<SIDE>().0;
                    for (along, entries) in along[2..2 + direct].iter_mut().zip(factors) {
                        transpose::<S>(
                            entries.each_ref().map(|entry| &entry[line]),
                            valences,
                            &mut along[line],
                        );
                    }
                    if let Some(slab) = slab.filter(|_| long > 0 && !is_last) {
                        let shares = slab.shares::<S>(positions);
                        for (along, entries) in along.iter_mut().zip(shares.as_chunks::<SIDE>().0) {
                            transpose::<S>(entries.each_ref(), valences, &mut along[line]);
                        }
                    }
                }
                for (index, band) in
                    bands[..if is_last { long } else { bands.len() }].iter().enumerate()
                {
                    let (mut to, mut from, mut len) =
                        (&mut blocks[own(band)], &along[2..], band.len);
                    let mut run =
                        Run { products: &mut products[..lines], missing: Some((band, &table[..])) };
                    if is_last {
                        run.products.copy_from_slice(&std::mem::take(&mut gathered[index]));
                        run.missing = None;
                    } else if index < long {
                        (to, from, len) = (&mut gathered[index], &along[..2], HEIGHTS);
                    }
                    add_to_rows::<S>((to, len), from, run);
                }
            }
        }
    }
}

/// Eight lines of factors, turned so that each point has a line of them, times its weight.
#[inline(always)]
fn transpose<S: Simd>(entries: [&Line; SIDE], weights: &[f64], turned: &mut Block) {
    let mut lines = [S::F64Line::splat(0.0); SIDE];
    for (to, entry) in lines.iter_mut().zip(entries) {
        *to = S::F64Line::load(&entry.0);
    }
    for (point, (turned, line)) in turned.iter_mut().zip(S::transposed(lines)).enumerate() {
        (line * S::F64Line::splat(weights.get(point).copied().unwrap_or(0.0))).store(&mut turned.0);
    }
}

/// Adds a run of charges to the first `len` numbers of a band's rows.
#[inline(always)]
fn add_to_rows<S: Simd>(
    (own, len): (&mut [Block], usize),
    along: &[[Block; LINES]],
    mut run: Run<'_>,
) {
    // With a line to a register, there are enough registers for three blocks at a time.
    let (mut done, mut whole) =
        (0, if S::F64::LANES == SIDE { (len + SIDE / 2 - 1) / SIDE } else { 0 });
    while S::F64::LANES == SIDE && whole > 0 {
        let (blocks, along) = (&mut own[done..], &along[done..]);
        let count = match whole {
            1 => add::<S, S::F64, 1>(blocks, along, &mut run, 0),
            2 | 4 => add::<S, S::F64, 2>(blocks, along, &mut run, 0),
            _ => add::<S, S::F64, 3>(blocks, along, &mut run, 0),
        };
        (done, whole) = (done + count, whole - count);
    }
    for at in (done * SIDE..len).step_by(S::F64Short::LANES) {
        add::<S, S::F64Short, 1>(&mut own[at / SIDE..], &along[at / SIDE..], &mut run, at % SIDE);
    }
}

/// `X Y` for the rows of one band, at a run of charges.
struct Run<'a> {
    /// As `[line][row][point]`.
    products: &'a mut [Block],
    /// What they are made from, until they have been.
    missing: Option<(&'a Band, &'a [[Line; LINES]])>,
}

#[inline(always)]
fn multiply<S: Simd>((band, table): (&Band, &[[Line; LINES]]), line: usize, products: &mut Block) {
    for (to, &[x, y]) in products.iter_mut().zip(&band.rows) {
        (S::F64Line::load(&table[x][line % LINES].0) * S::F64Line::load(&table[y][line % LINES].0))
            .store(&mut to.0);
    }
}

/// Adds a run of charges to one vector of each line of the first N `blocks`, from lane `at` on. Returns N.
#[inline(always)]
fn add<S: Simd, V: Vector<Real = f64>, const N: usize>(
    blocks: &mut [Block],
    along: &[[Block; LINES]],
    run: &mut Run<'_>,
    at: usize,
) -> usize {
    let (along, at, mut sums) = (&along[..N], at.min(SIDE - V::LANES), [[V::splat(0.0); SIDE]; N]);
    let missing = run.missing.take();
    if let Some(missing) = missing {
        multiply::<S>(missing, 0, &mut run.products[0]);
    }
    for line in 0..run.products.len().min(LINES) {
        // One line ahead, the loads and stores of the products hide behind the multiply-adds.
        if let (Some(missing), Some(next)) = (missing, run.products.get_mut(line + 1)) {
            multiply::<S>(missing, line + 1, next);
        }
        let products = &run.products[line];
        for point in 0..SIDE {
            let mut factors = [V::splat(0.0); N];
            for (factor, along) in factors.iter_mut().zip(along) {
                *factor = V::load(&along[line][point].0[at..]);
            }
            for row in 0..SIDE {
                let product = V::splat(products[row].0[point]);
                for (sums, factor) in sums.iter_mut().zip(factors) {
                    sums[row] = product.mul_add(factor, sums[row]);
                }
            }
        }
    }
    for (block, sums) in blocks[..N].iter_mut().zip(sums) {
        for (line, sum) in block.iter_mut().zip(sums) {
            (V::load(&line.0[at..]) + sum).store(&mut line.0[at..]);
        }
    }
    N
}
