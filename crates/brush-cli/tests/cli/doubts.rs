//! Runs that are hard to sample: each gives the right number, or says why it cannot.

use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use serde_json::Value;

use crate::sandbox::{Sandbox, data, edited};

/// Runs an input from `faults/` with edits, and returns its summary and all that it said.
pub fn run(name: &str, edits: &[(&str, &str)]) -> (Sandbox, Value, String) {
    let checksum = BuildHasherDefault::<DefaultHasher>::default().hash_one(edits);
    let sandbox = Sandbox::new(&format!("{name}-{checksum:x}"));
    let input = fs::read_to_string(data("faults").join(format!("{name}.toml"))).unwrap();
    sandbox.write("input.toml", edited(&input, edits));
    let said = sandbox.ok("run input.toml --out out");
    let summary = sandbox.summary("out");
    (sandbox, summary, said)
}

pub fn warns(summary: &Value, text: &str) -> bool {
    summary["warnings"].as_array().unwrap().iter().any(|w| w.as_str().unwrap().contains(text))
}

/// Asserts agreement within four errors, which must be under `largest`.
#[track_caller]
pub fn assert_agrees(found: &Value, (truth, known_to): (f64, f64), largest: f64) {
    let [mean, error] = ["mean", "error"].map(|key| found[key].as_f64().unwrap());
    assert!((mean - truth).abs() < 4.0 * error.hypot(known_to) && error < largest, "{found}");
}

#[test]
fn strong_coupling_gives_the_osmotic_coefficient_of_a_periodic_run() {
    let (_, summary, _) = run("01-osmotic-contact", &[]);
    assert_agrees(&summary["bulk"]["osmotic_coefficient"], (0.464, 0.011), 0.08);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn pairs_that_never_form_are_warned_of_and_association_finds_them() {
    let cases = [
        ("02-ion-pairs-never-form", ("= 2000", "= 2000"), (-1.101, 0.005)),
        ("02b-one-pair-exact", ("= 20000", "= 80000"), (-1.3743, 0.0)),
    ];
    for (name, sweeps, energy) in cases {
        let (_, plain, said) = run(name, &[]);
        assert!(warns(&plain, "`run.association = true`") && said.contains("run.association"));
        let association = ("run.sw", "run.association = true\nrun.sw");
        let (sandbox, summary, _) = run(name, &[association, sweeps]);
        assert_agrees(&summary["energy_per_ion"], energy, 0.03);
        assert!(!warns(&summary, "association") && summary["input"]["run"]["association"] == true);
        assert!(summary["species"][0]["association_acceptance"].as_f64().unwrap() > 0.1);
        sandbox.write("plain.toml", sandbox.read("input.toml").replace("= true", "= false"));
        sandbox.fails("run plain.toml --out out", "differs from this one in `association`");
    }
}

#[test]
fn ordinary_salts_are_not_told_to_associate() {
    let sandbox = Sandbox::new("ordinary");
    let salts =
        [(3, 3.75, 1.9e-3, 500), (3, 3.75, 1e-4, 2000), (2, 2.0, 1e-3, 2000), (1, 2.0, 1e-5, 500)];
    for (valence, radius, molarity, sweeps) in salts {
        let input = format!(
            "solvent.bjerrum_length = 7.14\ncontainer.molarity = {molarity:e}\nrun.sweeps = {sweeps}\n\
             species = [{{ name = 'A', valence = {valence}, radius = {radius}, count = 50 }}, \
             {{ name = 'B', valence = -1, radius = {radius}, neutralize = true }}]"
        );
        sandbox.write("input.toml", &input);
        let said = sandbox.ok("run input.toml --out out --force");
        assert!(!said.contains("association") && !said.contains("hardly"), "{input}\n{said}");
    }
}

#[test]
fn a_run_with_association_moves_resumes_to_the_same_results() {
    let sandbox = Sandbox::new("association");
    sandbox.variant("long.toml", &[("sweeps = 100", "sweeps = 100\nassociation = true")]);
    sandbox.variant("short.toml", &[("sweeps = 100", "sweeps = 37\nassociation = true")]);
    sandbox.ok("run long.toml --out straight");
    sandbox.ok("run short.toml --out split");
    sandbox.ok("resume split --sweeps 100");
    sandbox.assert_same_results("straight", "split");
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_macroion_is_tuned_and_shown_and_its_slowness_is_warned_of() {
    for name in ["03-frozen-macroions", "03b-one-macroion"] {
        let (sandbox, summary, said) = run(name, &[]);
        let acceptance = summary["species"][0]["acceptance"].as_f64().unwrap();
        assert!((0.05..0.7).contains(&acceptance), "{name}: {acceptance}");
        assert!(warns(&summary, "M hardly moves") && !warns(&summary, "Na hardly moves"));
        let report = sandbox.read("out/report.html");
        for row in ["Acceptance of M", "Step of M", "Acceptance of Na", "Step of Na"] {
            assert!(said.contains(row) && report.contains(row), "{row}");
        }
    }
}

#[test]
fn a_chain_that_never_moved_gives_no_result() {
    // The shorter step lets a handful of trials through.
    for edits in [&[][..], &[("50000", "1000")]] {
        let (sandbox, summary, said) = run("04-no-move-accepted", edits);
        for key in ["energy_per_ion", "bulk", "screening"] {
            assert!(summary[key].is_null());
            assert!(summary["unavailable"][key].as_str().unwrap().contains("`run.step`"));
        }
        assert!(said.contains("never moved") && !said.contains('±'), "{said}");
        for file in ["out/rdf.csv", "out/profile.csv"] {
            assert_eq!(sandbox.read(file).lines().count(), 1);
        }
    }
}

#[test]
fn a_step_that_is_accepted_but_goes_nowhere_is_warned_of() {
    let (_, summary, _) = run("04-no-move-accepted", &[("50000", "0.01"), ("500 ", "200 ")]);
    assert!(summary["acceptance"].as_f64().unwrap() > 0.9);
    assert!(warns(&summary, "Na hardly moves") && warns(&summary, "Cl hardly moves"));
}

#[test]
fn the_autocorrelation_of_a_slow_chain_is_plotted_at_few_lags() {
    // Steps this short keep the ions drifting together for the whole run.
    let (sandbox, summary, _) =
        run("05-report-time-quadratic", &[("run.sw", "run.step = 0.02\nrun.sw")]);
    assert!(summary["autocorrelation_time"]["mean"].as_f64().unwrap() > 1000.0);
    let report = sandbox.read("out/report.html");
    let plot = report.split("<figure>").find(|f| f.contains("Autocorrelation of")).unwrap();
    assert!((50..=210).contains(&plot.matches("<circle").count()));
}

#[test]
fn long_lived_pairs_are_warned_of() {
    let (_, summary, _) = run("14-error-bars-too-small", &[]);
    assert!(warns(&summary, "association"));
}

#[test]
fn a_species_without_ions_changes_no_result() {
    let sandbox = Sandbox::new("absent");
    let absent = |name, radius| {
        format!("[[species]]\nname = '{name}'\nvalence = 9\nradius = {radius}\ncount = 0\n")
    };
    let extra = format!("{}{}[container]", absent("Big", 30.0), absent("Small", 0.1));
    sandbox.ok("run salt.toml --out start");
    let start = ("[run]", "[run]\nstart = 'start/final.xyz'");
    sandbox.variant("two.toml", &[start, ("radius = 50.0", "radius = 50.1")]);
    sandbox.variant(
        "four.toml",
        &[start, ("radius = 50.0", "radius = 50.1"), ("[container]", &extra)],
    );
    let [two, four] = ["two", "four"].map(|name| {
        sandbox.ok(&format!("run {name}.toml --out {name}"));
        sandbox.summary(name)
    });
    for key in ["/input/analysis", "/energy_per_ion", "/bulk/osmotic_coefficient", "/warnings"] {
        assert_eq!(two.pointer(key), four.pointer(key), "{key}");
    }
    assert_eq!(two["unavailable"], four["unavailable"]);
}

#[test]
fn the_bound_on_the_energy_and_the_concentrations_are_reported() {
    let sandbox = Sandbox::new("bound");
    let said = sandbox.ok("run salt.toml --out small");
    let small = sandbox.summary("small");
    assert_eq!(small["energy_bound"], 0.0);
    // Twenty ions in a sphere of 50 Å.
    assert!((small["species"][0]["molarity"].as_f64().unwrap() - 0.063_428).abs() < 1e-6);
    assert!(said.contains("0.063428 mol/L"), "{said}");

    let edits = [
        ("count = 40", "count = 8000"),
        ("count = 20", "count = 4000"),
        ("radius = 50.0", "radius = 300.0"),
        ("warmup = 20\nsweeps = 100", "warmup = 0\nsweeps = 2"),
    ];
    sandbox.variant("large.toml", &edits);
    let said = sandbox.ok("run large.toml --out bounded --summation tree");
    sandbox.ok("run large.toml --out exact --summation direct");
    let [bounded, exact] = ["bounded", "exact"].map(|folder| sandbox.summary(folder));
    let total = |summary: &Value| 12_000.0 * summary["energy_per_ion"]["mean"].as_f64().unwrap();
    let bound = bounded["energy_bound"].as_f64().unwrap();
    assert!(bound > 0.0 && (total(&bounded) - total(&exact)).abs() <= bound);
    assert!(exact["energy_bound"] == 0.0 && said.contains("Bound on any sample"));
}
