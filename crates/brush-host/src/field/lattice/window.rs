//! Ewald's splitting of `1/r`, with a Kaiser–Bessel window in place of his Gaussian.
//!
//! ```text
//! w(t) = √(1 − t²) I₁(β √(1 − t²))                    for t = r / reach up to 1, and 0 beyond
//! 1/r  = near(r) + smooth(r)     smooth(r) = (1/r) ∫₀ᵗ w / ∫₀¹ w
//! ```
//!
//! The near part is exactly zero from the reach on. The smooth part's Fourier transform is `4π/k²`
//! times that of w, which has fallen to about `e^−β` at `k = β / reach`. A Gaussian needs twice
//! that product of reach and wave number for the same accuracy.

/// The β at which what the waves leave out is below the f64 rounding of `1 / reach`.
pub(super) const CONVERGED: f64 = 42.0;

/// The terms of w's series. At the largest β the next is 10⁻³¹ of the sum.
const TERMS: usize = 70;

/// Coefficients come in blocks of this many, which the pair loop takes side by side.
pub(super) const CHAINS: usize = 4;

pub(super) struct Window {
    pub beta: f64,
    /// In Å.
    pub reach: f64,
    /// The coefficients of w in powers of `1 − t²`, up to a factor. All are positive.
    series: [f64; TERMS],
    /// [`bessel`](Self::bessel) at zero.
    peak: f64,
}

impl Window {
    pub fn new(beta: f64, reach: f64) -> Self {
        let mut series = [0.0; TERMS];
        series[1] = 1.0;
        for n in 2..TERMS {
            series[n] = series[n - 1] * 0.25 * beta * beta / (n * (n - 1)) as f64;
        }
        let unscaled = Self { beta, reach, series, peak: 1.0 };
        Self { peak: unscaled.bessel(0.0), ..unscaled }
    }

    /// The Fourier transform of w at a squared wave number in Å⁻², as a share of that at zero.
    pub fn transform(&self, squared: f64) -> f64 {
        self.bessel(squared * self.reach * self.reach) / self.peak
    }

    /// A bound on its size that falls at least as `1/k²`, for wave numbers above `β / reach`.
    pub fn envelope(&self, squared: f64) -> f64 {
        let x2 = squared * self.reach * self.reach - self.beta * self.beta;
        libm::exp(-self.beta) * (1.0 + 1.0 / x2).sqrt() / (x2 * self.peak)
    }

    /// `e^−β (x cosh x − sinh x) / x³` at `x² = β² − κ²`, given κ².
    fn bessel(&self, kappa2: f64) -> f64 {
        let x2 = self.beta * self.beta - kappa2;
        let x = x2.abs().sqrt();
        if x2 > 1.0 {
            // This is x − β without its cancellation.
            let decay = libm::exp(-kappa2 / (x + self.beta));
            return decay * (x - 1.0 + (x + 1.0) * libm::exp(-2.0 * x)) / (2.0 * x * x2);
        }
        let value = if x2 < -1.0 {
            let (sin, cos) = libm::sincos(x);
            (x * cos - sin) / (x * x2)
        } else {
            let term = |sum: f64, n: u32| 1.0 + sum * x2 / f64::from(2 * n * (2 * n + 3));
            (1..10).rev().fold(1.0, term) / 3.0
        };
        libm::exp(-self.beta) * value
    }

    /// The mean of r² under w, in Å². The near part's integral over space is 2π times this.
    pub fn spread(&self) -> f64 {
        let (mut integral, mut whole, mut moment) = (1.0, 0.0, 0.0);
        for (n, coefficient) in (1_u32..).zip(&self.series[1..]) {
            integral *= f64::from(2 * n) / f64::from(2 * n + 1);
            whole += coefficient * integral;
            moment += coefficient * integral / f64::from(2 * n + 3);
        }
        self.reach * self.reach * moment / whole
    }

    /// `smooth(r)` within the reach, as a polynomial in `x = 1 − 2t²` from the constant up, and how
    /// far that is off, all in Å⁻¹. It is the shortest that has at least `shortest` coefficients,
    /// and is off by at most `allowed`. Zeros fill its last block.
    pub fn polynomial(&self, shortest: usize, allowed: f64) -> (Vec<f64>, f64) {
        // With v = 1 − t², the mean of vⁿ from 0 to t is Iₙ = (vⁿ + 2n Iₙ₋₁) / (2n + 1). That gives
        // the coefficient of each power of v, and Horner's rule puts (1 + x) / 2 in its place.
        let (mut in_x, mut higher) = (Vec::with_capacity(TERMS), 0.0);
        for (n, coefficient) in self.series.iter().enumerate().rev() {
            higher = coefficient + higher * (2 * n + 2) as f64 / (2 * n + 3) as f64;
            in_x.push(0.0);
            for power in (0..in_x.len()).rev() {
                in_x[power] = 0.5 * (in_x[power] + power.checked_sub(1).map_or(0.0, |p| in_x[p]));
            }
            in_x[0] += higher / (2 * n + 1) as f64;
        }
        in_x.iter_mut().for_each(|coefficient| *coefficient /= higher * self.reach);

        let (mut best, mut error) = (None, 0.0);
        while error <= allowed && in_x.len() >= shortest {
            if in_x.len().is_multiple_of(CHAINS) || in_x.len() == shortest {
                best = Some((in_x.clone(), error));
            }
            error += economize(&mut in_x);
        }
        let (mut best, error) =
            best.expect("the last terms of the series are far below any error allowed");
        best.resize(best.len().next_multiple_of(CHAINS), 0.0);
        (best, error)
    }
}

/// Drops the highest power by subtracting a Chebyshev polynomial, and returns the most that this
/// changes between −1 and 1.
fn economize(coefficients: &mut Vec<f64>) -> f64 {
    let degree = coefficients.len() - 1;
    let top = coefficients[degree];
    let mut term = top;
    for k in 0..degree / 2 {
        let power = degree - 2 * k;
        term *= -((power * (power - 1)) as f64) / (4 * (k + 1) * (degree - k - 1)) as f64;
        coefficients[power - 2] -= term;
    }
    coefficients.pop();
    libm::scalbn(top.abs(), 1 - degree as i32)
}
