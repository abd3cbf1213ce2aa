//! Slits, from weak to strong coupling. The energies and potentials are from a separate, serial code with
//! Parry's sum, and the pressures from Guldbrand, Jönsson, Wennerström and Linse (1984).

use super::Kind::{self, Hard, Ordinary};
use super::{Case, Quantity, Study, corrected, plain};

const HEADINGS: &str = "Ions | Size, Å | σ, e/Å² | Sweeps";

const ENERGY: &str = "/energy_per_ion";
const PRESSURE: &str = "/slit/pressure";
const LOWER: &str = "/slit/wall_potentials/0";
const UPPER: &str = "/slit/wall_potentials/1";

const QUANTITIES: [Quantity; 6] = [
    plain("Energy", &[ENERGY]),
    plain("Pressure", &[PRESSURE]),
    plain("Contact theorem", &["/slit/contact_pressure"]),
    plain("Wall potentials", &[LOWER, UPPER]),
    plain("Mid-plane", &["/slit/midplane_molarities/0", "/slit/midplane_molarities/1"]),
    corrected("Infinite walls", &["/slit/wide_pressure"]),
];

/// Cations of a valence, with so many monovalent anions and one diameter in Å. The last flag turns on jumps.
fn slit(
    (valence, anions, diameter, bjerrum_length): (u64, u64, f64, f64),
    ([period, gap], [lower, upper]): ([f64; 2], [f64; 2]),
    (chains, sweeps, jumps): (u64, u64, bool),
    kind: Kind,
    known: &'static [(&'static str, f64, f64)],
) -> Case {
    let cations = ((anions as f64 - (lower + upper) * period * period) / valence as f64).round();
    let salt = format!("{{ name = 'B', valence = -1, diameter = {diameter}, count = {anions} }}");
    let input = format!(
        "solvent.bjerrum_length = {bjerrum_length}\n\
         species = [{{ name = 'A', valence = {valence}, diameter = {diameter}, count = {cations} }}, {}]\n\
         container = {{ shape = 'slit', size = [{period}, {period}, {gap}], surface_charge = [{lower}, {upper}] }}\n\
         run = {{ warmup = {}, sweeps = {sweeps}, chains = {chains}, jumps = {jumps} }}\n",
        if anions > 0 { &salt } else { "" },
        sweeps / 5,
    );
    let anions = if anions > 0 { format!(", {anions} × −1") } else { String::new() };
    let walls = if lower == upper { lower.to_string() } else { format!("{lower}, {upper}") };
    let (chains, moves) = (
        if chains > 1 { format!(" × {chains}") } else { String::new() },
        if jumps { "J" } else { "" },
    );
    let description = format!(
        "{cations} × +{valence}{anions} | {period:.0}² × {gap} | {walls} | {sweeps}{moves}{chains}"
    );
    Case { description, input, kind, known }
}

fn unlike_walls(sweeps: u64) -> Case {
    slit((1, 20, 4.25, 7.14), ([50.0, 40.0], [-0.012, 0.004]), (2, sweeps, false), Ordinary, &[])
}

#[test]
#[ignore = "takes twenty minutes of CPU time"]
fn the_whole_study() {
    let guldbrand = [-0.014006; 2];
    let slits = [
        slit((1, 0, 0.0, 1.0), ([50.0, 20.0], [-0.02; 2]), (1, 4000, false), Ordinary, &[]),
        slit(
            (1, 70, 4.25, 7.14),
            ([50.0, 60.0], [-0.008; 2]),
            (4, 1500, false),
            Ordinary,
            &[(ENERGY, -0.4994, 1e-3), (LOWER, -1.553, 8e-3), (UPPER, -1.553, 8e-3)],
        ),
        unlike_walls(20_000),
        slit((2, 20, 4.25, 7.14), ([50.0, 40.0], [-0.02, -0.004]), (1, 8000, false), Ordinary, &[]),
        slit(
            (1, 0, 0.0, 7.181),
            ([59.748, 21.0], guldbrand),
            (1, 6000, false),
            Ordinary,
            &[(ENERGY, -0.212, 3e-3), (LOWER, -2.868, 3e-3), (PRESSURE, 0.388, 0.04)],
        ),
        slit(
            (2, 0, 0.0, 7.181),
            ([67.598, 12.0], guldbrand),
            (4, 3000, false),
            Ordinary,
            &[(ENERGY, -3.049, 3e-3), (LOWER, -1.221, 2e-3), (PRESSURE, -0.127, 0.02)],
        ),
        slit((3, 0, 0.0, 7.14), ([60.0, 20.0], [-0.02, -0.01]), (1, 10_000, true), Hard, &[]),
        slit((4, 0, 0.0, 7.14), ([69.282, 30.0], [-0.02; 2]), (1, 10_000, false), Hard, &[]),
        slit(
            (4, 0, 0.0, 7.14),
            ([69.282, 30.0], [-0.02; 2]),
            (1, 10_000, true),
            Hard,
            &[(LOWER, -0.517, 2e-3), (UPPER, -0.517, 2e-3)],
        ),
    ];
    Study::run("slits", HEADINGS, &slits, &QUANTITIES).assert_honest(&QUANTITIES);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_quick_part_of_the_study() {
    Study::run("quick-slits", HEADINGS, &[unlike_walls(2000)], &QUANTITIES)
        .assert_plausible(&QUANTITIES, 6);
}
