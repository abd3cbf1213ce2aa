//! Goes on from a checkpoint.

use std::path::{Path, PathBuf};

use brush_host::Simulation;

use crate::chains::Chains;
use crate::failure::{Failure, Result};
use crate::folder::{self, Folder};
use crate::input::setup::{self, Needed};
use crate::record::SavedRun;
use crate::{Front, MAX_SWEEPS, Options, Placement, Results, adopt, memory};

/// Goes on with the run in `dir`, to a new total of `sweeps` for each chain if that is given. With
/// `previous`, a damaged checkpoint gives way to the one before it.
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
    let first = folder::load(folder.path())
        .or_else(|why| adopt::bare_chain(folder.path(), sweeps.is_some(), front)?.ok_or(why))?;
    let mut chains = with_other_chains(first, &folder)?;
    let done = chains.iter().map(|chain| chain.record.log.sweeps).fold(0, u64::max);
    let settings = &mut chains[0].record.settings;
    settings.sweeps = settings.sweeps.max(done);
    if let Some(total) = sweeps {
        if total < done {
            let message = format!("--sweeps {total} is fewer than the {done} sweeps already done");
            return Err(Failure::new(message)
                .help(format!("give the total: --sweeps {} adds {total}", done + total)));
        }
        if total > MAX_SWEEPS {
            let message = format!("{total} sweeps are more than the limit of {MAX_SWEEPS}");
            return Err(Failure::new(message).help("ask for fewer, and add replicas"));
        }
        settings.sweeps = total;
        settings.check_length().map_err(|message| {
            Failure::new(message).help("ask for fewer sweeps, and add replicas for more samples")
        })?;
    }
    go_on(&folder, options, chains, front)
}

/// All the chains of the run in a folder, given its `first`.
pub fn with_other_chains(first: SavedRun, folder: &Folder) -> Result<Vec<SavedRun>> {
    let (count, replica, name) =
        (first.record.settings.chains, first.record.log.replica, folder.path().display());
    if replica % count != 0 {
        let message = format!("{name} holds only chain {} of a run of {count}", replica % count);
        return Err(
            Failure::new(message).help("resume the folder that holds it, which goes on with all")
        );
    }
    let mut chains = vec![first];
    for index in 1..count {
        let path = folder::of_chain(folder.path(), index);
        let cure = format!(
            "restore it, take the results of the others with `brush-mc analyze {name}`, or run again with --force"
        );
        if !folder::holds_run(&path) {
            let message = format!(
                "{name} has {count} chains, but there is no checkpoint in {}",
                path.display()
            );
            return Err(Failure::missing(message).help(cure));
        }
        let (chain, first) = (folder::load(&path)?, &chains[0]);
        let [own, other] =
            [&first.record, &chain.record].map(|of| (&of.settings, &of.measurements));
        let difference = (first.system.difference(&chain.system))
            .or(setup::difference(Needed::ToContinue, own, other))
            .or((chain.record.log.replica != replica + index).then_some("the replica index"));
        if let Some(what) = difference {
            let message = format!(
                "{} does not belong to the run in {name}: it differs in {what}",
                path.display()
            );
            return Err(Failure::new(message).help(cure));
        }
        chains.push(chain);
    }
    Ok(chains)
}

/// All chains take the settings of the first.
pub fn go_on(
    folder: &Folder,
    options: &Options,
    saved: Vec<SavedRun>,
    front: &dyn Front,
) -> Result<Results> {
    let (first, settings) = (&saved[0], saved[0].record.settings.clone());
    let options =
        memory::for_run(&first.system, (&settings, &first.record.measurements), options, front)?;
    let chains = saved.into_iter().map(|SavedRun { system, state, mut record }| {
        record.settings.clone_from(&settings);
        (Simulation::builder(system).resume(state), record)
    });
    let chains = Chains::new(Some(folder), &options, chains)?;
    front.set_up_ends();
    chains.drive(front)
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
