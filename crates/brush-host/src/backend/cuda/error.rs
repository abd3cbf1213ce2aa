//! Why the GPU could not be used.

use std::path::PathBuf;

/// Why the GPU could not be used. The simulation still holds its last whole sweep.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CudaError {
    /// The library was built without the `cuda` feature.
    #[error("this build has no CUDA support; rebuild with the cuda feature")]
    NotBuilt,
    /// The driver sees no GPU.
    #[error(
        "the CUDA driver sees no GPU: check nvidia-smi and CUDA_VISIBLE_DEVICES, \
         and on a cluster ask the scheduler for one"
    )]
    NoDevice,
    /// There is no GPU with the index asked for.
    #[error("there is no GPU {index}: choose from 0 to {}", count - 1)]
    NoSuchDevice {
        /// The index asked for.
        index: usize,
        /// How many GPUs there are.
        count: usize,
    },
    /// The `libcuda` that was loaded is there only to be linked against.
    #[error(
        "the libcuda that was loaded is a stub, not a driver: \
         take its directory off LD_LIBRARY_PATH, and install NVIDIA's driver"
    )]
    StubLibrary,
    /// The driver is too old.
    #[error(
        "the driver supports CUDA {}.{}, which is too old for the kernels: \
         update it; the shipped kernels need 11.0",
        version.0, version.1
    )]
    OldDriver {
        /// The newest CUDA that it supports, as major and minor version.
        version: (u32, u32),
    },
    /// The GPU is too old.
    #[error(
        "{name} has compute capability {}.{}, and the kernels need 7.0: \
         choose a newer GPU or the cpu back end",
        compute_capability.0, compute_capability.1
    )]
    OldDevice {
        /// The product name.
        name: String,
        /// Its major and minor version.
        compute_capability: (u32, u32),
    },
    /// The GPU has too little free memory.
    #[error(
        "the GPU ran out of memory; the ions need {:.1} MiB besides the driver's own share: \
         end other programs that use it, or choose another device",
        *bytes as f64 / f64::from(1 << 20)
    )]
    OutOfMemory {
        /// What the ions need, in bytes.
        bytes: u64,
    },
    /// The block size is not allowed.
    #[error(
        "a block cannot have {threads} threads: \
         choose a power of two from 32 to {most}, or leave it out"
    )]
    BlockSize {
        /// The size asked for.
        threads: u32,
        /// The largest size allowed.
        most: u32,
    },
    /// The number of threads per ion is not allowed.
    #[error("an ion cannot have {threads} threads: choose 1, 2, 4, 8 or 16, or leave it out")]
    ThreadsPerIon {
        /// The number asked for.
        threads: u32,
    },
    /// Launches of no groups were asked for.
    #[error("a launch cannot have 0 groups: choose 1 or more, or leave it out")]
    EmptyLaunch,
    /// A PTX file of the user's could not be read or loaded.
    #[error(
        "cannot load the kernels from {} ({cause}): \
         make the file with `cargo xtask ptx`, or use the shipped kernels",
        path.display()
    )]
    PtxFile {
        /// The file.
        path: PathBuf,
        /// What the operating system or the driver said.
        cause: String,
    },
    /// The kernels ran, and disagreed with the reference on a small system.
    #[error(
        "the GPU got {what} wrong in its start-up test: use the cpu back end, \
         and rebuild the PTX if it is your own"
    )]
    SelfTest {
        /// The quantity that differed.
        what: &'static str,
    },
    /// A launch ran for too long and was killed.
    #[error(
        "the GPU's watchdog killed a launch: resume in a new process, \
         with fewer groups per launch and more threads per ion, or on a GPU without a display"
    )]
    Timeout,
    /// A launch did not start, or did not finish.
    #[error(
        "a GPU launch failed ({cause}): the last whole sweep is intact, \
         so save it and resume in a new process"
    )]
    Launch {
        /// What the driver said.
        cause: String,
    },
    /// Another call to the driver failed.
    #[error("the CUDA driver could not {action} ({cause}): check that nvidia-smi works")]
    Driver {
        /// What was being done.
        action: &'static str,
        /// What the driver said.
        cause: String,
    },
    /// The reduction kernel was asked for together with filtered summation.
    #[error("the reduction kernel sums only in f64: leave out the kernel, or the summation")]
    FilteredReduction,
    /// The GPU admits no further process.
    #[error(
        "could not open the GPU (CUDA_ERROR_DEVICE_UNAVAILABLE): another process holds it in \
         exclusive mode, or its compute mode is prohibited; see nvidia-smi, or choose another device"
    )]
    Busy,
    /// The container is a periodic cell or a slit.
    #[error(
        "the GPU has no kernels for periodic cells or slits: \
         choose the cpu back end, or leave the back end on auto"
    )]
    Images,
}
