//! A pass of trials, as the fields take it.

use std::ops::Range;

use bytemuck::Zeroable;

use super::store::Tag;
use super::{Effect, FixedField, Move, Query, Tier};
use crate::geometry::{POINT, either, widen};
use crate::system::Charge;
use crate::{Bounded, System};

/// What stays the same from sweep to sweep.
#[derive(PartialEq)]
pub(crate) struct Ions {
    /// Per ion, in e.
    pub valence: Vec<f64>,
    /// Per ion, in Å.
    pub radius: Vec<f64>,
    /// One past the last ion of each species.
    pub species_ends: Vec<usize>,
    /// In Å.
    pub bjerrum_length: f64,
}

impl Ions {
    pub fn new(system: &System) -> Self {
        let species = system.species();
        let each = system.species_of_ions().map(|index| &species[index]);
        let (valence, radius) = each.map(|ion| (ion.valence(), ion.radius())).unzip();
        let species_ends = (0..species.len()).map(|index| system.ions_of(index).end).collect();
        Self { valence, radius, species_ends, bjerrum_length: system.bjerrum_length() }
    }

    /// An ion, standing at a position.
    #[inline]
    pub fn charge(&self, ion: usize, position: [f32; 3]) -> Charge {
        self.entry(ion, position).charge()
    }

    /// The same, as it enters a field.
    #[inline]
    pub(super) fn entry(&self, ion: usize, position: [f32; 3]) -> Passage {
        let (valence, radius) = (self.valence[ion], self.radius[ion]);
        Passage { position, tag: Tag::new(ion), valence, radius }
    }

    /// Cuts `range` into runs of one species, each of at most `longest` ions.
    pub fn runs(&self, range: Range<usize>, longest: usize) -> impl Iterator<Item = Range<usize>> {
        let mut start = range.start;
        std::iter::from_fn(move || {
            (start < range.end).then(|| {
                let species = self.species_ends.partition_point(|&end| end <= start);
                let run = start..range.end.min(self.species_ends[species]).min(start + longest);
                start = run.end;
                run
            })
        })
    }
}

/// An ion that enters a field, or leaves it if its tag is a hole's.
#[derive(Clone, Copy, Zeroable)]
pub(super) struct Passage {
    /// In Å.
    pub position: [f32; 3],
    pub tag: Tag,
    /// The ion's own, in e and in Å.
    pub valence: f64,
    pub radius: f64,
}

impl Passage {
    #[inline(always)]
    pub fn charge(&self) -> Charge {
        Charge { position: widen(self.position), valence: self.valence, radius: self.radius }
    }

    /// The charge that it adds to a field, in e.
    #[inline(always)]
    pub fn gain(&self) -> f64 {
        f64::from(self.tag.presence()) * self.valence
    }

    #[inline]
    pub fn reversed(self) -> Self {
        Self { tag: self.tag.opposite(), ..self }
    }

    /// What a field must be asked for it, while the ions from `first` up to it may yet leave.
    #[inline]
    pub fn query(&self, first: usize) -> Query {
        match self.tag.is_hole() {
            true => Query::new(widen(self.position), POINT),
            false => Query {
                leaving: [first, self.tag.index()].map(|ion| ion as u32),
                ..Query::new(widen(self.position), self.radius)
            },
        }
    }
}

/// The charges that go out, and then those that come in. Every present move has one of each.
pub(super) type Trial = [Passage; 2];

/// One trial for each ion, to be decided in their order.
#[derive(Clone, Copy)]
pub(crate) struct Pass<'a> {
    pub ions: &'a Ions,
    /// Where the ions stand before the pass, in Å.
    pub positions: &'a [[f32; 3]],
    /// Where they would go, in Å: the old position if the trial is already rejected.
    pub trials: &'a [[f32; 3]],
    /// In kT: minus infinity if the trial is already rejected.
    pub thresholds: &'a [f64],
    /// The fixed ions, if their part in the thresholds is only an estimate.
    pub rough: Option<&'a FixedField>,
}

impl Pass<'_> {
    /// Whether an ion's trial is still to be decided.
    #[inline]
    pub fn is_live(&self, ion: usize) -> bool {
        self.thresholds[ion] > f64::NEG_INFINITY
    }

    /// The next live trials from `first` on, at most `size`, and the first live ion that is left.
    pub(super) fn batch(&self, first: usize, size: usize) -> (Vec<usize>, usize) {
        let mut live = (first..self.positions.len()).filter(|&ion| self.is_live(ion));
        (live.by_ref().take(size).collect(), live.next().unwrap_or(self.positions.len()))
    }

    #[inline]
    pub(super) fn trial(&self, ion: usize) -> Trial {
        let entry = self.ions.entry(ion, self.positions[ion]);
        [entry.reversed(), Passage { position: self.trials[ion], ..entry }]
    }

    /// The passages of those `members` whose trials were accepted.
    pub(super) fn passages(&self, members: &[usize], moves: &[Move]) -> Vec<Passage> {
        members
            .iter()
            .filter(|&&ion| moves[ion].accepted)
            .flat_map(|&ion| self.trial(ion))
            .collect()
    }

    /// Where `other` stands when it is an ion's turn.
    #[inline]
    pub(super) fn standing(&self, other: usize, ion: usize, moves: &[Move]) -> [f32; 3] {
        either(other < ion && moves[other].accepted, self.trials[other], self.positions[other])
    }

    /// The likelier decision on a trial, from the effect of all other ions on it.
    #[inline]
    pub(super) fn guess(&self, ion: usize, effect: Effect, tier: Tier) -> Move {
        let change = effect.energy.scaled(self.ions.bjerrum_length);
        match effect.touches {
            0 => Move { accepted: change.value < self.thresholds[ion], change, tier },
            _ => Move::overlapping(tier),
        }
    }

    /// Whether a trial is accepted, if an estimate of its change in energy settles that.
    #[inline]
    pub fn verdict(&self, ion: usize, change: Bounded) -> Option<bool> {
        let slack = self.rough.map_or(0.0, |fixed| 2.0 * fixed.bound());
        Bounded { bound: change.bound + slack, ..change }.is_below(self.thresholds[ion])
    }

    /// A trial's threshold with the fixed ions summed to convergence, in kT.
    pub fn exact_threshold(&self, ion: usize) -> f64 {
        let missed = |fixed: &FixedField| {
            let each = |passage: Passage| passage.gain() * fixed.missed(passage);
            self.ions.bjerrum_length * self.trial(ion).map(each).iter().sum::<f64>()
        };
        self.thresholds[ion] - self.rough.map_or(0.0, missed)
    }
}
