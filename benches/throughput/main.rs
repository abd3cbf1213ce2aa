//! Speed of the CPU back end, as a ratio to the reference timed in the same run.
//!
//! `cargo bench --bench throughput -- --help` lists the options. Rounds of all configurations are
//! interleaved and the fastest round of each counts, so that a noisy machine slows them alike.

use std::error::Error;
use std::hint::black_box;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use brush_host::{Backend, InstructionSet, Point3, Shape, Simulation, Summation, UnknownName};
use brush_reference::{Electrolyte, Trial};
use brush_testing::systems::{molar_salt, paper, with_long_steps};
use clap::Parser;
use rand_pcg::Pcg64;
use rand_pcg::rand_core::{Rng, SeedableRng};

mod plot;

/// A round of one configuration lasts at least this long, in seconds.
const ROUND: f64 = 0.05;

/// The N² summations are left out above this many ions, where a sweep takes minutes.
const QUADRATIC_LIMIT: usize = 1 << 17;

#[derive(Parser)]
struct Options {
    /// Numbers of ions
    #[arg(long, value_delimiter = ',', default_value = "256,4096,16384")]
    ions: Vec<usize>,
    /// Summations: direct, filtered, tree, auto
    #[arg(long, value_delimiter = ',', default_value = "direct,filtered,tree")]
    summation: Vec<Summation>,
    /// Instruction sets: avx512, avx2, neon, portable or best [default: all available]
    #[arg(long, value_delimiter = ',', value_parser = instruction_set)]
    set: Vec<InstructionSet>,
    /// Thread counts
    #[arg(long, value_delimiter = ',', default_value = "1,2")]
    threads: Vec<usize>,
    /// Time 1 mol/L salt in place of the paper's electrolyte
    #[arg(long)]
    salt: bool,
    /// Rounds of each configuration
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Draw the time per sweep against N in this SVG file
    #[arg(long)]
    plot: Option<PathBuf>,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

fn instruction_set(name: &str) -> Result<InstructionSet, UnknownName> {
    if name == "best" { Ok(InstructionSet::best()) } else { name.parse() }
}

/// One configuration and its best times, in seconds.
struct Entry {
    asked: Summation,
    threads: usize,
    simulation: Simulation,
    sweep: f64,
    energy: f64,
}

impl Entry {
    fn round(&mut self) -> Result<(), brush_host::Error> {
        let (clock, before) = (Instant::now(), self.simulation.sweeps());
        let stop = |_: &Simulation| match clock.elapsed().as_secs_f64() {
            ..ROUND => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        };
        self.simulation.run_with(u64::MAX, stop)?;
        let sweeps = (self.simulation.sweeps() - before) as f64;
        self.sweep = self.sweep.min(clock.elapsed().as_secs_f64() / sweeps);
        let clock = Instant::now();
        black_box(self.simulation.energy());
        self.energy = self.energy.min(clock.elapsed().as_secs_f64());
        Ok(())
    }
}

/// The reference's seconds per trial that passes the wall, on a slice of a sweep from `start`.
fn time_reference(start: &Simulation, generator: &mut Pcg64) -> f64 {
    let system = start.system();
    let kinds = system.species().iter().zip(system.counts());
    let ions = kinds.flat_map(|(ion, &count)| vec![(ion.valence(), ion.radius()); count]);
    let (valences, radii): (Vec<_>, Vec<_>) = ions.unzip();
    let bjerrum_length = system.bjerrum_length();
    let electrolyte = Electrolyte { valences: &valences, radii: &radii, bjerrum_length };
    // About 1e7 pairs, from ions spread evenly over the species.
    let count = system.ion_count();
    let stride = (count * count).div_ceil(10_000_000).min(count.div_ceil(32));
    let mut uniform = || (f64::from(generator.next_u32()) + 0.5) / 2.0_f64.powi(32);
    let (mut seconds, mut tried) = (0.0, 0);
    while seconds < ROUND {
        let mut positions: Vec<[f32; 3]> = start.positions().iter().map(|&at| at.into()).collect();
        let mut trials = vec![None; count];
        for ion in (0..count).step_by(stride) {
            let position =
                positions[ion].map(|x| x + (start.steps()[0] * (uniform() - 0.5)) as f32);
            if system.container().contains(Point3::from(position).cast()) {
                trials[ion] = Some(Trial { position, threshold: -uniform().ln() });
                tried += 1;
            }
        }
        let clock = Instant::now();
        black_box(electrolyte.sweep(&mut positions, trials));
        seconds += clock.elapsed().as_secs_f64();
    }
    seconds / f64::from(tried)
}

fn measure(
    options: &Options,
    ions: usize,
    curves: &mut plot::Curves,
) -> Result<(), Box<dyn Error>> {
    let system = if options.salt { molar_salt(ions, Shape::Sphere) } else { paper(ions) };
    let builder = with_long_steps(system).seed(1).backend(Backend::Cpu);
    let mut start = builder.clone().build()?;
    start.warm_up(if ions > QUADRATIC_LIMIT { 3 } else { 10 })?;
    let walled = start.report().decisions.wall as f64 / start.warm_up_sweeps() as f64;
    let live = ions as f64 - walled;

    let mut entries = Vec::new();
    for &asked in &options.summation {
        if ions > QUADRATIC_LIMIT && matches!(asked, Summation::Direct | Summation::Filtered) {
            continue;
        }
        for &set in &options.set {
            for &threads in &options.threads {
                let builder = builder.clone().resume(start.state()).summation(asked);
                let simulation = builder.instruction_set(set).threads(threads).build()?;
                let (sweep, energy) = (f64::INFINITY, f64::INFINITY);
                entries.push(Entry { asked, threads, simulation, sweep, energy });
            }
        }
    }
    let (mut generator, mut reference) = (Pcg64::seed_from_u64(1), f64::INFINITY);
    for _ in 0..options.rounds {
        reference = reference.min(live * time_reference(&start, &mut generator));
        entries.iter_mut().try_for_each(Entry::round)?;
    }

    let row = |name: &str, set: &str, threads: usize, sweep: f64, energy: f64| {
        println!(
            "| {ions:>8} | {name:<15} | {set:<8} | {threads:>7} | {sweep:>9.3e} | {:>9.3e} | {:>9.3e} \
             | {:>7.1} | {:>11.1} |",
            ions as f64 / sweep,
            live * (ions - 1) as f64 / sweep,
            reference / sweep,
            reference / (sweep + energy),
        );
    };
    row("reference", "scalar", 1, reference, 0.0);
    curves.add("reference", ions, reference);
    for Entry { asked, threads, simulation, sweep, energy } in entries {
        let report = simulation.report();
        let set = report.instruction_set.map_or_else(String::new, |set| set.to_string());
        let name = match asked {
            Summation::Auto => format!("auto ({})", report.summation),
            _ => asked.to_string(),
        };
        row(&name, &set, threads, sweep, energy);
        if asked != Summation::Auto {
            curves.add(&format!("{asked}, {set}, {threads} threads"), ions, sweep);
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut options = Options::parse();
    if options.set.is_empty() {
        options.set = InstructionSet::available();
    }
    println!(
        "|        N | summation       | set      | threads | s / sweep | moves / s | pairs / s \
         |   ratio | with energy |\n|--:|---|---|--:|--:|--:|--:|--:|--:|"
    );
    let mut curves = plot::Curves::default();
    for &ions in &options.ions {
        measure(&options, ions, &mut curves)?;
    }
    options.plot.map_or(Ok(()), |path| curves.draw(&path))
}
