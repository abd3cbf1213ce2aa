//! What a sweep of the paper's salt costs with the f32 kernels, and the budgets that it must keep.
//!
//! A sweep of 16,384 ions is run whole. One of 2²⁰ is too long for the stand-in, so it is put
//! together from the costs of that sweep's parts.

use brush_host::{Backend, Simulation, SimulationBuilder, Summation, cuda};
use brush_kernels::{ESTIMATE, GUESS, PROVE, RUN};
use brush_testing::systems::{paper, with_long_steps};

use crate::Result;
use crate::measure::{Record, measure};

const SMALL: usize = 1 << 14;
const LARGE: usize = 1 << 20;

/// The most that `ptxas` gives any of the f32 kernels, as `cargo xtask sass` shows.
const REGISTERS: u32 = 64;

/// The budgets of a card: seconds per sweep at both sizes, and serial cycles per live trial.
const CARDS: [(&str, [Option<f64>; 3]); 2] =
    [("rtx4090", [Some(0.002), Some(0.8), Some(150.0)]), ("h100", [None, Some(0.7), None])];

/// Seconds, by what they are spent on.
#[derive(Clone, Copy)]
struct Parts {
    estimates: f64,
    guesses: f64,
    proofs: f64,
    repairs: f64,
    /// Copies and waits.
    transfers: f64,
}

impl Parts {
    fn total(self) -> f64 {
        self.estimates + self.guesses + self.proofs + self.repairs + self.transfers
    }

    fn print(self, card: &str, ions: usize) {
        let Self { estimates, guesses, proofs, repairs, transfers } = self;
        let all = [estimates, guesses, proofs, repairs, transfers, self.total()];
        println!("{card:<8} {ions:>8}{}", all.map(|s| format!("{:>11.3}", 1e3 * s)).concat());
    }
}

/// What the trials of the small sweep show.
struct Trials {
    live: f64,
    /// Those that needed a proof.
    proven: f64,
    /// How many are expected to need one, and to be guessed wrong. A threshold is exponentially
    /// distributed, so it falls within δ of ΔE with 2δ times the chance of an uphill move.
    doubtful: f64,
    wrong: f64,
}

impl Trials {
    fn of(gpu: &Simulation, exact: &Simulation, before: &Simulation) -> Self {
        let [now, then] = [gpu, before].map(|simulation| simulation.report().decisions);
        let (mut doubtful, mut wrong) = (0.0, 0.0);
        for (own, exact) in gpu.last_moves().iter().zip(exact.last_moves()) {
            if let Some((found, exact @ 0.0..)) = own.energy_change().zip(exact.energy_change()) {
                doubtful += 2.0 * own.energy_bound();
                wrong += (found - exact).abs();
            }
        }
        let live = (SMALL as u64 - (now.wall - then.wall)) as f64;
        Self { live, proven: (now.direct - then.direct) as f64, doubtful, wrong }
    }
}

fn sum(records: &[Record], names: &[&str], key: &str) -> Result<f64> {
    records.iter().filter(|record| names.contains(&&*record.name)).map(|r| r.get(key)).sum()
}

/// The seconds that a kernel's work takes when it fills the device evenly, and its clock in Hz.
fn when_busy(records: &[Record], kernel: &str, multiprocessors: f64) -> Result<(f64, f64)> {
    let [launch] = Vec::from_iter(records.iter().filter(|record| record.name == kernel))[..] else {
        return Err(format!("the sweep did not launch {kernel} exactly once").into());
    };
    // A launch takes a microsecond beyond its cycles.
    let clock = launch.get("cycles")? / (launch.get("seconds")? - 1e-6);
    let each = launch.get("blocks")? / multiprocessors;
    Ok((launch.get("pipe_bound")? * each / each.ceil() / clock, clock))
}

/// The two sweeps on one card, and the serial cycles per live trial.
fn on_card(card: &str, chain: &SimulationBuilder, exact: &Simulation) -> Result<([Parts; 2], f64)> {
    let before = chain.clone().backend(Backend::Cpu).build()?;
    let (records, gpu) = measure(&format!("{card} registers={REGISTERS}"), chain.clone())?;
    if gpu.positions() != exact.positions() {
        return Err(format!("the chain on the {card} differs from the CPU's").into());
    }
    let trials = Trials::of(&gpu, exact, &before);
    let seconds = |names: &[&str]| sum(&records, names, "seconds");
    let small = Parts {
        estimates: seconds(&[ESTIMATE])?,
        guesses: seconds(&[GUESS])?,
        proofs: seconds(&[PROVE])?,
        repairs: 0.0,
        transfers: seconds(&["copy", "wait"])?,
    };

    let multiprocessors = f64::from(cuda::devices()?[0].multiprocessors);
    let (estimating, clock) = when_busy(&records, ESTIMATE, multiprocessors)?;
    let (proving, _) = when_busy(&records, PROVE, multiprocessors)?;
    let (growth, batch) = ((LARGE / SMALL) as f64, batch_size(&gpu)?);
    let live = trials.live * growth;
    // A batch's pairs among its own earlier groups are summed while guessing, and not estimated.
    let pairs = |live: f64, ions: usize| live * (ions as f64 - 0.5 * batch.min(live));
    // Errors and their bounds grow at most as Σ 1/r does, which is N to the power of two thirds.
    let per_trial = growth.powf(2.0 / 3.0);
    let mut large = Parts {
        estimates: estimating * pairs(live, LARGE) / pairs(trials.live, SMALL),
        guesses: small.guesses * growth,
        proofs: proving * growth * (trials.doubtful * growth * per_trial) / trials.proven,
        repairs: 0.0,
        transfers: small.transfers * growth,
    };
    // Each repair is charged a whole batch's guesses, proofs and transfers.
    let again = (large.guesses + large.proofs + large.transfers) * batch / live;
    large.repairs = again * trials.wrong * growth * per_trial;
    // All but the estimates and the proofs holds up the chain.
    Ok(([small, large], (small.guesses + small.transfers) * clock / trials.live))
}

/// The live trials in a batch of the large system: a group for each warp scheduler.
fn batch_size(gpu: &Simulation) -> Result<f64> {
    let device = &cuda::devices()?[0];
    let size = 4 * device.multiprocessors * RUN;
    let shape = gpu.report().device.unwrap_or_default();
    match shape.contains(&format!("batches of {} trials", size.min(SMALL as u32))) {
        true => Ok(size.into()),
        false => Err(format!("the default shape is no longer the one modelled: {shape}").into()),
    }
}

/// Prints the table, and fails if a budget is broken.
pub fn check() -> Result {
    let start = with_long_steps(paper(SMALL)).seed(1);
    let mut warm = start.clone().backend(Backend::Cpu).build()?;
    warm.warm_up(20)?;
    let chain = start.resume(warm.state());
    let mut exact = chain.clone().backend(Backend::Cpu).summation(Summation::Direct).build()?;
    exact.run(1)?;

    println!("\nMilliseconds per sweep of the paper's salt with the f32 kernels:\n");
    println!("card         ions  estimates    guesses     proofs    repairs  transfers      total");
    let (mut serial, mut broken, mut table) = (Vec::new(), Vec::new(), String::new());
    for (card, budgets) in CARDS {
        let ([small, large], cycles) = on_card(card, &chain, &exact)?;
        small.print(card, SMALL);
        large.print(card, LARGE);
        table += &format!("{SMALL} {card} {}\n{LARGE} {card} {}\n", small.total(), large.total());
        serial.push(format!("{cycles:.0} on the {card}"));
        for (found, budget) in [small.total(), large.total(), cycles].into_iter().zip(budgets) {
            let budget = budget.filter(|&budget| found.is_nan() || found > budget);
            broken.extend(budget.map(|budget| format!("{card}: {found} is over {budget}")));
        }
    }
    println!(
        "\nSerial cycles per live trial, with hand-overs and transfers: {}",
        serial.join(", ")
    );
    // The GPU benchmark prints these beside what it measures.
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/model.txt"), table)?;
    if broken.is_empty() { Ok(()) } else { Err(broken.join("; ").into()) }
}
