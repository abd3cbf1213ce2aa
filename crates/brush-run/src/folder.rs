//! An output folder: its files, its lock, its replicas and its chains.
//!
//! The first chain of a run has its files in the folder itself, beside the merged results. Each
//! further one has a subfolder, which the same lock guards.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use brush_host::checkpoint::{Checkpoint, CheckpointError, CheckpointErrorKind};

use crate::failure::{Failure, OrFail, Result};
use crate::record::{self, SavedRun};
use crate::{Front, lock, memory};

pub const SUMMARY: &str = "summary.json";
pub const ENERGY: &str = "energy.csv";
pub const RDF: &str = "rdf.csv";
pub const PROFILE: &str = "profile.csv";
pub const STRUCTURE: &str = "structure.csv";
pub const REPORT: &str = "report.html";
pub const FINAL: &str = "final.xyz";
pub const TRAJECTORY: &str = "trajectory.xyz";
pub const CHECKPOINT: &str = "checkpoint.bin";
pub const SCAN_TABLE: &str = "scan.csv";
pub const SCAN_REPORT: &str = "scan.html";
const RESULTS: [&str; 8] = [SUMMARY, ENERGY, RDF, PROFILE, STRUCTURE, REPORT, FINAL, TRAJECTORY];
const CHAIN: &str = "chain-";
const DAMAGED: &str = "checkpoint.bin.damaged";

/// A folder that only this process writes to.
pub struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    /// Waits for at most `patience` if another process holds it.
    pub fn lock(path: &Path, patience: Duration, front: &dyn Front) -> Result<Self> {
        fs::create_dir_all(path).or_fail("create the folder", path)?;
        Ok(Self { path: path.to_owned(), _lock: lock::exclusive(path, patience, front)? })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Fails if the folder holds results that a new set would overwrite. A chain that has made no
    /// sweep is what a kill leaves of a run's set-up, and is no loss.
    pub fn require_unused(&self) -> Result<()> {
        let own = RESULTS
            .into_iter()
            .chain([CHECKPOINT])
            .map(|name| self.file(name))
            .find(|path| path.exists());
        let is_new = |saved: SavedRun| saved.state.warm_up_sweeps() + saved.state.sweeps() == 0;
        let mut chains = chains(&self.path)?.into_iter();
        match own
            .or_else(|| chains.find(|chain| holds_run(chain) && !load(chain).is_ok_and(is_new)))
        {
            Some(path) => Err(Failure::occupied(format!("{} exists already", path.display()))
                .help("choose another --out, or replace the results with --force")),
            None => Ok(()),
        }
    }

    /// Removes what a run writes, and nothing else.
    pub fn clear(&self) -> Result<()> {
        remove_run(&self.path)?;
        for chain in chains(&self.path)? {
            remove_run(&chain)?;
            // This fails, rightly, if it holds other files.
            let _ = fs::remove_dir(chain);
        }
        Ok(())
    }

    /// For each chain whose checkpoint is damaged or gone, sets that aside and puts the one before in
    /// its place.
    pub fn fall_back(&self) -> Result<()> {
        let others = chains(&self.path)?.into_iter().filter(|chain| holds_run(chain));
        [self.path.clone()].into_iter().chain(others).try_for_each(|chain| fall_back(&chain))
    }

    /// Replaces a file in one step, so that a reader or a kill never meets half of it.
    pub fn write(
        &self,
        name: impl AsRef<Path>,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.path.join(name);
        brush_host::file::replace(&path, fill).map_err(|error| refused("write", &path, &error))
    }
}

fn remove_run(folder: &Path) -> Result<()> {
    let checkpoints = [Checkpoint::previous(folder.join(CHECKPOINT)), folder.join(CHECKPOINT)];
    for path in RESULTS.map(|name| folder.join(name)).iter().chain(&checkpoints) {
        if path.exists() {
            fs::remove_file(path).map_err(|error| refused("remove", path, &error))?;
        }
    }
    Ok(())
}

fn fall_back(folder: &Path) -> Result<()> {
    let current = folder.join(CHECKPOINT);
    memory::for_checkpoint(&current)?;
    if !SavedRun::load(&current).is_err_and(|error| is_lost(&error)) {
        return Ok(());
    }
    let previous = Checkpoint::previous(&current);
    memory::for_checkpoint(&previous)?;
    SavedRun::load(&previous).map_err(|error| record::explain(&error))?;
    if current.exists() {
        fs::rename(&current, folder.join(DAMAGED)).or_fail("rename", &current)?;
    }
    fs::rename(&previous, &current).or_fail("rename", &previous)
}

/// Windows will not replace or remove a file that a spreadsheet, say, has open.
fn refused(action: &str, path: &Path, error: &io::Error) -> Failure {
    const ACCESS_DENIED: i32 = 5;
    const SHARING_VIOLATION: i32 = 32;
    let failure = Failure::io(action, path, error);
    match error.raw_os_error() {
        Some(ACCESS_DENIED | SHARING_VIOLATION) if cfg!(windows) => failure.help(
            "close any program that has it open, check the permissions, and repeat the command",
        ),
        _ => failure,
    }
}

pub fn holds_run(folder: &Path) -> bool {
    let checkpoint = folder.join(CHECKPOINT);
    checkpoint.exists() || Checkpoint::previous(checkpoint).exists()
}

fn is_lost(error: &CheckpointError) -> bool {
    matches!(error.kind(), CheckpointErrorKind::Damaged(_)) || !error.path().exists()
}

/// Reads a checkpoint, whatever is attached to it.
///
/// # Errors
///
/// Those of [`Checkpoint::load`], and if the file is too large for the memory at hand.
pub fn load_checkpoint(path: &Path) -> Result<Checkpoint> {
    memory::for_checkpoint(path)?;
    Checkpoint::load(path).map_err(|error| brush_host::Error::from(error).into())
}

/// Reads the run in a folder. This needs no lock, since a checkpoint is replaced in one step.
pub fn load(folder: &Path) -> Result<SavedRun> {
    let path = folder.join(CHECKPOINT);
    memory::for_checkpoint(&path)?;
    SavedRun::load(&path).map_err(|error| {
        let failure = record::explain(&error);
        let previous = Checkpoint::previous(&path);
        let look = is_lost(&error) && memory::for_checkpoint(&previous).is_ok();
        match look.then(|| SavedRun::load(&previous)) {
            Some(Ok(previous)) => failure.help(format!(
                "the one before it, after {} sweeps, is intact: `brush-mc resume {} --previous` \
                 goes on from there, to the same results",
                previous.state.sweeps(),
                run_of(folder).display()
            )),
            Some(Err(_)) => failure.help("restore it from a backup, or run again with --force"),
            None => failure,
        }
    })
}

pub fn of_replica(folder: &Path, replica: Option<u64>) -> PathBuf {
    replica.map_or(folder.to_owned(), |replica| folder.join(format!("replica-{replica}")))
}

pub fn of_chain(folder: &Path, chain: u64) -> PathBuf {
    if chain == 0 { folder.to_owned() } else { folder.join(format!("{CHAIN}{chain}")) }
}

/// The folder of the run that a chain's folder belongs to.
pub fn run_of(chain: &Path) -> &Path {
    let parent =
        chain.parent().map(|path| if path.as_os_str().is_empty() { Path::new(".") } else { path });
    parent.filter(|parent| index(chain, CHAIN).is_some() && holds_run(parent)).unwrap_or(chain)
}

/// The subfolders of replicas, in order.
pub fn replicas(folder: &Path) -> Result<Vec<PathBuf>> {
    numbered(folder, "replica-")
}

/// The subfolders of a run's further chains, in order.
pub fn chains(folder: &Path) -> Result<Vec<PathBuf>> {
    numbered(folder, CHAIN)
}

fn index(path: &Path, prefix: &str) -> Option<u64> {
    path.file_name()?.to_str()?.strip_prefix(prefix)?.parse().ok()
}

fn numbered(folder: &Path, prefix: &str) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).or_fail("read the folder", folder)? {
        let path = entry.or_fail("read the folder", folder)?.path();
        found.extend(index(&path, prefix).map(|index| (index, path)));
    }
    found.sort();
    Ok(found.into_iter().map(|(_, path)| path).collect())
}
