//! The back ends, and the choice between them.

pub(crate) mod cpu;
pub mod cuda;
pub(crate) mod reference;
mod report;
mod seam;
mod timing;

use std::fmt;
use std::sync::Arc;

use crate::engine::Engine;
use crate::field::Ions;
use crate::{Error, Summation, System};
use cpu::Cpu;
use cuda::{CudaError, CudaOptions};
use reference::Reference;
pub use report::{Decisions, Report};
pub(crate) use seam::Decide;
pub(crate) use timing::Candidates;

/// Where trials are decided. All back ends give the same chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The faster of the CPU and a GPU that works, as timed on a few trials of this system. A GPU
    /// is taken untimed if its kernel, block size or threads per ion were chosen.
    /// [`Simulation::report`](crate::Simulation::report) tells which, and why.
    #[default]
    Auto,
    /// SIMD and threads.
    Cpu,
    /// An NVIDIA GPU. It needs the `cuda` feature, and declines periodic cells and slits.
    Cuda,
    /// The plain serial loop that the others are tested against.
    Reference,
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// Which of device and host sums the energy decides its last bits. So for a back end that was asked
/// for, the choice supposes this many threads on the host, however many there are.
const NOMINAL_THREADS: usize = 8;

/// A back end that is ready to decide.
pub(crate) struct Opened {
    pub decider: Box<dyn Decide>,
    pub report: Report,
    /// Whether its sum over all pairs is to stand in for the host's bounded energy.
    pub sums_energy: bool,
}

/// The back end, and any rivals to time it against.
pub(crate) fn open(
    backend: Backend,
    summation: Summation,
    options: &CudaOptions,
    system: &System,
    ions: &Arc<Ions>,
    engine: &Arc<Engine>,
) -> Result<Candidates, Error> {
    // A bad setting is an error even where the GPU would be passed over.
    options.check()?;
    let container = system.container();
    let others = match container.has_images() {
        true => &[Summation::Filtered, Summation::Tree][..],
        false => &[Summation::Ewald],
    };
    if container.has_images() && backend == Backend::Cuda {
        return Err(CudaError::Images.into());
    } else if others.contains(&summation) {
        return Err(Error::SummationForContainer { container: container.name(), summation });
    }
    let with = |summation| {
        let cpu = Cpu::new(summation, system, engine);
        let report = Report::on_cpu(cpu.summation(), engine);
        Opened { decider: Box::new(cpu), report, sums_energy: false }
    };
    let on_cpu = || with(summation);
    let tree = || Cpu::is_open(summation, system).then(|| with(Summation::Tree));
    let because = |mut opened: Opened, reason: String| {
        opened.report.reason = reason;
        opened
    };
    let chosen = match (backend, summation) {
        (Backend::Cpu, _) => return Ok(Candidates { first: on_cpu(), tree: tree(), gpu: None }),
        (Backend::Auto, _) if container.has_images() => {
            because(on_cpu(), "only the CPU sums periodic images".into())
        }
        (Backend::Auto, Summation::Tree) => {
            because(on_cpu(), "only the CPU has tree summation".into())
        }
        (Backend::Auto, _) => match cuda::open(options, summation, ions, engine.threads()) {
            Ok(gpu) if options.shapes_f64() => {
                because(gpu, "a GPU works, and its shape was given".into())
            }
            Ok(gpu) => return Ok(Candidates { first: on_cpu(), tree: tree(), gpu: Some(gpu) }),
            Err(why) => {
                let first = because(on_cpu(), format!("no GPU: {why}"));
                return Ok(Candidates { first, tree: tree(), gpu: None });
            }
        },
        (_, Summation::Tree | Summation::Ewald) | (Backend::Reference, Summation::Filtered) => {
            return Err(Error::Summation { backend, summation });
        }
        (Backend::Cuda, _) => cuda::open(options, summation, ions, NOMINAL_THREADS)?,
        (Backend::Reference, _) => {
            let decider = Box::new(Reference::new(container, ions));
            Opened { decider, report: Report::new(backend), sums_energy: container.has_images() }
        }
    };
    Ok(Candidates { first: chosen, tree: None, gpu: None })
}
