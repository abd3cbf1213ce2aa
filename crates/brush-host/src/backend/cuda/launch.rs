//! A system in device memory, and the launches that work on it. Its context must be current.

use std::ops::Range;
use std::path::Path;

use brush_kernels::{Arguments, Progress, SHARED_BYTES_PER_THREAD};

use super::driver::{Buffer, Function, Module, Stream};
use super::shape::DirectShape;
use super::{CudaError, Kernel};
use crate::field::{Ions, Move, Pass};

const NAMES: [&str; 3] = [brush_kernels::SWEEP, brush_kernels::SINGLE_MOVE, brush_kernels::ENERGY];
const FILTERED: [&str; 3] = [brush_kernels::ESTIMATE, brush_kernels::GUESS, brush_kernels::PROVE];

/// The compiled kernels, and the queue that they run in.
pub struct Kernels {
    pub stream: Stream,
    module: Module,
}

impl Kernels {
    /// From `ptx_file`, or else from the shipped PTX.
    pub fn load(ptx_file: Option<&Path>) -> Result<Self, CudaError> {
        let module = Module::load(ptx_file, &[NAMES, FILTERED].concat())?;
        Ok(Self { stream: Stream::new()?, module })
    }

    /// The largest block that every f64 kernel can have. The driver's compiler chooses the registers.
    pub fn max_block_size(&self) -> Result<u32, CudaError> {
        let mut most = 1024;
        for name in NAMES {
            most = most.min(self.function(name)?.max_block_size()?);
        }
        Ok(most)
    }

    pub fn function(&self, name: &str) -> Result<Function<'_>, CudaError> {
        self.module.function(name)
    }

    pub fn wait(&self) -> Result<(), CudaError> {
        self.stream.wait()
    }
}

/// The arrays of [`Arguments`]. The host owns the chain, so none of them outlives a sweep's use.
pub struct DeviceSystem {
    shape: DirectShape,
    ions: u32,
    bjerrum_length: f64,
    positions: Buffer<[f32; 3]>,
    trials: Buffer<[f32; 3]>,
    thresholds: Buffer<f64>,
    valences: Buffer<f64>,
    radii: Buffer<f64>,
    tile_radii: Buffer<f64>,
    energies: Buffer<f64>,
    partial_sums: Buffer<f64>,
    progress: Buffer<Progress>,
    /// Whether `progress` is zero. A whole sweep leaves it so, and one that broke off does not.
    ready: bool,
    downloaded: Vec<f64>,
}

impl DeviceSystem {
    /// Device memory per ion, in bytes, besides 16 per tile.
    pub const BYTES_PER_ION: u64 = 2 * 12 + 4 * 8;

    pub fn new(ions: &Ions, shape: DirectShape) -> Result<Self, CudaError> {
        let count = ions.valence.len();
        let tiles = ions.radius.chunks(shape.block_size as usize);
        let tile_radii: Vec<f64> =
            tiles.map(|tile| tile.iter().copied().fold(0.0, f64::max)).collect();
        Ok(Self {
            shape,
            ions: count as u32,
            bjerrum_length: ions.bjerrum_length,
            positions: Buffer::new(count)?,
            trials: Buffer::new(count)?,
            thresholds: Buffer::new(count)?,
            valences: Buffer::holding(&ions.valence)?,
            radii: Buffer::holding(&ions.radius)?,
            tile_radii: Buffer::holding(&tile_radii)?,
            // The reduction writes nothing for a trial that is already rejected.
            energies: Buffer::holding(&vec![0.0; count])?,
            partial_sums: Buffer::new(tile_radii.len())?,
            progress: Buffer::new(1)?,
            ready: false,
            downloaded: vec![0.0; count],
        })
    }

    /// Fills in the moves.
    pub fn decide(
        &mut self,
        kernels: &Kernels,
        pass: &Pass<'_>,
        moves: &mut [Move],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<(), CudaError> {
        self.positions.upload(pass.positions)?;
        self.trials.upload(pass.trials)?;
        self.thresholds.upload(pass.thresholds)?;
        if !std::mem::take(&mut self.ready) {
            self.progress.upload(&[Progress::default()])?;
        }

        let function = kernels.function(match self.shape.kernel {
            Kernel::Brush => brush_kernels::SWEEP,
            Kernel::Reduction => brush_kernels::SINGLE_MOVE,
        })?;
        for slice in self.slices() {
            let is_first = slice.start == 0;
            match self.shape.kernel {
                Kernel::Brush => self.launch_groups(kernels, &function, slice)?,
                Kernel::Reduction => {
                    let tiles = self.ions.div_ceil(self.shape.block_size);
                    for ion in slice.filter(|&ion| pass.is_live(ion as usize)) {
                        self.launch(kernels, &function, tiles, ion)?;
                    }
                }
            }
            if is_first {
                meanwhile();
            }
            // Windows batches queued launches, and its watchdog times the batch.
            kernels.wait()?;
        }
        self.ready = true;

        self.energies.download(&mut self.downloaded)?;
        for ((outcome, &change), &limit) in
            moves.iter_mut().zip(&self.downloaded).zip(pass.thresholds)
        {
            *outcome = if change < limit { Move::exact(true, change) } else { Move::REJECTED };
        }
        Ok(())
    }

    /// The sum over all pairs, in kT.
    pub fn pair_energy(
        &mut self,
        kernels: &Kernels,
        positions: &[[f32; 3]],
    ) -> Result<f64, CudaError> {
        self.positions.upload(positions)?;
        let function = kernels.function(brush_kernels::ENERGY)?;
        for slice in self.slices() {
            self.launch_groups(kernels, &function, slice)?;
            kernels.wait()?;
        }
        self.energies.download(&mut self.downloaded)?;
        Ok(self.downloaded.iter().sum())
    }

    /// The hosts of each launch: whole groups, but for the last.
    fn slices(&self) -> impl Iterator<Item = Range<u32>> + use<> {
        let (ions, length) = (self.ions, self.shape.groups_per_launch * self.shape.group_size());
        (0..ions).step_by(length as usize).map(move |start| start..ions.min(start + length))
    }

    fn launch_groups(
        &self,
        kernels: &Kernels,
        function: &Function<'_>,
        hosts: Range<u32>,
    ) -> Result<(), CudaError> {
        let groups = (hosts.end - hosts.start).div_ceil(self.shape.group_size());
        self.launch(kernels, function, groups, hosts.start)
    }

    fn launch(
        &self,
        kernels: &Kernels,
        function: &Function<'_>,
        blocks: u32,
        first_ion: u32,
    ) -> Result<(), CudaError> {
        let arguments = Arguments {
            positions: self.positions.address(),
            trials: self.trials.address(),
            thresholds: self.thresholds.address(),
            valences: self.valences.address(),
            radii: self.radii.address(),
            tile_radii: self.tile_radii.address(),
            energies: self.energies.address(),
            partial_sums: self.partial_sums.address(),
            progress: self.progress.address(),
            bjerrum_length: self.bjerrum_length,
            closest_approach: brush_reference::CLOSEST_APPROACH,
            ions: self.ions,
            threads_per_ion: self.shape.threads_per_ion,
            first_ion,
            reserved: 0,
        };
        let (threads, stream) = (self.shape.block_size, &kernels.stream);
        let shared_bytes = threads * SHARED_BYTES_PER_THREAD;
        // SAFETY: every kernel takes one `Arguments`, and the arrays have the lengths that it states.
        unsafe { stream.launch(function, blocks, threads, shared_bytes, arguments) }
    }
}
