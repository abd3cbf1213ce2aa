//! Whether each species has moved enough for a run to have averaged over its positions.

use nalgebra::Point3;
use serde::{Deserialize, Serialize};

use crate::System;
use crate::analysis::error::{AnalysisError, Warning};
use crate::geometry::{either, widen};
use crate::stored::v2;

/// The most ions of a species that are followed.
const FOLLOWED: usize = 256;
/// A run needs this many journeys of each ion,
const EACH: f64 = 10.0;
/// and this many of each species in all.
const IN_ALL: f64 = 20.0;

/// Counts *journeys*: the times that an ion has come half its species' spacing from where its last
/// journey ended.
///
/// A species that stays put shifts every average by an amount that depends on the start, and no
/// error bar can show that. Nor can the acceptance: short steps are accepted, and go nowhere.
///
/// ```
/// use brush_host::analysis::Mobility;
/// use brush_host::{Shape, Simulation, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("Na", 1.0, 2.0), 20)
///     .species(Species::new("Cl", -1.0, 2.0), 20)
///     .molarity(Shape::Sphere, 0.1)
///     .bjerrum_length(7.1)
///     .build()?;
/// let mut mobility = Mobility::new(&system);
/// let mut simulation = Simulation::builder(system).steps([30.0, 0.1]).build()?;
/// for _ in 0..200 {
///     simulation.run(1)?;
///     mobility.sample(simulation.positions())?;
/// }
/// let warnings = mobility.warnings();
/// assert!(warnings.len() == 1 && warnings[0].to_string().starts_with("Cl hardly moves"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v2::Mobility", into = "v2::Mobility")]
pub struct Mobility {
    system: System,
    /// Where each followed ion's last journey ended, in Å. Empty before the first sample.
    anchors: Vec<[f32; 3]>,
    /// By species, summed over the followed ions.
    journeys: Vec<u64>,
    /// The number of replicas that have samples.
    runs: u64,
    /// Whether a merge has met a copy. It is stored as one count of journeys more than there are species.
    had_copy: bool,
}

#[doc(hidden)]
impl From<v2::Mobility> for Mobility {
    fn from(v2::Mobility { medium, anchors, mut journeys, runs }: v2::Mobility) -> Self {
        let had_copy = journeys.len() > medium.species.len();
        journeys.truncate(medium.species.len());
        Self { system: medium.into(), anchors, journeys, runs, had_copy }
    }
}

impl From<Mobility> for v2::Mobility {
    fn from(Mobility { system, anchors, mut journeys, runs, had_copy }: Mobility) -> Self {
        journeys.extend(had_copy.then_some(0));
        Self { medium: system.into(), anchors, journeys, runs }
    }
}

impl Mobility {
    /// An empty count.
    pub fn new(system: &System) -> Self {
        let system = system.without_potential();
        Self {
            journeys: vec![0; system.kinds()],
            system,
            anchors: Vec::new(),
            runs: 0,
            had_copy: false,
        }
    }

    /// Takes in one configuration, with positions in Å. The cost does not grow with the system.
    ///
    /// # Errors
    ///
    /// Unless there is one position per ion.
    pub fn sample(&mut self, positions: &[Point3<f32>]) -> Result<(), AnalysisError> {
        self.system.check_count(positions)?;
        let mut anchors = &mut self.anchors[..];
        let (mut first, periods) = (Vec::new(), self.system.container().periods());
        for (species, ions) in
            self.system.ions_by_species().enumerate().filter(|(_, ions)| !ions.is_empty())
        {
            let (count, cube) = (ions.len().min(FOLLOWED), cubed_journey(&self.system, species));
            let followed = positions[ions.clone()].iter().step_by(ions.len() / count).take(count);
            let followed = followed.map(|&position| <[f32; 3]>::from(position));
            let Some(own) = anchors.split_off_mut(..count) else {
                first.extend(followed);
                continue;
            };
            let mut journeys = 0;
            for (anchor, position) in own.iter_mut().zip(followed) {
                let squared = periods.squared_distance(widen(*anchor), widen(position));
                let arrived = squared * squared * squared > cube * cube;
                // Half of all ions may have, so a branch could not be foreseen.
                *anchor = either(arrived, position, *anchor);
                journeys += u64::from(arrived);
            }
            self.journeys[species] += journeys;
        }
        self.runs += u64::from(self.anchors.is_empty());
        self.anchors.append(&mut first);
        Ok(())
    }

    /// Adds the samples of an independent replica. Each replica must still move by itself.
    ///
    /// # Errors
    ///
    /// If its system differs.
    pub fn merge(&mut self, other: &Self) -> Result<(), AnalysisError> {
        if self.system != other.system {
            return Err(AnalysisError::Mismatch("system"));
        }
        let is_copy = !self.anchors.is_empty()
            && self.anchors == other.anchors
            && self.journeys == other.journeys;
        self.had_copy |= is_copy || other.had_copy;
        if is_copy {
            return Ok(());
        }
        self.journeys.iter_mut().zip(&other.journeys).for_each(|(sum, count)| *sum += count);
        self.runs += other.runs;
        Ok(())
    }

    /// [`Warning::SameChain`], if a merge has left out a copy.
    pub fn copy_warning(&self) -> Option<Warning> {
        self.had_copy.then_some(Warning::SameChain)
    }

    /// The mean number of journeys of one ion in one replica, by species.
    pub fn journeys(&self) -> Vec<f64> {
        let mean = |(&journeys, &count): (&u64, &usize)| {
            journeys as f64 / (count.min(FOLLOWED) as u64 * self.runs).max(1) as f64
        };
        self.journeys.iter().zip(self.system.counts()).map(mean).collect()
    }

    /// A [`Warning::HardlyMoves`] for each species with too few journeys.
    pub fn warnings(&self) -> Vec<Warning> {
        judge(&self.system, self.journeys(), self.runs.max(1) as f64)
    }

    /// The same for a run that was not followed, from each species' step in Å and its accepted
    /// moves per ion. A free random walk goes furthest, so this can only be too lenient.
    pub fn warnings_from_steps(system: &System, moves: &[(f64, f64)]) -> Vec<Warning> {
        let journeys = (0..system.kinds()).zip(moves).map(|(species, (step, accepted))| {
            accepted * (0.5 * step / journey(system, species)).powi(2).min(1.0)
        });
        judge(system, journeys.collect(), 1.0)
    }
}

/// The length of a journey, in Å.
fn journey(system: &System, species: usize) -> f64 {
    libm::cbrt(cubed_journey(system, species))
}

fn cubed_journey(system: &System, species: usize) -> f64 {
    system.container().volume() / (8 * system.counts()[species]) as f64
}

fn judge(system: &System, journeys: Vec<f64>, runs: f64) -> Vec<Warning> {
    let warning = |(species, journeys): (usize, f64)| {
        let count = system.counts()[species];
        let needed = EACH.max(IN_ALL / (count as f64 * runs)).ceil();
        (count > 0 && journeys < needed).then(|| Warning::HardlyMoves {
            species: system.species()[species].name().into(),
            distance: journey(system, species),
            journeys,
            needed,
        })
    };
    journeys.into_iter().enumerate().filter_map(warning).collect()
}
