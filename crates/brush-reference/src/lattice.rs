//! The potential of one charge and all its images, by the textbook sums.

use std::f64::consts::{PI, TAU};

use libm::{erf, erfc};

/// Both parts of a sum go on until the argument of their Gaussian is this: e^(−6.3²) is 6 × 10⁻¹⁸.
const CONVERGED: f64 = 6.3;

/// A rectangular cell that is repeated without end, along three axes or two.
///
/// ```
/// use brush_reference::Lattice;
///
/// // Twice the energy of a unit charge in a unit cube, with its background.
/// let cube = Lattice::ewald([1.0; 3]);
/// assert!((cube.self_potential() + 2.83729747948062).abs() < 1e-13);
/// assert!((cube.with_splitting(2.0).self_potential() + 2.83729747948062).abs() < 1e-13);
/// ```
#[derive(Clone, Debug)]
pub struct Lattice {
    /// Along x, y and, if it repeats there, z.
    edges: Vec<f64>,
    alpha: f64,
    /// The last harmonic that counts, along each edge.
    last: Vec<usize>,
    /// Each wave's harmonics, none negative, its wave number, and the factor before its term.
    waves: Vec<([usize; 3], f64, f64)>,
}

impl Lattice {
    /// Ewald's sum for a cell with these edges, in Å: with the tin-foil boundary, and a mean of zero
    /// over the cell.
    pub fn ewald(edges: [f64; 3]) -> Self {
        Self::new(&edges, 3.6 / edges.iter().product::<f64>().cbrt())
    }

    /// Parry's sum for a cell that repeats along x and y, with these edges in Å. Far from the plane
    /// of the charges it tends to `−2π |z| / A`.
    pub fn parry(edges: [f64; 2]) -> Self {
        Self::new(&edges, 1.5 / (edges[0] * edges[1]).sqrt())
    }

    /// The same sum with another α, in Å⁻¹, which changes only its cost.
    pub fn with_splitting(&self, alpha: f64) -> Self {
        Self::new(&self.edges, alpha)
    }

    fn new(edges: &[f64], alpha: f64) -> Self {
        let (limit, size) = (2.0 * alpha * CONVERGED, edges.iter().product::<f64>());
        let last = Vec::from_iter(edges.iter().map(|edge| (limit * edge / TAU) as usize));
        let mut waves = Vec::new();
        for x in 0..=last[0] {
            for y in 0..=last[1] {
                for z in 0..=last.get(2).copied().unwrap_or(0) {
                    let along = [x, y, z].into_iter().zip(edges).map(|(n, edge)| n as f64 / edge);
                    let k = TAU * along.map(|n| n * n).sum::<f64>().sqrt();
                    let signs: f64 =
                        [x, y, z].map(|n| if n == 0 { 1.0 } else { 2.0 }).iter().product();
                    let factor = match edges.len() {
                        3 => 4.0 * PI * (-(0.5 * k / alpha).powi(2)).exp() / (size * k * k),
                        _ => PI / (size * k),
                    };
                    if k > 0.0 && k <= limit {
                        waves.push(([x, y, z], k, signs * factor));
                    }
                }
            }
        }
        Self { edges: edges.to_vec(), alpha, last, waves }
    }

    /// The shortest of the images of a displacement, in Å.
    pub fn nearest_image(&self, mut displacement: [f64; 3]) -> [f64; 3] {
        for (along, edge) in displacement.iter_mut().zip(&self.edges) {
            *along -= edge * (*along / edge).round();
        }
        displacement
    }

    /// ψ: the potential at a displacement in Å from a unit charge, with its images, in Å⁻¹. At the
    /// charge itself its own `1/r` is left out.
    pub fn potential(&self, displacement: [f64; 3]) -> f64 {
        let displacement = self.nearest_image(displacement);
        self.over_images(displacement) + self.over_waves(displacement)
    }

    /// ξ: the potential of a unit charge's images where it stands, in Å⁻¹.
    pub fn self_potential(&self) -> f64 {
        self.potential([0.0; 3])
    }

    fn over_images(&self, displacement: [f64; 3]) -> f64 {
        let reach = CONVERGED / self.alpha;
        let images = |axis: usize| {
            let along = displacement[axis];
            let edge = self.edges.get(axis).copied().unwrap_or(0.0);
            let most = if edge > 0.0 { (reach / edge + 0.5) as i32 } else { 0 };
            (-most..=most).map(move |image| along + f64::from(image) * edge)
        };
        let mut sum = 0.0;
        for x in images(0) {
            for y in images(1) {
                for z in images(2) {
                    let squared = x * x + y * y + z * z;
                    if squared == 0.0 {
                        sum -= 2.0 * self.alpha / PI.sqrt();
                    } else if squared < reach * reach {
                        sum += erfc(self.alpha * squared.sqrt()) / squared.sqrt();
                    }
                }
            }
        }
        sum
    }

    fn over_waves(&self, displacement: [f64; 3]) -> f64 {
        let (alpha, size, z) = (self.alpha, self.edges.iter().product::<f64>(), displacement[2]);
        let cosines = |axis: usize| {
            let angle = TAU * displacement[axis] / self.edges[axis];
            Vec::from_iter((0..=self.last[axis]).map(|n| (n as f64 * angle).cos()))
        };
        let (along_x, along_y, mut sum) = (cosines(0), cosines(1), 0.0);
        if self.edges.len() == 3 {
            let along_z = cosines(2);
            for &([i, j, k], _, factor) in self.waves.iter().rev() {
                sum += factor * along_x[i] * along_y[j] * along_z[k];
            }
            return sum - PI / (size * alpha * alpha);
        }
        for &([i, j, _], k, factor) in self.waves.iter().rev() {
            // Where the exponential could overflow, the product is far below rounding.
            let side = |z: f64| match 0.5 * k / alpha + alpha * z {
                argument if argument < 20.0 => (k * z).exp() * erfc(argument),
                _ => 0.0,
            };
            sum += factor * along_x[i] * along_y[j] * (side(z) + side(-z));
        }
        sum - TAU / size * (z * erf(alpha * z) + (-(alpha * z).powi(2)).exp() / (alpha * PI.sqrt()))
    }
}
