//! What some moves add to a trial's change in potential, one trial after another.
//!
//! A move is a hole at the old position and a charge at the new. A trial's own hole counts too,
//! which takes its ion out of a reading of all ions.
//!
//! ```text
//! step[wave] = the wave at the new position, less that at the old
//! change     = Σ weight step (S + ½ z step) + the near part at the new position, less that at the old
//! S         += z step, if the trial is accepted
//! ```

use std::sync::Arc;

use super::POINT;
use super::both::Both;
use super::cells::{Cell, Charge};
use super::kernel::{Probe, Reading};
use super::modes::{Block, Line, Modes, SIDE};
use super::near::Scratch;
use super::plan::{Plan, Stage};
use super::sum::Sum;
use super::waves::{across, tabulate, transpose};
use crate::Bounded;
use crate::engine::Engine;
use crate::geometry::contact;
use crate::simd::{Simd, SimdLoop, Vector};

/// A charge, and where it would go in Å.
pub(crate) type Trial = (Charge, [f64; 3]);

pub(crate) struct Moved {
    sum: Sum,
    tables: Tables,
    step: Vec<Block>,
    scratch: Scratch,
}

/// The factors at the old and the new position of four trials.
struct Tables {
    all: Vec<[Line; 1]>,
    /// `X Y` as `[tile][row][point]`, and Z as `[block][point][factor]`.
    across: Vec<[[Line; 1]; SIDE]>,
    along: Vec<Block>,
}

/// A trial that has yet to be accepted or rejected.
pub(crate) struct Pending<'a> {
    moved: &'a mut Moved,
    engine: &'a Engine,
    trial: Trial,
}

impl Moved {
    pub fn new(engine: &Engine, plan: &Arc<Plan>) -> Self {
        let (modes, blocks) = (&plan.modes, |count| vec![Block::default(); count]);
        let tables = Tables {
            all: vec![Default::default(); modes.factors[2].end],
            across: vec![Default::default(); modes.tiles.len()],
            along: blocks(modes.factors[2].len() / SIDE),
        };
        let sum = Sum::new(engine, plan, std::iter::empty());
        Self { sum, tables, step: blocks(modes.blocks()), scratch: Scratch::default() }
    }

    /// Forgets all moves.
    pub fn clear(&mut self) {
        self.sum.cells.iter_mut().for_each(Cell::clear);
        self.sum.waves.fill(Block::default());
        (self.sum.radius, self.sum.held, self.sum.additions) = (0.0, 0.0, 0);
    }

    /// Goes on through `trials`. `accepts` is given each with its index.
    pub fn run(
        &mut self,
        engine: &Engine,
        trials: &[Trial],
        mut accepts: impl FnMut(usize, &mut Pending<'_>) -> bool,
    ) {
        let plan = self.sum.plan.clone();
        for (index, &trial @ (charge, target)) in trials.iter().enumerate() {
            let (modes, lane) = (&plan.modes, 2 * index % SIDE);
            if lane == 0 {
                let trials = &trials[index..trials.len().min(index + SIDE / 2)];
                engine.run(Prepare { modes, trials, tables: &mut self.tables });
            }
            engine.run(Step { modes, tables: &self.tables, lane, step: &mut self.step });
            let (home, held) = (plan.grid.cell(charge.position), self.sum.held);
            let hole = self.sum.cells[home].push(charge, 0, -1);
            self.sum.radius = self.sum.radius.max(charge.radius);
            self.sum.held += 2.0 * charge.valence.abs();
            self.sum.passed = self.sum.held;
            if accepts(index, &mut Pending { moved: self, engine, trial }) {
                self.sum.cells[plan.grid.cell(target)].push(
                    Charge { position: target, ..charge },
                    0,
                    1,
                );
                engine.run(Accept(&mut self.sum.waves, &self.step, charge.valence));
                self.sum.additions += 1;
            } else {
                self.sum.cells[home].remove(hole);
                self.sum.held = held;
            }
        }
    }
}

impl Pending<'_> {
    /// The potential of the earlier moves and of its own hole at its new position, less that at its
    /// old one, at a stage of the plan; and what of them it touches at the new one.
    pub fn change(&mut self, stage: usize) -> Reading {
        let (Moved { sum, step, scratch, .. }, engine) = (&mut *self.moved, self.engine);
        let (Charge { position, valence, radius }, target) = self.trial;
        let (Stage { is_narrow, kernel, weights, .. }, grid) =
            (&sum.plan.stages[stage], &sum.plan.grid);
        let (probes, contact) = (
            [Probe::new(position, POINT), Probe::new(target, radius)],
            contact(radius, sum.radius),
        );
        let near = if *is_narrow && grid.is_one_visit(kernel.range(contact)) {
            engine.run(Both { grid, kernel, cell: &sum.cells[0], probes: &probes, contact })
        } else {
            let mut near =
                |probe| sum.near(engine, (stage, sum.guests()), probe, scratch).unwrap_or_default();
            near(&probes[1]).less(near(&probes[0]))
        };
        let value = engine.run(Change { weights, waves: &sum.waves, step, valence });
        let smooth = Bounded { value, bound: 2.0 * sum.smooth_bound(stage) };
        Reading { potential: near.potential + smooth, ..near }
    }
}

struct Prepare<'a> {
    modes: &'a Modes,
    trials: &'a [Trial],
    tables: &'a mut Tables,
}

impl SimdLoop for Prepare<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let (Self { modes, trials, tables }, mut points) = (self, [[0.0; 3]; SIDE]);
        for (both, &(charge, target)) in points.as_chunks_mut().0.iter_mut().zip(trials) {
            *both = [charge.position, target];
        }
        tabulate::<S::F64, 1>(modes, &points, &mut tables.all, 0);
        for (tile, products) in modes.tiles.iter().zip(&mut tables.across) {
            across::<S, 1>(tile, &tables.all, products);
        }
        let lines = tables.all[modes.factors[2].clone()].as_chunks().0;
        for (along, lines) in tables.along.iter_mut().zip(lines) {
            transpose(lines, 0, &[1.0; SIDE], along);
        }
    }
}

struct Step<'a> {
    modes: &'a Modes,
    tables: &'a Tables,
    /// Of the old position. The new one has the next.
    lane: usize,
    step: &'a mut [Block],
}

impl SimdLoop for Step<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let (old, new) = (self.lane & (SIDE - 2), self.lane & (SIDE - 2) | 1);
        for (tile, across) in self.modes.tiles.iter().zip(&self.tables.across) {
            for (block, along) in self.step[tile.blocks.clone()].iter_mut().zip(&self.tables.along)
            {
                let (from, to) = (S::F64Line::load(&along[old].0), S::F64Line::load(&along[new].0));
                for (line, [row]) in block.iter_mut().zip(across) {
                    let before = S::F64Line::splat(row.0[old]) * from;
                    S::F64Line::splat(row.0[new]).mul_sub(to, before).store(&mut line.0);
                }
            }
        }
    }
}

struct Change<'a> {
    weights: &'a [Block],
    waves: &'a [Block],
    step: &'a [Block],
    valence: f64,
}

impl SimdLoop for Change<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<S: Simd>(self) -> f64 {
        let (half, mut sums) = (S::F64Line::splat(0.5 * self.valence), [S::F64Line::splat(0.0); 4]);
        for ((weights, waves), step) in self.weights.iter().zip(self.waves).zip(self.step) {
            for row in 0..SIDE {
                let step = S::F64Line::load(&step[row].0);
                let met = half.mul_add(step, S::F64Line::load(&waves[row].0));
                sums[row % 4] =
                    (S::F64Line::load(&weights[row].0) * step).mul_add(met, sums[row % 4]);
            }
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum()
    }
}

/// Adds a step, times a valence, to the structure factor.
struct Accept<'a>(&'a mut [Block], &'a [Block], f64);

impl SimdLoop for Accept<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let valence = S::F64Line::splat(self.2);
        for (wave, step) in self.0.as_flattened_mut().iter_mut().zip(self.1.as_flattened()) {
            valence
                .mul_add(S::F64Line::load(&step.0), S::F64Line::load(&wave.0))
                .store(&mut wave.0);
        }
    }
}
