//! The periodic potential of a set of charges, with a bound on its error.

use std::sync::{Arc, OnceLock};

use bytemuck::cast_slice;

use super::Lattice;
use super::brush::{Lists, Parts, Row, Search};
use super::crowding::ByCrowding;
use super::demand::Demand;
use super::entering::{Add, Entering, RUN, density};
use super::grid::Grid;
use super::modes::{Block, SIDE};
use super::near::{Near, Scratch};
use super::plan::{Plan, Stage};
use super::waves::{Read, Squares, Table, Weigh};
use crate::engine::Engine;
use crate::field::store::{Store, Tag};
use crate::field::{Passage, Query, Reading};
use crate::geometry::{Periods, squared_distance, widen};
use crate::system::Charge;
use crate::{Bounded, Container};

/// The points that a thread takes at a time.
const POINTS: usize = 4 * SIDE;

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
    layers: Vec<Layer>,
    /// Of each charge in its cell.
    slots: Vec<u32>,
    /// The structure factor.
    pub(super) waves: Vec<Block>,
    /// That times the weights of each stage, once it is read.
    amplitudes: [OnceLock<Vec<Block>>; 2],
    /// `Σ |z|` in e: of the charges and holes in the cells, and of all that entered the waves.
    held: f64,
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

    pub(super) fn layers(&self) -> &[Layer] {
        &self.layers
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
    fn pass(&mut self, passage: Passage) {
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

    /// Lets ions leave and enter again. Then it gives the near part of what each query meets at the
    /// first stage, in f32, unless the query is blocked.
    ///
    /// The queries do not need the waves, so those take in the passages meanwhile.
    pub(super) fn pass_and_brush(
        &mut self,
        engine: &Engine,
        passages: &[Passage],
        queries: &[Query],
    ) -> Vec<Option<Reading>> {
        passages.iter().for_each(|&passage| self.pass(passage));
        let entering = passages.iter().map(|each| (widen(each.position), each.gain()));
        let entering = Entering::new(&self.plan.modes, entering);
        self.count(
            passages.iter().map(|each| each.valence.abs()).sum(),
            passages.len().div_ceil(RUN),
        );
        self.amplitudes = Default::default();
        let mut waves = std::mem::take(&mut self.waves);
        let adding = entering.tasks(&self.plan.modes, &mut waves, engine.threads().div_ceil(2));
        let readings = self.brush_near(engine, adding, queries);
        self.waves = waves;
        readings
    }

    /// The queries should be so many that they can share their guests.
    fn brush_near(
        &self,
        engine: &Engine,
        adding: Vec<Add<'_>>,
        queries: &[Query],
    ) -> Vec<Option<Reading>> {
        enum Task<'a, 'b> {
            Waves(Add<'a>),
            Row([usize; 2], &'b mut Parts),
        }

        let (Plan { stages, large, .. }, Layer { grid, cells, radius }) =
            (&*self.plan, &self.layers[0]);
        let search = Search::new(grid, &stages[0].part, cells, queries, [*radius, *large]);
        let mut parts = Vec::from_iter(grid.rows().map(|_| Parts::default()));
        let rows = parts.iter_mut().zip(grid.rows()).map(|(parts, place)| Task::Row(place, parts));
        engine.for_each(
            adding.into_iter().map(Task::Waves).chain(rows),
            Lists::default,
            |lists, task| match task {
                Task::Waves(add) => engine.run(add),
                Task::Row(place, parts) => {
                    *parts = engine.run(Row { search: &search, place, lists })
                }
            },
        );
        let mut readings = Parts::total(&parts, queries.len());

        // Large spheres are taken one by one, as guests and as queries.
        if self.layers.len() > 1 || queries.iter().any(|query| query.radius > *large) {
            let shares = readings.chunks_mut(8 * POINTS).zip(queries.chunks(8 * POINTS));
            engine.for_each(shares, Scratch::default, |scratch, (readings, queries)| {
                for (reading, query) in readings.iter_mut().zip(queries) {
                    for layer in &self.layers[usize::from(query.radius <= *large)..] {
                        *reading = reading.and_then(|sum| {
                            Some(sum + layer.near(engine, &stages[0], query, scratch)?)
                        });
                    }
                }
            });
        }
        readings
    }

    /// The whole potential at many queries at the first stage, in e/Å, unless they are blocked.
    pub(super) fn brush(&self, engine: &Engine, queries: &[Query]) -> Vec<Option<Bounded>> {
        let near = self.brush_near(engine, Vec::new(), queries);
        let open =
            queries.iter().zip(&near).filter_map(|(query, near)| near.map(|_| query.position));
        let open = Vec::from_iter(open);
        let read = |table: &mut Table, _, points: &&[_]| self.smooth(engine, 0, points, table);
        let mut smooth = engine
            .map(&Vec::from_iter(open.chunks(POINTS)), Table::new, read)
            .into_iter()
            .flatten();
        near.into_iter().map(|near| Some(near?.potential + smooth.next()?)).collect()
    }

    /// What each query meets at a stage of the plan, unless it is blocked.
    pub fn read(&self, engine: &Engine, stage: usize, queries: &[Query]) -> Vec<Option<Reading>> {
        // In the order of their cells, queries find their guests in the cache.
        let place = |index: usize| (self.plan.grid.cell(queries[index].position), index);
        let mut order = Vec::from_iter((0..queries.len()).map(|index| (place(index), None)));
        order.sort_unstable_by_key(|&(place, _)| place);
        let size = queries.len().div_ceil(engine.threads()).clamp(2, POINTS);
        let room = <(Scratch, Table)>::default;
        engine.for_each(order.chunks_mut(size), room, |(scratch, table), share| {
            let mut open = Vec::with_capacity(size);
            for ((_, index), reading) in share.iter_mut() {
                *reading = self.layers.iter().try_fold(Reading::default(), |sum, layer| {
                    Some(
                        sum + layer.near(
                            engine,
                            &self.plan.stages[stage],
                            &queries[*index],
                            scratch,
                        )?,
                    )
                });
                open.extend(reading.map(|_| queries[*index].position));
            }
            let readings = share.iter_mut().filter_map(|(_, reading)| reading.as_mut());
            for (reading, smooth) in readings.zip(self.smooth(engine, stage, &open, table)) {
                reading.potential = reading.potential + smooth;
            }
        });
        let mut readings = vec![None; queries.len()];
        order.into_iter().for_each(|((_, index), reading)| readings[index] = reading);
        readings
    }

    /// The smooth part of the potential at each point, in e/Å, on the calling thread.
    pub(super) fn smooth(
        &self,
        engine: &Engine,
        stage: usize,
        points: &[[f64; 3]],
        table: &mut Table,
    ) -> impl Iterator<Item = Bounded> + use<> {
        let (Plan { modes, stages, .. }, bound) = (&*self.plan, self.smooth_bound(stage, 0.0));
        let amplitudes = self.amplitudes[stage]
            .get_or_init(|| engine.run(Weigh(&self.waves, &stages[stage].weights)));
        let values = engine.run(Read { modes, amplitudes, points, table });
        values.into_iter().map(move |value| Bounded { value, bound })
    }

    /// `Σ_{i<j} z_i z_j ψ + ½ Σ z_i² ξ` at the last stage in e²/Å, given the `near` part of its pairs.
    pub(super) fn energy(&self, engine: &Engine, near: Bounded) -> Bounded {
        let (last, Lattice { size: [x, y, z], is_slit, .. }) =
            (self.plan.stages.len() - 1, self.plan.grid.lattice);
        let (Stage { part, weights, tail, .. }, mut own) =
            (&self.plan.stages[last], Bounded::default());
        Periods([x, y, if is_slit { f64::INFINITY } else { z }]).images(
            [0.0; 3],
            part.reach,
            |image| {
                own = own + part.at(squared_distance(image, [0.0; 3]), image == [0.0; 3]);
            },
        );
        let cells = self.layers.iter().flat_map(|layer| &layer.cells);
        let squares: f64 = cells.map(Store::squared_charge).sum();
        let bound = self.held * self.smooth_bound(last, 0.0);
        let smooth = Bounded { value: engine.run(Squares(&self.waves, weights)), bound };
        let total = near + (own.scaled(squares) + smooth).scaled(0.5);
        tail.map_or(Bounded::exact(total.value), |_| total)
    }

    /// The rise of the smooth part of that energy in e²/Å², when the charges move along z at speeds
    /// that give them this structure factor.
    pub(super) fn smooth_slope(&self, moving: &[Block]) -> f64 {
        let Plan { modes, stages, .. } = &*self.plan;
        let all = [&self.waves, moving, &stages[stages.len() - 1].weights];
        let mut slope = 0.0;
        for band in &modes.bands {
            let [waves, moving, weights] =
                all.map(|all| cast_slice::<_, [[f64; SIDE]; SIDE]>(&all[band.blocks.clone()]));
            for harmonic in 1..=band.len / 2 {
                let ((a, cos), (b, sin)) = (
                    ((2 * harmonic - 1) / SIDE, (2 * harmonic - 1) % SIDE),
                    (2 * harmonic / SIDE, 2 * harmonic % SIDE),
                );
                let ([w, s, t], [u, v]) =
                    ([&weights[a], &waves[a], &moving[a]], [&waves[b], &moving[b]]);
                let term = |row: usize| {
                    w[row][cos] * (u[row][sin] * t[row][cos] - s[row][cos] * v[row][sin])
                };
                slope += modes.along_z(harmonic) * (0..SIDE).map(term).sum::<f64>();
            }
        }
        slope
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
