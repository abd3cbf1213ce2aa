//! The energy of all pairs in N log N, with a rigorous bound.
//!
//! Ions in nearby leaves are summed pair by pair in f64. Every other pair is covered once, by the
//! largest two cells around it that are far enough apart to interact through their moments.

use super::expansion::{Expansion, MAX_ORDER, Source};
use super::interaction::{Interactions, Summary, separation};
use super::layout::{Layout, Level, Octet, SIBLINGS, Sorted};
use crate::Bounded;
use crate::System;
use crate::engine::Engine;
use crate::field::Ions;
use crate::field::pairs::rough;
use crate::geometry::{squared_distance, widen};
use crate::simd::{Simd, SimdLoop, bits};
use crate::system::Charge;

impl Source for Charge {
    #[inline(always)]
    fn charge(&self) -> Charge {
        *self
    }
}

/// The energy in kT. Each pair of cells takes the order that keeps the whole bound within
/// `tolerance` kT, if any order does; the bound returned holds either way.
pub(in crate::field) fn energy(
    engine: &Engine,
    system: &System,
    ions: &Ions,
    positions: &[[f32; 3]],
    tolerance: f64,
) -> Bounded {
    let occupancy = (positions.len() as f64 / 128.0).clamp(2.0, 96.0);
    let layout = Layout::new(system, occupancy, 0.0);
    let position = |ion: usize| widen(positions[ion]);
    let charge = |ion| ions.charge(ion, positions[ion]);
    let charges = layout.sort(engine, positions.len(), position, charge);

    let neighbours = neighbours(&layout);
    let interactions: usize =
        neighbours.iter().flatten().map(|near| near.len() * SIBLINGS * SIBLINGS).sum();
    // The rest of the tolerance is for the degrees that are not kept.
    let budget = 0.6 * tolerance / ions.bjerrum_length / interactions.max(1) as f64;
    let mut total = Bounded::default();
    // The cells of the root are all near each other.
    let levels = layout.levels.iter().zip(&neighbours);
    for (level, neighbours) in levels.take((neighbours.len() - 1).max(1)) {
        let summaries = engine.map(
            &level.octets,
            || (),
            |(), _, octet| engine.run(Expand { level, octet, charges: &charges }),
        );
        let sum = |(): &mut (), own: usize, others: &Vec<u32>| {
            let far =
                engine.run(Interactions { level, summaries: &summaries, own, others, budget });
            let leaves = level.octets[own].cells().filter(|_| level.height == 0);
            far + leaves.map(|cell| pairs(engine, level, (own, cell), others, &charges)).sum()
        };
        let parts = engine.map(neighbours, || (), sum);
        total = total + parts.into_iter().sum();
    }
    total.scaled(ions.bjerrum_length)
}

/// `Σ z_i z_j / r` in e²/Å within one leaf, and between it and the earlier leaves that are near.
fn pairs(
    engine: &Engine,
    level: &Level,
    (own, cell): (usize, usize),
    others: &[u32],
    sorted: &Sorted<Charge>,
) -> Bounded {
    let octet = &level.octets[own];
    let mut guests = Vec::new();
    for other in others.iter().map(|&other| other as usize) {
        let lanes = &level.octets[other];
        let earlier = bits(near(level, octet, cell, lanes).into())
            .filter(|&lane| (other, lane) < (own, cell));
        guests.extend(earlier.map(|lane| sorted.range(lanes, lane..lane + 1)));
    }
    rough::pairs::<f64>(engine, &sorted.items, sorted.range(octet, cell..cell + 1), &guests)
}

/// A bit for each cell of `other` that is too near `cell` of `octet` to interact through moments.
/// The squares are exact, so the test gives the same answer from either side.
fn near(level: &Level, octet: &Octet, cell: usize, other: &Octet) -> u32 {
    let (centre, limit) = (octet.centre(cell), separation(level));
    let is_near = |&lane: &usize| squared_distance(centre, other.centre(lane)) < limit * limit;
    other.cells().filter(is_near).map(|lane| 1 << lane).sum()
}

/// By level and octet: the octets up to and including it whose parent cells are near its own.
fn neighbours(layout: &Layout) -> Vec<Vec<Vec<u32>>> {
    let mut lists: Vec<_> =
        layout.levels.iter().map(|level| vec![Vec::new(); level.octets.len()]).collect();
    lists[layout.levels.len() - 1][0].push(0);
    for (height, level) in layout.levels.iter().enumerate().skip(1).rev() {
        let (below, here) = lists.split_at_mut(height);
        for (octet, others) in level.octets.iter().zip(&here[0]) {
            for cell in octet.cells() {
                let own = octet.children[cell];
                for other in others.iter().map(|&other| &level.octets[other as usize]) {
                    let children = bits(near(level, octet, cell, other).into())
                        .map(|lane| other.children[lane]);
                    below[height - 1][own as usize].extend(children.filter(|&child| child <= own));
                }
            }
        }
    }
    lists
}

struct Expand<'a> {
    level: &'a Level,
    octet: &'a Octet,
    charges: &'a Sorted<Charge>,
}

impl SimdLoop for Expand<'_> {
    type Output = Summary;

    #[inline(always)]
    fn run<S: Simd>(self) -> Summary {
        let mut expansion = Expansion::new(MAX_ORDER);
        expansion.update::<S::F64Line>(self.level, self.octet, self.charges.by_cell(self.octet));
        Summary::new::<S::F64Line>(self.level, &expansion)
    }
}
