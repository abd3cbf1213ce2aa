//! The f32 kernels against the model, the f64 brush, the reduction baseline and the reference, on
//! the paper's system:
//! `cargo bench --features cuda --bench gpu [-- IONS...]`.

use std::time::Instant;

use brush_host::cuda::{self, CudaOptions, Kernel};
use brush_host::{Backend, Simulation, Summation};
use brush_testing::systems::{paper, with_long_steps};

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

const SIZES: [usize; 5] = [1 << 13, 1 << 14, 1 << 15, 1 << 17, 1 << 20];
/// Above this a sweep of the reference takes minutes, so it is left out.
const LARGEST_REFERENCE: usize = 1 << 15;
/// Each contender sweeps for at least this many seconds.
const SECONDS: f64 = 1.0;

/// The positions after a first, untimed sweep, and the seconds that each later one takes.
fn time(mut simulation: Simulation, seconds: f64) -> Result<(Vec<[f32; 3]>, f64)> {
    simulation.run(1)?;
    let positions = simulation.positions().iter().map(|&point| point.into()).collect();
    let (clock, mut sweeps) = (Instant::now(), 0.0);
    while sweeps == 0.0 || clock.elapsed().as_secs_f64() < seconds {
        simulation.run(1)?;
        sweeps += 1.0;
    }
    Ok((positions, clock.elapsed().as_secs_f64() / sweeps))
}

fn compare(ions: usize, simulated: bool) -> Result<()> {
    let on = |backend, options| with_long_steps(paper(ions)).backend(backend).cuda(options);
    let chosen = CudaOptions::default();
    let summed = |summation| on(Backend::Cuda, chosen.clone()).summation(summation);
    let mut contenders = vec![
        ("f32".to_owned(), summed(Summation::Filtered)),
        ("brush".to_owned(), summed(Summation::Direct)),
    ];
    if ions <= LARGEST_REFERENCE {
        contenders.extend([1, 2, 4, 8, 16].map(|eta| {
            (format!("brush, η = {eta}"), on(Backend::Cuda, chosen.clone().threads_per_ion(eta)))
        }));
        contenders.push(("reference".into(), on(Backend::Reference, chosen.clone())));
    }
    contenders.push(("reduction".into(), on(Backend::Cuda, chosen.kernel(Kernel::Reduction))));

    let mut first = None;
    for (name, builder) in contenders {
        let simulation = builder.build()?;
        if first.is_none() {
            println!("\nN = {ions}: {}", simulation.report());
        }
        let (positions, seconds) = time(simulation, if simulated { 0.0 } else { SECONDS })?;
        let (expected, fastest) = first.get_or_insert_with(|| (positions.clone(), seconds));
        if positions != *expected {
            return Err(format!("{name} and the f32 kernels differ after one sweep").into());
        }
        if simulated {
            println!("  {name:<14} same positions");
        } else {
            let (pairs, ratio) = (ions as f64 * (ions - 1) as f64 / seconds, seconds / *fastest);
            println!(
                "  {name:<14} {seconds:>10.3e} s/sweep {pairs:>10.3e} pairs/s {ratio:>9.2} × f32's time"
            );
        }
    }
    for (card, seconds) in modelled(ions) {
        println!(
            "  {:<14} {seconds:>10.3e} s/sweep on an {card}, without the host's work",
            "f32, modelled"
        );
    }
    Ok(())
}

/// The cards and seconds that `cargo xtask model` has left for this many ions, if it has run.
fn modelled(ions: usize) -> Vec<(String, f64)> {
    let table = std::fs::read_to_string(concat!(env!("CARGO_TARGET_TMPDIR"), "/model.txt"));
    let row = |line: &str| {
        let (card, seconds) = line.strip_prefix(&format!("{ions} "))?.split_once(' ')?;
        Some((card.to_owned(), seconds.parse().ok()?))
    };
    table.unwrap_or_default().lines().filter_map(row).collect()
}

fn run() -> Result<()> {
    let simulated = cuda::devices()?[0].name.starts_with("cuda-sim");
    let given = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let parse = |text: String| match text.parse() {
        Ok(ions @ 2..=brush_host::System::MAX_IONS) => Ok(ions),
        _ => Err(format!("{text:?} is not a number of ions")),
    };
    let mut sizes = given.map(parse).collect::<Result<Vec<usize>, _>>()?;
    if sizes.is_empty() {
        sizes = if simulated { vec![100] } else { SIZES.into() };
    }
    if simulated {
        println!("This is the stand-in driver, not a GPU: results are compared, and not timed.");
    }
    sizes.into_iter().try_for_each(|ions| compare(ions, simulated))
}

fn main() -> std::process::ExitCode {
    let outcome = run().inspect_err(|error| eprintln!("error: {error}"));
    u8::from(outcome.is_err()).into()
}
