//! Decides trials in a periodic cell or a slit. docs/periodic.md has the method.
//!
//! The sum of all ions is built afresh for each sweep, so rounding never outlives one, and a resumed
//! run takes the same path through the tiers as an unbroken one.

mod batch;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::{ENERGY_TOLERANCE, fluctuation};
use crate::backend::{Decide, Ions, Move, Sweep};
use crate::engine::Engine;
use crate::ewald::{Charge, Demand, Lattice, Moved, Plan, Probe, Sum, Trial};
use crate::geometry::{POINT, either, widen};
use crate::{Bounded, Error, System};
use batch::Batch;

/// What the waves may leave out of a typical ion's ΔE at the first stage, in kT: once for the ions
/// as they stood before a batch, and at most once more for its moves.
const FIRST_BOUND: f64 = 0.015;

pub(crate) struct Periodic {
    engine: Arc<Engine>,
    system: System,
    ions: Arc<Ions>,
    /// For the converged sum at one trial.
    converged: Arc<Plan>,
    /// `None` if that sum decides every trial.
    stages: Option<Stages>,
}

struct Stages {
    /// The live trials in a batch.
    batch: usize,
    /// For all ions, and for a batch's moves.
    all: Arc<Plan>,
    moves: Arc<Plan>,
}

impl Stages {
    fn new(system: &System, lattice: Lattice) -> Self {
        let (count, magnitude) = (system.ion_count() as f64, system.total_magnitude());
        // A larger batch wakes the threads less often, but its moves are followed by one.
        let batch = (4.0 * count.sqrt()).max(32.0).min(count);
        let tolerance = 0.5 * FIRST_BOUND * count / (system.bjerrum_length() * magnitude);
        // The converged sum costs N, so it must be the rarer the more ions there are.
        let refinement = Some(1.5 + 0.5 * libm::log(count));
        // A trial is read twice, enters once, and moves about every second time.
        let all = Demand {
            count,
            magnitude,
            readings: 2.0,
            passes: 4.0,
            tolerance,
            refinement,
            hosts: Some(2.0 * batch),
        };
        // Following the moves one by one makes a wave dearer.
        let (count, magnitude) = (0.5 * batch, magnitude * batch / count);
        let moves = Demand { count, magnitude, passes: 6.0, hosts: None, ..all };
        Self {
            batch: batch as usize,
            all: Plan::new(lattice, all),
            moves: Plan::new(lattice, moves),
        }
    }
}

impl Periodic {
    pub fn new(is_direct: bool, system: &System, ions: &Arc<Ions>, engine: &Arc<Engine>) -> Self {
        let lattice = Lattice::of(system.container(), 0.0);
        let once = Demand::once(system.ion_count(), system.total_magnitude(), 2, 0.0);
        Self {
            engine: engine.clone(),
            system: system.clone(),
            ions: ions.clone(),
            converged: Plan::new(lattice, once),
            stages: (!is_direct).then(|| Stages::new(system, lattice)),
        }
    }

    fn charge(&self, ion: usize, position: [f32; 3]) -> Charge {
        let Ions { valence, radius, .. } = &*self.ions;
        Charge { position: widen(position), valence: valence[ion], radius: radius[ion] }
    }

    fn trial(&self, sweep: &Sweep<'_>, ion: usize) -> Trial {
        (self.charge(ion, sweep.positions[ion]), widen(sweep.trials[ion]))
    }

    /// At an ion's old position and at its trial, while the ions from `first` to it may yet move.
    fn probes(&self, sweep: &Sweep<'_>, first: usize, ion: usize) -> [Probe; 2] {
        let (Charge { position: old, radius, .. }, position) = self.trial(sweep, ion);
        [Probe::new(old, POINT), Probe { position, radius, leaving: first as u32..=ion as u32 }]
    }

    /// In kT per e/Å.
    fn coupling(&self, ion: usize) -> f64 {
        self.ions.bjerrum_length * self.ions.valence[ion]
    }

    /// Decides a trial by the converged sum over all other ions, given the `moves` of those before it.
    fn sum_all(&self, sweep: &Sweep<'_>, ion: usize, moves: &[Move]) -> Move {
        let others = (0..moves.len()).filter(|&other| other != ion).map(|other| {
            let has_moved = other < ion && moves[other].accepted;
            self.charge(other, either(has_moved, sweep.trials[other], sweep.positions[other]))
        });
        let probes = self.probes(sweep, ion, ion);
        match Sum::new(&self.engine, &self.converged, others).read(&self.engine, 0, &probes)[..] {
            [Some(old), Some(new)] if new.touches == 0 => {
                let change = self.coupling(ion) * (new.potential.value - old.potential.value);
                Move::exact(change < sweep.thresholds[ion], change)
            }
            _ => Move::REJECTED,
        }
    }
}

impl Decide for Periodic {
    fn decide(
        &mut self,
        sweep: &Sweep<'_>,
        moves: &mut [Move],
        _meanwhile: &mut dyn FnMut(),
    ) -> Result<(), Error> {
        let mut live = (0..moves.len()).filter(|&ion| sweep.is_live(ion)).peekable();
        let (engine, Some(stages)) = (&*self.engine, &self.stages) else {
            live.for_each(|ion| moves[ion] = self.sum_all(sweep, ion, moves));
            return Ok(());
        };
        let charges = (0..moves.len()).map(|ion| self.charge(ion, sweep.positions[ion]));
        let mut all = Sum::new(engine, &stages.all, charges);
        let mut moved = Moved::new(engine, &stages.moves);
        let mut accepted = Vec::new();
        while live.peek().is_some() {
            let members = Vec::from_iter(live.by_ref().take(stages.batch));
            let probes =
                Vec::from_iter(members.iter().flat_map(|&ion| self.probes(sweep, members[0], ion)));
            let near = all.shift_and_brush(engine, &accepted, &probes);
            Batch { decider: self, all: &all, sweep, members: &members }
                .decide(&near, &mut moved, moves);
            accepted.clear();
            accepted.extend(
                members
                    .into_iter()
                    .filter(|&ion| moves[ion].accepted)
                    .map(|ion| (ion, self.trial(sweep, ion))),
            );
        }
        Ok(())
    }

    fn pair_energy(&self, positions: &[[f32; 3]]) -> Result<f64, Error> {
        Ok(energy(&self.engine, &self.system, positions, false).value)
    }
}

/// The energy of the mobile ions and their images in kT: converged, unless it `may_be_rough`.
pub(super) fn energy(
    engine: &Engine,
    system: &System,
    positions: &[[f32; 3]],
    may_be_rough: bool,
) -> Bounded {
    let (plan, tolerance) = match may_be_rough {
        true => (&system.memo().bounded_energy, 0.25 * ENERGY_TOLERANCE * fluctuation(system)),
        false => (&system.memo().exact_energy, 0.0),
    };
    let plan = plan.get_or_init(|| system.energy_plan(tolerance, 0.0));
    system.lattice_energy((engine, plan), positions.iter().copied().map(widen))
}
