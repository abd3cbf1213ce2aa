//! Like-charged walls can attract: `cargo run --release --example double_layer`.
//!
//! Two walls hold only their own counterions between them. Poisson–Boltzmann theory says that they
//! repel at any distance, and with monovalent ions they do. Divalent ions keep out of each other's
//! way across the gap, and that correlation pulls the walls together. The system is that of
//! Guldbrand, Jönsson, Wennerström and Linse (1984).

use std::error::Error;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use brush_host::analysis::{Estimate, SlitPressure};
use brush_host::{Container, MOLAR, Simulation, Species, System};

/// On each wall, in e/Å².
const SURFACE_CHARGE: f64 = -0.014;
const BJERRUM_LENGTH: f64 = 7.181;
const IONS: usize = 64;
const SAMPLES: u64 = 3000;

fn main() -> Result<(), Box<dyn Error>> {
    for valence in [1.0, 2.0] {
        println!("\nCounterions of +{valence} e: P/RT in mol/L");
        println!("{:<10}{:<20}Poisson–Boltzmann", "gap, Å", "simulation");
        for gap in [6.0, 9.0, 12.0, 21.0] {
            let Estimate { mean, error, .. } = pressure(valence, gap)?;
            let found = format!("{:+.3} ± {:.3}", mean / MOLAR, error / MOLAR);
            let verdict = if mean < -3.0 * error { "the walls attract" } else { "" };
            println!("{gap:<10}{found:<20}{:<+20.3}{verdict}", mean_field(valence, gap) / MOLAR);
        }
    }
    Ok(())
}

/// Over kT, in Å⁻³.
fn pressure(valence: f64, gap: f64) -> Result<Estimate, Box<dyn Error>> {
    let edge = (0.5 * valence * IONS as f64 / -SURFACE_CHARGE).sqrt();
    let system = System::builder()
        .species(Species::new("counterion", valence, 0.0), IONS)
        .container(Container::Slit { size: [edge, edge, gap], surface_charge: [SURFACE_CHARGE; 2] })
        .bjerrum_length(BJERRUM_LENGTH)
        .build()?;
    let mut samples = SlitPressure::new(&system)?;
    let mut simulation = Simulation::builder(system).seed(1).build()?;
    simulation.warm_up(500)?;
    for _ in 0..SAMPLES {
        simulation.run(3)?;
        samples.sample_from(&simulation)?;
    }
    let pressure = samples.summary()?;
    pressure.warnings.iter().for_each(|warning| println!("warning: {warning}"));
    Ok(pressure.from_force)
}

/// The density in the mid-plane, `k² / (2π l_B z²)`, where `k tan(k gap / 2) = 2π l_B z |σ|`.
fn mean_field(valence: f64, gap: f64) -> f64 {
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..50 {
        let angle = f64::midpoint(low, high);
        let is_low = angle * angle.tan() < PI * BJERRUM_LENGTH * valence * -SURFACE_CHARGE * gap;
        *(if is_low { &mut low } else { &mut high }) = angle;
    }
    (2.0 * low / (gap * valence)).powi(2) / (TAU * BJERRUM_LENGTH)
}
