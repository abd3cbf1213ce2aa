//! The Markov chain: propose on the host, decide in a back end, apply.

mod association;
mod builder;
mod change;
mod energy;
mod executor;
mod fields;
mod insert;
mod jumps;
mod probe;
mod propose;
mod state;
mod steps;

use std::fmt;
use std::hint::select_unpredictable;
use std::ops::{ControlFlow, Range};
use std::sync::{Arc, OnceLock};

use nalgebra::Point3;

use crate::engine::Engine;
use crate::field::Survey;
use crate::field::lattice::Kept;
use crate::geometry::either;
use crate::{Bounded, Error, Move, Report, System};
use association::Partners;
pub use builder::SimulationBuilder;
use executor::Executor;
use fields::Fields;
pub(crate) use insert::{Inserter, TestIon};
use propose::{Before, Draws, Proposal};
pub use state::State;
use steps::Tally;

/// A Metropolis chain over the configurations of a [`System`].
///
/// A sweep tries each ion once, in index order, and ends with any
/// [association moves](SimulationBuilder::association) and [jumps](SimulationBuilder::jumps). The chain
/// depends only on the total numbers of sweeps, not on how they are split between calls.
///
/// ```
/// use std::ops::ControlFlow;
/// use brush_host::{Backend, Shape, Simulation, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("Ca", 2.0, 2.5), 40)
///     .species(Species::new("Cl", -1.0, 2.0), 80)
///     .molarity(Shape::Cube, 0.05)
///     .bjerrum_length(7.1)
///     .build()?;
/// let start = Simulation::builder(system).seed(7);
///
/// let mut fast = start.clone().backend(Backend::Cpu).build()?;
/// let mut energies = Vec::new();
/// fast.run_with(20, |simulation| {
///     energies.push(simulation.energy());
///     ControlFlow::Continue(())
/// })?;
///
/// let mut plain = start.backend(Backend::Reference).build()?;
/// plain.run(20)?;
/// assert_eq!(fast.positions(), plain.positions());
/// # Ok::<(), brush_host::Error>(())
/// ```
pub struct Simulation {
    system: System,
    state: State,
    /// Each ion's energy with fixed ions and the external potential, in kT.
    self_energies: Vec<f64>,
    fields: Arc<Fields>,
    measured: Measured,
    draws: Draws,
    proposal: Proposal,
    moves: Vec<Move>,
    executor: Executor,
}

/// What has been worked out from the present positions.
#[derive(Default)]
struct Measured {
    /// The total energy, where there is no running one.
    energy: OnceLock<Bounded>,
    field: Kept,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    WarmUp,
    Production,
}

impl Simulation {
    /// Starts setting up a simulation of `system`.
    pub fn builder(system: System) -> SimulationBuilder {
        SimulationBuilder::new(system)
    }

    /// Runs sweeps that tune the steps, unless those were given or [`run`](Self::run) has frozen them.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn warm_up(&mut self, sweeps: u64) -> Result<(), Error> {
        self.warm_up_with(sweeps, |_| ControlFlow::Continue(()))
    }

    /// Like [`warm_up`](Self::warm_up), calling `after_sweep` after each sweep until it breaks.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn warm_up_with(
        &mut self,
        sweeps: u64,
        mut after_sweep: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        self.try_warm_up_with(sweeps, |simulation| Ok(after_sweep(simulation)))
    }

    /// The same with a callback that can fail, as in [`try_run_with`](Self::try_run_with).
    ///
    /// # Errors
    ///
    /// The callback's, and those of [`run`](Self::run).
    pub fn try_warm_up_with<E: From<Error>>(
        &mut self,
        sweeps: u64,
        after_sweep: impl FnMut(&Self) -> Result<ControlFlow<()>, E>,
    ) -> Result<(), E> {
        self.advance(Phase::WarmUp, sweeps, after_sweep)
    }

    /// Runs sweeps with the steps frozen.
    ///
    /// # Errors
    ///
    /// If the external potential returns NaN or the GPU fails. The last whole sweep is kept.
    pub fn run(&mut self, sweeps: u64) -> Result<(), Error> {
        self.run_with(sweeps, |_| ControlFlow::Continue(()))
    }

    /// Like [`run`](Self::run), calling `after_sweep` after each sweep until it breaks.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn run_with(
        &mut self,
        sweeps: u64,
        mut after_sweep: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        self.try_run_with(sweeps, |simulation| Ok(after_sweep(simulation)))
    }

    /// The same with a callback that can fail. The sweep before a failure stays done.
    ///
    /// ```
    /// # use std::ops::ControlFlow;
    /// # use brush_host::{Error, Shape, Simulation, Species, System, analysis::Series, xyz};
    /// # let salt = System::builder()
    /// #     .species(Species::new("Na", 1.0, 2.0), 10)
    /// #     .species(Species::new("Cl", -1.0, 2.0), 10);
    /// # let system = salt.molarity(Shape::Sphere, 0.1).bjerrum_length(7.1).build()?;
    /// let (mut energies, mut trajectory) = (Series::new(), Vec::new());
    /// Simulation::builder(system).build()?.try_run_with(10, |now| {
    ///     energies.push(now.energy())?;
    ///     xyz::write(&mut trajectory, now.system(), now.positions(), now.sweeps())?;
    ///     Ok::<_, Error>(ControlFlow::Continue(()))
    /// })?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The callback's, and those of [`run`](Self::run).
    pub fn try_run_with<E: From<Error>>(
        &mut self,
        sweeps: u64,
        after_sweep: impl FnMut(&Self) -> Result<ControlFlow<()>, E>,
    ) -> Result<(), E> {
        self.advance(Phase::Production, sweeps, after_sweep)
    }

    /// What is being simulated.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The ions' centres, in Å, species by species.
    pub fn positions(&self) -> &[Point3<f32>] {
        self.state.positions()
    }

    /// The fraction of each species' trials that were accepted: 0 before the first. The count
    /// restarts when warm-up ends, and with a new system or new steps.
    pub fn acceptance(&self) -> Vec<f64> {
        self.state.acceptance()
    }

    /// The same for [association moves](SimulationBuilder::association), if the chain makes them.
    pub fn association_acceptance(&self) -> Option<Vec<f64>> {
        self.state.association_acceptance()
    }

    /// The same for [jumps](SimulationBuilder::jumps).
    pub fn jump_acceptance(&self) -> Option<Vec<f64>> {
        self.state.jump_acceptance()
    }

    /// The edge of each species' trial cube, in Å.
    pub fn steps(&self) -> &[f64] {
        self.state.steps()
    }

    /// The number of sweeps done, warm-up apart.
    pub fn sweeps(&self) -> u64 {
        self.state.sweeps
    }

    /// The number of warm-up sweeps done.
    pub fn warm_up_sweeps(&self) -> u64 {
        self.state.warm_up_sweeps
    }

    /// What became of each ion's trial in the last sweep, association moves and jumps apart. It is
    /// empty before the first sweep, and after one that failed.
    pub fn last_moves(&self) -> &[Move] {
        &self.moves
    }

    /// Which back end runs the chain, why, and how its trials were decided.
    pub fn report(&self) -> Report {
        Report { decisions: self.state.decisions, ..self.executor.opened.report.clone() }
    }

    /// A snapshot from which the chain can be resumed.
    pub fn state(&self) -> State {
        self.state.clone()
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.executor.engine
    }

    /// The present configuration, for measuring.
    pub(crate) fn survey(&self) -> Survey<'_> {
        let (system, positions) = (&self.system, &self.state.positions[..]);
        let (plans, kept) = (&self.fields.plans, &self.measured.field);
        Survey { engine: self.engine(), system, positions, plans, kept }
    }

    fn advance<E: From<Error>>(
        &mut self,
        phase: Phase,
        sweeps: u64,
        mut after_sweep: impl FnMut(&Self) -> Result<ControlFlow<()>, E>,
    ) -> Result<(), E> {
        for _ in 0..sweeps {
            self.measured = Measured::default();
            let outcome = self.sweep(phase);
            self.executor.opened.decider.end_sweep();
            outcome.inspect_err(|_| self.moves.clear())?;
            if after_sweep(self)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Makes a whole sweep, or fails and leaves the state as it was.
    fn sweep(&mut self, phase: Phase) -> Result<(), Error> {
        let index = self.state.next_sweep();
        self.displace(index)?;
        let has_more = self.state.has_further_passes();
        let before = has_more.then(|| (self.state.clone(), self.self_energies.clone()));
        self.apply(phase);
        let Some(before) = before else { return Ok(()) };
        let outcome = self.associate(index).and_then(|()| self.jump(index));
        outcome.inspect_err(|_| (self.state, self.self_energies) = before)
    }

    /// Proposes and decides the ordinary pass.
    fn displace(&mut self, index: u64) -> Result<(), Error> {
        let Self { system, state, self_energies, fields, draws, proposal, moves, executor, .. } =
            self;
        let Executor { engine, ions, opened, .. } = executor;
        let (count, positions) = (system.ion_count(), &state.positions[..]);
        let before = Before { engine, system, fixed: &fields.fixed, positions, self_energies };
        draws.fill(engine, state.key, index, count);
        proposal.propose(before, &state.steps.sizes, draws)?;
        moves.clear();
        moves.resize(count, Move::REJECTED);
        let meanwhile = &mut || draws.fill(engine, state.key, index + 1, count);
        opened.decider.decide(&proposal.pass(before, ions), moves, meanwhile)
    }

    fn apply(&mut self, phase: Phase) {
        let Self { system, state, self_energies, proposal, moves, .. } = self;
        if phase == Phase::Production && (state.sweeps == 0 || state.steps.windows.is_some()) {
            state.steps.freeze();
            state.restart_tallies();
        }
        for species in 0..system.species().len() {
            let ions = system.ions_of(species);
            let tally = accept(state, self_energies, (proposal, moves), ions);
            state.tallies[species].add(tally);
            state.steps.tune(system, species, tally);
        }
        state.add_changes(moves);
        match phase {
            Phase::WarmUp => state.warm_up_sweeps += 1,
            Phase::Production => state.sweeps += 1,
        }
    }

    /// If the chain makes association moves, one pass of them for each species that has partners.
    fn associate(&mut self, index: u64) -> Result<(), Error> {
        for species in 0..self.state.association.as_ref().map_or(0, Vec::len) {
            let Self { system, state: State { key, positions, .. }, .. } = &*self;
            let partners =
                (system.counts()[species] > 0).then(|| Partners::of(system, species, positions));
            let (Some(partners), key) = (partners.flatten(), *key) else { continue };
            self.further_pass(
                species..species + 1,
                |state| &mut state.association,
                |proposal, before| {
                    partners.propose(proposal, before, species, |ion| {
                        key.association(index, species, ion)
                    })
                },
            )?;
        }
        Ok(())
    }

    /// One pass of jumps, if the chain makes them.
    fn jump(&mut self, index: u64) -> Result<(), Error> {
        let (Some(_), key) = (&self.state.jumps, self.state.key) else { return Ok(()) };
        self.further_pass(
            0..self.system.species().len(),
            |state| &mut state.jumps,
            |proposal, before| jumps::propose(proposal, before, |ion| key.jumps(index, ion)),
        )
    }

    /// Proposes, decides and applies a pass in which these `species` have trials.
    fn further_pass(
        &mut self,
        species: Range<usize>,
        tallies: fn(&mut State) -> &mut Option<Vec<Tally>>,
        propose: impl FnOnce(&mut Proposal, Before<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { system, state, self_energies, fields, proposal, executor, .. } = self;
        let (Executor { engine, ions, opened, .. }, positions) = (executor, &state.positions[..]);
        let before = Before { engine, system, fixed: &fields.fixed, positions, self_energies };
        propose(proposal, before)?;
        let mut moves = vec![Move::REJECTED; system.ion_count()];
        opened.decider.decide(&proposal.pass(before, ions), &mut moves, &mut || ())?;
        for species in species {
            let tally = accept(state, self_energies, (proposal, &moves), system.ions_of(species));
            tallies(state).iter_mut().for_each(|tallies| tallies[species].add(tally));
        }
        state.add_changes(&moves);
        Ok(())
    }
}

/// Moves those of `ions` whose trials were accepted. That cannot be foreseen, so nothing branches.
fn accept(
    state: &mut State,
    self_energies: &mut [f64],
    (proposal, moves): (&Proposal, &[Move]),
    ions: Range<usize>,
) -> Tally {
    let (moves, mut accepted) = (&moves[ions.clone()], 0);
    state.decisions.count(&proposal.thresholds[ions.clone()], moves);
    let old = state.positions[ions.clone()].iter_mut().zip(&mut self_energies[ions.clone()]);
    let new = proposal.trials[ions.clone()].iter().zip(&proposal.self_energies[ions]);
    for (((position, energy), (&trial, trial_energy)), outcome) in old.zip(new).zip(moves) {
        *position = either(outcome.accepted, trial, *position);
        let bits = select_unpredictable(outcome.accepted, trial_energy.to_bits(), energy.to_bits());
        *energy = f64::from_bits(bits);
        accepted += u64::from(outcome.accepted);
    }
    Tally { tried: moves.len() as u64, accepted }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Simulation")
            .field("system", &self.system)
            .field("sweeps", &self.sweeps())
            .field("report", &self.report())
            .finish_non_exhaustive()
    }
}
