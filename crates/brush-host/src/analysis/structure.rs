//! Structure factors, at the wave vectors of a periodic cell.

use nalgebra::Point3;
use serde::{Deserialize, Serialize};

use super::cache::Cache;
use super::error::{AnalysisError, Unavailable, Warning};
use super::statistics::blocks::{MAX_COUNTS, SampleBlock, SumBlocks};
use super::statistics::doubts::Doubts;
use super::statistics::estimate::{Fitted, Jackknife, Point};
use crate::engine::Engine;
use crate::field::Survey;
use crate::field::lattice::Spectrum;
use crate::stored::{stored_as, v3};
use crate::{Simulation, System};

const MAX_WAVES: f64 = 1e7;

/// The limit at k = 0 is fitted up to this k, in inverse correlation lengths.
const SMALL: f64 = 0.8;

/// It fails if it is this many errors from 1.
const APART: f64 = 4.0;

/// The products `ρᵢ(k) ρⱼ(−k)` of the species' densities, summed in shells of the wave number k.
///
/// ```
/// use brush_host::analysis::StructureFactors;
/// use brush_host::{Shape, Simulation, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("Na", 1.0, 2.125), 32)
///     .species(Species::new("Cl", -1.0, 2.125), 32)
///     .molarity(Shape::Periodic, 1.0)
///     .bjerrum_length(7.14)
///     .build()?;
/// let mut factors = StructureFactors::new(&system, None)?;
/// let mut simulation = Simulation::builder(system).build()?;
/// simulation.warm_up(100)?;
/// for _ in 0..100 {
///     simulation.run(1)?;
///     factors.sample_from(&simulation)?;
/// }
/// let charge = factors.structure()?.charge();
/// assert!(charge[0].mean < 0.4); // long waves of charge are screened
/// # Ok::<(), brush_host::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v3::StructureFactors", into = "v3::StructureFactors")]
pub struct StructureFactors {
    system: System,
    /// In Å⁻¹.
    k_max: f64,
    /// The mean product over the vectors of a shell, as `[pair][shell]` for pairs with i ≥ j.
    blocks: SumBlocks,
    spectrum: Cache<Spectrum>,
}

stored_as!(StructureFactors, v3::StructureFactors { system = medium, k_max, blocks } without spectrum);

/// Structure factors with their errors. In each curve `r` is the wave number, in Å⁻¹: the root mean
/// square over the vectors of a shell.
#[derive(Clone, Debug)]
pub struct Structure {
    system: System,
    /// The wave number of each shell, and its vectors.
    shells: Vec<(f64, usize)>,
    partials: Jackknife<Vec<f64>>,
    warnings: Vec<Warning>,
}

/// The place of two species among the pairs.
fn pair(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

impl StructureFactors {
    /// An empty accumulator, for all wave vectors up to `k_max` Å⁻¹.
    ///
    /// The default is about 450 √N vectors, which the energy shares.
    ///
    /// # Errors
    ///
    /// Unless the container is a periodic cell that has 1 to 10⁷ such vectors, and at most 35 species.
    pub fn new(system: &System, k_max: Option<f64>) -> Result<Self, AnalysisError> {
        system.require_periodic().map_err(|_| AnalysisError::NoWaves)?;
        let (system, container) = (system.without_potential(), system.container());
        let k_max = k_max.unwrap_or_else(|| Spectrum::default_limit(&system));
        let (least, most) =
            (Spectrum::longest_wave(container), Spectrum::limit_for(container, MAX_WAVES));
        if !(least..=most).contains(&k_max) {
            return Err(AnalysisError::WaveNumber { value: k_max, least, most });
        }
        let limit = (2 * MAX_COUNTS / Spectrum::MAX_SHELLS).isqrt() - 1;
        if system.kinds() > limit {
            return Err(AnalysisError::TooManySpecies { found: system.kinds(), limit });
        }
        Ok(Self { system, k_max, blocks: SumBlocks::new(), spectrum: Cache::default() })
    }

    /// The largest wave number, in Å⁻¹.
    pub fn k_max(&self) -> f64 {
        self.k_max
    }

    /// The most bytes that its waves and its blocks take, with their analysis.
    pub fn peak_bytes(&self) -> usize {
        let (kinds, cell) = (self.system.kinds(), self.system.container());
        let blocks =
            4 * 64 * size_of::<f64>() * pair(kinds, 0) * Spectrum::shells_within(cell, self.k_max);
        blocks + (32 + 8 * kinds) * Spectrum::waves_within(cell, self.k_max) as usize
    }

    /// Adds one configuration, with positions in Å, on at most `threads` threads (0: every core).
    ///
    /// # Errors
    ///
    /// Unless there is one position per ion, inside the cell.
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
        let (own, other) = (&self.system, simulation.system());
        let is_alike = own.container() == other.container() && own.counts() == other.counts();
        self.measure(
            simulation.positions(),
            simulation.engine(),
            is_alike.then(|| simulation.survey()),
        )
    }

    /// Adds the samples of an independent replica.
    ///
    /// # Errors
    ///
    /// If its system or its `k_max` differs.
    pub fn merge(&mut self, other: &Self) -> Result<(), AnalysisError> {
        if self.system != other.system {
            return Err(AnalysisError::Mismatch("system"));
        } else if self.k_max != other.k_max {
            return Err(AnalysisError::Mismatch("k_max"));
        }
        self.blocks.merge(&other.blocks);
        Ok(())
    }

    /// [`Warning::SameChain`], if a merge has left out a copy.
    pub fn copy_warning(&self) -> Option<Warning> {
        self.blocks.copy_warning()
    }

    /// The curves.
    ///
    /// # Errors
    ///
    /// If there are fewer than two samples.
    pub fn structure(&self) -> Result<Structure, Unavailable> {
        if self.blocks.samples() < 2 {
            return Err(Unavailable::TooFewSamples { found: self.blocks.samples(), needed: 2 });
        }
        let mean = |block: &SampleBlock<f64>| {
            let ions = block.samples as f64 * self.system.ion_count() as f64;
            block.counts.iter().map(|sum| sum / ions).collect()
        };
        let (partials, warning) = self.blocks.jackknife(usize::MAX, mean);
        Ok(Structure {
            system: self.system.clone(),
            shells: self.spectrum().shells.clone(),
            partials,
            warnings: self.copy_warning().into_iter().chain(warning).collect(),
        })
    }

    fn spectrum(&self) -> &Spectrum {
        self.spectrum.get(|| Spectrum::new(self.system.container(), self.k_max))
    }

    fn measure(
        &mut self,
        positions: &[Point3<f32>],
        engine: &Engine,
        survey: Option<Survey<'_>>,
    ) -> Result<(), AnalysisError> {
        self.system.check_inside(engine, positions)?;
        let (spectrum, positions) = (self.spectrum(), bytemuck::cast_slice(positions));
        let products = match survey {
            Some(survey) => survey.products(spectrum),
            None => spectrum.products(engine, &self.system, positions),
        };
        self.blocks.push(products);
        Ok(())
    }
}

impl Structure {
    /// `Sᵢⱼ = ⟨ρᵢ(k) ρⱼ(−k)⟩ / N`, which tends to `δᵢⱼ Nᵢ / N`.
    ///
    /// # Panics
    ///
    /// If there is no such species.
    pub fn partial(&self, i: usize, j: usize) -> Vec<Point> {
        self.system.pair(i, j);
        self.curve(|partials, shell| partials[pair(i, j) * self.shells.len() + shell])
    }

    /// `Σ Sᵢⱼ`, which tends to 1.
    pub fn number(&self) -> Vec<Point> {
        self.curve(|partials, shell| self.weighted(partials, shell, &|_| 1.0))
    }

    /// `Σ zᵢ zⱼ Sᵢⱼ / ⟨z²⟩`, which tends to 1. It is empty if there are no charges.
    pub fn charge(&self) -> Vec<Point> {
        self.curve(|partials, shell| self.charge_in(partials, shell))
    }

    /// The limit of `k² / (κ² S_zz)` at k = 0. By the second sum rule of Stillinger and Lovett it is 1,
    /// if the ions are in equilibrium.
    ///
    /// # Errors
    ///
    /// If there are no charges or there is no uniform bulk, or if the cell has under three shells of
    /// long waves within `k_max`.
    pub fn stillinger_lovett(&self) -> Result<Fitted, Unavailable> {
        let (limits, wider) = self.limits()?;
        let found = limits.estimate(|&limit| limit).ok_or(Unavailable::Noise)?;
        // The bias grows as the fourth power of the range.
        Ok(found.with_window_error((wider - found.mean).abs() / (1.4_f64.powi(4) - 1.0)))
    }

    /// That limit, and the one from a range 1.4 times as long.
    fn limits(&self) -> Result<(Jackknife<f64>, f64), Unavailable> {
        let system = &self.system;
        let debye_length = system.debye_length().ok_or(Unavailable::NoSalt)?;
        if !system.is_uniform() {
            return Err(Unavailable::Inhomogeneous);
        }
        let end = SMALL / system.correlation_length().max(system.diameters().fold(0.0, f64::max));
        let within = |end: f64| self.shells.partition_point(|&(k, _)| k <= end);
        if within(end) < 3 || within(1.4 * end) == self.shells.len() {
            return Err(Unavailable::NoLongWaves { needed: end });
        }
        // In Debye–Hückel theory it is a straight line in k².
        let limit = |partials: &Vec<f64>, shells: usize| {
            let mut sums = [0.0; 5];
            for (shell, &(k, vectors)) in self.shells[..shells].iter().enumerate() {
                let x = (k * debye_length).powi(2);
                let (y, weight) =
                    (x / self.charge_in(partials, shell), vectors as f64 / (1.0 + x).powi(2));
                sums.iter_mut()
                    .zip([1.0, x, x * x, y, x * y])
                    .for_each(|(sum, term)| *sum += weight * term);
            }
            let [one, x, xx, y, xy] = sums;
            (y * xx - x * xy) / (one * xx - x * x)
        };
        let wider = limit(&self.partials.whole, within(1.4 * end));
        Ok((self.partials.map(|all| limit(all, within(end))), wider))
    }

    /// Reasons to doubt the errors, or the run.
    pub fn warnings(&self) -> Vec<Warning> {
        let limit = self
            .stillinger_lovett()
            .ok()
            .filter(|found| (found.mean - 1.0).abs() > APART * found.error);
        let broken =
            limit.map(|found| Warning::SumRuleBroken { limit: found.mean, error: found.error });
        let (mut doubts, all) = (Doubts::default(), &self.partials);
        doubts.compare("S(k)", all, 0..all.whole.len(), |partials, index| partials[index]);
        if let Ok((limits, _)) = self.limits() {
            doubts.compare("the Stillinger–Lovett limit", &limits, 0..1, |&limit, _| limit);
        }
        doubts.disagreements.into_iter().chain(self.warnings.clone()).chain(broken).collect()
    }

    fn curve(&self, value: impl Fn(&[f64], usize) -> f64) -> Vec<Point> {
        let point = |(shell, &(k, _))| Some(self.partials.estimate(|all| value(all, shell))?.at(k));
        self.shells.iter().enumerate().filter_map(point).collect()
    }

    fn charge_in(&self, partials: &[f64], shell: usize) -> f64 {
        let mean_square = self.system.squared_charge() / self.system.ion_count() as f64;
        self.weighted(partials, shell, &|i| self.system.valence(i)) / mean_square
    }

    fn weighted(&self, partials: &[f64], shell: usize, weight: &dyn Fn(usize) -> f64) -> f64 {
        let all = || 0..self.system.kinds();
        let term = |i, j| weight(i) * weight(j) * partials[pair(i, j) * self.shells.len() + shell];
        all().map(|i| all().map(|j| term(i, j)).sum::<f64>()).sum()
    }
}
