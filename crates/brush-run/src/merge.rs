//! Pools the measurements of chains, which a run holds in memory and an analysis reads one by one.

use brush_host::{Point3, System};

use crate::Results;
use crate::failure::{Failure, Result};
use crate::measurements::Measurements;
use crate::record::{Log, Record};
use crate::settings::Settings;
use crate::window::Window;

/// The accumulators tell so many chains apart. Beyond that the errors allow for the scatter of all,
/// but only these first ones can show which quantity they disagree on.
const COMPARED: usize = 16;

pub struct Merge {
    pub system: System,
    /// `None` until the first chain is added.
    pub measurements: Option<Measurements>,
    pub replicas: Vec<(Settings, Log)>,
    /// The measurements of the first chains, if more have come.
    first: Option<Measurements>,
}

impl Merge {
    pub fn new(system: System) -> Self {
        Self { system, measurements: None, replicas: Vec::new(), first: None }
    }

    pub fn add(&mut self, Record { settings, measurements, log }: Record) -> Result<()> {
        if self.replicas.len() == COMPARED {
            self.first = self.measurements.clone();
        }
        match &mut self.measurements {
            Some(all) => all.merge(&measurements).map_err(Failure::new)?,
            none => *none = Some(measurements),
        }
        self.replicas.push((settings, log));
        Ok(())
    }

    /// With the first chain's settings, but for any other `windows`.
    pub fn results(
        self,
        windows: Option<Vec<Window>>,
        positions: Option<Vec<Point3<f32>>>,
    ) -> Result<Results> {
        let none = || Failure::new("there is nothing to analyze").help("give the folder of a run");
        let measurements = self.measurements.ok_or_else(none)?;
        let mut settings = self.replicas[0].0.clone();
        settings.windows = windows.unwrap_or(settings.windows);
        let first = self.first.map(|first| {
            Results::new(
                self.system.clone(),
                settings.clone(),
                first,
                self.replicas[..COMPARED].to_vec(),
                None,
            )
        });
        let mut results =
            Results::new(self.system, settings, measurements, self.replicas, positions)?;
        first.transpose()?.iter().for_each(|first| results.adopt_comparisons(first));
        Ok(results)
    }
}
