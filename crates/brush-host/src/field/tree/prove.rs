//! Tightens the estimates of a batch's doubtful trials.

use super::batch::{Batch, End, Slot};
use super::octree::STAGES;
use crate::field::pairs::term::effect;
use crate::field::pairs::transposed::sum_all;
use crate::field::{Effect, Move};

impl Batch<'_> {
    /// Reads the `doubtful` trials at later stages, until each is settled or has none left. If the
    /// first stays open, the batch's own moves are summed again in f64, and only then all ions.
    pub fn prove(&self, slots: &mut [Slot], doubtful: &[usize], moves: &mut [Move]) {
        let slot_of = |&ion: &usize| self.members.partition_point(|&other| other < ion);
        let all = Vec::from_iter(doubtful.iter().map(slot_of));
        let unsummed = all.iter().copied().filter(|&slot| slots[slot].earlier.is_none());
        self.sum_earlier(&Vec::from_iter(unsummed), slots, moves);
        self.read_further(slots, all.clone());
        if self.is_open(all[0], slots) && !slots[all[0]].is_wide {
            self.sum_earlier(&all[..1], slots, moves);
        }
        for (&ion, &slot) in doubtful.iter().zip(&all) {
            moves[ion] = Move { accepted: moves[ion].accepted, ..self.estimate(ion, &slots[slot]) };
        }
        if self.is_open(all[0], slots) {
            moves[doubtful[0]] = sum_all(self.engine, self.pass, doubtful[0], moves);
        }
    }

    fn is_open(&self, slot: usize, slots: &[Slot]) -> bool {
        let ion = self.members[slot];
        self.pass.verdict(ion, self.estimate(ion, &slots[slot]).change).is_none()
    }

    /// Goes through the earlier moves afresh, for the `wanted` slots.
    fn sum_earlier(&self, wanted: &[usize], slots: &mut [Slot], moves: &[Move]) {
        let sum = |(): &mut (), _, &slot: &usize| {
            let trial = self.pass.trial(self.members[slot]);
            let moved = self.members[..slot].iter().filter(|&&other| moves[other].accepted);
            moved.fold(Effect::default(), |sum, &other| {
                sum + effect(&trial, &self.pass.trial(other))
            })
        };
        for (&slot, earlier) in wanted.iter().zip(self.engine.map(wanted, || (), sum)) {
            (slots[slot].earlier, slots[slot].is_wide) = (Some(earlier), true);
        }
    }

    fn read_further(&self, slots: &mut [Slot], mut open: Vec<usize>) {
        let mut points = Vec::new();
        loop {
            open.retain(|&slot| self.is_open(slot, slots));
            points.clear();
            for &slot in &open {
                let next = self.next_stages(self.members[slot], &slots[slot]);
                let last = std::mem::replace(&mut slots[slot].stages, next);
                let raised = (0..2).filter(|&end| next[end] > last[end]);
                points.extend(raised.map(|end| End { slot: slot as u32, end: end as u32 }));
            }
            if points.is_empty() {
                return;
            }
            let stage = |point: End| slots[point.slot as usize].stages[point.end as usize];
            let leaf = |point| self.tree.layout.leaf(self.query(point).position);
            points.sort_by_cached_key(|&point| (stage(point), leaf(point)));
            let mut counts = [0; STAGES.len()];
            points.iter().for_each(|&point| counts[usize::from(stage(point))] += 1);
            self.read_parties(slots, &points, counts);
        }
    }

    /// The cheapest stages that are likely to settle a doubtful trial. Its value is far better than
    /// its bound, so it tells how tight that must become.
    fn next_stages(&self, ion: usize, slot: &Slot) -> [u8; 2] {
        let (change, ions) = (self.estimate(ion, slot).change, self.pass.ions);
        let coupling = ions.bjerrum_length * ions.valence[ion].abs();
        let (mut stages, mut bounds) =
            (slot.stages, slot.readings.map(|end| coupling * end.potential.bound));
        let rest = change.bound - bounds[0] - bounds[1];
        loop {
            let open = (0..2).filter(|&end| usize::from(stages[end]) + 1 < STAGES.len());
            let Some(end) = open.max_by(|&a, &b| bounds[a].total_cmp(&bounds[b])) else {
                return stages;
            };
            stages[end] += 1;
            bounds[end] *= STAGES[usize::from(stages[end])].shrinks;
            if bounds[0] + bounds[1] + rest < (change.value - self.pass.thresholds[ion]).abs() {
                return stages;
            }
        }
    }
}
