//! Any splitting and any grid give the reference's sum, within their bounds.

mod cases;

use std::sync::Arc;

use super::cells::Grid;
use super::modes::Modes;
use super::window::{CONVERGED, Window};
use super::{Charge, Demand, Lattice, Moved, Plan, Probe, Sum, Table};
use crate::backend::cpu::testing::{Case, assert_within, engines};
use crate::geometry::{POINT, widen};
pub(crate) use cases::hard_cases;

const IONS: usize = 48;

/// A plan that no estimate of costs would choose: a reach from a third of the cell to beyond it, and
/// up to five cells along each axis.
fn random_plan(case: &mut Case, tolerance: f64, refinement: Option<f64>) -> Arc<Plan> {
    let lattice = Lattice::of(case.system.container(), 0.0);
    let [x, y, z] = lattice.size;
    let across = (x * y * if lattice.is_slit { z.max(x) } else { z }).cbrt();
    let reach = across * [0.3, 0.5, 0.7, 1.2][(4.0 * case.stream.uniform()) as usize];
    let counts = [(); 3].map(|()| [1, 1, 2, 3, 5][(5.0 * case.stream.uniform()) as usize]);
    let magnitude = case.system.total_magnitude();
    let demand = Demand::once(IONS, magnitude, 1, tolerance * magnitude / reach);
    Plan::with(Grid::new(lattice, counts), reach, Demand { refinement, ..demand })
}

fn charges(case: &Case) -> impl Iterator<Item = Charge> {
    case.system.charges(case.positions.iter().copied().map(widen))
}

#[test]
fn the_energy_does_not_depend_on_the_splitting() {
    for mut case in hard_cases(IONS) {
        let exact = case.energy().scaled(1.0 / case.ions.bjerrum_length);
        let with = |tolerance: f64| engines(2).map(move |engine| (engine, tolerance));
        for (engine, tolerance) in with(0.0).chain(with(1e-3)) {
            let plan = random_plan(&mut case, tolerance, None);
            let found = Sum::new(&engine, &plan, charges(&case)).energy(&engine);
            assert_eq!(found.bound == 0.0, tolerance == 0.0);
            assert_within(found, exact, (case.name, tolerance, engine.instruction_set()));
        }
    }
}

/// Each way of reading a sum, once a third of its charges have moved.
#[test]
fn every_reading_is_within_its_bound_on_any_grid() {
    let mut worst = [0.0_f64; 3];
    for mut case in hard_cases(IONS) {
        let (before, count) = (Vec::from_iter(charges(&case)), case.positions.len());
        let mut moves = Vec::new();
        for ion in (0..count).step_by(3) {
            case.positions[ion] = case.free_site(ion);
            moves.push((ion, (before[ion], widen(case.positions[ion]))));
        }
        let points = Vec::from_iter((0..count).map(|ion| (case.site(ion), case.ions.radius[ion])));
        let exact = Vec::from_iter(points.iter().map(|&(at, radius)| {
            let is_clear = case.touched(&case.positions, at, radius).next().is_none();
            is_clear.then(|| case.potential(&case.positions, at, None))
        }));
        let probes =
            Vec::from_iter(points.iter().map(|&(at, radius)| Probe::hard(widen(at), radius)));
        let points = Vec::from_iter(probes.iter().map(|probe| probe.position));
        for (round, engine) in engines(2).chain(engines(1)).enumerate() {
            let plan = random_plan(&mut case, [1e-2, 1e-4][round % 2], Some(9.0));
            let mut sum = Sum::new(&engine, &plan, before.iter().copied());
            let mut brushed = sum.shift_and_brush(&engine, &moves, &probes);
            for (near, smooth) in
                brushed.iter_mut().zip(sum.smooth(&engine, 0, &points, &mut Table::new()))
            {
                near.iter_mut().for_each(|near| near.potential = near.potential + smooth);
            }
            let ways = [brushed, sum.read(&engine, 0, &probes), sum.read(&engine, 1, &probes)];
            for (way, readings) in ways.into_iter().enumerate() {
                for (found, exact) in readings.into_iter().zip(&exact) {
                    let context = (case.name, way, engine.instruction_set());
                    assert_eq!(found.is_some(), exact.is_some(), "overlap: {context:?}");
                    let used = found
                        .zip(*exact)
                        .map(|(found, exact)| assert_within(found.potential, exact, context));
                    worst[way] = worst[way].max(used.unwrap_or(0.0));
                }
            }
        }
    }
    println!("largest share of a bound used: {worst:.3?}");
    assert!(
        worst.iter().all(|&used| used > 0.05),
        "these cases should strain the bounds: {worst:?}"
    );
}

/// The reading of all ions before any move, and what the moves add, make each trial's change.
#[test]
fn moves_are_followed_within_their_bound_on_any_grid() {
    for mut case in hard_cases(IONS) {
        let before = Vec::from_iter(charges(&case));
        let (mut trials, mut exact) = (Vec::new(), Vec::new());
        for (ion, &charge) in before.iter().enumerate() {
            let (old, new) = (case.positions[ion], case.free_site(ion));
            let [from, to] = [old, new].map(|at| case.potential(&case.positions, at, Some(ion)));
            exact.push(to - from);
            trials.push((charge, widen(new)));
            case.positions[ion] = if ion % 4 == 0 { old } else { new };
        }
        for engine in engines(1) {
            let plan = random_plan(&mut case, 1e-3, Some(9.0));
            let all = Sum::new(&engine, &plan, before.iter().copied());
            Moved::new(&engine, &plan).run(&engine, &trials, |ion, pending| {
                let (Charge { position, radius, .. }, target) = trials[ion];
                let probes = [Probe::new(position, POINT), Probe::new(target, radius)];
                let [Some(old), Some(new)] = all.read(&engine, 1, &probes)[..] else {
                    unreachable!()
                };
                for stage in 0..2 {
                    let (found, context) =
                        (new.less(old) + pending.change(stage), (case.name, ion, stage));
                    assert_eq!(found.touches, 0, "{context:?}");
                    assert_within(found.potential, exact[ion], context);
                }
                ion % 4 != 0
            });
        }
    }
}

#[test]
fn the_converged_sum_leaves_out_less_than_rounding() {
    for case in hard_cases(4) {
        let lattice = Lattice::of(case.system.container(), 0.0);
        for reach in [0.2, 1.0, 3.0].map(|share| share * lattice.size[0].max(lattice.size[1])) {
            let modes = Modes::new(lattice, CONVERGED / reach, reach);
            let window = Window::new(CONVERGED, reach);
            let (tail, (_, scale)) = (modes.tail(&window), modes.weights(&window));
            assert!(tail < f64::EPSILON * scale, "{tail:e} of {scale:e}: {}", case.name);
        }
    }
}
