//! Periodic cells and slits, from the template to the report.

use serde_json::json;

use crate::outputs::table;
use crate::sandbox::{Sandbox, edited};

const SPHERE: &str = "shape = \"sphere\"\nradius = 50.0";
const CELL: &str = "shape = \"periodic\"\nsize = [60, 70, 80]";
const SLIT: &str = "shape = \"slit\"\nsize = [50, 40, 30]\nsurface_charge = [-0.004, 0.004]";

#[test]
fn every_shape_has_a_template_that_runs() {
    let sandbox = Sandbox::new("templates");
    for (shape, sweeps, pbc) in
        [("box", 20_000, "F F F"), ("periodic", 5000, "T T T"), ("slit", 10_000, "T T F")]
    {
        let template = sandbox.ok(&format!("init - --shape {shape}"));
        let short = [(&*format!("sweeps = {sweeps}"), "sweeps = 3"), ("warmup = ", "warmup = 1 #")];
        let enabled = ["allow_net", "r_max", "k_max", "profile_bin", "energy_every"]
            .iter()
            .fold(edited(&template, &short), |text, key| text.replace(&format!("# {key}"), key));
        sandbox.write("short.toml", enabled);
        sandbox.ok("run short.toml --out out --force");
        let summary = sandbox.summary("out");
        assert_eq!(summary["input"]["container"]["shape"], shape);
        assert_eq!(summary["slit"].is_object(), shape == "slit");
        assert!(sandbox.read("out/final.xyz").contains(&format!("pbc=\"{pbc}\"")));
    }
}

#[test]
fn runs_resume_merge_and_follow_the_reference() {
    for (name, container) in [("cell", CELL), ("slit", SLIT)] {
        let sandbox = Sandbox::new(name);
        for (file, sweeps) in [("whole.toml", "sweeps = 40"), ("part.toml", "sweeps = 17")] {
            sandbox.variant(
                file,
                &[
                    (SPHERE, container),
                    ("sweeps = 100", sweeps),
                    ("warmup = 20", "warmup = 4"),
                    ("[output]", "[analysis]\ninsertions = 9\n[output]"),
                ],
            );
        }
        sandbox.ok("run whole.toml --out whole");
        sandbox.ok("run part.toml --out part");
        sandbox.ok("resume part --sweeps 40");
        sandbox.assert_same_results("whole", "part");
        sandbox.write(
            "short.toml",
            edited(&sandbox.read("part.toml"), &[("sweeps = 17", "sweeps = 5")]),
        );
        sandbox.ok("run short.toml --out reference --backend reference");
        let first_frame = sandbox.read("reference/trajectory.xyz");
        assert!(
            !first_frame.is_empty()
                && sandbox.read("whole/trajectory.xyz").starts_with(&first_frame)
        );
        sandbox.fails("run whole.toml --out gpu --backend cuda", "no kernels for periodic cells");

        sandbox.ok("run whole.toml --out other --replica 1");
        sandbox.ok("analyze whole other --out merged");
        let key = if name == "slit" { "/slit/pressure/mean" } else { "/energy_per_ion/mean" };
        let [first, second, merged] = ["whole", "other/replica-1", "merged"]
            .map(|folder| sandbox.summary(folder).pointer(key).unwrap().as_f64().unwrap());
        assert!(first != second && (merged - 0.5 * (first + second)).abs() < 1e-12);
    }
}

#[test]
fn a_slit_has_its_profiles_in_the_table_and_the_report() {
    let sandbox = Sandbox::new("slit-outputs");
    sandbox.variant("slit.toml", &[(SPHERE, SLIT)]);
    sandbox.ok("run slit.toml --out out");
    let (header, rows) = table(&sandbox, "out/profile.csv");
    let column = |name: &str| {
        let index = header.iter().position(|each| each == name).unwrap();
        Vec::from_iter(
            rows.iter().filter(|row| row[0] == "z").map(|row| row[index].parse::<f64>().unwrap()),
        )
    };
    let (z, potential) = (column("r"), column("potential"));
    assert!(z.is_sorted() && (z[0] + z[z.len() - 1]).abs() < 1e-12);
    let ions = column("density_Ca").iter().sum::<f64>() * 2000.0 * (z[1] - z[0]);
    assert!((ions - 20.0).abs() < 1e-9);
    let summary = sandbox.summary("out");
    let wall = |side: usize| summary["slit"]["wall_potentials"][side]["mean"].as_f64().unwrap();
    assert!(wall(0) < potential[0] && potential[0] < 0.0 && wall(1) > potential[z.len() - 1]);
    let report = sandbox.read("out/report.html");
    for title in ["Charge density across the slit", "Potential across the slit", "Pressure over RT"]
    {
        assert!(report.contains(title), "{title}");
    }
}

#[test]
fn the_walls_charge_follows_whole_ions_and_says_so() {
    let sandbox = Sandbox::new("whole-ions");
    let slit = "shape = \"slit\"\nsize = [50, 50, 30]\nsurface_charge = -0.00212";
    sandbox.variant(
        "slit.toml",
        &[(SPHERE, slit), ("count = 20", "neutralize = true"), ("sweeps = 100", "sweeps = 1")],
    );
    assert!(sandbox.ok("run slit.toml --out out").contains("puts -10.60 e on the walls"));
    let input = &sandbox.summary("out")["input"];
    assert_eq!(input["species"][0]["count"], json!(25));
    assert!((input["container"]["surface_charge"][1].as_f64().unwrap() + 0.002).abs() < 1e-17);
}

#[test]
fn a_cell_gives_activities_and_structure_factors_without_changing_its_chain() {
    let sandbox = Sandbox::new("activity");
    let asking = ("[output]", "[analysis]\ninsertions = 30\n[output]");
    sandbox.variant("with.toml", &[(SPHERE, CELL), asking]);
    sandbox.variant(
        "without.toml",
        &[(SPHERE, CELL), ("[output]", "[analysis]\nk_max = 0\n[output]")],
    );
    sandbox.variant("closed.toml", &[asking]);
    let said = ["with", "without", "closed"]
        .map(|name| sandbox.ok(&format!("run {name}.toml --out {name}")));
    sandbox.assert_same_file("with", "without", "trajectory.xyz");
    let [with, without, closed] = ["with", "without", "closed"].map(|name| sandbox.summary(name));
    let ln_gamma =
        |key: &str| with.pointer(&format!("/activity/{key}/mean")).unwrap().as_f64().unwrap();
    assert!(
        (3.0 * ln_gamma("mean_ln_gamma") - ln_gamma("ln_gamma/0") - 2.0 * ln_gamma("ln_gamma/1"))
            .abs()
            < 1e-12
    );
    assert!(
        said[0].contains("ln γ of Ca")
            && without["activity"].is_null()
            && closed["activity"].is_null()
    );
    let reason = closed["unavailable"]["activity"].as_str().unwrap();
    assert!(
        reason.contains("in a periodic cell")
            && said[2].starts_with("note: `insertions` has no effect")
    );

    let (header, rows) = table(&sandbox, "with/structure.csv");
    assert_eq!(
        header[..7],
        ["k", "charge", "error_charge", "number", "error_number", "S_Ca_Ca", "error_S_Ca_Ca"]
    );
    assert!((rows[0][0].parse::<f64>().unwrap() - 0.085).abs() < 0.01);
    assert!(!sandbox.path("without/structure.csv").exists());
    let report = sandbox.read("with/report.html");
    assert!(
        report.contains("Partial structure factors") && report.contains("Activity coefficients")
    );
    sandbox.fails("analyze with without", "sampled with different `insertions`");
}
