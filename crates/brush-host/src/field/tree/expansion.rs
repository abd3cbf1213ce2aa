//! The multipole moments of an octet's eight cells, in f64, and what bounds their errors.
//!
//! ```text
//! for ion in cell, with s its offset from the centre:
//!     for n ≤ order, for m ≤ n:  moment[n][m] += z w_nm H_nm(s)
//!     remainder += |z| |s|^(order + 1)
//! ```

use bytemuck::{Pod, Zeroable};

use super::harmonics::{Harmonics, INVERSE_WEIGHT, ROUNDING, WEIGHT, power, row, rows};
use super::layout::{Level, Octet, SIBLINGS};
use crate::simd::{Vector, load_points};
use crate::system::Charge;

/// The highest order of any expansion.
pub(super) const MAX_ORDER: usize = 17;

/// Enough sources to pay for an expansion of their own. No term then meets more additions than
/// there are sources.
const LOT: usize = 12;

/// One number per cell.
pub(super) type Row = [f64; SIBLINGS];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine(Row);

/// A charge that enters or leaves a cell.
pub(super) trait Source {
    fn charge(&self) -> Charge;

    fn is_exit(&self) -> bool {
        false
    }
}

/// Lengths are in the level's unit, and s is an ion's offset from the centre of its cell. A vector
/// `V` holds a whole row.
pub(super) struct Expansion {
    /// It is odd, so that the remainder needs no root.
    pub order: usize,
    /// `w_nm Σ z H_nm(s)`, by [`row`].
    moments: Vec<CacheLine>,
    /// `Σ |z| |s|^(order + 1)`, which bounds the degrees that are not kept.
    pub remainder: Row,
    /// `Σ |z|` over all entries and exits so far, and their number. They bound the drift.
    traffic: Row,
    updates: Row,
}

impl Expansion {
    pub fn new(order: usize) -> Self {
        assert!(order % 2 == 1 && order <= MAX_ORDER);
        let (moments, zero) = (vec![CacheLine::zeroed(); rows(order)], [0.0; SIBLINGS]);
        Self { order, moments, remainder: zero, traffic: zero, updates: zero }
    }

    #[inline(always)]
    pub fn moments(&self) -> &[Row] {
        bytemuck::cast_slice(&self.moments)
    }

    /// Takes in each cell's sources.
    #[inline(always)]
    pub fn update<V: Vector<Real = f64>>(
        &mut self,
        level: &Level,
        octet: &Octet,
        mut sources: [&[impl Source]; SIBLINGS],
    ) {
        // A lane for each cell would idle while the fullest cells finish. So what a cell has beyond
        // the median is dealt out over all the lanes of a spare expansion, if that is a lot.
        let mut counts = sources.map(<[_]>::len);
        counts.sort_unstable();
        let common = counts[SIBLINGS / 2 - 1];
        for cell in 0..SIBLINGS {
            if counts[SIBLINGS - 1] > common + 2 * LOT && sources[cell].len() > common + LOT {
                let extra = sources[cell].split_off(common..).unwrap_or_default();
                let mut parts = extra.chunks(extra.len().div_ceil(SIBLINGS));
                let parts = std::array::from_fn(|_| parts.next().unwrap_or_default());
                let mut spare = Self::new(self.order);
                spare.take_in::<V>(level, &octet.centres.map(|axis| [axis[cell]; SIBLINGS]), parts);
                self.gather(cell, &spare);
            }
        }
        self.take_in::<V>(level, &octet.centres, sources);
    }

    /// Adds all lanes of `spare` to one cell.
    fn gather(&mut self, cell: usize, spare: &Self) {
        let sizes = [&mut self.remainder, &mut self.traffic, &mut self.updates];
        let rows = self.moments.iter_mut().map(|line| &mut line.0).chain(sizes);
        let parts =
            spare.moments().iter().chain([&spare.remainder, &spare.traffic, &spare.updates]);
        rows.zip(parts).for_each(|(row, parts)| row[cell] += parts.iter().sum::<f64>());
    }

    /// Takes in one source for every lane at a time.
    #[inline(always)]
    fn take_in<V: Vector<Real = f64>>(
        &mut self,
        level: &Level,
        centres: &[[f32; SIBLINGS]; 3],
        sources: [&[impl Source]; SIBLINGS],
    ) {
        let per_unit = 1.0 / level.unit;
        for round in 0..sources.iter().map(|cell| cell.len()).max().unwrap_or(0) {
            let mut offsets = [[0.0; SIBLINGS]; 3];
            let (mut valences, mut sizes) = ([0.0; SIBLINGS], [0.0; SIBLINGS]);
            for cell in 0..SIBLINGS {
                let Some(source) = sources[cell].get(round) else { continue };
                let Charge { position, valence, .. } = source.charge();
                for axis in 0..3 {
                    let centre = f64::from(centres[axis][cell]);
                    offsets[axis][cell] = (position[axis] - centre) * per_unit;
                }
                let sign = if source.is_exit() { -1.0 } else { 1.0 };
                (valences[cell], sizes[cell]) = (sign * valence, sign * valence.abs());
                self.traffic[cell] += valence.abs();
                self.updates[cell] += 1.0;
            }
            self.add(load_points(&offsets, 0), V::load(&valences), V::load(&sizes));
        }
    }

    #[inline(always)]
    fn add<V: Vector<Real = f64>>(&mut self, offset: [V; 3], valence: V, size: V) {
        let [x, y, z] = offset;
        let squared = z.mul_add(z, y.mul_add(y, x * x));
        accumulate(&mut self.remainder, size, power(squared, self.order.div_ceil(2)));
        let mut harmonics = Harmonics::new(offset, squared, valence);
        let order = self.order.min(MAX_ORDER);
        for (n, weights) in WEIGHT[..=order].iter().enumerate() {
            harmonics.advance(n, 0);
            accumulate(&mut self.moments[row(n, 0)].0, harmonics.q * V::splat(weights[0]), valence);
        }
        for m in 1..order + 1 {
            for (n, weights) in (m..).zip(&WEIGHT[m..=order]) {
                harmonics.advance(n, m);
                let weighted = harmonics.q * V::splat(weights[m]);
                for (moment, power) in
                    self.moments[row(n, m)..][..2].iter_mut().zip(harmonics.power)
                {
                    accumulate(&mut moment.0, weighted, power);
                }
            }
        }
    }

    /// `N_n`, the length of the degree-n moments. Their term in the
    /// potential is at most `N_n / r^(n+1)` in any direction.
    #[inline(always)]
    pub fn norm<V: Vector<Real = f64>>(&self, n: usize) -> V {
        let (first, pairs) = self.moments[n * n..rows(n)].split_at(1);
        let first = V::load(&first[0].0);
        let mut sum = first * first * V::splat(INVERSE_WEIGHT[n][0]);
        for (pair, &weight) in pairs.chunks_exact(2).zip(&INVERSE_WEIGHT[n][1..]) {
            let (re, im) = (V::load(&pair[0].0), V::load(&pair[1].0));
            sum = re.mul_add(re, im * im).mul_add(V::splat(weight), sum);
        }
        sum.sqrt()
    }

    /// A charge D such that all f64 rounding, in the moments and in their use, moves the potential
    /// at a distance r by at most D / r. `rounding` is [`series_rounding`] at the least such r.
    #[inline(always)]
    pub fn drift<V: Vector<Real = f64>>(&self, rounding: f64) -> V {
        let roundings = V::load(&self.updates).mul_add(V::splat(4.0), V::splat(4.0 * rounding));
        roundings * V::load(&self.traffic) * V::splat(0.5 * f64::EPSILON)
    }
}

/// The rounding of one unit charge's whole series, in roundoffs, where `ratio` is at most 0.6 and
/// bounds |s| / r.
pub(super) fn series_rounding(ratio: f64) -> f64 {
    ROUNDING[..MAX_ORDER + 2].iter().rev().fold(0.0, |sum, rounding| sum * ratio + rounding)
}

#[inline(always)]
fn accumulate<V: Vector>(sum: &mut [V::Real], a: V, b: V) {
    a.mul_add(b, V::load(sum)).store(sum);
}
