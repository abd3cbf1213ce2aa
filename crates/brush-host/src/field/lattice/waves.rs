//! Reads the smooth part of the potential from a structure factor.
//!
//! ```text
//! for point in points, for wave in waves:  sum[point] += weight[wave] S[wave] X(x) Y(y) Z(z)
//! ```
//!
//! A row shares X and Y, so the loop is a product of 8 × 8 matrices, at one multiply-add for each
//! wave and point. All is in f64: the rounding of S grows with the charge of the whole system.

use bytemuck::cast_slice;

use super::factors::tabulate;
use super::modes::{Block, Line, Modes, SIDE};
use crate::simd::{Simd, SimdLoop, Twin, Vector};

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
