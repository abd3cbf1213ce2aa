//! What brush-mc attaches to a checkpoint, and the run that a checkpoint holds.

use std::path::Path;

use brush_host::checkpoint::{Checkpoint, CheckpointError, CheckpointErrorKind};
use brush_host::{Simulation, State, System};

use crate::failure::{Failure, Result};
use crate::measurements::Measurements;
use crate::settings::Settings;
use crate::stored::Attachment;

pub struct Record {
    pub settings: Settings,
    pub measurements: Measurements,
    pub log: Log,
}

/// What one replica has done, apart from the measurements that merge.
#[derive(Clone, Default)]
pub struct Log {
    pub replica: u64,
    pub warm_up_sweeps: u64,
    pub sweeps: u64,
    /// Per ion, in kT.
    pub warm_up_energies: Vec<f64>,
    /// The energy samples that fell due before the run took over its chain. It is not stored, since
    /// it follows from the samples that there are.
    pub missed_energies: u64,
    /// Per species.
    pub acceptance: Vec<f64>,
    /// The same for association moves, if the run makes them.
    pub association_acceptance: Option<Vec<f64>>,
    /// The same for jumps.
    pub jump_acceptance: Option<Vec<f64>>,
    /// Per species, in Å.
    pub steps: Vec<f64>,
    /// The name and description of each back end that has run the chain, the latest last.
    pub backends: Vec<(String, String)>,
    /// Spent on moves, in warm-up too.
    pub seconds: f64,
    /// How much of the trajectory belongs to the sweeps done.
    pub trajectory_bytes: u64,
}

impl Log {
    pub fn finished(&self, settings: &Settings) -> bool {
        self.warm_up_sweeps >= settings.warmup && self.sweeps >= settings.sweeps
    }
}

impl Record {
    pub fn finished(&self) -> bool {
        self.log.finished(&self.settings)
    }

    pub fn save(&self, path: &Path, simulation: &Simulation) -> Result<()> {
        Checkpoint::save(path, simulation, &Attachment::new(self)).map_err(|e| explain(&e))
    }
}

pub struct SavedRun {
    pub system: System,
    pub state: State,
    pub record: Record,
}

impl SavedRun {
    pub fn load(path: &Path) -> Result<Self, CheckpointError> {
        let checkpoint = Checkpoint::load(path)?;
        let (attachment, system) = (checkpoint.attachment::<Attachment>()?, checkpoint.system()?);
        let record = attachment.into_record(&system);
        Ok(Self { system, state: checkpoint.state().clone(), record })
    }
}

pub fn explain(error: &CheckpointError) -> Failure {
    let failure = Failure::new(error);
    match error.kind() {
        CheckpointErrorKind::Read(cause) | CheckpointErrorKind::Write(cause) => {
            failure.help_for(cause)
        }
        CheckpointErrorKind::Attachment(_) => failure.help(
            "go on with the program that wrote it, which may be a newer brush-mc; if nothing is \
             attached, `brush-mc resume` takes it over",
        ),
        _ => failure,
    }
}
