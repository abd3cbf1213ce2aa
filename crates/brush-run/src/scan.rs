//! Runs the points of a scan, side by side.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::{panic, thread};

use brush_host::Backend;

use crate::failure::Result;
use crate::folder::Folder;
use crate::output::{self, ScanResults, ScanRow};
use crate::{Front, Options, Scan, run};

/// Runs every point of a scan to its end, or until the `front` stops it. Small systems gain little
/// from threads, so each thread takes a point of its own.
///
/// With a folder `out`, each point is a [`run`] in a subfolder, and the table and the plots of all go
/// beside those. The same call again goes on, with any points or sweeps that have been added.
///
/// # Errors
///
/// As for `run`. The other points then stop, and save their work.
pub fn scan(
    scan: Scan,
    out: Option<&Path>,
    options: &Options,
    front: &(dyn Front + Sync),
) -> Result<ScanResults> {
    let lock = |out| Folder::lock(&options.placement.folder(out), options.patience(), front);
    let folder = out.map(lock).transpose()?;
    let planned = scan.points.len();
    let (workers, mut each) =
        options.side_by_side(if options.backend == Backend::Cuda { 1 } else { planned });
    each.lock_wait = Some(options.patience());
    // A point that has finished is no error.
    each.placement.unattended = true;
    each.placement.on_node = each.placement.on_node.max(1) * workers as u64;

    let (queue, has_failed) =
        (Mutex::new(scan.points.into_iter().enumerate()), AtomicBool::new(false));
    let work = || {
        let mut done = Vec::new();
        while !has_failed.load(Ordering::Relaxed) && !front.wants_to_stop() {
            let next = queue.lock().unwrap_or_else(PoisonError::into_inner).next();
            let Some((index, (point, input))) = next else { break };
            let named = Named { name: &point.name, front, has_failed: &has_failed };
            let outcome =
                run(input, out.map(|out| out.join(&point.name)).as_deref(), &each, &named);
            has_failed.fetch_or(outcome.is_err(), Ordering::Relaxed);
            let row = outcome.map(|results| ScanRow::new(point.clone(), &results));
            done.push((index, row.map_err(|failure| failure.at(&point.name))));
        }
        done
    };
    let mut done = thread::scope(|scope| {
        // If the system refuses a thread, the others do its work.
        let helpers = Vec::from_iter(
            (1..workers).flat_map(|_| thread::Builder::new().spawn_scoped(scope, work)),
        );
        let mut done = work();
        for helper in helpers {
            done.extend(helper.join().unwrap_or_else(|cause| panic::resume_unwind(cause)));
        }
        done
    });
    done.sort_by_key(|(index, _)| *index);
    let results =
        ScanResults::new(done.into_iter().map(|(_, row)| row).collect::<Result<_>>()?, planned);
    folder.map_or(Ok(()), |folder| output::write(&folder, results.files()))?;
    Ok(results)
}

/// Puts a point's name before its lines.
struct Named<'a> {
    name: &'a str,
    front: &'a dyn Front,
    has_failed: &'a AtomicBool,
}

impl Front for Named<'_> {
    fn note(&self, line: &str) {
        let (kind, line) =
            line.strip_prefix("warning: ").map_or(("", line), |rest| ("warning: ", rest));
        self.front.note(&format!("{kind}{}: {line}", self.name));
    }

    fn set_up_ends(&self) {
        self.front.set_up_ends();
    }

    fn wants_to_stop(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed) || self.front.wants_to_stop()
    }

    fn phase(&self, label: &str, done: u64, total: u64) -> Box<dyn FnMut(u64) + '_> {
        self.front.phase(&format!("{}: {label}", self.name), done, total)
    }
}
