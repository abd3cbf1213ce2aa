//! A front end other than the command.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicU64, Ordering};

use brush_run::{Front, Input, Options, Results, Scan};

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
