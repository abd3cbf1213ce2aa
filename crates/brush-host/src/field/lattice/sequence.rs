//! A lattice sum that takes trials one after another.
//!
//! It holds either all ions, or only what a batch's moves have changed. In the second case an ion
//! leaves by adding its hole, which takes it out of a reading of all ions.

use std::sync::Arc;

use super::both::Both;
use super::near::Scratch;
use super::plan::Plan;
use super::ripple::Ripple;
use super::sum::LatticeSum;
use crate::Bounded;
use crate::engine::Engine;
use crate::field::{Effect, Query, Trial};
use crate::geometry::{contact, widen};
use crate::system::Charge;

pub(crate) struct Sequence {
    /// It keeps the cells and the books. Its waves have gone to the ripple.
    sum: LatticeSum,
    ripple: Ripple,
    holds_all: bool,
    scratch: Scratch,
}

impl Sequence {
    /// One that holds all ions.
    pub(super) fn of_all(
        engine: &Engine,
        plan: &Arc<Plan>,
        ions: impl Iterator<Item = Charge>,
    ) -> Self {
        Self::new(engine, LatticeSum::new(engine, plan, ions), true)
    }

    /// One that holds only its moves.
    pub(super) fn of_moves(engine: &Engine, plan: &Arc<Plan>) -> Self {
        Self::new(engine, LatticeSum::new(engine, plan, std::iter::empty()), false)
    }

    fn new(engine: &Engine, mut sum: LatticeSum, holds_all: bool) -> Self {
        let waves = std::mem::take(&mut sum.waves);
        Self {
            ripple: Ripple::new(engine, &sum.plan, &waves),
            sum,
            holds_all,
            scratch: Scratch::default(),
        }
    }

    /// Forgets all moves.
    pub(super) fn clear(&mut self) {
        self.sum.clear();
        self.ripple.clear();
    }

    /// Gets ready for the next few trials, at most [`AHEAD`](super::ripple::AHEAD).
    pub(super) fn prepare(&mut self, engine: &Engine, trials: &[Trial]) {
        self.ripple.prepare(engine, trials);
    }

    /// Begins the trial that has this `place` among the prepared ones, and gives its effect at the
    /// first stage. That is `None` if it holds all ions, and the trial overlaps one.
    #[inline]
    pub(super) fn open(&mut self, engine: &Engine, trial: &Trial, place: usize) -> Option<Effect> {
        match self.holds_all {
            true => self.sum.hide(trial[0]),
            false => self.sum.put(trial[0].charge(), trial[0].tag),
        }
        let near = self.near(engine, trial, 0)?;
        let change = self.ripple.open(engine, place);
        Some(near + self.smooth(trial, 0, change))
    }

    /// The effect of the open trial at a later stage.
    pub(super) fn refine(&mut self, engine: &Engine, trial: &Trial, stage: usize) -> Effect {
        let near = self.near(engine, trial, stage).expect("every stage finds the same overlaps");
        near + self.smooth(trial, stage, self.ripple.change(engine, stage))
    }

    /// Ends the open trial.
    #[inline]
    pub(super) fn close(&mut self, &[out, into]: &Trial, accepted: bool) {
        match (self.holds_all, accepted) {
            (true, _) => self.sum.show(out, if accepted { into.position } else { out.position }),
            (false, true) => self.sum.put(into.charge(), into.tag),
            (false, false) => self.sum.take_back(out),
        }
        if accepted {
            self.ripple.accept();
            self.sum.count(2.0 * out.valence.abs(), 2);
        }
    }

    #[inline]
    fn near(&mut self, engine: &Engine, trial: &Trial, stage: usize) -> Option<Effect> {
        let mut queries =
            [trial[0].query(0), Query::hard(widen(trial[1].position), trial[1].radius)];
        if !self.holds_all {
            queries[1] = Query::new(queries[1].position, queries[1].radius);
        }
        let (own, mut total) = (&self.sum.plan.stages[stage], Effect::default());
        for layer in &self.sum.layers {
            let (grid, part) = (&layer.grid, &own.part);
            let range = part.range(contact(trial[1].radius, layer.radius));
            let effect = if own.is_narrow && grid.is_one_visit(range) {
                let (guests, list) = (&layer.cells[0], &mut self.scratch.narrow);
                engine.run(Both { grid, part, guests, trial, queries: &queries, list })?
            } else {
                let new = layer.near(engine, own, &queries[1], &mut self.scratch)?;
                Effect::of(trial, [layer.near(engine, own, &queries[0], &mut self.scratch)?, new])
            };
            total = total + effect;
        }
        Some(total)
    }

    #[inline]
    fn smooth(&self, [out, _]: &Trial, stage: usize, value: f64) -> Effect {
        // The trial's own two charges are in S′, and meet each other.
        let own = 2.0 * out.valence.abs();
        let bound =
            own * self.sum.smooth_bound(stage, own) + 2.0 * self.sum.squares_bound(stage, own);
        Effect::clear(Bounded { value, bound })
    }
}
