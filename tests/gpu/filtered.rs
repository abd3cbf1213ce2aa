//! The f32 kernels against the reference: the same positions, and each estimate within its bound.

use std::collections::HashMap;

use brush_host::cuda::{CudaOptions, Kernel};
use brush_host::{Backend, Container, Point3, Simulation, Summation, SystemBuilder};
use brush_reference::Electrolyte;
use brush_testing::differential::{Case, Oracle, cases, random_case};
use brush_testing::systems::{mixture, paper};

use crate::driver::{any_gpu, counter, faults};
use crate::{in_f32, on_gpu};

pub fn check(oracle: &Oracle, groups: u32) -> Simulation {
    let simulation = oracle.check(in_f32(groups));
    let report = simulation.report();
    assert_eq!((report.backend, report.summation), (Backend::Cuda, Summation::Filtered));
    assert_eq!(faults(), "");
    simulation
}

#[test]
fn every_kind_of_system_with_the_worst_roots_that_ptx_allows() {
    let sizes = any_gpu("");
    for case in cases(sizes.pick(200, 5003)) {
        let oracle = Oracle::record(case, sizes.pick(4, 10));
        for (error, groups) in [("high", 1), ("low", 3), ("random", u32::MAX)] {
            any_gpu(&format!("approx={error} seed={groups}"));
            let decisions = check(&oracle, groups).report().decisions;
            assert!(decisions.filtered > 50 * decisions.direct, "{decisions:?}");
        }
    }
}

/// Either side of one, two and three groups.
#[test]
fn tiny_and_ragged_systems() {
    any_gpu("seed=2");
    for (index, ions) in [1, 2, 3, 4, 5, 31, 32, 33, 63, 64, 65, 96, 97].into_iter().enumerate() {
        let oracle = Oracle::record(cases(ions).swap_remove(index % 6), 4);
        [1, 2, u32::MAX].into_iter().for_each(|groups| drop(check(&oracle, groups)));
    }
}

#[test]
fn a_sweep_with_no_live_trial() {
    any_gpu("");
    let case = cases(40).swap_remove(0);
    let oracle = Oracle::record(Case { builder: case.builder.step(1e6), ..case }, 2);
    assert_eq!(check(&oracle, 2).report().decisions.wall, 80);
}

/// Far more groups than are resident, in any order. Not even the rounding may depend on it.
#[test]
fn many_groups_under_hostile_schedules() {
    let sizes = any_gpu("");
    let oracle = Oracle::record(cases(sizes.pick(400, 20_011)).swap_remove(3), 2);
    let mut outcomes = Vec::new();
    for schedule in ["forward", "reverse", "starve", "random"] {
        for resident in [1, 2, 7] {
            any_gpu(&format!(
                "schedule={schedule} resident={resident} seed={resident} approx=high"
            ));
            outcomes.push(check(&oracle, 9).last_moves().to_vec());
        }
    }
    assert!(outcomes.iter().all(|moves| *moves == outcomes[0]));
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn random_systems_at_random_shapes() {
    let sizes = any_gpu("");
    for seed in 0..sizes.pick(60, 400) {
        let error = ["high", "low", "random"][seed as usize % 3];
        any_gpu(&format!("seed={seed} resident={} approx={error}", 1 + seed % 4));
        let oracle = Oracle::record(random_case(seed, sizes.pick(400, 3000)), 4);
        check(&oracle, 1 + seed as u32 % 7);
    }
}

/// An ion that leaves a tight cluster for empty space has nothing to cancel the roots' errors.
#[test]
fn the_bound_is_no_wider_than_it_must_be() {
    for error in ["high", "low"] {
        let sizes = any_gpu(&format!("approx={error}"));
        let cluster = mixture(200, &[(1.0, 0.5, 1)]).container(Container::Sphere { radius: 5e4 });
        let site =
            |ion: u8| Point3::from([ion % 6, ion / 6 % 6, ion / 36].map(|k| 1.37 * f32::from(k)));
        let case = Case::tuned("a bursting cluster", cluster, 1);
        let builder = case.builder.positions(Vec::from_iter((0..200).map(site))).step(5e4);
        let mut reference = builder.clone().backend(Backend::Reference).build().unwrap();
        reference.run(1).unwrap();
        let gpu = check(&Oracle::record(Case { builder, ..case }, 1), 3);
        let used =
            gpu.last_moves().iter().zip(reference.last_moves()).filter_map(|(own, exact)| {
                Some((own.energy_change()? - exact.energy_change()?).abs() / own.energy_bound())
            });
        // The roots are 2.14 of the 15.7 roundoffs in such a bound. A real GPU's are seldom at
        // their worst.
        let most = used.fold(0.0, f64::max);
        assert!(most > sizes.pick(0.1, 0.01), "{most}");
    }
}

/// No input makes every rounding go the same way, so the bound is also held to its derivation.
#[test]
fn the_bound_covers_every_term_at_its_worst() {
    any_gpu("");
    let chain = in_f32(3)(cases(300).swap_remove(3).builder);
    let mut simulation = chain.build().unwrap();
    let before = simulation.positions().to_vec();
    simulation.run(1).unwrap();
    let (system, after) = (simulation.system(), simulation.positions());
    let charges = system.species().iter().zip(system.counts());
    let charges = Vec::from_iter(charges.flat_map(|(ion, &n)| vec![ion.valence().abs(); n]));
    let filtered =
        (0..).zip(simulation.last_moves()).filter(|(_, m)| m.accepted() && m.energy_bound() > 0.0);
    for (ion, outcome) in filtered.clone() {
        let term = |other: usize| {
            let there = if other < ion { after[other] } else { before[other] };
            let inverse = |from: Point3<f32>| (from.cast::<f64>() - there.cast()).norm().recip();
            charges[other] * (inverse(before[ion]) + inverse(after[ion]))
        };
        let magnitude: f64 = (0..300).filter(|&other| other != ion).map(term).sum();
        let roundoffs = 2.5 + 2f64.powf(24.0 - 22.9) + 5.0;
        let least = roundoffs * 2f64.powi(-24) * system.bjerrum_length() * charges[ion] * magnitude;
        assert!((least..4.0 * least).contains(&outcome.energy_bound()), "ion {ion}: {least}");
    }
    assert!(filtered.count() > 20);
}

#[test]
fn the_reduction_has_no_f32() {
    any_gpu("");
    let chain =
        on_gpu(&CudaOptions::default().kernel(Kernel::Reduction))(cases(9).remove(0).builder);
    let error = chain.summation(Summation::Filtered).build().unwrap_err();
    assert!(error.to_string().contains("sums only in f64"), "{error}");
}

/// Sets the thresholds of a chain's first sweep at will, through its external potential.
struct Planter {
    system: SystemBuilder,
    start: Vec<Point3<f32>>,
    trials: Vec<Point3<f32>>,
    /// Each trial's `−ln u`, in kT.
    allowances: Vec<f64>,
}

const PLANTED: usize = 256;

impl Planter {
    fn new() -> Self {
        // The wall stands far off, so that every trial is live.
        let start = Simulation::builder(paper(PLANTED).build().unwrap()).build().unwrap();
        let (start, wall) = (start.positions().to_vec(), Container::Sphere { radius: 1000.0 });
        let system = mixture(PLANTED, &[(0.0, 0.0, 1)]).container(wall);
        let mut planter = Self { system, trials: Vec::new(), start, allowances: Vec::new() };

        // Neutral points draw the same numbers. They move wherever they try, and at any price up to
        // their allowance.
        let sweep = |planter: &Self, prices: &[f64]| {
            let mut chain =
                planter.chain(prices).builder.backend(Backend::Reference).build().unwrap();
            chain.run(1).map(|()| chain).unwrap()
        };
        planter.trials = sweep(&planter, &[]).positions().to_vec();
        let (mut allowances, mut step) = (vec![0.0; PLANTED], 32.0);
        while step > 1e-13 {
            let prices = Vec::from_iter(allowances.iter().map(|known| known + step));
            for (known, outcome) in allowances.iter_mut().zip(sweep(&planter, &prices).last_moves())
            {
                *known += step * f64::from(outcome.accepted());
            }
            step /= 2.0;
        }
        Self { system: paper(PLANTED).container(wall), allowances, ..planter }
    }

    /// The chain in which each trial position costs this much, in kT.
    fn chain(&self, prices: &[f64]) -> Case {
        let key = |at: Point3<f64>| [at.x, at.y, at.z].map(f64::to_bits);
        let keys = self.trials.iter().map(|trial| key(trial.cast()));
        let prices: HashMap<_, _> = keys.zip(prices.iter().copied()).collect();
        let potential = move |_, at| prices.get(&key(at)).copied().unwrap_or(0.0);
        let case = Case::tuned("planted", self.system.clone().external_potential(potential), 1);
        Case { builder: case.builder.positions(self.start.clone()).step(150.0), ..case }
    }

    /// The chain in which these ions' thresholds lie `hair` kT above their energy changes.
    fn plant(&self, ions: &[usize], hair: f64) -> Oracle {
        let valences =
            Vec::from_iter((0..PLANTED).map(|ion| if ion < PLANTED / 4 { 3.0 } else { -1.0 }));
        let salt =
            Electrolyte { valences: &valences, radii: &[3.75; PLANTED], bjerrum_length: 7.117 };
        let mut positions = Vec::from_iter(self.start.iter().map(|&at| <[f32; 3]>::from(at)));
        let price = |ion: usize| {
            let change = salt.energy_change(&positions, ion, self.trials[ion].into());
            let is_planted = ions.contains(&ion) && change.is_finite();
            let threshold = if is_planted { change + hair } else { self.allowances[ion] };
            if change < threshold {
                positions[ion] = self.trials[ion].into();
            }
            self.allowances[ion] - threshold
        };
        Oracle::record(self.chain(&Vec::from_iter((0..PLANTED).map(price))), 1)
    }
}

/// f32 cannot tell a threshold just above an energy from one just below, so it guesses one of the
/// two wrong. The batches here have 128 trials.
#[test]
fn wrong_guesses_are_repaired_wherever_they_fall() {
    let planter = Planter::new();
    let every_third = Vec::from_iter((1..PLANTED).step_by(3));
    let plantings: [&[usize]; 7] =
        [&[0], &[127], &[128], &[255], &[31, 32], &[5, 6, 7, 40, 100, 200], &every_third];
    for (seed, ions) in plantings.into_iter().enumerate() {
        let mut launches = Vec::new();
        for hair in [1e-10, -1e-10] {
            let sizes = any_gpu(&format!("seed={seed} schedule=starve"));
            let mut simulation = check(&planter.plant(ions, hair), 4);
            let moves = simulation.last_moves();
            let proven = ions.iter().filter(|&&ion| moves[ion].energy_bound() == 0.0);
            assert_eq!(proven.count(), ions.len());
            let accepted = ions.iter().filter(|&&ion| moves[ion].accepted()).count();
            assert!(if hair > 0.0 { 10 * accepted > 9 * ions.len() } else { accepted == 0 });
            launches.push(sizes.pick(true, false).then(|| counter(c"launches")));
            // What a repair pinned must not outlive its sweep.
            let system = simulation.system().clone();
            let plain = Simulation::builder(system).resume(simulation.state());
            let mut plain = plain.backend(Backend::Reference).build().unwrap();
            [&mut simulation, &mut plain].into_iter().for_each(|chain| chain.run(1).unwrap());
            assert_eq!(simulation.positions(), plain.positions());
        }
        // The side that was guessed wrong took one more launch.
        if let (&[_], &[Some(above), Some(below)]) = (ions, &launches[..]) {
            assert_eq!(above.abs_diff(below), 1, "{ions:?}");
        }
    }
}
