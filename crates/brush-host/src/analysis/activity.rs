//! Activity coefficients, by Widom's insertion of test ions.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::error::{AnalysisError, Unavailable, Warning};
use super::statistics::blocks::{SampleBlock, SumBlocks, too_short};
use super::statistics::estimate::Estimate;
use crate::ewald::{Cache, Plan};
use crate::stored::{stored_as, v3};
use crate::{Error, Simulation, System};

/// The bound to aim for on what the waves leave out of a test ion's energy, in kT.
const TOLERANCE: f64 = 5e-4;

/// If one insertion has a larger share of all the weight, heavier ones may yet be unseen.
const HEAVY: f64 = 0.005;

/// Test ions of every species, put at random into a periodic cell: `ln γ = −ln ⟨exp(−ΔU/kT)⟩`.
///
/// Their places come from a random stream of their own, so the chain does not notice them. Each has the
/// energy of its own images too. A species with a count of zero is a trace.
///
/// ```
/// use brush_host::analysis::Insertions;
/// use brush_host::{Shape, Simulation, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("Na", 1.0, 2.125), 32)
///     .species(Species::new("Cl", -1.0, 2.125), 32)
///     .molarity(Shape::Periodic, 0.425)
///     .bjerrum_length(7.14)
///     .build()?;
/// let mut insertions = Insertions::new(&system, 64)?;
/// let mut simulation = Simulation::builder(system).build()?;
/// simulation.warm_up(100)?;
/// for _ in 0..300 {
///     simulation.run(1)?;
///     insertions.sample_from(&simulation)?;
/// }
/// let ln_gamma = insertions.activity()?.mean_ln_gamma.unwrap();
/// assert!((ln_gamma.mean + 0.27).abs() < 4.0 * ln_gamma.error);
/// # Ok::<(), brush_host::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v3::Insertions", into = "v3::Insertions")]
pub struct Insertions {
    system: System,
    per_sample: u32,
    /// The Boltzmann factors of each species' test ions, and then the bounds on those sums.
    blocks: SumBlocks,
    /// The largest single factor of each species.
    heaviest: Vec<f64>,
    plan: Cache<Arc<Plan>>,
}

stored_as!(Insertions, v3::Insertions { system = medium, per_sample, blocks, heaviest, plan });

/// The logarithms of the activity coefficients, on the scale of concentration.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Activity {
    /// For each species. `None` if next to none of its test ions found room.
    pub ln_gamma: Vec<Option<Estimate>>,
    /// Their mean, weighted by the counts: ln γ± of a salt.
    pub mean_ln_gamma: Option<Estimate>,
    /// A rigorous bound on what the fast sums do to any of them. It is a worst case.
    pub bound: f64,
    /// Reasons to doubt their errors.
    pub warnings: Vec<Warning>,
}

impl Insertions {
    /// An empty accumulator, for so many test ions of each species in a sample.
    ///
    /// # Errors
    ///
    /// Unless the container is a periodic cell, and there is at least one test ion.
    pub fn new(system: &System, per_sample: u32) -> Result<Self, Unavailable> {
        system.require_periodic()?;
        if per_sample == 0 {
            return Err(Unavailable::NoInsertions);
        }
        let (system, heaviest) = (system.without_potential(), vec![0.0; system.kinds()]);
        Ok(Self { system, per_sample, blocks: SumBlocks::new(), heaviest, plan: Cache::default() })
    }

    /// The test ions of each species in a sample.
    pub fn per_sample(&self) -> u32 {
        self.per_sample
    }

    /// Inserts them into a simulation's present configuration, on its threads. Their places follow
    /// from its seed, its replica and its sweeps.
    ///
    /// # Errors
    ///
    /// If the simulation is of another system, or its external potential returns NaN.
    pub fn sample_from(&mut self, simulation: &Simulation) -> Result<(), Error> {
        if simulation.system().without_potential() != self.system {
            return Err(AnalysisError::Mismatch("system").into());
        }
        let (kinds, count) = (self.system.kinds(), self.per_sample as usize);
        let plan = self.plan.0.get_or_init(|| self.system.insertion_plan(count, TOLERANCE));
        let (mut sums, mut heaviest) = (vec![0.0; 2 * kinds], self.heaviest.clone());
        simulation.insert(plan, count, &mut |species, energy| {
            let weight = (-energy.value).exp();
            if weight > 0.0 {
                sums[species] += weight;
                sums[kinds + species] += weight * energy.bound.exp_m1();
                heaviest[species] = heaviest[species].max(weight);
            }
        })?;
        self.blocks.push(sums);
        self.heaviest = heaviest;
        Ok(())
    }

    /// Adds the samples of an independent replica.
    ///
    /// # Errors
    ///
    /// If its system or its number of test ions differs.
    pub fn merge(&mut self, other: &Self) -> Result<(), AnalysisError> {
        if self.system != other.system {
            return Err(AnalysisError::Mismatch("system"));
        } else if self.per_sample != other.per_sample {
            return Err(AnalysisError::Mismatch("insertions"));
        }
        self.blocks.merge(&other.blocks);
        self.heaviest
            .iter_mut()
            .zip(&other.heaviest)
            .for_each(|(own, other)| *own = own.max(*other));
        Ok(())
    }

    /// The activity coefficients.
    ///
    /// # Errors
    ///
    /// If there are fewer than two samples.
    pub fn activity(&self) -> Result<Activity, Unavailable> {
        let (system, kinds, samples) = (&self.system, self.system.kinds(), self.blocks.samples());
        if samples < 2 {
            return Err(Unavailable::TooFewSamples { found: samples, needed: 2 });
        }
        let logarithms = |block: &SampleBlock<f64>| {
            let tried = block.samples as f64 * f64::from(self.per_sample);
            block.counts[..kinds].iter().map(|sum| (tried / sum).ln()).collect()
        };
        let (all, warning) = self.blocks.jackknife(kinds, logarithms);
        let mean = |all: &Vec<f64>| {
            let weighted = system.present().map(|i| system.counts()[i] as f64 * all[i]);
            weighted.sum::<f64>() / system.ion_count() as f64
        };
        let is_slow = (0..kinds).any(|i| all.is_slow(|all| all[i]));
        let mut warnings = Vec::from_iter(warning.or(is_slow.then(|| too_short(samples))));
        let (sums, ln_gamma) =
            (self.blocks.total().counts, (0..kinds).map(|i| all.estimate(|all| all[i])));
        let (ln_gamma, mut bound) = (Vec::from_iter(ln_gamma), 0.0_f64);
        for (i, ion) in system.species().iter().enumerate() {
            let share = ln_gamma[i].map_or(1.0, |_| self.heaviest[i] / sums[i]);
            warnings.extend(
                (share > HEAVY)
                    .then(|| Warning::FewInsertions { species: ion.name().into(), share }),
            );
            bound = bound.max(-(-sums[kinds + i] / sums[i]).ln_1p());
        }
        Ok(Activity { ln_gamma, mean_ln_gamma: all.estimate(mean), bound, warnings })
    }
}
