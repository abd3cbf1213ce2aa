//! What the output files hold.

use brush_host::analysis::PairHistogram;
use brush_host::{Backend, Container, Simulation, Species, System, xyz};

use crate::sandbox::Sandbox;

/// The header and the rows of a CSV file, whose rows must be equally long.
pub fn table(sandbox: &Sandbox, file: &str) -> (Vec<String>, Vec<Vec<String>>) {
    let mut reader = csv::Reader::from_path(sandbox.path(file)).unwrap();
    let header = reader.headers().unwrap().iter().map(String::from).collect();
    (header, reader.deserialize().map(Result::unwrap).collect())
}

fn column(sandbox: &Sandbox, file: &str, name: &str) -> Vec<f64> {
    let (header, rows) = table(sandbox, file);
    let index = header.iter().position(|column| column == name).unwrap();
    rows.iter().filter_map(|row| row[index].parse().ok()).collect()
}

#[test]
fn the_files_hold_what_the_library_computes() {
    let system = System::builder()
        .species(Species::new("Ca", 2.0, 2.5), 20)
        .species(Species::new("Cl", -1.0, 2.0), 40)
        .container(Container::Sphere { radius: 50.0 })
        .bjerrum_length(7.0)
        .build()
        .unwrap();
    let mut pairs = PairHistogram::builder(&system).build().unwrap();
    let builder = Simulation::builder(system.clone()).seed(7).backend(Backend::Cpu);
    let mut simulation = builder.build().unwrap();
    simulation.warm_up(20).unwrap();
    let mut energies = Vec::new();
    for _ in 0..100 {
        simulation.run(1).unwrap();
        energies.push(simulation.energy() / 60.0);
        pairs.sample(simulation.positions(), 1).unwrap();
    }

    let sandbox = Sandbox::new("library");
    let said = sandbox.ok("run salt.toml --out out");
    assert!(said.contains("run 100/100 sweeps") && !said.contains('\x1b'), "{said}");
    let frame = xyz::read_last(sandbox.read("out/final.xyz").as_bytes()).unwrap();
    assert_eq!(frame.positions_for(&system).unwrap(), simulation.positions());
    assert_eq!(column(&sandbox, "out/energy.csv", "energy_per_ion")[20..], energies);
    let g = pairs.correlations().unwrap().pair_correlation(0, 1);
    assert!(g.iter().map(|point| point.mean).eq(column(&sandbox, "out/rdf.csv", "g_Ca_Cl")));
    assert!(g.iter().map(|point| point.error).eq(column(&sandbox, "out/rdf.csv", "error_g_Ca_Cl")));
    // The salt is neutral.
    assert!(column(&sandbox, "out/profile.csv", "cumulative_charge").last().unwrap().abs() < 1e-9);

    let summary = sandbox.summary("out");
    let mean = summary["energy_per_ion"]["mean"].as_f64().unwrap();
    assert!((mean - energies.iter().sum::<f64>() / 100.0).abs() < 1e-12);
    let [cations, anions] = simulation.acceptance()[..] else { unreachable!() };
    assert!(
        (summary["acceptance"].as_f64().unwrap() - (cations + 2.0 * anions) / 3.0).abs() < 1e-12
    );
    assert_eq!(summary["version"], env!("CARGO_PKG_VERSION"));
}

#[test]
fn a_run_with_nothing_to_fit_still_finishes_with_valid_files_and_the_reason() {
    let sandbox = Sandbox::new("degenerate");
    let net = ("seed = 7", "allow_net_charge = true");
    let cases: [&[(&str, &str)]; 8] = [
        &[("warmup = 20\nsweeps = 100", "warmup = 0\nsweeps = 0")],
        &[("warmup = 20\nsweeps = 100", "warmup = 1\nsweeps = 1")],
        &[("sweeps = 100", "sweeps = 2")],
        &[
            ("valence = 2", "valence = 0"),
            ("valence = -1", "valence = 0"),
            ("radius = 2.5", "radius = 0"),
        ],
        &[net, ("count = 20", "count = 0"), ("count = 40", "count = 1")],
        &[net, ("[run]", "[[fixed]]\nposition = [0, 0, 0]\nvalence = -30\nradius = 15\n[run]")],
        &[("[run]", "[analysis]\nsample_every = 0\nenergy_every = 1000\n[run]")],
        &[("\"sphere\"\nradius = 50.0", "\"box\"\nsize = [300, 300, 0.01]")],
    ];
    for edits in cases {
        sandbox.variant("odd.toml", edits);
        let said = sandbox.ok("run odd.toml --out out --force");
        let (summary, report) = (sandbox.summary("out"), sandbox.read("out/report.html"));
        assert!(summary["screening"].is_null(), "{edits:?}");
        for key in ["energy_per_ion", "bulk", "screening"] {
            let reason = summary["unavailable"][key].as_str();
            assert_eq!(summary[key].is_null(), reason.is_some(), "{edits:?}");
            assert!(reason.is_none_or(|reason| said.contains(reason) && report.contains(reason)));
        }
        for file in ["out/energy.csv", "out/rdf.csv", "out/profile.csv"] {
            let numbers =
                table(&sandbox, file).1.concat().into_iter().flat_map(|cell| cell.parse());
            assert!(numbers.into_iter().all(f64::is_finite), "{file} {edits:?}");
        }
        assert!(!report.contains("NaN") && !said.contains("NaN"), "{edits:?}");
    }
}

#[test]
fn species_names_stay_text() {
    let sandbox = Sandbox::new("names");
    let (markup, formula) = ("<b>Ca</b> & \"co\"", "=1+2,α");
    let edits = [("\"Ca\"", &*format!("'{markup}'")), ("\"Cl\"", &*format!("'{formula}'"))];
    sandbox.variant("names.toml", &edits);
    sandbox.ok("run names.toml --out out");

    let report = sandbox.read("out/report.html");
    let (page, plots) = report.split_once("<svg").unwrap();
    assert!(!report.contains("<b>"));
    assert!([page, plots].iter().all(|part| part.contains("&lt;b&gt;Ca&lt;/b&gt; &amp; ")));
    assert_eq!(sandbox.summary("out")["species"][0]["name"], markup);
    assert!(table(&sandbox, "out/rdf.csv").0.contains(&format!("g_{markup}_{formula}")));
    for file in ["out/rdf.csv", "out/profile.csv"] {
        assert!(table(&sandbox, file).0.iter().all(|name| name.starts_with(char::is_alphabetic)));
    }
    assert!(sandbox.read("out/final.xyz").lines().skip(2).all(|row| row.split(' ').count() == 7));
    sandbox
        .variant("again.toml", &[edits[0], edits[1], ("[run]", "[run]\nstart = 'out/final.xyz'")]);
    sandbox.ok("run again.toml --out again");
}

#[test]
fn the_screening_fit_is_plotted_and_can_be_redone_with_other_windows() {
    let sandbox = Sandbox::new("screening");
    let edits = [
        ("valence = 2", "valence = 1"),
        ("count = 20", "count = 500"),
        ("count = 40", "count = 500"),
        ("radius = 50.0", "debye_length = 15"),
        ("sweeps = 100", "sweeps = 2500"),
        ("trajectory_every = 5", ""),
    ];
    sandbox.variant("salt.toml", &edits);
    sandbox.ok("run salt.toml --out out --threads 1");
    // A dilute 1:1 salt screens over about its bare Debye length.
    let summary = sandbox.summary("out");
    let length = &summary["screening"]["debye_length"];
    let (mean, error) = (length["mean"].as_f64().unwrap(), length["error"].as_f64().unwrap());
    assert!((mean - 15.0).abs() < 0.75 + 4.0 * error, "{length}");
    let report = sandbox.read("out/report.html");
    assert_eq!(report.matches("<svg").count(), 8);
    assert!(!report.contains("src=") && !report.contains("href="));

    sandbox.ok("analyze out --out same");
    for file in ["summary.json", "energy.csv", "rdf.csv", "profile.csv", "report.html"] {
        sandbox.assert_same_file("out", "same", file);
    }

    sandbox.ok("analyze out --out refit --window 15:45 --window Cl=20:40 --window Cl,Ca=10:30");
    let refit = sandbox.summary("refit");
    assert_ne!(refit["screening"]["debye_length"], *length);
    let fits = refit["screening"]["fits"].as_array().unwrap();
    assert_eq!(fits.len(), 5);
    for fit in fits {
        let asked = match (fit["around"].as_str().unwrap(), fit["with"].as_str()) {
            ("Cl", None) => [20.0, 40.0],
            ("Ca", Some("Cl")) => [10.0, 30.0],
            _ => [15.0, 45.0],
        };
        let bin = refit["input"]["analysis"]["bin_width"].as_f64().unwrap();
        let near = |end: usize| (fit["window"][end].as_f64().unwrap() - asked[end]).abs() <= bin;
        assert!(near(0) && near(1) && fit["overridden"] == true, "{fit}");
    }
    sandbox.fails("analyze out --window K=1:2", "`K` is no species");
    sandbox.fails("analyze out --window 60-140", "write START:END");
    sandbox.fails("analyze out --window 40:20", "--window 40:20");
}
