//! Goes on from a checkpoint.

use std::path::{Path, PathBuf};

use brush_host::Simulation;

use crate::failure::{Failure, Result};
use crate::folder::{self, Folder};
use crate::record::SavedRun;
use crate::{Front, MAX_SWEEPS, Options, Placement, Results, adopt, memory, session};

/// Goes on with the run in `dir`, to a new total of `sweeps` if that is given. With `previous`, a
/// damaged checkpoint gives way to the one before it.
///
/// A `checkpoint.bin` that a program saved with nothing attached needs a total. It is measured from
/// its next sweep on, as an input's defaults have it.
///
/// # Errors
///
/// If there is no intact checkpoint, or the total is less than what is done; and as for
/// [`run`](crate::run).
pub fn resume(
    dir: &Path,
    sweeps: Option<u64>,
    previous: bool,
    options: &Options,
    front: &dyn Front,
) -> Result<Results> {
    let folder = Folder::lock(&find(dir, options.placement)?, options.patience(), front)?;
    if previous {
        folder.fall_back()?;
    }
    let mut saved = folder::load(folder.path())
        .or_else(|why| adopt::bare_chain(folder.path(), sweeps.is_some(), front)?.ok_or(why))?;
    if let Some(total) = sweeps {
        let done = saved.record.log.sweeps;
        if total < done {
            let message = format!("--sweeps {total} is fewer than the {done} sweeps already done");
            return Err(Failure::new(message)
                .help(format!("give the total: --sweeps {} adds {total}", done + total)));
        }
        if total > MAX_SWEEPS {
            let message = format!("{total} sweeps are more than the limit of {MAX_SWEEPS}");
            return Err(Failure::new(message).help("ask for fewer, and add replicas"));
        }
        saved.record.settings.sweeps = total;
        saved.record.settings.check_length().map_err(|message| {
            Failure::new(message).help("ask for fewer sweeps, and add replicas for more samples")
        })?;
    }
    go_on(&folder, options, saved, front)
}

pub fn go_on(
    folder: &Folder,
    options: &Options,
    saved: SavedRun,
    front: &dyn Front,
) -> Result<Results> {
    let plan = (&saved.record.settings, &saved.record.measurements);
    let options = memory::for_run(&saved.system, plan, options, front)?;
    let chain = Simulation::builder(saved.system).resume(saved.state);
    let simulation = options.apply(chain).build()?;
    front.set_up_ends();
    session::drive(Some(folder), &options, simulation, saved.record, front)
}

/// The folder of this process's run. Nothing is created, so a mistyped name leaves no trace.
fn find(dir: &Path, placement: Placement) -> Result<PathBuf> {
    let own = placement.folder(dir);
    if folder::holds_run(&own) {
        return Ok(own);
    }
    let failure = Failure::missing(format!("there is no checkpoint in {}", own.display()));
    Err(if folder::holds_run(dir) {
        failure.help(format!("resume {} without a launcher or --replica", dir.display()))
    } else if placement.replica.is_none() && !folder::replicas(dir).unwrap_or_default().is_empty() {
        failure.help("it holds replicas: use the launcher that started them, or --replica N")
    } else {
        failure.help("check the path, or start the run with `brush-mc run`")
    })
}
