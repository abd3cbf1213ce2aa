//! The bounds of the certified tiers, against the reference.

mod cases;

use super::super::testing::{Case, Script, assert_within, engines};
use super::layout;
use super::octree::{Octree, STAGES};
use super::walk::Lists;
use crate::backend::Decide;
use crate::backend::cpu::Cpu;
use crate::engine::Engine;
use crate::field::pairs::{energy, plain};
use crate::field::{Ions, Move, Query, Reading, Tier};
use crate::geometry::{POINT, squared_distance, widen};
use crate::{Bounded, Summation, System};
use cases::hard_cases;

/// In Å.
pub fn leaf_edge(system: &System) -> f64 {
    layout(system, POINT).levels[0].edge
}

/// A tree's answer to one query, which is the same alone as in a party.
fn read(
    tree: &Octree,
    engine: &Engine,
    [query, other]: [Query; 2],
    stage: usize,
) -> Option<Reading> {
    let (mut readings, lists) = ([None; 4], &mut Lists::default());
    let (alone, party) = readings.split_at_mut(1);
    tree.read(engine, (&[query], alone), stage, lists);
    tree.read(engine, (&[query, other, query], party), stage, lists);
    assert_eq!([readings[1], readings[3]], [readings[0]; 2]);
    readings[0]
}

#[test]
fn every_trial_is_within_its_first_bound() {
    let mut worst = [0.0_f64; 2];
    for mut case in hard_cases() {
        let script = Script::new(&mut case);
        for (worst, summation) in worst.iter_mut().zip([Summation::Filtered, Summation::Tree]) {
            for engine in engines(2) {
                // No trial is in doubt, so each reports its first estimate.
                for (outcome, used) in script.play(&case, engine, summation, |_, _| 1e100) {
                    assert!(matches!(outcome.tier, Tier::Filtered | Tier::Stage(0)));
                    *worst = worst.max(used);
                }
            }
        }
    }
    println!("largest share of a bound used: {worst:.3?}");
    assert!(worst[0] > 0.1 && worst[1] > 0.1, "these cases should strain the bounds: {worst:?}");
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn thresholds_planted_beside_the_exact_change_are_decided_rightly() {
    let mut tiers = Vec::new();
    for mut case in hard_cases() {
        let script = Script::new(&mut case);
        // From just outside a tie up to where the cheapest tier is sure, in factors of four.
        let margin = |ion: usize, change: Bounded| {
            (2.0 * change.bound).max(1e-300) * 4.0_f64.powi(ion as i32 % 18)
        };
        for summation in [Summation::Direct, Summation::Filtered, Summation::Tree] {
            for engine in engines(2) {
                for (outcome, _) in script.play(&case, engine, summation, margin) {
                    if !tiers.contains(&outcome.tier) {
                        tiers.push(outcome.tier);
                    }
                }
            }
        }
    }
    assert_eq!(tiers.len(), 2 + STAGES.len(), "every tier should have been needed: {tiers:?}");
}

/// Makes the tree guess wrongly, and says how often.
fn mislead(mut case: Case) -> usize {
    Script::new(&mut case).mislead(&case, || engines(2).next().unwrap(), Summation::Tree)
}

#[test]
fn wrong_guesses_in_an_electrolyte_are_repaired() {
    let misled = mislead(hard_cases().swap_remove(0));
    assert!(misled > 50, "only {misled} guesses could be made wrong");
}

#[test]
fn wrong_guesses_from_all_pairs_are_repaired() {
    let mut case = hard_cases().swap_remove(0);
    let misled =
        Script::new(&mut case).mislead(&case, || engines(2).next().unwrap(), Summation::Filtered);
    assert!(misled > 50, "only {misled} guesses could be made wrong");
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn wrong_guesses_are_repaired_wherever_they_fall() {
    let misled: usize = hard_cases().into_iter().map(mislead).sum();
    assert!(misled > 1000, "only {misled} guesses could be made wrong");
}

/// The tree holds such an ion at its old position, where its term is infinite.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_trial_may_take_the_very_place_that_an_earlier_ion_has_left() {
    for mut case in hard_cases() {
        let mut taken = 0;
        let script = Script::aimed(&mut case, |case, _, ion| match ion % 3 {
            0 => case.site(ion),
            1 => case.positions[ion - 1],
            _ => case.positions[ion],
        });
        for engine in engines(2) {
            let moves =
                script.play(&case, engine, Summation::Tree, |_, change| change.bound + 0.01);
            taken +=
                moves.iter().skip(1).step_by(3).filter(|(outcome, _)| outcome.accepted).count();
        }
        assert!(taken > 0, "{}", case.name);
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn every_stage_keeps_its_bound_through_many_sweeps_of_updates() {
    let mut worst = [0.0_f64; STAGES.len()];
    for mut case in hard_cases() {
        let (layout, ions, count) =
            (layout(&case.system, POINT).into(), Ions::new(&case.system), case.positions.len());
        let passages = |positions: &[[f32; 3]], is_exit| {
            let passage = |(ion, &position)| match ions.entry(ion, position) {
                entry if is_exit => entry.reversed(),
                entry => entry,
            };
            positions.iter().enumerate().map(passage).collect::<Vec<_>>()
        };
        let mut trees: Vec<_> =
            engines(2).map(|engine| (Octree::new(&engine, &layout, &ions, &[]), engine)).collect();
        let mut standing = Vec::new();
        for sweep in 0..=40 {
            // In between, ions may stand anywhere: moments do not mind an overlap.
            let next: Vec<_> = match sweep {
                0 | 40 => case.positions.clone(),
                _ => (0..count).map(|ion| case.site(ion)).collect(),
            };
            let changes = [passages(&standing, true), passages(&next, false)].concat();
            for (tree, engine) in &mut trees {
                tree.update(engine, changes.len(), |index| changes[index]);
            }
            standing = next;
            for ion in (0..count).step_by(4).filter(|_| sweep % 40 == 0) {
                let (position, home) = (case.site(ion), standing[ion]);
                let fits = case.touched(&standing, position, ions.radius[ion]).next().is_none();
                let exact = fits.then(|| case.potential(&standing, position, None));
                let queries = [
                    Query::hard(widen(position), ions.radius[ion]),
                    Query::new(widen(home), POINT),
                ];
                for (tree, engine) in &trees {
                    for (stage, worst) in worst.iter_mut().enumerate() {
                        let found = read(tree, engine, queries, stage).map(|found| found.potential);
                        let context = (case.name, sweep, stage, engine.instruction_set(), position);
                        assert_eq!(found.is_some(), exact.is_some(), "overlap: {context:?}");
                        if let Some((found, exact)) = found.zip(exact) {
                            *worst = worst.max(assert_within(found, exact, context));
                        }
                    }
                }
            }
        }
    }
    println!("largest share of a bound used, by stage: {worst:.3?}");
    assert!(
        worst.iter().all(|&used| used > 0.1),
        "these cases should strain the bounds: {worst:?}"
    );
}

/// Once every ion has left, all that remains in the moments is their drift.
#[test]
fn an_emptied_tree_bounds_what_rounding_left_behind() {
    let mut residue = 0.0_f64;
    for mut case in hard_cases() {
        let (layout, ions) = (layout(&case.system, POINT).into(), Ions::new(&case.system));
        for engine in engines(2) {
            let mut tree = Octree::new(&engine, &layout, &ions, &case.positions);
            let count = case.positions.len();
            tree.update(&engine, count, |ion| ions.entry(ion, case.positions[ion]).reversed());
            for stage in (0..STAGES.len()).cycle().take(80) {
                let query = Query::new(widen(case.site(0)), 0.0);
                let mut found = [None];
                tree.read(&engine, (&[query], &mut found), stage, &mut Lists::default());
                let found = found[0].unwrap().potential;
                assert_within(found, Bounded::exact(0.0), (case.name, stage));
                residue = residue.max(found.value.abs());
            }
        }
    }
    assert!(residue > 0.0, "rounding should have left something");
}

#[test]
fn the_energy_is_within_its_bound_at_any_tolerance() {
    let (mut worst, mut worst_rough) = (0.0_f64, [0.0_f64; 2]);
    for case in hard_cases() {
        let Case { name, system, ions, positions, .. } = &case;
        let exact = case.energy();
        let bound = exact.bound;
        for engine in engines(2) {
            let context = (name, engine.instruction_set());
            let narrow =
                assert_within(energy::rough::<f32>(&engine, system, positions), exact, context);
            let wide =
                assert_within(energy::rough::<f64>(&engine, system, positions), exact, context);
            worst_rough = [worst_rough[0].max(narrow), worst_rough[1].max(wide)];
            for tolerance in [f64::INFINITY, 1e9 * bound, 0.0] {
                let found = super::energy(&engine, system, ions, positions, tolerance);
                worst = worst.max(assert_within(
                    found,
                    exact,
                    (name, tolerance, engine.instruction_set()),
                ));
            }
        }
    }
    println!("largest share of the bound used: {worst:.3}, and by rough sums {worst_rough:.3?}");
    assert!(worst > 0.1, "these cases should strain the bound: {worst}");
}

#[test]
fn a_point_reads_what_the_plain_sum_gives_inside_the_wall_and_outside() {
    for mut case in hard_cases() {
        let mut points = Vec::from_iter((0..240).map(|ion| case.site(5 * ion)));
        for (point, scale) in points.iter_mut().zip([1.0, 1.0, 1.3, 15.0].into_iter().cycle()) {
            *point = point.map(|coordinate| scale * coordinate);
        }
        points.extend(&case.positions[..20]);
        let Case { name, system, ions, positions, .. } = &case;
        for (engine, radius) in
            engines(2).zip([POINT, 0.1 * system.container().reach()].into_iter().cycle())
        {
            let exact =
                plain::read(&engine, &Vec::from_iter(system.charges(positions)), &points, radius);
            let feel = |tolerance| {
                super::read_points(&engine, (system, ions, positions), (&points, radius), tolerance)
            };
            let first = feel(f64::INFINITY);
            let tolerance = 0.01 * first[0].unwrap().potential.bound;
            for (index, (first, tighter)) in first.into_iter().zip(feel(tolerance)).enumerate() {
                assert!(tighter.is_none_or(|felt| felt.potential.bound <= tolerance));
                let own = positions.iter().position(|&at| at == points[index]);
                let bound = case.potential(positions, points[index], own).bound;
                for felt in [first.unwrap()].into_iter().chain(tighter) {
                    assert_eq!(felt.touches.min(1), exact[index].touches, "{name}");
                    assert_within(
                        felt.potential,
                        Bounded { bound, ..exact[index].potential },
                        name,
                    );
                }
            }
        }
    }
}

/// The f32 screen cannot tell these apart; the exact test behind it must.
#[test]
fn a_trial_that_misses_or_makes_contact_by_one_bit_is_decided_rightly() {
    let mut case = hard_cases().swap_remove(0);
    let count = case.positions.len();
    let (mut trials, mut touching) = (case.positions.clone(), 0);
    let mut positions = case.positions.clone();
    let mut expected = vec![false; count];
    for ion in 0..count {
        // Aim at an ion of the same group, or of any other.
        let target = positions[(ion + [1, count - 1, 317, count - 401][ion % 4]) % count];
        let direction = case.stream.in_cube().map(f64::from);
        let scale = 4.0 / squared_distance(direction, [0.0; 3]).sqrt();
        let trial =
            [0, 1, 2].map(|axis| (f64::from(target[axis]) + scale * direction[axis]) as f32);
        if case.system.container().contains(widen(trial).into()) {
            trials[ion] = trial;
        }
        expected[ion] = case.change(&positions, ion, trials[ion]).is_some();
        if expected[ion] {
            positions[ion] = trials[ion];
        } else {
            touching += 1;
        }
    }
    assert!(
        (count / 3..2 * count / 3).contains(&touching),
        "rounding should go both ways: {touching}"
    );
    let thresholds = vec![1e100; count];
    let pass = case.pass(&trials, &thresholds);
    for engine in engines(2).map(Into::into) {
        for summation in [Summation::Direct, Summation::Filtered, Summation::Tree] {
            let mut moves = vec![Move::REJECTED; count];
            Cpu::new(summation, &case.system, &engine)
                .decide(&pass, &mut moves, &mut || ())
                .unwrap();
            assert!(moves.iter().map(Move::accepted).eq(expected.iter().copied()), "{summation}");
        }
    }
}
