//! All that a run accumulates.

use brush_host::analysis::{
    AnalysisError, DensityProfile, Insertions, Mobility, Origin, PairHistogram, Series,
    SlitPressure, StructureFactors,
};
use brush_host::{Error, Point3, Simulation, System};

/// The positions after a sweep, and the threads that measure them.
pub enum Configuration<'a> {
    Live(&'a Simulation),
    /// For at most so many threads of its own.
    Copy(Vec<Point3<f32>>, Option<usize>),
}

impl Configuration<'_> {
    pub fn positions(&self) -> &[Point3<f32>] {
        match self {
            Self::Live(simulation) => simulation.positions(),
            Self::Copy(positions, _) => positions,
        }
    }
}

#[derive(Clone)]
pub struct Measurements {
    /// Per ion, in kT.
    pub energy: Series,
    /// The largest rigorous bound on any total energy that was sampled, in kT. `None` if a run of
    /// format version 1 has left it unknown.
    pub energy_bound: Option<f64>,
    pub pairs: PairHistogram,
    /// From the centre, and from the wall or, with periodic images, along z.
    pub profiles: [DensityProfile; 2],
    /// `None` for a run that began under format version 1.
    pub mobility: Option<Mobility>,
    /// The ions in each half of a slit after every sweep, which show whether they cross it. `None`
    /// elsewhere, and for a run that began before format version 4.
    pub halves: Option<DensityProfile>,
    /// If the system has one.
    pub pressure: Option<SlitPressure>,
    /// These two are only for a periodic cell.
    pub insertions: Option<Insertions>,
    pub structure: Option<StructureFactors>,
}

impl Measurements {
    pub fn new(system: &System, pairs: PairHistogram, profiles: [DensityProfile; 2]) -> Self {
        let (mobility, pressure) = (Some(Mobility::new(system)), SlitPressure::new(system).ok());
        let half = system.container().surface_charge().map(|_| system.container().half_extent()[2]);
        Self {
            halves: half.and_then(|half| DensityProfile::new(system, Origin::Z, Some(half)).ok()),
            energy: Series::new(),
            energy_bound: Some(0.0),
            pairs,
            profiles,
            mobility,
            pressure,
            insertions: None,
            structure: None,
        }
    }

    /// In Å⁻¹, and 0 if no structure factor is taken.
    pub fn k_max(&self) -> f64 {
        self.structure.as_ref().map_or(0.0, StructureFactors::k_max)
    }

    pub fn sample_pressure(&mut self, taken: &Configuration<'_>) -> Result<(), AnalysisError> {
        self.pressure.iter_mut().try_for_each(|pressure| match taken {
            Configuration::Live(simulation) => pressure.sample_from(simulation),
            Configuration::Copy(positions, threads) => {
                pressure.sample(positions, threads.unwrap_or(0))
            }
        })
    }

    /// Takes in the positions after a sweep: in the histograms too, if they are `due`.
    pub fn sample(&mut self, taken: &Configuration<'_>, due: bool) -> Result<(), Error> {
        let positions = taken.positions();
        self.mobility.iter_mut().try_for_each(|mobility| mobility.sample(positions))?;
        self.halves.iter_mut().try_for_each(|halves| halves.sample(positions))?;
        if due {
            match taken {
                Configuration::Live(simulation) => {
                    self.pairs.sample_from(simulation)?;
                    self.insertions.iter_mut().try_for_each(|own| own.sample_from(simulation))?;
                    self.structure.iter_mut().try_for_each(|own| own.sample_from(simulation))?;
                }
                // Only a GPU's sweep is sampled from a copy, and it declines periodic cells.
                Configuration::Copy(_, threads) => {
                    self.pairs.sample(positions, threads.unwrap_or(0))?
                }
            }
            self.profiles.iter_mut().try_for_each(|profile| profile.sample(positions))?;
        }
        Ok(())
    }

    pub fn merge(&mut self, other: &Self) -> Result<(), AnalysisError> {
        self.energy.merge(&other.energy);
        self.energy_bound = self.energy_bound.zip(other.energy_bound).map(|(a, b)| a.max(b));
        match (&mut self.mobility, &other.mobility) {
            (Some(own), Some(other)) => own.merge(other)?,
            (own, _) => *own = None,
        }
        match (&mut self.halves, &other.halves) {
            (Some(own), Some(other)) => own.merge(other)?,
            (own, _) => *own = None,
        }
        self.pairs.merge(&other.pairs)?;
        self.pressure
            .iter_mut()
            .zip(&other.pressure)
            .try_for_each(|(own, other)| own.merge(other))?;
        self.insertions
            .iter_mut()
            .zip(&other.insertions)
            .try_for_each(|(own, other)| own.merge(other))?;
        self.structure
            .iter_mut()
            .zip(&other.structure)
            .try_for_each(|(own, other)| own.merge(other))?;
        self.profiles.iter_mut().zip(&other.profiles).try_for_each(|(own, other)| own.merge(other))
    }
}
