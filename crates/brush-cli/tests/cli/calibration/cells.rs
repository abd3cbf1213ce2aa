//! Salts in a periodic cube. The cells' own values are from a separate, serial Ewald code at the same
//! size. The bulk's are from the hypernetted-chain equation, or from mass action where ions pair up.

use super::Kind::{self, Hard, Ordinary};
use super::{Case, Quantity, Salt, Study, binary_salt, corrected, plain};

const HEADINGS: &str = "Salt | kT | Size | Ions × sweeps";

const ENERGY: &str = "/energy_per_ion";
const CATION: &str = "/activity/ln_gamma/0";
const ANION: &str = "/activity/ln_gamma/1";
const MEAN: &str = "/activity/mean_ln_gamma";
const LIMIT: &str = "/structure/stillinger_lovett";
const BULK_ENERGY: &str = "/bulk_energy_per_ion";
const OSMOTIC: &str = "/bulk/osmotic_coefficient";
const BULK_MEAN: &str = "/activity/bulk_mean_ln_gamma";

const QUANTITIES: [Quantity; 7] = [
    plain("Energy", &[ENERGY]),
    plain("ln γ", &[CATION, ANION]),
    plain("ln γ±", &[MEAN]),
    // The error of its extrapolation is the same kind of part.
    corrected("Stillinger–Lovett", &[LIMIT]),
    corrected("Bulk energy", &[BULK_ENERGY]),
    corrected("Osmotic", &[OSMOTIC]),
    corrected("Bulk ln γ±", &[BULK_MEAN]),
];

const ONE_ONE: Salt = ([1, 1], [2.125; 2], 7.14);
const TWO_ONE: Salt = ([2, 1], [2.5, 2.0], 7.14);

/// `size` is a key of the container, and the last flag turns on association moves.
fn cell(
    salt: Salt,
    (size, ions): (&str, u64),
    (chains, sweeps, association): (u64, u64, bool),
    kind: Kind,
    known: &'static [(&'static str, f64, f64)],
) -> Case {
    let (species, salt) = binary_salt(salt, ions);
    let input = format!(
        "{species}container = {{ shape = 'periodic', {size} }}\nanalysis.insertions = {}\n\
         run = {{ warmup = {}, sweeps = {sweeps}, chains = {chains}, association = {association} }}\n",
        ions.min(128),
        (sweeps / 10).max(100),
    );
    let size = size.replace("molarity = ", "").replace("size = ", "")
        + if size.starts_with("size") { " Å" } else { " mol/L" };
    let (chains, moves) = (
        if chains > 1 { format!(" × {chains}") } else { String::new() },
        if association { "A" } else { "" },
    );
    let description = format!("{salt} | {size} | {ions} × {sweeps}{moves}{chains}");
    Case { description, input, kind, known }
}

fn small_cells() -> [Case; 2] {
    [
        cell(
            ONE_ONE,
            ("molarity = 1e-4", 64),
            (1, 2000, false),
            Ordinary,
            &[(BULK_MEAN, -0.01157, 5e-6)],
        ),
        cell(
            ONE_ONE,
            ("molarity = 0.1", 56),
            (4, 1000, false),
            Ordinary,
            &[(BULK_ENERGY, -0.26867, 3e-4), (BULK_MEAN, -0.2266, 3e-4)],
        ),
    ]
}

#[test]
#[ignore = "takes twenty minutes of CPU time"]
fn the_whole_study() {
    // Every run of this one would warn that a few test ions carry the mean.
    let mut dense_pairs = cell(
        ([1, 1], [2.5; 2], 56.0),
        ("size = 47.368", 128),
        (1, 8000, false),
        Hard,
        &[(ENERGY, -6.093, 2e-3)],
    );
    dense_pairs.input = dense_pairs.input.replace("insertions = 128", "insertions = 0");
    let cells = small_cells().into_iter().chain([
        cell(
            ONE_ONE,
            ("size = 161.993", 512),
            (4, 400, false),
            Ordinary,
            &[(ENERGY, -0.2700, 3e-4), (MEAN, -0.2273, 5e-4), (LIMIT, 1.0, 0.0)],
        ),
        cell(
            ONE_ONE,
            ("size = 50.004", 64),
            (1, 4000, false),
            Ordinary,
            &[(ENERGY, -0.4377, 3e-4), (MEAN, -0.2702, 5e-4)],
        ),
        cell(
            ONE_ONE,
            ("size = 75.191", 512),
            (1, 1500, false),
            Ordinary,
            &[
                (ENERGY, -0.5490, 4e-4),
                (MEAN, -0.1280, 11e-4),
                (LIMIT, 1.0, 0.0),
                (OSMOTIC, 1.094, 5e-3),
            ],
        ),
        cell(
            ([3, 1], [3.75; 2], 7.117),
            ("molarity = 0.0019009", 512),
            (1, 1500, false),
            Ordinary,
            &[(BULK_ENERGY, -0.2940, 3e-4), (OSMOTIC, 0.9182, 3e-4), (LIMIT, 1.0, 0.0)],
        ),
        cell(
            TWO_ONE,
            ("size = 50", 96),
            (4, 2000, false),
            Ordinary,
            &[(ENERGY, -1.1091, 5e-4), (CATION, -1.883, 4e-3), (ANION, -0.3065, 13e-4)],
        ),
        cell(
            ([2, 2], [2.125; 2], 7.14),
            ("molarity = 0.05", 200),
            (1, 3000, true),
            Hard,
            &[(LIMIT, 1.0, 0.0)],
        ),
        dense_pairs,
        cell(
            ([1, 1], [2.5; 2], 100.0),
            ("molarity = 1e-8", 100),
            (2, 1500, true),
            Ordinary,
            &[(BULK_MEAN, -0.216, 1e-3)],
        ),
    ]);
    Study::run("cells", HEADINGS, &Vec::from_iter(cells), &QUANTITIES).assert_honest(&QUANTITIES);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_quick_part_of_the_study() {
    Study::run("quick-cells", HEADINGS, &small_cells(), &QUANTITIES)
        .assert_plausible(&QUANTITIES, 6);
}
