//! A pass over the tree, batch by batch, and what is known of each trial of the present batch.

use std::convert::Infallible;

use bytemuck::Zeroable;

use super::octree::{Octree, STAGES};
use super::walk::{Lists, PARTY};
use crate::engine::Engine;
use crate::field::pairs::term::effect;
use crate::field::{CoulombField, Effect, Move, Pass, Query, Reading, Tier};
use crate::geometry::widen;

/// The trials that a thread revises at a time.
const SHARE: usize = 128;

pub(crate) struct Batches<'a> {
    tree: &'a mut Octree,
    engine: &'a Engine,
    pass: &'a Pass<'a>,
    /// The ions of the present batch, in ascending order, and a slot for each.
    members: Vec<usize>,
    slots: Vec<Slot>,
}

/// The tree holds all ions as they stood before the first member's trial.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    pub tree: &'a Octree,
    pub engine: &'a Engine,
    pub pass: &'a Pass<'a>,
    pub members: &'a [usize],
}

/// Where a trial is read: `end` is 0 for the old position, and 1 for the new.
#[derive(Clone, Copy, Zeroable)]
pub(super) struct End {
    pub slot: u32,
    pub end: u32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    /// The tree's at the old and at the trial position, and the stage that each was taken at.
    pub readings: [Reading; 2],
    pub stages: [u8; 2],
    pub is_blocked: bool,
    /// What takes the trial's own ion out of those readings.
    pub own: Effect,
    /// What the batch's earlier moves add, as they were guessed. `None` if that is yet to be summed.
    pub earlier: Option<Effect>,
    /// Whether it was summed in f64.
    pub is_wide: bool,
}

impl<'a> Batches<'a> {
    pub fn new(engine: &'a Engine, tree: &'a mut Octree, pass: &'a Pass<'a>) -> Self {
        Self { tree, engine, pass, members: Vec::new(), slots: Vec::new() }
    }

    /// Notes the present batch's accepted moves, which enter the tree when the next is read.
    pub fn finish(&mut self, moves: &[Move]) {
        self.tree.pending.extend(self.pass.passages(&std::mem::take(&mut self.members), moves));
    }

    fn batch(&mut self) -> (Batch<'_>, &mut [Slot]) {
        let Self { tree, engine, pass, members, slots } = self;
        (Batch { tree, engine, pass, members }, slots)
    }
}

impl CoulombField for Batches<'_> {
    type Error = Infallible;

    fn guess(&mut self, first: usize, moves: &mut [Move]) -> Result<usize, Infallible> {
        self.finish(moves);
        let passages = std::mem::take(&mut self.tree.pending);
        self.tree.update(self.engine, passages.len(), |index| passages[index]);
        // A larger batch shares each cell's memory traffic between more trials, but costs its square.
        let size = (5 * moves.len().isqrt()).max((moves.len() / 16).min(1024));
        let (members, end) = self.pass.batch(first, size);
        (self.slots, self.members) = (vec![Slot::default(); members.len()], members);
        let (batch, slots) = self.batch();
        batch.read(slots);
        batch.guess(slots, moves);
        Ok(end)
    }

    fn prove(&mut self, doubtful: &[usize], moves: &mut [Move]) -> Result<(), Infallible> {
        let (batch, slots) = self.batch();
        batch.prove(slots, doubtful, moves);
        Ok(())
    }

    /// A turned guess adds four pair terms to each later trial. No reading is lost.
    fn revise(&mut self, turned: &[usize], moves: &mut [Move]) -> Result<(), Infallible> {
        let (batch @ Batch { engine, pass, members, .. }, slots) = self.batch();
        let first = members.partition_point(|&ion| ion <= turned[0]);
        let mut changes = vec![Move::REJECTED; members.len() - first];
        let shares = members[first..].chunks(SHARE).zip(slots[first..].chunks_mut(SHARE));
        let revise = |(): &mut (), ((members, slots), changes): ((&[_], &mut [_]), &mut [_])| {
            for ((&ion, slot), change) in members.iter().zip(slots).zip(changes) {
                let (slot, trial): (&mut Slot, _) = (slot, pass.trial(ion));
                for &other in turned.iter().take_while(|&&other| other < ion) {
                    let added = effect(&trial, &pass.trial(other));
                    let added = if moves[other].accepted { added } else { -added };
                    slot.earlier = slot.earlier.map(|sum| sum + added);
                }
                *change = Move { accepted: moves[ion].accepted, ..batch.estimate(ion, slot) };
            }
        };
        engine.for_each(shares.zip(changes.chunks_mut(SHARE)), || (), revise);
        members[first..].iter().zip(changes).for_each(|(&ion, change)| moves[ion] = change);
        Ok(())
    }
}

impl Batch<'_> {
    pub fn query(&self, End { slot, end }: End) -> Query {
        self.pass.trial(self.members[slot as usize])[end as usize].query(self.members[0])
    }

    /// Reads both positions of every trial at the first stage.
    fn read(&self, slots: &mut [Slot]) {
        // In the order of their leaves, neighbours open the same cells.
        let point = |index: usize| End { slot: index as u32 / 2, end: index as u32 % 2 };
        let ends = [self.pass.positions, self.pass.trials];
        let position = |index: usize| widen(ends[index % 2][self.members[index / 2]]);
        let points = self.tree.layout.sort(self.engine, 2 * slots.len(), position, point).items;
        self.read_parties(slots, &points, [points.len(), 0, 0, 0]);
    }

    /// Reads `points`, of which so many in a row are for each stage.
    pub fn read_parties(&self, slots: &mut [Slot], points: &[End], counts: [usize; STAGES.len()]) {
        let mut readings = vec![None; points.len()];
        let (mut parties, mut rest) = (Vec::new(), (points, &mut readings[..]));
        for (stage, count) in counts.into_iter().enumerate() {
            let (points, readings) = (rest.0.split_at(count), rest.1.split_at_mut(count));
            let size = STAGES[stage].party;
            let own = points.0.chunks(size).zip(readings.0.chunks_mut(size));
            parties.extend(own.map(|party| (stage, party)));
            rest = (points.1, readings.1);
        }
        // The later stages are the slower ones; taking them first evens out the finish.
        let parties = parties.into_iter().rev();
        self.engine.for_each(parties, Lists::default, |lists, (stage, (points, readings))| {
            let mut queries = [Query::default(); PARTY];
            for (query, &point) in queries.iter_mut().zip(points) {
                *query = self.query(point);
            }
            self.tree.read(self.engine, (&queries[..points.len()], readings), stage, lists);
        });
        for (point, reading) in points.iter().zip(readings) {
            let slot = &mut slots[point.slot as usize];
            slot.readings[point.end as usize] = reading.unwrap_or_default();
            slot.is_blocked |= reading.is_none();
        }
    }

    /// What the other ions do to a trial, where they stood before the batch.
    pub fn outside(&self, ion: usize, slot: &Slot) -> Effect {
        Effect::of(&self.pass.trial(ion), slot.readings) + slot.own
    }

    /// The best estimate so far. A trial that may overlap is guessed to be rejected.
    pub fn estimate(&self, ion: usize, slot: &Slot) -> Move {
        let tier = Tier::Stage(slot.stages[0].max(slot.stages[1]));
        match slot.earlier {
            _ if slot.is_blocked => Move::overlapping(tier),
            Some(earlier) => self.pass.guess(ion, self.outside(ion, slot) + earlier, tier),
            None => Move { accepted: false, change: Move::UNKNOWN, tier },
        }
    }
}
