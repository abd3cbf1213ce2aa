//! Locks on files, which the system releases when their process ends.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::Front;
use crate::failure::{Cause, Failure, OrFail, Result};

/// The time between two tries of a lock.
pub const RETRY: Duration = Duration::from_millis(200);

const LOCK: &str = ".lock";

/// How long to wait for a folder by default. NFS 4 keeps a dead node's lock until its lease ends,
/// which takes 90 s on Linux. A job must outwait that; a person would rather be told.
pub fn patience(unattended: bool) -> Duration {
    Duration::from_secs(if unattended { 120 } else { 3 })
}

/// Windows cannot lock a file that is open only to append. NFS needs it open to read for a shared
/// lock, and to write for an exclusive one.
pub fn open(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).open(path)
}

/// Keeps other processes out of `folder` for as long as the file returned is open.
pub fn exclusive(folder: &Path, patience: Duration, front: &dyn Front) -> Result<File> {
    let (name, path) = (folder.display(), folder.join(LOCK));
    let started = Instant::now();
    let mut waiting = false;
    loop {
        let file = open(&path).or_fail("write to", folder)?;
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) if started.elapsed() < patience => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Failure::new(format!("{name} is in use by another brush-mc"))
                    .due_to(Cause::File(io::ErrorKind::WouldBlock))
                    .help(format!(
                        "wait for it to end, or give this one its own --out or --replica. If its \
                         node has died, try again in two minutes, and then delete {}",
                        path.display()
                    )));
            }
            // Some cluster file systems are mounted without locks. Refusing would bar all runs.
            Err(TryLockError::Error(error)) => {
                front.note(&format!(
                    "warning: cannot lock {name} ({error}); make sure that no other run writes to it"
                ));
                return Ok(file);
            }
        }
        if !std::mem::replace(&mut waiting, true) {
            let seconds = patience.as_secs_f64();
            front.note(&format!("waiting up to {seconds} s for the lock on {name}"));
        }
        std::thread::sleep(RETRY);
    }
}
