//! Makes a run of a checkpoint that a program saved with nothing attached.

use std::path::Path;

use brush_host::checkpoint::Checkpoint;
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::record::{self, SavedRun};
use crate::{Description, Front, Input, folder, memory};

/// The chain in the `folder`, with the default measurements from its next sweep on. `None` if the
/// checkpoint cannot be read or has an attachment, which must not be overwritten.
pub fn bare_chain(folder: &Path, has_total: bool, front: &dyn Front) -> Result<Option<SavedRun>> {
    let path = folder.join(folder::CHECKPOINT);
    memory::for_checkpoint(&path)?;
    let bare = Checkpoint::load(&path).ok().filter(|saved| saved.attachment::<()>().is_ok());
    let Some(checkpoint) = bare else { return Ok(None) };
    let system = checkpoint.system().map_err(|error| record::explain(&error))?;
    let (state, name) = (checkpoint.state().clone(), path.display());
    let done = state.sweeps();
    if !has_total {
        let message = format!("{name} holds a chain after {done} sweeps, and no planned total");
        return Err(Failure::new(message).help("give one with --sweeps"));
    }
    let mut keys = Description::keys(&system);
    keys["seed"] = json!(state.seed());
    keys["run"] = json!({
        "sweeps": 0,
        "warmup": state.warm_up_sweeps(),
        "step": state.steps(),
        "association": state.association_acceptance().is_some(),
        "jumps": state.jump_acceptance().is_some(),
    });
    let input = Input::from_keys(&keys).map_err(|failure| failure.at(&name.to_string()))?;
    let mut record = input.record(state.replica());
    (record.log.warm_up_sweeps, record.log.sweeps) = (state.warm_up_sweeps(), done);
    record.log.missed_energies = done;
    let first = done + 1;
    front.note(&format!("note: {name} holds no measurements, so those start at sweep {first}"));
    Ok(Some(SavedRun { system, state, record }))
}
