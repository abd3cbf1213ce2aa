//! A front end other than the command.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicU64, Ordering};

use brush_host::checkpoint::Checkpoint;
use brush_run::{Cause, Description, Front, Input, Options, Results, Scan};

const SALT: &str = r#"solvent = { bjerrum_length = 7.1 }
container = { molarity = 0.1 }
run = { warmup = 10, sweeps = 200 }
[[species]]
name = "Na"
valence = 1
radius = 2
count = 20
[[species]]
name = "fixed ion 0"
valence = -1
radius = 2.0
count = 20
"#;

/// Stops the run proper after 50 sweeps.
#[derive(Default)]
struct Impatient {
    lines: RefCell<Vec<String>>,
    done: Cell<u64>,
}

impl Front for Impatient {
    fn note(&self, line: &str) {
        self.lines.borrow_mut().push(line.into());
    }

    fn wants_to_stop(&self) -> bool {
        self.done.get() == 50
    }

    fn phase(&self, label: &str, done: u64, total: u64) -> Box<dyn FnMut(u64) + '_> {
        self.note(&format!("{label} {done}/{total}"));
        Box::new(|done| self.done.set(done))
    }
}

#[test]
fn a_run_in_memory_equals_one_that_was_stopped_resumed_and_analysed() {
    let input = || Input::parse(SALT, "salt.toml").unwrap();
    let (options, front) = (Options::default(), Impatient::default());
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"))
        .join(format!("front-{}", std::process::id()));
    let stopped = brush_run::run(input(), Some(&folder), &options, &front).unwrap();
    assert_eq!((stopped.finished(), stopped.sweeps(), stopped.planned_sweeps()), (false, 50, 200));
    assert_eq!(front.lines.borrow()[1..], ["warm-up 0/10", "run 0/200"]);

    let timeless = |results: Results| {
        let mut summary = results.summary();
        summary["seconds_per_sweep"].take();
        summary
    };
    let whole = timeless(brush_run::run(input(), None, &options, &()).unwrap());
    assert_eq!(whole["sweeps"], 200);
    assert_eq!(timeless(brush_run::resume(&folder, None, false, &options, &()).unwrap()), whole);
    let folders = [folder];
    assert_eq!(timeless(brush_run::analyze(&folders, &[], None, false, &()).unwrap()), whole);
    assert!(brush_run::analyze(&[], &[], None, false, &()).is_err());
    assert!(brush_run::resume(&folders[0], Some(u64::MAX), false, &options, &()).is_err());
    std::fs::remove_dir_all(&folders[0]).unwrap();
}

/// Stops when so many sweeps have been asked for.
struct Budget(AtomicU64);

impl Front for Budget {
    fn wants_to_stop(&self) -> bool {
        self.0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1))
            .is_err()
    }
}

#[test]
fn a_scan_in_memory_equals_one_that_was_stopped_and_repeated() {
    let text = SALT.replace(
        "{ molarity = 0.1 }",
        "{ shape = 'periodic' }\nscan.molarity = [0.5, 1, 2]\nanalysis.insertions = 20",
    );
    let scan = || Scan::parse(&text.replace("sweeps = 200", "sweeps = 50"), "scan.toml").unwrap();
    let mut options = Options::default();
    options.threads = Some(1);
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"))
        .join(format!("scan-{}", std::process::id()));
    let stopped = brush_run::scan(scan(), Some(&folder), &options, &Budget(90.into())).unwrap();
    assert!(stopped.progress() == [1, 3] && stopped.table().contains("only 1 of the 3 points"));
    let [whole, repeated] =
        [None, Some(&*folder)].map(|out| brush_run::scan(scan(), out, &options, &()).unwrap());
    let ln_gamma = whole.column("mean_ln_gamma");
    assert!(ln_gamma.iter().flatten().count() == 3 && ln_gamma == repeated.column("mean_ln_gamma"));
    std::fs::remove_dir_all(&folder).unwrap();
}

#[test]
fn a_fault_has_its_line_whatever_the_species_are_called() {
    for (good, bad, line) in
        [("valence = -1", "valence = -1e9", 11), ("radius = 2.0", "radius = 2e10", 12)]
    {
        let failure = Input::parse(&SALT.replace(good, bad), "salt.toml").err().unwrap();
        assert_eq!(failure.line(), Some(line), "{failure}");
    }
}

#[test]
fn keys_give_the_run_of_their_file_and_a_fault_has_its_path() {
    let run = |input| brush_run::run(input, None, &Options::default(), &()).unwrap();
    let from_file = run(Input::parse(SALT, "salt.toml").unwrap());
    let mut keys = from_file.summary()["input"].take();
    assert_eq!(run(Input::from_keys(&keys).unwrap()).positions(), from_file.positions());
    let described = Description::from_keys(&Description::keys(&from_file.system)).unwrap();
    assert_eq!(described.system, from_file.system);

    keys["species"][1]["radius"] = "2".into();
    let failure = Input::from_keys(&keys).err().unwrap();
    assert!(failure.to_string().starts_with("error: species[1].radius: "), "{failure}");
    assert_eq!((failure.cause(), failure.line()), (Cause::Input, None));
    assert!(Input::from_keys(&keys["seed"]).is_err());
}

#[test]
fn a_chain_with_nothing_attached_is_taken_over_and_measured_from_there() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"))
        .join(format!("bare-{}", std::process::id()));
    std::fs::create_dir_all(&folder).unwrap();
    let resume = |total| brush_run::resume(&folder, total, false, &Options::default(), &());
    let input = Input::parse(SALT, "salt.toml").unwrap();
    let mut chain = input.chain(3).association(true).build().unwrap();
    chain.warm_up(10).and_then(|()| chain.run(30)).unwrap();

    Checkpoint::save(folder.join("checkpoint.bin"), &chain, &"its own measurements").unwrap();
    assert!(resume(Some(40)).err().unwrap().to_string().contains("has an attachment"));
    Checkpoint::save(folder.join("checkpoint.bin"), &chain, &()).unwrap();
    assert!(resume(None).err().unwrap().to_string().contains("after 30 sweeps"));
    assert!(resume(Some(30)).unwrap().energy.is_err());
    let results = resume(Some(40)).and_then(|_| resume(Some(50))).unwrap();

    chain.run(20).unwrap();
    assert_eq!(results.positions(), Some(chain.positions()));
    assert_eq!((results.sweeps(), &results.summary()["samples"]), (50, &20.into()));
    assert!(results.table().contains("before measuring began"));
    let energies = std::fs::read_to_string(folder.join("energy.csv")).unwrap();
    let sweeps = energies.lines().filter_map(|row| row.split(',').next()?.parse::<u64>().ok());
    assert_eq!(Vec::from_iter(sweeps), Vec::from_iter(31..=50));
    std::fs::remove_dir_all(&folder).unwrap();
}
