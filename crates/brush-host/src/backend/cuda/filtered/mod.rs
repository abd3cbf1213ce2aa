//! Certified f32 decisions on a GPU. docs/certified.md has the proof.

#[allow(unsafe_code)]
mod arrays;
mod shape;
mod slots;

use std::ops::Range;

use brush_kernels::{Guess, RUN, Sum};

use super::CudaError;
use super::launch::Kernels;
use crate::Bounded;
use crate::driver::drive;
use crate::field::{CoulombField, Ions, Move, Pass, Tier};
use arrays::Arrays;
pub use shape::LaunchShape;
use slots::Slots;

/// The unit roundoff of f32.
const ROUNDOFF: f64 = 1.0 / (1 << 24) as f64;

/// The field of all pairs on a device, in f32. The device guesses a batch in order, and proves a
/// doubtful trial by an f64 sum over the ions as they were guessed.
pub struct Filtered {
    slots: Slots,
    arrays: Arrays,
}

impl Filtered {
    /// Device memory per ion, in bytes.
    pub const BYTES_PER_ION: u64 = Arrays::BYTES_PER_ION;

    pub fn new(ions: &Ions, shape: LaunchShape) -> Result<Self, CudaError> {
        let slots = Slots::new(ions);
        Ok(Self { arrays: Arrays::new(&slots, shape)?, slots })
    }

    pub fn shape(&self) -> LaunchShape {
        self.arrays.shape
    }

    /// Fills in the moves of the live trials.
    pub fn decide(
        &mut self,
        kernels: &Kernels,
        pass: &Pass<'_>,
        moves: &mut [Move],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<(), CudaError> {
        self.slots.arrange(pass);
        self.arrays.load(&self.slots)?;
        let Self { slots, arrays } = self;
        let mut batches =
            Batches { slots, arrays, kernels, meanwhile, groups: 0..0, members: Vec::new() };
        drive(&mut batches, pass, moves)
    }
}

/// One pass on the device.
struct Batches<'a> {
    slots: &'a mut Slots,
    arrays: &'a mut Arrays,
    kernels: &'a Kernels,
    meanwhile: &'a mut dyn FnMut(),
    /// Those of the present batch, and each of its ions with its slot, in ascending order.
    groups: Range<u32>,
    members: Vec<(usize, usize)>,
}

impl Batches<'_> {
    fn slot(&self, ion: usize) -> usize {
        self.members[self.members.partition_point(|&(other, _)| other < ion)].1
    }

    /// Waits for the batch's guesses, and records those from an ion on.
    fn collect(&self, first: usize, moves: &mut [Move]) -> Result<(), CudaError> {
        let guesses = self.arrays.guesses(self.kernels, &self.groups)?;
        let (additions, start) = (self.arrays.additions(&self.groups), self.groups.start * RUN);
        for &(ion, slot) in self.members.iter().filter(|&&(ion, _)| ion >= first) {
            let guess = guesses[slot - start as usize];
            let change = estimate(guess, additions, self.slots.coupling(slot));
            moves[ion] = Move { accepted: guess.accepted == 1, change, tier: Tier::Filtered };
        }
        Ok(())
    }
}

impl CoulombField for Batches<'_> {
    type Error = CudaError;

    fn guess(&mut self, first: usize, moves: &mut [Move]) -> Result<usize, CudaError> {
        let (start, all) = (self.groups.end, self.slots.groups() as u32);
        if start == all {
            return Ok(moves.len());
        }
        self.groups = start..all.min(start + self.arrays.shape.groups);
        self.arrays.start(self.kernels, &self.groups)?;
        if start == 0 {
            (self.meanwhile)();
        }
        let slots = (start * RUN) as usize..(self.groups.end * RUN) as usize;
        self.members =
            slots.filter_map(|slot| Some((self.slots.ions[slot]? as usize, slot))).collect();
        self.collect(first, moves)?;
        Ok(self.members[self.members.len() - 1].0 + 1)
    }

    /// The proofs come a launch at a time, so that few are wasted on what follows a wrong guess.
    fn prove(&mut self, doubtful: &[usize], moves: &mut [Move]) -> Result<(), CudaError> {
        let ions = &doubtful[..doubtful.len().min(self.arrays.shape.doubts as usize)];
        let slots = Vec::from_iter(ions.iter().map(|&ion| self.slot(ion) as u32));
        for ((&ion, &slot), proof) in
            ions.iter().zip(&slots).zip(self.arrays.prove(self.kernels, &slots)?)
        {
            moves[ion] =
                Move::exact(moves[ion].accepted, self.slots.coupling(slot as usize) * proof);
        }
        Ok(())
    }

    /// Pins the first decision and guesses the batch again, which repeats the earlier guesses to the bit.
    fn revise(&mut self, turned: &[usize], moves: &mut [Move]) -> Result<(), CudaError> {
        let (slot, accepted) = (self.slot(turned[0]), moves[turned[0]].accepted);
        self.slots.limits[slot] = if accepted { f32::INFINITY } else { f32::NEG_INFINITY };
        self.arrays.restart(self.kernels, &self.groups, &self.slots.limits)?;
        self.collect(turned[0] + 1, moves)
    }
}

/// The change in energy in kT, infinite on overlap. A term has passed through at most so many `additions`.
fn estimate(guess: Guess, additions: u32, coupling: f64) -> Bounded {
    if guess.magnitude == f32::INFINITY {
        return Move::REJECTED.change;
    }
    let (value, additions) = (f64::from(guess.value), f64::from(additions));
    let roundoffs = Sum::ROUNDOFFS + 2.0 * additions * additions * ROUNDOFF;
    let first_order = ROUNDOFF * (roundoffs * f64::from(guess.magnitude) + 3.0 * value.abs());
    let bound = first_order / (1.0 - 2.0 * additions * ROUNDOFF).max(0.0);
    Bounded { value, bound }.scaled(coupling)
}
