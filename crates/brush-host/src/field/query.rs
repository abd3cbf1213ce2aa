//! What a field is asked, and what it answers.

use std::ops::{Add, Neg};

use super::store::Tag;
use super::{Passage, Trial};
use crate::Bounded;

/// Asks for the potential at a point.
#[derive(Clone, Copy, Default)]
pub(crate) struct Query {
    /// In Å. With periodic images it lies within the cell.
    pub position: [f64; 3],
    /// Of the sphere that should fit there, in Å. `POINT` touches only a charge at that very point.
    pub radius: f64,
    /// The first and the last index of the charges that it may touch, since they may yet leave. Any
    /// other that it touches *blocks* it, and then there is no reading.
    pub leaving: [u32; 2],
}

impl Query {
    /// One that nothing blocks.
    #[inline]
    pub fn new(position: [f64; 3], radius: f64) -> Self {
        Self { position, radius, leaving: [0, u32::MAX] }
    }

    /// One that any charge blocks.
    #[inline]
    pub fn hard(position: [f64; 3], radius: f64) -> Self {
        Self { position, radius, leaving: [u32::MAX; 2] }
    }

    /// What touching a charge adds to the count, unless it blocks.
    #[inline]
    pub(super) fn touch(&self, tag: Tag) -> Option<i32> {
        let [first, last] = self.leaving;
        (first..=last).contains(&(tag.index() as u32)).then_some(tag.presence())
    }
}

/// The `1/r` of a sphere that a query touches is left out, and so is that of its hole. Readings can
/// therefore be added up, however near a sphere was before it left.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reading {
    /// In e/Å.
    pub potential: Bounded,
    /// The spheres that the query touches, less the holes.
    pub touches: i32,
}

impl Reading {
    pub fn clear(potential: Bounded) -> Self {
        Self { potential, touches: 0 }
    }

    /// The potential, if the sphere fits.
    pub fn unless_touching(self) -> Option<f64> {
        (self.touches == 0).then_some(self.potential.value)
    }
}

impl Add for Reading {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { potential: self.potential + other.potential, touches: self.touches + other.touches }
    }
}

/// What some charges do to a trial.
#[derive(Clone, Copy, Default)]
pub(super) struct Effect {
    /// The change in energy over the Bjerrum length, in e²/Å.
    pub energy: Bounded,
    /// The spheres that its entering charges touch, less the holes.
    pub touches: i32,
}

impl Effect {
    pub fn clear(energy: Bounded) -> Self {
        Self { energy, touches: 0 }
    }

    /// From a reading at each passage of a trial.
    #[inline]
    pub fn of(trial: &Trial, readings: [Reading; 2]) -> Self {
        let each = |(passage, reading): (&Passage, Reading)| Self {
            energy: reading.potential.scaled(passage.gain()),
            touches: if passage.tag.is_hole() { 0 } else { reading.touches },
        };
        trial.iter().zip(readings).map(each).fold(Self::default(), Add::add)
    }
}

impl Add for Effect {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { energy: self.energy + other.energy, touches: self.touches + other.touches }
    }
}

impl Neg for Effect {
    type Output = Self;

    fn neg(self) -> Self {
        Self { energy: self.energy.scaled(-1.0), touches: -self.touches }
    }
}
