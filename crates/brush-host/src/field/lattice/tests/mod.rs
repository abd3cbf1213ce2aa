//! Any splitting and any grid give the reference's sum, within their bounds.

mod cases;
mod terms;
mod tiers;

use std::sync::Arc;

use bytemuck::cast_slice;

use super::Lattice;
use super::demand::{Choice, Demand};
use super::energy::near_totals;
use super::entering::density;
use super::grid::Grid;
use super::modes::Modes;
use super::plan::Plan;
use super::sequence::Sequence;
use super::slabs;
use super::sum::LatticeSum;
use super::waves::Table;
use super::window::{CONVERGED, Window};
use crate::Container;
use crate::field::testing::{Case, assert_within, engines};
use crate::field::{Effect, Query, Reading};
use crate::geometry::widen;
use crate::random::Key;
use crate::system::Charge;
use cases::hard_cases;

const IONS: usize = 48;

/// A plan that no estimate of costs would choose: a reach from a third of the cell to beyond it, and
/// up to five cells along each axis.
fn random_plan(case: &mut Case, tolerance: f64, refinement: Option<f64>) -> Arc<Plan> {
    let lattice = Lattice::of(case.system.container(), 0.0);
    let lattice =
        if refinement.is_some() { lattice.allowing(30.0 * case.stream.uniform()) } else { lattice };
    let [x, y, z] = lattice.size;
    let across = (x * y * if lattice.is_slit { z.max(x) } else { z }).cbrt();
    let reach = across * [0.3, 0.5, 0.7, 1.2][(4.0 * case.stream.uniform()) as usize];
    let counts = [(); 3].map(|()| [1, 1, 2, 3, 5][(5.0 * case.stream.uniform()) as usize]);
    let magnitude = case.system.total_magnitude();
    let demand = Demand::once(IONS, magnitude, 1, tolerance * magnitude / reach);
    let (grid, demand) = (Grid::new(lattice, counts), Demand { refinement, ..demand });
    Plan::from_choice(Choice { demand, grid, reach, cost: 0.0 })
}

fn charges(case: &Case) -> impl Iterator<Item = Charge> {
    case.system.charges(&case.positions)
}

#[test]
fn the_energy_does_not_depend_on_the_splitting() {
    for mut case in hard_cases(IONS) {
        let exact = case.energy().scaled(1.0 / case.ions.bjerrum_length);
        let with = |tolerance: f64| engines(2).map(move |engine| (engine, tolerance));
        for (engine, tolerance) in with(0.0).chain(with(1e-3)) {
            let plan = random_plan(&mut case, tolerance, None);
            let sum = LatticeSum::new(&engine, &plan, charges(&case));
            let near = near_totals(&engine, &sum.layers, &plan.stages[0].part, None);
            let found = sum.energy(&engine, near.energy);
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
            moves.push(case.ions.entry(ion, case.positions[ion]).reversed());
            case.positions[ion] = case.free_site(ion);
            moves.push(case.ions.entry(ion, case.positions[ion]));
        }
        let points = Vec::from_iter((0..count).map(|ion| (case.site(ion), case.ions.radius[ion])));
        let exact = Vec::from_iter(points.iter().map(|&(at, radius)| {
            let is_clear = case.touched(&case.positions, at, radius).next().is_none();
            is_clear.then(|| case.potential(&case.positions, at, None))
        }));
        let queries =
            Vec::from_iter(points.iter().map(|&(at, radius)| Query::hard(widen(at), radius)));
        let points = Vec::from_iter(queries.iter().map(|query| query.position));
        for (round, engine) in engines(2).chain(engines(1)).enumerate() {
            let plan = random_plan(&mut case, [1e-2, 1e-4][round % 2], Some(9.0));
            let mut sum = LatticeSum::new(&engine, &plan, before.iter().copied());
            let mut brushed = sum.pass_and_brush(&engine, &moves, &queries);
            for (near, smooth) in
                brushed.iter_mut().zip(sum.smooth(&engine, 0, &points, &mut Table::new()))
            {
                near.iter_mut().for_each(|near| *near = *near + Reading::clear(smooth));
            }
            let ways = [brushed, sum.read(&engine, 0, &queries), sum.read(&engine, 1, &queries)];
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

/// A sequence of all ions gives each trial's change. So does one of the moves alone, with a reading of
/// all ions before any move.
#[test]
fn moves_are_followed_within_their_bound_on_any_grid() {
    for mut case in hard_cases(IONS) {
        let (before, start) = (Vec::from_iter(charges(&case)), case.positions.clone());
        let (mut targets, mut exact) = (Vec::new(), Vec::new());
        for (ion, &old) in start.iter().enumerate() {
            let new = case.free_site(ion);
            let [from, to] = [old, new].map(|at| case.potential(&case.positions, at, Some(ion)));
            exact.push((to - from).scaled(before[ion].valence));
            targets.push(new);
            case.positions[ion] = if ion % 4 == 0 { old } else { new };
        }
        case.positions = start;
        for engine in engines(1) {
            let plan = random_plan(&mut case, 1e-3, Some(9.0));
            let all = LatticeSum::new(&engine, &plan, before.iter().copied());
            let mut whole = Sequence::of_all(&engine, &plan, before.iter().copied());
            let mut moves = Sequence::of_moves(&engine, &plan);
            for (ion, &exact) in exact.iter().enumerate() {
                let trial = case.pass(&targets, &[]).trial(ion);
                let readings = all.read(&engine, 1, &trial.map(|passage| passage.query(0)));
                let outside = Effect::of(&trial, [0, 1].map(|end| readings[end].unwrap()));
                for (sequence, rest) in [(&mut whole, Effect::default()), (&mut moves, outside)] {
                    sequence.prepare(&engine, &[trial]);
                    let first = sequence.open(&engine, &trial, 0).unwrap();
                    for (stage, own) in
                        [first, sequence.refine(&engine, &trial, 1)].into_iter().enumerate()
                    {
                        let (found, context) = (rest + own, (case.name, ion, stage));
                        assert_eq!(found.touches, 0, "{context:?}");
                        assert_within(found.energy, exact, context);
                    }
                    sequence.close(&trial, ion % 4 != 0);
                }
            }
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

/// So many charges go by way of slabs. A few at a time do not.
#[test]
fn slabs_give_the_waves_of_the_charges_themselves() {
    let slit = Container::Slit { size: [9.0, 11.0, 30.0], surface_charge: [0.0; 2] };
    for container in [Container::Periodic { size: [9.0, 11.0, 30.0] }, slit] {
        let (modes, mut stream) =
            (Modes::new(Lattice::of(container, 0.0), 5.0, 3.0), Key::default().start());
        let charges = Vec::from_iter((0..6000).map(|index| {
            let [x, y, z] = widen(stream.in_cube());
            (
                [9.0 * x, 11.0 * y, [30.0 * z, 15.0, 30.0 * z, -15.0, 3.0 * z][index % 5]],
                2.0 * stream.uniform() - 1.0,
            )
        }));
        let (mut positions, mut valences): (Vec<_>, Vec<_>) = charges.iter().copied().unzip();
        assert!(slabs::sort(&modes, &mut positions, &mut valences).len() > 20);
        for (one, seven) in engines(1).zip(engines(7)) {
            let of = |engine, charges: &[_]| {
                cast_slice::<_, f64>(&density(engine, &modes, charges.iter().copied())).to_vec()
            };
            let (found, parts) =
                (of(&one, &charges), Vec::from_iter(charges.chunks(200).map(|few| of(&one, few))));
            for (place, _) in modes.waves() {
                let expected: f64 = parts.iter().map(|part| part[place]).sum();
                assert!(
                    (found[place] - expected).abs() < 6000.0 * 32.0 * f64::EPSILON,
                    "{}, not {expected}",
                    found[place]
                );
            }
            assert!(found == of(&seven, &charges), "threads changed a wave");
        }
    }
}
