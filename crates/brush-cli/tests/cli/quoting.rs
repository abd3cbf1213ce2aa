//! The numbers that users quote from cells and slits: each is right, or is warned of.

use std::{fs, thread};

use serde_json::{Value, json};

use crate::doubts::{assert_agrees, run, warns};
use crate::outputs::table;
use crate::sandbox::{Sandbox, data, edited};

const JUMPS: (&str, &str) = ("run = { ", "run = { jumps = true, ");

fn estimate(value: &Value) -> (f64, f64) {
    (value["mean"].as_f64().unwrap(), value["error"].as_f64().unwrap())
}

/// The two are anticorrelated, so their errors add.
fn has_equal_walls(summary: &Value) -> bool {
    let [(lower, a), (upper, b)] =
        [0, 1].map(|wall| estimate(&summary["slit"]["wall_potentials"][wall]));
    (lower - upper).abs() < 4.0 * (a + b) && a + b < 0.05
}

#[test]
fn ions_that_freeze_on_a_wall_are_warned_of_and_jumps_free_them() {
    let (sandbox, frozen, _) = run("15-slit-frozen-share", &[("10000", "1000")]);
    assert!(!has_equal_walls(&frozen) && warns(&frozen, "Th seldom or never crosses the gap"));
    assert!(warns(&frozen, "`run.jumps = true`"));
    sandbox.write("other.toml", edited(&sandbox.read("input.toml"), &[JUMPS]));
    sandbox.fails("run other.toml --out out", "differs from this one in `jumps`");

    // The pressure is printed without any profile, and depends on the crossings as much.
    let blind = ("sweeps = 10000 }", "sweeps = 100 }\nanalysis.sample_every = 0");
    assert!(warns(&run("15-slit-frozen-share", &[blind, ("2000", "500")]).1, "run.jumps"));

    let (_, mixed, said) = run("15-slit-frozen-share", &[JUMPS, ("10000", "4000")]);
    assert!(
        has_equal_walls(&mixed)
            && !warns(&mixed, "crosses")
            && said.contains("Accepted jumps of Th")
    );
    assert_agrees(&mixed["slit"]["wall_potentials"][0], (-0.517, 0.002), 0.02);
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn with_jumps_every_seed_has_equal_walls_and_without_them_none_goes_unwarned() {
    let (sandbox, mut lopsided) = (Sandbox::new("frozen-seeds"), 0);
    let input = fs::read_to_string(data("faults/15-slit-frozen-share.toml")).unwrap();
    for seed in 1..=20 {
        let own = input.replace("seed = 1", &format!("seed = {seed}"));
        let summary = |name: &str, text: &str| {
            sandbox.write(&format!("{name}.toml"), text);
            sandbox.ok(&format!("run {name}.toml --out {name} --force --threads 1"));
            sandbox.summary(name)
        };
        let (with, without) = thread::scope(|scope| {
            let without = scope.spawn(|| summary("without", &own));
            (summary("with", &edited(&own, &[JUMPS])), without.join().unwrap())
        });
        assert!(
            has_equal_walls(&with) && !warns(&with, "crosses"),
            "seed {seed}: {}",
            with["slit"]
        );
        assert!(warns(&without, "run.jumps"), "seed {seed}");
        lopsided += usize::from(!has_equal_walls(&without));
    }
    assert!(lopsided >= 10, "only {lopsided} seeds froze unevenly");
}

#[test]
fn ions_that_belong_to_one_wall_are_not_told_to_cross() {
    let opposite = [
        ("-0.02 }", "[-0.02, 0.02] }"),
        ("valence = 4", "valence = 1"),
        (
            "diameter = 0, neutralize = true }",
            "diameter = 4, count = 24 },\n{ name = 'X', valence = -1, diameter = 4, count = 24 }",
        ),
        ("10000", "300"),
        ("2000", "1000"),
    ];
    assert!(!warns(&run("15-slit-frozen-share", &opposite).1, "crosses"));
}

#[test]
fn test_ions_find_their_partners() {
    let (_, summary, _) = run("16-test-ions-miss-pairs", &[("3000", "1000")]);
    // By Bjerrum's mass action, with Debye–Hückel theory for the free ions.
    assert_agrees(&summary["activity"]["bulk_mean_ln_gamma"], (-0.216, 0.001), 0.004);
    assert_eq!(summary["warnings"], json!([]));
}

#[test]
fn clusters_that_test_ions_miss_and_cells_without_free_ions_say_so() {
    let trivalent = [
        ("valence = 1, diameter = 5, count = 50", "valence = 3, diameter = 5, count = 20"),
        ("count = 50", "count = 60"),
        ("= 100", "= 40"),
        ("1e-8", "1e-6"),
        ("3000", "600"),
    ];
    let (_, summary, _) = run("16-test-ions-miss-pairs", &trivalent);
    assert!(warns(&summary, "test ions of Na"), "{}", summary["warnings"]);

    let (_, summary, _) = run("16-test-ions-miss-pairs", &[("= 100", "= 150"), ("3000", "20")]);
    assert!(
        summary["activity"]["bulk_mean_ln_gamma"].is_null()
            && summary["bulk_energy_per_ion"].is_null()
    );
    assert!(
        summary["unavailable"]["activity.bulk_ln_gamma"]
            .as_str()
            .unwrap()
            .contains("not bound in pairs")
    );
}

/// The known values are those of the hypernetted-chain equation.
#[test]
fn small_cells_give_the_values_of_the_bulk_and_label_their_own() {
    let (sandbox, summary, said) = run("17-activity-of-a-small-cell", &[("1000", "500")]);
    assert_agrees(&summary["activity"]["bulk_mean_ln_gamma"], (-0.01157, 0.0), 1.2e-4);
    assert!(estimate(&summary["activity"]["mean_ln_gamma"]).0 < -0.0121);
    assert!(summary["bulk"].is_null() && summary["bulk_energy_per_ion"].is_object());
    for text in [said, sandbox.read("out/report.html")] {
        let rows = ["ln γ, mean, bulk", "the one to quote", "ln γ, mean, this cell", "Acceptance"];
        assert!(rows.map(|row| text.find(row).unwrap()).is_sorted(), "{text}");
    }

    let (_, summary, said) = run("19-energy-of-a-small-cell", &[("40000", "20000")]);
    assert_agrees(&summary["bulk"]["energy_per_ion"], (-0.26867, 0.0), 0.0015);
    assert!((estimate(&summary["bulk"]["energy_per_ion"]).0 + 0.26867).abs() < 0.003);
    assert_eq!(summary["bulk_energy_per_ion"], summary["bulk"]["energy_per_ion"]);
    assert!(!said.contains("± 0.000000") && !said.contains("± 0 "), "{said}");
}

/// This seed sees few pairs just beyond contact. Rasaiah, Card and Valleau have the known value.
#[test]
fn a_chance_lack_of_pairs_near_contact_does_not_pass_for_a_shape() {
    let sandbox = Sandbox::new("lack-of-pairs");
    let input = "seed = 1022\nsolvent.bjerrum_length = 7.14\nspecies = [\n\
        { name = 'A', valence = 1, radius = 2.125, count = 28 },\n\
        { name = 'B', valence = -1, radius = 2.125, count = 28 },\n]\n\
        container = { shape = 'periodic', molarity = 0.1 }\n\
        run = { warmup = 100, sweeps = 1000, chains = 4 }\n";
    sandbox.write("input.toml", input);
    sandbox.ok("run input.toml --out out");
    assert_agrees(&sandbox.summary("out")["bulk"]["osmotic_coefficient"], (0.9445, 0.0012), 0.003);
}

#[test]
fn a_narrow_period_is_warned_of_and_a_wide_one_is_corrected() {
    let (_, narrow, _) = run("18-narrow-slit", &[]);
    assert!(warns(&narrow, "a period of 30 Å is too narrow"));
    assert_eq!(narrow["warnings"].as_array().unwrap().len(), 1);

    // With 320 ions, in a period of 179 Å, the pressure is 0.01304(8) mol/L, and so 0.0132 without end.
    let (_, wider, _) = run("18-narrow-slit", &[("30, 30", "63.246, 63.246")]);
    assert!(estimate(&wider["slit"]["pressure"]).0 < 0.011 && warns(&wider, "too narrow"));
    assert_agrees(&wider["slit"]["wide_pressure"], (0.0132, 1e-4), 0.003);
    let (_, wide, _) = run("18-narrow-slit", &[("30, 30", "180, 180"), ("6000", "200")]);
    assert!(!warns(&wide, "too narrow"));

    let cell = |size| [("molarity = 0.1", size), ("40000", "300")];
    assert!(warns(
        &run("19-energy-of-a-small-cell", &cell("size = [20, 20, 1162]")).1,
        "too narrow"
    ));
    assert!(!warns(
        &run("19-energy-of-a-small-cell", &cell("size = [70, 75, 88]")).1,
        "too narrow"
    ));
}

#[test]
fn a_missing_result_has_its_true_reason_and_no_warning_of_its_own() {
    let short = ("12000", "300");
    let unsampled = ("12000 }", "30 }\nanalysis.sample_every = 0");
    for edits in [&[short][..], &[unsampled, ("2000", "100")]] {
        let (sandbox, summary, said) = run("20-slit-without-bulk", edits);
        for key in ["bulk", "screening", "oscillation"] {
            assert!(
                summary["unavailable"][key].as_str().unwrap().starts_with("charged walls"),
                "{said}"
            );
        }
        assert_eq!(said.matches("charged walls").count(), 1);
        assert!(!said.contains("usable samples") && !warns(&summary, "g(r)"), "{said}");
        assert!(!sandbox.read("out/report.html").contains("Pair correlation"));
    }
}

#[test]
fn a_slit_answers_in_the_units_of_the_laboratory_beside_the_theory() {
    let sandbox = Sandbox::new("laboratory");
    let template = sandbox.ok("init - --shape slit");
    let edits = [
        ("bjerrum_length = 7.14", "temperature = 298.15\npermittivity = 78.4"),
        ("sweeps = 10000", "sweeps = 150"),
        ("warmup = 500", "warmup = 100"),
    ];
    sandbox.write("slit.toml", edited(&template, &edits));
    let (said, summary) = (sandbox.ok("run slit.toml --out out"), sandbox.summary("out"));
    let numbers = |row: &str| {
        let line = said.lines().find(|line| line.contains(row)).unwrap();
        Vec::from_iter(line.split([' ', ',']).filter_map(|word| word.parse::<f64>().ok()))
    };
    // RT is 24.79 bar L/mol, and kT/e is 25.69 mV.
    for (row, other, factor) in
        [("Pressure over RT, this", "in bar", 24.79), ("Potential of the lower", "in mV", 25.69)]
    {
        assert!((numbers(other)[0] / numbers(row)[0] / factor - 1.0).abs() < 0.01, "{said}");
    }
    assert_eq!(numbers("Surface charge"), [-0.008, -0.12817]);
    assert_eq!([numbers("Gouy–Chapman"), numbers("Coupling")], [[2.78], [2.57]]);

    // The middle is neutral, although the slit holds 110 cations and 70 anions.
    let [cations, anions] = [0, 1].map(|species| &summary["slit"]["midplane_molarities"][species]);
    assert_agrees(cations, estimate(anions), 0.05);
    assert!(estimate(cations).0 < 0.85 * summary["species"][0]["molarity"].as_f64().unwrap());
    let report = sandbox.read("out/report.html");
    let parts = [
        "Pressure over RT",
        "concentration (mol/L)",
        "Potential across",
        "Diagnostics",
        "Energy trace",
    ];
    assert!(parts.map(|part| report.find(part).unwrap()).is_sorted());
    assert!(report.matches("Poisson–Boltzmann").count() >= 5);
}

#[test]
fn a_scan_prints_round_numbers_and_says_each_thing_once() {
    let sandbox = Sandbox::new("round-numbers");
    let input = fs::read_to_string(data("faults/21-round-numbers.toml")).unwrap();
    sandbox.write(
        "scan.toml",
        edited(&input, &[("[0.1, 1.0]", "[0.1, 1.0, 1e-9]")]) + "analysis.insertions = 8\n",
    );
    let said = sandbox.ok("scan scan.toml --out out");
    let (_, rows) = table(&sandbox, "out/scan.csv");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row[0])), ["0.1", "1.0", "1e-9"]);
    let summary = sandbox.summary("out/molarity-0.1");
    assert!(
        summary["species"][0]["molarity"] == 0.1 && summary["bulk"]["molarities"][0]["mean"] == 0.1
    );
    assert!(!said.contains("below 0.000 ") && said.contains("three shells"), "{said}");

    assert_eq!(said.matches("warning: energy: 20 samples").count(), 1, "{said}");
    let page = sandbox.read("out/scan.html");
    let parts = [
        "scan of Na and Cl",
        "Mean activity coefficient",
        "mean ln γ, bulk",
        "mean ln γ, this cell",
        "no screening",
    ];
    assert!(parts.map(|part| page.find(part).unwrap()).is_sorted());
}
