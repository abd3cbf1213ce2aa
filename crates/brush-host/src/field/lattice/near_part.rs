//! The near part of the pair potential: how it is evaluated, and how far that can be off.

use super::window::{CHAINS, Window};
use crate::Bounded;
use crate::field::store::Store;
use crate::field::{Query, Reading};
use crate::geometry::{Periods, contact, squared_distance};
use crate::simd::{RSQRT_ERROR, Real, Twin, Vector};
use crate::system::Charge;

/// A guest's distance is taken in f64 if it is under this many times the error of a rounded one.
const CLOSE: f64 = 64.0;

/// The coefficients of a polynomial for f32. It is then off by far less than the waves leave out.
const NARROW: usize = 10;

/// `1/r` less a polynomial, out to a reach.
pub(super) struct NearPart {
    /// In Å.
    pub reach: f64,
    /// The polynomial of the smooth part, in both precisions.
    narrow: Vec<f32>,
    wide: Vec<f64>,
    /// That of `−smooth′(r) / r`, in Å⁻³.
    slopes: Vec<f64>,
    /// How far it is from the smooth part, in Å⁻¹.
    error: f64,
    /// What rounding can add to that, over the unit roundoff.
    rounding: f64,
}

/// The limits of one pair loop, in which rounding can move a guest by `blur` Å.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub blur: f64,
    /// In Å²: a guest with a rounded r² below the first may touch, and one below the second may be
    /// within the reach.
    pub screen: f64,
    pub within: f64,
}

impl NearPart {
    /// For f64, with a polynomial that is off by at most `allowed` Å⁻¹; or else for f32.
    pub fn new(window: &Window, allowed: Option<f64>) -> Self {
        let (wide, error) = match allowed {
            Some(allowed) => window.polynomial(CHAINS, allowed),
            None => window.polynomial(NARROW, f64::INFINITY),
        };
        // x is off by 16 roundoffs. The term in xⁿ meets at most 2n + 5 more, fused or not.
        let rounding = (0_u32..).zip(&wide).map(|(n, a)| f64::from(18 * n + 5) * a.abs()).sum();
        // The coefficients themselves are sums of positive terms, each with under 1,000 roundings.
        let error = error + 500.0 * f64::EPSILON * wide.iter().map(|a| a.abs()).sum::<f64>();
        let narrow = wide.iter().map(|&a| a as f32).collect();
        let factor = 4.0 / (window.reach * window.reach);
        let slopes = (1_u32..)
            .zip(&wide[1..])
            .map(|(n, a)| factor * f64::from(n) * a)
            .chain([0.0])
            .collect();
        Self { reach: window.reach, narrow, wide, slopes, error, rounding }
    }

    /// How far a query must look in Å, given its largest contact distance.
    #[inline(always)]
    pub fn range(&self, contact: f64) -> f64 {
        self.reach.max((1.0 + 1e-9) * contact)
    }

    /// For precision `P`, in a lattice whose cell has this `diagonal` in Å.
    #[inline(always)]
    pub fn limits<P: Real>(&self, contact: f64, diagonal: f64) -> Limits {
        // Both coordinates are rounded, a shift or a period, and a sum with that.
        let blur = roundoff::<P>() * (3.0 * diagonal + 3.5 * self.range(contact));
        let rounded = |r: f64| 1.00001 * (r + blur) * (r + blur);
        Limits { blur, screen: rounded(contact.max(CLOSE * blur)), within: rounded(self.reach) }
    }

    /// The bound on a sum of terms in precision `P`, each of which passed through so many `additions`:
    /// what to multiply `Σ |z|`, `Σ |z| / r` and `Σ |z| / r²` by, with no r beyond the reach.
    #[inline(always)]
    pub fn bound<P: Real>(&self, limits: &Limits, additions: usize) -> [f64; 3] {
        // Beside the pair's own error, a term is scaled, loses the smooth part, and meets a rounded
        // valence.
        let roundings = 3.5 + RSQRT_ERROR + 5.0 + additions as f64;
        let of_polynomial = self.error + roundoff::<P>() * self.rounding;
        // The factor covers products of errors, and the rounding of the three sums themselves.
        [1.1 * of_polynomial, 1.1 * roundings * roundoff::<P>(), 1.1 * limits.blur]
    }

    /// The same from `Σ |z| / r²` alone, in e/Å.
    #[inline(always)]
    pub fn bound_of<P: Real>(&self, limits: &Limits, additions: usize, magnitude: f64) -> f64 {
        let [flat, first, second] = self.bound::<P>(limits, additions);
        ((flat * self.reach + first) * self.reach + second) * magnitude
    }

    /// The loop's constants, in vectors.
    #[inline(always)]
    pub fn terms<V: Vector>(&self) -> Terms<'_, V> {
        let (coefficients, mut narrow) =
            (V::Real::pick(&self.narrow, &self.wide), [0.0.into(); NARROW]);
        if !V::Real::IS_F64 {
            narrow.copy_from_slice(&coefficients[..NARROW]);
        }
        let limit = self.reach * self.reach;
        let (slopes, scale) = (&self.slopes[..], V::constant(2.0 / limit));
        Terms { coefficients, narrow, slopes, limit: V::constant(limit), scale }
    }

    /// What one guest adds for a query that is shifted to one of its images, in f64. Overlap is
    /// tested as the reference does. `None` if the guest blocks the query.
    pub fn meet(
        &self,
        query: &Query,
        (store, slot): (&Store, usize),
        shift: [f64; 3],
        folds: [f64; 3],
    ) -> Option<Reading> {
        let Charge { position, valence, radius } = store.get(slot);
        let along = |axis: usize| query.position[axis] - position[axis] + shift[axis];
        let apart = Periods(folds).wrap([along(0), along(1), along(2)]);
        let (squared, contact) = (squared_distance(apart, [0.0; 3]), contact(query.radius, radius));
        let is_touched = squared < contact * contact;
        let touches = if is_touched { query.touch(store.tags()[slot])? } else { 0 };
        Some(Reading { potential: self.at(squared, is_touched).scaled(valence), touches })
    }

    /// In Å⁻¹ at one r², without the `1/r` if the two spheres touch.
    pub fn at(&self, squared: f64, touches: bool) -> Bounded {
        let limit = self.reach * self.reach;
        if !touches && squared >= limit {
            return Bounded::default();
        }
        let smooth = if squared < limit {
            let x = 1.0 - 2.0 * squared / limit;
            let block = |sum: f64, [a, b, c, d]: &[f64; CHAINS]| {
                sum * (x * x * (x * x)) + (a + b * x + (c + d * x) * (x * x))
            };
            self.wide.as_chunks().0.iter().rev().fold(0.0, block)
        } else {
            1.0 / squared.sqrt()
        };
        let inverse = if touches { 0.0 } else { 1.0 / squared.sqrt() };
        let bound = self.error + f64::EPSILON * (self.rounding + 8.0 * (inverse + smooth));
        Bounded { value: inverse - smooth, bound }
    }
}

/// Here f64 has its rounding too, since the stages beyond f32 are tight enough to feel it.
#[inline(always)]
fn roundoff<P: Real>() -> f64 {
    if P::IS_F64 { 0.5 * f64::EPSILON } else { P::ROUNDOFF }
}

#[derive(Clone, Copy)]
pub(super) struct Terms<'a, V: Vector> {
    coefficients: &'a [V::Real],
    /// In f32, a copy of those, which can stay in registers.
    narrow: [V::Real; NARROW],
    slopes: &'a [f64],
    /// The square of the reach, in Å², and two over that.
    pub limit: V,
    scale: V,
}

impl<V: Vector> Terms<'_, V> {
    /// The near part and `1/r` in Å⁻¹, at an r² that is within the limit.
    #[inline(always)]
    pub fn at(&self, squared: V) -> [V; 2] {
        let x = squared.neg_mul_add(self.scale, V::constant(1.0));
        let ((y, p), smooth) = (squared.rsqrt_factors(), self.polynomial(x));
        let y = y * V::constant(V::RSQRT_SCALE);
        [y.mul_sub(p, smooth), y * p]
    }

    /// Horner's rule in x² or x⁴, on chains that do not wait for each other.
    #[inline(always)]
    fn polynomial(&self, x: V) -> V {
        let square = x * x;
        if !V::Real::IS_F64 {
            let [.., even, odd] = self.narrow;
            let mut chains = [V::splat(even), V::splat(odd)];
            for power in (0..NARROW - 2).rev() {
                chains[power % 2] = chains[power % 2].mul_add(square, V::splat(self.narrow[power]));
            }
            return chains[1].mul_add(x, chains[0]);
        }
        in_blocks(self.coefficients, x)
    }
}

impl<V: Vector<Real = f64>> Terms<'_, V> {
    /// `near′(r) / r` in Å⁻³, at such an r² and its `1/r`.
    #[inline(always)]
    pub fn slope_at(&self, squared: V, inverse: V) -> V {
        let x = squared.neg_mul_add(self.scale, V::constant(1.0));
        (inverse * inverse).neg_mul_add(inverse, in_blocks(self.slopes, x))
    }
}

#[inline(always)]
fn in_blocks<V: Vector>(coefficients: &[V::Real], x: V) -> V {
    let (square, mut chains) = (x * x, [V::constant(0.0); CHAINS]);
    for block in coefficients.as_chunks::<CHAINS>().0.iter().rev() {
        for chain in 0..CHAINS {
            chains[chain] = chains[chain].mul_add(square * square, V::splat(block[chain]));
        }
    }
    chains[3].mul_add(x, chains[2]).mul_add(square, chains[1].mul_add(x, chains[0]))
}

/// r² as [`Terms::at`] takes it, and the lanes in which it is below the `screen`. Those, and any beyond
/// the `limit`, are put there, where the near part is zero.
#[inline(always)]
pub(super) fn without_close<V: Vector>(
    squared: Twin<V>,
    [screen, limit]: [Twin<V>; 2],
) -> (Twin<V>, u32) {
    if squared.first().min(squared.second()).below(screen.first()) == 0 {
        return (squared.min(limit), 0);
    }
    let moved = squared + (limit - limit.zero_where_below(squared, screen));
    (moved.min(limit), squared.below(screen))
}

/// r² from differences along each axis, which are first folded to the nearest image if `FOLD` is set.
#[inline(always)]
pub(super) fn squared_length<V: Vector, const FOLD: bool>(mut apart: [V; 3], folds: [V; 3]) -> V {
    if FOLD {
        for (along, period) in apart.iter_mut().zip(folds) {
            *along = along.abs().min(period - along.abs());
        }
    }
    apart[2].mul_add(apart[2], apart[1].mul_add(apart[1], apart[0] * apart[0]))
}
