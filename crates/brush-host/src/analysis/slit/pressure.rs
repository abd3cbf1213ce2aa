//! The pressure between the walls of a slit.
//!
//! The force across a plane is the same for every plane between the walls. Its mean over those in
//! the middle half of the slit is the work of stretching that half, `z → z + ε W(z)`, with W rising
//! evenly from −½ to ½ across it:
//!
//! ```text
//! βP A = Σ_i W′(z_i) − dU/dε + Σ_{i<j} δ(r − σ) (W(z_i) − W(z_j)) (z_i − z_j) / r
//! ```

use std::f64::consts::{PI, TAU};

use nalgebra::Point3;
use serde::{Deserialize, Serialize};

use super::period::Period;
use crate::analysis::cache::Cache;
use crate::analysis::error::{AnalysisError, Unavailable, Warning};
use crate::analysis::statistics::estimate::Estimate;
use crate::analysis::statistics::series::Series;
use crate::engine::Engine;
use crate::field::Survey;
use crate::field::lattice::{Kept, Plans, stretch};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::{squared_distance, widen};
use crate::stored::{stored_as, v3};
use crate::{Simulation, System};

/// The wider span over which pairs are extrapolated to contact, at most, in contact distances.
const SPAN: f64 = 0.5;

/// The two pressures disagree if they are this many standard errors apart.
const APART: f64 = 4.0;

/// The pressure on the walls of a slit, from the force across its middle and by the contact theorem.
///
/// A sample shares the lattice sum of the energy, and is kept, as in a [`Series`].
///
/// ```
/// use brush_host::analysis::SlitPressure;
/// use brush_host::{Container, Simulation, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("gas", 0.0, 0.0), 40)
///     .container(Container::Slit { size: [10.0, 10.0, 4.0], surface_charge: [0.0; 2] })
///     .bjerrum_length(7.0)
///     .build()?;
/// let mut samples = SlitPressure::new(&system)?;
/// let mut simulation = Simulation::builder(system).build()?;
/// for _ in 0..1000 {
///     simulation.run(1)?;
///     samples.sample_from(&simulation)?;
/// }
/// let pressure = samples.summary()?.from_force;
/// assert!((pressure.mean - 0.1).abs() < 4.0 * pressure.error); // the ideal gas law
/// # Ok::<(), brush_host::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v3::SlitPressure", into = "v3::SlitPressure")]
pub struct SlitPressure {
    system: System,
    /// In Å⁻³, each with the narrower of two extrapolations to contact.
    force: Series,
    contact: Series,
    /// What the wider one adds to each, summed over the samples.
    widening: [f64; 2],
    plans: Cache<Plans>,
}

stored_as!(SlitPressure, v3::SlitPressure { system = medium, force, contact, widening } without plans);

/// A pressure over kT, in Å⁻³: divide by [`MOLAR`](crate::MOLAR) for P/RT in mol/L. It is negative
/// if the walls attract. That of any reservoir outside the slit is not subtracted.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pressure {
    /// From the force across the mid-plane, averaged over the planes in the middle half of the slit.
    pub from_force: Estimate,
    /// From the contact theorem, `Σ n(contact) − 2π l_B σ²`, averaged over both walls. It is the
    /// same in theory, and far noisier.
    pub from_contact: Estimate,
    /// The first of those for infinite walls: corrected for the cell's periods, with the uncertainty
    /// of that in its error.
    pub wide: Estimate,
    /// Reasons to doubt them.
    pub warnings: Vec<Warning>,
}

impl SlitPressure {
    /// An empty accumulator.
    ///
    /// # Errors
    ///
    /// Unless the system is a slit without fixed ions or an external potential, which would take a
    /// share of the force.
    pub fn new(system: &System) -> Result<Self, Unavailable> {
        system.container().surface_charge().ok_or(Unavailable::NoSlit)?;
        if !system.is_uniform() {
            return Err(Unavailable::NoSinglePressure);
        }
        let (force, contact) = (Series::new(), Series::new());
        Ok(Self {
            system: system.clone(),
            force,
            contact,
            widening: [0.0; 2],
            plans: Cache::default(),
        })
    }

    /// Adds one configuration, with positions in Å, on at most `threads` threads (0: every core).
    ///
    /// # Errors
    ///
    /// Unless there is one position per ion, inside the container.
    pub fn sample(
        &mut self,
        positions: &[Point3<f32>],
        threads: usize,
    ) -> Result<(), AnalysisError> {
        self.measure(positions, &Engine::for_sample(threads, positions.len()), None)
    }

    /// Adds a simulation's present configuration, on its threads.
    ///
    /// # Errors
    ///
    /// As for [`sample`](Self::sample).
    pub fn sample_from(&mut self, simulation: &Simulation) -> Result<(), AnalysisError> {
        let survey = (*simulation.system() == self.system).then(|| simulation.survey());
        self.measure(simulation.positions(), simulation.engine(), survey)
    }

    /// Adds the samples of an independent replica.
    ///
    /// # Errors
    ///
    /// If its system differs.
    pub fn merge(&mut self, other: &Self) -> Result<(), AnalysisError> {
        if self.system != other.system {
            return Err(AnalysisError::Mismatch("system"));
        }
        let offered = (self.force.len() + other.force.len()).max(1) as f64;
        self.force.merge(&other.force);
        self.contact.merge(&other.contact);
        // The samples of a copy have been left out.
        let kept = self.force.len() as f64 / offered;
        self.widening = [0, 1].map(|way| kept * (self.widening[way] + other.widening[way]));
        Ok(())
    }

    /// [`Warning::SameChain`], if a merge has left out a copy.
    pub fn copy_warning(&self) -> Option<Warning> {
        self.force.copy_warning()
    }

    /// The pressure both ways. Each error includes that of extrapolating to contact.
    ///
    /// # Errors
    ///
    /// If there are fewer than two samples.
    pub fn summary(&self) -> Result<Pressure, Unavailable> {
        let (force, contact) = (self.force.summary()?, self.contact.summary()?);
        // The error of a parabola grows as the cube of its span, so twice the span adds seven times it.
        let bias = |way: usize| self.widening[way] / (7 * self.force.len()) as f64;
        let (from_force, from_contact) =
            (force.mean.widened(bias(0)), contact.mean.widened(bias(1)));
        let significance = (from_force.mean - from_contact.mean).abs()
            / from_force.error.hypot(from_contact.error);
        let period = Period::of(&self.system);
        let mut warnings = force.warnings_about("the pressure");
        warnings.extend(contact.disagreement.map(|factor| Warning::ChainsDisagree {
            quantity: "the pressure by the contact theorem".into(),
            factor,
        }));
        warnings.extend(period.doubt_of_pressure(from_force));
        warnings
            .extend((significance > APART).then_some(Warning::PressuresDisagree { significance }));
        Ok(Pressure { from_force, from_contact, wide: period.wide_pressure(from_force), warnings })
    }

    fn measure(
        &mut self,
        positions: &[Point3<f32>],
        engine: &Engine,
        survey: Option<Survey<'_>>,
    ) -> Result<(), AnalysisError> {
        self.system.check_inside(engine, positions)?;
        let container = self.system.container();
        let slit = Slit {
            system: &self.system,
            positions: bytemuck::cast_slice(positions),
            half: container.half_extent()[2],
            walls: container.surface_charge().unwrap_or_default(),
        };
        let (Slit { system, positions, .. }, kept) = (slit, &Kept::default());
        let own =
            || Survey { engine, system, positions, plans: self.plans.get(Plans::default), kept };
        let rest = slit.kinetic() + slit.electric(&survey.unwrap_or_else(own));
        let force = slit.collisions().map(|collisions| (rest + collisions) / container.area());
        let contact = slit.contact_theorem();
        self.force.push(force[0])?;
        self.contact.push(contact[0])?;
        self.widening[0] += force[1] - force[0];
        self.widening[1] += contact[1] - contact[0];
        Ok(())
    }
}

/// One configuration. Forces are in kT/Å.
#[derive(Clone, Copy)]
struct Slit<'a> {
    system: &'a System,
    positions: &'a [[f32; 3]],
    /// From the mid-plane to a wall, in Å.
    half: f64,
    /// In e/Å².
    walls: [f64; 2],
}

impl Slit<'_> {
    /// W.
    fn stretch(&self, position: [f32; 3]) -> f64 {
        stretch(position[2].into(), self.half)
    }

    fn kinetic(&self) -> f64 {
        self.positions.iter().filter(|&&at| self.stretch(at).abs() < 0.5).count() as f64 / self.half
    }

    /// −dU/dε.
    fn electric(&self, survey: &Survey<'_>) -> f64 {
        let (system, [lower, upper]) = (self.system, self.walls);
        let with_walls = system.species_of_ions().zip(self.positions).map(|(species, &at)| {
            system.valence(species) * (0.5 * (lower + upper) + self.stretch(at) * (lower - upper))
        });
        let walls = with_walls.sum::<f64>() + lower * upper * system.container().area();
        TAU * system.bjerrum_length() * walls - survey.slope()
    }

    /// The force of the hard cores, by the narrower and by the wider span.
    fn collisions(&self) -> [f64; 2] {
        let (system, mut force) = (self.system, [0.0; 2]);
        if system.diameters().all(|diameter| diameter == 0.0) {
            return force;
        }
        let (mut grid, mut near) = (Neighbours::swollen(system, 1.0 + SPAN), Vec::new());
        let periods = system.container().periods();
        // Pairs that lie wholly beyond the middle half are not stretched.
        let furthest = 0.5 * self.half + (1.0 + SPAN) * system.diameters().fold(0.0, f64::max);
        for (ion, species) in system.ions_from_largest() {
            let at = self.positions[ion];
            if f64::from(at[2].abs()) > furthest {
                continue;
            }
            grid.near(species, at, &mut near);
            near.sort_unstable();
            near.dedup();
            for other in near.iter().map(|&slot| grid.entries()[slot]) {
                let contact = system.contact(species, other.species as usize);
                let length = system.bjerrum_length()
                    * system.valence(species)
                    * system.valence(other.species as usize);
                let span = (SPAN * contact).min(2.0 * contact * contact / length.abs());
                let parting = self.stretch(at) - self.stretch(other.position);
                let apart = periods.separation(widen(at), widen(other.position));
                periods.images(apart, contact + span, |apart| {
                    let r = squared_distance(apart, [0.0; 3]).sqrt();
                    if r < contact + span {
                        // This takes out how the pairs would thin out if they were alone.
                        let level =
                            (contact / r).powi(3) * libm::exp(length / r - length / contact);
                        add_to_contact(
                            &mut force,
                            (r - contact, span),
                            level * parting * apart[2] / r,
                        );
                    }
                });
            }
            grid.insert(ion, species, at);
        }
        force
    }

    /// The mean pressure on the two walls in Å⁻³, by the narrower and by the wider span.
    fn contact_theorem(&self) -> [f64; 2] {
        let system = self.system;
        let scale = Some(0.5 * system.correlation_length()).filter(|&scale| scale > 0.0);
        let scale = system.diameters().filter(|&d| d > 0.0).map(|d| 0.5 * d).chain(scale);
        let longest = scale.fold(self.half, f64::min);
        let strongest = system.present().map(|i| system.valence(i).abs()).fold(0.0, f64::max);
        let (mut ions, mut pull) = ([0.0; 2], 0.0);
        for (charge, side) in self.walls.into_iter().zip([-1.0, 1.0]) {
            // The field at a wall, in kT/(e Å), sets the slope of ln n there.
            let field = 4.0 * PI * system.bjerrum_length() * charge;
            let span = longest.min(1.0 / (strongest * field).abs());
            for (species, at) in system.species_of_ions().zip(self.positions) {
                let gap = self.half - side * f64::from(at[2]);
                if gap < span {
                    add_to_contact(
                        &mut ions,
                        (gap, span),
                        libm::exp(-field * system.valence(species) * gap),
                    );
                }
            }
            pull += 0.5 * field * charge;
        }
        ions.map(|ions| 0.5 * (ions / system.container().area() - pull))
    }
}

/// Adds a weight at a `gap` from contact to the density at contact, as fitted by a parabola over half
/// the `span` and over all of it.
fn add_to_contact(densities: &mut [f64; 2], (gap, span): (f64, f64), weight: f64) {
    for (density, span) in densities.iter_mut().zip([0.5 * span, span]) {
        let t = gap / span;
        if t < 1.0 {
            *density += weight * (9.0 + t * (30.0 * t - 36.0)) / span;
        }
    }
}
