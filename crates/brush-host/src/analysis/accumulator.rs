//! What the accumulators of positions share, so that a front end can treat them all alike.

use super::{AnalysisError, DensityProfile, Insertions, Mobility, PairHistogram};
use super::{SlitPressure, StructureFactors, Warning};
use crate::{Error, Point3, Simulation, System};

/// The positions after a sweep, and the threads that measure them.
pub enum Configuration<'a> {
    /// Those of a simulation, on its threads.
    Live(&'a Simulation),
    /// Positions in Å, on at most so many threads of their own (0: every core).
    Copy(Vec<Point3<f32>>, usize),
}

impl Configuration<'_> {
    /// The ions' centres, in Å.
    pub fn positions(&self) -> &[Point3<f32>] {
        match self {
            Self::Live(simulation) => simulation.positions(),
            Self::Copy(positions, _) => positions,
        }
    }
}

/// The memory that an accumulator takes, in bytes: measured peaks, with a margin.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Footprint {
    /// For each block of samples in a histogram, which keeps up to 64.
    pub block: u64,
    /// For each such block while it is analysed, since the errors come from several copies.
    pub analysed_block: u64,
    /// For each thread that samples.
    pub thread: u64,
    /// For each sample in a time series, with its statistics.
    pub sample: u64,
    /// What it takes however long it runs, and the words for that in a message.
    pub fixed: Option<(&'static str, u64)>,
}

/// Sums over the configurations of a chain, which merge with those of an independent replica.
pub trait Accumulator {
    /// Adds one configuration. [`Insertions`] need a live simulation, and pass over a copy.
    ///
    /// # Errors
    ///
    /// Those of the accumulator's own `sample` or `sample_from`.
    fn accumulate(&mut self, taken: &Configuration<'_>) -> Result<(), Error>;

    /// Adds the samples of a replica. Returns [`Warning::SameChain`] if a merge has left out a copy.
    ///
    /// # Errors
    ///
    /// If the replica's system or its settings differ.
    fn pool(&mut self, other: &Self) -> Result<Option<Warning>, AnalysisError>
    where
        Self: Sized;

    /// The memory that it takes for `system`, which is the one that it measures.
    fn footprint(&self, system: &System) -> Footprint;
}

/// Each entry says how an accumulator samples, and what memory it takes.
macro_rules! accumulators {
    ($($name:ident: $sample:expr, $footprint:expr;)*) => {$(
        impl Accumulator for $name {
            fn accumulate(&mut self, taken: &Configuration<'_>) -> Result<(), Error> {
                let sample: fn(&mut Self, &Configuration<'_>) -> Result<(), _> = $sample;
                sample(self, taken).map_err(Into::into)
            }

            fn pool(&mut self, other: &Self) -> Result<Option<Warning>, AnalysisError> {
                self.merge(other).map(|()| self.copy_warning())
            }

            fn footprint(&self, system: &System) -> Footprint {
                let footprint: fn(&Self, &System) -> Footprint = $footprint;
                footprint(self, system)
            }
        }
    )*};
}

/// How an accumulator samples if it shares that work among threads.
macro_rules! on_threads {
    () => {
        |own, taken| match taken {
            Configuration::Live(simulation) => own.sample_from(simulation),
            Configuration::Copy(positions, threads) => own.sample(positions, *threads),
        }
    };
}

accumulators! {
    PairHistogram: on_threads!(), |own, system| {
        // Each pair of species has its bins, and 32 fine ones at contact.
        let bins = (own.r_max() / own.bin_width()).ceil() as u64 + 32;
        let block = 8 * bins * (system.species().len() as u64).pow(2);
        Footprint { block, analysed_block: 5 * block, thread: 2 * block, ..Footprint::default() }
    };
    DensityProfile: |own, taken| own.sample(taken.positions()), |own, _| {
        let block = own.block_bytes() as u64;
        Footprint { block, analysed_block: 5 * block / 2, ..Footprint::default() }
    };
    StructureFactors: on_threads!(), |own, _| {
        let fixed = Some(("the structure factors", own.peak_bytes() as u64));
        Footprint { fixed, ..Footprint::default() }
    };
    SlitPressure: on_threads!(), |_, _| Footprint { sample: 80, ..Footprint::default() };
    Mobility: |own, taken| own.sample(taken.positions()), |_, _| Footprint::default();
    Insertions: |own, taken| match taken {
        Configuration::Live(simulation) => own.sample_from(simulation),
        Configuration::Copy(..) => Ok(()),
    }, |_, _| Footprint::default();
}
