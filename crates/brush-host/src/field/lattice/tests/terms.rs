//! Each term of a reading's bound, where it is the largest. Without it, the test named for it fails.

use std::f64::consts::PI;

use super::super::Lattice;
use super::super::demand::{Choice, Demand};
use super::super::grid::Grid;
use super::super::modes::Modes;
use super::super::near::Scratch;
use super::super::near_part::{Limits, NearPart};
use super::super::plan::{Plan, Stage};
use super::super::sum::{LatticeSum, Layer};
use super::super::waves::Table;
use super::super::window::{CONVERGED, Window};
use crate::engine::Engine;
use crate::field::Query;
use crate::field::store::{Store, Tag};
use crate::field::testing::{assert_within, engines};
use crate::geometry::{POINT, widen};
use crate::random::Key;
use crate::simd::{MAX_LANES, Simd, SimdLoop, Vector};
use crate::system::Charge;
use crate::{Bounded, Container};

fn cell(size: [f64; 3]) -> Lattice {
    Lattice::of(Container::Periodic { size }, 0.0)
}

/// `smooth(r)` in Å⁻¹ for a reach of 1 Å, by Gauss–Legendre quadrature of the window's definition.
fn smooth(beta: f64, r: f64) -> f64 {
    let window = |t: f64| {
        let (v, mut term, mut sum) = (1.0 - t * t, 1.0 - t * t, 0.0);
        for n in 1..80 {
            (sum, term) = (sum + term, term * 0.25 * beta * beta * v / f64::from(n * (n + 1)));
        }
        sum
    };
    let mean = |end: f64| {
        let nodes = [(-0.6_f64.sqrt(), 5.0), (0.0, 8.0), (0.6_f64.sqrt(), 5.0)];
        let panel = |n: u8| {
            nodes.map(|(x, weight)| weight * window(end * (f64::from(n) + 0.5 + 0.5 * x) / 100.0))
        };
        (0..100).flat_map(panel).sum::<f64>()
    };
    mean(r) / mean(1.0)
}

/// The near part in f32 at one r², as the pair loops take it.
struct Narrow<'a>(&'a NearPart, f32);

impl SimdLoop for Narrow<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<S: Simd>(self) -> f64 {
        let mut lanes = [0.0; MAX_LANES];
        self.0.terms::<S::F32>().at(S::F32::splat(self.1))[0].store(&mut lanes);
        lanes[0].into()
    }
}

#[test]
fn the_polynomial_is_within_its_error() {
    let (part, mut worst) = (NearPart::new(&Window::new(20.0, 1.0), Some(1e-5)), 0.0_f64);
    for r in (1..100).map(|n| f64::from(n) / 100.0) {
        let exact = Bounded::exact(1.0 / r - smooth(20.0, r));
        worst = worst.max(assert_within(part.at(r * r, false), exact, r));
    }
    assert!(worst > 0.5, "the dropped terms should strain the bound: {worst}");
}

/// At this β the polynomial itself is far better than f32. The bound leaves out all but its rounding.
#[test]
fn the_polynomial_is_within_its_rounding() {
    let (part, mut worst) = (NearPart::new(&Window::new(5.0, 1.0), None), 0.0_f64);
    let [flat, ..] = part.bound::<f32>(&Limits { blur: 0.0, screen: 0.0, within: 1.0 }, 0);
    for squared in (30..100).map(|n| n as f32 / 100.0) {
        let r = f64::from(squared).sqrt();
        let exact = 1.0 / r - smooth(5.0, r);
        // The root and the quotient round less here than the polynomial may.
        for found in engines(1).map(|engine| engine.run(Narrow(&part, squared))) {
            worst = worst.max(assert_within(
                Bounded { value: found, bound: flat },
                Bounded::exact(exact),
                r,
            ));
        }
    }
    assert!(worst > 0.01, "rounding should strain the bound: {worst}");
}

/// So near, `1/r` is all that counts. The distance is exact, so nothing is blurred.
#[test]
fn the_root_is_within_its_rounding() {
    let (part, mut worst) = (NearPart::new(&Window::new(5.0, 1.0), None), 0.0_f64);
    let [flat, first, _] = part.bound::<f32>(&Limits { blur: 0.0, screen: 0.0, within: 1.0 }, 0);
    for squared in (100..400).map(|n| n as f32 * 1e-12) {
        let r = f64::from(squared).sqrt();
        let exact = Bounded::exact(1.0 / r - smooth(5.0, r));
        for value in engines(1).map(|engine| engine.run(Narrow(&part, squared))) {
            worst = worst.max(assert_within(Bounded { value, bound: flat + first / r }, exact, r));
        }
    }
    assert!(worst > 0.05, "the root should strain the bound: {worst}");
}

/// A fused product gives the exact remainder of `value × r`, so f64 can see its own rounding.
#[test]
fn a_close_encounter_is_within_its_rounding() {
    let (part, mut worst) = (NearPart::new(&Window::new(5.0, 1.0), Some(1e-15)), 0.0_f64);
    for r in (3..200).map(|n| f64::from(n) * 2_f64.powi(-30)) {
        let found = part.at(r * r, false);
        let error = found.value.mul_add(r, -1.0) / r + smooth(5.0, r);
        worst = worst.max(assert_within(Bounded { value: error, ..found }, Bounded::exact(0.0), r));
    }
    assert!(worst > 0.02, "rounding should strain the bound: {worst}");
}

/// Across the corner of a wide cell, f32 cannot place an image as finely as the pair is close.
#[test]
fn a_pair_far_from_the_origin_is_within_its_blur() {
    let (grid, window) = (Grid::new(cell([2000.0; 3]), [2; 3]), Window::new(5.0, 1.0));
    let [narrow, wide] = [None, Some(1e-15)].map(|allowed| {
        let (is_narrow, part) = (allowed.is_none(), NearPart::new(&window, allowed));
        Stage { is_narrow, part, weights: Vec::new(), scale: 0.0, tail: Some(0.0) }
    });
    let mut layer = Layer { grid, cells: (0..8).map(|_| Store::default()).collect(), radius: 0.0 };
    layer.cells[0]
        .push(Charge { position: [-999.96875; 3], valence: 1.0, radius: 0.0 }, Tag::new(0));
    let (mut stream, mut worst) = (Key::default().start(), 0.0_f64);
    for engine in engines(1).flat_map(|engine| (0..64).map(move |_| engine.alone())) {
        let query = Query::new([(); 3].map(|()| 999.95 + 0.04 * stream.uniform()), POINT);
        let [found, exact] = [&narrow, &wide]
            .map(|stage| layer.near(&engine, stage, &query, &mut Scratch::default()).unwrap());
        worst =
            worst.max(assert_within(found.potential, exact.potential, engine.instruction_set()));
    }
    assert!(worst > 0.02, "rounded coordinates should strain the bound: {worst}");
}

/// So many waves leave out nothing. Charges that cancel exactly then leave only rounding behind.
#[test]
fn the_waves_are_within_their_rounding() {
    let lattice = cell([10.0; 3]);
    let windows = [(); 2].map(|()| (Window::new(CONVERGED + 6.0, 9.0), false));
    let plan = Plan::with((Grid::new(lattice, [1; 3]), 1.0), (CONVERGED + 6.0) / 9.0, &windows);
    let mut stream = Key::default().start();
    let mut point = || [(); 3].map(|()| 10.0 * stream.uniform() - 5.0);
    let (places, points) = ([(); 2].map(|()| point()), [(); 32].map(|()| point()));
    // One place has the strong charges, which round away the digits of the weak ones.
    let charges = [1.0, -1.0].map(|sign| {
        [(places[0], sign * 1e-3), (places[1], sign)].map(|(position, valence)| Charge {
            position,
            valence,
            radius: 0.0,
        })
    });
    for engine in engines(1) {
        let sum = LatticeSum::new(&engine, &plan, charges.as_flattened().iter().copied());
        let left = Vec::from_iter(sum.smooth(&engine, 0, &points, &mut Table::new()));
        left.iter().for_each(|&found| {
            _ = assert_within(found, Bounded::exact(0.0), engine.instruction_set())
        });
        let tail = 2.002 * plan.stages[0].tail.unwrap();
        assert!(
            left.iter().any(|found| found.value.abs() > tail),
            "rounding should exceed the tail"
        );
    }
}

/// The waves that are left out, added up one by one far beyond where the bound takes an envelope.
/// So little lies further out that the bound is not much more, and each of its two parts is needed.
#[test]
fn the_tail_covers_every_wave_that_is_left_out() {
    for (size, beta) in [([1.0; 3], 6.0), ([1.0; 3], 12.0), ([0.8, 1.0, 1.7], 9.0)] {
        let (lattice, window) = (cell(size), Window::new(beta, 0.5));
        let (limit, mut sum) = (beta / window.reach, 0.0);
        let harmonics = size.map(|size| (8.0 * limit * size / (2.0 * PI)) as i32);
        for x in -harmonics[0]..=harmonics[0] {
            for y in -harmonics[1]..=harmonics[1] {
                for z in -harmonics[2]..=harmonics[2] {
                    let along =
                        |n: i32, axis: usize| (2.0 * PI * f64::from(n) / size[axis]).powi(2);
                    let squared = along(x, 0) + along(y, 1) + along(z, 2);
                    if squared > limit * limit {
                        sum += 4.0 * PI * window.transform(squared).abs() / squared;
                    }
                }
            }
        }
        let used = sum
            / size.iter().product::<f64>()
            / Modes::new(lattice, limit, window.reach).tail(&window);
        assert!((0.4..=1.0).contains(&used), "{used} of the bound, at β = {beta}");
    }
}

/// With little room between the copies and plenty of waves, the copies are all that is wrong.
#[test]
fn a_stacked_slit_is_within_what_its_copies_add() {
    let slit = Container::Slit { size: [10.0, 8.0, 90.0], surface_charge: [0.0; 2] };
    let (lattice, mut worst) = (Lattice::of(slit, 0.0), 0.0_f64);
    let guest = Charge { position: [1.0, 2.0, -45.0], valence: 1.0, radius: 0.0 };
    let queries = [-44.0, -20.0, 0.0, 33.0, 45.0].map(|z| Query::new([1.0, 2.0, z], POINT));
    for engine in engines(1) {
        let [stacked, cut] = [lattice.allowing(0.0), lattice].map(|lattice| {
            let plan = Plan::with(
                (Grid::new(lattice, [1; 3]), 1.0),
                3.0,
                &[(Window::new(27.0, 9.0), false)],
            );
            LatticeSum::new(&engine, &plan, [guest].into_iter()).read(&engine, 0, &queries)
        });
        for (stacked, cut) in stacked.into_iter().flatten().zip(cut.into_iter().flatten()) {
            worst = worst.max(assert_within(
                stacked.potential,
                cut.potential,
                engine.instruction_set(),
            ));
        }
    }
    assert!(worst > 0.4, "the copies should strain the bound: {worst}");
}

/// The converged sum reports no bound. Its terms are those of any other stage, which gives the
/// width of a tie that docs/periodic.md states.
#[test]
fn a_tie_in_the_converged_sum_is_as_narrow_as_stated() {
    for (count, edge, widest) in [(128, 303.5, 5e-10), (4096, 963.5, 5e-9)] {
        let (lattice, mut stream) = (cell([edge; 3]), Key::default().start());
        let ion = |index: usize| {
            let position = widen(stream.in_cube().map(|x| edge as f32 * x));
            Charge { position, valence: if index < count / 4 { 3.0 } else { -1.0 }, radius: 0.0 }
        };
        let charges = Vec::from_iter((0..count).map(ion));
        let Choice { grid, reach, .. } = Demand::of(&charges, 2, 0.0).cheapest(lattice);
        let windows = [(); 2].map(|()| (Window::new(CONVERGED, reach), false));
        let (plan, engine) =
            (Plan::with((grid, count as f64), CONVERGED / reach, &windows), Engine::portable());
        let queries =
            [[0.0; 3], [1.0, 2.0, 3.0].map(|x| 0.1 * edge * x)].map(|at| Query::new(at, POINT));
        let readings =
            LatticeSum::new(&engine, &plan, charges.into_iter()).read(&engine, 0, &queries);
        let width = 7.117
            * 3.0
            * readings.iter().flatten().map(|reading| reading.potential.bound).sum::<f64>();
        println!("{count} ions: {width:e} kT");
        assert!((0.1 * widest..widest).contains(&width), "{width:e} kT for {count} ions");
    }
}
