//! The results of a run or a merge, in every form that they are given.

mod dense;
mod doubts;
mod figures;
mod html;
mod notes;
mod numbers;
mod plot;
mod profiles;
mod results;
mod rows;
mod scan;
mod slit;
mod summary;
mod tables;
mod theory;

use std::io::{self, Write};

use brush_host::xyz;

use crate::failure::Result;
use crate::folder::{self, Folder};
pub use results::{Outcome, Results};
pub use scan::{ScanResults, ScanRow};
pub use slit::Slit;

/// Writes the contents of a file.
pub type Contents<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

impl Results {
    /// The table that closes a run, with what is missing and what to doubt.
    pub fn table(&self) -> String {
        rows::text(self)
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

    /// The name of each file of results, and what writes it. The summary comes last, so that it
    /// vouches for the rest.
    pub fn files(&self) -> Vec<(&'static str, Contents<'_>)> {
        let mut files: Vec<(_, Contents)> = Vec::new();
        if let Some(positions) = self.positions() {
            let sweeps = self.replicas[0].1.sweeps;
            files.push((
                folder::FINAL,
                Box::new(move |out| xyz::write(out, &self.system, positions, sweeps)),
            ));
        }
        files.push((folder::ENERGY, Box::new(|out| tables::energy(out, self))));
        files.push((folder::RDF, Box::new(|out| tables::rdf(out, self))));
        files.push((folder::PROFILE, Box::new(|out| tables::profile(out, self))));
        if let Some(structure) = &self.structure {
            let found = structure.as_ref().ok();
            files.push((
                folder::STRUCTURE,
                Box::new(move |out| tables::structure(out, self, found)),
            ));
        }
        files.push((folder::REPORT, Box::new(|out| self.write_report(out))));
        files.push((folder::SUMMARY, Box::new(|out| writeln!(out, "{:#}", self.summary()))));
        files
    }
}

pub fn write(folder: &Folder, files: Vec<(&str, Contents<'_>)>) -> Result<()> {
    files.into_iter().try_for_each(|(name, contents)| folder.write(name, contents))
}

/// Whether the folder holds the outputs of a run that finished after `sweeps`. A kill can come
/// between the last checkpoint and them.
pub fn is_final(folder: &Folder, sweeps: u64) -> bool {
    let bytes = std::fs::read(folder.file(folder::SUMMARY)).unwrap_or_default();
    let summary: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
    summary["finished"] == true && summary["sweeps"] == sweeps
}
