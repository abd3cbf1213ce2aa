//! The waves of a periodic cell in shells of their wave number, for structure factors.
//!
//! Three harmonics of which m are not zero stand for 2ᵐ wave vectors, and have as many waves. The
//! mean of `ρᵢ(k) ρⱼ(−k)` over those vectors is the sum of `Wᵢ Wⱼ` over those waves.

use std::f64::consts::TAU;

use bytemuck::cast_slice;

use super::Lattice;
use super::modes::{Block, Modes, cells_touched};
use super::sum::{SHARE, enter};
use crate::Container;
use crate::engine::Engine;
use crate::geometry::widen;

/// Shells are this share of the longest wave's number thick, which keeps a cube's first ones apart.
/// Stored structure factors depend on how the shells are cut.
const THICKNESS: f64 = 0.25;

#[derive(Clone)]
pub(crate) struct Spectrum {
    modes: Modes,
    /// The root mean square of each shell's wave numbers in Å⁻¹, and its vectors. None is empty.
    pub shells: Vec<(f64, usize)>,
    /// Each wave's place in the blocks, its shell, and its 2ᵐ.
    waves: Vec<(u32, u16, u8)>,
}

impl Spectrum {
    pub const MAX_SHELLS: usize = 400;

    /// The least wave number in Å⁻¹, and a little more.
    pub fn longest_wave(cell: Container) -> f64 {
        (1.0 + 1e-9) * TAU / (2.0 * cell.reach())
    }

    /// A bound on the waves up to a wave number in Å⁻¹.
    pub fn waves_within(cell: Container, limit: f64) -> f64 {
        cells_touched(cell.half_extent().map(|half| 2.0 * half * limit / TAU)).iter().sum()
    }

    /// The same for the shells.
    pub fn shells_within(cell: Container, limit: f64) -> usize {
        Self::MAX_SHELLS.min((limit / (THICKNESS * Self::longest_wave(cell))) as usize + 2)
    }

    /// About the largest limit in Å⁻¹ for which that is at most so many `waves`.
    pub fn limit_for(cell: Container, waves: f64) -> f64 {
        let ladder = (0..).map(|rung| Self::longest_wave(cell) * libm::pow(1.02, rung.into()));
        let fitting = ladder.take_while(|&limit| Self::waves_within(cell, limit) <= waves);
        fitting.fold(Self::longest_wave(cell), f64::max)
    }

    pub fn new(cell: Container, limit: f64) -> Self {
        let modes = Modes::new(Lattice::of(cell, 0.0), limit, 0.0);
        let thickness =
            (THICKNESS * Self::longest_wave(cell)).max(limit / (Self::MAX_SHELLS - 1) as f64);
        let (mut shells, mut waves) = (vec![(0.0, 0); Self::MAX_SHELLS], Vec::new());
        for (place, factors) in modes.waves().filter(|(_, factors)| *factors != [0; 3]) {
            let along = |axis: usize| TAU * factors[axis].div_ceil(2) as f64 / modes.periods[axis];
            let squared = (0..3).map(|axis| along(axis).powi(2)).sum::<f64>();
            let shell = (squared.sqrt() / thickness).round() as usize;
            shells[shell] = (shells[shell].0 + squared, shells[shell].1 + 1);
            let signs = 1 << factors.iter().filter(|&&factor| factor > 0).count();
            waves.push((place as u32, shell as u16, signs));
        }
        let filled_below =
            |shell: usize| shells[..shell].iter().filter(|shell| shell.1 > 0).count();
        let numbers = Vec::from_iter((0..shells.len()).map(filled_below));
        waves.iter_mut().for_each(|wave| wave.1 = numbers[usize::from(wave.1)] as u16);
        shells.retain(|&(_, vectors)| vectors > 0);
        shells.iter_mut().for_each(|(sum, vectors)| *sum = (*sum / *vectors as f64).sqrt());
        Self { modes, shells, waves }
    }

    /// Each wave, summed over some points in the cell.
    pub fn density(&self, engine: &Engine, points: &[[f32; 3]]) -> Vec<f64> {
        let mut blocks = vec![Block::default(); self.modes.blocks()];
        for share in points.chunks(SHARE) {
            let entering = (share.iter().copied().map(widen).collect(), vec![1.0; share.len()]);
            enter(engine, &self.modes, &mut blocks, &entering);
        }
        let all: &[f64] = cast_slice(&blocks);
        self.waves.iter().map(|&(place, ..)| all[place as usize]).collect()
    }

    /// The mean of `ρᵢ(k) ρⱼ(−k)` in each shell, given two densities.
    pub fn products(&self, one: &[f64], other: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.shells.len()];
        for ((&(_, shell, signs), one), other) in self.waves.iter().zip(one).zip(other) {
            sums[usize::from(shell)] += f64::from(signs) * one * other;
        }
        sums.iter_mut().zip(&self.shells).for_each(|(sum, &(_, vectors))| *sum /= vectors as f64);
        sums
    }
}
