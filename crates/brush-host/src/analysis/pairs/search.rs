//! Counting the pairs within a distance, in O(N), with the ions sorted into columns.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytemuck::Zeroable;

use super::binning::{Binning, Counter, Nearby};
use super::shells::{CONTACT_BINS, ContactBins};
use crate::Container;
use crate::analysis::bins::Bins;
use crate::engine::Engine;
use crate::geometry::{Columns, Periods, widen};

/// Ions that a thread takes at a time: enough work to pay for waking it.
const SHARE: usize = 128;
/// The most centres that share their candidates.
const PARTY: usize = 32;
/// Up to so many ions with periodic images, looking at all pairs is faster than finding the near ones.
const FEW: usize = 2048;

#[derive(Clone, Copy, Zeroable)]
pub(crate) struct Ion {
    pub position: [f32; 3],
    pub species: u32,
}

/// What an ion is to g(r).
#[derive(Clone, Copy)]
pub(crate) enum Role {
    /// It is a neighbour of other centres too.
    Centre,
    Neighbour,
    /// No centre reaches it.
    Unused,
}

struct Search<'a> {
    engine: &'a Engine,
    periods: Periods,
    columns: Columns,
    /// By role, then by column, then by x.
    ions: Vec<Ion>,
    /// Where each role's columns start among them.
    starts: Vec<u32>,
    counter: Counter<'a>,
}

impl Search<'_> {
    /// Adds the ions that are near a `party` of centres, or near its images, to the counts of other
    /// centres and to those of mere neighbours. Each pair of centres is found once.
    fn count(
        &self,
        party: Range<usize>,
        candidates: &mut Nearby,
        [mutual, others]: [&mut [u64]; 2],
    ) {
        if self.counter.folds.is_some() {
            let [centres, used] =
                [1, 2].map(|roles| self.starts[roles * self.columns.count()] as usize);
            self.count_run(party.clone(), party.start + 1..centres, true, candidates, mutual);
            return self.count_run(party, centres..used, false, candidates, others);
        }
        let mut extent = [[f64::MAX, f64::MIN]; 3];
        for ion in &self.ions[party.clone()] {
            for ([low, high], at) in extent.iter_mut().zip(widen(ion.position)) {
                (*low, *high) =
                    (if at < *low { at } else { *low }, if at > *high { at } else { *high });
            }
        }
        self.periods.shifts(extent, self.counter.reach, |shift| {
            let image = (shift, [0, 1, 2].map(|axis| extent[axis].map(|end| end + shift[axis])));
            // The other centre of a pair finds it by the opposite shift.
            if shift >= [0.0; 3] {
                self.count_image(party.clone(), image, Role::Centre, candidates, mutual);
            }
            self.count_image(party.clone(), image, Role::Neighbour, candidates, others);
        });
    }

    /// The same for a run of ions, each at its nearest image.
    fn count_run(
        &self,
        party: Range<usize>,
        run: Range<usize>,
        mut is_mutual: bool,
        candidates: &mut Nearby,
        counts: &mut [u64],
    ) {
        let (counter, centres, mut rest) = (&self.counter, &self.ions[party], &self.ions[run]);
        while !rest.is_empty() {
            rest = candidates.take(rest);
            self.engine.run(Binning {
                counter,
                centres,
                shift: [0.0; 3],
                candidates,
                is_mutual,
                counts,
            });
            (candidates.len, is_mutual) = (0, false);
        }
    }

    /// The same for one role and one image, given by its shift and its extent along each axis. Where
    /// there is no shift, only each centre's later ones count.
    fn count_image(
        &self,
        party: Range<usize>,
        (shift, extent): ([f64; 3], [[f64; 2]; 3]),
        role: Role,
        candidates: &mut Nearby,
        counts: &mut [u64],
    ) {
        let (columns, counter, reach) = (&self.columns, &self.counter, self.counter.reach);
        let starts = &self.starts[role as usize * columns.count()..];
        if starts[0] == starts[columns.count()] {
            return;
        }
        let mut is_mutual = matches!(role, Role::Centre) && shift == [0.0; 3];
        let (first, centres) = (if is_mutual { party.start + 1 } else { 0 }, &self.ions[party]);
        let mut bin = |candidates: &mut Nearby| {
            self.engine.run(Binning { counter, centres, shift, candidates, is_mutual, counts });
            (candidates.len, is_mutual) = (0, false);
        };
        columns.near([extent[1], extent[2]], reach, |column, chord| {
            let later = first.max(starts[column] as usize)..starts[column + 1] as usize;
            if later.is_empty() {
                return;
            }
            let (ions, x) = (&self.ions[later], |ion: &Ion| f64::from(ion.position[0]));
            let (low, high) = (extent[0][0] - chord.sqrt(), extent[0][1] + chord.sqrt());
            let run = ions.partition_point(|ion| x(ion) < low)
                ..ions.partition_point(|ion| x(ion) <= high);
            let mut rest = candidates.take(&ions[run]);
            while !rest.is_empty() {
                bin(candidates);
                rest = candidates.take(rest);
            }
        });
        bin(candidates);
    }

    /// The first few `centres` that lie in one column, and within reach of each other along it.
    fn party(&self, centres: Range<usize>) -> Range<usize> {
        if self.counter.folds.is_some() {
            return centres.start..centres.end.min(centres.start + 2 * PARTY);
        }
        let first = self.ions[centres.start].position;
        let column_end = self.starts[self.columns.of(first) + 1] as usize;
        let others = &self.ions[centres.start..centres.end.min(column_end)];
        let is_near = |ion: &&Ion| ion.position[0] <= first[0] + self.counter.reach as f32;
        centres.start..centres.start + others.iter().take(PARTY).take_while(is_near).count()
    }

    /// The counts of all centres.
    fn count_all(&self) -> Vec<u64> {
        let (kinds, bins) = (self.counter.kinds, self.counter.stride);
        let centres = self.starts[self.columns.count()] as usize;
        let empty = || vec![0; kinds * kinds * bins];
        let total = Mutex::new(None::<Vec<u64>>);
        let scratch = || (Nearby::new(self.ions.len(), bins), empty(), empty());
        let work = |(candidates, mutual, others): &mut (_, Vec<_>, Vec<_>), start: usize| {
            let mut rest = start..centres.min(start + SHARE);
            while !rest.is_empty() {
                let party = self.party(rest.clone());
                self.count(party.clone(), candidates, [mutual, others]);
                rest.start = party.end;
            }
        };
        self.engine.fold((0..centres).step_by(SHARE), scratch, work, |(_, mutual, mut all)| {
            // A pair of centres was found once, and counts for both.
            for (pair, histogram) in mutual.chunks(bins).enumerate() {
                for pair in [pair, pair % kinds * kinds + pair / kinds] {
                    add(&mut all[pair * bins..], histogram);
                }
            }
            let mut total = total.lock().unwrap_or_else(PoisonError::into_inner);
            total.iter().for_each(|others| add(&mut all, others));
            *total = Some(all);
        });
        total.into_inner().unwrap_or_else(PoisonError::into_inner).unwrap_or_else(empty)
    }
}

fn add(sums: &mut [u64], counts: &[u64]) {
    sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
}

/// The ions at each distance from a centre, as `[centre's species][neighbour's species][bin]`, in
/// the ordinary bins and, after `between`, in the contact bins. `ion` gives each ion of the system, and its role.
pub(crate) fn count_pairs(
    engine: &Engine,
    (count, ion): (usize, impl Fn(usize) -> (Ion, Role) + Sync),
    container: Container,
    kinds: usize,
    (bins, near): (Bins, &[ContactBins]),
    between: &[u64],
) -> Vec<u64> {
    let (reach, periods) = (bins.end() + 1e-9 * container.reach(), container.periods());
    let folds = (container.has_images() && count <= FEW).then_some(periods);
    let columns = Columns::new(
        container.half_extent(),
        if folds.is_some() { f64::MAX } else { 0.5 * reach },
        count / 16,
    );
    let used = Role::Unused as usize * columns.count();
    let key = |index| {
        let (ion, role) = ion(index);
        let column = if folds.is_some() { 0 } else { columns.of(ion.position) };
        (role as usize * columns.count() + column).min(used) as u32
    };
    let (mut ions, starts) = engine.sort(count, used + 1, key, |index| ion(index).0);
    let mut rest = &mut ions[..];
    let each = starts[..=used].windows(2).filter(|ends| ends[1] > ends[0]);
    let each = each.filter_map(|ends| rest.split_off_mut(..(ends[1] - ends[0]) as usize));
    let by_x = |a: &Ion, b: &Ion| a.position[0].total_cmp(&b.position[0]);
    if folds.is_none() {
        engine.for_each(each, || (), |(), column| column.sort_unstable_by(by_x));
    }

    let far = near.iter().map(|near| near.end).max().unwrap_or(0);
    let stride = bins.len + if near.is_empty() { 0 } else { CONTACT_BINS };
    let blur = container.resolution() + reach * f64::from(f32::EPSILON);
    let counter = Counter { bins, near, far, stride, kinds, reach, blur, folds };
    let counts = Search { engine, periods, columns, ions, starts, counter }.count_all();
    let mut all = Vec::with_capacity(counts.len() + between.len());
    counts.chunks(stride).for_each(|pair| all.extend_from_slice(&pair[..bins.len]));
    all.extend_from_slice(between);
    counts.chunks(stride).for_each(|pair| all.extend_from_slice(&pair[bins.len..]));
    all
}
