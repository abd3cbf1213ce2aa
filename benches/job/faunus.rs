//! Times Faunus on the same hard ions: in a sphere with plain Coulomb forces, and in a periodic cube
//! with Ewald's sum at an accuracy of 10⁻⁵.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;
use std::{env, fs, process};

use brush_host::{Container, Simulation};

use crate::Result;

/// Faunus sums all pairs when it starts and when it ends, which takes too long above this.
pub const MOST_IONS: usize = 16_384;

const MOST_WITH_EWALD: usize = 4096;

/// The pairs that one timing covers.
const PAIRS: usize = 20_000_000;

/// More trials than this would only make a timing long.
const MOST_TRIALS: usize = 3000;

/// The cutoffs that its Ewald sum is timed with, in edges of the cube. The fastest counts.
const CUTOFFS: [f64; 3] = [0.3, 0.4, 0.499];

/// The Bjerrum length in Å at a permittivity of 1 and 300 K.
const VACUUM_BJERRUM_LENGTH: f64 = 557.003;

/// The seconds that Faunus reports for its moves, for as many trials as pass the wall in a sweep of
/// `start`. Its own steps are so short that nearly all of them pass.
/// It is infinite for a container that is not compared.
pub fn seconds_per_sweep(program: &Path, start: &Simulation) -> Result<f64> {
    let hard = "!HardSphere {mixing: arithmetic}";
    let setups = match start.system().container() {
        Container::Sphere { radius } => {
            let pairs = format!("!Coulomb {{cutoff: {:?}}}, {hard}", 3.0 * radius);
            vec![[
                format!("!Sphere {{radius: {radius:?}}}"),
                format!("[!Nonbonded {{default: [{pairs}]}}]"),
            ]]
        }
        Container::Periodic { size } if start.system().ion_count() <= MOST_WITH_EWALD => {
            Vec::from(CUTOFFS.map(|share| {
                let ewald = format!("!Ewald {{cutoff: {:?}, accuracy: 1.0e-5}}", share * size[0]);
                [
                    format!("!Cuboid {size:?}"),
                    format!("[!Nonbonded {{default: [{hard}]}}, {ewald}]"),
                ]
            }))
        }
        _ => Vec::new(),
    };
    setups.iter().try_fold(f64::INFINITY, |best, setup| Ok(time(program, start, setup)?.min(best)))
}

/// `setup` is its cell and its energy.
fn time(program: &Path, start: &Simulation, setup: &[String; 2]) -> Result<f64> {
    let count = start.system().ion_count();
    let trials = PAIRS.div_ceil(count).min(MOST_TRIALS);
    let folder = env::temp_dir().join(format!("brush-faunus-{}", process::id()));
    fs::create_dir_all(&folder)?;
    let (input, output) = (folder.join("input.yaml"), folder.join("output.yaml"));
    fs::write(&input, describe(start, setup, trials)?)?;
    let mut command = Command::new(program);
    command.env("RAYON_NUM_THREADS", "1").arg("-o").arg(&output).args(["run", "-i"]).arg(&input);
    let ran =
        command.output().map_err(|error| format!("cannot run {}: {error}", program.display()));
    let report = fs::read_to_string(&output);
    fs::remove_dir_all(&folder)?;
    let ran = ran?;
    if !ran.status.success() {
        return Err(format!("Faunus failed: {}", String::from_utf8_lossy(&ran.stderr)).into());
    }
    let report = report?;
    let elapsed = report.lines().find_map(|line| line.trim().strip_prefix("elapsed_seconds: "));
    let seconds: f64 = elapsed.ok_or("Faunus reported no elapsed_seconds")?.parse()?;
    let walled = start.report().decisions.wall as f64 / start.warm_up_sweeps() as f64;
    Ok(seconds / trials as f64 * (count as f64 - walled))
}

/// The input for so many trials from the positions of `start`.
fn describe(start: &Simulation, [cell, energy]: &[String; 2], trials: usize) -> Result<String> {
    let system = start.system();
    let [mut atoms, mut molecules, mut blocks, mut moves] = [const { String::new() }; 4];
    for (index, (ion, count)) in system.species().iter().zip(system.counts()).enumerate() {
        let (name, valence, diameter) = (ion.name(), ion.valence(), 2.0 * ion.radius());
        let points = start.positions()[system.ions_of(index)].iter();
        let points = Vec::from_iter(points.map(|&point| <[f32; 3]>::from(point)));
        writeln!(
            atoms,
            "  - {{name: {name}, mass: 1.0, charge: {valence:?}, sigma: {diameter:?}}}"
        )?;
        writeln!(molecules, "  - {{name: all{name}, atoms: [{name}], atomic: true}}")?;
        writeln!(blocks, "    - {{molecule: all{name}, N: {count}, insert: !Manual {points:?}}}")?;
        writeln!(
            moves,
            "        - !TranslateAtom {{molecule: all{name}, dp: 5.0, weight: {count}}}"
        )?;
    }
    let permittivity = VACUUM_BJERRUM_LENGTH / system.bjerrum_length();
    Ok(format!(
        "atoms:\n{atoms}molecules:\n{molecules}system:
  cell: {cell}
  medium: {{permittivity: !Fixed {permittivity:?}, temperature: 300.0}}
  blocks:\n{blocks}  energy: {energy}
analysis: []
propagate:
  seed: !Fixed 1
  criterion: Metropolis
  steps: {trials}
  collections:
    - !Stochastic
      moves:\n{moves}"
    ))
}
