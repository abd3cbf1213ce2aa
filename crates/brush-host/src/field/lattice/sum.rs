//! A set of charges with all their images: its cells, its waves, and the books that its bounds come from.

use std::sync::{Arc, OnceLock};

use super::Lattice;
use super::crowding::ByCrowding;
use super::demand::Demand;
use super::entering::{RUN, density};
use super::grid::Grid;
use super::modes::Block;
use super::near::{Near, Scratch};
use super::plan::{Plan, Stage};
use crate::Container;
use crate::engine::Engine;
use crate::field::store::{Store, Tag};
use crate::field::{Passage, Query, Reading};
use crate::geometry::widen;
use crate::system::Charge;

/// Charges of about one size, in cells.
pub(super) struct Layer {
    pub grid: Grid,
    pub cells: Vec<Store>,
    /// No sphere is larger than this, in Å.
    pub radius: f64,
}

impl Layer {
    /// The near part that its charges add to a query, unless one blocks it.
    #[inline]
    pub fn near(
        &self,
        engine: &Engine,
        stage: &Stage,
        query: &Query,
        scratch: &mut Scratch,
    ) -> Option<Reading> {
        let (part, Scratch { visits, narrow, wide }) = (&stage.part, scratch);
        if stage.is_narrow {
            return engine.run(Near { layer: self, part, query, visits, list: narrow });
        }
        let mut reading = engine.run(Near { layer: self, part, query, visits, list: wide })?;
        if stage.tail.is_none() {
            reading.potential.bound = 0.0;
        }
        Some(reading)
    }
}

/// Charges are indexed in the order that they came.
pub(in crate::field) struct LatticeSum {
    pub(super) plan: Arc<Plan>,
    /// The plan's cells, and then one cell for the large spheres, once there is one.
    pub(super) layers: Vec<Layer>,
    /// Of each charge in its cell.
    slots: Vec<u32>,
    /// The structure factor.
    pub(super) waves: Vec<Block>,
    /// That times the weights of each stage, once it is read.
    pub(super) amplitudes: [OnceLock<Vec<Block>>; 2],
    /// `Σ |z|` in e: of the charges and holes in the cells, and of all that entered the waves.
    pub(super) held: f64,
    passed: f64,
    /// How often the structure factor was added to.
    additions: usize,
}

/// How far from the mid-plane any charge is, in Å.
pub(super) fn height(charges: &[Charge]) -> f64 {
    charges.iter().map(|charge| charge.position[2].abs()).fold(0.0, f64::max)
}

impl LatticeSum {
    /// With the plan that suits these charges, for points inside the wall.
    pub fn of(engine: &Engine, container: Container, charges: &[Charge], demand: Demand) -> Self {
        let (lattice, plans) = (Lattice::of(container, height(charges)), ByCrowding::default());
        let plan =
            plans.get(lattice, charges.iter().map(|charge| charge.position[2]), |crowding| {
                let choice = Demand { crowding, ..demand }.cheapest(lattice);
                (Plan::from_choice(choice), choice.reach)
            });
        Self::new(engine, plan, charges.iter().copied())
    }

    pub(super) fn new(
        engine: &Engine,
        plan: &Arc<Plan>,
        charges: impl Iterator<Item = Charge>,
    ) -> Self {
        let mut sum = Self::with_waves(plan, std::iter::empty(), (Vec::new(), 0));
        sum.slots.reserve(charges.size_hint().0);
        let entering = charges
            .inspect(|&charge| sum.add(charge))
            .map(|charge| (charge.position, charge.valence));
        sum.waves = density(engine, &plan.modes, entering);
        sum.count(sum.held, sum.slots.len().div_ceil(RUN));
        sum
    }

    /// The same for charges whose structure factor has been added up from so many parts.
    pub(super) fn with_waves(
        plan: &Arc<Plan>,
        charges: impl Iterator<Item = Charge>,
        (waves, parts): (Vec<Block>, usize),
    ) -> Self {
        let mut cells = Vec::from_iter((0..plan.grid.len()).map(|_| Store::default()));
        cells.iter_mut().for_each(|cell| cell.make_room(plan.occupancy));
        let mut sum = Self {
            plan: plan.clone(),
            layers: vec![Layer { grid: plan.grid, cells, radius: 0.0 }],
            slots: Vec::with_capacity(plan.occupancy * plan.grid.len()),
            waves,
            amplitudes: Default::default(),
            held: 0.0,
            passed: 0.0,
            additions: 0,
        };
        charges.for_each(|charge| sum.add(charge));
        sum.count(sum.held, sum.slots.len().div_ceil(RUN) + 2 * parts);
        sum
    }

    /// Takes all charges out of the cells and the books.
    pub(super) fn clear(&mut self) {
        self.layers.truncate(1);
        self.layers[0].cells.iter_mut().for_each(Store::clear);
        (self.layers[0].radius, self.held, self.passed, self.additions) = (0.0, 0.0, 0.0, 0);
    }

    /// The cell for a charge, whose layer takes note of its radius.
    #[inline]
    fn cell(&mut self, Charge { position, radius, .. }: Charge) -> &mut Store {
        let index = usize::from(radius > self.plan.large);
        if index == self.layers.len() {
            let grid = Grid::new(self.plan.grid.lattice, [1; 3]);
            self.layers.push(Layer { grid, cells: vec![Store::default()], radius: 0.0 });
        }
        let layer = &mut self.layers[index];
        layer.radius = layer.radius.max(radius);
        &mut layer.cells[layer.grid.cell(position)]
    }

    #[inline]
    fn add(&mut self, charge: Charge) {
        let tag = Tag::new(self.slots.len());
        let slot = self.cell(charge).push(charge, tag);
        self.slots.push(slot as u32);
        self.held += charge.valence.abs();
    }

    /// Takes an ion out of its cell, or puts it in. The waves must follow.
    #[inline]
    pub(super) fn pass(&mut self, passage: Passage) {
        let (charge, index) = (passage.charge(), passage.tag.index());
        if !passage.tag.is_hole() {
            self.slots[index] = self.cell(charge).push(charge, passage.tag) as u32;
            return;
        }
        let slot = self.slots[index];
        let cell = self.cell(charge);
        cell.remove(slot as usize);
        if let Some(last) = cell.tags().get(slot as usize).map(|tag| tag.index()) {
            self.slots[last] = slot;
        }
    }

    /// Makes an ion invisible to the near part, until it is [shown](Self::show) again.
    #[inline]
    pub(super) fn hide(&mut self, out: Passage) {
        let slot = self.slots[out.tag.index()] as usize;
        self.cell(out.charge()).hide(slot);
    }

    #[inline]
    pub(super) fn show(&mut self, out: Passage, position: [f32; 3]) {
        let (grid, slot) = (&self.plan.grid, self.slots[out.tag.index()] as usize);
        if grid.len() == 1 || grid.cell(widen(out.position)) == grid.cell(widen(position)) {
            self.cell(out.charge()).show(slot, position, out.valence);
        } else {
            self.pass(out);
            self.pass(Passage { position, ..out.reversed() });
        }
    }

    /// Adds a charge or a hole to the near part, without an index of its own.
    #[inline]
    pub(super) fn put(&mut self, charge: Charge, tag: Tag) {
        self.cell(charge).push(charge, tag);
        self.held += charge.valence.abs();
    }

    /// Undoes the last such addition.
    #[inline]
    pub(super) fn take_back(&mut self, passage: Passage) {
        let cell = self.cell(passage.charge());
        cell.remove(cell.tags().len() - 1);
        // Rounding must not leave it below what is held.
        self.held = (1.0 + f64::EPSILON) * self.held - passage.valence.abs();
    }

    /// Keeps the books for charges of `Σ |z|` that have entered the waves in so many `additions`.
    #[inline]
    pub(super) fn count(&mut self, magnitude: f64, additions: usize) {
        self.passed += magnitude;
        self.additions += additions;
    }

    /// What the waves leave out at one point, and what rounding does to them, in e/Å, if they have
    /// taken in charges of so much `more` `Σ |z|`.
    #[inline]
    pub(super) fn smooth_bound(&self, stage: usize, more: f64) -> f64 {
        let (modes, stage) = (&self.plan.modes, &self.plan.stages[stage]);
        // The factors' recurrences and any slabs, the weights, and the additions of charges and of waves.
        let roundings =
            100 * modes.factors[2].end + 1000 + RUN + self.additions + 2 * modes.blocks();
        let rounding = roundings as f64 * f64::EPSILON * stage.scale * (self.passed + more);
        stage.tail.map_or(0.0, |tail| tail * (self.held + 0.5 * more) + rounding)
    }

    /// What rounding does to `½ Σ weight S²` when it is summed, or when S takes in a trial, in e²/Å.
    #[inline]
    pub(super) fn squares_bound(&self, stage: usize, more: f64) -> f64 {
        let (roundings, held) = (3 * self.plan.modes.blocks() + 8, self.held + more);
        roundings as f64 * f64::EPSILON * self.plan.stages[stage].scale * held * held
    }
}
