//! The choice of a GPU, and the back end on it.

use std::env;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use super::driver::{self, InContext};
use super::filtered::{Filtered, LaunchShape};
use super::launch::{DeviceSystem, Kernels};
use super::shape::{DirectShape, Speed};
use super::{CudaError, CudaOptions, Device, Kernel, self_test};
use crate::backend::{Decide, Opened};
use crate::field::{Ions, Move, Pass, Survey};
use crate::{Backend, Error, Report, Summation};

/// Acquire, release and `nanosleep` came with Volta.
const OLDEST_DEVICE: (u32, u32) = (7, 0);

/// `Auto` sums directly up to this many ions, where one launch costs less than the f32 kernels'
/// copies and waits.
const DIRECT_LIMIT: usize = 100;

/// Opens the GPU asked for, or the first that works. The energy comes from it if it is faster than
/// so many `threads` of the host.
///
/// The `options` have been checked, and the `summation` is not the tree.
pub fn open(
    options: &CudaOptions,
    summation: Summation,
    ions: &Ions,
    threads: usize,
) -> Result<Opened, CudaError> {
    let is_filtered = match summation {
        Summation::Filtered if options.kernel == Kernel::Reduction => {
            return Err(CudaError::FilteredReduction);
        }
        Summation::Auto => !options.shapes_f64() && ions.valence.len() > DIRECT_LIMIT,
        other => other == Summation::Filtered,
    };
    let devices = driver::devices()?;
    let candidates = match options.device {
        None => &devices[..],
        Some(index) if index < devices.len() => &devices[index..=index],
        Some(index) => return Err(CudaError::NoSuchDevice { index, count: devices.len() }),
    };
    let mut refusal = None;
    for device in candidates {
        match Gpu::open(options, is_filtered, device, ions, threads) {
            Ok(opened) => return Ok(opened),
            // What stopped a capable device is more use than that another is too old.
            Err(why) if matches!(refusal, None | Some(CudaError::OldDevice { .. })) => {
                refusal = Some(sized(why, ions.valence.len(), is_filtered));
            }
            Err(_) => {}
        }
    }
    Err(refusal.unwrap_or(CudaError::NoDevice))
}

/// Tells a lack of memory how much this many ions need.
fn sized(error: CudaError, ions: usize, is_filtered: bool) -> CudaError {
    let each = DeviceSystem::BYTES_PER_ION + u64::from(is_filtered) * Filtered::BYTES_PER_ION;
    match error {
        CudaError::OutOfMemory { .. } => CudaError::OutOfMemory { bytes: ions as u64 * each },
        other => other,
    }
}

struct Objects {
    /// It sums the energy, and decides the trials unless they are filtered.
    direct: DeviceSystem,
    filtered: Option<Filtered>,
    kernels: Kernels,
}

struct Gpu(Mutex<InContext<Objects>>);

impl Gpu {
    fn open(
        options: &CudaOptions,
        is_filtered: bool,
        device: &Device,
        ions: &Ions,
        threads: usize,
    ) -> Result<Opened, CudaError> {
        if device.compute_capability < OLDEST_DEVICE {
            let Device { name, compute_capability, .. } = device.clone();
            return Err(CudaError::OldDevice { name, compute_capability });
        }
        let from_environment = || env::var_os("BRUSH_PTX").filter(|path| !path.is_empty());
        let ptx_file = options.ptx_file.clone().or_else(|| from_environment().map(PathBuf::from));
        let count = ions.valence.len();
        let sums_energy = Speed::of(device).energy(count) < Survey::energy_seconds(count, threads);

        let mut description = device.to_string();
        let objects = InContext::new(device, || {
            let kernels = Kernels::load(ptx_file.as_deref())?;
            let most = kernels.max_block_size()?;
            let shape = DirectShape::new(options, device, count as u32, most);
            if shape.block_size > most {
                return Err(CudaError::BlockSize { threads: shape.block_size, most });
            }
            self_test::direct(&kernels, shape.kernel)?;
            let filtered = is_filtered.then(|| {
                self_test::filtered(&kernels)?;
                Filtered::new(ions, LaunchShape::new(options, device, count as u32))
            });
            let filtered = filtered.transpose()?;
            let place = if sums_energy { "GPU" } else { "host" };
            description += &match &filtered {
                Some(filtered) => format!("; {}; energy on the {place}", filtered.shape()),
                None => format!("; {shape}"),
            };
            Ok(Objects { direct: DeviceSystem::new(ions, shape)?, filtered, kernels })
        })?;
        if let Some(path) = ptx_file {
            description += &format!("; PTX from {}", path.display());
        }
        let summation = if is_filtered { Summation::Filtered } else { Summation::Direct };
        let report = Report { summation, device: Some(description), ..Report::new(Backend::Cuda) };
        Ok(Opened { decider: Box::new(Self(Mutex::new(objects))), report, sums_energy })
    }

    fn with<T>(
        &self,
        ions: usize,
        work: impl FnOnce(&mut Objects) -> Result<T, CudaError>,
    ) -> Result<T, Error> {
        Ok(self.0.lock().unwrap_or_else(PoisonError::into_inner).with(|objects| {
            work(objects).map_err(|why| sized(why, ions, objects.filtered.is_some()))
        })?)
    }
}

impl Decide for Gpu {
    fn decide(
        &mut self,
        pass: &Pass<'_>,
        moves: &mut [Move],
        meanwhile: &mut dyn FnMut(),
    ) -> Result<(), Error> {
        self.with(moves.len(), |Objects { direct, filtered, kernels }| match filtered {
            Some(filtered) => filtered.decide(kernels, pass, moves, meanwhile),
            None => direct.decide(kernels, pass, moves, meanwhile),
        })
    }

    fn pair_energy(&self, positions: &[[f32; 3]]) -> Option<Result<f64, Error>> {
        Some(self.with(positions.len(), |objects| {
            objects.direct.pair_energy(&objects.kernels, positions)
        }))
    }
}
