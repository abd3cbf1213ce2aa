//! A batch of live trials, and what is known of each.

use bytemuck::Zeroable;

use super::near::{Query, Reading, Room};
use super::octree::{Octree, STAGES};
use super::walk::{Lists, PARTY};
use crate::Bounded;
use crate::backend::{Ions, Move, Sweep, Tier};
use crate::engine::Engine;
use crate::geometry::POINT;
use crate::geometry::widen;

/// Trials are numbered by their *slot*. The tree holds all ions as they stood before the first.
pub(super) struct Batch<'a> {
    pub tree: &'a Octree<'a>,
    pub sweep: &'a Sweep<'a>,
    /// The ion in each slot, in ascending order.
    pub members: &'a [usize],
}

/// Where a trial is read: `end` is 0 for the old position, and 1 for the new.
#[derive(Clone, Copy, Zeroable)]
struct End {
    slot: u32,
    end: u32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Trial {
    /// The tree's potential at the old and at the trial position, in e/Å.
    potentials: [Bounded; 2],
    /// The stage that each was read at.
    stages: [u8; 2],
    pub room: Room,
    /// What the batch's earlier moves, as they were guessed, add to the change in potential, in
    /// e/Å. `None` if the trial may overlap one of its ions.
    pub earlier: Option<Bounded>,
    /// Whether it was guessed to be accepted.
    pub guess: bool,
}

impl<'a> Batch<'a> {
    pub fn ions(&self) -> &'a Ions {
        self.tree.ions
    }

    fn query(&self, End { slot, end }: End) -> Query<'a> {
        let (ion, earlier) = (self.members[slot as usize], &self.members[..slot as usize]);
        let position = [self.sweep.positions, self.sweep.trials][end as usize][ion];
        // An old position need not fit.
        let radius = [POINT, self.ions().radius[ion]][end as usize];
        Query { position, radius, own: Some((ion, self.sweep.positions[ion])), earlier }
    }

    /// Reads both positions of every trial at the first stage.
    pub fn read(&self, engine: &Engine) -> Vec<Trial> {
        // In the order of their leaves, neighbours open the same cells.
        let point = |index: usize| End { slot: index as u32 / 2, end: index as u32 % 2 };
        let position = |index| widen(self.query(point(index)).position);
        let points = self.tree.layout.sort(engine, 2 * self.members.len(), position, point).items;
        let mut trials = vec![Trial::default(); self.members.len()];
        self.read_parties(engine, &mut trials, &points, [points.len(), 0, 0, 0]);
        trials
    }

    /// Reads `points`, of which so many in a row are for each stage.
    fn read_parties(
        &self,
        engine: &Engine,
        trials: &mut [Trial],
        points: &[End],
        counts: [usize; STAGES.len()],
    ) {
        let mut readings = vec![Reading::default(); points.len()];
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
        engine.for_each(parties, Lists::default, |lists, (stage, (points, readings))| {
            let mut queries = [Query::default(); PARTY];
            for (query, &point) in queries.iter_mut().zip(points) {
                *query = self.query(point);
            }
            self.tree.read(engine, (&queries[..points.len()], readings), stage, lists);
        });
        for (point, reading) in points.iter().zip(readings) {
            let trial = &mut trials[point.slot as usize];
            trial.potentials[point.end as usize] = reading.potential;
            trial.room = trial.room.max(reading.room);
        }
    }

    /// The best estimate so far of a trial's ΔE in kT, given what `earlier` moves add.
    pub fn change(&self, slot: usize, trial: &Trial, earlier: Bounded) -> Bounded {
        (trial.potentials[1] - trial.potentials[0] + earlier).scaled(self.coupling(slot))
    }

    /// In kT per e/Å.
    fn coupling(&self, slot: usize) -> f64 {
        self.ions().bjerrum_length * self.ions().valence[self.members[slot]]
    }

    /// The decision on a trial, if its bound settles it.
    pub fn settled(&self, slot: usize, trial: &Trial, earlier: Bounded) -> Option<Move> {
        let change = self.change(slot, trial, earlier);
        let accepted = change.is_below(self.sweep.thresholds[self.members[slot]])?;
        Some(Move { accepted, change, tier: Tier::Stage(trial.stages[0].max(trial.stages[1])) })
    }

    /// Reads the `doubtful` trials at later stages, until each is settled or has none left. They
    /// are given by slot, each with what earlier moves add. Readings hold whatever moves earlier.
    pub fn prove(
        &self,
        engine: &Engine,
        trials: &mut [Trial],
        mut doubtful: Vec<(usize, Bounded)>,
    ) {
        let mut points = Vec::new();
        loop {
            doubtful
                .retain(|&(slot, earlier)| self.settled(slot, &trials[slot], earlier).is_none());
            points.clear();
            for &(slot, earlier) in &doubtful {
                let next = self.next_stages(slot, &trials[slot], earlier);
                let last = std::mem::replace(&mut trials[slot].stages, next);
                let raised = (0..2).filter(|&end| next[end] > last[end]);
                points.extend(raised.map(|end| End { slot: slot as u32, end: end as u32 }));
            }
            if points.is_empty() {
                return;
            }
            let stage = |point: End| trials[point.slot as usize].stages[point.end as usize];
            let leaf = |point| self.tree.layout.leaf(widen(self.query(point).position));
            points.sort_by_cached_key(|&point| (stage(point), leaf(point)));
            let mut counts = [0; STAGES.len()];
            points.iter().for_each(|&point| counts[usize::from(stage(point))] += 1);
            self.read_parties(engine, trials, &points, counts);
        }
    }

    /// The cheapest stages that are likely to settle a doubtful trial. Its value is far better than
    /// its bound, so it tells how tight that must become.
    fn next_stages(&self, slot: usize, trial: &Trial, earlier: Bounded) -> [u8; 2] {
        let threshold = self.sweep.thresholds[self.members[slot]];
        let margin = (self.change(slot, trial, earlier).value - threshold) / self.coupling(slot);
        let (mut stages, mut bounds) = (trial.stages, trial.potentials.map(|end| end.bound));
        loop {
            let open = (0..2).filter(|&end| usize::from(stages[end]) + 1 < STAGES.len());
            let Some(end) = open.max_by(|&a, &b| bounds[a].total_cmp(&bounds[b])) else {
                return stages;
            };
            stages[end] += 1;
            bounds[end] *= STAGES[usize::from(stages[end])].shrinks;
            if bounds[0] + bounds[1] + earlier.bound < margin.abs() {
                return stages;
            }
        }
    }
}
