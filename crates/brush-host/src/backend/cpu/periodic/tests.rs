//! The decisions and bounds of every tier, against the reference.

use super::super::testing::{Case, Script, assert_within, engines};
use crate::backend::Tier;
use crate::ewald::hard_cases;
use crate::geometry::{squared_distance, widen};
use crate::{Bounded, Summation};

#[test]
fn every_tier_decides_rightly_in_a_small_cell_and_a_small_slit() {
    let is_slit = |case: &Case| case.system.container().surface_charge().is_some();
    let [cell, slit] = [false, true]
        .map(|wanted| hard_cases(100).into_iter().find(|case| is_slit(case) == wanted));
    let (worst, misled) = strain_tiers(cell.into_iter().chain(slit));
    assert!(worst.iter().all(|&used| used > 0.0), "every tier should decide: {worst:?}");
    assert!(misled > 10, "only {misled} guesses could be made wrong");
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn every_tier_decides_rightly_and_keeps_its_bound_on_any_threads() {
    let (worst, misled) = strain_tiers(hard_cases(150));
    println!("largest share of a bound used, by tier: {worst:.3?}; {misled} wrong guesses");
    assert!(worst.iter().all(|&used| used > 0.01), "every tier should be strained: {worst:?}");
    assert!(misled > 200, "only {misled} guesses could be made wrong");
}

/// Checks decisions, bounds and repairs. Returns the largest share of a bound that each tier used,
/// and how many guesses were made wrong.
fn strain_tiers(cases: impl IntoIterator<Item = Case>) -> ([f64; 3], usize) {
    let (mut worst, mut misled) = ([0.0_f64; 3], 0);
    for mut case in cases {
        let script = Script::new(&mut case);
        // From just outside a tie up to where the first stage is sure, in factors of eight.
        let margin = |ion: usize, change: Bounded| {
            (2.0 * change.bound).max(1e-300) * 8.0_f64.powi(ion as i32 % 16)
        };
        for ((one, two), seven) in engines(1).zip(engines(2)).zip(engines(7)) {
            let [one, two, seven] = [one, two, seven]
                .map(|engine| script.play(&case, engine, Summation::Ewald, margin));
            assert!(one == two && one == seven, "threads changed an estimate: {}", case.name);
            for (outcome, used) in one {
                let tier = if let Tier::Stage(stage) = outcome.tier { stage.into() } else { 2 };
                worst[tier] = worst[tier].max(used);
            }
        }
        misled += script.mislead(&case, || engines(2).next().unwrap(), Summation::Ewald);
    }
    (worst, misled)
}

/// Rounding puts half of these a bit inside contact, and f32 cannot tell which.
#[test]
fn a_trial_may_graze_an_image_or_take_the_very_place_that_an_ion_has_left() {
    let (mut blocked, mut across) = (0, 0);
    for mut case in hard_cases(90) {
        let container = case.system.container();
        let script = Script::aimed(&mut case, |case, now, ion| {
            let other = (ion + [1, now.len() - 1, 37][ion / 3 % 3]) % now.len();
            let contact = case.ions.radius[ion] + case.ions.radius[other];
            let direction = widen(case.stream.in_cube());
            let scale = contact / squared_distance(direction, [0.0; 3]).sqrt();
            let aimed = [0, 1, 2].map(|axis| widen(now[other])[axis] + scale * direction[axis]);
            let trial = container.periods().position(aimed);
            across += usize::from(!container.contains(aimed.into()) && ion % 3 != 1);
            match ion % 3 {
                1 => case.positions[ion - 1],
                _ if container.contains(widen(trial).into()) => trial,
                _ => now[ion],
            }
        });
        blocked += script.changes.iter().filter(|change| change.is_none()).count();
        for summation in [Summation::Direct, Summation::Ewald] {
            for engine in engines(2) {
                script.play(&case, engine, summation, |_, change| change.bound + 0.01);
            }
        }
    }
    assert!(blocked > 200 && across > 50, "{blocked} were blocked, and {across} crossed a face");
}

#[test]
fn the_energy_is_within_its_bound() {
    let mut worst = 0.0_f64;
    for case in hard_cases(150) {
        let exact = case.energy();
        for engine in engines(2) {
            let [converged, rough] = [false, true]
                .map(|rough| super::energy(&engine, &case.system, &case.positions, rough));
            assert_eq!(converged.bound, 0.0);
            assert_within(converged, exact, case.name);
            worst = worst.max(assert_within(rough, exact, case.name));
        }
    }
    assert!(worst > 0.01, "these cases should strain the bound: {worst}");
}
