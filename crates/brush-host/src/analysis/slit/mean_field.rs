//! The Poisson–Boltzmann equation across a slit, for its own numbers of ions.
//!
//! The potential ψ, in kT/e, is that which minimises a convex functional,
//!
//! ```text
//! ∫ ψ′² / (8π l_B) dz − Σ σ ψ(wall) + Σ (N / A) ln ∫ exp(−q ψ) dz
//! ```
//!
//! over the two walls and the species. Newton's method finds it on a grid that is finest at the walls.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use crate::System;
use crate::analysis::error::Unavailable;

/// The intervals of the grid from a wall to the mid-plane.
const INTERVALS: usize = 80;

/// Point ions in the mean potential between a slit's walls: the theory to set beside a run.
///
/// ```
/// use brush_host::analysis::PoissonBoltzmann;
/// use brush_host::{Container, MOLAR, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("Na", 1.0, 2.125), 9)
///     .container(Container::Slit { size: [30.0, 30.0, 150.0], surface_charge: [-0.005; 2] })
///     .bjerrum_length(7.14)
///     .build()?;
/// let theory = PoissonBoltzmann::new(&system)?;
/// assert!((theory.pressure / MOLAR - 0.0145).abs() < 1e-4);
/// # Ok::<(), brush_host::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PoissonBoltzmann {
    /// The heights z of the grid, in Å, from the lower wall to the upper one.
    pub heights: Vec<f64>,
    /// The potential at each, in kT/e and relative to the mid-plane.
    pub potential: Vec<f64>,
    /// The density of each species at each, in Å⁻³.
    pub densities: Vec<Vec<f64>>,
    /// The pressure on the walls over kT, in Å⁻³.
    pub pressure: f64,
}

impl PoissonBoltzmann {
    /// Solves the equation for `system`.
    ///
    /// # Errors
    ///
    /// Unless it is a slit without fixed ions or an external potential.
    pub fn new(system: &System) -> Result<Self, Unavailable> {
        system.container().surface_charge().ok_or(Unavailable::NoSlit)?;
        if !system.is_uniform() {
            return Err(Unavailable::NoSinglePressure);
        }
        Self::with_smeared_fixed_ions(system)
    }

    /// The same for any slit, as a rough guide.
    pub(super) fn with_smeared_fixed_ions(system: &System) -> Result<Self, Unavailable> {
        let grid = Grid::new(system, smeared_walls(system));
        let potential = grid.solve().ok_or(Unavailable::NoMeanField)?;
        let densities = Vec::from_iter((0..system.kinds()).map(|i| {
            let (shares, _) = grid.shares(i, &potential);
            let density = |(share, width): (&f64, &f64)| grid.per_area(i) * share / width;
            Vec::from_iter(shares.iter().zip(&grid.widths).map(density))
        }));
        let [below, above] = [INTERVALS - 1, INTERVALS + 1];
        let field =
            (potential[above] - potential[below]) / (grid.heights[above] - grid.heights[below]);
        let ions: f64 = densities.iter().map(|density| density[INTERVALS]).sum();
        let pressure = ions - field * field / (8.0 * PI * system.bjerrum_length());
        Ok(Self {
            heights: grid.heights,
            potential: potential.as_slice().to_vec(),
            densities,
            pressure,
        })
    }

    /// The density of a species at the mid-plane, in Å⁻³.
    pub(super) fn at_midplane(&self, species: usize) -> f64 {
        self.densities[species][INTERVALS]
    }
}

/// The charge of the lower and the upper wall in e/Å², each with that of the fixed ions on its side.
pub(super) fn smeared_walls(system: &System) -> [f64; 2] {
    let mut walls = system.container().surface_charge().unwrap_or_default();
    for ion in system.fixed_ions() {
        walls[usize::from(ion.position().z > 0.0)] += ion.valence() / system.container().area();
    }
    walls
}

struct Grid<'a> {
    system: &'a System,
    /// In e/Å².
    walls: [f64; 2],
    /// In Å: the points, and the width that each stands for.
    heights: Vec<f64>,
    widths: DVector<f64>,
}

impl<'a> Grid<'a> {
    fn new(system: &'a System, walls: [f64; 2]) -> Self {
        let half = system.container().half_extent()[2];
        let strongest = system.present().map(|i| system.valence(i).abs()).fold(0.0, f64::max);
        let pull =
            2.0 * PI * system.bjerrum_length() * strongest * walls[0].abs().max(walls[1].abs());
        // The shorter of the Gouy–Chapman length and the Debye length. Intervals grow beyond it.
        let scale = pull.recip().min(system.debye_length().unwrap_or(half)).min(half);
        let depth = |point: usize| {
            scale * ((half / scale).ln_1p() * point as f64 / INTERVALS as f64).exp_m1()
        };
        let lower = (0..INTERVALS).map(|point| depth(point) - half);
        let heights = Vec::from_iter(lower.clone().chain([0.0]).chain(lower.rev().map(|z| -z)));
        let last = 2 * INTERVALS;
        let width = |point: usize, _| {
            0.5 * (heights[last.min(point + 1)] - heights[point.saturating_sub(1)])
        };
        Self { system, walls, widths: DVector::from_fn(last + 1, width), heights }
    }

    /// In Å⁻².
    fn per_area(&self, species: usize) -> f64 {
        self.system.counts()[species] as f64 / self.system.container().area()
    }

    /// The share of a species' ions at each point, and `ln ∫ exp(−q ψ) dz`.
    fn shares(&self, species: usize, potential: &DVector<f64>) -> (DVector<f64>, f64) {
        let energies = potential * self.system.valence(species);
        let lowest = energies.min();
        let weights = energies.map(|energy| (lowest - energy).exp()).component_mul(&self.widths);
        let sum = weights.sum();
        (weights / sum, sum.ln() - lowest)
    }

    /// Twice what the interval above a point adds to the functional, for a unit step of the potential.
    fn stiffness(&self, point: usize) -> f64 {
        1.0 / (4.0
            * PI
            * self.system.bjerrum_length()
            * (self.heights[point + 1] - self.heights[point]))
    }

    fn functional(&self, potential: &DVector<f64>) -> f64 {
        let field =
            |point| 0.5 * self.stiffness(point) * (potential[point + 1] - potential[point]).powi(2);
        let ions = self.system.present().map(|i| self.per_area(i) * self.shares(i, potential).1);
        let walls = self.walls[0] * potential[0] + self.walls[1] * potential[2 * INTERVALS];
        (0..2 * INTERVALS).map(field).chain(ions).sum::<f64>() - walls
    }

    /// Newton's step from a potential, which leaves the mid-plane's as it is.
    fn step(&self, potential: &DVector<f64>) -> Option<DVector<f64>> {
        let points = self.heights.len();
        let (mut force, mut curvature) = (DVector::zeros(points), DMatrix::zeros(points, points));
        (force[0], force[points - 1]) = self.walls.into();
        for point in 0..points - 1 {
            let stiffness = self.stiffness(point);
            for (own, other) in [(point, point + 1), (point + 1, point)] {
                force[own] += stiffness * (potential[other] - potential[own]);
                curvature[(own, own)] += stiffness;
                curvature[(own, other)] -= stiffness;
            }
        }
        for species in self.system.present() {
            let ((shares, _), valence) =
                (self.shares(species, potential), self.system.valence(species));
            let charge = valence * self.per_area(species);
            force += &shares * charge;
            curvature.set_diagonal(&(curvature.diagonal() + &shares * (charge * valence)));
            curvature.ger(-charge * valence, &shares, &shares, 1.0);
        }
        curvature.row_mut(INTERVALS).fill(0.0);
        curvature.column_mut(INTERVALS).fill(0.0);
        (curvature[(INTERVALS, INTERVALS)], force[INTERVALS]) = (1.0, 0.0);
        Some(curvature.cholesky()?.solve(&force))
    }

    fn solve(&self) -> Option<DVector<f64>> {
        let mut potential = DVector::zeros(self.heights.len());
        for _ in 0..200 {
            let step = self.step(&potential)?;
            let size = step.amax() / (1.0 + potential.amax());
            if size < 1e-6 {
                return Some(potential + step);
            }
            // Near the minimum the functional changes by less than its rounding.
            let before = self.functional(&potential);
            let mut trials = (0..60).map(|halvings| &potential + &step * 0.5_f64.powi(halvings));
            potential = trials.find(|trial| size < 1e-3 || self.functional(trial) < before)?;
        }
        None
    }
}
