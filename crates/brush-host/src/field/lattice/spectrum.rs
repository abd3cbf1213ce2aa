//! The waves of a periodic cell in shells of their wave number, for structure factors.
//!
//! Three harmonics of which m are not zero stand for 2ᵐ wave vectors, and have as many waves. The
//! mean of `ρᵢ(k) ρⱼ(−k)` over those vectors is the sum of `Wᵢ Wⱼ` over those waves.

use std::f64::consts::TAU;

use bytemuck::cast_slice;

use super::Lattice;
use super::entering::density;
use super::modes::{Block, Modes, SIDE, cells_touched};
use crate::engine::Engine;
use crate::geometry::widen;
use crate::simd::{Simd, SimdLoop, Vector};
use crate::{Container, System};

/// Shells are this share of the longest wave's number thick, which keeps a cube's first ones apart.
/// Stored structure factors depend on how the shells are cut.
const THICKNESS: f64 = 0.25;

/// The waves of a species that are gathered at a time.
const PIECE: usize = 32 * SIDE;

/// By default there are this many wave vectors times √N.
const WAVES: f64 = 450.0;

#[derive(Clone)]
pub(crate) struct Spectrum {
    modes: Modes,
    /// The root mean square of each shell's wave numbers in Å⁻¹, and its vectors. None is empty.
    pub shells: Vec<(f64, usize)>,
    /// The place of each wave in the blocks, by shell and then by m.
    places: Vec<u32>,
    /// For each run of those: where it ends, its shell, and its 2ᵐ.
    runs: Vec<(usize, usize, f64)>,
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

    pub fn default_limit(system: &System) -> f64 {
        Self::limit_for(system.container(), WAVES * (system.ion_count() as f64).sqrt())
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
            let signs: u8 = 1 << factors.iter().filter(|&&factor| factor > 0).count();
            waves.push((shell as u16, signs, place as u32));
        }
        let filled_below =
            |shell: usize| shells[..shell].iter().filter(|shell| shell.1 > 0).count();
        let numbers = Vec::from_iter((0..shells.len()).map(filled_below));
        waves.sort_unstable();
        let mut end = 0;
        let runs = Vec::from_iter(waves.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(|run| {
            end += run.len();
            (end, numbers[usize::from(run[0].0)], f64::from(run[0].1))
        }));
        shells.retain(|&(_, vectors)| vectors > 0);
        shells.iter_mut().for_each(|(sum, vectors)| *sum = (*sum / *vectors as f64).sqrt());
        Self { modes, shells, places: waves.iter().map(|wave| wave.2).collect(), runs }
    }

    /// In Å⁻¹.
    pub(super) fn limit(&self) -> f64 {
        self.modes.limit
    }

    /// The mean of `ρᵢ(k) ρⱼ(−k)` in each shell, as `[pair][shell]` for the pairs of species with i ≥ j.
    pub fn products(&self, engine: &Engine, system: &System, positions: &[[f32; 3]]) -> Vec<f64> {
        let densities = densities(engine, &self.modes, system, positions);
        engine.run(Products { spectrum: self, densities: &densities })
    }
}

/// The waves of each species, as if its ions had unit charges.
pub(super) fn densities(
    engine: &Engine,
    modes: &Modes,
    system: &System,
    positions: &[[f32; 3]],
) -> Vec<Vec<Block>> {
    let of =
        |points: &[[f32; 3]]| density(engine, modes, points.iter().map(|&at| (widen(at), 1.0)));
    system.ions_by_species().map(|ions| of(&positions[ions])).collect()
}

/// [`Spectrum::products`] of these densities.
pub(super) struct Products<'a> {
    pub spectrum: &'a Spectrum,
    pub densities: &'a [Vec<Block>],
}

impl SimdLoop for Products<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Vec<f64> {
        let (Spectrum { shells, runs, places, .. }, kinds) = (self.spectrum, self.densities.len());
        let (mut sums, mut start) = (vec![0.0; shells.len() * kinds * (kinds + 1) / 2], 0);
        let mut gathered = vec![[0.0; PIECE]; kinds];
        for &(end, shell, signs) in runs {
            for places in places[std::mem::replace(&mut start, end)..end].chunks(PIECE) {
                let whole = places.len().next_multiple_of(SIDE);
                for (gathered, density) in gathered.iter_mut().zip(self.densities) {
                    let all: &[f64] = cast_slice(density);
                    gathered[whole - SIDE..whole].fill(0.0);
                    for (wave, &place) in gathered.iter_mut().zip(places) {
                        *wave = all[place as usize];
                    }
                }
                let mut pair = 0;
                for (i, one) in gathered.iter().enumerate() {
                    for other in &gathered[..=i] {
                        let mut sum = S::F64Line::splat(0.0);
                        for (one, other) in one[..whole]
                            .as_chunks::<SIDE>()
                            .0
                            .iter()
                            .zip(other.as_chunks::<SIDE>().0)
                        {
                            sum = S::F64Line::load(one).mul_add(S::F64Line::load(other), sum);
                        }
                        sums[pair * shells.len() + shell] += signs * sum.sum();
                        pair += 1;
                    }
                }
            }
        }
        sums.iter_mut()
            .zip(shells.iter().cycle())
            .for_each(|(sum, &(_, vectors))| *sum /= vectors as f64);
        sums
    }
}
