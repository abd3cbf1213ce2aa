//! The potential at any points, each from the first stage that is tight enough.

use super::octree::{Octree, STAGES};
use super::walk::{Lists, PARTY};
use crate::System;
use crate::engine::Engine;
use crate::field::{Ions, Query, Reading};
use crate::geometry::widen;

/// Points up to this many times as far out as the wall are read. The bounds are not made for
/// distances that are many orders larger than a cell.
const FURTHEST: f64 = 16.0;

/// What the ions do to a sphere of this radius at each point: `None` where no stage comes within
/// `tolerance` e/Å.
pub(in crate::field) fn read_points(
    engine: &Engine,
    (system, ions, positions): (&System, &Ions, &[[f32; 3]]),
    (points, radius): (&[[f32; 3]], f64),
    tolerance: f64,
) -> Vec<Option<Reading>> {
    let (layout, container) = (super::layout(system, radius).into(), system.container());
    let tree = Octree::new(engine, &layout, ions, positions);
    // In the order of their leaves, neighbours open the same cells.
    let inside = |index: usize| widen(container.nearest_inside(widen(points[index])));
    let mut open = layout.sort(engine, points.len(), inside, |index| index).items;
    let furthest = (FURTHEST * container.reach()) as f32;
    open.retain(|&index| points[index].iter().all(|coordinate| coordinate.abs() <= furthest));

    let mut found = vec![None; points.len()];
    for stage in 0..STAGES.len() {
        let mut readings = vec![None; open.len()];
        let parties = open.chunks(PARTY).zip(readings.chunks_mut(PARTY));
        engine.for_each(parties, Lists::default, |lists, (party, readings)| {
            let query = |&index: &usize| Query::new(widen(points[index]), radius);
            tree.read(engine, (&Vec::from_iter(party.iter().map(query)), readings), stage, lists);
        });
        for (&index, reading) in open.iter().zip(readings) {
            found[index] = reading.filter(|reading| reading.potential.bound <= tolerance);
        }
        open.retain(|&index| found[index].is_none());
    }
    found
}
