//! Exact Metropolis Monte Carlo of charged particles.
//!
//! Describe an electrolyte as a [`System`], run it as a [`Simulation`], and measure it with
//! [`analysis`]. Every pair interacts, with no cutoff. One seed gives one Markov chain on every
//! [`Backend`], instruction set and thread count.
//!
//! The method is that of Y. Liang, X. Xing and Y. Li, *A GPU-based large-scale Monte Carlo
//! simulation method for systems with long-range interactions*, J. Comput. Phys. (2017),
//! <https://doi.org/10.1016/j.jcp.2017.02.069>.
//!
//! Lengths are in ångström, charges in e and energies in kT.
//!
//! ```
//! use brush_host::{Shape, Simulation, Species, System};
//!
//! let system = System::builder()
//!     .species(Species::new("Na", 1.0, 2.125), 100)
//!     .species(Species::new("Cl", -1.0, 2.125), 100)
//!     .molarity(Shape::Sphere, 0.1)
//!     .solvent(298.15, 78.4)
//!     .build()?;
//! let mut simulation = Simulation::builder(system).seed(1).build()?;
//! simulation.warm_up(50)?;
//! simulation.run(100)?;
//! assert!(simulation.energy() < 0.0);
//! # Ok::<(), brush_host::Error>(())
//! ```

pub mod analysis;
mod backend;
mod bounded;
pub mod checkpoint;
mod driver;
mod engine;
mod error;
mod field;
pub mod file;
mod geometry;
pub mod memory;
mod names;
mod random;
mod simd;
mod simulation;
#[doc(hidden)]
pub mod span;
mod start;
mod stored;
mod system;
pub mod xyz;

pub use nalgebra::{Point3, Vector3};

pub use backend::cpu::Summation;
pub use backend::{Backend, Decisions, Report, cuda};
pub use bounded::Bounded;
pub use error::Error;
pub use field::Move;
pub use geometry::{Container, Shape};
pub use names::UnknownName;
pub use simd::InstructionSet;
pub use simulation::{Simulation, SimulationBuilder, State};
pub use system::{
    Field, FixedIon, IonKind, MOLAR, Refusal, Species, System, SystemBuilder, SystemError,
};
