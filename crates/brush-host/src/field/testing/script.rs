//! Sweeps whose thresholds are planted beside the exact ΔE.

use super::{Case, assert_within};
use crate::backend::Decide;
use crate::backend::cpu::Cpu;
use crate::engine::Engine;
use crate::field::{Move, Tier};
use crate::{Bounded, Summation};

/// A sweep of trials that the reference has worked through, accepting two in three.
pub struct Script {
    pub trials: Vec<[f32; 3]>,
    /// The exact ΔE of each trial; `None` on overlap.
    pub changes: Vec<Option<Bounded>>,
    accepted: Vec<bool>,
}

impl Script {
    pub fn new(case: &mut Case) -> Self {
        Self::aimed(case, |case, _, ion| case.site(ion))
    }

    /// `aim` is given the positions as they are at each ion's turn.
    pub fn aimed(
        case: &mut Case,
        mut aim: impl FnMut(&mut Case, &[[f32; 3]], usize) -> [f32; 3],
    ) -> Self {
        let mut positions = case.positions.clone();
        let mut script = Self { trials: Vec::new(), changes: Vec::new(), accepted: Vec::new() };
        for ion in 0..positions.len() {
            let trial = aim(case, &positions, ion);
            let change = case.change(&positions, ion, trial);
            let accepted = change.is_some() && case.stream.uniform() < 0.67;
            if accepted {
                positions[ion] = trial;
            }
            script.trials.push(trial);
            script.changes.push(change);
            script.accepted.push(accepted);
        }
        script
    }

    /// Plants each threshold `margin(ion, ΔE)` from ΔE on the scripted side, and checks every
    /// decision and every estimate. Returns each move, with the share of its bound that it used.
    pub fn play(
        &self,
        case: &Case,
        engine: Engine,
        summation: Summation,
        margin: impl Fn(usize, Bounded) -> f64,
    ) -> Vec<(Move, f64)> {
        println!("{summation}, {}, {} threads", engine.instruction_set(), engine.threads());
        self.play_on(
            case,
            &mut Cpu::new(summation, &case.system, &engine.into()).batched(case.batched),
            margin,
        )
    }

    /// The same on a back end that exists.
    pub fn play_on(
        &self,
        case: &Case,
        cpu: &mut Cpu,
        margin: impl Fn(usize, Bounded) -> f64,
    ) -> Vec<(Move, f64)> {
        let threshold = |ion: usize| {
            let side = if self.accepted[ion] { 1.0 } else { -1.0 };
            self.changes[ion].map_or(f64::MAX, |change| change.value + side * margin(ion, change))
        };
        let thresholds: Vec<_> = (0..self.trials.len()).map(threshold).collect();
        let mut moves = vec![Move::REJECTED; thresholds.len()];
        let context = (case.name, case.batched);
        cpu.decide(&case.pass(&self.trials, &thresholds), &mut moves, &mut || ()).unwrap();
        let check = |(ion, outcome): (usize, Move)| {
            assert_eq!(outcome.accepted, self.accepted[ion], "ion {ion}: {outcome:?}, {context:?}");
            let used = self.changes[ion]
                .map(|exact| assert_within(outcome.change, exact, (ion, outcome, context)));
            (outcome, used.unwrap_or(0.0))
        };
        moves.into_iter().enumerate().map(check).collect()
    }

    /// Makes guesses wrong, by thresholds between the first estimate and the truth: the earliest
    /// that can be, the latest, some and all. Returns how many can be.
    pub fn mislead(&self, case: &Case, engine: impl Fn() -> Engine, summation: Summation) -> usize {
        let first = self.play(case, engine(), summation, |_, _| 1e100);
        let misleading = |ion: usize| {
            let exact = self.changes[ion]?;
            let error = first[ion].0.change.value - exact.value;
            let margin = if self.accepted[ion] { error / 2.0 } else { -error / 2.0 };
            (margin > 2.0 * exact.bound).then_some(margin)
        };
        let all = Vec::from_iter((0..first.len()).filter(|&ion| misleading(ion).is_some()));
        let (earliest, latest) =
            (Vec::from_iter(all.first().copied()), Vec::from_iter(all.last().copied()));
        let sparse = Vec::from_iter(all.iter().copied().step_by(16));
        for planted in [&earliest, &latest, &sparse, &all] {
            // The others are near enough to their thresholds for a wrong guess to tip them.
            let margin = |ion: usize, exact: Bounded| match planted.binary_search(&ion) {
                Ok(_) => misleading(ion).unwrap(),
                Err(_) => 1.5 * first[ion].0.change.bound + 2.0 * exact.bound + 1e-300,
            };
            let moves = self.play(case, engine(), summation, margin);
            let is_refined =
                |&ion: &usize| !matches!(moves[ion].0.tier, Tier::Stage(0) | Tier::Filtered);
            assert!(planted.iter().all(is_refined), "{}", case.name);
        }
        all.len()
    }
}
