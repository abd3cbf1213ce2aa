//! The arrays of the f32 kernels in device memory, and their launches. The context must be current.

use std::ops::Range;

use brush_kernels::{Batch, ESTIMATE_SHARED_BYTES, GUESS_SHARED_BYTES, Guess, Kind, RUN, Sum};
use bytemuck::Zeroable;

use super::super::CudaError;
use super::super::driver::Buffer;
use super::super::launch::Kernels;
use super::shape::LaunchShape;
use super::slots::Slots;

const RUN_SLOTS: usize = RUN as usize;

pub struct Arrays {
    pub shape: LaunchShape,
    /// In the sweep that was loaded.
    runs: u32,
    origins: Buffer<[f32; 3]>,
    trials: Buffer<[f32; 3]>,
    positions: Buffer<[f32; 3]>,
    limits: Buffer<f32>,
    kinds: Buffer<Kind>,
    shares: Buffer<Sum>,
    guesses: Buffer<Guess>,
    outcomes: Buffer<u64>,
    doubts: Buffer<u32>,
    proofs: Buffer<f64>,
}

impl Arrays {
    /// Device memory per ion, in bytes, besides what one batch takes.
    pub const BYTES_PER_ION: u64 = 3 * 12 + 4 + 1;

    pub fn new(slots: &Slots, mut shape: LaunchShape) -> Result<Self, CudaError> {
        let (live, runs) = (slots.most_groups(), slots.most_runs());
        shape.groups = shape.groups.min(live as u32);
        let blocks = |groups| groups as usize * shape.estimate_slices(groups, runs as u32) as usize;
        let groups = shape.groups as usize;
        Ok(Self {
            shape,
            runs: 0,
            origins: Buffer::new(runs * RUN_SLOTS)?,
            trials: Buffer::new(live * RUN_SLOTS)?,
            positions: Buffer::new(live * RUN_SLOTS)?,
            limits: Buffer::new(live * RUN_SLOTS)?,
            kinds: Buffer::new(runs)?,
            shares: Buffer::new((1..=shape.groups).map(blocks).max().unwrap_or(0) * RUN_SLOTS)?,
            guesses: Buffer::new(groups * RUN_SLOTS)?,
            outcomes: Buffer::new(1 + groups)?,
            doubts: Buffer::new(shape.doubts as usize)?,
            proofs: Buffer::new(shape.busy.max(shape.doubts) as usize)?,
        })
    }

    pub fn load(&mut self, slots: &Slots) -> Result<(), CudaError> {
        self.runs = slots.kinds.len() as u32;
        self.origins.upload(&slots.origins)?;
        self.trials.upload(&slots.trials)?;
        self.kinds.upload(&slots.kinds)?;
        self.limits.upload(&slots.limits)
    }

    /// The most additions that a term of a batch's sums passes through, beyond those of its run.
    pub fn additions(&self, groups: &Range<u32>) -> u32 {
        let slices = self.slices(groups);
        self.runs.div_ceil(slices) + slices + (groups.end - groups.start) + 4 * RUN
    }

    /// Queues the estimates of a batch, all of whose predecessors are final, and its guesses.
    pub fn start(&mut self, kernels: &Kernels, groups: &Range<u32>) -> Result<(), CudaError> {
        self.outcomes.upload(&vec![0; 1 + groups.len()])?;
        let (blocks, slices) = (groups.end - groups.start, self.slices(groups));
        let estimate = (brush_kernels::ESTIMATE, ESTIMATE_SHARED_BYTES);
        self.launch(kernels, estimate, blocks * slices, groups.start, slices)?;
        self.guess(kernels, groups)
    }

    /// Queues the guesses of the same batch again, with new limits. Its estimates still hold.
    pub fn restart(
        &mut self,
        kernels: &Kernels,
        groups: &Range<u32>,
        limits: &[f32],
    ) -> Result<(), CudaError> {
        self.limits.upload(limits)?;
        self.outcomes.upload(&vec![0; 1 + groups.len()])?;
        self.guess(kernels, groups)
    }

    /// Waits for the guesses of a batch, by slot.
    pub fn guesses(&self, kernels: &Kernels, groups: &Range<u32>) -> Result<Vec<Guess>, CudaError> {
        let mut guesses = vec![Guess::zeroed(); groups.len() * RUN_SLOTS];
        kernels.wait()?;
        self.guesses.download(&mut guesses).map(|()| guesses)
    }

    /// The change in the potential at each of at most `shape.doubts` slots of the batch that was
    /// guessed last, in e/Å, summed in f64.
    pub fn prove(&mut self, kernels: &Kernels, slots: &[u32]) -> Result<Vec<f64>, CudaError> {
        let slices = self.shape.proof_slices(slots.len() as u32, self.runs);
        let mut parts = vec![0.0; slots.len() * slices as usize];
        self.doubts.upload(slots)?;
        self.launch(kernels, (brush_kernels::PROVE, 0), parts.len() as u32, 0, slices)?;
        kernels.wait()?;
        self.proofs.download(&mut parts)?;
        Ok(parts.chunks(slices as usize).map(|parts| parts.iter().sum()).collect())
    }

    fn slices(&self, groups: &Range<u32>) -> u32 {
        self.shape.estimate_slices(groups.end - groups.start, self.runs)
    }

    fn guess(&self, kernels: &Kernels, groups: &Range<u32>) -> Result<(), CudaError> {
        let guess = (brush_kernels::GUESS, GUESS_SHARED_BYTES);
        self.launch(kernels, guess, groups.end - groups.start, groups.start, self.slices(groups))
    }

    fn launch(
        &self,
        kernels: &Kernels,
        (name, shared_bytes): (&str, u32),
        blocks: u32,
        first_group: u32,
        slices: u32,
    ) -> Result<(), CudaError> {
        let batch = Batch {
            origins: self.origins.address(),
            trials: self.trials.address(),
            positions: self.positions.address(),
            limits: self.limits.address(),
            kinds: self.kinds.address(),
            shares: self.shares.address(),
            guesses: self.guesses.address(),
            outcomes: self.outcomes.address(),
            doubts: self.doubts.address(),
            proofs: self.proofs.address(),
            closest_approach: brush_reference::CLOSEST_APPROACH,
            runs: self.runs,
            first_group,
            slices,
            reserved: 0,
        };
        let function = kernels.function(name)?;
        // SAFETY: these kernels take one `Batch`, and `new` sized the arrays for any sweep's runs
        // and any batch's blocks.
        unsafe { kernels.stream.launch(&function, blocks, RUN, shared_bytes, batch) }
    }
}
