//! Measurements with error bars: time series, pair correlations, screening, activities and profiles.
//!
//! The accumulators are [`Series`], [`PairHistogram`], [`DensityProfile`], [`SlitPressure`],
//! [`Insertions`], [`StructureFactors`] and [`Mobility`]. Each is a serde type whose state depends
//! only on the samples that it was given, and each merges with its counterpart from an independent
//! replica. Species are indices into [`System::species`].
//!
//! An error bar cannot show what a chain has never visited. [`Mobility`] and [`Pairing`] check for
//! two usual causes: a species that stays put, and ion pairs that never form. The surest check is a
//! second replica: the results of a merge compare its chains, and warn if they disagree.
//!
//! Bad input is an [`AnalysisError`]. A result that the data cannot support is [`Unavailable`],
//! which says what to change and leaves the other results intact.
//!
//! ```
//! use brush_host::analysis::{PairHistogram, Series, Windows};
//! use brush_host::{Shape, Simulation, Species, System};
//!
//! let system = System::builder()
//!     .species(Species::new("Na", 1.0, 2.125), 200)
//!     .species(Species::new("Cl", -1.0, 2.125), 200)
//!     .molarity(Shape::Sphere, 0.1)
//!     .bjerrum_length(7.14)
//!     .build()?;
//! let mut energies = Series::new();
//! let mut histogram = PairHistogram::builder(&system).build()?;
//! let mut simulation = Simulation::builder(system).seed(1).build()?;
//! simulation.warm_up(50)?;
//! for _ in 0..200 {
//!     simulation.run(1)?;
//!     energies.push(simulation.energy())?;
//!     histogram.sample(simulation.positions(), 1)?;
//! }
//!
//! println!("total energy: {} kT", energies.summary()?.mean);
//! let correlations = histogram.correlations()?;
//! println!("osmotic coefficient: {}", correlations.bulk()?.osmotic_coefficient);
//! match correlations.screening(&Windows::default()) {
//!     Ok(screening) => println!("screening length: {} Å", screening.debye_length),
//!     Err(reason) => println!("no screening length: {reason}"),
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`System::species`]: crate::System::species

mod accumulator;
mod activity;
mod bins;
mod bulk;
mod cache;
mod digits;
mod error;
mod finite_size;
mod pairs;
mod profile;
mod sampling;
mod screening;
mod slit;
mod statistics;
mod structure;
mod system;

pub use accumulator::{Accumulator, Configuration, Footprint};
pub use activity::{Activity, Insertions};
pub use bulk::Bulk;
pub use error::{AnalysisError, Unavailable, Warning};
pub use finite_size::FiniteSize;
pub use pairs::correlations::Correlations;
pub use pairs::histogram::{PairHistogram, PairHistogramBuilder};
pub use profile::{DensityProfile, Origin};
pub use sampling::mobility::Mobility;
pub use sampling::pairing::Pairing;
pub use screening::oscillation::Oscillation;
pub use screening::windows::{Tail, Windows};
pub use screening::{Screening, TailFit};
pub use slit::mean_field::PoissonBoltzmann;
pub use slit::pressure::{Pressure, SlitPressure};
pub use statistics::estimate::{Estimate, Fitted, Point};
pub use statistics::series::{Series, SeriesSummary};
pub use structure::{Structure, StructureFactors};
