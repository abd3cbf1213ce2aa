//! The brush on CPU threads: the paper's Algorithm 5, with a thread in place of a block.
//!
//! A thread takes the next group. It brushes the group's hosts with all later ions at their old
//! positions, then with each earlier group as that one is published, then guesses the hosts in order
//! and publishes its own. Each sum has a fixed order, so no result depends on the thread count.

use std::convert::Infallible;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::OnceLock;

use super::hosts::{GROUP, Hosts};
use super::stroke::far_distance;
use super::term::effect;
use super::transposed::{change, sum_all};
use crate::engine::{Engine, wait_for};
use crate::field::store::Store;
use crate::field::{CoulombField, Effect, Move, Pass, Tier};
use crate::simd::{MAX_LANES, Real};
use crate::{Bounded, span};

/// A group ends after this many ions even if few of them are live, to bound its serial triangle.
const LONGEST_GROUP: usize = 4 * GROUP;

/// All pairs, summed in precision `P`. A whole pass is one batch.
pub(crate) struct AllPairs<'a, P> {
    engine: &'a Engine,
    pass: &'a Pass<'a>,
    precision: PhantomData<P>,
}

impl<'a, P> AllPairs<'a, P> {
    pub fn new(engine: &'a Engine, pass: &'a Pass<'a>) -> Self {
        Self { engine, pass, precision: PhantomData }
    }
}

impl<P: Real> CoulombField for AllPairs<'_, P> {
    type Error = Infallible;

    fn guess(&mut self, _: usize, mut moves: &mut [Move]) -> Result<usize, Infallible> {
        let (engine, pass, groups) = (self.engine, self.pass, groups(self.pass));
        let brush = Brush { engine, pass, groups: &groups, far: far_distance::<P>(pass) };
        let tasks = groups.iter().enumerate().map(|(index, group)| {
            (index, moves.split_off_mut(..group.ions.len()).expect("the groups partition the ions"))
        });
        let scratch = || Scratch::<P> {
            hosts: Hosts::new(),
            own: Store::default(),
            live: Vec::with_capacity(GROUP),
        };
        engine
            .for_each(tasks, scratch, |scratch, (index, moves)| brush.group(scratch, index, moves));
        Ok(pass.positions.len())
    }

    fn prove(&mut self, doubtful: &[usize], moves: &mut [Move]) -> Result<(), Infallible> {
        moves[doubtful[0]] = sum_all(self.engine, self.pass, doubtful[0], moves);
        Ok(())
    }

    /// A turned guess adds four pair terms to each later trial.
    fn revise(&mut self, turned: &[usize], moves: &mut [Move]) -> Result<(), Infallible> {
        let pass = self.pass;
        for &other in turned {
            let sign = if moves[other].accepted { 1.0 } else { -1.0 };
            for ion in (other + 1..moves.len()).filter(|&ion| pass.is_live(ion)) {
                let [left, taken] = pass.trial(other).map(|one| effect(&pass.trial(ion), &[one]));
                let added = (left + taken).energy.scaled(sign * pass.ions.bjerrum_length);
                // A trial that overlapped has no sum to add to.
                let is_clear = left.touches == 0 && taken.touches == 0;
                moves[ion].change =
                    if is_clear { moves[ion].change + added } else { Move::UNKNOWN };
            }
        }
        Ok(())
    }
}

struct Group {
    ions: Range<usize>,
    /// The positions of these ions once they are guessed.
    settled: OnceLock<Vec<[f32; 3]>>,
}

/// Cuts the ions into groups of whole vectors of live trials, so that no lane idles.
fn groups(pass: &Pass<'_>) -> Vec<Group> {
    let count = pass.positions.len();
    // The triangle within a group is serial and slower per pair, so it is kept a small share.
    let size = (count / 8).next_multiple_of(MAX_LANES).clamp(2 * MAX_LANES, GROUP);
    let (mut groups, mut start, mut live) = (Vec::new(), 0, 0);
    for end in 1..=count {
        live += usize::from(pass.is_live(end - 1));
        if live == size || end - start == LONGEST_GROUP || end == count {
            groups.push(Group { ions: start..end, settled: OnceLock::new() });
            (start, live) = (end, 0);
        }
    }
    groups
}

struct Scratch<P> {
    hosts: Box<Hosts<P>>,
    /// The group's own ions, as they stand.
    own: Store,
    live: Vec<(usize, Bounded)>,
}

struct Brush<'a> {
    engine: &'a Engine,
    pass: &'a Pass<'a>,
    groups: &'a [Group],
    far: f64,
}

impl Brush<'_> {
    fn group<P: Real>(&self, scratch: &mut Scratch<P>, index: usize, moves: &mut [Move]) {
        let Self { engine, pass, .. } = *self;
        let Scratch { hosts, own, live } = scratch;
        let range = self.groups[index].ions.clone();
        let mut settled = pass.positions[range.clone()].to_vec();
        own.fill(pass.ions, range.start, &settled);
        let tier = if P::IS_F64 { Tier::Direct } else { Tier::Filtered };
        moves.fill(Move::overlapping(tier));

        // Which trials are live cannot be foreseen, so they are listed without a branch.
        let (mut members, mut count) = ([0; GROUP + 1], 0);
        for ion in range.clone() {
            members[count] = ion as u32;
            count += usize::from(pass.is_live(ion));
        }
        hosts.load(pass, members[..count].iter().map(|&ion| ion as usize), self.far);
        hosts.brush(engine, pass, range.end, &pass.positions[range.end..]);
        span::behind(&self.groups[..index], |earlier| {
            hosts.brush(engine, pass, earlier.ions.start, &wait_for(&earlier.settled)[..]);
        });

        span::in_turn(|| {
            live.clear();
            live.extend(hosts.changes());
            live.sort_unstable_by_key(|&(ion, _)| ion);
            for &(ion, between_groups) in live.iter() {
                let (slot, valence) = (ion - range.start, pass.ions.valence[ion]);
                own.hide(slot);
                if let Some(within_group) = change::<P>(engine, &pass.trial(ion), own) {
                    let effect = Effect::clear((between_groups + within_group).scaled(valence));
                    moves[slot] = pass.guess(ion, effect, tier);
                    if moves[slot].accepted {
                        settled[slot] = pass.trials[ion];
                    }
                }
                own.show(slot, settled[slot], valence);
            }
            self.groups[index].settled.get_or_init(|| settled);
        });
    }
}
