//! Makes a batch's decisions final, in order, and repairs what a wrong guess did to later trials.

use super::super::packed::{Packed, Probe, at_both};
use super::batch::{Batch, Trial};
use super::near::{Room, term};
use crate::Bounded;
use crate::backend::{Move, Sweep, Tier};
use crate::engine::Engine;
use crate::geometry::{contact, overlap};

/// The ions that a thread takes at a time in the f64 sum.
const SHARE: usize = 4096;

/// The trials that a thread corrects at a time.
const TRIALS: usize = 128;

/// Corrections seldom tip further trials. After so many rounds, the rest is left to the repair.
const ROUNDS: usize = 3;

impl Batch<'_> {
    /// Proves the `open` trials, each given with what earlier moves add. Guesses that this shows to
    /// be wrong are turned, and all later trials are corrected at once. It only spares
    /// [`repair`](Self::repair) work, which that would do on one thread.
    pub fn guess_again(
        &self,
        engine: &Engine,
        trials: &mut [Trial],
        mut open: Vec<(usize, Bounded)>,
    ) {
        for _ in 0..ROUNDS {
            self.prove(engine, trials, open.clone());
            let mut turned = Vec::new();
            for (slot, earlier) in open {
                let (settled, trial) =
                    (self.settled(slot, &trials[slot], earlier), &mut trials[slot]);
                if settled.is_some_and(|settled| settled.accepted != trial.guess) {
                    trial.guess = !trial.guess;
                    turned.push((self.members[slot], trial.guess));
                }
            }
            if turned.is_empty() {
                return;
            }
            let mut parts = vec![Vec::new(); trials.len().div_ceil(TRIALS)];
            let shares = trials.chunks_mut(TRIALS).zip(&mut parts).enumerate();
            engine.for_each(
                shares,
                || (),
                |(), (index, (trials, open))| {
                    let each = (index * TRIALS..).zip(trials);
                    open.extend(
                        each.filter_map(|(slot, trial)| self.correct(slot, trial, &turned)),
                    );
                },
            );
            open = parts.concat();
        }
    }

    /// Takes in the ions whose guesses were `turned`, each with its new guess. Returns the trial
    /// unless its own guess is then proven right, or is beyond proof.
    fn correct(
        &self,
        slot: usize,
        trial: &mut Trial,
        turned: &[(usize, bool)],
    ) -> Option<(usize, Bounded)> {
        let ion = self.members[slot];
        let before = &turned[..turned.partition_point(|&(other, _)| other < ion)];
        for &(other, moves) in before {
            let earlier =
                trial.earlier.filter(|_| !self.touches(ion, other, self.sweep.trials[other]));
            let sign = if moves { 1.0 } else { -1.0 };
            trial.earlier = earlier.map(|sum| sum + self.effect(ion, other).scaled(sign));
        }
        let earlier = trial.earlier.filter(|_| !before.is_empty())?;
        let settled = self.settled(slot, trial, earlier);
        settled.is_none_or(|settled| settled.accepted != trial.guess).then_some((slot, earlier))
    }

    /// Writes the members' `moves`, which hold those of all ions before them.
    pub fn repair(&self, engine: &Engine, trials: &mut [Trial], moves: &mut [Move]) {
        let mut wrong = Vec::new();
        for (slot, &ion) in self.members.iter().enumerate() {
            moves[ion] = self.decide(engine, (slot, trials), &wrong, moves);
            if moves[ion].accepted != trials[slot].guess {
                wrong.push(ion);
            }
        }
    }

    fn decide(
        &self,
        engine: &Engine,
        (slot, trials): (usize, &mut [Trial]),
        wrong: &[usize],
        moves: &[Move],
    ) -> Move {
        loop {
            let Some(earlier) = self.earlier(slot, &trials[slot], wrong, moves) else {
                return Move { tier: Tier::Stage(0), ..Move::REJECTED };
            };
            let settled = self.settled(slot, &trials[slot], earlier).or_else(|| {
                self.prove(engine, trials, vec![(slot, earlier)]);
                self.settled(slot, &trials[slot], earlier)
            });
            if let Some(settled) = settled {
                return settled;
            }
            // The f32 sum from the guesses may be all that leaves it open.
            if trials[slot].earlier.take().is_none() {
                return self.sum_all(engine, self.members[slot], moves);
            }
        }
    }

    /// What the batch's earlier moves truly add to a trial's change in potential, in e/Å, given the
    /// ions that were guessed `wrong`. `None` if the trial overlaps an ion.
    fn earlier(
        &self,
        slot: usize,
        trial: &Trial,
        wrong: &[usize],
        moves: &[Move],
    ) -> Option<Bounded> {
        if trial.room == Room::Blocked {
            return None;
        }
        let ion = self.members[slot];
        // Without a sum from the guesses, all earlier trials are gone through afresh.
        let others = if trial.earlier.is_some() { wrong } else { &self.members[..slot] };
        if others.iter().any(|&other| self.touches(ion, other, self.standing(other, moves))) {
            return None;
        }
        let effect = |&other: &usize| match (moves[other].accepted, trial.earlier) {
            (true, _) => self.effect(ion, other),
            (false, Some(_)) => self.effect(ion, other).scaled(-1.0),
            (false, None) => Bounded::default(),
        };
        Some(trial.earlier.unwrap_or_default() + others.iter().map(effect).sum())
    }

    /// Whether an ion's trial overlaps another ion that stands `at` a point.
    fn touches(&self, ion: usize, other: usize, at: [f32; 3]) -> bool {
        let radius = &self.ions().radius;
        overlap(self.sweep.trials[ion], at, contact(radius[ion], radius[other]))
    }

    /// What another ion's move adds to an ion's change in potential, in e/Å.
    fn effect(&self, ion: usize, other: usize) -> Bounded {
        let Sweep { positions, trials, .. } = self.sweep;
        let from = |at: [f32; 3]| {
            let to = |point| term(self.ions().valence[other], point, at);
            // As in a reading, a place that the trial overlaps adds nothing there.
            let new =
                if self.touches(ion, other, at) { Bounded::default() } else { to(trials[ion]) };
            new - to(positions[ion])
        };
        from(trials[other]) - from(positions[other])
    }

    fn standing(&self, ion: usize, moves: &[Move]) -> [f32; 3] {
        if moves[ion].accepted { self.sweep.trials[ion] } else { self.sweep.positions[ion] }
    }

    /// Decides a trial by the f64 sum over all ions.
    #[cold]
    fn sum_all(&self, engine: &Engine, ion: usize, moves: &[Move]) -> Move {
        let (ions, sweep) = (self.ions(), self.sweep);
        let probes = Probe::both(sweep.positions[ion], sweep.trials[ion], ions.radius[ion]);
        let starts = Vec::from_iter((0..moves.len()).step_by(SHARE));
        let scratch = <(Vec<_>, Packed)>::default;
        let parts = engine.map(&starts, scratch, |(positions, guests), _, &start| {
            let share = start..moves.len().min(start + SHARE);
            positions.clear();
            positions.extend_from_slice(&sweep.positions[share.clone()]);
            for (other, position) in (start..ion).zip(positions.iter_mut()) {
                *position = self.standing(other, moves);
            }
            guests.fill(ions, start, positions);
            if share.contains(&ion) {
                guests.hide(ion - start);
            }
            let sums = at_both::<f64>(engine, ions, probes, guests);
            sums.map_or(f64::INFINITY, |[old, new]| new.value - old.value)
        });
        let change = ions.bjerrum_length * ions.valence[ion] * parts.iter().sum::<f64>();
        Move::exact(change.is_finite() && change < sweep.thresholds[ion], change)
    }
}
