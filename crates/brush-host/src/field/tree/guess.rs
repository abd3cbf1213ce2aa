//! Guesses a batch's decisions in order.
//!
//! It is the brush with only accepted moves for guests: a charge taken away at the old position,
//! and one added at the new.
//!
//! ```text
//! for i in batch:
//!     change = the tree's reading at trial_i, less that at old_i
//!     for j < i that was guessed to move:
//!         change += z_j (1/|trial_i − trial_j| − 1/|trial_i − old_j|), less the same at old_i
//!     guess[i] = l_B z_i change < threshold[i]
//! ```

use std::ops::Range;
use std::sync::OnceLock;

use super::batch::{Batch, Slot};
use crate::engine::wait_for;
use crate::field::pairs::hosts::Hosts;
use crate::field::pairs::term::effect;
use crate::field::pairs::transposed::change;
use crate::field::store::Store;
use crate::field::{Effect, Move};
use crate::{Bounded, span};

/// The trials in a group. Those of the last two groups are summed in turn, so it is kept small.
const GROUP: usize = 64;

/// A bound on an f32 sum is raised by this factor. That covers the f64 rounding which its terms'
/// twins in a reading leave behind when the two cancel.
const TWINS: f64 = 1.0 + 1.0 / 32.0;

/// The moves that one group guessed to be accepted.
struct Accepted {
    old: Vec<[f32; 3]>,
    new: Vec<[f32; 3]>,
    /// The first ion of each run of like charges, and that run.
    runs: Vec<(usize, Range<usize>)>,
}

struct Scratch {
    hosts: Box<Hosts<f32>>,
    /// The charges that the group's own moves have added and taken away.
    own: Store,
}

impl Batch<'_> {
    pub fn guess(&self, slots: &mut [Slot], moves: &mut [Move]) {
        let Self { engine, pass, members, .. } = *self;
        let published = Vec::from_iter(slots.chunks(GROUP).map(|_| OnceLock::new()));
        let scratch = || Scratch { hosts: Hosts::new(), own: Store::default() };
        // Each group has the moves from its first ion on, up to the next group's.
        let (mut rest, mut start) = (moves, 0);
        let groups = members.chunks(GROUP).zip(slots.chunks_mut(GROUP)).map(|(members, slots)| {
            let end = members[members.len() - 1] + 1;
            let own = rest.split_off_mut(..end - start).expect("the members are among the ions");
            (members, slots, &mut own[members[0] - std::mem::replace(&mut start, end)..])
        });
        engine.for_each(
            groups.enumerate(),
            scratch,
            |scratch, (index, (members, slots, moves))| {
                for (&ion, slot) in members.iter().zip(&mut *slots) {
                    slot.own = effect(&pass.trial(ion), &pass.trial(ion)[..1]);
                }
                let is_clear = |slot: &Slot| {
                    !slot.is_blocked && slot.readings[1].touches + slot.own.touches == 0
                };
                let clear = members.iter().zip(&*slots).filter(|(_, slot)| is_clear(slot));
                let Scratch { hosts, own } = scratch;
                hosts.load(pass, clear.map(|(&ion, _)| ion), f64::INFINITY);
                span::behind(&published[..index], |group| self.brush(hosts, wait_for(group)));
                span::in_turn(|| {
                    let mut between = [None; GROUP];
                    for (ion, change) in hosts.changes() {
                        between[members.partition_point(|&other| other < ion)] = Some(change);
                    }
                    let trials = members.iter().copied().zip(slots).zip(between);
                    let accepted =
                        self.guess_group(trials, own, |ion, guess| moves[ion - members[0]] = guess);
                    published[index].get_or_init(|| accepted);
                });
            },
        );
    }

    fn brush(&self, hosts: &mut Hosts<f32>, Accepted { old, new, runs }: &Accepted) {
        for (ion, run) in runs {
            let (valence, radius) = (self.pass.ions.valence[*ion], self.pass.ions.radius[*ion]);
            hosts.add(self.engine, self.pass, &old[run.clone()], -valence, radius);
            hosts.add(self.engine, self.pass, &new[run.clone()], valence, radius);
        }
    }

    /// Each trial comes with what the earlier groups add to its change in potential, in e/Å, unless
    /// it may overlap.
    fn guess_group<'a>(
        &self,
        trials: impl Iterator<Item = ((usize, &'a mut Slot), Option<Bounded>)>,
        own: &mut Store,
        mut record: impl FnMut(usize, Move),
    ) -> Accepted {
        let (ions, room) = (self.pass.ions, || Vec::with_capacity(GROUP));
        let mut accepted = Accepted { old: room(), new: room(), runs: Vec::new() };
        let kind = |ion: usize| (ions.valence[ion], ions.radius[ion]);
        own.clear();
        for ((ion, slot), between_groups) in trials {
            let trial @ [old, new] = self.pass.trial(ion);
            slot.earlier = between_groups.and_then(|between_groups| {
                let sum = between_groups + change::<f32>(self.engine, &trial, own)?;
                Some(Effect::clear(Bounded { bound: TWINS * sum.bound, ..sum }.scaled(new.valence)))
            });
            let guess = self.estimate(ion, slot);
            record(ion, guess);
            if guess.accepted {
                for passage in trial {
                    own.push(passage.charge(), passage.tag);
                }
                match accepted.runs.last_mut() {
                    Some((first, run)) if kind(*first) == kind(ion) => run.end += 1,
                    _ => accepted.runs.push((ion, accepted.old.len()..accepted.old.len() + 1)),
                }
                accepted.old.push(old.position);
                accepted.new.push(new.position);
            }
        }
        accepted
    }
}
