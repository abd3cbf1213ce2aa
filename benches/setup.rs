//! Time to set up a large system, and the memory it takes: `cargo bench --bench setup [-- IONS]`.

use std::time::Instant;

use brush_host::{Backend, Error, Shape};
use brush_testing::systems::{molar_salt, packed, paper, with_long_steps};

/// The most memory that this process has held, in bytes, where Linux reports it.
fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(1024.0 * line.split_whitespace().next()?.parse::<f64>().ok()?)
}

fn stage<T>(name: &str, ions: usize, work: impl FnOnce() -> T) -> T {
    let clock = Instant::now();
    let result = work();
    print!("{name:<32} {:>7.2} s", clock.elapsed().as_secs_f64());
    if let Some(bytes) = peak_memory() {
        print!(", peak {:.0} MB, {:.0} bytes per ion", bytes / 1e6, bytes / ions as f64);
    }
    println!();
    result
}

fn main() -> Result<(), Error> {
    let ions = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1 << 20);
    println!("{ions} ions");
    let build = |system| with_long_steps(system).backend(Backend::Cpu).build();
    let mut simulation = stage("set up the paper's system", ions, || build(paper(ions)))?;
    stage("two sweeps", ions, || simulation.run(2))?;
    let energy = stage("energy", ions, || simulation.energy());
    println!(
        "{energy:.1} ± {:.2} kT; {:?}",
        simulation.energy_bound(),
        simulation.report().decisions
    );
    drop(simulation);
    let dense = packed(molar_salt(ions, Shape::Cube), Shape::Cube, 0.5);
    stage("set up at packing fraction 0.5", ions, || build(dense)).map(drop)
}
