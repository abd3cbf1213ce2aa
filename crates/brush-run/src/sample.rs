//! What is measured after one sweep, as a job that need not hold up the next.

use brush_host::analysis::Configuration;
use brush_host::{Simulation, System};

use crate::failure::{Failure, Result};
use crate::measurements::Every;
use crate::record::Record;
use crate::settings::{Settings, due};
use crate::trajectory::Trajectory;

/// Gives the total energy and its bound, in kT.
type Energy<'a> = Box<dyn FnOnce() -> (f64, f64) + Send + 'a>;

pub struct Sample<'a> {
    /// The sweeps done; 0 during warm-up, when only the energy is measured.
    sweeps: u64,
    configuration: Configuration<'a>,
    /// `None` if it is not due.
    energy: Option<Energy<'a>>,
}

impl<'a> Sample<'a> {
    /// One that is recorded before the simulation goes on.
    pub fn borrowing(simulation: &'a Simulation, settings: &Settings) -> Self {
        let energy = || -> Energy { Box::new(|| (simulation.energy(), simulation.energy_bound())) };
        Self::new(simulation, settings, Configuration::Live(simulation), energy)
    }

    /// One with its own copy of all that it needs, for at most so many threads. Only a GPU's
    /// sweep is sampled so, and a GPU declines the periodic cells that test ions need.
    pub fn detached(simulation: &Simulation, settings: &Settings, threads: Option<usize>) -> Self {
        let energy = || -> Energy { Box::new(simulation.deferred_energy()) };
        let copy = Configuration::Copy(simulation.positions().to_vec(), threads.unwrap_or(0));
        Self::new(simulation, settings, copy, energy)
    }

    fn new(
        simulation: &Simulation,
        settings: &Settings,
        configuration: Configuration<'a>,
        energy: impl FnOnce() -> Energy<'a>,
    ) -> Self {
        let sweeps = simulation.sweeps();
        let done = if sweeps == 0 { simulation.warm_up_sweeps() } else { sweeps };
        Self { sweeps, configuration, energy: due(settings.energy_every, done).then(energy) }
    }

    /// Adds what is due to the record and the trajectory.
    pub fn record(
        self,
        system: &System,
        Record { settings, measurements, log }: &mut Record,
        trajectory: Option<&mut Trajectory>,
    ) -> Result<()> {
        if let Some((energy, bound)) = self.energy.map(|energy| energy()) {
            measurements.energy_bound = measurements.energy_bound.map(|most| most.max(bound));
            let per_ion = energy / system.ion_count() as f64;
            match self.sweeps {
                0 => log.warm_up_energies.push(per_ion),
                _ => measurements.energy.push(per_ion).map_err(Failure::new)?,
            }
        }
        if self.sweeps == 0 {
            return Ok(());
        }
        let is_due = |every| match every {
            Every::Sweep => true,
            Every::Energy => due(settings.energy_every, self.sweeps),
            Every::Sample => due(settings.sample_every, self.sweeps),
        };
        measurements.sample(&self.configuration, is_due).map_err(Failure::new)?;
        match trajectory.filter(|_| due(settings.trajectory_every, self.sweeps)) {
            Some(trajectory) => {
                trajectory.append(system, self.configuration.positions(), self.sweeps)
            }
            None => Ok(()),
        }
    }
}
