//! Counts or sums, kept in a bounded number of blocks of consecutive samples.

use std::ops::{AddAssign, Sub};

use super::estimate::Jackknife;
use crate::analysis::error::Warning;
use crate::stored::{stored_as, v1, v3};

/// A long run keeps between half this many blocks and this many.
const MAX_BLOCKS: usize = 64;
/// Fewer blocks than this give an error bar that is itself uncertain by more than a fifth.
pub(crate) const MIN_BLOCKS: usize = 16;
/// The most histogram bins in one block, which bounds an accumulator at about 130 MB.
pub(crate) const MAX_COUNTS: usize = 1 << 18;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SampleBlock<T = u64> {
    pub samples: u64,
    pub counts: Vec<T>,
}

stored_as!(SampleBlock, v1::Block { samples, counts });

type SumBlock = SampleBlock<f64>;

stored_as!(SumBlock, v3::Block { samples, counts });

impl<T: Copy + AddAssign + Sub<Output = T>> SampleBlock<T> {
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
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SampleBlocks<T = u64> {
    /// The most samples in one block.
    capacity: u64,
    blocks: Vec<SampleBlock<T>>,
}

stored_as!(SampleBlocks, v1::Blocks { capacity } lists { blocks });

pub(crate) type SumBlocks = SampleBlocks<f64>;

stored_as!(SumBlocks, v3::Blocks { capacity } lists { blocks });

impl<T: Copy + AddAssign + Sub<Output = T>> SampleBlocks<T> {
    pub fn new() -> Self {
        Self { capacity: 1, blocks: Vec::new() }
    }

    pub fn iter(&self) -> impl Iterator<Item = &SampleBlock<T>> {
        self.blocks.iter()
    }

    pub fn samples(&self) -> u64 {
        self.iter().map(|block| block.samples).sum()
    }

    /// Records one sample.
    pub fn push(&mut self, mut counts: Vec<T>) {
        counts.truncate(self.width());
        let sample = SampleBlock { samples: 1, counts };
        match self.blocks.last_mut() {
            Some(last) if last.samples < self.capacity => last.add(&sample),
            _ => self.blocks.push(sample),
        }
        self.shrink();
    }

    pub fn merge(&mut self, other: &Self) {
        self.blocks.extend_from_slice(&other.blocks);
        let width = self.iter().map(|block| block.counts.len()).min().unwrap_or(0);
        self.blocks.iter_mut().for_each(|block| block.counts.truncate(width));
        self.capacity = self.capacity.max(other.capacity);
        self.shrink();
    }

    /// The counts in a block. Blocks of format version 1 lack the last ones, and counts that cover
    /// only part of a run are dropped.
    fn width(&self) -> usize {
        self.blocks.first().map_or(usize::MAX, |block| block.counts.len())
    }

    fn shrink(&mut self) {
        while self.blocks.len() > MAX_BLOCKS {
            self.double();
        }
    }

    fn double(&mut self) {
        self.capacity *= 2;
        self.blocks.dedup_by(|next, kept| {
            let fits = kept.samples + next.samples <= self.capacity;
            if fits {
                kept.add(next);
            }
            fits
        });
    }

    /// The sum of the blocks, of which there must be one.
    pub fn total(&self) -> SampleBlock<T> {
        let mut total = self.blocks[0].clone();
        self.blocks[1..].iter().for_each(|block| total.add(block));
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
            let jackknife = Jackknife { whole: f(&total), partial, consecutive: true };
            if !jackknife.blocks_are_correlated(judged) {
                return (jackknife, too_short.filter(|_| coarse.blocks.len() < MIN_BLOCKS));
            }
            coarse.double();
            if coarse.blocks.len() < MIN_BLOCKS {
                return (jackknife, too_short);
            }
        }
    }
}

/// The warning for a run of `samples` whose blocks are too few, or are not independent.
pub(crate) fn too_short(samples: u64) -> Warning {
    Warning::TooShort { samples, needed: (4 * samples).max(MIN_BLOCKS as u64) }
}
