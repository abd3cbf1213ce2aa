//! Plans the tiers that decide a system's trials. docs/periodic.md has the method.
//!
//! The sums are built afresh for each sweep, so rounding never outlives one, and a resumed run takes
//! the same path through the tiers as an unbroken one.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use super::Lattice;
use super::batch::BatchSums;
use super::crowding::ByCrowding;
use super::demand::{Demand, Way};
use super::plan::Plan;
use super::sequence::Sequence;
use super::sum::LatticeSum;
use crate::System;
use crate::engine::Engine;
use crate::field::{CoulombField, Effect, Move, Pass, Tier};
use crate::system::Charge;

/// What the waves may leave out of a typical ion's ΔE at the first stage, in kT: once for the ions
/// as they stood before a batch, and at most once more for its moves.
const FIRST_BOUND: f64 = 0.015;

/// With more ions than this, one trial's guests and waves have outgrown the first cache. Batches are then
/// as fast on one thread, and can use more.
const IN_TURN_LIMIT: f64 = 2500.0;

pub(crate) struct Tiers {
    lattice: Lattice,
    /// For all ions, read at one trial.
    demand: Demand,
    converged: OnceLock<Arc<Plan>>,
    stages: ByCrowding<Stages>,
    /// Whether trials go in batches, if that is not left to their cost.
    pub batched: Option<bool>,
}

enum Stages {
    InTurn(Arc<Plan>),
    /// The live trials in a batch, and the plans for all ions and for a batch's moves.
    InBatches(usize, [Arc<Plan>; 2]),
}

/// The sums of one sweep.
pub(crate) enum Underway {
    InTurn(Sequence),
    InBatches(BatchSums),
}

impl Tiers {
    pub fn new(system: &System) -> Self {
        let (count, magnitude) = (system.ion_count(), system.total_magnitude());
        let tolerance = 0.5 * FIRST_BOUND * count as f64 / (system.bjerrum_length() * magnitude);
        Self {
            lattice: Lattice::of(system.container(), 0.0),
            demand: Demand::once(count, magnitude, 2, tolerance),
            converged: OnceLock::new(),
            stages: ByCrowding::default(),
            batched: None,
        }
    }

    fn plan(&self, crowding: f64) -> (Stages, f64) {
        let Demand { count, magnitude, .. } = self.demand;
        // The converged sum costs N, so it must be the rarer the more ions there are.
        let refinement = Some(1.5 + 0.5 * libm::log(count));
        let common = Demand { refinement, crowding, ..self.demand };
        // Each ion enters once. One at a time, a wave is dearer than in a batch.
        let in_turn = Demand { passes: 2.5, way: Way::InTurn, ..common };
        // A larger batch wakes the threads less often, but its moves are followed by one.
        let size = (4.0 * count.sqrt()).max(32.0).min(count);
        // A trial is read twice, enters once, and moves about every second time, all in whole matrices.
        let all = Demand { passes: 3.4, way: Way::Brushed(2.0 * size), ..common };
        let moves = Demand { count: 0.5 * size, magnitude: magnitude * size / count, ..in_turn };

        let lattice =
            self.lattice.allowing(common.last_beta(common.beta(self.lattice.size[0])) - 2.0);
        let [in_turn, all, moves] = [in_turn, all, moves].map(|demand| demand.cheapest(lattice));
        match self.batched.unwrap_or(count > IN_TURN_LIMIT || all.cost + moves.cost < in_turn.cost)
        {
            true => {
                (Stages::InBatches(size as usize, [all, moves].map(Plan::from_choice)), all.reach)
            }
            false => (Stages::InTurn(Plan::from_choice(in_turn)), in_turn.reach),
        }
    }
}

impl Underway {
    pub fn new(Converged { engine, tiers, pass }: Converged<'_>) -> Self {
        let heights = pass.positions.iter().map(|at| f64::from(at[2]));
        let ions = pass.positions.iter().enumerate().map(|(ion, &at)| pass.ions.charge(ion, at));
        match tiers.stages.get(tiers.lattice, heights, |crowding| tiers.plan(crowding)) {
            Stages::InTurn(plan) => Self::InTurn(Sequence::of_all(engine, plan, ions)),
            Stages::InBatches(size, plans) => {
                Self::InBatches(BatchSums::new(engine, (*size, plans), ions))
            }
        }
    }
}

/// The last tier: the converged sum over all other ions, built afresh for each trial.
#[derive(Clone, Copy)]
pub(crate) struct Converged<'a> {
    pub engine: &'a Engine,
    pub tiers: &'a Tiers,
    pub pass: &'a Pass<'a>,
}

impl Converged<'_> {
    /// The change of an ion's trial, given the `moves` of those before it. Its guess stays.
    pub(super) fn sum_all(&self, ion: usize, moves: &[Move]) -> Move {
        let Self { engine, tiers, pass } = *self;
        let plan = tiers
            .converged
            .get_or_init(|| Plan::new(tiers.lattice, Demand { tolerance: 0.0, ..tiers.demand }));
        let standing =
            |other| -> Charge { pass.ions.charge(other, pass.standing(other, ion, moves)) };
        let others = (0..moves.len()).filter(|&other| other != ion).map(standing);
        let trial = pass.trial(ion);
        let queries = trial.map(|passage| passage.query(ion));
        let change = match LatticeSum::new(engine, plan, others).read(engine, 0, &queries)[..] {
            [Some(old), Some(new)] => pass.guess(ion, Effect::of(&trial, [old, new]), Tier::Direct),
            _ => Move::REJECTED,
        };
        Move { accepted: moves[ion].accepted, ..change }
    }
}

/// By itself it takes one trial for a batch, and guesses that it is rejected. The driver turns that
/// guess where it is wrong.
impl CoulombField for Converged<'_> {
    type Error = Infallible;

    fn guess(&mut self, first: usize, moves: &mut [Move]) -> Result<usize, Infallible> {
        let (members, end) = self.pass.batch(first, 1);
        members.into_iter().for_each(|ion| moves[ion] = self.sum_all(ion, moves));
        Ok(end)
    }

    fn prove(&mut self, _: &[usize], _: &mut [Move]) -> Result<(), Infallible> {
        unreachable!("every estimate is of the last tier")
    }

    fn revise(&mut self, _: &[usize], _: &mut [Move]) -> Result<(), Infallible> {
        Ok(())
    }
}
