//! Whole runs, for `brush_mc._runs`. Each gives the files that the command would write.
//!
//! The work has a thread of its own. The caller's shows its progress and looks for Ctrl-C, which
//! Python lets no other thread do.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;
use std::{panic, thread};

use brush_run::{Contents, Failure, Front, Input, MAX_SWEEPS, Options, Pace, Scan};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyMapping};
use serde_json::Value;

use crate::errors::failure;
use crate::keys;
use crate::options::Keywords;

/// The time between two updates of the progress, and between two looks for Ctrl-C.
const PAUSE: Duration = Duration::from_millis(100);

/// Names and contents; and what stopped the run early, which is still to be raised.
type Ending = PyResult<(Vec<(&'static str, Vec<u8>)>, Option<PyErr>)>;

enum Event {
    Note(String),
    Progress { label: String, done: u64, total: u64, status: String },
}

struct Relay<'a> {
    events: Sender<Event>,
    stop: &'a AtomicBool,
}

impl Front for Relay<'_> {
    fn note(&self, line: &str) {
        let _ = self.events.send(Event::Note(line.into()));
    }

    fn wants_to_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn phase(&self, label: &str, done: u64, total: u64) -> Box<dyn FnMut(u64) + '_> {
        let (label, pace, mut due) = (label.to_owned(), Pace::new(done, total), Duration::ZERO);
        let mut update = move |done| {
            if pace.elapsed() >= due || done == total {
                due = pace.elapsed() + PAUSE;
                let (label, status) = (label.clone(), pace.status(done));
                let _ = self.events.send(Event::Progress { label, done, total, status });
            }
        };
        update(done);
        Box::new(update)
    }
}

fn supervise(
    display: &Bound<'_, PyAny>,
    work: impl FnOnce(&Relay) -> Result<Vec<(&'static str, Vec<u8>)>, Failure> + Send,
) -> Ending {
    let (stop, (events, received)) = (AtomicBool::new(false), mpsc::channel());
    let relay = Relay { events, stop: &stop };
    thread::scope(|scope| {
        let worker = thread::Builder::new().spawn_scoped(scope, move || work(&relay))?;
        let interruption = watch(display, received, &stop);
        let files = worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
        Ok((files.map_err(failure)?, interruption))
    })
}

/// Returns when the work has ended, with the first exception that asked it to.
fn watch(
    display: &Bound<'_, PyAny>,
    mut events: Receiver<Event>,
    stop: &AtomicBool,
) -> Option<PyErr> {
    let (py, mut interruption) = (display.py(), None);
    loop {
        let events = &mut events;
        let shown = match py.detach(move || events.recv_timeout(PAUSE)) {
            Ok(Event::Note(line)) => display.call_method1("note", (line,)).map(drop),
            Ok(Event::Progress { label, done, total, status }) => {
                display.call_method1("progress", (label, done, total, status)).map(drop)
            }
            Err(RecvTimeoutError::Timeout) => Ok(()),
            Err(RecvTimeoutError::Disconnected) => return interruption,
        };
        if let Err(raised) = shown.and_then(|()| py.check_signals()) {
            stop.store(true, Ordering::Relaxed);
            interruption.get_or_insert(raised);
        }
    }
}

fn in_memory(
    files: Vec<(&'static str, Contents)>,
) -> Result<Vec<(&'static str, Vec<u8>)>, Failure> {
    let write = |(name, contents): (_, Contents)| {
        let mut bytes = Vec::new();
        contents(&mut bytes).map_err(|cause| Failure::io("make", Path::new(name), &cause))?;
        Ok((name, bytes))
    };
    files.into_iter().map(write).collect()
}

/// Reads an input that is given as a path or as a dict.
pub fn read_input<T: Send>(
    input: &Bound<'_, PyAny>,
    from_file: fn(&Path) -> Result<T, Failure>,
    from_keys: fn(&Value) -> Result<T, Failure>,
) -> PyResult<T> {
    let py = input.py();
    if input.is_instance_of::<PyMapping>() {
        let keys = keys::read(input, "")?;
        py.detach(|| from_keys(&keys)).map_err(failure)
    } else if let Ok(path) = input.extract::<PathBuf>() {
        py.detach(|| from_file(&path)).map_err(failure)
    } else {
        let kind = input.get_type().name()?;
        Err(PyTypeError::new_err(format!("`input` must be a path or a dict, not a {kind}")))
    }
}

fn read_options(given: &Bound<'_, PyDict>, force: bool) -> PyResult<Options> {
    let mut options =
        Keywords::read(Some(given), &["replica", "checkpoint_every", "lock_wait"])?.options()?;
    options.force = force;
    Ok(options)
}

/// The work of `brush_mc.run`.
#[pyfunction]
pub fn run(
    input: &Bound<'_, PyAny>,
    out: Option<PathBuf>,
    force: bool,
    options: &Bound<'_, PyDict>,
    display: &Bound<'_, PyAny>,
) -> Ending {
    let options = read_options(options, force)?;
    let input = read_input(input, |path| Input::read(path), Input::from_keys)?;
    supervise(display, |front| {
        in_memory(brush_run::run(input, out.as_deref(), &options, front)?.files())
    })
}

/// The work of `brush_mc.scan`.
#[pyfunction]
pub fn scan(
    input: &Bound<'_, PyAny>,
    out: Option<PathBuf>,
    force: bool,
    options: &Bound<'_, PyDict>,
    display: &Bound<'_, PyAny>,
) -> Ending {
    let options = read_options(options, force)?;
    let scan = read_input(input, |path| Scan::read(path), Scan::from_keys)?;
    supervise(display, |front| {
        in_memory(brush_run::scan(scan, out.as_deref(), &options, front)?.files())
    })
}

/// The work of `brush_mc.resume`.
#[pyfunction]
pub fn resume(
    folder: PathBuf,
    sweeps: Option<&Bound<'_, PyAny>>,
    previous: bool,
    options: &Bound<'_, PyDict>,
    display: &Bound<'_, PyAny>,
) -> Ending {
    let options = read_options(options, false)?;
    let sweeps = sweeps.map(|total| keys::whole("sweeps", total, MAX_SWEEPS)).transpose()?;
    supervise(display, |front| {
        in_memory(brush_run::resume(&folder, sweeps, previous, &options, front)?.files())
    })
}

/// The work of `brush_mc.analyze`.
#[pyfunction]
pub fn analyze(
    folders: Vec<PathBuf>,
    windows: Vec<String>,
    out: Option<PathBuf>,
    force: bool,
    display: &Bound<'_, PyAny>,
) -> Ending {
    supervise(display, |front| {
        in_memory(brush_run::analyze(&folders, &windows, out.as_deref(), force, front)?.files())
    })
}
