//! Merges replicas and refits, without new sweeps.

use std::path::{Path, PathBuf};

use brush_host::System;

use crate::failure::{Failure, Result};
use crate::folder::{self, Folder};
use crate::measurements::Measurements;
use crate::record::{Log, Record, SavedRun};
use crate::settings::Settings;
use crate::window::Window;
use crate::{Front, Results, compare, launcher, lock, memory, output};

/// The results of all runs in `dirs` and in their replicas' folders, as of their last checkpoints.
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
    let (first, others) = paths.split_first().ok_or_else(none)?;
    let mut pool = Pool::new(first)?;
    others.iter().try_for_each(|path| pool.add(path))?;

    let mut settings = pool.replicas[0].1.clone();
    if !windows.is_empty() {
        let flags = windows.iter().filter(|flag| !flag.eq_ignore_ascii_case("auto"));
        settings.windows =
            flags.map(|flag| Window::from_flag(flag, &pool.system)).collect::<Result<_>>()?;
    }
    pool.check_memory()?;
    let replicas = pool.replicas.into_iter().map(|(_, settings, log)| (settings, log)).collect();
    let results = Results::new(pool.system, settings, pool.measurements, replicas, None)?;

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

/// The folder itself and its replicas, as far as they hold runs. Never empty.
fn runs_in(dir: &Path, front: &dyn Front) -> Result<Vec<PathBuf>> {
    if dir.is_file() {
        return Err(Failure::new(format!("{} is a file", dir.display()))
            .help("give the folder of a run, which is its --out"));
    }
    let mut runs = Vec::from_iter(folder::holds_run(dir).then(|| dir.to_owned()));
    for replica in folder::replicas(dir)? {
        if folder::holds_run(&replica) {
            runs.push(replica);
        } else {
            let name = replica.display();
            front.note(&format!("warning: {name} has no checkpoint, and is left out"));
        }
    }
    if runs.is_empty() {
        let message =
            format!("there is no checkpoint in {}, nor in a replica of it", dir.display());
        return Err(Failure::missing(message).help("give the folder of a run, which is its --out"));
    }
    Ok(runs)
}

/// Replicas are loaded one at a time, so that only one set of positions is ever in memory.
struct Pool<'a> {
    system: System,
    measurements: Measurements,
    replicas: Vec<(&'a Path, Settings, Log)>,
}

impl<'a> Pool<'a> {
    fn new(path: &'a Path) -> Result<Self> {
        let SavedRun { system, record: Record { settings, measurements, log }, .. } =
            folder::load(path)?;
        Ok(Self { system, measurements, replicas: vec![(path, settings, log)] })
    }

    fn check_memory(&self) -> Result<()> {
        let warm_up: usize = self.replicas.iter().map(|(.., log)| log.warm_up_energies.len()).sum();
        let energies = warm_up + self.measurements.energy.len();
        memory::for_results(&self.system, &self.measurements, energies as u64)
    }

    fn add(&mut self, path: &'a Path) -> Result<()> {
        let mut other = Self::new(path)?;
        let (first, first_settings, _) = &self.replicas[0];
        let (_, settings, log) = &other.replicas[0];
        let both = |one: &Path| format!("{} and {}", one.display(), path.display());
        if let Some(what) = self.system.difference(&other.system) {
            let message = format!("{} are different systems: they differ in {what}", both(first));
            return Err(Failure::new(message).help("analyze them one at a time"));
        }
        if let Some(what) =
            compare::sampling((first_settings, &self.measurements), (settings, &other.measurements))
        {
            let message = format!("{} were sampled with different {what}", both(first));
            return Err(Failure::new(message).help("analyze them one at a time"));
        }
        let (seed, replica) = (settings.seed, log.replica);
        if let Some((twin, ..)) =
            self.replicas.iter().find(|(_, s, l)| (s.seed, l.replica) == (seed, replica))
        {
            let message = format!(
                "{} are the same replica (seed {seed}, replica {replica}), and counting it twice \
                 would shrink the errors falsely",
                both(twin)
            );
            return Err(Failure::new(message)
                .help("leave one out; an independent run needs another seed or --replica"));
        }
        // Merging copies the blocks of the other replica, which is less than analysing them takes.
        other.check_memory()?;
        self.measurements.merge(&other.measurements).map_err(Failure::new)?;
        self.replicas.append(&mut other.replicas);
        Ok(())
    }
}
