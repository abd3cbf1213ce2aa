//! The structure factor: charges enter it, and the smooth part of their potential is read from it.
//!
//! ```text
//! for charge in charges, for wave in waves:  S[wave] += z X(x) Y(y) Z(z)
//! for point in points, for wave in waves:    sum[point] += weight[wave] S[wave] X(x) Y(y) Z(z)
//! ```
//!
//! A row shares X and Y, so both loops are products of 8 × 8 matrices, at one multiply-add for each
//! wave and point. All is in f64: the rounding of S grows with the charge of the whole system.

use std::f64::consts::PI;

use bytemuck::cast_slice;

use super::modes::{Band, Block, Line, Modes, SIDE};
use crate::engine::Engine;
use crate::simd::{Simd, SimdLoop, Twin, Vector};

/// The charges that are added up before their sum enters the structure factor.
pub(super) const RUN: usize = 8 * SIDE;

/// The lines of points in a run.
const LINES: usize = RUN / SIDE;

/// The charges that enter the structure factor at a time.
pub(super) const SHARE: usize = 128 * RUN;

/// A thread's share of the structure factor has at least this many blocks: each tabulates anew.
const BLOCKS: usize = 24;

/// Positions in Å, and valences in e.
pub(super) type Entering = (Vec<[f64; 3]>, Vec<f64>);

/// Terms of the series of the sine and the cosine. The next is below 2⁻⁶² up to a right angle.
const TERMS: usize = 12;

/// The inverse factorials of the even numbers and of the odd ones, the highest first.
const SERIES: [[f64; 2]; TERMS] = {
    let (mut series, mut factorial, mut n) = ([[0.0; 2]; TERMS], 1.0, 0);
    while n < 2 * TERMS {
        series[TERMS - 1 - n / 2][n % 2] = 1.0 / factorial;
        n += 1;
        factorial *= n as f64;
    }
    series
};

/// Fills one line of each entry of `table` with its factor at up to eight points, a point to a lane.
/// No coordinate may exceed half its period.
#[inline(always)]
pub(super) fn tabulate<V: Vector<Real = f64>, const LINES: usize>(
    modes: &Modes,
    points: &[[f64; 3]],
    table: &mut [[Line; LINES]],
    line: usize,
) {
    for axis in 0..3 {
        let (mut halves, scale) = (Line::default(), PI / modes.periods[axis]);
        for (half, point) in halves.0.iter_mut().zip(points) {
            *half = scale * point[axis];
        }
        let (before, own) =
            table[..modes.factors[axis].end].split_at_mut(modes.factors[axis].start);
        let (first, rest) = own.split_at_mut(1);
        first[0][line] = Line([1.0; SIDE]);
        for at in (0..SIDE).step_by(V::LANES) {
            let half = V::load(&halves.0[at..]);
            let (square, mut cos, mut sin) = (half * half, V::splat(0.0), V::splat(0.0));
            for [even, odd] in SERIES {
                cos = cos.neg_mul_add(square, V::splat(even));
                sin = sin.neg_mul_add(square, V::splat(odd));
            }
            sin = sin * half;
            if let (2, [.., to_cos, to_sin]) = (axis, &mut *before) {
                cos.store(&mut to_cos[line].0[at..]);
                sin.store(&mut to_sin[line].0[at..]);
            }
            let turn = [sin.neg_mul_add(sin, cos * cos), (sin + sin) * cos];
            [cos, sin] = turn;
            for [to_cos, to_sin] in rest.as_chunks_mut().0 {
                cos.store(&mut to_cos[line].0[at..]);
                sin.store(&mut to_sin[line].0[at..]);
                (cos, sin) =
                    (sin.neg_mul_add(turn[1], cos * turn[0]), cos.mul_add(turn[1], sin * turn[0]));
            }
        }
    }
}

/// One line of eight entries of a table, turned so that each point has a line of factors, times its
/// weight.
#[inline(always)]
fn transpose<S: Simd>(
    entries: &[[Line; LINES]; SIDE],
    line: usize,
    weights: &[f64],
    turned: &mut Block,
) {
    let mut lines = [S::F64Line::splat(0.0); SIDE];
    for (to, entry) in lines.iter_mut().zip(entries) {
        *to = S::F64Line::load(&entry[line].0);
    }
    for (point, (turned, line)) in turned.iter_mut().zip(S::transposed(lines)).enumerate() {
        (line * S::F64Line::splat(weights.get(point).copied().unwrap_or(0.0))).store(&mut turned.0);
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
        let entering: Entering = charges.by_ref().take(SHARE).unzip();
        if entering.1.is_empty() {
            return waves;
        }
        enter(engine, modes, &mut waves, &entering);
    }
}

/// Adds charges to a structure factor, on all threads.
pub(super) fn enter(engine: &Engine, modes: &Modes, waves: &mut [Block], entering: &Entering) {
    let tasks = shares(modes, waves, entering, engine.threads());
    engine.for_each(tasks.into_iter(), || (), |(), task| engine.run(task));
}

/// Cuts the adding of charges into about so many tasks. Each wave adds them up in their order,
/// however the waves are shared out.
pub(super) fn shares<'a>(
    modes: &'a Modes,
    mut waves: &'a mut [Block],
    (positions, valences): &'a Entering,
    tasks: usize,
) -> Vec<Add<'a>> {
    let share = modes.blocks().div_ceil(tasks).max(BLOCKS);
    let runs = modes.bands.chunk_by(|a, b| a.blocks.start / share == b.blocks.start / share);
    let task = |bands: &'a [Band]| {
        let len = bands.iter().map(|band| band.blocks.len()).sum();
        let blocks = waves.split_off_mut(..len).expect("the bands partition the blocks");
        Add { modes, bands, blocks, positions, valences }
    };
    runs.map(task).collect()
}

/// Adds charges to the blocks of some consecutive bands.
pub(super) struct Add<'a> {
    pub modes: &'a Modes,
    pub bands: &'a [Band],
    pub blocks: &'a mut [Block],
    /// In Å.
    pub positions: &'a [[f64; 3]],
    /// In e.
    pub valences: &'a [f64],
}

impl SimdLoop for Add<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let Self { modes, bands, blocks, .. } = self;
        let first = bands[0].blocks.start;
        let mut table = vec![[Line::default(); LINES]; modes.factors[2].end];
        let mut along = vec![[Block::default(); LINES]; bands[0].blocks.len()];
        let mut products = [Block::default(); LINES];
        for (positions, valences) in self.positions.chunks(RUN).zip(self.valences.chunks(RUN)) {
            let groups = positions.chunks(SIDE).zip(valences.chunks(SIDE));
            let lines = groups.len();
            for (line, (positions, valences)) in (0..LINES).zip(groups) {
                tabulate::<S::F64, LINES>(modes, positions, &mut table, line);
                for (along, entries) in
                    along.iter_mut().zip(table[modes.factors[2].clone()].as_chunks().0)
                {
                    transpose::<S>(entries, line, valences, &mut along[line]);
                }
            }
            for band in bands {
                let mut run = Run {
                    products: &mut products[..lines.min(LINES)],
                    missing: Some((band, &table[..])),
                };
                let own = &mut blocks[band.blocks.start - first..band.blocks.end - first];
                let mut done = 0;
                // With a line to a register, there are enough registers for three blocks at a time.
                let mut whole =
                    if S::F64::LANES == SIDE { (band.len + SIDE / 2 - 1) / SIDE } else { 0 };
                while whole > 0 {
                    let (blocks, along) = (&mut own[done..], &along[done..]);
                    let count = match whole {
                        1 => add::<S, S::F64, 1>(blocks, along, &mut run, 0),
                        2 | 4 => add::<S, S::F64, 2>(blocks, along, &mut run, 0),
                        _ => add::<S, S::F64, 3>(blocks, along, &mut run, 0),
                    };
                    (done, whole) = (done + count, whole - count);
                }
                for at in (done * SIDE..band.len).step_by(S::F64Short::LANES) {
                    add::<S, S::F64Short, 1>(
                        &mut own[at / SIDE..],
                        &along[at / SIDE..],
                        &mut run,
                        at % SIDE,
                    );
                }
            }
        }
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

/// Room for the factors at the points that are read at a time.
pub(super) type Table = Vec<[Line; 2]>;

/// The smooth part of the potential at each point, in e/Å.
pub(super) struct Read<'a> {
    pub modes: &'a Modes,
    /// The structure factor times the weights.
    pub amplitudes: &'a [Block],
    pub points: &'a [[f64; 3]],
    pub table: &'a mut Table,
}

impl SimdLoop for Read<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Vec<f64> {
        let Self { modes, amplitudes, points, table } = self;
        table.resize(modes.factors[2].end, Default::default());
        let mut potentials = vec![0.0; points.len().next_multiple_of(2 * SIDE)];
        for (points, potentials) in points.chunks(2 * SIDE).zip(potentials.chunks_mut(2 * SIDE)) {
            for (line, points) in (0..2).zip(points.chunks(SIDE)) {
                tabulate::<S::F64, 2>(modes, points, table, line);
            }
            let table: &[[f64; 2 * SIDE]] = cast_slice(table);
            // With a line to a register, there are enough registers for two.
            if S::F64::LANES == SIDE && points.len() > SIDE {
                read::<Twin<S::F64>>(modes, amplitudes, table, 0).store(potentials);
                continue;
            }
            for at in (0..points.len().min(2 * SIDE)).step_by(S::F64::LANES) {
                read::<S::F64>(modes, amplitudes, table, at).store(&mut potentials[at..]);
            }
        }
        potentials.truncate(points.len());
        potentials
    }
}

/// The sum over all waves, for the points of a table from `at` on.
#[inline(always)]
fn read<V: Vector<Real = f64>>(
    modes: &Modes,
    amplitudes: &[Block],
    table: &[[f64; 2 * SIDE]],
    at: usize,
) -> V {
    let (along, at) = (&table[modes.factors[2].clone()], at.min(2 * SIDE - V::LANES));
    let mut total = V::splat(0.0);
    for band in &modes.bands {
        let mut sums = [V::splat(0.0); SIDE];
        for (block, entries) in
            amplitudes[band.blocks.clone()].iter().zip(along[..band.len].chunks(SIDE))
        {
            for (factor, entry) in (0..SIDE).zip(entries) {
                let factors = V::load(&entry[at..]);
                for row in 0..SIDE {
                    sums[row] = V::splat(block[row].0[factor]).mul_add(factors, sums[row]);
                }
            }
        }
        let mut parts = [V::splat(0.0); 2];
        for (row, &[x, y]) in band.rows.iter().enumerate() {
            let product = V::load(&table[x][at..]) * V::load(&table[y][at..]);
            parts[row % 2] = product.mul_add(sums[row], parts[row % 2]);
        }
        total = total + (parts[0] + parts[1]);
    }
    total
}

/// The structure factor times the weights.
pub(super) struct Weigh<'a>(pub &'a [Block], pub &'a [Block]);

impl SimdLoop for Weigh<'_> {
    type Output = Vec<Block>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Vec<Block> {
        let mut amplitudes = self.0.to_vec();
        for (line, weights) in amplitudes.as_flattened_mut().iter_mut().zip(self.1.as_flattened()) {
            (S::F64Line::load(&line.0) * S::F64Line::load(&weights.0)).store(&mut line.0);
        }
        amplitudes
    }
}

/// `Σ weight S²`, for a structure factor and its weights.
pub(super) struct Squares<'a>(pub &'a [Block], pub &'a [Block]);

impl SimdLoop for Squares<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<S: Simd>(self) -> f64 {
        let mut sums = [S::F64Line::splat(0.0); 4];
        for (waves, weights) in self.0.iter().zip(self.1) {
            for row in 0..SIDE {
                let wave = S::F64Line::load(&waves[row].0);
                sums[row % 4] =
                    (S::F64Line::load(&weights[row].0) * wave).mul_add(wave, sums[row % 4]);
            }
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum()
    }
}

/// The structure factor of all charges, from the waves of each species.
pub(super) struct Combine<'a> {
    pub densities: &'a [Vec<Block>],
    pub valences: &'a [f64],
}

impl SimdLoop for Combine<'_> {
    type Output = Vec<Block>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Vec<Block> {
        let mut waves = vec![Block::default(); self.densities[0].len()];
        for (density, &valence) in self.densities.iter().zip(self.valences) {
            for (sum, own) in waves.as_flattened_mut().iter_mut().zip(density.as_flattened()) {
                let before = S::F64Line::load(&sum.0);
                S::F64Line::splat(valence)
                    .mul_add(S::F64Line::load(&own.0), before)
                    .store(&mut sum.0);
            }
        }
        waves
    }
}
