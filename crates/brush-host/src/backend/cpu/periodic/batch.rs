//! Guess, prove and repair, for a batch of trials in a periodic container.
//!
//! ```text
//! read:    for i in batch, at once:  outside[i] = the sum of all ions at trial_i, less that at old_i
//! guess:   for i in batch, in turn:  guess[i] = l_B z_i (outside[i] + the earlier moves) < threshold[i]
//! prove:   for each doubtful i, at once:  read outside[i] again, at the second stage
//! repair:  at the first guess that proves wrong, pin the right decision, and guess again
//! ```
//!
//! A reading depends on no guess. Reading and proving are flat lists of points against one sum, and
//! guessing needs only the batch's own trials, so each step could be a kernel by itself.

use std::sync::{Mutex, OnceLock, PoisonError};

use super::Periodic;
use crate::backend::{Move, Sweep, Tier};
use crate::engine::{Engine, wait_for};
use crate::ewald::{Moved, Reading, Sum, Table};
use crate::geometry::widen;
use crate::{Bounded, span};

/// The trials for which a thread reads the waves, guesses and proves, while others read on.
const GROUP: usize = 16;

const OVERLAPS: Move = Move { tier: Tier::Stage(0), ..Move::REJECTED };

pub(super) struct Batch<'a> {
    pub decider: &'a Periodic,
    /// All ions, as they stood before the batch.
    pub all: &'a Sum,
    pub sweep: &'a Sweep<'a>,
    /// The ions whose trials are decided, in ascending order.
    pub members: &'a [usize],
}

/// A trial that overlaps no ion but those that may move away first.
struct Open {
    ion: usize,
    /// What `all` gives at the trial position, less its potential at the old one.
    outside: Reading,
    /// The stage that this was read at.
    stage: u8,
    /// What the earlier moves add at the second stage, while the guess is in doubt.
    doubt: Option<Bounded>,
}

impl Open {
    /// From the readings at its old and its new position, unless it is blocked.
    fn new(ion: usize, [old, new]: [Option<Reading>; 2], stage: u8) -> Option<Self> {
        Some(Self { ion, outside: new?.less(old?), stage, doubt: None })
    }
}

impl Batch<'_> {
    /// Writes the members' `moves`, given those of all ions before them. `near` is the near part of
    /// the first stage, at the old and the new position of each.
    pub fn decide(&self, near: &[Option<Reading>], moved: &mut Moved, moves: &mut [Move]) {
        self.members.iter().for_each(|&ion| moves[ion] = OVERLAPS);
        let both = self.members.iter().zip(near.as_chunks().0);
        let mut open = Vec::from_iter(both.filter_map(|(&ion, &both)| Open::new(ion, both, 0)));

        moved.clear();
        let (engine, turn) = (&*self.decider.engine, Mutex::new((&mut *moved, &mut *moves)));
        let guessed = Vec::from_iter(open.chunks(GROUP).map(|_| OnceLock::new()));
        engine.for_each(open.chunks_mut(GROUP).enumerate(), Table::new, |table, (index, group)| {
            self.read_waves(group, table);
            span::in_turn(|| {
                guessed[..index].last().map(wait_for);
                let (moved, moves) = &mut *turn.lock().unwrap_or_else(PoisonError::into_inner);
                self.guess(group, 0, moved, moves);
                guessed[index].get_or_init(|| ());
            });
            self.prove(&engine.alone(), group);
        });

        while let Some(wrong) = self.first_wrong(&mut open, moves) {
            moved.clear();
            self.guess(&mut open, wrong + 1, moved, moves);
            self.prove(engine, &mut open);
        }
    }

    /// Adds the smooth part to the trials' readings.
    fn read_waves(&self, trials: &mut [Open], table: &mut Table) {
        let ends = |trial: &Open| {
            [self.sweep.positions, self.sweep.trials].map(|all| widen(all[trial.ion]))
        };
        let points = Vec::from_iter(trials.iter().map(ends));
        for (end, smooth) in
            self.all.smooth(&self.decider.engine, 0, points.as_flattened(), table).enumerate()
        {
            let potential = &mut trials[end / 2].outside.potential;
            *potential = *potential + smooth.scaled([-1.0, 1.0][end % 2]);
        }
    }

    /// Decides the next trials as they seem, but for so many that are `pinned` already.
    fn guess(&self, trials: &mut [Open], pinned: usize, moved: &mut Moved, moves: &mut [Move]) {
        let steps =
            Vec::from_iter(trials.iter().map(|trial| self.decider.trial(self.sweep, trial.ion)));
        moved.run(&self.decider.engine, &steps, |index, pending| {
            let trial = &mut trials[index];
            trial.doubt = None;
            if index < pinned {
                return moves[trial.ion].accepted;
            }
            let earlier = pending.change(0);
            let decision = match trial.outside.touches + earlier.touches {
                0 => self.settled(trial, earlier.potential, trial.stage).or_else(|_| {
                    let earlier = pending.change(1).potential;
                    self.settled(trial, earlier, 1).inspect_err(|_| trial.doubt = Some(earlier))
                }),
                _ => Ok(OVERLAPS),
            };
            moves[trial.ion] = decision.unwrap_or_else(|likelier| likelier);
            moves[trial.ion].accepted
        });
    }

    /// Reads the doubtful trials at the second stage.
    fn prove(&self, engine: &Engine, trials: &mut [Open]) {
        let unread = Vec::from_iter(
            trials.iter_mut().filter(|trial| trial.doubt.is_some() && trial.stage == 0),
        );
        if unread.is_empty() {
            return;
        }
        let probes = unread
            .iter()
            .flat_map(|trial| self.decider.probes(self.sweep, self.members[0], trial.ion));
        let readings = self.all.read(engine, 1, &Vec::from_iter(probes));
        for (trial, &both) in unread.into_iter().zip(readings.as_chunks().0) {
            let again = Open::new(trial.ion, both, 1).expect("every stage finds the same overlaps");
            *trial = Open { doubt: trial.doubt, ..again };
        }
    }

    /// Settles the doubtful trials in order, up to the first that was guessed wrong. Until then the
    /// ions stand where they were guessed to.
    fn first_wrong(&self, trials: &mut [Open], moves: &mut [Move]) -> Option<usize> {
        trials.iter_mut().position(|trial| {
            let (Some(earlier), guess) = (trial.doubt.take(), moves[trial.ion].accepted) else {
                return false;
            };
            let settled = self.settled(trial, earlier, 1);
            moves[trial.ion] =
                settled.unwrap_or_else(|_| self.decider.sum_all(self.sweep, trial.ion, moves));
            moves[trial.ion].accepted != guess
        })
    }

    /// The decision on a trial if its bound settles it, and otherwise the likelier one.
    fn settled(&self, trial: &Open, earlier: Bounded, stage: u8) -> Result<Move, Move> {
        let change = (trial.outside.potential + earlier).scaled(self.decider.coupling(trial.ion));
        let threshold = self.sweep.thresholds[trial.ion];
        let likelier =
            Move { accepted: change.value < threshold, change, tier: Tier::Stage(stage) };
        change.is_below(threshold).map(|_| likelier).ok_or(likelier)
    }
}
