//! Runs an input.

use std::path::Path;

use crate::failure::{Failure, Result};
use crate::folder::{self, Folder};
use crate::record::Record;
use crate::resume::go_on;
use crate::{Front, Input, Options, Results, compare, memory, output, session};

/// Runs an input to its end, or until the `front` stops it.
///
/// With a folder `out`, the run is saved there as it goes, the results are written there, and a run
/// of the same input that was stopped goes on. Without one, no file is written.
///
/// # Errors
///
/// If the run cannot start or does not fit in memory, the folder is in use or holds other results,
/// a file cannot be written, or the back end fails. The last checkpoint stays intact.
pub fn run(
    input: Input,
    out: Option<&Path>,
    options: &Options,
    front: &dyn Front,
) -> Result<Results> {
    input.notes.iter().for_each(|note| front.note(&format!("note: {note}")));
    // These close the table too, but a long run should not end before its input is questioned.
    input.settings.warnings.iter().for_each(|doubt| front.note(&format!("warning: {doubt}")));
    let lock = |out| Folder::lock(&options.placement.folder(out), options.patience(), front);
    let folder = out.map(lock).transpose()?;
    if let Some(folder) = folder.as_ref().filter(|_| !options.force) {
        if folder::holds_run(folder.path()) {
            return repeat(input, folder, options, front);
        }
        folder.require_unused()?;
    }
    let replica = options.placement.replica.unwrap_or(0);
    let plan = (&input.settings, &input.measurements);
    let options = memory::for_run(&input.system, plan, options, front)?;
    let simulation =
        options.apply(input.chain(replica)).build().map_err(|error| input.locate(error))?;
    // Only now is the new run sure to start, so a slip beside `force` destroys nothing.
    front.set_up_ends();
    folder.iter().try_for_each(Folder::clear)?;
    session::drive(folder.as_ref(), &options, simulation, input.into_record(replica), front)
}

/// The same call again, as when a scheduler requeues a job, goes on where the run stopped.
fn repeat(
    mut input: Input,
    folder: &Folder,
    options: &Options,
    front: &dyn Front,
) -> Result<Results> {
    let (name, placement) = (folder.path().display(), options.placement);
    let mut saved = folder::load(folder.path())?;
    let Record { settings, measurements, log } = &saved.record;
    // Under format version 1, a species without ions changed the defaults of the histogram.
    let had_other_defaults = measurements.mobility.is_none() && saved.system.counts().contains(&0);
    if had_other_defaults {
        input.measurements.pairs = measurements.pairs.clone();
    }
    let difference = (saved.system.difference(&input.system))
        .or(compare::sampling((settings, measurements), (&input.settings, &input.measurements)))
        .or(compare::courses(settings, &input.settings))
        .or((log.replica != placement.replica.unwrap_or(0)).then_some("the replica index"));
    if let Some(what) = difference {
        let message = format!("{name} holds a run that differs from this one in {what}");
        return Err(Failure::occupied(message).help(format!(
            "choose another --out, discard that run with --force, or go on with it by \
             `brush-mc resume {name}`"
        )));
    }
    // A launcher kills every rank when one fails, so there a finished replica is no error.
    if saved.record.finished() && !placement.unattended && output::is_final(folder, log.sweeps) {
        return Err(Failure::occupied(format!("{name} holds the results of this run already"))
            .help(format!(
                "extend it by `brush-mc resume {name} --sweeps TOTAL`, or redo it with --force"
            )));
    }
    let sweeps = input.settings.sweeps.max(log.sweeps);
    saved.record.settings = input.into_record(log.replica).settings;
    saved.record.settings.sweeps = sweeps;
    go_on(folder, options, saved, front)
}
