//! Turns moments so that a separation lies along z, where two cells couple order by order.
//!
//! A turn about z only changes phases. Any other is made of two such turns, each followed by the
//! exchange of x and z, whose matrices are fixed and three quarters empty.

use std::sync::LazyLock;

use super::expansion::MAX_ORDER;
use super::harmonics::{SIDE, WEIGHT, factorial, odd_factorial, polynomials, row, rsqrt};
use crate::simd::Vector;

/// A complex number for each order m of one degree.
pub(super) type Orders<V> = [[V; 2]; SIDE];

/// What the exchange does to the normalised moments of one degree: to the real and to the imaginary
/// parts, which do not mix, by the order written and the order read.
type Exchange = [[[f64; SIDE]; SIDE]; 2];

/// Harmonics of one degree are orthogonal in Bombieri's inner product, which weighs a monomial by
/// its inverse multinomial coefficient. So that product gives the matrices.
static EXCHANGES: LazyLock<Vec<Exchange>> = LazyLock::new(|| {
    let all = polynomials(MAX_ORDER);
    let factorials: [f64; SIDE] = std::array::from_fn(factorial);
    let entry = |n: usize, part: usize, [written, read]: [usize; 2]| {
        let [first, second] = [written, read].map(|m| &all[row(n, m) + part]);
        let powers = (0..=n).flat_map(|a| (0..=n - a).map(move |b| [a, b, n - a - b]));
        let term = |[a, b, c]: [usize; 3]| {
            first[c][b] * second[a][b] * factorials[a] * factorials[b] * factorials[c]
        };
        let scale = (WEIGHT[n][written] * WEIGHT[n][read]).sqrt() / odd_factorial(n);
        scale * powers.map(term).sum::<f64>()
    };
    let exchange = |n: usize| {
        let mut matrices = [[[0.0; SIDE]; SIDE]; 2];
        for (part, matrix) in matrices.iter_mut().enumerate() {
            for (written, entries) in matrix[..=n].iter_mut().enumerate().skip(part) {
                for read in (part..=n).filter(|read| (n + part + written + read).is_multiple_of(2))
                {
                    entries[read] = entry(n, part, [written, read]);
                }
            }
        }
        matrices
    };
    (0..SIDE).map(exchange).collect()
});

/// A turn for each lane.
pub(super) struct Turn<V> {
    /// `e^(imθ)` for the two turns about z.
    phases: [Orders<V>; 2],
    exchanges: &'static [Exchange],
}

impl<V: Vector<Real = f64>> Turn<V> {
    #[inline(always)]
    pub fn new() -> Self {
        Self { phases: [[[V::splat(1.0), V::splat(0.0)]; SIDE]; 2], exchanges: &EXCHANGES }
    }

    /// Aims at a separation, for degrees through `order`. `inverse` is its inverse length. Its
    /// components are zero or at least 1 in size.
    #[inline(always)]
    pub fn aim(&mut self, [x, y, z]: [V; 3], inverse: V, order: usize) {
        let (one, across) = (V::splat(1.0), y.mul_add(y, x * x));
        // Along z, the first turn is none.
        let upright = one - one.zero_where_below(across, V::splat(0.5));
        let per_across = rsqrt(across + upright);
        let first = [(y + upright) * per_across, x * per_across];
        let second = [z * inverse, V::splat(-1.0) * across * per_across * inverse];
        for (phases, phase) in self.phases.iter_mut().zip([first, second]) {
            for m in 1..order.min(MAX_ORDER) + 1 {
                phases[m] = multiply(phases[m - 1], phase);
            }
        }
    }

    /// Turns the normalised moments of degree n.
    #[inline(always)]
    pub fn apply(&self, n: usize, moments: &mut Orders<V>) {
        // Spelt out, so that the innermost loops have constant lengths and unroll.
        const _: () = assert!(MAX_ORDER <= 17);
        macro_rules! degrees {
            ($($degree:literal)*) => {
                match n {
                    $($degree if $degree <= MAX_ORDER => self.apply_to($degree, moments),)*
                    _ => {}
                }
            };
        }
        degrees!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17);
    }

    #[inline(always)]
    fn apply_to(&self, n: usize, moments: &mut Orders<V>) {
        let exchange = &self.exchanges[n];
        let mut turned = [[V::splat(0.0); 2]; SIDE];
        for phases in &self.phases {
            for m in 0..n + 1 {
                turned[m] = multiply(moments[m], phases[m]);
            }
            quarter(exchange, (n, 0, 0), &turned, moments);
            quarter(exchange, (n, 0, 1), &turned, moments);
            quarter(exchange, (n, 1, 1), &turned, moments);
            quarter(exchange, (n, 1, 2), &turned, moments);
        }
    }
}

/// Writes one part of every second order, from `first` on.
#[inline(always)]
fn quarter<V: Vector<Real = f64>>(
    exchange: &Exchange,
    (n, part, first): (usize, usize, usize),
    from: &Orders<V>,
    to: &mut Orders<V>,
) {
    let start = part + (n + first) % 2;
    for written in (0..(n + 2 - first) / 2).map(|step| first + 2 * step) {
        let mut sum = V::splat(0.0);
        for read in (0..(n + 2 - start) / 2).map(|step| start + 2 * step) {
            sum = V::splat(exchange[part][written][read]).mul_add(from[read][part], sum);
        }
        to[written][part] = sum;
    }
}

#[inline(always)]
fn multiply<V: Vector>([a, b]: [V; 2], [c, d]: [V; 2]) -> [V; 2] {
    [b.neg_mul_add(d, a * c), b.mul_add(c, a * d)]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With the pattern of zeros, an exchange is the only symmetric orthogonal matrix near the one
    /// computed. So how far that is from being its own inverse measures its rounding.
    #[test]
    fn exchanging_twice_changes_nothing() {
        for (n, exchange) in EXCHANGES.iter().enumerate() {
            let mut squares = 0.0;
            for (part, matrix) in exchange.iter().enumerate() {
                for (i, j) in (part..=n).flat_map(|i| (part..=n).map(move |j| (i, j))) {
                    let product: f64 = (0..=n).map(|k| matrix[i][k] * matrix[k][j]).sum();
                    squares += (product - f64::from(i == j)).powi(2);
                    squares += (matrix[i][j] - matrix[j][i]).powi(2);
                }
            }
            assert!(squares.sqrt() < 1e-12, "degree {n}: {:e}", squares.sqrt());
        }
    }
}
