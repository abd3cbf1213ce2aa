//! Why a simulation could not start or go on.

use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::analysis::{AnalysisError, Unavailable};
use crate::checkpoint::CheckpointError;
use crate::cuda::CudaError;
use crate::memory::Shortage;
use crate::xyz::XyzError;
use crate::{
    Backend, InstructionSet, Refusal, SimulationBuilder, Summation, SystemError, UnknownName,
};

/// Why a simulation could not start or go on. After an error it still holds its last whole sweep.
///
/// Every other error of this crate converts to it, and keeps its message and its
/// [`source`](std::error::Error::source). Ions are numbered from 0.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system itself was refused.
    #[error(transparent)]
    System(#[from] SystemError),
    /// The GPU could not be used.
    #[error(transparent)]
    Cuda(#[from] CudaError),
    /// The simulation would not fit in memory.
    #[error("{0}: {cure}, or use fewer ions", cure = .0.cure())]
    Memory(#[from] Shortage),
    /// A list has the wrong length for the system.
    #[error("{given} {what} were given, but the system needs {needed}: give one per {per}")]
    WrongCount {
        /// What the list holds.
        what: &'static str,
        /// What each entry belongs to.
        per: &'static str,
        /// The length of the list.
        given: usize,
        /// The length it should have.
        needed: usize,
    },
    /// A start position is outside the wall, or not finite.
    #[error(
        "ion {ion} starts at {position:?} Å, which is not inside the wall: \
         move it, or enlarge the container, which is centred on the origin"
    )]
    OutsideWall {
        /// The ion's index.
        ion: usize,
        /// Where it starts, in Å.
        position: [f32; 3],
    },
    /// Two ions overlap at the start.
    #[error(
        "ions {first} and {second} start {distance} Å apart, closer than their contact distance \
         of {contact} Å: move them apart, or leave the start to be generated"
    )]
    Overlap {
        /// The lower index.
        first: usize,
        /// The higher index.
        second: usize,
        /// The distance between their centres, in Å.
        distance: f64,
        /// The least distance allowed, in Å.
        contact: f64,
    },
    /// An ion starts inside a fixed ion.
    #[error("ion {ion} starts overlapping fixed ion {fixed}: move it out")]
    OverlapsFixedIon {
        /// The mobile ion's index.
        ion: usize,
        /// The fixed ion's index.
        fixed: usize,
    },
    /// An ion starts where the external potential is infinite.
    #[error(
        "ion {ion} starts at {position:?} Å, where the external potential is infinite: move it"
    )]
    Forbidden {
        /// The ion's index.
        ion: usize,
        /// Where it starts, in Å.
        position: [f32; 3],
    },
    /// No overlap-free start was found.
    #[error(
        "the ions cannot be placed without overlap at a packing fraction of {packing_fraction:.3}: \
         enlarge the container until they fill at most half the room open to them, \
         or give start positions"
    )]
    CannotPlace {
        /// The volume of the mobile ions over that of the container.
        packing_fraction: f64,
    },
    /// Fixed ions or the external potential shut a species out of the container.
    #[error(
        "fixed ions or the external potential leave no room to place species {species:?}: \
         enlarge the container, or give start positions"
    )]
    NoRoom {
        /// The name of the species.
        species: String,
    },
    /// The external potential returned NaN or minus infinity.
    #[error(
        "the external potential is {value} for species {species:?} at {position:?} Å: \
         return a finite energy, or +infinity to keep the ion out"
    )]
    ExternalPotential {
        /// The name of the species.
        species: String,
        /// Where it was evaluated, in Å.
        position: [f32; 3],
        /// What it returned.
        value: f64,
    },
    /// A step is not finite, or too small to move an ion.
    #[error(
        "the step is {step:?} Å: it must be finite and at least {least:.1e} Å, \
         the resolution of positions in this container; leave it out to have it tuned"
    )]
    Step {
        /// The step given, in Å.
        step: f64,
        /// The smallest step allowed, in Å.
        least: f64,
    },
    /// The thread count is zero or absurd.
    #[error(
        "{threads} threads were asked for: choose 1 to {}, or leave it out to use every core",
        SimulationBuilder::MAX_THREADS
    )]
    Threads {
        /// The count given.
        threads: usize,
    },
    /// The operating system would not start the threads.
    #[error("could not start {threads} threads ({cause}): ask for fewer")]
    ThreadSpawn {
        /// How many were to be started.
        threads: usize,
        /// What the operating system said.
        cause: String,
    },
    /// The processor lacks the instruction set asked for.
    #[error(
        "this processor lacks {0}: leave the instruction set out, and {best} will be used",
        best = InstructionSet::best()
    )]
    InstructionSet(InstructionSet),
    /// The back end does not offer the summation asked for.
    #[error(
        "the {backend} back end has no {summation} summation: \
         choose the cpu back end, or leave the summation on auto"
    )]
    Summation {
        /// The back end asked for.
        backend: Backend,
        /// The summation asked for.
        summation: Summation,
    },
    /// A saved state is inconsistent.
    #[error("the saved state is damaged ({0}): resume from another one")]
    DamagedState(&'static str),
    /// A running simulation was given a system with another number of species.
    #[error(
        "the new system has {given} species, and the simulation {needed}: \
         give both all species, with a count of zero where one is absent"
    )]
    #[non_exhaustive]
    SpeciesChanged {
        /// In the new system.
        given: usize,
        /// In the simulation.
        needed: usize,
    },
    /// There is no species with the index given.
    #[error("there is no species {species}: give an index below {count}")]
    #[non_exhaustive]
    NoSuchSpecies {
        /// The index given.
        species: usize,
        /// The number of species.
        count: usize,
    },
    /// A tolerance is negative or NaN.
    #[error("the tolerance is {tolerance:?}: give a positive one, or 0 for the exact sum")]
    #[non_exhaustive]
    Tolerance {
        /// The tolerance given.
        tolerance: f64,
    },
    /// A point to be probed is NaN or absurdly far away.
    #[error("point {index} is at {position:?} Å: give coordinates between -1e12 and 1e12 Å")]
    #[non_exhaustive]
    Point {
        /// Its index among the points given.
        index: usize,
        /// Where it is, in Å.
        position: [f32; 3],
    },
    /// An accumulator or a fit was given bad input.
    #[error(transparent)]
    Analysis(#[from] AnalysisError),
    /// The data cannot support a result.
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
    /// A checkpoint could not be written or used.
    #[error(transparent)]
    Checkpoint(#[from] CheckpointError),
    /// An XYZ file could not be used.
    #[error(transparent)]
    Xyz(Box<XyzError>),
    /// A text names no value of an option.
    #[error(transparent)]
    Name(#[from] UnknownName),
    /// Writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The summation asked for is not for this kind of container.
    #[error(
        "{summation} summation is not for a container of the shape {container:?}: \
         choose direct, or leave the summation on auto"
    )]
    #[non_exhaustive]
    SummationForContainer {
        /// The container's [`name`](crate::Container::name).
        container: &'static str,
        /// The summation asked for.
        summation: Summation,
    },
}

// Only `io::Error` lacks these, and nothing here changes one.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl From<XyzError> for Error {
    fn from(error: XyzError) -> Self {
        Self::Xyz(Box::new(error))
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::System(refusal.error)
    }
}
