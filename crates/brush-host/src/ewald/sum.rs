//! The periodic potential of a set of charges, with a bound on its error.

use std::sync::{Arc, OnceLock};

use super::brush::{Lists, Parts, Row, Search};
use super::cells::{Cell, Charge};
use super::kernel::{Probe, Reading};
use super::modes::{Block, Line, Modes, SIDE, Tile};
use super::near::{Guests, Near, Scratch};
use super::plan::Plan;
use super::waves::{Add, RUN, Read, Table, Weigh};
use super::{POINT, Trial};
use crate::Bounded;
use crate::engine::Engine;
use crate::geometry::contact;

/// The charges that enter the structure factor at a time.
pub(super) const SHARE: usize = 128 * RUN;

/// The probes that a thread takes at a time.
const PROBES: usize = 4 * SIDE;

/// A thread's share of the structure factor has at least this many blocks: each tabulates anew.
const BLOCKS: usize = 24;

/// Positions in Å, and valences in e.
type Entering = (Vec<[f64; 3]>, Vec<f64>);

/// Charges are indexed in the order that they came.
pub(crate) struct Sum {
    pub(super) plan: Arc<Plan>,
    pub(super) cells: Vec<Cell>,
    /// The structure factor.
    pub(super) waves: Vec<Block>,
    /// That times the weights of each stage, once it is read.
    amplitudes: [OnceLock<Vec<Block>>; 2],
    /// Of each charge in its cell.
    slots: Vec<u32>,
    /// No sphere is larger than this, in Å.
    pub(super) radius: f64,
    /// `Σ |z|` in e: of the charges here, and of all that came or went.
    pub(super) held: f64,
    pub(super) passed: f64,
    /// How often the structure factor was added to.
    pub(super) additions: usize,
}

impl Sum {
    pub fn new(
        engine: &Engine,
        plan: &Arc<Plan>,
        mut charges: impl Iterator<Item = Charge>,
    ) -> Self {
        let mut sum = Self {
            plan: plan.clone(),
            cells: (0..plan.grid.len()).map(|_| Cell::new(plan.occupancy)).collect(),
            waves: vec![Block::default(); plan.modes.blocks()],
            amplitudes: Default::default(),
            slots: Vec::with_capacity(charges.size_hint().0),
            radius: 0.0,
            held: 0.0,
            passed: 0.0,
            additions: 0,
        };
        loop {
            let share = Vec::from_iter(charges.by_ref().take(SHARE));
            if share.is_empty() {
                return sum;
            }
            sum.radius = share.iter().map(|charge| charge.radius).fold(sum.radius, f64::max);
            sum.held += share.iter().map(|charge| charge.valence.abs()).sum::<f64>();
            for &charge in &share {
                let cell = &mut sum.cells[plan.grid.cell(charge.position)];
                sum.slots.push(cell.push(charge, sum.slots.len() as u32, 1) as u32);
            }
            let entering = share.iter().map(|charge| (charge.position, charge.valence)).unzip();
            sum.count(&entering);
            enter(engine, &plan.modes, &mut sum.waves, &entering);
        }
    }

    /// Makes some `moves`, each given with the index of its charge. Then it gives the near part of
    /// what each probe meets at the first stage, in f32, unless the probe is blocked.
    ///
    /// The probes should be so many that they can share their guests. They do not need the waves,
    /// so those take in the moves meanwhile.
    pub fn shift_and_brush(
        &mut self,
        engine: &Engine,
        moves: &[(usize, Trial)],
        probes: &[Probe],
    ) -> Vec<Option<Reading>> {
        enum Task<'a> {
            Waves(Add<'a>),
            Row([usize; 2], &'a mut Parts),
        }

        let entering = self.shift_cells(moves);
        self.count(&entering);
        let Plan { grid, modes, stages, .. } = &*self.plan;
        let radius = probes.iter().map(|probe| probe.radius).fold(POINT, f64::max);
        let search =
            Search::new(grid, &stages[0].kernel, &self.cells, probes, contact(radius, self.radius));
        let mut parts = Vec::from_iter(grid.rows().map(|_| Parts::default()));
        let waves = shares(modes, &mut self.waves, &entering, engine.threads().div_ceil(2));
        let rows = parts.iter_mut().zip(grid.rows()).map(|(parts, place)| Task::Row(place, parts));
        engine.for_each(
            waves.into_iter().map(Task::Waves).chain(rows),
            Lists::default,
            |lists, task| match task {
                Task::Waves(add) => engine.run(add),
                Task::Row(place, parts) => {
                    *parts = engine.run(Row { search: &search, place, lists })
                }
            },
        );
        Parts::total(&parts, probes.len())
    }

    /// The whole potential at many probes at the first stage, in e/Å, unless they are blocked.
    pub fn brush(&mut self, engine: &Engine, probes: &[Probe]) -> Vec<Option<Bounded>> {
        let near = self.shift_and_brush(engine, &[], probes);
        let open = Vec::from_iter(
            probes.iter().zip(&near).filter_map(|(probe, near)| near.map(|_| probe.position)),
        );
        let read = |table: &mut Table, _, points: &&[_]| self.smooth(engine, 0, points, table);
        let mut smooth = engine
            .map(&Vec::from_iter(open.chunks(PROBES)), Table::new, read)
            .into_iter()
            .flatten();
        near.into_iter().map(|near| Some(near?.potential + smooth.next()?)).collect()
    }

    /// Returns the holes and the charges that the waves must take in.
    fn shift_cells(&mut self, moves: &[(usize, Trial)]) -> Entering {
        let (grid, room) = (&self.plan.grid, 2 * moves.len());
        let mut entering = (Vec::with_capacity(room), Vec::with_capacity(room));
        for &(index, (charge, position)) in moves {
            let (cell, slot) = (&mut self.cells[grid.cell(charge.position)], self.slots[index]);
            cell.remove(slot as usize);
            if let Some(last) = cell.tags.get(slot as usize) {
                self.slots[last.index as usize] = slot;
            }
            let cell = &mut self.cells[grid.cell(position)];
            self.slots[index] = cell.push(Charge { position, ..charge }, index as u32, 1) as u32;
            entering.extend([(charge.position, -charge.valence), (position, charge.valence)]);
        }
        entering
    }

    /// Keeps the books for charges that are about to enter the structure factor.
    fn count(&mut self, (positions, valences): &Entering) {
        self.passed += valences.iter().map(|valence| valence.abs()).sum::<f64>();
        self.additions += positions.len().div_ceil(RUN);
        self.amplitudes = Default::default();
    }

    /// What each probe meets at a stage of the plan, unless it is blocked.
    pub fn read(&self, engine: &Engine, stage: usize, probes: &[Probe]) -> Vec<Option<Reading>> {
        // In the order of their cells, probes find their guests in the cache.
        let place = |index: usize| (self.plan.grid.cell(probes[index].position), index);
        let mut order = Vec::from_iter((0..probes.len()).map(|index| (place(index), None)));
        order.sort_unstable_by_key(|&(place, _)| place);
        let size = probes.len().div_ceil(engine.threads()).clamp(2, PROBES);
        engine.for_each(
            order.chunks_mut(size),
            <(Scratch, Table)>::default,
            |(scratch, table), share| {
                let mut open = Vec::with_capacity(size);
                for ((_, index), reading) in share.iter_mut() {
                    *reading = self.near(engine, (stage, self.guests()), &probes[*index], scratch);
                    open.extend(reading.map(|_| probes[*index].position));
                }
                let readings = share.iter_mut().filter_map(|(_, reading)| reading.as_mut());
                for (reading, smooth) in readings.zip(self.smooth(engine, stage, &open, table)) {
                    reading.potential = reading.potential + smooth;
                }
            },
        );
        let mut readings = vec![None; probes.len()];
        order.into_iter().for_each(|((_, index), reading)| readings[index] = reading);
        readings
    }

    /// The smooth part of the potential at each point, in e/Å, on the calling thread.
    pub fn smooth(
        &self,
        engine: &Engine,
        stage: usize,
        points: &[[f64; 3]],
        table: &mut Table,
    ) -> impl Iterator<Item = Bounded> + use<> {
        let (Plan { modes, stages, .. }, bound) = (&*self.plan, self.smooth_bound(stage));
        let amplitudes = self.amplitudes[stage]
            .get_or_init(|| engine.run(Weigh(&self.waves, &stages[stage].weights)));
        let values = engine.run(Read { modes, amplitudes, points, table });
        values.into_iter().map(move |value| Bounded { value, bound })
    }

    /// `Σ_{i<j} z_i z_j ψ + ½ Σ z_i² ξ` at the first stage, in e²/Å.
    pub fn energy(&self, engine: &Engine) -> Bounded {
        let point = |charge: Charge| Probe::new(charge.position, POINT);
        let near = |guests, probe: Probe, scratch: &mut Scratch| {
            self.near(engine, (0, guests), &probe, scratch).unwrap_or_default().potential
        };
        let (unit, mut alone) =
            (Charge { position: [0.0; 3], valence: 1.0, radius: 0.0 }, Cell::new(1));
        alone.push(unit, 0, 1);
        let more = Some((self.plan.grid.cell(unit.position), &alone));
        let own =
            near(Guests { cells: &[], more, radius: 0.0 }, point(unit), &mut Scratch::default());

        // A charge meets the cells before its own, and the charges before it in that.
        let room = || (Scratch::default(), Cell::new(self.plan.occupancy));
        let parts = engine.map(&self.cells, room, |(scratch, earlier), number, cell| {
            earlier.clear();
            let mut total = Bounded::default();
            for charge in (0..cell.tags.len()).map(|slot| cell.get(slot)) {
                let guests = Guests {
                    cells: &self.cells[..number],
                    more: Some((number, earlier)),
                    radius: 0.0,
                };
                let felt = self.near(engine, (0, guests), &point(charge), scratch);
                let potential =
                    felt.unwrap_or_default().potential + own.scaled(0.5 * charge.valence);
                total = total + potential.scaled(charge.valence);
                earlier.push(charge, 0, 1);
            }
            total
        });
        let squares = |(line, weights): (&Line, &Line)| {
            line.0.iter().zip(weights.0).map(|(wave, weight)| weight * wave * wave).sum::<f64>()
        };
        let block = |(waves, weights): (&Block, &Block)| {
            waves.iter().zip(weights).map(squares).sum::<f64>()
        };
        let value = self.waves.iter().zip(&self.plan.stages[0].weights).map(block).sum();
        let smooth = Bounded { value, bound: self.held * self.smooth_bound(0) };
        let total = parts.into_iter().sum::<Bounded>() + smooth.scaled(0.5);
        self.plan.stages[0].tail.map_or(Bounded::exact(total.value), |_| total)
    }

    pub(super) fn guests(&self) -> Guests<'_> {
        Guests { cells: &self.cells, more: None, radius: self.radius }
    }

    pub(super) fn near(
        &self,
        engine: &Engine,
        (stage, guests): (usize, Guests<'_>),
        probe: &Probe,
        scratch: &mut Scratch,
    ) -> Option<Reading> {
        let (grid, stage) = (&self.plan.grid, &self.plan.stages[stage]);
        let (kernel, Scratch { visits, narrow, wide }) = (&stage.kernel, scratch);
        if stage.is_narrow {
            return engine.run(Near { grid, kernel, guests, probe, visits, list: narrow });
        }
        let mut reading = engine.run(Near { grid, kernel, guests, probe, visits, list: wide })?;
        if stage.tail.is_none() {
            reading.potential.bound = 0.0;
        }
        Some(reading)
    }

    /// What the waves leave out at one point, and what rounding does to them, in e/Å.
    pub(super) fn smooth_bound(&self, stage: usize) -> f64 {
        let (modes, stage) = (&self.plan.modes, &self.plan.stages[stage]);
        // The factors' recurrences, the weights, and the additions of charges and of waves.
        let roundings = 100 * modes.factors[2].end + 1000 + RUN + self.additions + modes.blocks();
        let rounding = roundings as f64 * f64::EPSILON * stage.scale * self.passed;
        stage.tail.map_or(0.0, |tail| tail * self.held + rounding)
    }
}

/// Adds charges to a structure factor, on all threads.
pub(super) fn enter(engine: &Engine, modes: &Modes, waves: &mut [Block], entering: &Entering) {
    let tasks = shares(modes, waves, entering, engine.threads());
    engine.for_each(tasks.into_iter(), || (), |(), task| engine.run(task));
}

/// Cuts the adding of charges into about so many tasks. Each wave adds them up in their order,
/// however the waves are shared out.
fn shares<'a>(
    modes: &'a Modes,
    mut waves: &'a mut [Block],
    (positions, valences): &'a Entering,
    tasks: usize,
) -> Vec<Add<'a>> {
    let share = modes.blocks().div_ceil(tasks).max(BLOCKS);
    let runs = modes.tiles.chunk_by(|a, b| a.blocks.start / share == b.blocks.start / share);
    let task = |tiles: &'a [Tile]| {
        let len = tiles.iter().map(|tile| tile.blocks.len()).sum();
        let blocks = waves.split_off_mut(..len).expect("the tiles partition the blocks");
        Add { modes, tiles, blocks, positions, valences }
    };
    runs.map(task).collect()
}
