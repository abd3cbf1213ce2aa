//! Salts in a sphere.

use super::Kind::{self, Hard, Ordinary};
use super::{Case, Quantity, Study, binary_salt, plain};

const HEADINGS: &str = "Salt | kT | mol/L | Ions × sweeps";

/// At these sizes the corrections for a finite number of ions are far below the noise.
const QUANTITIES: [Quantity; 11] = [
    plain("Energy", &["/energy_per_ion"]),
    plain("τ", &["/autocorrelation_time"]),
    plain("Bulk energy", &["/bulk/energy_per_ion"]),
    plain("Osmotic", &["/bulk/osmotic_coefficient"]),
    plain("Density", &["/bulk/densities/0", "/bulk/densities/1"]),
    plain("g₊₋", &["/bulk/contact_values/0/1"]),
    plain("g₊₊, g₋₋", &["/bulk/contact_values/0/0", "/bulk/contact_values/1/1"]),
    plain("1/κ_R", &["/screening/debye_length"]),
    plain("q_R", &["/screening/valences/0", "/screening/valences/1"]),
    plain("ε_R", &["/screening/permittivity_ratio"]),
    plain("Residual", &["/screening/residual"]),
];

/// In Å.
const SMALL: [f64; 2] = [2.125; 2];
const LARGE: [f64; 2] = [2.5; 2];
const UNEQUAL: [f64; 2] = [2.5, 2.0];

/// The Bjerrum length is in Å, and the molarity is the cation's.
fn salt(
    (valences, radii): ([u64; 2], [f64; 2]),
    bjerrum_length: f64,
    molarity: f64,
    ions: u64,
    [warmup, sweeps]: [u64; 2],
    (kind, association): (Kind, bool),
) -> Case {
    let (species, salt) = binary_salt((valences, radii, bjerrum_length), ions);
    let input = format!(
        "{species}container.molarity = {molarity:e}\n\
         run = {{ warmup = {warmup}, sweeps = {sweeps}, association = {association} }}\n",
    );
    let moves = if association { "A" } else { "" };
    let description = format!("{salt} | {molarity:.1e} | {ions} × {sweeps}{moves}");
    Case { description, input, kind, known: &[] }
}

#[test]
#[ignore = "takes half an hour of CPU time"]
fn the_whole_study() {
    let salts = [
        salt(([1, 1], SMALL), 4.25, 0.1, 400, [100, 2000], (Ordinary, false)),
        salt(([1, 1], SMALL), 7.14, 0.01, 600, [100, 2000], (Ordinary, false)),
        salt(([1, 1], SMALL), 7.14, 0.2, 2048, [100, 3000], (Ordinary, false)),
        salt(([1, 1], SMALL), 7.14, 1.0, 300, [100, 2000], (Ordinary, false)),
        salt(([1, 1], SMALL), 7.14, 2.0, 300, [100, 2000], (Ordinary, false)),
        salt(([3, 1], [3.75; 2]), 7.117, 0.0019009, 2560, [100, 5000], (Ordinary, false)),
        salt(([2, 1], UNEQUAL), 7.14, 0.05, 1800, [100, 4000], (Ordinary, false)),
        salt(([2, 1], UNEQUAL), 7.14, 0.5, 300, [100, 4000], (Ordinary, false)),
        salt(([1, 1], LARGE), 20.0, 0.003, 300, [100, 4000], (Hard, false)),
        salt(([3, 1], [2.0; 2]), 7.14, 0.05, 240, [300, 3000], (Hard, true)),
        salt(([2, 2], SMALL), 7.14, 0.05, 300, [1500, 1500], (Hard, false)),
        salt(([2, 2], SMALL), 7.14, 0.05, 300, [500, 3000], (Hard, true)),
        salt(([2, 2], SMALL), 7.14, 1.0, 200, [1000, 10_000], (Hard, false)),
        salt(([1, 1], LARGE), 40.0, 0.001, 200, [300, 3000], (Hard, true)),
        salt(([3, 2], UNEQUAL), 7.14, 0.2, 200, [1000, 8000], (Hard, true)),
        salt(([1, 1], LARGE), 56.0, 1.0, 200, [1000, 10_000], (Hard, false)),
        salt(([1, 1], LARGE), 74.0, 1e-6, 200, [100, 2000], (Hard, false)),
        salt(([1, 1], LARGE), 74.0, 1e-6, 200, [300, 4000], (Hard, true)),
        salt(([1, 1], LARGE), 100.0, 1e-8, 100, [500, 8000], (Hard, true)),
        salt(([1, 1], LARGE), 100.0, 2.0, 160, [3000, 20_000], (Hard, false)),
    ];
    Study::run("spheres", HEADINGS, &salts, &QUANTITIES).assert_honest(&QUANTITIES);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_quick_part_of_the_study() {
    let salts = [
        salt(([1, 1], SMALL), 7.14, 1.0, 120, [100, 2000], (Ordinary, false)),
        salt(([2, 1], UNEQUAL), 7.14, 0.2, 120, [100, 3000], (Ordinary, false)),
        salt(([1, 1], LARGE), 74.0, 1e-6, 20, [300, 4000], (Hard, true)),
    ];
    Study::run("quick-spheres", HEADINGS, &salts, &QUANTITIES).assert_plausible(&QUANTITIES, 6);
}
