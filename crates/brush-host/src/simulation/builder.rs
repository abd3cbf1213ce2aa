//! Collects the settings of a simulation and starts it.

use std::sync::Arc;

use nalgebra::Point3;
use rayon::ThreadPool;

use super::executor::{Executor, Settings};
use super::propose::{Draws, Proposal};
use super::steps::{Steps, Tally};
use super::{Fields, Measured, Simulation, State};
use crate::backend::Decisions;
use crate::cuda::CudaOptions;
use crate::random::Key;
use crate::{Backend, Error, InstructionSet, Summation, System, start};

/// Sets up a [`Simulation`].
///
/// The seed, the replica, the start, the steps, the association moves and the jumps choose the chain.
/// The back end, the threads, the instruction set and the summation change only how fast it runs.
#[derive(Clone, Debug)]
#[must_use]
pub struct SimulationBuilder {
    system: System,
    key: Key,
    positions: Option<Vec<Point3<f32>>>,
    steps: Option<Vec<f64>>,
    association: Option<bool>,
    jumps: Option<bool>,
    resume: Option<State>,
    settings: Settings,
}

impl SimulationBuilder {
    /// The most threads that may be asked for.
    pub const MAX_THREADS: usize = crate::engine::MAX_THREADS;

    pub(super) fn new(system: System) -> Self {
        Self {
            system,
            key: Key::default(),
            positions: None,
            steps: None,
            association: None,
            jumps: None,
            resume: None,
            settings: Settings::default(),
        }
    }

    /// Sets the seed. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.key.seed = seed;
        self
    }

    /// Picks one of many independent chains with the same seed. The default is 0.
    pub fn replica(mut self, replica: u64) -> Self {
        self.key.replica = replica;
        self
    }

    /// Starts from these positions, in Å, species by species. Those beyond a periodic face are
    /// wrapped into the cell. By default the ions are placed at random without overlap, which works
    /// up to a packing fraction of 0.5.
    pub fn positions(mut self, positions: impl Into<Vec<Point3<f32>>>) -> Self {
        self.positions = Some(positions.into());
        self
    }

    /// Fixes the edge of the cube in which trial positions are drawn, in Å. By default it is tuned
    /// for each species during [`Simulation::warm_up`].
    pub fn step(self, step: f64) -> Self {
        let steps = vec![step; self.system.species().len()];
        self.steps(steps)
    }

    /// Like [`step`](Self::step), with one value per species.
    pub fn steps(mut self, steps: impl Into<Vec<f64>>) -> Self {
        self.steps = Some(steps.into());
        self
    }

    /// Follows each sweep with trials that form and break ion pairs in one jump. They are off by
    /// default, and a resumed chain keeps its own choice unless this is called.
    ///
    /// Dilute, strongly coupled salt needs them: an ordinary trial almost never finds a partner, or
    /// leaves one. They change the chain but not its equilibrium, and give each ion a second trial.
    /// [`Pairing`](crate::analysis::Pairing) tells whether a run can do without.
    pub fn association(mut self, association: bool) -> Self {
        self.association = Some(association);
        self
    }

    /// Ends each sweep with a trial for every ion that reaches across the container: in a slit to
    /// the other wall, and elsewhere to a random place. They are off by default, and a resumed chain
    /// keeps its own choice unless this is called.
    ///
    /// Ions that are strongly bound to a slit's walls need them, since the tuned step then never
    /// crosses the gap. They change the chain but not its equilibrium.
    /// [`DensityProfile::warnings`](crate::analysis::DensityProfile::warnings) tells whether a run can
    /// do without.
    pub fn jumps(mut self, jumps: bool) -> Self {
        self.jumps = Some(jumps);
        self
    }

    /// Continues the chain of a saved state. The state brings its own seed, replica, positions and
    /// steps, which replace any given here.
    ///
    /// The system may differ from the one that was saved, as with [`Simulation::set_system`].
    pub fn resume(mut self, state: State) -> Self {
        self.resume = Some(state);
        self
    }

    /// Chooses where trials are decided. The default is [`Backend::Auto`].
    pub fn backend(mut self, backend: Backend) -> Self {
        self.settings.backend = backend;
        self
    }

    /// Sets the most CPU threads to use. The default is one per core; small systems use fewer.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// Takes its threads from this pool, and starts no pool of its own. With the calling thread, it
    /// uses as many as the pool has, or as [`threads`](Self::threads) allows.
    ///
    /// Simulations may share a pool, and may run in its tasks. As in any call to rayon, a thread of
    /// the pool may then be given other tasks while it waits: hold no lock that those need.
    pub fn thread_pool(mut self, pool: Arc<ThreadPool>) -> Self {
        self.settings.pool = Some(pool);
        self
    }

    /// Forces an instruction set on the CPU. The default is [`InstructionSet::best`].
    pub fn instruction_set(mut self, instruction_set: InstructionSet) -> Self {
        self.settings.instruction_set = Some(instruction_set);
        self
    }

    /// Chooses how the pairs are summed. The default is [`Summation::Auto`].
    pub fn summation(mut self, summation: Summation) -> Self {
        self.settings.summation = summation;
        self
    }

    /// Lets [`Simulation::energy`] of 513 to 8,192 ions carry a [bound](Simulation::energy_bound)
    /// too, as that of more ions does, which makes it faster. By default it is exact. With
    /// periodic images this holds from 65 ions.
    pub fn bounded_energy(mut self, bounded: bool) -> Self {
        self.settings.bounded_energy = bounded;
        self
    }

    /// Chooses the GPU and how kernels are launched on it.
    pub fn cuda(mut self, options: CudaOptions) -> Self {
        self.settings.cuda = options;
        self
    }

    /// Places the ions and opens the back end.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, the start is invalid or cannot be made, the back end asked
    /// for is not available, or the sweeps would not fit in [memory](crate::memory).
    pub fn build(self) -> Result<Simulation, Error> {
        let system = self.system;
        let resumed = self.resume.as_ref();
        let association =
            self.association.unwrap_or(resumed.is_some_and(|s| s.association.is_some()));
        let jumps = self.jumps.unwrap_or(resumed.is_some_and(|state| state.jumps.is_some()));
        let engine = self.settings.engine(&system, association || jumps)?;
        let fresh = self.resume.is_none();
        let mut state = self.resume.unwrap_or_else(|| State {
            key: self.key,
            warm_up_sweeps: 0,
            sweeps: 0,
            positions: Vec::new(),
            steps: self.steps.map_or_else(|| Steps::tuned(&system), Steps::fixed),
            tallies: vec![Tally::default(); system.species().len()],
            association: None,
            jumps: None,
            decisions: Decisions::default(),
            running_energy: None,
            charges: None,
        });
        state.adopt(&system)?;
        for (wanted, tallies) in [(association, &mut state.association), (jumps, &mut state.jumps)]
        {
            if wanted != tallies.is_some() {
                *tallies = wanted.then(|| vec![Tally::default(); system.species().len()]);
            }
        }
        let placed = fresh && self.positions.is_none();
        if fresh {
            state.positions = match self.positions {
                Some(given) => given.into_iter().map(Into::into).collect(),
                None => start::place(&system, state.key.start())?,
            };
        }
        system.container().periods().wrap_all(&mut state.positions);
        let fields = Fields::new(&engine, &system, &self.settings);
        let self_energies = start::self_energies(&system, &fields.fixed, &state.positions)?;
        if !placed {
            start::check_overlaps(&system, &state.positions)?;
        }
        let executor = Executor::open(
            self.settings,
            engine,
            (&system, &state, &self_energies),
            &fields.fixed,
            None,
        )?;
        executor.start_energy(&system, &mut state)?;
        Ok(Simulation {
            proposal: Proposal::new(system.ion_count()),
            system,
            state,
            self_energies,
            fields,
            measured: Measured::default(),
            draws: Draws::default(),
            moves: Vec::new(),
            executor,
        })
    }
}
