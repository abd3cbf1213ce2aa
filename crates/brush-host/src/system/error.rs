//! Why a system was refused.

use super::System;
use super::cell::ASPECT_RATIO;

/// Why a description of a system was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SystemError {
    /// A number is NaN, infinite or outside its range.
    #[error("{quantity} is {value:?}: it must be {allowed}")]
    OutOfRange {
        /// What the number stands for.
        quantity: String,
        /// The number given.
        value: f64,
        /// The values that would do.
        allowed: &'static str,
    },
    /// There is no mobile ion.
    #[error("the system has no ions: add a species with a count of at least 1")]
    NoIons,
    /// There are more than [`System::MAX_IONS`] ions.
    #[error("{count} ions are more than the limit of {}: lower the counts", System::MAX_IONS)]
    TooManyIons {
        /// The number of ions asked for.
        count: u128,
    },
    /// Two species share a name.
    #[error("two species are named {name:?}: give each its own name")]
    DuplicateName {
        /// The shared name.
        name: String,
    },
    /// No container was described.
    #[error("the system has no container: give one, or a molarity or a Debye length to size it")]
    NoContainer,
    /// No solvent was described.
    #[error(
        "the system has no solvent: give a Bjerrum length, or a temperature and a permittivity"
    )]
    NoSolvent,
    /// The container was to be sized from ions that are not there.
    #[error("a {quantity} cannot size the container without {needs}: give the size directly")]
    CannotSize {
        /// What was to set the size.
        quantity: &'static str,
        /// What the system lacks.
        needs: &'static str,
    },
    /// The charges do not sum to zero.
    #[error(
        "the net charge is {charge:+} e, fixed ions included: balance the counts, \
         or opt in with allow_net_charge"
    )]
    NetCharge {
        /// The sum of all charges, in e.
        charge: f64,
    },
    /// Opposite point charges would fall into each other.
    #[error(
        "{first} and {second} have opposite charges and a contact distance of zero, \
         so they would collapse: give one of them a radius"
    )]
    Collapse {
        /// The positive one.
        first: String,
        /// The negative one.
        second: String,
    },
    /// Single-precision positions would be too coarse near the wall.
    #[error(
        "the container reaches {reach} Å from its centre, where f32 positions cannot resolve \
         {length} Å to 1%: keep it within {limit:.4e} Å, with fewer ions or a higher concentration"
    )]
    ContainerTooLarge {
        /// The container's largest half extent, in Å.
        reach: f64,
        /// The smallest contact distance, or the mean spacing of the ions if that is less, in Å.
        length: f64,
        /// The largest half extent that would do, in Å.
        limit: f64,
    },
    /// An ion would overlap its own image.
    #[error(
        "{ion} has a diameter of {diameter} Å, and would overlap its own image in a cell with an \
         edge of {edge} Å: make every periodic edge at least that long, with more ions"
    )]
    #[non_exhaustive]
    CellTooSmall {
        /// The species or the fixed ion.
        ion: String,
        /// Its diameter, in Å.
        diameter: f64,
        /// The shortest periodic edge, in Å.
        edge: f64,
    },
    /// A periodic cell or a slit is too oblong.
    #[error(
        "{what} is {length} Å, over {ASPECT_RATIO} times the shortest periodic edge of {edge} Å: \
         keep the aspect ratio within {ASPECT_RATIO}"
    )]
    #[non_exhaustive]
    AspectRatio {
        /// What is too long.
        what: String,
        /// Its length, in Å.
        length: f64,
        /// The shortest periodic edge, in Å.
        edge: f64,
    },
    /// The charges in a slit do not cancel those of its walls.
    #[error(
        "a slit must be neutral, but with its walls and any fixed ions it has {:+} e: {cure}",
        *charge as f32
    )]
    #[non_exhaustive]
    ChargedSlit {
        /// The sum of all charges, in e.
        charge: f64,
        /// How many ions are missing, and the surface charges that would do instead.
        cure: String,
    },
}

/// A [`SystemError`], with the value to change.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{error}")]
#[non_exhaustive]
pub struct Refusal {
    /// The value to change.
    pub field: Field,
    /// What is wrong.
    pub error: SystemError,
}

/// One of the values that describe a system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Field {
    /// A valence.
    Valence(IonKind),
    /// A radius.
    Radius(IonKind),
    /// The position of the fixed ion with this index.
    Position(usize),
    /// The name of the species with this index.
    Name(usize),
    /// The numbers of ions, taken together.
    Counts,
    /// The Bjerrum length.
    BjerrumLength,
    /// The temperature.
    Temperature,
    /// The permittivity.
    Permittivity,
    /// The container, or whatever sizes it.
    Container,
    /// The charge on the walls of a slit.
    SurfaceCharge,
}

impl Field {
    pub(super) fn blame(self) -> impl Fn(SystemError) -> Refusal {
        move |error| Refusal { field: self, error }
    }
}

/// A species or a fixed ion, by its index in the order they were added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IonKind {
    /// A mobile species.
    Species(usize),
    /// A fixed ion.
    Fixed(usize),
}
