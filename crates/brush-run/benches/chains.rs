//! What a second core gives a small periodic run, as a second chain and as a second thread:
//! `cargo bench -p brush-run --bench chains`. Each time is that of a whole default run, with its analysis.

use std::time::Instant;

use brush_run::{Failure, Input, Options};

const ROUNDS: usize = 15;

/// Samples per second, of 512 ions of 1:1 salt at 0.1 mol/L.
fn rate(chains: u64, threads: usize) -> Result<f64, Failure> {
    let text = format!(
        "solvent.bjerrum_length = 7.14\ncontainer = {{ shape = 'periodic', molarity = 0.1 }}\n\
         run = {{ warmup = 100, sweeps = 1000, chains = {chains} }}\nspecies = [\n\
         {{ name = 'Na', valence = 1, diameter = 4.25, count = 256 }},\n\
         {{ name = 'Cl', valence = -1, diameter = 4.25, count = 256 }},\n]"
    );
    let mut options = Options::default();
    options.threads = Some(threads);
    let started = Instant::now();
    let results = brush_run::run(Input::parse(&text, "salt.toml")?, None, &options, &())?;
    Ok(results.sweeps() as f64 / started.elapsed().as_secs_f64())
}

fn main() -> Result<(), Failure> {
    println!(
        "On two threads, over one chain on one: the median of {ROUNDS} rounds, and the quartiles"
    );
    for chains in [1, 2, 3] {
        let round = |_| Ok(rate(chains, 2)? / rate(1, 1)?);
        let mut ratios = (0..ROUNDS).map(round).collect::<Result<Vec<_>, Failure>>()?;
        ratios.sort_by(f64::total_cmp);
        let [lower, median, upper] = [1, 2, 3].map(|quarter| ratios[quarter * ROUNDS / 4]);
        println!("{chains} chains: {median:.2} ({lower:.2} to {upper:.2})");
    }
    Ok(())
}
