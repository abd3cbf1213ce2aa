//! The results of a run or a merge, in every form that they are given.

mod dense;
mod doubts;
mod figures;
mod html;
mod plot;
mod results;
mod rows;
mod scan;
mod slit;
mod summary;
mod tables;

use std::io::{self, Write};

use crate::failure::Result;
use crate::folder::{self, Folder};
pub use results::{Outcome, Results};
pub use scan::{ScanResults, ScanRow};
pub use slit::Slit;

impl Results {
    /// The table that closes a run, with what is missing and what to doubt.
    pub fn table(&self) -> String {
        rows::table(self)
    }

    /// The contents of `summary.json`.
    pub fn summary(&self) -> serde_json::Value {
        summary::summary(self)
    }

    /// Writes the contents of `report.html`.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_report(&self, out: &mut dyn Write) -> io::Result<()> {
        html::write(out, self)
    }
}

/// The summary comes last, so that it vouches for the rest.
pub fn write(folder: &Folder, results: &Results) -> Result<()> {
    folder.write(folder::ENERGY, |out| tables::energy(out, results))?;
    folder.write(folder::RDF, |out| tables::rdf(out, results))?;
    folder.write(folder::PROFILE, |out| tables::profile(out, results))?;
    if let Some(structure) = &results.structure {
        folder.write(folder::STRUCTURE, |out| {
            tables::structure(out, results, structure.as_ref().ok())
        })?;
    }
    folder.write(folder::REPORT, |out| results.write_report(out))?;
    folder.write(folder::SUMMARY, |out| writeln!(out, "{:#}", results.summary()))
}

/// Whether the folder holds the outputs of a run that finished after `sweeps`. A kill can come
/// between the last checkpoint and them.
pub fn is_final(folder: &Folder, sweeps: u64) -> bool {
    let bytes = std::fs::read(folder.file(folder::SUMMARY)).unwrap_or_default();
    let summary: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
    summary["finished"] == true && summary["sweeps"] == sweeps
}
