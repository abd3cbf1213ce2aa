//! What runs a chain: its threads and its back end. None of it changes the chain.

use std::sync::{Arc, OnceLock};

use rayon::ThreadPool;

use super::State;
use super::propose::{Before, Draws, Proposal};
use crate::backend::{self, Opened};
use crate::cuda::CudaOptions;
use crate::engine::Engine;
use crate::field::lattice::{Kept, Plans};
use crate::field::{FixedField, Ions, Survey};
use crate::memory::Need;
use crate::{Backend, Bounded, Error, InstructionSet, Summation, System};

/// A running energy starts from the exact sum up to this many ions, and from a bounded one above,
/// so that set-up never costs N².
const EXACT_START: usize = 1 << 15;

/// What the user chose.
#[derive(Clone, Debug, Default)]
pub(super) struct Settings {
    pub backend: Backend,
    pub threads: Option<usize>,
    pub pool: Option<Arc<ThreadPool>>,
    pub instruction_set: Option<InstructionSet>,
    pub summation: Summation,
    pub bounded_energy: bool,
    pub cuda: CudaOptions,
}

impl Settings {
    /// The threads for a chain, if that fits in memory.
    pub fn engine(&self, system: &System, has_further_passes: bool) -> Result<Arc<Engine>, Error> {
        let threads = Need::of_chain(system, has_further_passes).threads(self.threads)?;
        let (set, pool) = (self.instruction_set, self.pool.as_ref());
        Engine::with_pool(set, threads, system.ion_count(), pool).map(Arc::new)
    }
}

pub(super) struct Executor {
    pub settings: Settings,
    pub engine: Arc<Engine>,
    pub ions: Arc<Ions>,
    pub opened: Opened,
    second_engine: OnceLock<Arc<Engine>>,
}

impl Executor {
    /// Opens the back end for a valid state. Where that leaves a choice, it is the fastest at the
    /// next sweep, or else the one that an `earlier` executor took.
    pub fn open(
        settings: Settings,
        engine: Arc<Engine>,
        (system, state, self_energies): (&System, &State, &[f64]),
        fixed: &FixedField,
        earlier: Option<&Self>,
    ) -> Result<Self, Error> {
        let (ions, count) = (Arc::new(Ions::new(system)), system.ion_count());
        let earlier = earlier.map(|earlier| &earlier.opened.report);
        let (backend, summation) = earlier
            .map_or((settings.backend, settings.summation), |took| (took.backend, took.summation));
        let candidates = backend::open(backend, summation, &settings.cuda, system, &ions, &engine)?;
        let before =
            Before { engine: &engine, system, fixed, positions: &state.positions, self_energies };
        // A fault of the external potential is for the first sweep to report, on the CPU.
        let proposal = candidates.is_open().then(|| {
            let (mut draws, mut proposal) = (Draws::default(), Proposal::new(count));
            draws.fill(&engine, state.key, state.next_sweep(), count);
            proposal.propose(before, &state.steps.sizes, &draws).ok().map(|()| proposal)
        });
        let mut opened = match proposal.flatten() {
            Some(proposal) => candidates.fastest(&proposal.pass(before, &ions))?,
            None => candidates.first,
        };
        if let Some(took) = earlier {
            opened.report.reason.clone_from(&took.reason);
        }
        Ok(Self { settings, engine, ions, opened, second_engine: OnceLock::new() })
    }

    /// Gives a state a running energy if this back end can keep one, and otherwise none.
    pub fn start_energy(&self, system: &System, state: &mut State) -> Result<(), Error> {
        let (engine, positions) = (&*self.engine, &state.positions[..]);
        let survey =
            Survey { engine, system, positions, plans: &Plans::default(), kept: &Kept::default() };
        state.running_energy = match state.running_energy {
            _ if self.opened.report.summation != Summation::Direct => None,
            // It would depend on the container, which a state does not know.
            _ if system.container().has_images() => None,
            Some(saved) => Some(saved),
            None if system.ion_count() <= EXACT_START => {
                Some(Bounded::exact(self.exact_energy(survey)?))
            }
            None => Some(survey.energy(&self.ions, false)),
        };
        Ok(())
    }

    /// The f64 sum over all pairs in kT: the back end's own, if it has one.
    pub fn exact_energy(&self, survey: Survey<'_>) -> Result<f64, Error> {
        self.opened
            .decider
            .pair_energy(survey.positions)
            .unwrap_or_else(|| Ok(survey.exact_energy()))
    }

    /// Threads for deferred energies, so that they never hold up the next proposal.
    pub fn second_engine(&self) -> Arc<Engine> {
        let (set, threads) = (Some(self.engine.instruction_set()), Some(self.engine.threads()));
        let second = || {
            let engine = Engine::with_pool(
                set,
                threads,
                self.ions.valence.len(),
                self.settings.pool.as_ref(),
            );
            engine.map_or(self.engine.clone(), Arc::new)
        };
        self.second_engine.get_or_init(second).clone()
    }
}
