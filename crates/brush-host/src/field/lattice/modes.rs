//! The waves that a sum keeps, the weight of each, and a bound on all the others.
//!
//! The pair potential is even along each axis, so it is a sum of products of three cosines. With
//! `cos k(a − b) = cos ka cos kb + sin ka sin kb`, a wave is a product of three *factors*, one for
//! each axis. Factor 0 is 1, and factors 2n − 1 and 2n are the cosine and the sine of harmonic n.
//!
//! In a *stacked* slit of period D, the plane average of the potential needs the half-integer
//! harmonics along z instead. Two more rows give them: their factor along y is the cosine or the
//! sine of `π z / D`.

use std::cmp::Reverse;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

use bytemuck::{Pod, Zeroable, cast_slice_mut};

use super::Lattice;
use super::window::Window;

/// The rows of a block, and the numbers in a line.
pub(super) const SIDE: usize = 8;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Line(pub [f64; SIDE]);

/// A number for each of eight rows and eight factors along z.
pub(super) type Block = [Line; SIDE];

/// Eight rows of waves. Those in a row share their factors along x and y.
#[derive(Clone)]
pub(super) struct Band {
    /// Each row's two factors, as places in a table of all. A spare row has no weight.
    pub rows: [[usize; 2]; SIDE],
    /// The factors along z in its longest row.
    pub len: usize,
    pub blocks: Range<usize>,
}

/// All waves up to a wave number.
#[derive(Clone)]
pub(super) struct Modes {
    is_slit: bool,
    /// The third edge of the lattice's cell, in Å.
    pub depth: f64,
    /// The room between the copies of a stacked slit, in Å.
    clearance: Option<f64>,
    /// In Å. Unless it is stacked, a slit's along z is twice the distance out to which the sum is right.
    pub periods: [f64; 3],
    /// In Å⁻¹.
    pub limit: f64,
    /// Where each axis has its factors in a table of all. Those along z fill whole lines, and
    /// the two of `π z / D` come just before them.
    pub factors: [Range<usize>; 3],
    /// The factors of each row along x and y, and its number of them along z: the longest first.
    rows: Vec<[usize; 3]>,
    pub bands: Vec<Band>,
}

impl Modes {
    /// For wave numbers up to `limit`, and windows of at most this `reach`.
    pub fn new(lattice: Lattice, limit: f64, reach: f64) -> Self {
        let (is_slit, periods) = (lattice.is_slit, lattice.periods_of_waves(reach));
        let factors = |harmonic: usize| (2 * harmonic).saturating_sub(1)..=2 * harmonic;
        let mut rows = Vec::new();
        for [x, y, z] in columns(periods, limit) {
            rows.extend(factors(x).flat_map(|x| factors(y).map(move |y| [x, y, 2 * z + 1])));
        }
        let [xs, ys, zs] =
            [0, 1, 2].map(|axis| rows.iter().map(|row| row[axis]).max().unwrap_or(0));
        let (first_y, first_z) = (xs + 1, xs + ys + 4);
        let factors =
            [0..first_y, first_y..first_z - 2, first_z..first_z + zs.next_multiple_of(SIDE)];
        let clearance = lattice.is_stacked(reach).then_some(periods[2] - lattice.size[2]);
        if clearance.is_some() {
            rows[0][2] = 1;
            rows.extend([[0, ys + 1, zs], [0, ys + 2, zs]]);
        }
        rows.sort_by_key(|row| Reverse(row[2]));
        let mut end = 0;
        let band = |rows: &[[usize; 3]]| {
            let (start, len) = (end, rows[0][2]);
            end += len.div_ceil(SIDE);
            let row = |row: usize| rows.get(row).map_or([0; 2], |&[x, y, _]| [x, first_y + y]);
            Band { rows: std::array::from_fn(row), len, blocks: start..end }
        };
        let bands = rows.chunks(SIDE).map(band).collect();
        Self { is_slit, depth: lattice.size[2], clearance, periods, limit, factors, rows, bands }
    }

    pub fn blocks(&self) -> usize {
        self.bands.last().map_or(0, |band| band.blocks.end)
    }

    /// Each wave's place among the numbers of all blocks, and its factor along each axis.
    pub fn waves(&self) -> impl Iterator<Item = (usize, [usize; 3])> {
        self.rows.iter().enumerate().flat_map(move |(row, &[x, y, len])| {
            let first = self.bands[row / SIDE].blocks.start;
            (0..len).map(move |z| {
                (((first + z / SIDE) * SIDE + row % SIDE) * SIDE + z % SIDE, [x, y, z])
            })
        })
    }

    /// The weight of each wave in the smooth part of the pair potential, and the sum of the sizes
    /// of all coefficients, in Å⁻¹.
    pub fn weights(&self, window: &Window) -> (Vec<Block>, f64) {
        let (mut weights, mut total) = (vec![Block::default(); self.blocks()], 0.0);
        // cos(mθ) cos(θ/2) is the mean of harmonics m + ½ and m − ½, so these weights follow from the top down.
        let mut halves = vec![0.0; self.clearance.map_or(0, |_| self.bands[0].len / 2 + 2)];
        for m in (0..halves.len().saturating_sub(1)).rev() {
            let share = if m == 0 { 0.5 } else { 1.0 };
            halves[m] = share * (2.0 * self.coefficient(window, [0, 0, m]) - halves[m + 1]);
        }
        for (place, factors @ [x, y, z]) in self.waves() {
            let weight = match factors {
                [0, 0, 0] => self.mean(window),
                _ if y >= self.factors[1].len() => halves[z.div_ceil(2)],
                _ => self.coefficient(window, factors.map(|factor| factor.div_ceil(2))),
            };
            cast_slice_mut(&mut weights)[place] = weight;
            // One of the products with these harmonics has even factors only.
            total += if (x | y | z) % 2 == 0 { weight.abs() } else { 0.0 };
        }
        (weights, total)
    }

    /// A bound on all that the waves beyond the limit add to one pair's potential, in Å⁻¹. The
    /// limit must be at least the window's `β / reach`.
    pub fn tail(&self, window: &Window) -> f64 {
        let (far, mut sum) = (2.0 * self.limit, 0.0);
        for [x, y, last] in columns(self.periods, (1.0 + 1e-9) * far) {
            let first = last_harmonic(self.periods, self.limit, [x, y]).map_or(0, |kept| kept + 1);
            sum += (first..=last).map(|z| self.coefficient(window, [x, y, z]).abs()).sum::<f64>();
        }
        // Further out the coefficients fall at least as k⁻⁴. Summing that by parts takes the number
        // of waves within each k, whose term in kⁿ then counts 4 / (4 − n) times.
        let counts = cells_touched(self.periods.map(|period| far * period / TAU));
        let beyond: f64 = (0..4).map(|n| counts[n] * 4.0 / (4 - n) as f64).sum();
        let most = if self.is_slit { 2.0 } else { 1.0 } * window.envelope(far * far);
        1.001 * (sum + beyond * most * 4.0 * PI / (self.volume() * far * far) + self.of_copies())
    }

    /// What all other copies of a stacked slit add to one pair's potential, in Å⁻¹. The clearance is at
    /// least a period, so the harmonics beyond the eighth add nothing in f64.
    fn of_copies(&self) -> f64 {
        let (Some(clearance), [x, y, z]) = (self.clearance, self.periods) else { return 0.0 };
        let harmonics =
            (-8..=8).flat_map(|a| (-8..=8).map(move |b| [a, b])).filter(|&both| both != [0; 2]);
        let each = |[a, b]: [i32; 2]| {
            let k = TAU * libm::hypot(f64::from(a) / x, f64::from(b) / y);
            2.0 * TAU / (x * y * k) * libm::exp(-k * clearance) / -libm::expm1(-k * z)
        };
        harmonics.map(each).sum()
    }

    /// The wave number of a harmonic along z, in Å⁻¹.
    pub fn along_z(&self, harmonic: usize) -> f64 {
        TAU * harmonic as f64 / self.periods[2]
    }

    fn volume(&self) -> f64 {
        self.periods.iter().product()
    }

    /// The constant term, in Å⁻¹. A slit's is the mean of −2π |z| / A. A cell's makes the mean of the
    /// whole zero.
    fn mean(&self, window: &Window) -> f64 {
        let integral = match self.clearance {
            Some(_) => 0.5 * self.periods[2].powi(2),
            None if self.is_slit => 0.25 * self.periods[2].powi(2),
            None => window.spread(),
        };
        -TAU * integral / self.volume()
    }

    /// That of any other product of three cosines with these harmonics, in Å⁻¹. For the plane average
    /// of a stacked slit, the harmonic is a half more.
    fn coefficient(&self, window: &Window, harmonics: [usize; 3]) -> f64 {
        let [x, y, z] = [0, 1, 2].map(|axis| TAU * harmonics[axis] as f64 / self.periods[axis]);
        let (across, half) = (x * x + y * y, 0.5 * self.periods[2]);
        if self.clearance.is_some() && across == 0.0 {
            let squared = (z + PI / self.periods[2]).powi(2);
            return 8.0 * PI * window.transform(squared) / (self.volume() * squared);
        }
        // A slit's own potential, cut off at half the period, differs from a cell's by this factor.
        let cut = match (self.is_slit && self.clearance.is_none(), harmonics[2] % 2) {
            (false, _) => 1.0,
            (true, 0) => -libm::expm1(-across.sqrt() * half),
            (true, _) => 1.0 + libm::exp(-across.sqrt() * half),
        };
        let signs = f64::from(1 << harmonics.iter().filter(|&&harmonic| harmonic > 0).count());
        let squared = across + z * z;
        signs * cut * 4.0 * PI * window.transform(squared) / (self.volume() * squared)
    }
}

/// The harmonics along x and y that have a wave within `limit`, each with its last along z.
fn columns(periods: [f64; 3], limit: f64) -> impl Iterator<Item = [usize; 3]> {
    let along = move |axis: usize| 0..=(limit * periods[axis] / TAU) as usize + 1;
    let all = along(0).flat_map(move |x| along(1).map(move |y| [x, y]));
    all.filter_map(move |[x, y]| Some([x, y, last_harmonic(periods, limit, [x, y])?]))
}

fn last_harmonic(periods: [f64; 3], limit: f64, harmonics: [usize; 2]) -> Option<usize> {
    let [x, y] = [0, 1].map(|axis| TAU * harmonics[axis] as f64 / periods[axis]);
    let left = limit * limit - x * x - y * y;
    (left >= 0.0).then(|| (left.sqrt() * periods[2] / TAU) as usize)
}

/// The volume that a unit cube sweeps with its centre in an ellipsoid of these half axes, by powers
/// of the size. The sum is the mean number of cells that it touches, and bounds the lattice points
/// within it.
pub(super) fn cells_touched([a, b, c]: [f64; 3]) -> [f64; 4] {
    [1.0, 2.0 * (a + b + c), PI * (a * b + b * c + c * a), 4.0 / 3.0 * PI * a * b * c]
}
