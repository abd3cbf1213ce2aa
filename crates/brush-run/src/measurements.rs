//! All that a run accumulates.

use brush_host::analysis::{
    Accumulator, AnalysisError, Configuration, DensityProfile, Insertions, Mobility, Origin,
    PairHistogram, Series, SlitPressure, StructureFactors,
};
use brush_host::{Error, System};

/// When an accumulator samples: after every sweep, by `energy_every`, or by `sample_every`.
#[derive(Clone, Copy, PartialEq)]
pub enum Every {
    Sweep,
    Energy,
    Sample,
}

/// Declares [`Measurements`], and what goes through all of its accumulators. Each entry is one that
/// a run may lack: its field, its type, when it samples, and how it starts for a `system`.
macro_rules! measurements {
    (|$system:ident| $($(#[$doc:meta])* $name:ident: $kind:ty, $every:expr, $new:expr;)*) => {
        #[derive(Clone)]
        pub struct Measurements {
            /// Per ion, in kT.
            pub energy: Series,
            /// The largest rigorous bound on any total energy that was sampled, in kT. `None` if a
            /// run of format version 1 has left it unknown.
            pub energy_bound: Option<f64>,
            pub pairs: PairHistogram,
            /// From the centre, and from the wall or, with periodic images, along z.
            pub profiles: [DensityProfile; 2],
            $($(#[$doc])* pub $name: Option<$kind>,)*
        }

        impl Measurements {
            pub fn new($system: &System, pairs: PairHistogram, profiles: [DensityProfile; 2]) -> Self {
                Self { energy: Series::new(), energy_bound: Some(0.0), pairs, profiles, $($name: $new,)* }
            }

            pub fn accumulators(&self) -> Vec<(Every, &dyn Accumulator)> {
                let mut all: Vec<(_, &dyn Accumulator)> = vec![(Every::Sample, &self.pairs)];
                all.extend(self.profiles.iter().map(|own| (Every::Sample, own as _)));
                $(all.extend(self.$name.iter().map(|own| ($every, own as _)));)*
                all
            }

            /// Gives the positions after a sweep to each accumulator that is `due`.
            pub fn sample(&mut self, taken: &Configuration, due: impl Fn(Every) -> bool) -> Result<(), Error> {
                $(self.$name.iter_mut().filter(|_| due($every)).try_for_each(|own| own.accumulate(taken))?;)*
                if due(Every::Sample) {
                    self.pairs.accumulate(taken)?;
                    self.profiles.iter_mut().try_for_each(|own| own.accumulate(taken))?;
                }
                Ok(())
            }

            /// An accumulator that either chain lacks is dropped, since it cannot speak for both.
            pub fn merge(&mut self, other: &Self) -> Result<(), AnalysisError> {
                self.energy.merge(&other.energy);
                self.energy_bound = self.energy_bound.zip(other.energy_bound).map(|(a, b)| a.max(b));
                $(match (&mut self.$name, &other.$name) {
                    (Some(own), Some(other)) => _ = own.pool(other)?,
                    (own, _) => *own = None,
                })*
                self.pairs.merge(&other.pairs)?;
                self.profiles.iter_mut().zip(&other.profiles).try_for_each(|(own, other)| own.merge(other))
            }
        }
    };
}

measurements! { |system|
    /// `None` for a run that began under format version 1.
    mobility: Mobility, Every::Sweep, Some(Mobility::new(system));
    /// The ions in each half of a slit, which show whether they cross it. `None` elsewhere, and for
    /// a run that began before format version 4.
    halves: DensityProfile, Every::Sweep, system.container().surface_charge().and_then(|_| {
        DensityProfile::new(system, Origin::Z, Some(system.container().half_extent()[2])).ok()
    });
    /// If the system has one.
    pressure: SlitPressure, Every::Energy, SlitPressure::new(system).ok();
    /// These two are only for a periodic cell, and their input keys set them up.
    insertions: Insertions, Every::Sample, None;
    structure: StructureFactors, Every::Sample, None;
}
