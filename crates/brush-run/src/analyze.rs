//! Merges replicas and refits, without new sweeps.

use std::path::{Path, PathBuf};

use crate::failure::{Failure, Result};
use crate::folder::{self, Folder};
use crate::input::setup::{self, Needed};
use crate::merge::Merge;
use crate::record::{Log, Record, SavedRun};
use crate::settings::Settings;
use crate::window::Window;
use crate::{Front, Results, launcher, lock, memory, output};

/// The results of all runs in `dirs` and in their replicas' folders, with all their chains, as of their last checkpoints.
///
/// Any `windows` replace those of the input, and are written as for `--window` in docs/cli.md. The
/// results are written to `out` if it is given, over earlier ones only with `force`.
///
/// # Errors
///
/// Unless the runs are intact, of one system, sampled alike and independent; or if a window is
/// malformed, or `out` cannot be written.
pub fn analyze(
    dirs: &[PathBuf],
    windows: &[String],
    out: Option<&Path>,
    force: bool,
    front: &dyn Front,
) -> Result<Results> {
    let mut paths = Vec::new();
    for dir in dirs {
        paths.extend(runs_in(dir, front)?);
    }
    let none = || Failure::new("there is nothing to analyze").help("give the folder of a run");
    let first = folder::load(paths.first().ok_or_else(none)?)?;
    let mut merge = Merge::new(first.system);
    merge.add(first.record)?;
    // Replicas are loaded one at a time, so that only one set of positions is ever in memory.
    drop(first.state);
    for path in &paths[1..] {
        let SavedRun { system, record, .. } = folder::load(path)?;
        if let Some(what) = merge.system.difference(&system) {
            let message =
                format!("{} are different systems: they differ in {what}", both(&paths[0], path));
            return Err(Failure::new(message).help("analyze them one at a time"));
        }
        check_alike((&merge, &paths), (&record, path))?;
        // Merging copies the blocks of the other replica, which is less than analysing them takes.
        memory::for_results(&system, &record.measurements, record.log.warm_up_energies.len())?;
        merge.add(record)?;
    }

    let flags = windows.iter().filter(|flag| !flag.eq_ignore_ascii_case("auto"));
    let chosen = flags.map(|flag| Window::from_flag(flag, &merge.system)).collect::<Result<_>>()?;
    let warm_up = merge.replicas.iter().map(|(_, log)| log.warm_up_energies.len()).sum();
    merge
        .measurements
        .iter()
        .try_for_each(|all| memory::for_results(&merge.system, all, warm_up))?;
    let results = merge.results((!windows.is_empty()).then_some(chosen), None)?;

    if let Some(out) = out {
        let folder = Folder::lock(out, lock::patience(launcher::in_job()), front)?;
        if !force {
            folder.require_unused()?;
        }
        // Half a set of results would make the same call refuse the folder.
        front.set_up_ends();
        output::write(&folder, results.files())?;
    }
    Ok(results)
}

/// The folder itself, its replicas and their chains, as far as they hold runs. Never empty.
fn runs_in(dir: &Path, front: &dyn Front) -> Result<Vec<PathBuf>> {
    if dir.is_file() {
        return Err(Failure::new(format!("{} is a file", dir.display()))
            .help("give the folder of a run, which is its --out"));
    }
    let mut parts = folder::chains(dir)?;
    for replica in folder::replicas(dir)? {
        let chains = if replica.is_dir() { folder::chains(&replica)? } else { Vec::new() };
        parts.extend([replica].into_iter().chain(chains));
    }
    let mut runs = Vec::from_iter(folder::holds_run(dir).then(|| dir.to_owned()));
    for part in parts {
        if folder::holds_run(&part) {
            runs.push(part);
        } else {
            front.note(&format!("warning: {} has no checkpoint, and is left out", part.display()));
        }
    }
    if runs.is_empty() {
        let message =
            format!("there is no checkpoint in {}, nor in a replica of it", dir.display());
        return Err(Failure::missing(message).help("give the folder of a run, which is its --out"));
    }
    Ok(runs)
}

fn both(one: &Path, other: &Path) -> String {
    format!("{} and {}", one.display(), other.display())
}

/// Checks that a chain was sampled as those of a merge were, and is none of them.
fn check_alike(
    (merge, paths): (&Merge, &[PathBuf]),
    (other, path): (&Record, &Path),
) -> Result<()> {
    let first = merge.measurements.as_ref().map(|all| (&merge.replicas[0].0, all));
    let own = (&other.settings, &other.measurements);
    if let Some(what) = first.and_then(|first| setup::difference(Needed::ToPool, first, own)) {
        let message = format!("{} were sampled with different {what}", both(&paths[0], path));
        return Err(Failure::new(message).help("analyze them one at a time"));
    }
    let (seed, replica) = (other.settings.seed, other.log.replica);
    let is_twin =
        |(settings, log): &(Settings, Log)| (settings.seed, log.replica) == (seed, replica);
    let Some(twin) = merge.replicas.iter().position(is_twin) else { return Ok(()) };
    let message = format!(
        "{} are the same replica (seed {seed}, replica {replica}), and counting it twice would \
         shrink the errors falsely",
        both(&paths[twin], path)
    );
    Err(Failure::new(message)
        .help("leave one out; an independent run needs another seed or --replica"))
}
