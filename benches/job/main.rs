//! The whole job, as `brush-mc run` does it by default: every sweep, then every measurement.
//!
//! `cargo bench --bench job -- --help` lists the options. The fastest round counts.

use std::error::Error;
use std::hint::black_box;
use std::path::PathBuf;
use std::time::Instant;

use brush_host::analysis::{
    DensityProfile, Insertions, Mobility, Origin, PairHistogram, SlitPressure, StructureFactors,
};
use brush_host::{Backend, Container, InstructionSet, Shape, Simulation, SimulationBuilder, span};
use brush_testing::systems::{paper, with_long_steps};
use clap::{Parser, ValueEnum};
use cpu_time::ThreadTime;

mod faunus;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// A round lasts at least this long, in seconds.
const ROUND: f64 = 0.1;

/// The paper's salt fills each at the same concentration. The slit is a cube with neutral walls.
#[derive(Clone, Copy, ValueEnum)]
enum Geometry {
    Sphere,
    Periodic,
    Slit,
}

#[derive(Parser)]
struct Options {
    /// Numbers of ions
    #[arg(long, value_delimiter = ',', default_value = "4096,16384,131072")]
    ions: Vec<usize>,
    /// Containers. The moves in each are also given as a multiple of those in the first
    #[arg(long, value_delimiter = ',', default_value = "sphere")]
    shapes: Vec<Geometry>,
    /// The instruction set, if not the best
    #[arg(long)]
    set: Option<InstructionSet>,
    /// Thread counts. A row for one thread also gives work over span
    #[arg(long, value_delimiter = ',', default_value = "1,2")]
    threads: Vec<usize>,
    /// Rounds of each configuration
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Also time this Faunus program on one core, up to 16,384 ions: `pip install faunus`
    #[arg(long)]
    faunus: Option<PathBuf>,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

struct Job {
    threads: usize,
    simulation: Simulation,
    pairs: PairHistogram,
    profiles: [DensityProfile; 2],
    mobility: Mobility,
    pressure: Option<SlitPressure>,
    structure: Option<StructureFactors>,
    /// As many test ions as there are ions. They are no part of the default job.
    insertions: Option<Insertions>,
    /// The seconds per sweep of the moves, the energy, the rest, S(k) and the insertions, in the
    /// best round.
    best: [f64; 5],
}

impl Job {
    fn new(builder: SimulationBuilder, threads: usize) -> Result<Self> {
        let simulation = builder.threads(threads).build()?;
        let system = simulation.system();
        let profile = |origin| DensityProfile::new(system, origin, None);
        let second = if system.container().has_images() { Origin::Z } else { Origin::Wall };
        Ok(Self {
            threads,
            pairs: PairHistogram::builder(system).build()?,
            profiles: [profile(Origin::Centre)?, profile(second)?],
            mobility: Mobility::new(system),
            pressure: SlitPressure::new(system).ok(),
            structure: StructureFactors::new(system, None).ok(),
            insertions: Insertions::new(
                system,
                (system.ion_count() / system.species().len()) as u32,
            )
            .ok(),
            best: [f64::INFINITY; 5],
            simulation,
        })
    }

    /// The seconds that each part of one sweep took.
    fn sweep(&mut self) -> Result<[f64; 5]> {
        let clock = Instant::now();
        self.simulation.run(1)?;
        let moved = clock.elapsed().as_secs_f64();
        black_box(self.simulation.energy());
        let summed = clock.elapsed().as_secs_f64();
        let positions = self.simulation.positions();
        self.pairs.sample_from(&self.simulation)?;
        self.profiles.iter_mut().try_for_each(|profile| profile.sample(positions))?;
        self.mobility.sample(positions)?;
        self.pressure.iter_mut().try_for_each(|pressure| pressure.sample_from(&self.simulation))?;
        let binned = clock.elapsed().as_secs_f64();
        self.structure.iter_mut().try_for_each(|own| own.sample_from(&self.simulation))?;
        let whole = clock.elapsed().as_secs_f64();
        self.insertions.iter_mut().try_for_each(|own| own.sample_from(&self.simulation))?;
        Ok([
            moved,
            summed - moved,
            binned - summed,
            whole - binned,
            clock.elapsed().as_secs_f64() - whole,
        ])
    }

    fn round(&mut self) -> Result<()> {
        let (mut sums, mut sweeps) = ([0.0; 5], 0.0);
        while sums.iter().sum::<f64>() < ROUND {
            sums.iter_mut().zip(self.sweep()?).for_each(|(sum, part)| *sum += part);
            sweeps += 1.0;
        }
        let parts = sums.map(|sum| sum / sweeps);
        if parts.iter().sum::<f64>() < self.best.iter().sum() {
            self.best = parts;
        }
        Ok(())
    }

    /// Work over span, on one thread. It takes a sweep of its own, since timing each task slows it.
    fn parallelism(&mut self) -> Result<f64> {
        let clock = || ThreadTime::now().as_duration().as_secs_f64();
        let (outcome, cost) = span::measure(clock, || self.sweep());
        outcome.map(|_| cost.work / cost.span)
    }
}

/// A warm chain, its job on each number of threads, and Faunus's seconds per sweep.
fn prepare(options: &Options, ions: usize, shape: Geometry) -> Result<(Simulation, Vec<Job>, f64)> {
    let cube = paper(ions).debye_length(Shape::Periodic, 28.53);
    let size = cube.clone().build()?.container().half_extent().map(|half| 2.0 * half);
    let system = match shape {
        Geometry::Sphere => paper(ions),
        Geometry::Periodic => cube,
        Geometry::Slit => cube.container(Container::Slit { size, surface_charge: [0.0; 2] }),
    };
    let builder = with_long_steps(system).seed(1).backend(Backend::Cpu).bounded_energy(true);
    let builder = builder.instruction_set(options.set.unwrap_or_else(InstructionSet::best));
    let mut start = builder.clone().build()?;
    start.warm_up(2)?;
    let job = |&threads| Job::new(builder.clone().resume(start.state()), threads);
    let jobs = options.threads.iter().map(job).collect::<Result<_>>()?;
    Ok((start, jobs, f64::INFINITY))
}

fn measure(options: &Options, ions: usize) -> Result<()> {
    let all = options.shapes.iter().map(|&shape| prepare(options, ions, shape));
    let mut all = all.collect::<Result<Vec<_>>>()?;
    let faunus = options.faunus.as_ref().filter(|_| ions <= faunus::MOST_IONS);
    for _ in 0..options.rounds {
        for (start, jobs, theirs) in &mut all {
            jobs.iter_mut().try_for_each(Job::round)?;
            if let Some(program) = faunus {
                *theirs = theirs.min(faunus::seconds_per_sweep(program, start)?);
            }
        }
    }
    let shown = |ratio: f64| if ratio.is_finite() { format!("{ratio:.0}") } else { String::new() };
    let firsts = Vec::from_iter(all[0].1.iter().map(|job| job.best[0]));
    for (start, jobs, theirs) in &mut all {
        for (job, first) in jobs.iter_mut().zip(&firsts) {
            let parallelism = if job.threads == 1 { job.parallelism()? } else { f64::NAN };
            let Job {
                threads, simulation, best: [moves, energy, rest, structure, insertions], ..
            } = &*job;
            println!(
                "| {ions} | {} | {threads} | {} | {:.3e} | {moves:.3e} | {energy:.3e} | {rest:.3e} | {} | {:.2} | {} | {:.2} | {:.2} |",
                start.system().container().name(),
                simulation.report().summation,
                moves + energy + rest + structure,
                shown(parallelism),
                moves / first,
                shown(if *threads == 1 { *theirs / moves } else { f64::NAN }),
                structure / moves,
                insertions / moves,
            );
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    let options = Options::parse();
    println!(
        "| N | container | threads | summation | s / sweep | moves | energy | rest | work / span \
         | moves / first container's | Faunus's moves / ours | S(k) / moves | insertions / moves |\n|--:|---|--:|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|"
    );
    options.ions.iter().try_for_each(|&ions| measure(&options, ions))
}
