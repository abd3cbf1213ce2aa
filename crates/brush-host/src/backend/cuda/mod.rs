//! The GPU back end's settings, devices and errors.
//!
//! These types exist in every build. Without the `cuda` feature, [`devices`] and
//! [`Backend::Cuda`](crate::Backend::Cuda) give [`CudaError::NotBuilt`].
//!
//! ```
//! match brush_host::cuda::devices() {
//!     Ok(devices) => devices.iter().for_each(|device| println!("{device}")),
//!     Err(why) => println!("no GPU: {why}"),
//! }
//! ```

#[cfg(feature = "cuda")]
#[allow(unsafe_code)]
mod driver;
mod error;
#[cfg(feature = "cuda")]
mod filtered;
#[cfg(feature = "cuda")]
mod gpu;
#[cfg(feature = "cuda")]
#[allow(unsafe_code)]
mod launch;
mod options;
#[cfg(feature = "cuda")]
mod self_test;
#[cfg(feature = "cuda")]
mod shape;

use std::fmt;

pub use error::CudaError;
#[cfg(feature = "cuda")]
pub(super) use gpu::open;
pub use options::{CudaOptions, Kernel};

/// A GPU, as its driver describes it. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Device {
    /// What [`CudaOptions::device`] takes. `CUDA_VISIBLE_DEVICES` renumbers the devices.
    pub index: usize,
    /// The product name.
    pub name: String,
    /// Major and minor version. The kernels need 7.0.
    pub compute_capability: (u32, u32),
    /// The number of streaming multiprocessors.
    pub multiprocessors: u32,
    /// All its memory, in bytes.
    pub memory: u64,
    /// How many times slower it is in f64 than in f32.
    pub f64_slowdown: u32,
    /// Whether it kills long launches, as a GPU that drives a display does.
    pub watchdog: bool,
}

impl fmt::Display for Device {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { index, name, compute_capability: (major, minor), multiprocessors, .. } = self;
        write!(
            formatter,
            "GPU {index}: {name}, compute capability {major}.{minor}, \
             {multiprocessors} multiprocessors, {:.1} GiB",
            self.memory as f64 / f64::from(1 << 30)
        )
    }
}

/// The GPUs that this process can see: at least one.
///
/// # Errors
///
/// If there is none, the driver does not work, or the library was built without the `cuda` feature.
pub fn devices() -> Result<Vec<Device>, CudaError> {
    #[cfg(feature = "cuda")]
    return driver::devices();
    #[cfg(not(feature = "cuda"))]
    Err(CudaError::NotBuilt)
}

#[cfg(not(feature = "cuda"))]
pub(super) fn open(
    _: &CudaOptions,
    _: crate::Summation,
    _: &crate::field::Ions,
    _: usize,
) -> Result<super::Opened, CudaError> {
    Err(CudaError::NotBuilt)
}
