//! Sets the default launch shapes beside the others that a user could choose.

use brush_host::cuda::CudaOptions;
use brush_host::{SimulationBuilder, Summation};
use brush_testing::systems::{paper, with_long_steps};

use crate::Result;
use crate::measure::measure;

/// A default may take this many times as long as the best shape.
const MARGIN: f64 = 1.1;

fn milliseconds(card: &str, chain: SimulationBuilder) -> Result<f64> {
    let (records, _) = measure(&format!("{card} registers=64"), chain)?;
    Ok(1e3 * records.iter().map(|record| record.get("seconds")).sum::<Result<f64>>()?)
}

/// Prints the table, and fails if a default is too far from the best.
pub fn check() -> Result {
    type Set = fn(CudaOptions, u32) -> CudaOptions;
    let scans: [(usize, Summation, &str, Set, &[u32]); 3] = [
        (2048, Summation::Filtered, "groups", CudaOptions::groups_per_launch, &[8, 24]),
        (1024, Summation::Direct, "η", CudaOptions::threads_per_ion, &[2, 4, 8, 16]),
        (1024, Summation::Direct, "block", CudaOptions::block_size, &[64, 128, 512, 1024]),
    ];
    println!("\nMilliseconds per sweep, by launch shape:\n");
    let mut misses = 0;
    for card in ["rtx4090", "h100"] {
        for (ions, summation, name, set, values) in scans {
            let chain = with_long_steps(paper(ions)).summation(summation);
            let default = milliseconds(card, chain.clone())?;
            print!("{card:<8} {ions} ions, {summation:<8}  default {default:.3}");
            for &value in values {
                let time =
                    milliseconds(card, chain.clone().cuda(set(CudaOptions::default(), value)))?;
                print!("  {name} = {value}: {time:.3}");
                misses += usize::from(default > MARGIN * time);
            }
            println!();
        }
    }
    if misses == 0 { Ok(()) } else { Err(format!("{misses} shapes beat their default").into()) }
}
