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

use super::modes::{Block, Line, Modes, SIDE, Tile};
use crate::simd::{Simd, SimdLoop, Twin, Vector};

/// The charges that are added up before their sum enters the structure factor.
pub(super) const RUN: usize = 8 * SIDE;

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
        let (first, rest) = table[modes.factors[axis].clone()].split_at_mut(1);
        first[0][line] = Line([1.0; SIDE]);
        for at in (0..SIDE).step_by(V::LANES) {
            let half = V::load(&halves.0[at..]);
            let (square, mut cos, mut sin) = (half * half, V::splat(0.0), V::splat(0.0));
            for [even, odd] in SERIES {
                cos = cos.neg_mul_add(square, V::splat(even));
                sin = sin.neg_mul_add(square, V::splat(odd));
            }
            sin = sin * half;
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
pub(super) fn transpose<const LINES: usize>(
    entries: &[[Line; LINES]; SIDE],
    line: usize,
    weights: &[f64],
    turned: &mut Block,
) {
    for (point, turned) in turned.iter_mut().enumerate() {
        let weight = weights.get(point).copied().unwrap_or(0.0);
        for (turned, entry) in turned.0.iter_mut().zip(entries) {
            *turned = weight * entry[line].0[point];
        }
    }
}

/// `X(x) Y(y)` for each row of a tile, and each point of a table.
#[inline(always)]
pub(super) fn across<S: Simd, const LINES: usize>(
    tile: &Tile,
    table: &[[Line; LINES]],
    products: &mut [[Line; LINES]; SIDE],
) {
    for (products, &[x, y]) in products.iter_mut().zip(&tile.rows) {
        for ((product, x), y) in products.iter_mut().zip(&table[x]).zip(&table[y]) {
            (S::F64Line::load(&x.0) * S::F64Line::load(&y.0)).store(&mut product.0);
        }
    }
}

/// Adds charges to the blocks of some consecutive tiles.
pub(super) struct Add<'a> {
    pub modes: &'a Modes,
    pub tiles: &'a [Tile],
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
        const LINES: usize = RUN / SIDE;
        let Self { modes, tiles, blocks, .. } = self;
        let first = tiles[0].blocks.start;
        let mut table = vec![[Line::default(); LINES]; modes.factors[2].end];
        let mut along = vec![[Block::default(); LINES]; tiles[0].blocks.len()];
        let mut products = [[Line::default(); LINES]; SIDE];
        for (positions, valences) in self.positions.chunks(RUN).zip(self.valences.chunks(RUN)) {
            let groups = positions.chunks(SIDE).zip(valences.chunks(SIDE));
            let lines = groups.len();
            for (line, (positions, valences)) in (0..LINES).zip(groups) {
                tabulate::<S::F64, LINES>(modes, positions, &mut table, line);
                for (along, entries) in
                    along.iter_mut().zip(table[modes.factors[2].clone()].as_chunks().0)
                {
                    transpose(entries, line, valences, &mut along[line]);
                }
            }
            for tile in tiles {
                across::<S, LINES>(tile, &table, &mut products);
                let own = &mut blocks[tile.blocks.start - first..tile.blocks.end - first];
                for (index, (block, along)) in own.iter_mut().zip(&along).enumerate() {
                    for at in (0..SIDE).step_by(S::F64::LANES) {
                        if at > 0 && index * SIDE + at >= tile.len {
                            break;
                        }
                        let mut sums = [S::F64::splat(0.0); SIDE];
                        for (line, along) in along[..lines.min(LINES)].iter().enumerate() {
                            for (point, factors) in along.iter().enumerate() {
                                let factors = S::F64::load(&factors.0[at..]);
                                for row in 0..SIDE {
                                    let product = S::F64::splat(products[row][line].0[point]);
                                    sums[row] = product.mul_add(factors, sums[row]);
                                }
                            }
                        }
                        for (line, sum) in block.iter_mut().zip(sums) {
                            (S::F64::load(&line.0[at..]) + sum).store(&mut line.0[at..]);
                        }
                    }
                }
            }
        }
    }
}

/// Room for the factors at the points that are read at a time.
pub(crate) type Table = Vec<[Line; 2]>;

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
    for tile in &modes.tiles {
        let mut sums = [V::splat(0.0); SIDE];
        for (block, entries) in
            amplitudes[tile.blocks.clone()].iter().zip(along[..tile.len].chunks(SIDE))
        {
            for (factor, entry) in (0..SIDE).zip(entries) {
                let factors = V::load(&entry[at..]);
                for row in 0..SIDE {
                    sums[row] = V::splat(block[row].0[factor]).mul_add(factors, sums[row]);
                }
            }
        }
        let mut parts = [V::splat(0.0); 2];
        for (row, &[x, y]) in tile.rows.iter().enumerate() {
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
