//! Runs an input.

use std::path::Path;

use crate::chains::Chains;
use crate::failure::{Failure, Result};
use crate::folder::{self, Folder};
use crate::input::setup::{self, Needed};
use crate::record::Record;
use crate::resume::{go_on, with_other_chains};
use crate::{Front, Input, Options, Results, memory, output};

/// Runs an input to its end, or until the `front` stops it. Its chains run side by side, and their
/// results are merged.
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
    let plan = (&input.settings, &input.measurements);
    let options = memory::for_run(&input.system, plan, options, front)?;
    let process = options.placement.replica.unwrap_or(0);
    let replicas = (0..input.settings.chains as usize)
        .map(|chain| input.settings.replica_of(process, chain as u64));
    let chains = replicas.map(|replica| (input.chain(replica), input.record(replica)));
    let chains =
        Chains::new(folder.as_ref(), &options, chains).map_err(|error| input.locate(error))?;
    drop(input);
    // Only now is the new run sure to start, so a slip beside `force` destroys nothing.
    front.set_up_ends();
    folder.iter().try_for_each(Folder::clear)?;
    chains.drive(front)
}

/// The same call again, as when a scheduler requeues a job, goes on where the run stopped.
fn repeat(
    mut input: Input,
    folder: &Folder,
    options: &Options,
    front: &dyn Front,
) -> Result<Results> {
    let (name, placement) = (folder.path().display(), options.placement);
    let saved = folder::load(folder.path())?;
    let Record { settings, measurements, log } = &saved.record;
    // Under format version 1, a species without ions changed the defaults of the histogram.
    let had_other_defaults = measurements.mobility.is_none() && saved.system.counts().contains(&0);
    if had_other_defaults {
        input.measurements.pairs = measurements.pairs.clone();
    }
    let asked = (&input.settings, &input.measurements);
    let difference = (saved.system.difference(&input.system))
        .or(setup::difference(Needed::ToContinue, (settings, measurements), asked))
        .or((log.replica != settings.replica_of(placement.replica.unwrap_or(0), 0))
            .then_some("the replica index"));
    if let Some(what) = difference {
        let message = format!("{name} holds a run that differs from this one in {what}");
        return Err(Failure::occupied(message).help(format!(
            "choose another --out, discard that run with --force, or go on with it by \
             `brush-mc resume {name}`"
        )));
    }
    let mut chains = with_other_chains(saved, folder)?;
    let done = || chains.iter().map(|chain| chain.record.log.sweeps);
    let is_finished = chains.iter().all(|chain| chain.record.finished());
    // A launcher kills every rank when one fails, so there a finished replica is no error.
    if is_finished && !placement.unattended && output::is_final(folder, done().sum()) {
        return Err(Failure::occupied(format!("{name} holds the results of this run already"))
            .help(format!(
                "extend it by `brush-mc resume {name} --sweeps TOTAL`, or redo it with --force"
            )));
    }
    input.settings.sweeps = done().fold(input.settings.sweeps, u64::max);
    chains[0].record.settings.clone_from(&input.settings);
    drop(input);
    go_on(folder, options, chains, front)
}
