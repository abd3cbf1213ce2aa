//! Solid harmonics `H_nm = Q_nm(z, r²) (x + iy)^m`, with Q monic in z, and their constants.
//!
//! docs/certified.md defines the symbols and derives the bounds.

use std::sync::LazyLock;

use super::expansion::MAX_ORDER;
use crate::simd::Vector;

/// The tables cover degrees below this.
const DEGREES: usize = MAX_ORDER + 2;

/// The number of degrees in the largest expansion.
pub(super) const SIDE: usize = MAX_ORDER + 1;

/// The roundings that each degree adds to a monomial of a harmonic, its argument's included.
const ROUNDINGS_PER_DEGREE: f64 = 25.0;

/// The roundings that a term meets whatever its degree: its moment, the sums over n and m, and 1/r.
const ROUNDINGS_PER_TERM: f64 = 82.0;

/// The row of the real part of moment (n, m). For m > 0 the imaginary part follows it.
#[inline(always)]
pub(super) const fn row(n: usize, m: usize) -> usize {
    n * n + (2 * m).saturating_sub(1)
}

/// The number of rows in an expansion through degree `order`.
pub(super) const fn rows(order: usize) -> usize {
    (order + 1) * (order + 1)
}

type Table = [[f64; DEGREES]; DEGREES];

/// Fills a table for all m ≤ n, at compile time.
macro_rules! table {
    (|$n:ident, $m:ident| $value:expr) => {{
        let mut table = [[0.0; DEGREES]; DEGREES];
        let mut index = 0;
        while index < DEGREES * DEGREES {
            let ($n, $m) = (index / DEGREES, index % DEGREES);
            if $m <= $n {
                table[$n][$m] = $value;
            }
            index += 1;
        }
        table
    }};
}

/// `c` in `Q_nm = z Q_(n-1)m - c r² Q_(n-2)m`.
const RECURRENCE: Table = table!(|n, m| if n < m + 2 {
    0.0
} else {
    ((n - 1) * (n - 1) - m * m) as f64 / ((2 * n - 1) * (2 * n - 3)) as f64
});

/// `w` in the addition theorem `|a|ⁿ |b|ⁿ P_n(cos γ) = Σ_m w_nm Re(H_nm(a) H_nm(b)*)`.
pub(super) static WEIGHT: Table = table!(|n, m| weight(n, m));

/// `1 / w`.
pub(super) static INVERSE_WEIGHT: Table = table!(|n, m| 1.0 / weight(n, m));

const fn weight(n: usize, m: usize) -> f64 {
    let twice = if m == 0 { 1.0 } else { 2.0 };
    twice * odd_factorial(n) * odd_factorial(n) / (factorial(n - m) * factorial(n + m))
}

pub(super) const fn factorial(n: usize) -> f64 {
    if n == 0 { 1.0 } else { n as f64 * factorial(n - 1) }
}

/// `1 · 3 · … · (2n - 1)`.
pub(super) const fn odd_factorial(n: usize) -> f64 {
    if n == 0 { 1.0 } else { (2 * n - 1) as f64 * odd_factorial(n - 1) }
}

/// The rounding error of the degree-n harmonics at a unit vector, in roundoffs and in the norm
/// that gives the harmonics themselves length 1.
///
/// It is the number of roundings times the length the harmonics would have if no sign in the
/// recurrence were negative. That length grows with both |cos θ| and sin θ, so its value at the
/// outer corner of each of a few sectors bounds it.
pub(super) static ROUNDING: LazyLock<[f64; DEGREES]> = LazyLock::new(|| {
    const SECTORS: usize = 32;
    let mut longest = [0.0_f64; DEGREES];
    for sector in 0..SECTORS {
        let inner = sector as f64 / SECTORS as f64;
        let (cos, sin_squared) = (inner + 1.0 / SECTORS as f64, 1.0 - inner * inner);
        let (mut squares, mut power) = ([0.0; DEGREES], 1.0);
        for m in 0..DEGREES {
            let (mut before, mut q) = (0.0, 1.0);
            for n in m..DEGREES {
                if n > m {
                    (before, q) = (q, cos * q + RECURRENCE[n][m] * before);
                }
                squares[n] += WEIGHT[n][m] * q * q * power;
            }
            power *= sin_squared;
        }
        longest = std::array::from_fn(|n| longest[n].max(squares[n].sqrt()));
    }
    std::array::from_fn(|n| longest[n] * (ROUNDINGS_PER_DEGREE * n as f64 + ROUNDINGS_PER_TERM))
});

/// The coefficients of a homogeneous polynomial, by the powers of x and y.
pub(super) type Homogeneous = [[f64; SIDE]; SIDE];

/// The real and imaginary parts of the harmonics through degree `order`, by [`row`].
pub(super) fn polynomials(order: usize) -> Vec<Homogeneous> {
    let mut all = vec![[[0.0; SIDE]; SIDE]; rows(order)];
    all[0][0][0] = 1.0;
    for (n, m) in (1..=order).flat_map(|n| (0..=n).map(move |m| (n, m))) {
        for part in 0..1 + m.min(1) {
            // Each term is a factor, a row, and the powers of x and y that multiply it.
            let terms = if n == m {
                let (sign, lower) = ([-1.0, 1.0][part], row(m - 1, m - 1));
                let both = [(1.0, lower + part, [1, 0]), (sign, lower + 1 - part, [0, 1])];
                Vec::from_iter(both.into_iter().filter(|term| term.1 < rows(m - 1)))
            } else {
                let squares = [[2, 0], [0, 2], [0, 0]].into_iter().filter(|_| n > m + 1);
                let damped = squares.map(|by| (-RECURRENCE[n][m], row(n - 2, m) + part, by));
                damped.chain([(1.0, row(n - 1, m) + part, [0, 0])]).collect()
            };
            for (factor, lower, [x, y]) in terms {
                for (a, b) in (x..=n).flat_map(|a| (y..=n - a).map(move |b| (a, b))) {
                    all[row(n, m) + part][a][b] += factor * all[lower][a - x][b - y];
                }
            }
        }
    }
    all
}

/// Walks the harmonics of a point in each lane: m outermost, and n from m upwards.
pub(super) struct Harmonics<V> {
    point: [V; 3],
    squared: V,
    /// The starting factor times `(x + iy)^m`.
    pub power: [V; 2],
    /// `Q_nm`.
    pub q: V,
    before: V,
}

impl<V: Vector> Harmonics<V> {
    /// Starts at n = m = 0. `squared` is the squared length of `point`.
    #[inline(always)]
    pub fn new(point: [V; 3], squared: V, factor: V) -> Self {
        let (zero, one) = (V::constant(0.0), V::constant(1.0));
        Self { point, squared, power: [factor, zero], q: one, before: zero }
    }

    /// Moves to (n, m), which must be the present place or the next in the walk.
    #[inline(always)]
    pub fn advance(&mut self, n: usize, m: usize) {
        let [x, y, z] = self.point;
        if n > m + 1 {
            let damped = V::constant(RECURRENCE[n][m]) * self.squared * self.before;
            (self.before, self.q) = (self.q, z.mul_sub(self.q, damped));
        } else if n > m {
            (self.before, self.q) = (self.q, z);
        } else if m > 0 {
            let [re, im] = self.power;
            self.power = [y.neg_mul_add(im, x * re), y.mul_add(re, x * im)];
            self.q = V::constant(1.0);
        }
    }
}

#[inline(always)]
pub(super) fn power<V: Vector>(base: V, exponent: usize) -> V {
    let square = base * base;
    let mut result = if exponent % 2 == 1 { base } else { V::constant(1.0) };
    for _ in 0..exponent / 2 {
        result = result * square;
    }
    result
}

/// `1/√x`.
#[inline(always)]
pub(super) fn rsqrt<V: Vector>(x: V) -> V {
    let (y, p) = x.rsqrt_factors();
    y * V::constant(V::RSQRT_SCALE) * p
}
