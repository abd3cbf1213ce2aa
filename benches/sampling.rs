//! What one sample of g(r) costs, in moves of the serial reference: `cargo bench --bench sampling`.
//!
//! The system is the paper's, with 2²⁰ ions, and g(r) reaches ten Debye lengths.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use brush_host::Simulation;
use brush_host::analysis::PairHistogram;
use brush_reference::Electrolyte;
use brush_testing::systems;

const IONS: usize = 1 << 20;
const MOVES: usize = 50;
/// The best of this many is reported, which discounts other load on the machine.
const REPEATS: usize = 3;

fn main() -> Result<(), Box<dyn Error>> {
    let system = systems::paper(IONS).build()?;
    let range = 10.0 * system.debye_length().ok_or("the system has no charge")?;
    let mut histogram = PairHistogram::builder(&system).margin(range).r_max(range).build()?;
    let simulation = Simulation::builder(system.clone()).seed(1).build()?;

    let of_ions = system.species().iter().zip(system.counts());
    let (valences, radii): (Vec<f64>, Vec<f64>) = of_ions
        .flat_map(|(species, &count)| vec![(species.valence(), species.radius()); count])
        .unzip();
    let bjerrum_length = system.bjerrum_length();
    let reference = Electrolyte { valences: &valences, radii: &radii, bjerrum_length };
    let positions: Vec<[f32; 3]> = simulation.positions().iter().map(|&p| p.into()).collect();

    // An ion moved to where it stands overlaps nothing, so each move is a whole sum.
    let per_move = best_time(|| {
        for ion in (0..IONS).step_by(IONS / MOVES).take(MOVES) {
            black_box(reference.energy_change(&positions, ion, black_box(positions[ion])));
        }
        Ok(())
    })? / MOVES as f64;
    println!("one move of the reference: {:.2} ms", 1e3 * per_move);

    let cores = std::thread::available_parallelism()?.get();
    for threads in [1, cores].into_iter().take(cores) {
        let seconds = best_time(|| Ok(histogram.sample(simulation.positions(), threads)?))?;
        let moves = seconds / per_move;
        println!("one sample on {threads} thread(s): {seconds:.2} s, or {moves:.0} moves");
    }
    Ok(())
}

/// The shortest time that `work` takes, in seconds.
fn best_time(mut work: impl FnMut() -> Result<(), Box<dyn Error>>) -> Result<f64, Box<dyn Error>> {
    let mut best = f64::INFINITY;
    for _ in 0..REPEATS {
        let clock = Instant::now();
        work()?;
        best = best.min(clock.elapsed().as_secs_f64());
    }
    Ok(best)
}
