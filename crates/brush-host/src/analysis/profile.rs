//! Densities as a function of the distance from the middle or from the wall, or of the height.

use nalgebra::Point3;
use serde::{Deserialize, Serialize};

use super::bins::Bins;
use super::error::{AnalysisError, Unavailable, Warning};
use super::slit::Layering;
use super::slit::crossing::{self, Side};
use super::slit::period::Period;
use super::statistics::blocks::{MAX_COUNTS, MIN_BLOCKS, SampleBlock, SampleBlocks, too_short};
use super::statistics::doubts::Doubts;
use super::statistics::estimate::{Estimate, Jackknife, Point};
use crate::System;
use crate::engine::Engine;
use crate::geometry::squared_distance;
use crate::stored::{stored_as, v1, v3};

/// Along z, an ion's place in its bin is known to one part in so many.
const TICKS: u32 = 1 << 14;

/// For each species, its density at the mid-plane from a span and from twice that, in Å⁻³.
type MidplaneFits = Jackknife<Vec<[f64; 2]>>;

/// What the distances of a [`DensityProfile`] are measured from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "v3::Origin", into = "v3::Origin")]
#[non_exhaustive]
pub enum Origin {
    /// The middle of the container: spherical shells, out to the nearest wall or periodic face.
    Centre,
    /// The nearest wall: layers, in to the middle.
    Wall,
    /// The plane z = 0: slices from the bottom of the container to its top. The distance is z itself,
    /// and negative below the plane.
    Z,
}

#[doc(hidden)]
impl From<v3::Origin> for Origin {
    fn from(stored: v3::Origin) -> Self {
        match stored {
            v3::Origin::Centre => Self::Centre,
            v3::Origin::Wall => Self::Wall,
            v3::Origin::Z => Self::Z,
        }
    }
}

impl Origin {
    /// The largest distance, in Å.
    fn range(self, system: &System) -> f64 {
        match self {
            Self::Centre => system.container().half_width(),
            Self::Wall => system.inradius(),
            Self::Z => system.container().half_extent()[2],
        }
    }
}

impl From<Origin> for v3::Origin {
    fn from(live: Origin) -> Self {
        match live {
            Origin::Centre => Self::Centre,
            Origin::Wall => Self::Wall,
            Origin::Z => Self::Z,
        }
    }
}

/// The density of each species against the distance from the middle or from the wall, or against z.
///
/// The last bin ends at the wall or at the middle, so it is up to twice as wide as the others.
/// Along z all bins are widened alike, until an even number fits. Curves need two samples, for their errors.
///
/// ```
/// use brush_host::analysis::{DensityProfile, Origin};
/// use brush_host::{Container, FixedIon, Point3, Simulation, Species, System};
///
/// let system = System::builder()
///     .fixed_ion(FixedIon::new(Point3::origin(), -20.0, 10.0))
///     .species(Species::new("Na", 1.0, 2.0), 20)
///     .container(Container::Sphere { radius: 60.0 })
///     .bjerrum_length(7.1)
///     .build()?;
/// let mut profile = DensityProfile::new(&system, Origin::Centre, Some(4.0))?;
/// let mut simulation = Simulation::builder(system).seed(1).build()?;
/// simulation.warm_up(200)?;
/// for _ in 0..500 {
///     simulation.run(1)?;
///     profile.sample(simulation.positions())?;
/// }
///
/// let density = profile.density(0)?;
/// assert_eq!(density[2].mean, 0.0); // inside the colloid
/// assert!(density[3].mean > 10.0 * density[14].mean);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v1::DensityProfile", into = "v1::DensityProfile")]
pub struct DensityProfile {
    system: System,
    origin: Origin,
    bins: Bins,
    /// Ions as `[species][bin]`. Across a slit two more such tables follow, which sum the ticks from
    /// each ion down to the edge of its bin, and to the centre.
    blocks: SampleBlocks,
}

stored_as!(DensityProfile, v1::DensityProfile { system = medium, origin, bins, blocks });

impl DensityProfile {
    /// An empty profile, with bins `bin_width` Å wide.
    ///
    /// The default is about a quarter of the Debye length, within 100 to 1,000 bins.
    ///
    /// # Errors
    ///
    /// Unless there is at least one bin, and at most 262,144 over all the species, or a third of
    /// that along z. A periodic cell has no [`Origin::Wall`].
    pub fn new(
        system: &System,
        origin: Origin,
        bin_width: Option<f64>,
    ) -> Result<Self, AnalysisError> {
        let system = system.without_potential();
        let (range, limit) = match origin {
            Origin::Wall if system.inradius().is_infinite() => return Err(AnalysisError::NoWall),
            // Each half has as many bins, and each bin up to three counts.
            Origin::Z => (origin.range(&system), MAX_COUNTS / 6),
            _ => (origin.range(&system), MAX_COUNTS),
        };
        let most_bins = limit / system.kinds();
        if most_bins == 0 {
            return Err(AnalysisError::TooManySpecies { found: system.kinds(), limit });
        }
        let wanted = system.debye_length().map_or(0.0, |length| 4.0 * range / length);
        let default = range / wanted.ceil().clamp(100.0, 1000.0).min(most_bins as f64);
        let mut bins = Bins::new(range, bin_width.unwrap_or(default), most_bins)?;
        if origin == Origin::Z {
            bins = Bins { start: -range, width: range / bins.len as f64, len: 2 * bins.len };
        }
        Ok(Self { system, origin, bins, blocks: SampleBlocks::new() })
    }

    /// What distances are measured from.
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// The width of a bin, in Å.
    pub fn bin_width(&self) -> f64 {
        self.bins.width
    }

    /// The bytes of counts in one block of samples, of which it keeps up to 64.
    pub fn block_bytes(&self) -> usize {
        size_of::<u64>() * self.block_len()
    }

    /// The number of configurations sampled.
    pub fn samples(&self) -> u64 {
        self.blocks.samples()
    }

    /// Adds one configuration, with positions in Å.
    ///
    /// # Errors
    ///
    /// Unless there is one position per ion, inside the container.
    pub fn sample(&mut self, positions: &[Point3<f32>]) -> Result<(), AnalysisError> {
        let (bins, range) = (self.bins, self.origin.range(&self.system));
        let (engine, last) = (Engine::for_sample(1, 0), (bins.len - 1) as f64);
        // The corners of a box lie beyond the last bin.
        let bin = |r: f64| {
            let bin = (r / bins.width).floor().max(0.0);
            if r > range {
                last + 1.0
            } else if bin < last {
                bin
            } else {
                last
            }
        };
        let (per_tick, last_tick) =
            (f64::from(TICKS) / bins.width, (last + 1.0) * f64::from(TICKS) - 1.0);
        let mut found = match self.origin {
            Origin::Centre => self.system.bin_each(
                &engine,
                positions,
                #[inline(always)]
                |_, at| bin(squared_distance(at.into(), [0.0; 3]).sqrt()),
            ),
            Origin::Wall => self.system.bin_each(
                &engine,
                positions,
                #[inline(always)]
                |container, at| bin(container.distance_to_wall(at)),
            ),
            Origin::Z => self.system.bin_each(
                &engine,
                positions,
                #[inline(always)]
                |_, at| ((at.z + range) * per_tick).floor().min(last_tick),
            ),
        }?;
        let (mut counts, table) = (vec![0; self.block_len()], self.system.kinds() * bins.len);
        if self.origin == Origin::Z {
            for (species, ticks) in self.system.species_of_ions().zip(&mut found) {
                let within = *ticks % TICKS;
                *ticks /= TICKS;
                if self.is_across_slit() {
                    let index = species * bins.len + *ticks as usize;
                    counts[table + index] += u64::from(within);
                    counts[2 * table + index] += u64::from((2 * within + 1).abs_diff(TICKS) / 2);
                }
            }
        }
        for (ions, counts) in self.system.ions_by_species().zip(counts.chunks_mut(bins.len)) {
            found[ions].iter().for_each(|&bin| {
                counts.get_mut(bin as usize).into_iter().for_each(|count| *count += 1)
            });
        }
        self.blocks.push(counts);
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
        if (self.origin, self.bins) != (other.origin, other.bins) {
            return Err(AnalysisError::Mismatch("origin or bin_width"));
        }
        self.blocks.merge(&other.blocks);
        Ok(())
    }

    /// [`Warning::SameChain`], if a merge has left out a copy.
    pub fn copy_warning(&self) -> Option<Warning> {
        self.blocks.copy_warning()
    }

    /// The number density of one species, in Å⁻³.
    ///
    /// # Panics
    ///
    /// If there is no such species.
    pub fn density(&self, species: usize) -> Result<Vec<Point>, Unavailable> {
        let start = self.system.pair(0, species) * self.bins.len;
        let counts = self.mean_counts()?.0.map(|counts| counts[start..][..self.bins.len].to_vec());
        Ok(self.per_volume(&counts, 1.0))
    }

    /// The charge density of the mobile ions, in e/Å³.
    pub fn charge_density(&self) -> Result<Vec<Point>, Unavailable> {
        let largest =
            self.system.present().map(|i| self.system.valence(i).abs()).fold(0.0, f64::max);
        Ok(self.per_volume(&self.charges()?, largest))
    }

    /// The charge of the mobile ions between the origin and each bin's far edge `r`, in e. Along z it
    /// is summed from the bottom.
    pub fn cumulative_charge(&self) -> Result<Vec<Point>, Unavailable> {
        let sums = self.charges()?.map(|charges| {
            let mut sums = charges.clone();
            (1..sums.len()).for_each(|bin| sums[bin] += sums[bin - 1]);
            sums
        });
        let point = |bin| Some(sums.estimate(|sums| sums[bin])?.at(self.edge(bin + 1)));
        Ok((0..self.bins.len).filter_map(point).collect())
    }

    /// The mean electrostatic potential across a slit, in kT/e and relative to the mid-plane. Walls
    /// and fixed ions count too. The width of the bins does not blur it.
    ///
    /// # Errors
    ///
    /// Unless this is a profile along z in a slit, with two samples.
    pub fn potential(&self) -> Result<Vec<Point>, Unavailable> {
        let potentials = self.potentials()?;
        let point = |bin| Some(potentials.estimate(|all| all[bin])?.at(self.middle(bin)));
        Ok((0..self.bins.len).filter_map(point).collect())
    }

    /// That potential at the lower wall and at the upper one.
    ///
    /// # Errors
    ///
    /// As for [`potential`](Self::potential).
    pub fn wall_potentials(&self) -> Result<[Estimate; 2], Unavailable> {
        let potentials = self.potentials()?;
        let at =
            |wall| potentials.estimate(|all| all[self.bins.len + wall]).ok_or(Unavailable::Noise);
        Ok([at(0)?, at(1)?])
    }

    /// The density of each species at a slit's mid-plane, in Å⁻³. If the slit is wide, that is the
    /// density of the bulk salt with which it is in equilibrium.
    ///
    /// It comes from a parabola through the middle quarter of the slit. Its error includes what the
    /// next term may do, as the middle half shows it.
    ///
    /// # Errors
    ///
    /// As for [`potential`](Self::potential), or if there are under eight bins.
    pub fn midplane_densities(&self) -> Result<Vec<Estimate>, Unavailable> {
        let (fits, span) = self.midplane_fits()?;
        let one_ion = 1.0 / (self.system.container().area() * 2.0 * span * self.samples() as f64);
        let density = |species: usize| {
            let Estimate { mean, error } =
                fits.estimate(|all| all[species][0]).ok_or(Unavailable::Noise)?;
            let floor = if self.system.counts()[species] > 0 { one_ion } else { 0.0 };
            // That term grows as the fourth power of the span.
            let bias = (fits.whole[species][1] - mean) / 15.0;
            Ok(Estimate { mean: mean.max(0.0), error: error.max(floor) }.widened(bias))
        };
        (0..self.system.kinds()).map(density).collect()
    }

    /// Reasons to doubt the curves. Across a slit they cover the potentials and the mid-plane too,
    /// and begin with [`crossing_warnings`](Self::crossing_warnings).
    pub fn warnings(&self) -> Vec<Warning> {
        let Ok((counts, warning)) = self.mean_counts() else { return Vec::new() };
        let (mut doubts, system) = (Doubts::default(), &self.system);
        let all_bins = 0..system.kinds() * self.bins.len;
        doubts.compare("the density profiles", &counts, all_bins, |counts, bin| counts[bin]);
        if let Ok(potentials) = self.potentials() {
            for (wall, name) in [(self.bins.len, "lower"), (self.bins.len + 1, "upper")] {
                doubts.judge(
                    format_args!("the potential of the {name} wall"),
                    &potentials,
                    |all| all[wall],
                );
            }
        }
        for (fits, species) in self
            .midplane_fits()
            .iter()
            .flat_map(|(fits, _)| system.present().map(move |i| (fits, i)))
        {
            let quantity =
                format!("the concentration of {} at the mid-plane", system.name(species));
            doubts.compare(quantity, fits, 0..1, |all, _| all[species][0]);
        }
        let narrow = self.is_across_slit().then(|| Period::of(system).doubt_of_profiles());
        let short = warning.or(doubts.is_slow.then(|| too_short(self.samples())));
        let first = self.crossing_warnings().into_iter().chain(self.copy_warning());
        first.chain(doubts.disagreements).chain(narrow.flatten()).chain(short).collect()
    }

    /// A [`Warning::StaysOnOneSide`] for each species that seldom crosses a slit, if this is a profile
    /// across one. Two bins are enough to tell.
    pub fn crossing_warnings(&self) -> Vec<Warning> {
        // A run this short is warned of in any case.
        if !self.is_across_slit() || self.samples() < MIN_BLOCKS as u64 {
            return Vec::new();
        }
        let doubt = |species: usize| {
            let (half, end) = (self.bins.len / 2, (species + 1) * self.bins.len);
            let sum = |block: &SampleBlock| block.counts[end - half..end].iter().sum::<u64>();
            let mean = |block: &SampleBlock| sum(block) as f64 / block.samples as f64;
            let steps = self.blocks.chains().iter().flat_map(|chain| chain.windows(2));
            let changes = |pair: &&[SampleBlock]| {
                mean(&pair[1]).fract() != 0.0 || mean(&pair[0]) != mean(&pair[1])
            };
            let changing = steps.clone().filter(changes).count() as f64 / steps.count() as f64;
            let (mean, _) = self.blocks.jackknife(0, |block| vec![mean(block)]);
            crossing::doubt(&self.system, species, &Side { mean: mean.map(|all| all[0]), changing })
        };
        self.system.present().filter_map(doubt).collect()
    }

    /// With half the shorter span, in Å.
    fn midplane_fits(&self) -> Result<(MidplaneFits, f64), Unavailable> {
        let (bins, half) = (self.bins, self.bins.len / 2);
        if !self.is_across_slit() {
            return Err(Unavailable::NoSlit);
        } else if half < 4 {
            return Err(Unavailable::FewSlices);
        }
        // A straight line in the mean of z² over each of so many pairs of bins.
        let fit = |counts: &[f64], pairs: usize| {
            let square = |pair: usize| (pair * (pair + 1)) as f64 + 1.0 / 3.0;
            let mean = (0..pairs).map(square).sum::<f64>() / pairs as f64;
            let spread: f64 = (0..pairs).map(|pair| (square(pair) - mean).powi(2)).sum();
            let weight = |pair| 1.0 / pairs as f64 - mean * (square(pair) - mean) / spread;
            let ions = (0..pairs)
                .map(|pair| weight(pair) * (counts[half + pair] + counts[half - 1 - pair]));
            ions.sum::<f64>() / (2.0 * bins.width * self.system.container().area())
        };
        let pairs = (half / 4).max(2);
        let fits = self.mean_counts()?.0.map(|counts| {
            let tables = counts.chunks(bins.len).take(self.system.kinds());
            tables.map(|counts| [pairs, 2 * pairs].map(|pairs| fit(counts, pairs))).collect()
        });
        Ok((fits, pairs as f64 * bins.width))
    }

    fn is_across_slit(&self) -> bool {
        self.origin == Origin::Z && self.system.container().surface_charge().is_some()
    }

    fn block_len(&self) -> usize {
        self.system.kinds() * self.bins.len * if self.is_across_slit() { 3 } else { 1 }
    }

    fn potentials(&self) -> Result<Jackknife<Vec<f64>>, Unavailable> {
        if !self.is_across_slit() {
            return Err(Unavailable::NoSlit);
        }
        let (system, bins, tick) = (&self.system, self.bins, self.bins.width / f64::from(TICKS));
        Ok(self.mean_counts()?.0.map(|counts| {
            let moments = |bin| {
                let [charge, ticks, from_centre] =
                    [0, 1, 2].map(|table| self.charge_in(counts, table, bin));
                // An ion is taken to be in the middle of its tick.
                let offset = (ticks + 0.5 * charge) * tick - 0.5 * bins.width * charge;
                [charge, offset, (from_centre + 0.5 * charge) * tick]
            };
            Layering { system, bins, moments: (0..bins.len).map(moments).collect() }.potentials()
        }))
    }

    /// One bin of one of the tables, summed over the species with their valences.
    fn charge_in(&self, counts: &[f64], table: usize, bin: usize) -> f64 {
        let (system, kinds) = (&self.system, self.system.kinds());
        (0..kinds)
            .map(|i| system.valence(i) * counts[(table * kinds + i) * self.bins.len + bin])
            .sum()
    }

    fn edge(&self, bin: usize) -> f64 {
        if bin < self.bins.len { self.bins.edge(bin) } else { self.origin.range(&self.system) }
    }

    fn middle(&self, bin: usize) -> f64 {
        0.5 * (self.edge(bin) + self.edge(bin + 1))
    }

    fn mean_counts(&self) -> Result<(Jackknife<Vec<f64>>, Option<Warning>), Unavailable> {
        if self.samples() < 2 {
            return Err(Unavailable::TooFewSamples { found: self.samples(), needed: 2 });
        }
        let mean = |block: &SampleBlock| {
            block.counts.iter().map(|&count| count as f64 / block.samples as f64).collect()
        };
        Ok(self.blocks.jackknife(self.system.kinds() * self.bins.len, mean))
    }

    /// The mean charge in each bin, in e.
    fn charges(&self) -> Result<Jackknife<Vec<f64>>, Unavailable> {
        let charges = |counts: &Vec<f64>| {
            (0..self.bins.len).map(|bin| self.charge_in(counts, 0, bin)).collect()
        };
        Ok(self.mean_counts()?.0.map(charges))
    }

    /// A bin that happens to be empty has no scatter, so no error is less than `one_ion` adds.
    fn per_volume(&self, amounts: &Jackknife<Vec<f64>>, one_ion: f64) -> Vec<Point> {
        let point = |bin| {
            let (near, far) = (self.edge(bin), self.edge(bin + 1));
            let volume = match self.origin {
                Origin::Centre => Bins { start: near, width: far - near, len: 1 }.shell(0),
                Origin::Wall => self.system.volume_below(near) - self.system.volume_below(far),
                Origin::Z => self.system.container().volume_between(near, far),
            };
            let mut density = amounts.estimate(|amounts| amounts[bin] / volume)?;
            density.error = density.error.max(one_ion / (volume * self.samples() as f64));
            Some(density.at(self.middle(bin)))
        };
        (0..self.bins.len).filter_map(point).collect()
    }
}
