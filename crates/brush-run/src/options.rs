//! How a run is carried out, as against what it is: only the replica changes the chain.

use std::num::NonZero;
use std::thread;
use std::time::Duration;

use brush_host::cuda::{self, CudaOptions};
use brush_host::{Backend, InstructionSet, SimulationBuilder, Summation};

use crate::launcher::Placement;
use crate::lock;

/// How a run is carried out. Start from the default, and set what should differ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Which replica this is, and what shares its machine. The default is a lone run.
    pub placement: Placement,
    /// Whether to discard what the output folder holds.
    pub force: bool,
    /// The time between checkpoints: 5 minutes by default.
    pub checkpoint_every: Duration,
    /// How long to wait for a folder that another process holds: by default 2 minutes in a
    /// scheduler's job or under a launcher, and otherwise 3 s.
    pub lock_wait: Option<Duration>,
    /// Where trials are decided.
    pub backend: Backend,
    /// The most CPU threads, which the chains of a run share: one per core by default.
    pub threads: Option<usize>,
    /// How the pairs are summed.
    pub summation: Summation,
    /// The CPU's vector instructions: its fastest by default.
    pub instruction_set: Option<InstructionSet>,
    /// The GPU's launch shape.
    pub gpu: CudaOptions,
    /// Which GPU. By default, replicas take those of their machine in turn.
    pub device: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            placement: Placement::default(),
            force: false,
            checkpoint_every: Duration::from_secs(300),
            lock_wait: None,
            backend: Backend::Auto,
            threads: None,
            summation: Summation::Auto,
            instruction_set: None,
            gpu: CudaOptions::default(),
            device: None,
        }
    }
}

impl Options {
    pub(crate) fn patience(&self) -> Duration {
        self.lock_wait.unwrap_or(lock::patience(self.placement.unattended))
    }

    /// How many of so many jobs to run at once, and the options that leave each its share of the threads.
    pub(crate) fn side_by_side(&self, jobs: usize) -> (usize, Self) {
        let cores = || thread::available_parallelism().map_or(1, NonZero::get);
        let threads = self.threads.unwrap_or_else(cores);
        let workers = threads.min(jobs).max(1);
        (workers, Self { threads: Some(threads / workers), ..self.clone() })
    }

    /// The chains of a lone run take its machine's GPUs in turn. Those of a replica share its own.
    pub(crate) fn for_chain(&self, chain: u64) -> Self {
        let placement =
            self.placement.replica.map_or(Placement::replica(chain), |_| self.placement);
        Self { placement, ..self.clone() }
    }

    /// Sets a chain up to run this way, with [bounded energies](SimulationBuilder::bounded_energy).
    pub fn apply(&self, chain: SimulationBuilder) -> SimulationBuilder {
        let device = self.device.or_else(|| self.share());
        let gpu = device.into_iter().fold(self.gpu.clone(), CudaOptions::device);
        let chain =
            chain.backend(self.backend).summation(self.summation).cuda(gpu).bounded_energy(true);
        let chain = self.threads.into_iter().fold(chain, SimulationBuilder::threads);
        self.instruction_set.into_iter().fold(chain, SimulationBuilder::instruction_set)
    }

    /// A replica's turn among the node's GPUs. If there are none, building the simulation says so.
    fn share(&self) -> Option<usize> {
        self.placement.replica.filter(|_| matches!(self.backend, Backend::Auto | Backend::Cuda))?;
        let devices = cuda::devices().ok()?;
        Some(devices[self.placement.slot as usize % devices.len()].index)
    }
}
