//! Thin slabs along z, in which many charges act on the waves as sixteen do.
//!
//! Across a slab every factor along z is a polynomial of degree 15, to within 10⁻¹⁴. So each charge can
//! be shared out among sixteen heights by Lagrange's weights. A row of waves then costs a charge
//! sixteen multiply-adds however long it is, and only those heights meet the whole row.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

use super::modes::{Line, Modes, SIDE};
use crate::simd::{Simd, Vector};

pub(super) const HEIGHTS: usize = 2 * SIDE;

/// The most that a wave's phase turns from the middle of a slab to its face. Interpolation at
/// Chebyshev's nodes then errs by under `2 (PHASE / 2)¹⁶ / 16!`, or 32 times the f64 epsilon.
const PHASE: f64 = 1.7;

/// Those nodes between −1 and 1, each with the factor that makes its Lagrange polynomial 1 there.
static NODES: LazyLock<[[f64; 2]; HEIGHTS]> = LazyLock::new(|| {
    let node = |index: usize| libm::cos(PI * (index as f64 + 0.5) / HEIGHTS as f64);
    std::array::from_fn(|own| {
        let others = (0..HEIGHTS).filter(|&other| other != own);
        [node(own), others.map(|other| node(own) - node(other)).product::<f64>().recip()]
    })
});

pub(super) struct Slab {
    /// In Å.
    middle: f64,
    half: f64,
    pub charges: Range<usize>,
}

impl Slab {
    /// Rows with more factors than this are cheaper by way of the heights.
    pub fn longest_direct(&self) -> usize {
        // The heights cost as much as so many charges, and a few more for handling them.
        match self.charges.len().checked_sub(HEIGHTS + 6) {
            Some(saved @ 1..) => (HEIGHTS + 2) * self.charges.len() / saved,
            _ => usize::MAX,
        }
    }

    /// Eight of the heights, as points.
    #[inline(always)]
    pub fn heights(&self, line: usize) -> [[f64; 3]; SIDE] {
        std::array::from_fn(|lane| {
            [0.0, 0.0, self.middle + self.half * NODES[line * SIDE + lane][0]]
        })
    }

    /// The share that each height gets of up to eight points, a point to a lane.
    #[inline(always)]
    pub fn shares<S: Simd>(&self, points: &[[f64; 3]]) -> [Line; HEIGHTS] {
        let (mut places, mut shares, nodes) =
            (Line::default(), [Line::default(); HEIGHTS], &*NODES);
        for (place, point) in places.0.iter_mut().zip(points) {
            *place = (point[2] - self.middle) / self.half;
        }
        let (place, one) = (S::F64Line::load(&places.0), S::F64Line::splat(1.0));
        let mut product = one;
        for (share, [node, factor]) in shares.iter_mut().zip(nodes) {
            (product * S::F64Line::splat(*factor)).store(&mut share.0);
            product = product * (place - S::F64Line::splat(*node));
        }
        product = one;
        for (share, [node, _]) in shares.iter_mut().zip(nodes).rev() {
            (product * S::F64Line::load(&share.0)).store(&mut share.0);
            product = product * (place - S::F64Line::splat(*node));
        }
        shares
    }
}

/// Sorts charges, which are positions in Å and valences, into slabs. There are none if that would not pay.
pub(super) fn sort(modes: &Modes, positions: &mut [[f64; 3]], valences: &mut [f64]) -> Vec<Slab> {
    let longest = modes.bands[0].len;
    let count = (0.5 * modes.depth * modes.along_z(longest / 2) / PHASE).ceil().max(1.0) as usize;
    let half = 0.5 * modes.depth / count as f64;
    let slab = |index: usize, charges| Slab {
        middle: (2 * index + 1) as f64 * half - 0.5 * modes.depth,
        half,
        charges,
    };
    if slab(0, 0..positions.len() / count).longest_direct() > 3 * longest / 4 {
        return Vec::new();
    }
    let of = |at: &[f64; 3]| (((at[2] / modes.depth + 0.5) * count as f64) as usize).min(count - 1);
    let mut ends = vec![0; count + 1];
    positions.iter().for_each(|at| ends[of(at) + 1] += 1);
    (0..count).for_each(|index| ends[index + 1] += ends[index]);
    let slabs = (0..count).map(|index| slab(index, ends[index]..ends[index + 1])).collect();
    let unsorted = (positions.to_vec(), valences.to_vec());
    for (at, valence) in unsorted.0.into_iter().zip(unsorted.1) {
        let next = &mut ends[of(&at)];
        (positions[*next], valences[*next]) = (at, valence);
        *next += 1;
    }
    slabs
}
