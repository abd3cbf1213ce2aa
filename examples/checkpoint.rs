//! Carries a chain on from a checkpoint that Rust, Python or the command wrote, and saves it again.
//!
//! `cargo run --release --example checkpoint -- SWEEPS TO [FROM]`. Without `FROM`, it starts the
//! salt of `brush-mc init`.

use std::error::Error;

use brush_host::checkpoint::Checkpoint;
use brush_host::{Container, Simulation, Species, System};

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let sweeps = arguments.next().and_then(|sweeps| sweeps.parse().ok());
    let (sweeps, to) = sweeps.zip(arguments.next()).ok_or("give SWEEPS TO [FROM]")?;

    let mut simulation = if let Some(from) = arguments.next() {
        let saved = Checkpoint::load(from)?;
        Simulation::builder(saved.system()?).resume(saved.state().clone()).build()?
    } else {
        let system = System::builder()
            .species(Species::new("La", 3.0, 3.75), 1024)
            .species(Species::new("Cl", -1.0, 3.75), 3072)
            .container(Container::Sphere { radius: 597.7 })
            .bjerrum_length(7.117)
            .build()?;
        let mut simulation = Simulation::builder(system).seed(1).build()?;
        simulation.warm_up(100)?;
        simulation
    };
    simulation.run(sweeps)?;

    // With nothing attached, `brush-mc resume` can take it over as DIR/checkpoint.bin.
    Checkpoint::save(&to, &simulation, &())?;
    println!("{to}: {} sweeps, {:.1} kT", simulation.sweeps(), simulation.energy());
    Ok(())
}
