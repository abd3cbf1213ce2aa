//! Counts or sums, kept in a bounded number of blocks of consecutive samples.

use std::ops::{AddAssign, Sub};

use super::estimate::Jackknife;
use crate::analysis::error::Warning;
use crate::stored::{each, stored_as, v1, v3};

/// A long run keeps between half this many blocks and this many.
const MAX_BLOCKS: usize = 64;
/// Fewer blocks than this give an error bar that is itself uncertain by more than a fifth.
pub(crate) const MIN_BLOCKS: usize = 16;
/// The most chains that are told apart, which leaves each a few blocks. More are joined in groups.
const MAX_CHAINS: usize = 16;
/// Two chains are taken for one if they are equal in this many values that differ from the one before.
pub(super) const EVIDENCE: usize = 8;
/// The most histogram bins in one block, which bounds an accumulator at about 130 MB.
pub(crate) const MAX_COUNTS: usize = 1 << 18;

/// What a block adds up.
pub(crate) trait Count: Copy + Default + AddAssign + Sub<Output = Self> {
    /// Whether two sums are equal, but for the order of their terms.
    fn is_same(self, other: Self) -> bool;
}

impl Count for u64 {
    fn is_same(self, other: Self) -> bool {
        self == other
    }
}

impl Count for f64 {
    fn is_same(self, other: Self) -> bool {
        (self - other).abs() <= 1e-9 * self.abs()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SampleBlock<T = u64> {
    pub samples: u64,
    pub counts: Vec<T>,
}

stored_as!(SampleBlock, v1::Block { samples, counts });

type SumBlock = SampleBlock<f64>;

stored_as!(SumBlock, v3::Block { samples, counts });

impl<T: Count> SampleBlock<T> {
    fn add(&mut self, other: &Self) {
        self.samples += other.samples;
        self.counts.iter_mut().zip(&other.counts).for_each(|(sum, &count)| *sum += count);
    }

    fn without(&self, part: &Self) -> Self {
        let counts = self.counts.iter().zip(&part.counts).map(|(&sum, &count)| sum - count);
        Self { samples: self.samples - part.samples, counts: counts.collect() }
    }
}

/// Blocks double in length as the run grows, so the state never depends on its planned length.
#[derive(Clone, Debug)]
pub(crate) struct SampleBlocks<T = u64> {
    /// The most samples in one block.
    capacity: u64,
    /// The blocks of each chain that has been merged. None is empty.
    chains: Vec<Vec<SampleBlock<T>>>,
    /// Whether a merge has met a chain that was here already.
    pub had_copy: bool,
}

pub(crate) type SumBlocks = SampleBlocks<f64>;

/// The same samples are equal, in whichever chains they were taken.
impl<T: Count + PartialEq> PartialEq for SampleBlocks<T> {
    fn eq(&self, other: &Self) -> bool {
        self.capacity == other.capacity && self.iter().eq(other.iter())
    }
}

macro_rules! stored_with_marks {
    ($live:ty, $stored:ty) => {
        impl From<$stored> for $live {
            fn from(stored: $stored) -> Self {
                Self::from_marked(stored.capacity, each(stored.blocks))
            }
        }

        impl From<$live> for $stored {
            fn from(live: $live) -> Self {
                Self { capacity: live.capacity, blocks: each(live.into_marked()) }
            }
        }
    };
}

stored_with_marks!(SampleBlocks, v1::Blocks);
stored_with_marks!(SumBlocks, v3::Blocks);

impl<T: Count> SampleBlocks<T> {
    pub fn new() -> Self {
        Self { capacity: 1, chains: Vec::new(), had_copy: false }
    }

    /// From one list, with the marks that [`v4`](crate::stored::v4) describes.
    fn from_marked(capacity: u64, blocks: Vec<SampleBlock<T>>) -> Self {
        let (mut chains, mut had_copy) = (vec![Vec::new()], false);
        for block in blocks {
            match (block.samples, chains.last_mut()) {
                (1.., Some(chain)) => chain.push(block),
                _ if block.counts.is_empty() => chains.push(Vec::new()),
                _ => had_copy = true,
            }
        }
        chains.retain(|chain| !chain.is_empty());
        Self { capacity, chains, had_copy }
    }

    fn into_marked(self) -> Vec<SampleBlock<T>> {
        let mark = |counts| SampleBlock { samples: 0, counts: vec![T::default(); counts] };
        let chains = self.chains.into_iter().flat_map(|chain| [mark(0)].into_iter().chain(chain));
        chains.skip(1).chain(self.had_copy.then(|| mark(1))).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = &SampleBlock<T>> {
        self.chains.iter().flatten()
    }

    /// The blocks of each chain.
    pub fn chains(&self) -> &[Vec<SampleBlock<T>>] {
        &self.chains
    }

    fn len(&self) -> usize {
        self.chains.iter().map(Vec::len).sum()
    }

    pub fn samples(&self) -> u64 {
        self.iter().map(|block| block.samples).sum()
    }

    /// Records one sample, in the last chain.
    pub fn push(&mut self, mut counts: Vec<T>) {
        counts.truncate(self.width());
        let sample = SampleBlock { samples: 1, counts };
        match self.chains.last_mut() {
            Some(chain) => match chain.last_mut() {
                Some(last) if last.samples < self.capacity => last.add(&sample),
                _ => chain.push(sample),
            },
            None => self.chains.push(vec![sample]),
        }
        self.shrink();
    }

    /// Adds the other's chains. Of two that are the same chain, only the longer stays.
    pub fn merge(&mut self, other: &Self) {
        let (width, own) = (self.width().min(other.width()), self.chains.len());
        self.had_copy |= other.had_copy;
        for chain in &other.chains {
            match self.chains[..own].iter_mut().find(|known| is_same_chain(known, chain)) {
                Some(known) if samples_in(known) >= samples_in(chain) => self.had_copy = true,
                Some(known) => (*known, self.had_copy) = (chain.clone(), true),
                None => self.chains.push(chain.clone()),
            }
        }
        self.chains.iter_mut().flatten().for_each(|block| block.counts.truncate(width));
        while self.chains.len() > MAX_CHAINS {
            let length = |&first: &usize| {
                samples_in(&self.chains[first]) + samples_in(&self.chains[first + 1])
            };
            let first = (0..self.chains.len() - 1).min_by_key(length).unwrap_or(0);
            let second = self.chains.remove(first + 1);
            self.chains[first].extend(second);
        }
        self.capacity = self.capacity.max(other.capacity);
        // Bringing the shorter blocks up to the others' length may make room enough.
        if self.len() > MAX_BLOCKS {
            self.fill();
        }
        self.shrink();
    }

    /// The warning that a copy was left out of a merge.
    pub fn copy_warning(&self) -> Option<Warning> {
        self.had_copy.then_some(Warning::SameChain)
    }

    /// The counts in a block. Blocks of earlier format versions lack the last ones, and counts that
    /// cover only part of a run are dropped.
    pub fn width(&self) -> usize {
        self.iter().next().map_or(usize::MAX, |block| block.counts.len())
    }

    fn shrink(&mut self) {
        while self.len() > MAX_BLOCKS {
            self.double();
        }
    }

    fn double(&mut self) {
        self.capacity *= 2;
        self.fill();
    }

    /// Joins neighbours within each chain, as far as the capacity allows.
    fn fill(&mut self) {
        for chain in &mut self.chains {
            chain.dedup_by(|next, kept| {
                let fits = kept.samples + next.samples <= self.capacity;
                if fits {
                    kept.add(next);
                }
                fits
            });
        }
    }

    /// The sum of the blocks, of which there must be one.
    pub fn total(&self) -> SampleBlock<T> {
        let mut total = self.chains[0][0].clone();
        self.iter().skip(1).for_each(|block| total.add(block));
        total
    }

    /// The jackknife of `f`, on blocks made long enough for its first `judged` values to be
    /// independent on the whole, and a warning if there are too few of those. There must be at
    /// least two blocks.
    pub fn jackknife(
        &self,
        judged: usize,
        f: impl Fn(&SampleBlock<T>) -> Vec<f64>,
    ) -> (Jackknife<Vec<f64>>, Option<Warning>) {
        let total = self.total();
        let too_short = Some(too_short(total.samples));
        let mut coarse = self.clone();
        loop {
            let leave_out = |block: &SampleBlock<T>| {
                let rest = total.without(block);
                (rest.samples as f64 / block.samples as f64, f(&rest))
            };
            let partial = coarse.iter().map(leave_out).collect();
            let chains = coarse.chains.iter().map(Vec::len).collect();
            let jackknife = Jackknife { whole: f(&total), partial, chains };
            if !jackknife.blocks_are_correlated(judged) {
                return (jackknife, too_short.filter(|_| coarse.len() < MIN_BLOCKS));
            }
            coarse.double();
            // It takes a few blocks of each chain to compare them.
            if coarse.len() < MIN_BLOCKS.max(3 * self.chains.len()) {
                return (jackknife, too_short);
            }
        }
    }
}

fn samples_in<T>(chain: &[SampleBlock<T>]) -> u64 {
    chain.iter().map(|block| block.samples).sum()
}

/// Whether two chains hold the same samples, as far as both go. Their blocks may differ in length, so
/// their sums are compared wherever both have the end of a block.
fn is_same_chain<T: Count>(a: &[SampleBlock<T>], b: &[SampleBlock<T>]) -> bool {
    let (mut chains, mut evidence) = ([a.iter(), b.iter()], 0);
    let mut before: Option<SampleBlock<T>> = None;
    'stretches: while let [Some(a), Some(b)] = chains.each_mut().map(Iterator::next) {
        let mut sums = [a.clone(), b.clone()];
        while sums[0].samples != sums[1].samples {
            let behind = usize::from(sums[1].samples < sums[0].samples);
            let Some(next) = chains[behind].next() else { break 'stretches };
            sums[behind].add(next);
        }
        let changes = |from: &SampleBlock<T>| {
            from.counts.iter().zip(&sums[0].counts).filter(|(a, b)| !a.is_same(**b)).count()
        };
        if changes(&sums[1]) > 0 {
            return false;
        }
        // Counts that never change are the same in any chain.
        evidence +=
            before.filter(|last| last.samples == sums[0].samples).map_or(0, |last| changes(&last));
        before = sums.into_iter().next();
    }
    evidence >= EVIDENCE
}

/// The warning for a run of `samples` whose blocks are too few, or are not independent.
pub(crate) fn too_short(samples: u64) -> Warning {
    Warning::TooShort { samples, needed: (4 * samples).max(MIN_BLOCKS as u64) }
}
