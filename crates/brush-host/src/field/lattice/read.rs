//! What is read from a lattice sum: potentials at points, the energy and its slope.

use bytemuck::cast_slice;

use super::Lattice;
use super::brush::{Lists, Parts, Row, Search};
use super::entering::{Add, Entering, RUN};
use super::modes::{Block, SIDE};
use super::near::Scratch;
use super::plan::{Plan, Stage};
use super::sum::{LatticeSum, Layer};
use super::waves::{Read, Squares, Table, Weigh};
use crate::Bounded;
use crate::engine::Engine;
use crate::field::store::Store;
use crate::field::{Passage, Query, Reading};
use crate::geometry::{Periods, squared_distance, widen};

/// The points that a thread takes at a time.
const POINTS: usize = 4 * SIDE;

impl LatticeSum {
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
}
