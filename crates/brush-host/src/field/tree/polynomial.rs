//! A cell's lowest degrees as a polynomial in x, y and z, which Horner's rule evaluates with one
//! multiply-add for each coefficient.

use std::sync::LazyLock;

use super::expansion::Row;
use super::harmonics::{factorial, odd_factorial, polynomials, rows};
use super::layout::SIBLINGS;
use crate::simd::Vector;

/// The highest degree that is also kept in f32.
pub(super) const NARROW_ORDER: usize = 6;

const SIDE: usize = NARROW_ORDER + 1;

/// The monomials through that degree.
const MONOMIALS: usize = SIDE * (SIDE + 1) * (SIDE + 2) / 6;

/// The coefficients of an octet's cells, in the order that Horner's rule reads them.
pub(super) struct Polynomial([[f32; SIBLINGS]; MONOMIALS]);

/// The powers of x, y and z, in that order.
fn monomials() -> impl Iterator<Item = [usize; 3]> {
    let down = |used: usize| (0..SIDE - used).rev();
    down(0).flat_map(move |a| down(a).flat_map(move |b| down(a + b).map(move |c| [a, b, c])))
}

/// For each monomial, the rows of moments that enter its coefficient, and their weights. Parity
/// leaves at most four.
static TERMS: LazyLock<Vec<[(usize, f64); 4]>> = LazyLock::new(|| {
    let all = polynomials(NARROW_ORDER);
    let terms = |[a, b, c]: [usize; 3]| {
        let n = a + b + c;
        let parts = (n * n..rows(n)).map(|row| (row, all[row][a][b]));
        let mut terms = [(0, 0.0); 4];
        for (index, term) in parts.filter(|&(_, weight)| weight != 0.0).enumerate() {
            terms[index] = term;
        }
        terms
    };
    monomials().map(terms).collect()
});

/// The rounding error of the degree-n terms at a unit vector, in f32 roundoffs and per unit of the
/// moments' length. docs/certified.md counts them.
pub(super) static NARROW_ROUNDING: LazyLock<[f64; SIDE]> = LazyLock::new(|| {
    std::array::from_fn(|n| (23 * n + 18) as f64 * (odd_factorial(n) / factorial(n)).sqrt())
});

impl Polynomial {
    pub const ZERO: Self = Self([[0.0; SIBLINGS]; MONOMIALS]);

    #[inline(always)]
    pub fn set<V: Vector<Real = f64>>(&mut self, moments: &[Row]) {
        for (coefficients, terms) in self.0.iter_mut().zip(TERMS.iter()) {
            let mut wide = [0.0; SIBLINGS];
            let mut sum = V::splat(0.0);
            for &(row, weight) in terms {
                sum = V::load(&moments[row]).mul_add(V::splat(weight), sum);
            }
            sum.store(&mut wide);
            for (narrow, wide) in coefficients.iter_mut().zip(wide) {
                *narrow = wide as f32;
            }
        }
    }

    pub fn coefficients(&self) -> &[[f32; SIBLINGS]; MONOMIALS] {
        &self.0
    }
}

/// The polynomials of an octet's cells, at a point for each lane.
#[inline(always)]
pub(super) fn evaluate<V: Vector>(coefficients: &[[V::Real; SIBLINGS]], [x, y, z]: [V; 3]) -> V {
    let mut rest = Horner { rows: &coefficients[..MONOMIALS], y, z };
    // Spelt out, so that every loop has a constant length and unrolls completely.
    const _: () = assert!(NARROW_ORDER == 6);
    let mut sum = rest.in_y(0);
    macro_rules! powers {
        ($($degree:literal)*) => { $(sum = sum.mul_add(x, rest.in_y($degree));)* };
    }
    powers!(1 2 3 4 5 6);
    sum
}

/// The coefficients that are still to be read.
struct Horner<'a, V: Vector> {
    rows: &'a [[V::Real; SIBLINGS]],
    y: V,
    z: V,
}

impl<V: Vector> Horner<'_, V> {
    #[inline(always)]
    fn in_y(&mut self, degree: usize) -> V {
        let mut sum = self.in_z(0);
        macro_rules! powers {
            ($($lower:literal)*) => {
                $(if $lower <= degree { sum = sum.mul_add(self.y, self.in_z($lower)).in_step(); })*
            };
        }
        powers!(1 2 3 4 5 6);
        sum
    }

    #[inline(always)]
    fn in_z(&mut self, degree: usize) -> V {
        let (own, rest) = self.rows.split_at(degree + 1);
        self.rows = rest;
        let mut sum = V::load_row(&own[0]);
        for row in &own[1..] {
            sum = sum.mul_add(self.z, V::load_row(row)).in_step();
        }
        sum
    }
}
