//! The accumulator for g(r), and its settings.

use nalgebra::Point3;
use serde::{Deserialize, Serialize};

use super::correlations::Correlations;
use super::normalisation::{LAYERS, Layers, Normalisation, centres, role, split};
use super::search::{Ion, count_pairs};
use super::shells::{CONTACT_BINS, ContactBins};
use crate::analysis::bins::Bins;
use crate::analysis::digits::Digits;
use crate::analysis::error::{AnalysisError, Unavailable, Warning};
use crate::analysis::statistics::blocks::{
    MAX_COUNTS, MIN_BLOCKS, SampleBlock, SampleBlocks, too_short,
};
use crate::analysis::statistics::doubts::Doubts;
use crate::engine::Engine;
use crate::stored::{stored_as, v1};
use crate::{Simulation, System};

const MAX_BINS: usize = 4096;

/// Counts of the ions at each distance from the *centres*: the ions at least a margin from the wall.
/// In a periodic cell every ion is one.
///
/// A sample costs O(N). The counts are 64-bit and are kept in at most 64 blocks of consecutive
/// samples, from which [`Correlations`] takes its errors.
///
/// ```
/// use brush_host::analysis::PairHistogram;
/// use brush_host::{Container, Point3, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("Ar", 0.0, 1.0), 2)
///     .container(Container::Sphere { radius: 20.0 })
///     .bjerrum_length(7.0)
///     .build()?;
/// let mut histogram =
///     PairHistogram::builder(&system).margin(8.0).r_max(6.0).bin_width(2.0).build()?;
///
/// // The second ion is too near the wall to be a centre, but it is a neighbour of the first.
/// histogram.sample(&[Point3::new(10.0, 0.0, 0.0), Point3::new(15.0, 0.0, 0.0)], 1)?;
/// assert_eq!(histogram.centres(), 1);
/// assert_eq!(histogram.counts(0, 0), [0, 0, 1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v1::PairHistogram", into = "v1::PairHistogram")]
pub struct PairHistogram {
    system: System,
    margin: f64,
    bins: Bins,
    /// Pairs `[centre's species][neighbour's species][bin]`, ions `[species][layer]`, and then
    /// pairs again in any contact bins.
    blocks: SampleBlocks,
}

stored_as!(PairHistogram, v1::PairHistogram { system = medium, margin, bins, blocks });

/// The settings of a [`PairHistogram`]. Defaults follow the Debye length λ and fit any container.
///
/// Where 0.7 of the largest ion's diameter exceeds λ, it takes the place of λ.
#[derive(Clone, Debug)]
#[must_use]
pub struct PairHistogramBuilder {
    system: System,
    margin: Option<f64>,
    r_max: Option<f64>,
    bin_width: Option<f64>,
}

impl PairHistogramBuilder {
    /// Ions nearer the wall than this, in Å, are not centres.
    ///
    /// The default is 10 λ, or `r_max / 0.7` if that is more, but at most 0.6 of the way to the
    /// middle unless `r_max` needs it. A periodic cell has no wall, and a margin of zero.
    pub fn margin(self, margin: f64) -> Self {
        Self { margin: Some(margin), ..self }
    }

    /// The range of g(r), in Å: at most the margin, and by default 0.7 of it.
    ///
    /// With periodic images it is at most half the shortest period. In a periodic cell the default is
    /// 7 λ, as far as that allows.
    pub fn r_max(self, r_max: f64) -> Self {
        Self { r_max: Some(r_max), ..self }
    }

    /// The width of a bin, in Å. The default is about λ/12, or less to resolve the smallest ions.
    pub fn bin_width(self, bin_width: f64) -> Self {
        Self { bin_width: Some(bin_width), ..self }
    }

    /// An empty histogram.
    ///
    /// # Errors
    ///
    /// Unless `0 < bin_width ≤ r_max ≤ margin <` the distance from the middle to the wall, with at
    /// most 4,096 bins, and 262,144 over all ordered pairs of species. In a periodic cell only
    /// `r_max` is limited, and there can be no margin.
    pub fn build(self) -> Result<PairHistogram, AnalysisError> {
        let system = &self.system;
        let most_bins = MAX_BINS.min(MAX_COUNTS / system.kinds().pow(2));
        if most_bins == 0 {
            let (found, limit) = (system.kinds(), MAX_COUNTS.isqrt());
            return Err(AnalysisError::TooManySpecies { found, limit });
        }
        let scale = Some(system.correlation_length()).filter(|&s| s > 0.0);
        let scale = scale.unwrap_or(system.inradius().min(system.container().reach()));
        let halfway = 0.5 * system.container().shortest_period();
        if let Some(value) = self.r_max.filter(|&r_max| r_max > halfway) {
            let cure = format!("give at most {halfway} Å, half the cell, or use more ions");
            return Err(AnalysisError::Setting { name: "r_max", value, cure });
        }
        let (margin, r_max) = match (system.inradius().is_finite(), self.margin) {
            (true, _) => self.within_walls(scale)?,
            (false, None | Some(0.0)) => {
                (0.0, AnalysisError::check_length("r_max", self.r_max.unwrap_or(7.0 * scale))?)
            }
            (false, Some(value)) => {
                let cure = "leave it out, since a periodic cell has no wall".into();
                return Err(AnalysisError::Setting { name: "margin", value, cure });
            }
        };
        let r_max = r_max.min(halfway);
        let width = self.bin_width.unwrap_or_else(|| {
            default_width(system, scale, r_max).max(r_max / most_bins.min(1000) as f64)
        });
        let bins = Bins::new(r_max, width, most_bins)?;
        Ok(PairHistogram { system: self.system, margin, bins, blocks: SampleBlocks::new() })
    }

    /// The margin and the range in Å, for correlations that decay on this `scale`.
    fn within_walls(&self, scale: f64) -> Result<(f64, f64), AnalysisError> {
        let inradius = self.system.inradius();
        for (name, value) in [("margin", self.margin), ("r_max", self.r_max)] {
            let Some(value) = value else { continue };
            if AnalysisError::check_length(name, value)? >= inradius {
                let cure = format!(
                    "give less than {} Å, from the middle to the wall",
                    Digits(inradius, 7)
                );
                return Err(AnalysisError::Setting { name, value, cure });
            }
        }
        let asked = self.r_max.unwrap_or(0.0);
        let default = (10.0 * scale).max(asked / 0.7).min(0.6 * inradius).max(asked);
        let margin = self.margin.unwrap_or(default);
        let r_max = self.r_max.unwrap_or(0.7 * margin);
        if r_max > margin {
            let cure = format!("give at most the margin of {margin} Å, or raise the margin");
            return Err(AnalysisError::Setting { name: "r_max", value: r_max, cure });
        }
        Ok((margin, r_max))
    }
}

/// A width that resolves both the decay and the smallest contact, and puts that on a bin's edge.
fn default_width(system: &System, scale: f64, r_max: f64) -> f64 {
    let width = (scale / 12.0).min(r_max / 24.0);
    match system.diameters().filter(|&diameter| diameter > 0.0).reduce(f64::min) {
        Some(smallest) => smallest / (smallest / width).round().max(3.0),
        None => width,
    }
}

impl PairHistogram {
    /// Starts on the settings of a histogram for `system`.
    pub fn builder(system: &System) -> PairHistogramBuilder {
        let system = system.without_potential();
        PairHistogramBuilder { system, margin: None, r_max: None, bin_width: None }
    }

    /// The least distance from a centre to the wall, in Å.
    pub fn margin(&self) -> f64 {
        self.margin
    }

    /// The outer edge of the last bin, in Å: the range asked for, rounded down to whole bins.
    pub fn r_max(&self) -> f64 {
        self.bins.end()
    }

    /// The width of a bin, in Å.
    pub fn bin_width(&self) -> f64 {
        self.bins.width
    }

    /// The number of configurations sampled.
    pub fn samples(&self) -> u64 {
        self.blocks.samples()
    }

    /// The number of centres, summed over the samples. Errors fall as its square root.
    pub fn centres(&self) -> u64 {
        self.blocks.iter().map(|block| self.centres_in(block)).sum()
    }

    fn centres_in(&self, block: &SampleBlock) -> u64 {
        split(&self.system, self.bins, block)[1].chunks(LAYERS).map(centres).sum()
    }

    /// The ions of species `neighbour` in each bin around centres of species `centre`, summed over
    /// the samples. A pair at distance r is in bin `floor(r / bin_width)`.
    ///
    /// # Panics
    ///
    /// If there is no such species.
    pub fn counts(&self, centre: usize, neighbour: usize) -> Vec<u64> {
        let start = self.system.pair(centre, neighbour) * self.bins.len;
        let total = |index| self.blocks.iter().map(|block| block.counts[index]).sum();
        (start..start + self.bins.len).map(total).collect()
    }

    /// Adds one configuration, with positions in Å, on at most `threads` threads (0: every core).
    ///
    /// The counts do not depend on the number of threads.
    ///
    /// # Errors
    ///
    /// Unless there is one position per ion, inside the container.
    pub fn sample(
        &mut self,
        positions: &[Point3<f32>],
        threads: usize,
    ) -> Result<(), AnalysisError> {
        self.count(positions, &Engine::for_sample(threads, positions.len() / 4))
    }

    /// Adds a simulation's present configuration. Its threads do the work, so none has to start.
    ///
    /// # Errors
    ///
    /// As for [`sample`](Self::sample).
    pub fn sample_from(&mut self, simulation: &Simulation) -> Result<(), AnalysisError> {
        self.count(simulation.positions(), simulation.engine())
    }

    fn count(&mut self, positions: &[Point3<f32>], engine: &Engine) -> Result<(), AnalysisError> {
        let (container, kinds) = (self.system.container(), self.system.kinds());
        let layers = Layers::new(self.margin, self.r_max());
        let layer_of = self.system.bin_each(
            engine,
            positions,
            #[inline(always)]
            |container, at| layers.at(container.distance_to_wall(at)),
        )?;
        let (mut by_layer, mut ends) = (Vec::with_capacity(kinds * LAYERS), Vec::new());
        for ions in self.system.ions_by_species() {
            let mut counts = [0; LAYERS + 1];
            layer_of[ions.clone()].iter().for_each(|&layer| counts[layer as usize] += 1);
            by_layer.extend_from_slice(&counts[..LAYERS]);
            ends.push(ions.end);
        }
        let ion = |index: usize| {
            let species = ends.partition_point(|&end| end <= index) as u32;
            (Ion { position: positions[index].into(), species }, role(layer_of[index] as usize))
        };
        // Hundreds of species have no room for contact bins.
        let fine = if kinds * kinds * CONTACT_BINS <= MAX_COUNTS { kinds * kinds } else { 0 };
        let near = |pair| ContactBins::new(&self.system, self.bins, pair / kinds, pair % kinds);
        let near: Vec<_> = (0..fine).map(near).collect();
        let (ions, bins) = ((positions.len(), ion), (self.bins, &near[..]));
        self.blocks.push(count_pairs(engine, ions, container, kinds, bins, &by_layer));
        Ok(())
    }

    /// Adds the samples of an independent replica.
    ///
    /// # Errors
    ///
    /// If its system or its settings differ.
    pub fn merge(&mut self, other: &Self) -> Result<(), AnalysisError> {
        if self.system != other.system {
            return Err(AnalysisError::Mismatch("system"));
        }
        if (self.margin, self.bins) != (other.margin, other.bins) {
            return Err(AnalysisError::Mismatch("margin, r_max or bin_width"));
        }
        self.blocks.merge(&other.blocks);
        Ok(())
    }

    /// [`Warning::SameChain`], if a merge has left out a copy.
    pub fn copy_warning(&self) -> Option<Warning> {
        self.blocks.copy_warning()
    }

    /// Checks that the system has a bulk for g(r) to describe, however long it is sampled.
    ///
    /// # Errors
    ///
    /// If there are fixed ions, an external potential or charged walls, or all charges have one sign.
    pub fn require_bulk(&self) -> Result<(), Unavailable> {
        self.system.require_bulk()
    }

    /// g(r) and all that follows from it.
    ///
    /// # Errors
    ///
    /// Unless at least two blocks of samples held a centre.
    pub fn correlations(&self) -> Result<Correlations, Unavailable> {
        let found = self.blocks.iter().filter(|block| self.centres_in(block) > 0).count() as u64;
        if found < 2 && self.samples() >= MIN_BLOCKS as u64 {
            return Err(Unavailable::NoCentres { margin: self.margin });
        } else if found < 2 {
            return Err(Unavailable::TooFewSamples { found, needed: 2 });
        }
        let normalisation = Normalisation::new(&self.system, self.margin, self.bins);
        let resolution = normalisation.resolution(&self.blocks.total());
        let kinds = self.system.kinds();
        let ordinary = (kinds * self.bins.len + 1) * kinds;
        let (tables, warning) = self.blocks.jackknife(ordinary, |block| normalisation.table(block));
        let (mut doubts, name) = (Doubts::default(), |species| self.system.name(species));
        for i in 0..kinds {
            let density = ordinary - kinds + i;
            doubts.judge(format_args!("the interior density of {}", name(i)), &tables, |t| {
                t[density]
            });
        }
        doubts.compare("g(r)", &tables, 0..ordinary - kinds, |table, bin| table[bin]);
        let short = warning.or(doubts.is_slow.then(|| too_short(self.samples())));
        let halfway = 0.5 * self.system.container().shortest_period();
        Ok(Correlations {
            system: self.system.clone(),
            margin: if self.system.inradius().is_finite() {
                self.margin.min(halfway)
            } else {
                halfway
            },
            bins: self.bins,
            tables,
            resolution,
            samples: self.samples(),
            warnings: self
                .copy_warning()
                .into_iter()
                .chain(doubts.disagreements)
                .chain(short)
                .collect(),
        })
    }
}
