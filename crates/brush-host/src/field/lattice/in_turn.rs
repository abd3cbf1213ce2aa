//! A pass over a small lattice sum, one trial after another. A batch ends at its first doubt, so no
//! guess ever rests on a wrong one.

use std::convert::Infallible;

use super::ripple::AHEAD;
use super::sequence::Sequence;
use super::tiers::Converged;
use crate::field::{CoulombField, Move, Tier, Trial};

pub(crate) struct InTurn<'a> {
    sequence: &'a mut Sequence,
    last: Converged<'a>,
    /// The trials that have been prepared, and the place of the next among them.
    ahead: Vec<Trial>,
    place: usize,
    /// The ion after those.
    next: usize,
    /// The trial that was left in doubt.
    open: Option<Trial>,
}

impl Sequence {
    /// It must hold all ions.
    pub fn over<'a>(&'a mut self, last: Converged<'a>) -> InTurn<'a> {
        InTurn {
            sequence: self,
            last,
            ahead: Vec::with_capacity(AHEAD),
            place: 0,
            next: 0,
            open: None,
        }
    }
}

impl InTurn<'_> {
    /// Closes the trial that was left in doubt.
    pub fn finish(&mut self, moves: &[Move]) {
        if let Some(trial) = self.open.take() {
            self.sequence.close(&trial, moves[trial[0].tag.index()].accepted);
        }
    }
}

impl CoulombField for InTurn<'_> {
    type Error = Infallible;

    fn guess(&mut self, _: usize, moves: &mut [Move]) -> Result<usize, Infallible> {
        self.finish(moves);
        let Converged { engine, pass, .. } = self.last;
        loop {
            if self.place == self.ahead.len() {
                let live = (self.next..moves.len()).filter(|&ion| pass.is_live(ion));
                self.ahead.clear();
                self.ahead.extend(live.take(AHEAD).map(|ion| pass.trial(ion)));
                let Some([last, _]) = self.ahead.last() else { return Ok(moves.len()) };
                (self.place, self.next) = (0, last.tag.index() + 1);
                self.sequence.prepare(engine, &self.ahead);
            }
            let (trial, tier) = (&self.ahead[self.place], Tier::Stage(0));
            let (ion, effect) =
                (trial[0].tag.index(), self.sequence.open(engine, trial, self.place));
            let guess =
                effect.map_or(Move::overlapping(tier), |effect| pass.guess(ion, effect, tier));
            (moves[ion], self.place) = (guess, self.place + 1);
            if effect.is_some() && pass.verdict(ion, guess.change).is_none() {
                self.open = Some(*trial);
                return Ok(ion + 1);
            }
            self.sequence.close(trial, guess.accepted);
        }
    }

    fn prove(&mut self, doubtful: &[usize], moves: &mut [Move]) -> Result<(), Infallible> {
        let (Converged { engine, pass, .. }, ion) = (self.last, doubtful[0]);
        moves[ion] = match self.open.filter(|_| moves[ion].tier == Tier::Stage(0)) {
            Some(trial) => pass.guess(ion, self.sequence.refine(engine, &trial, 1), Tier::Stage(1)),
            None => self.last.sum_all(ion, moves),
        };
        Ok(())
    }

    fn revise(&mut self, _: &[usize], _: &mut [Move]) -> Result<(), Infallible> {
        Ok(())
    }
}
