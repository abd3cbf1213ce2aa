//! A pass over a large lattice sum, batch by batch.
//!
//! ```text
//! read:   for i in batch, at once:  outside[i] = the effect of all ions, as they stood before the batch
//! guess:  for i in batch, in turn:  guess[i] = l_B (outside[i] + the earlier moves) < threshold[i]
//! prove:  for each doubtful i, at once:  read outside[i] again, at the second stage
//! ```
//!
//! A reading depends on no guess. Reading and proving are flat lists of points against one sum, and
//! guessing needs only the batch's own trials, so each step could be a kernel by itself.

use std::convert::Infallible;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::plan::Plan;
use super::ripple::AHEAD;
use super::sequence::Sequence;
use super::sum::LatticeSum;
use super::tiers::Converged;
use super::waves::Table;
use crate::engine::{Engine, wait_for};
use crate::field::{CoulombField, Effect, Move, Pass, Passage, Query, Reading, Tier};
use crate::geometry::widen;
use crate::span;
use crate::system::Charge;

/// The trials for which a thread reads the waves, guesses and proves, while others read on.
const GROUP: usize = 16;

/// The two sums that a sweep's batches read.
pub(crate) struct BatchSums {
    /// The live trials in a batch.
    size: usize,
    /// All ions as they stood before the last batch, and what has passed since.
    all: LatticeSum,
    pending: Vec<Passage>,
    moves: Sequence,
}

pub(crate) struct Batches<'a> {
    sums: &'a mut BatchSums,
    last: Converged<'a>,
    /// The first ion of the present batch.
    first: usize,
    slots: Vec<Slot>,
}

/// A trial that overlaps no ion but those that may move away first.
struct Slot {
    ion: usize,
    /// The effect of all ions, and that of the batch's earlier moves, each with its stage.
    outside: (Effect, u8),
    earlier: (Effect, u8),
    /// What the estimate gave when the later trials were guessed.
    accepted: bool,
}

impl Slot {
    fn estimate(&self, pass: &Pass<'_>) -> Move {
        let tier = Tier::Stage(self.outside.1.max(self.earlier.1));
        pass.guess(self.ion, self.outside.0 + self.earlier.0, tier)
    }

    fn is_doubtful(&self, pass: &Pass<'_>) -> bool {
        pass.verdict(self.ion, self.estimate(pass).change).is_none()
    }
}

/// The effect of all ions on a trial, from the readings at its passages, unless it is blocked.
fn outside(pass: &Pass<'_>, ion: usize, [old, new]: [Option<Reading>; 2]) -> Option<Effect> {
    Some(Effect::of(&pass.trial(ion), [old?, new?]))
}

impl BatchSums {
    pub(super) fn new(
        engine: &Engine,
        (size, [all, moves]): (usize, &[Arc<Plan>; 2]),
        ions: impl Iterator<Item = Charge>,
    ) -> Self {
        let (all, moves) = (LatticeSum::new(engine, all, ions), Sequence::of_moves(engine, moves));
        Self { size, all, pending: Vec::new(), moves }
    }

    pub fn over<'a>(&'a mut self, last: Converged<'a>) -> Batches<'a> {
        Batches { sums: self, last, first: 0, slots: Vec::new() }
    }
}

impl Batches<'_> {
    /// Notes the present batch's accepted moves, which enter the sum when the next is read.
    pub fn finish(&mut self, moves: &[Move]) {
        let members = Vec::from_iter(self.slots.drain(..).map(|slot| slot.ion));
        self.sums.pending.extend(self.last.pass.passages(&members, moves));
    }

    fn publish(&self, slots: &[Slot], moves: &mut [Move]) {
        for slot in slots {
            moves[slot.ion] = Move { accepted: slot.accepted, ..slot.estimate(self.last.pass) };
        }
    }
}

impl CoulombField for Batches<'_> {
    type Error = Infallible;

    fn guess(&mut self, first: usize, moves: &mut [Move]) -> Result<usize, Infallible> {
        self.finish(moves);
        let (Converged { engine, pass, .. }, BatchSums { size, all, pending, moves: sequence }) =
            (self.last, &mut *self.sums);
        let (members, end) = pass.batch(first, *size);
        let near =
            all.pass_and_brush(engine, &std::mem::take(pending), &queries(pass, first, &members));
        members.iter().for_each(|&ion| moves[ion] = Move::overlapping(Tier::Stage(0)));
        self.first = first;
        self.slots.extend(members.iter().zip(near.as_chunks().0).filter_map(|(&ion, &both)| {
            let outside = (outside(pass, ion, both)?, 0);
            Some(Slot { ion, outside, earlier: Default::default(), accepted: false })
        }));

        sequence.clear();
        let (turn, groups) = (Mutex::new(sequence), self.slots.chunks_mut(GROUP).enumerate());
        let guessed = Vec::from_iter((0..groups.len()).map(|_| OnceLock::new()));
        engine.for_each(groups, Table::new, |table, (index, group)| {
            read_waves(engine, all, pass, group, table);
            span::in_turn(|| {
                guessed[..index].last().map(wait_for);
                follow(
                    engine,
                    &mut turn.lock().unwrap_or_else(PoisonError::into_inner),
                    pass,
                    group,
                    0,
                );
                guessed[index].get_or_init(|| ());
            });
            // The driver would ask for this. Here it overlaps the guessing of later groups.
            read_again(&engine.alone(), all, (pass, first), group);
        });
        self.publish(&self.slots, moves);
        Ok(end)
    }

    fn prove(&mut self, doubtful: &[usize], moves: &mut [Move]) -> Result<(), Infallible> {
        // Guessing has already taken every doubtful trial to the second stage.
        moves[doubtful[0]] = self.last.sum_all(doubtful[0], moves);
        Ok(())
    }

    /// Pins the decisions up to the first that was turned, and guesses the rest again.
    fn revise(&mut self, turned: &[usize], moves: &mut [Move]) -> Result<(), Infallible> {
        let Converged { engine, pass, .. } = self.last;
        let pinned = self.slots.partition_point(|slot| slot.ion <= turned[0]);
        self.slots[..pinned].iter_mut().for_each(|slot| slot.accepted = moves[slot.ion].accepted);
        self.sums.moves.clear();
        follow(engine, &mut self.sums.moves, pass, &mut self.slots, pinned);
        read_again(engine, &self.sums.all, (pass, self.first), &mut self.slots[pinned..]);
        self.publish(&self.slots[pinned..], moves);
        Ok(())
    }
}

/// At the passages of some ions' trials, in a batch that begins with ion `first`.
fn queries(pass: &Pass<'_>, first: usize, ions: &[usize]) -> Vec<Query> {
    ions.iter().flat_map(|&ion| pass.trial(ion).map(|passage| passage.query(first))).collect()
}

/// Adds the smooth part to the trials' readings.
fn read_waves(
    engine: &Engine,
    all: &LatticeSum,
    pass: &Pass<'_>,
    slots: &mut [Slot],
    table: &mut Table,
) {
    let ends = |slot: &Slot| [pass.positions, pass.trials].map(|all| widen(all[slot.ion]));
    let points = Vec::from_iter(slots.iter().map(ends));
    let smooth =
        Vec::from_iter(all.smooth(engine, 0, points.as_flattened(), table).map(Reading::clear));
    for (slot, &both) in slots.iter_mut().zip(smooth.as_chunks().0) {
        slot.outside.0 = slot.outside.0 + Effect::of(&pass.trial(slot.ion), both);
    }
}

/// Guesses the next trials in turn, but for so many that are `pinned` already.
fn follow(
    engine: &Engine,
    sequence: &mut Sequence,
    pass: &Pass<'_>,
    slots: &mut [Slot],
    pinned: usize,
) {
    let trials = Vec::from_iter(slots.iter().map(|slot| pass.trial(slot.ion)));
    for (index, (slot, trial)) in slots.iter_mut().zip(&trials).enumerate() {
        if index % AHEAD == 0 {
            sequence.prepare(engine, &trials[index..trials.len().min(index + AHEAD)]);
        }
        let earlier = sequence.open(engine, trial, index % AHEAD).expect("moves block nothing");
        if index >= pinned {
            slot.earlier = (earlier, 0);
            if slot.is_doubtful(pass) {
                slot.earlier = (sequence.refine(engine, trial, 1), 1);
            }
            slot.accepted = slot.estimate(pass).accepted;
        }
        sequence.close(trial, slot.accepted);
    }
}

/// Reads the doubtful trials at the second stage.
fn read_again(
    engine: &Engine,
    all: &LatticeSum,
    (pass, first): (&Pass<'_>, usize),
    slots: &mut [Slot],
) {
    let is_unread = |slot: &Slot| slot.earlier.1 > slot.outside.1 && slot.is_doubtful(pass);
    let unread = Vec::from_iter(slots.iter_mut().filter(|slot| is_unread(slot)));
    if unread.is_empty() {
        return;
    }
    let ions = Vec::from_iter(unread.iter().map(|slot| slot.ion));
    let readings = all.read(engine, 1, &queries(pass, first, &ions));
    for (slot, &both) in unread.into_iter().zip(readings.as_chunks().0) {
        slot.outside =
            (outside(pass, slot.ion, both).expect("every stage finds the same overlaps"), 1);
    }
}
