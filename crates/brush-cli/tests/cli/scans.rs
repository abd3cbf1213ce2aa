//! Concentration scans.

use crate::outputs::table;
use crate::sandbox::{Sandbox, edited};

const SCAN: &str = r#"seed = 3
solvent.bjerrum_length = 7.14
species = [{ name = "Na", valence = 1, count = 16 }, { name = "Cl", valence = -1, count = 16 }]
container.shape = "periodic"
scan = { molarity = [0.5, 1], diameter = [4.25, 3] }
run = { warmup = 20, sweeps = 40 }
analysis.insertions = 16
"#;

fn column(sandbox: &Sandbox, name: &str) -> Vec<f64> {
    let (header, rows) = table(sandbox, "out/scan.csv");
    let index = header.iter().position(|each| each == name).unwrap();
    rows.iter().map(|row| row[index].parse().unwrap()).collect()
}

#[test]
fn a_scan_is_one_table_of_ordinary_runs_and_goes_on_where_it_was() {
    let sandbox = Sandbox::new("scan");
    sandbox.write("scan.toml", SCAN);
    sandbox.write("part.toml", edited(SCAN, &[("[0.5, 1]", "1"), ("sweeps = 40", "sweeps = 17")]));
    assert!(sandbox.ok("scan scan.toml --out out --threads 1").contains("mean ln γ"));
    sandbox.ok("scan part.toml --out grown --threads 3");
    assert!(sandbox.ok("scan scan.toml --out grown --threads 3").contains("and 17 sweeps"));
    sandbox.ok("scan scan.toml --out grown");
    for file in ["scan.csv", "scan.html"] {
        sandbox.assert_same_file("out", "grown", file);
    }
    assert_eq!(column(&sandbox, "diameter"), [4.25, 4.25, 3.0, 3.0]);
    assert!(
        column(&sandbox, "molarity")
            .iter()
            .zip([0.5, 1.0, 0.5, 1.0])
            .all(|(a, b)| (a - b).abs() < 1e-12)
    );
    let [first, last] = ["0.5_diameter-4.25", "1.0_diameter-3.0"]
        .map(|name| sandbox.summary(&format!("out/molarity-{name}")));
    assert_ne!(first["seed"], last["seed"]);
    assert_eq!(last["input"]["species"][1]["radius"], 1.5);
    assert_eq!(last["activity"]["mean_ln_gamma"]["mean"], column(&sandbox, "mean_ln_gamma")[3]);
    assert!(sandbox.read("out/scan.html").contains("Mean activity coefficient"));

    sandbox.write("other.toml", edited(SCAN, &[("warmup = 20", "warmup = 21")]));
    sandbox.fails("scan other.toml --out out --threads 1", "molarity-0.5_diameter-4.25: out");
    sandbox.assert_same_file("out", "grown", "scan.csv");
}

#[test]
fn a_fault_at_any_point_is_found_before_the_first_run() {
    let sandbox = Sandbox::new("bad-scans");
    let faults = [
        ("[0.5, 1]", "[0.5, 1, 0.5]", ":5: `molarity` has 0.5 twice"),
        ("[0.5, 1]", "[]", "a list of at least one number"),
        ("[0.5, 1]", "[0.5, -1]", "must be a number above 0, not -1"),
        ("[0.5, 1]", "[0.5, 900]", "bad.toml:5:"),
        ("molarity = [0.5, 1], ", "", "`molarity` or `debye_length` is missing in [scan]"),
        ("\"Na\",", "\"Na\", radius = 2,", "`diameter` contradicts `radius` on line 3"),
        ("shape = \"periodic\"", "size = 50", "`molarity` contradicts `size` on line 4"),
        ("scan = ", "# ", "there is no [scan] section"),
    ];
    for (from, to, message) in faults {
        sandbox.write("bad.toml", edited(SCAN, &[(from, to)]));
        sandbox.fails("scan bad.toml --out out", message);
    }
    sandbox.write("scan.toml", SCAN);
    sandbox.fails("run scan.toml --out out", "run it with `brush-mc scan`");
    assert!(!sandbox.path("out").exists());
}

/// `ln γ` changes by `Δφ + ∫ (φ − 1) d ln c`, which Simpson's rule gives at even steps of ln c.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn osmotic_and_activity_coefficients_obey_gibbs_and_duhem() {
    let sandbox = Sandbox::new("gibbs-duhem");
    let edits = [
        ("[0.5, 1], diameter = [4.25, 3]", "[0.1, 0.2, 0.4, 0.8, 1.6], diameter = 4.25"),
        ("= 16", "= 128"),
        ("warmup = 20, sweeps = 40", "warmup = 100, sweeps = 1500"),
    ];
    sandbox.write(
        "scan.toml",
        edited(SCAN, &edits) + "analysis.k_max = 0\nanalysis.energy_every = 10\n",
    );
    sandbox.ok("scan scan.toml --out out");
    let step = 2_f64.ln() / 3.0;
    let of_osmotic = [step - 1.0, 4.0 * step, 2.0 * step, 4.0 * step, step + 1.0];
    let (mut difference, mut variance) = (-12.0 * step, 0.0);
    for (name, weights) in
        [("osmotic_coefficient", of_osmotic), ("mean_ln_gamma", [1.0, 0.0, 0.0, 0.0, -1.0])]
    {
        let values =
            column(&sandbox, name).into_iter().zip(column(&sandbox, &format!("error_{name}")));
        for (weight, (mean, error)) in weights.into_iter().zip(values) {
            (difference, variance) =
                (difference + weight * mean, variance + (weight * error).powi(2));
        }
    }
    let ln_gamma = column(&sandbox, "mean_ln_gamma");
    println!(
        "ln γ rises by {:.4}, and the relation misses by {difference:.4} ± {:.4}",
        ln_gamma[4] - ln_gamma[0],
        variance.sqrt()
    );
    assert!(difference.abs() < 4.0 * variance.sqrt() && variance.sqrt() < 0.03);
}
