//! Activity coefficients, by Widom's insertion of test ions.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::error::{AnalysisError, Unavailable, Warning};
use super::finite_size::{FiniteSize, PAIRING};
use super::statistics::blocks::{SampleBlock, SumBlocks, too_short};
use super::statistics::doubts::Doubts;
use super::statistics::estimate::{Estimate, Jackknife};
use crate::simulation::{Inserter, TestIon};
use crate::stored::{stored_as, v3};
use crate::{Error, Simulation, System};

/// If one insertion has a larger share of all the weight, heavier ones may yet be unseen.
const HEAVY: f64 = 0.005;

/// Test ions are also placed near partners if fewer than this share of uniform ones land where the
/// Boltzmann factor of a pair is within a factor of e of its peak.
const RARE: f64 = 0.01;

/// The most real ions of a species whose energies a sample takes, to compare with the test ions'.
const REAL_IONS: usize = 8;

/// Those two energies differ if they are this many standard errors apart.
const APART: f64 = 4.0;

/// Test ions of every species, put at random into a periodic cell: `ln γ = −ln ⟨exp(−ΔU/kT)⟩`.
///
/// Their places come from a random stream of their own, so the chain does not notice them. Each has the
/// energy of its own images too. A species with a count of zero is a trace. Where dilute ions pair up,
/// as many test ions again are put next to partners, and all are weighted to make up for that.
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
    /// Four lists over the species: the weights of the test ions, the bounds on those sums, the weights
    /// times the energies, and the energy of a real ion. Format version 3 has the first two.
    blocks: SumBlocks,
    /// The largest single factor of each species.
    heaviest: Vec<f64>,
}

stored_as!(Insertions, v3::Insertions { system = medium, per_sample, blocks, heaviest });

/// The logarithms of the activity coefficients, on the scale of concentration.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Activity {
    /// For each species, in this cell. `None` if next to none of its test ions found room.
    pub ln_gamma: Vec<Option<Estimate>>,
    /// Their mean, weighted by the counts: ln γ± of a salt.
    pub mean_ln_gamma: Option<Estimate>,
    /// The same two for the bulk: [corrected](FiniteSize) for the cell's size, with the uncertainty
    /// of that in their errors. These are the ones to quote.
    pub bulk_ln_gamma: Vec<Option<Estimate>>,
    /// See [`bulk_ln_gamma`](Self::bulk_ln_gamma).
    pub bulk_mean_ln_gamma: Option<Estimate>,
    /// Why there are no values for the bulk, if the cell cannot stand for it.
    pub no_bulk: Option<Unavailable>,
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
        Ok(Self { system, per_sample, blocks: SumBlocks::new(), heaviest })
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
        let (mut sums, mut heaviest) = (vec![0.0; 4 * kinds], self.heaviest.clone());
        let inserter = Inserter(simulation);
        let pairs = |species| pairs_rarely(&self.system, species);
        inserter.insert(count, pairs, &mut |TestIon { species, energy, share }| {
            let weight = share * (-energy.value).exp();
            if weight > 0.0 {
                sums[species] += weight;
                sums[kinds + species] += weight * energy.bound.exp_m1();
                sums[2 * kinds + species] += weight * energy.value;
                heaviest[species] = heaviest[species].max(weight);
            }
        })?;
        for species in self.system.present() {
            sums[3 * kinds + species] = inserter.real_energy(species, REAL_IONS);
        }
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

    /// [`Warning::SameChain`], if a merge has left out a copy.
    pub fn copy_warning(&self) -> Option<Warning> {
        self.blocks.copy_warning()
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
        // Each ln γ, and then the mean energies of the test ions and of the real ions.
        let means = |SampleBlock { samples, counts: sums }: &SampleBlock<f64>| {
            let tried = *samples as f64 * f64::from(self.per_sample);
            let logarithms = sums[..kinds].iter().map(|sum| (tried / sum).ln());
            let test =
                sums.iter().skip(2 * kinds).zip(&sums[..kinds]).map(|(sum, weight)| sum / weight);
            let real = sums.iter().skip(3 * kinds).map(|sum| sum / *samples as f64);
            logarithms.chain(test).chain(real).collect()
        };
        let (all, warning) = self.blocks.jackknife(kinds, means);
        let mean = |all: &Vec<f64>| {
            let weighted = system.present().map(|i| system.counts()[i] as f64 * all[i]);
            weighted.sum::<f64>() / system.ion_count() as f64
        };
        let mut doubts = Doubts::default();
        (0..kinds).for_each(|i| {
            doubts.judge(format_args!("ln γ of {}", system.name(i)), &all, |all| all[i])
        });
        doubts.compare("the mean ln γ", &all, 0..1, |all, _| mean(all));
        let short = warning.or(doubts.is_slow.then(|| too_short(samples)));
        let mut warnings = Vec::from_iter(
            self.copy_warning().into_iter().chain(doubts.disagreements).chain(short),
        );

        let (ln_gamma, mean_ln_gamma) =
            (Vec::from_iter((0..kinds).map(|i| all.estimate(|all| all[i]))), all.estimate(mean));
        let (sums, mut bound) = (self.blocks.total().counts, 0.0_f64);
        for i in 0..kinds {
            let share = ln_gamma[i].map_or(1.0, |_| self.heaviest[i] / sums[i]);
            let few = (share > HEAVY)
                .then(|| Warning::FewInsertions { species: system.name(i).into(), share });
            warnings.extend(few.or_else(|| self.missed_states(&all, i)));
            bound = bound.max(-(-sums[kinds + i] / sums[i]).ln_1p());
        }
        if sums.len() < 4 * kinds && (0..kinds).any(|i| pairs_rarely(system, i)) {
            warnings.push(Warning::UniformInsertions);
        }

        let size = FiniteSize::new(system);
        let theory = size.as_ref().ok();
        warnings
            .extend(theory.zip(mean_ln_gamma).and_then(|(size, mean)| size.warning(mean.error)));
        Ok(Activity {
            bulk_ln_gamma: (0..kinds)
                .map(|i| Some(theory?.bulk_ln_gamma(i, ln_gamma[i]?)))
                .collect(),
            bulk_mean_ln_gamma: theory
                .zip(mean_ln_gamma)
                .map(|(size, mean)| size.bulk_mean_ln_gamma(mean)),
            no_bulk: size.err(),
            ln_gamma,
            mean_ln_gamma,
            bound,
            warnings,
        })
    }

    /// Weighted test ions are a sample of the real ones, so both have the same mean energy. That
    /// fails if they never find the places where real ions are bound, such as the heart of a cluster.
    fn missed_states(&self, all: &Jackknife<Vec<f64>>, species: usize) -> Option<Warning> {
        let (system, kinds) = (&self.system, self.system.kinds());
        let [test, real] = [kinds + species, 2 * kinds + species];
        let (found, count) = (*all.whole.get(real)?, system.counts()[species]);
        let gap = all.estimate(|all| all[test] - all[real])?;
        // A test ion is one more than the cell has, and leaves it charged.
        let allowed = (0.5 + found.abs()) / count as f64;
        (count > 0 && gap.mean.abs() > APART * gap.error + allowed).then(|| {
            Warning::InsertionsMiss {
                species: system.name(species).into(),
                test: all.whole[test],
                real: found,
            }
        })
    }
}

/// Whether a species binds to partners that uniform test ions would seldom come near.
fn pairs_rarely(system: &System, species: usize) -> bool {
    let ion = &system.species()[species];
    let mobile =
        system.populations().map(|(other, count)| (other.valence(), other.radius(), count));
    let fixed = system.fixed_ions().iter().map(|other| (other.valence(), other.radius(), 1));
    mobile.chain(fixed).any(|(valence, radius, count)| {
        let contact = ion.radius() + radius;
        let depth = -system.bjerrum_length() * ion.valence() * valence / contact;
        let near = 4.0 * PI * contact.powi(3) / depth * count as f64;
        depth > PAIRING && contact > 0.0 && near < RARE * system.container().volume()
    })
}
