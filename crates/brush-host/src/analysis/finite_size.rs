//! From the values of a periodic cell to those of the bulk. docs/analysis.md has the theory.

use std::f64::consts::{PI, TAU};

use super::error::{Unavailable, Warning};
use super::statistics::estimate::Estimate;
use crate::System;

/// Ions that attract by more than this at contact, in kT, can form pairs.
pub(super) const PAIRING: f64 = 4.0;

/// With fewer unpaired ions than this, a correction of the order of one over their number is no use.
const FEWEST_FREE: f64 = 6.0;

/// A cell is oblong if its longest edge is this many times its shortest.
const OBLONG: f64 = 2.0;

/// What the size of a periodic cell does to its energy and its activity coefficients.
///
/// A cell lacks the longest fluctuations of charge, and each ion feels the screened field of its own
/// images. Debye–Hückel theory gives both effects. What it leaves out goes into the errors.
///
/// ```
/// use brush_host::analysis::{Estimate, FiniteSize};
/// use brush_host::{Shape, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("Na", 1.0, 2.125), 32)
///     .species(Species::new("Cl", -1.0, 2.125), 32)
///     .molarity(Shape::Periodic, 1e-4)
///     .bjerrum_length(7.14)
///     .build()?;
/// let bulk = FiniteSize::new(&system)?.bulk_ln_gamma(0, Estimate::new(-0.01617, 3e-5));
/// assert!((bulk.mean + 0.01157).abs() < 2e-5);
/// # Ok::<(), brush_host::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FiniteSize {
    system: System,
    /// The inverse Debye length, in Å⁻¹.
    kappa: f64,
    /// The bulk's ln γ less the cell's, for a unit valence.
    shift: f64,
    /// How much less that is than in a cube of the same volume.
    narrowing: f64,
    /// For each species, its ions that are bound in pairs over those that are free.
    bound: Vec<f64>,
}

impl FiniteSize {
    /// The theory for `system`.
    ///
    /// # Errors
    ///
    /// Unless it is a periodic cell without fixed ions or an external potential, in which a few ions
    /// are not bound in pairs.
    pub fn new(system: &System) -> Result<Self, Unavailable> {
        system.require_periodic()?;
        if !system.is_uniform() {
            return Err(Unavailable::Inhomogeneous);
        }
        let (container, kappa) =
            (system.container(), system.debye_length().map_or(0.0, f64::recip));
        let shift_in = |edges| 0.5 * system.bjerrum_length() * missing_potential(edges, kappa);
        let shift = shift_in(container.periods().0);
        let narrowing = shift_in([container.volume().cbrt(); 3]) - shift;
        let bound = bound_over_free(system);
        let charged = || system.present().filter(|&i| system.valence(i) != 0.0);
        let all: f64 = charged().map(|i| system.counts()[i] as f64).sum();
        let free: f64 = charged().map(|i| system.counts()[i] as f64 / (1.0 + bound[i])).sum();
        if free < FEWEST_FREE.min(0.9 * all) {
            return Err(Unavailable::FewFreeIons { free, needed: FEWEST_FREE });
        }
        Ok(Self { system: system.clone(), kappa, shift, narrowing, bound })
    }

    /// The bulk's ln γ of a species, from the cell's own.
    ///
    /// # Panics
    ///
    /// If there is no such species.
    pub fn bulk_ln_gamma(&self, species: usize, cell: Estimate) -> Estimate {
        let mean = cell.mean + self.system.valence(species).powi(2) * self.shift;
        Estimate { mean, ..cell }.widened(self.uncertainty(species))
    }

    /// The same for their mean, weighted by the counts.
    pub fn bulk_mean_ln_gamma(&self, cell: Estimate) -> Estimate {
        let mean = cell.mean + self.mean_square() * self.shift;
        Estimate { mean, ..cell }.widened(self.mean(|i| self.uncertainty(i)))
    }

    /// The bulk's energy per ion in kT, from the cell's own.
    pub fn bulk_energy(&self, cell: Estimate) -> Estimate {
        let system = &self.system;
        let energy = cell.mean + self.mean_square() * self.shift;
        // The density of salt cannot fluctuate either. That raises the energy by its curvature in the
        // density, which is ¾ of it in the limiting law and less where the cores matter.
        let curvature = 0.75 * energy / (1.0 + self.kappa * self.diameter());
        let rest = curvature / (2 * system.ion_count()) as f64;
        let has_pairs = system.present().any(|i| self.bound[i] > 0.0);
        let mean = if system.is_salt() { energy + rest } else { energy };
        Estimate { mean, ..cell }
            .widened(if has_pairs { 1.5 * rest } else { 0.5 * rest })
            .widened(0.5 * self.mean_square() * self.narrowing)
    }

    /// [`Warning::TooNarrow`], if the cell is so oblong that its shape changes an energy per ion or a
    /// mean ln γ by more than this `error`.
    pub fn warning(&self, error: f64) -> Option<Warning> {
        let (system, container) = (&self.system, self.system.container());
        let period = container.shortest_period();
        // The theory knows nothing of ions that stand in a single file.
        let crowded = 1.5 * system.mean_spacing().max(self.diameter());
        let matters = self.mean_square() * self.narrowing.abs() > error || period < crowded;
        let needed = system.debye_length().map_or(0.0, |length| 8.0 * length).max(2.0 * crowded);
        let needed = needed.min(2.0 * container.reach()).max(1.5 * period);
        (matters && 2.0 * container.reach() >= OBLONG * period)
            .then_some(Warning::TooNarrow { period, needed })
    }

    /// The size of the terms that the theory leaves out of a species' ln γ.
    fn uncertainty(&self, species: usize) -> f64 {
        let (system, square) = (&self.system, self.system.valence(species).powi(2));
        let reach = self.kappa * self.diameter();
        let debye_huckel = 0.5 * square * system.bjerrum_length() * self.kappa / (1.0 + reach);
        let coupling = 0.25 * (debye_huckel + reach * reach) + self.bound[species];
        // Without other charges, nothing screens a charged test ion from its images.
        let weight = match system.squared_charge() {
            0.0 => 0.0,
            all => 0.5 * square / all,
        };
        // By Carnahan and Starling, `stiffness` is the slope of the pressure of hard spheres.
        let packing = system.packing_fraction().min(0.55);
        let stiffness = 1.0 + (8.0 - 2.0 * packing) * packing / (1.0 - packing).powi(4);
        let room = |i: usize| self.mean(|j| system.contact(i, j).powi(3));
        let size = if packing > 0.0 { room(species) / self.mean(room) } else { 0.0 };
        let cores =
            (size * (stiffness - 1.0)).powi(2) / (stiffness * (2 * system.ion_count()) as f64);
        (coupling * weight).hypot(cores).hypot(0.5 * square * self.narrowing)
    }

    /// The mean over the ions of something that depends on their species.
    fn mean(&self, of: impl Fn(usize) -> f64) -> f64 {
        let system = &self.system;
        let sum: f64 = system.present().map(|i| system.counts()[i] as f64 * of(i)).sum();
        sum / system.ion_count() as f64
    }

    fn mean_square(&self) -> f64 {
        self.mean(|i| self.system.valence(i).powi(2))
    }

    /// In Å.
    fn diameter(&self) -> f64 {
        self.mean(|i| self.system.contact(i, i))
    }
}

/// `4π / (κ² V) − Σ exp(−κr) / r` over the images of a point, in Å⁻¹, by Ewald's split. It stays
/// finite as κ vanishes.
fn missing_potential(edges: [f64; 3], kappa: f64) -> f64 {
    /// Terms end where they have fallen by e to this power.
    const FOLDS: f64 = 30.0;
    let volume: f64 = edges.iter().product();
    let alpha = PI.sqrt() / volume.cbrt();
    let half = 0.5 * kappa / alpha;
    let reach = (FOLDS / kappa).min((half + FOLDS.sqrt()) / alpha);
    let near = lattice_sum(edges, reach, |r| {
        let side = |sign: f64| (sign * kappa * r).exp() * libm::erfc(alpha * r + sign * half);
        0.5 * (side(1.0) + side(-1.0)) / r
    });
    let waves = lattice_sum(edges.map(|edge| TAU / edge), 2.0 * alpha * FOLDS.sqrt(), |k| {
        (-half * half - (0.5 * k / alpha).powi(2)).exp() / (k * k + kappa * kappa)
    });
    let uniform = if half > 0.0 { -(-half * half).exp_m1() / (half * half) } else { 1.0 };
    let own = 2.0 * alpha / PI.sqrt() * (-half * half).exp() - kappa * libm::erfc(half);
    4.0 * PI / volume * (uniform / (4.0 * alpha * alpha) - waves) - near + own
}

/// The sum of a function of the distance over the points of a lattice within `reach`, but for the
/// origin. An infinite spacing leaves that axis out.
pub(super) fn lattice_sum(spacings: [f64; 3], reach: f64, term: impl Fn(f64) -> f64) -> f64 {
    let along = |spacing: f64| {
        let most = (reach / spacing) as i32;
        (-most..=most).map(move |n| if n == 0 { 0.0 } else { (f64::from(n) * spacing).powi(2) })
    };
    let planes = along(spacings[0]).flat_map(|x| along(spacings[1]).map(move |y| x + y));
    let distances = planes.flat_map(|xy| along(spacings[2]).map(move |z| (xy + z).sqrt()));
    distances.filter(|&r| r > 0.0 && r <= reach).map(term).sum()
}

/// Bjerrum's mass action, among free ions that follow Debye and Hückel.
fn bound_over_free(system: &System) -> Vec<f64> {
    let (kinds, volume) = (system.kinds(), system.container().volume());
    // The volume in Å³ that a pair's Boltzmann factor is worth. Past e²⁰⁰ only overflow would change.
    let constant = |i: usize, j: usize| {
        const POINTS: usize = 200;
        let depth = system.binding(i, j).min(200.0);
        let width = (depth - 2.0) / POINTS as f64;
        let energies = (0..POINTS).map(|point| 2.0 + width * (point as f64 + 0.5));
        let integral: f64 = energies.map(|energy| width * energy.exp() / energy.powi(4)).sum();
        if depth > PAIRING {
            4.0 * PI * (depth * system.contact(i, j)).powi(3) * integral
        } else {
            0.0
        }
    };
    let constants =
        Vec::from_iter((0..kinds * kinds).map(|pair| constant(pair / kinds, pair % kinds)));
    let mut bound = vec![0.0; kinds];
    for _ in 0..100 {
        let free = Vec::from_iter(
            (0..kinds).map(|i| system.counts()[i] as f64 / volume / (1.0 + bound[i])),
        );
        let strength: f64 = (0..kinds).map(|i| free[i] * system.valence(i).powi(2)).sum();
        let kappa = (4.0 * PI * system.bjerrum_length() * strength).sqrt();
        for (i, own) in bound.iter_mut().enumerate() {
            let with = |j: usize| {
                let reach = kappa * system.contact(i, j);
                let screening = system.binding(i, j).min(200.0) * reach / (1.0 + reach);
                constants[i * kinds + j] * free[j] * (-screening).exp()
            };
            // A geometric mean with the last round keeps two species from chasing each other.
            *own = ((1.0 + *own) * (1.0 + system.present().map(with).sum::<f64>())).sqrt() - 1.0;
        }
    }
    bound
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_split_sum_is_the_plain_one_and_tends_to_madelungs() {
        for (edges, kappa) in [([1.0; 3], 2.0), ([1.0, 2.0, 7.0], 1.5), ([1.0, 1.0, 100.0], 9.0)] {
            let images = lattice_sum(edges, 36.0 / kappa, |r| (-kappa * r).exp() / r);
            let plain = 4.0 * PI / (kappa * kappa * edges.iter().product::<f64>()) - images;
            assert!((missing_potential(edges, kappa) - plain).abs() < 1e-10, "{edges:?}");
        }
        assert!((missing_potential([1.0; 3], 0.0) - 2.837_297_479_480_62).abs() < 1e-10);
    }
}
