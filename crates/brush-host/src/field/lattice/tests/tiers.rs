//! The decisions and bounds of every tier, against the reference.

use std::sync::Arc;

use super::cases::hard_cases;
use crate::backend::Decide;
use crate::backend::cpu::Cpu;
use crate::field::lattice::{Kept, Plans, stretch};
use crate::field::testing::{Case, Script, assert_within, engines};
use crate::field::{FixedField, Move, Pass, Survey, Tier};
use crate::geometry::{squared_distance, widen};
use crate::{Bounded, FixedIon, Point3, Summation, SystemBuilder};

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
        for batched in [false, true] {
            case.batched = Some(batched);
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
        for (summation, batched) in
            [(Summation::Direct, false), (Summation::Ewald, false), (Summation::Ewald, true)]
        {
            case.batched = Some(batched);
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
        let (exact, plans) = (case.energy(), Plans::default());
        for engine in engines(2) {
            let (system, positions, kept) = (&case.system, &case.positions[..], &Kept::default());
            let survey = Survey { engine: &engine, system, positions, plans: &plans, kept };
            let (converged, rough) =
                (Bounded::exact(survey.exact_energy()), survey.lattice_energy());
            assert_within(converged, exact, case.name);
            worst = worst.max(assert_within(rough, exact, case.name));
        }
    }
    assert!(worst > 0.01, "these cases should strain the bound: {worst}");
}

/// The slope is set against a difference of the reference's energies, between stretched positions.
#[test]
fn a_slit_resists_stretching_as_its_energy_says() {
    let mut slits = 0;
    for mut case in hard_cases(40) {
        let (container, plans) = (case.system.container(), Plans::default());
        let half = container.half_extent()[2];
        // With heights on a lattice, the stretched ones are exact in f32.
        let unit = libm::exp2(libm::ilogb(half).into()) / 64.0;
        if container.surface_charge().is_none() || half != (half / unit).round() * unit {
            continue;
        }
        case.positions
            .iter_mut()
            .for_each(|at| at[2] = ((f64::from(at[2]) / unit).round() * unit) as f32);
        let (rest, step) = (case.positions.clone(), half / 16384.0);
        let [short, long] = [-step, step].map(|step| {
            for (at, rest) in case.positions.iter_mut().zip(&rest) {
                at[2] = (f64::from(rest[2]) + step * stretch(rest[2].into(), half)) as f32;
            }
            case.energy().value
        });
        let expected = (long - short) / (2.0 * step);
        for engine in engines(2) {
            let (system, kept) = (&case.system, &Kept::default());
            let found =
                Survey { engine: &engine, system, positions: &rest, plans: &plans, kept }.slope();
            // The ideal gas gives N / 2 half, and the difference itself errs by the square of its step.
            let allowed = 1e-6 * (rest.len() as f64 / (2.0 * half) + expected.abs());
            assert!((found - expected).abs() < allowed, "{found}, not {expected}: {}", case.name);
        }
        slits += 1;
    }
    assert!(slits >= 4, "only {slits} slits were tried");
}

/// A second pass on the sums that the first has left gives what new sums give.
#[test]
fn a_field_lives_through_the_passes_of_a_sweep() {
    for (mut case, batched) in
        hard_cases(100).into_iter().step_by(3).zip([false, true].into_iter().cycle())
    {
        let engine = engines(2).next().unwrap().into();
        let mut kept = Cpu::new(Summation::Ewald, &case.system, &engine).batched(Some(batched));
        for _ in 0..3 {
            let (script, count) = (Script::new(&mut case), case.positions.len());
            let moves = script.play_on(&case, &mut kept, |_, change| 2.0 * change.bound + 0.01);
            for ion in (0..count).filter(|&ion| moves[ion].0.accepted) {
                case.positions[ion] = script.trials[ion];
            }
        }
    }
}

/// Each threshold lies between what the estimate of the fixed ions and their exact sum would decide.
#[test]
fn a_threshold_that_fixed_ions_leave_in_doubt_is_made_exact() {
    let mut case = hard_cases(100).swap_remove(0);
    let at = |index: usize| Point3::new(0.1 * index as f64, 29.0 - 1.7 * index as f64, 13.0);
    let with = |builder: SystemBuilder, index| {
        builder.fixed_ion(FixedIon::new(at(index), [1.0, -1.0][index % 2], 0.0))
    };
    let system = (0..30).fold(case.system.to_builder(), with).build().unwrap();
    let (engine, mut decided) = (Arc::new(engines(1).next().unwrap()), [0; 2]);
    let [plain, fixed] = [false, true].map(|is_rough| FixedField::new(&engine, &system, is_rough));
    for ion in 0..case.positions.len() {
        let (mut trials, mut thresholds) =
            (case.positions.clone(), vec![f64::NEG_INFINITY; case.positions.len()]);
        trials[ion] = case.free_site(ion);
        let (ends, radius) = ([case.positions[ion], trials[ion]], case.ions.radius[ion]);
        let exact = plain.potentials(&ends, radius);
        let ([Some(old), Some(new)], [Some(rough_old), Some(rough_new)]) =
            (&exact[..], &fixed.potentials(&ends, radius)[..])
        else {
            continue;
        };
        let missed = case.ions.bjerrum_length
            * case.ions.valence[ion]
            * ((new - rough_new) - (old - rough_old));
        let change = case.change(&case.positions, ion, trials[ion]).unwrap();
        assert!(missed.abs() <= 2.0 * fixed.bound());
        if missed.abs() > 8.0 * change.bound {
            thresholds[ion] = change.value + 0.5 * missed;
            let (pass, mut moves) = (
                Pass { rough: Some(&fixed), ..case.pass(&trials, &thresholds) },
                vec![Move::REJECTED; trials.len()],
            );
            Cpu::new(Summation::Ewald, &system, &engine)
                .decide(&pass, &mut moves, &mut || ())
                .unwrap();
            assert_eq!(moves[ion].accepted, missed < 0.0, "ion {ion}");
            decided[usize::from(missed < 0.0)] += 1;
        }
    }
    assert!(decided.iter().all(|&count| count > 10), "both ways should be tried: {decided:?}");
}
