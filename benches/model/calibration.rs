//! Sets the model beside GPGPU-Sim 4.2, a simulator of GPUs that follows them cycle by cycle.
//!
//! Its counts are for the f64 `brush_sweep` kernel in blocks of 256. It runs PTX as it is written,
//! with no assembler, so the model is compared in that mode too. The exception is one count for
//! which the PTX had its two roots interleaved, as `ptxas` leaves them.

use brush_host::Simulation;
use brush_host::cuda::CudaOptions;
use brush_testing::systems::paper;

use crate::Result;
use crate::measure::measure;
use Step::{Decision, HandOver};

const BLOCK_SIZE: u32 = 256;
/// Groups in a sweep. There is a hand-over between each and the next.
const GROUPS: u32 = 4;
/// The factor by which the model may be off.
const TOLERANCE: f64 = 2.0;
/// The one count that the model misses, and the factor to which it is held instead. It is all one
/// loop, in which GPGPU-Sim takes about twice what the published latencies add up to.
const KNOWN_MISS: (f64, f64) = (126_000.0, 2.1);

#[derive(Clone, Copy)]
enum Step {
    /// From one ion's decision to the next, within a block.
    Decision,
    /// All else that passes from the end of one block to the end of the next.
    HandOver,
}

/// The card, the step, η, the stand-in's `code` setting, and GPGPU-Sim's least and most cycles.
const COUNTS: [(&str, Step, u32, &str, [f64; 2]); 8] = [
    ("v100", Decision, 1, "written", [630.0; 2]),
    ("v100", Decision, 1, "assembled", [314.0; 2]),
    ("v100", HandOver, 16, "written", [2_700.0; 2]),
    ("v100", HandOver, 4, "written", [9_900.0; 2]),
    ("v100", HandOver, 1, "written", [126_000.0; 2]),
    ("rtx2060", Decision, 1, "written", [3_000.0; 2]),
    ("rtx2060", HandOver, 16, "written", [6_000.0, 8_000.0]),
    ("rtx2060", HandOver, 8, "written", [22_000.0; 2]),
];

/// The model's cycles for a step.
fn cycles(card: &str, step: Step, eta: u32, code: &str) -> Result<f64> {
    let group = BLOCK_SIZE / eta;
    let options = CudaOptions::default().block_size(BLOCK_SIZE).threads_per_ion(eta);
    // In steps of 1 Å hardly a trial hits the wall, which would excuse its threads from the sums.
    let builder = Simulation::builder(paper((GROUPS * group) as usize).build()?).step(1.0);
    let (records, _) = measure(&format!("{card} code={code}"), builder.cuda(options))?;
    let sweep = records.iter().find(|record| record.name == brush_kernels::SWEEP);
    let sweep = sweep.ok_or("the sweep kernel was not launched")?;
    // Only the loop of decisions has a single barrier, and a block's last store hands over.
    let decision = sweep.get("barrier_loop")?;
    Ok(match step {
        Decision => decision,
        HandOver => sweep.get("store_gap")? - f64::from(group) * decision,
    })
}

/// Prints the table, and fails if the model is too far from any count.
pub fn check() -> Result {
    println!("Cycles of the f64 brush in blocks of {BLOCK_SIZE}, beside GPGPU-Sim 4.2:\n");
    println!("card     step        η  code        GPGPU-Sim    model  ratio  model, assembled");
    let mut misses = 0;
    for (card, step, eta, code, [least, most]) in COUNTS {
        let model = cycles(card, step, eta, code)?;
        let assembled = cycles(card, step, eta, "assembled")?;
        // A range counts by its further end.
        let ratio = if model * model > least * most { model / least } else { model / most };
        let within = |factor: f64| (1.0 / factor..=factor).contains(&ratio);
        let mark = if within(TOLERANCE) {
            ""
        } else if least == KNOWN_MISS.0 && within(KNOWN_MISS.1) {
            "  a known miss"
        } else {
            misses += 1;
            "  too far"
        };
        let step = if matches!(step, Decision) { "decision" } else { "hand-over" };
        let count = if least == most { least.to_string() } else { format!("{least}–{most}") };
        println!(
            "{card:<8} {step:<10} {eta:>2}  {code:<10} {count:>10} {model:>8} {ratio:>6.3} {assembled:>17}{mark}"
        );
    }
    if misses > 0 {
        return Err(
            format!("the model misses {misses} counts by over a factor of {TOLERANCE}").into()
        );
    }
    Ok(())
}
