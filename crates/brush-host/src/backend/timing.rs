//! Chooses between back ends and summations by timing them on a sweep that is not applied.

use std::fmt;
use std::time::Instant;

use super::{Decide, Opened};
use crate::Error;
use crate::field::{Move, Pass};

/// The trials of the first probe, which shows what a sweep costs before it has decided anything.
const FEWEST: usize = 32;
/// A probe tells the cost of its trials once they take this many seconds.
const BRIEF: f64 = 0.005;
/// The most sweeps that each summation is timed on.
const ROUNDS: usize = 5;

/// The seconds that a whole sweep takes.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Time {
    About(f64),
    /// A part of it already took longer than a rival's whole sweep.
    Over(f64),
}

impl Time {
    fn seconds(self) -> f64 {
        let (Self::About(seconds) | Self::Over(seconds)) = self;
        seconds
    }
}

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let over = if matches!(self, Self::Over(_)) { "over " } else { "" };
        match self.seconds() {
            seconds @ 1.0.. => write!(formatter, "{over}{seconds:.1} s"),
            seconds => write!(formatter, "{over}{:.2} ms", 1e3 * seconds),
        }
    }
}

/// What could decide a chain's trials.
pub(crate) struct Candidates {
    /// The one to take untimed. If it has a rival, it is the CPU.
    pub first: Opened,
    pub tree: Option<Opened>,
    pub gpu: Option<Opened>,
}

impl Candidates {
    pub fn is_open(&self) -> bool {
        self.tree.is_some() || self.gpu.is_some()
    }

    /// The fastest at `pass`. Nothing is applied, so the chain does not notice.
    pub fn fastest(self, pass: &Pass<'_>) -> Result<Opened, Error> {
        let Self { first, tree, gpu } = self;
        let cpu = match tree {
            Some(tree) => faster_summation(first, tree, pass)?,
            None => first,
        };
        match gpu {
            Some(gpu) => faster(gpu, cpu, pass),
            None => Ok(cpu),
        }
    }
}

/// The tree's trials share their work, so these two are timed on whole sweeps. They take turns, so
/// that other programs slow them alike, until one is far ahead.
fn faster_summation(mut pairs: Opened, mut tree: Opened, pass: &Pass<'_>) -> Result<Opened, Error> {
    let mut best = [f64::INFINITY; 2];
    for round in 0..ROUNDS {
        for (best, each) in best.iter_mut().zip([&mut pairs, &mut tree]) {
            *best = best.min(seconds(&mut *each.decider, pass)?);
        }
        if round > 0 && best[0].max(best[1]) > 1.5 * best[0].min(best[1]) {
            break;
        }
    }
    tree.report.reason.clone_from(&pairs.report.reason);
    Ok(if best[1] < best[0] { tree } else { pairs })
}

fn seconds(decider: &mut dyn Decide, pass: &Pass<'_>) -> Result<f64, Error> {
    let mut moves = vec![Move::REJECTED; pass.positions.len()];
    let started = Instant::now();
    let outcome = decider.decide(pass, &mut moves, &mut || ());
    decider.end_sweep();
    outcome?;
    Ok(started.elapsed().as_secs_f64())
}

/// The faster of a GPU and the CPU, with both times as its reason.
fn faster(mut gpu: Opened, mut cpu: Opened, pass: &Pass<'_>) -> Result<Opened, Error> {
    let on_gpu = match time(&mut *gpu.decider, pass, f64::INFINITY) {
        Ok(time) => time,
        Err(why) => {
            cpu.report.reason = format!("no GPU: {why}");
            return Ok(cpu);
        }
    };
    let on_cpu = time(&mut *cpu.decider, pass, on_gpu.seconds())?;
    let mut best = if on_gpu.seconds() <= on_cpu.seconds() { gpu } else { cpu };
    best.report.reason = format!("timed per sweep: {on_gpu} on the GPU, {on_cpu} on the CPU");
    Ok(best)
}

fn time(decider: &mut dyn Decide, pass: &Pass<'_>, rival: f64) -> Result<Time, Error> {
    let (positions, count) = (pass.positions, pass.positions.len());
    let live = (0..count).filter(|&ion| pass.is_live(ion));
    let all = live.clone().count();
    extrapolate(all, rival, |wanted| {
        // They are spread over the sweep, so that every species has its share.
        let (mut trials, mut thresholds) = (positions.to_vec(), vec![f64::NEG_INFINITY; count]);
        let is_kept = |rank: u64| rank * wanted as u64 % (all as u64) < wanted as u64;
        for (_, ion) in (0..).zip(live.clone()).filter(|&(rank, _)| is_kept(rank)) {
            (trials[ion], thresholds[ion]) = (pass.trials[ion], pass.thresholds[ion]);
        }
        seconds(decider, &Pass { trials: &trials, thresholds: &thresholds, ..*pass })
    })
}

/// The time of `all` trials, from the seconds that `probe` takes for ever more of them. It stops as
/// soon as their cost stands clear of the fixed cost, or of the `rival`'s seconds.
fn extrapolate(
    all: usize,
    rival: f64,
    mut probe: impl FnMut(usize) -> Result<f64, Error>,
) -> Result<Time, Error> {
    // The shortest of a few tries leaves out cold caches and other programs.
    let mut best = |trials| match probe(trials)? {
        first if first < BRIEF => Ok::<_, Error>(first.min(probe(trials)?).min(probe(trials)?)),
        first => Ok(first),
    };
    let mut trials = all.min(FEWEST);
    let fixed = best(trials)?;
    let (mut seconds, enough) = (fixed, BRIEF.max(0.25 * fixed));
    while trials < all {
        if seconds > rival {
            return Ok(Time::Over(seconds));
        }
        let added = seconds - fixed;
        if added >= enough {
            let share = (trials - FEWEST) as f64 / (all - FEWEST) as f64;
            return Ok(Time::About(fixed + added / share));
        }
        let growth = (1.5 * enough / added.max(0.0)).clamp(2.0, 16.0);
        trials = all.min((trials as f64 * growth) as usize);
        seconds = best(trials)?;
    }
    Ok(Time::About(seconds))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The time found for a back end with these costs in seconds, and the seconds spent on that.
    fn found(all: usize, (fixed, each): (f64, f64), rival: f64) -> (Time, f64) {
        let mut spent = 0.0;
        let time = extrapolate(all, rival, |trials| {
            spent += fixed + each * trials as f64;
            Ok(fixed + each * trials as f64)
        });
        (time.unwrap(), spent)
    }

    #[test]
    fn a_slow_sweep_is_known_from_a_small_part_of_it() {
        for (all, costs, share) in [
            (700_000, (0.01, 5e-5), 0.01),
            (700_000, (0.005, 7e-7), 0.1),
            (700_000, (0.6, 8e-6), 0.5),
            (10_000, (0.0, 1e-3), 0.1),
        ] {
            let whole = costs.0 + costs.1 * all as f64;
            let (time, spent) = found(all, costs, f64::INFINITY);
            assert!((time.seconds() / whole - 1.0).abs() < 1e-6, "{time}, not {whole}");
            assert!(spent < share * whole, "{spent} s to learn of {whole} s");
        }
    }

    #[test]
    fn a_beaten_path_is_given_up_at_once_and_a_quick_one_is_timed_whole() {
        assert_eq!(found(700_000, (0.6, 0.0), 0.5), (Time::Over(0.6), 0.6));
        for all in [0, 1, 33, 1000] {
            assert_eq!(found(all, (0.0, 1e-7), 1.0).0, Time::About(1e-7 * all as f64));
        }
    }
}
