//! Changes to a running simulation, which keep its random numbers going.

use nalgebra::Point3;

use super::propose::{Draws, Proposal};
use super::steps::{Steps, Tally};
use super::{Executor, Fields, Measured, Simulation};
use crate::field::Ions;
use crate::{Error, System, start};

/// A new `Simulation` with the same seed would draw the same numbers again, which correlates the
/// stages of a scan. These go on with the next ones. After an error nothing has changed.
impl Simulation {
    /// Goes on in another system with as many species, where the ions stand now.
    ///
    /// The steps stay, and the count of accepted moves restarts. An accumulator measures one
    /// system, so start new ones.
    ///
    /// ```
    /// # use brush_host::{Shape, Simulation, Species, System};
    /// # let salt = System::builder()
    /// #     .species(Species::new("Na", 1.0, 2.0), 50)
    /// #     .species(Species::new("Cl", -1.0, 2.0), 50);
    /// # let system = salt.molarity(Shape::Sphere, 0.1).bjerrum_length(7.0).build()?;
    /// let mut simulation = Simulation::builder(system).build()?;
    /// simulation.run(10)?;
    /// let warm = simulation.energy();
    /// simulation.set_system(simulation.system().to_builder().bjerrum_length(14.0).build()?)?;
    /// assert!((simulation.energy() - 2.0 * warm).abs() < 1e-9);
    /// # Ok::<(), brush_host::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the positions or the steps do not suit it, or the back end cannot take it.
    pub fn set_system(&mut self, system: System) -> Result<(), Error> {
        self.change(system, None)
    }

    /// Puts the ions at these positions, in Å, species by species.
    ///
    /// # Errors
    ///
    /// If they would not do as a [start](crate::SimulationBuilder::positions).
    pub fn set_positions(&mut self, positions: impl Into<Vec<Point3<f32>>>) -> Result<(), Error> {
        self.change(self.system.clone(), Some(positions.into()))
    }

    /// Both at once, where neither would do by itself: to move a macroion with its cloud, to
    /// compress the container, or to change the counts.
    ///
    /// # Errors
    ///
    /// As for the two.
    pub fn set_system_and_positions(
        &mut self,
        system: System,
        positions: impl Into<Vec<Point3<f32>>>,
    ) -> Result<(), Error> {
        self.change(system, Some(positions.into()))
    }

    /// Fixes the edge of each species' trial cube, in Å, and restarts the count of accepted moves.
    ///
    /// # Errors
    ///
    /// Unless there is one for each species, finite and large enough to move an ion.
    pub fn set_steps(&mut self, steps: impl Into<Vec<f64>>) -> Result<(), Error> {
        let steps = Steps::fixed(steps.into());
        steps.check(&self.system)?;
        self.state.steps = steps;
        self.state.restart_tallies();
        Ok(())
    }

    /// Lets [`warm_up`](Self::warm_up) tune the steps again, until the next [`run`](Self::run).
    pub fn retune_steps(&mut self) {
        self.state.steps.windows = Some(vec![Tally::default(); self.steps().len()]);
    }

    fn change(&mut self, system: System, positions: Option<Vec<Point3<f32>>>) -> Result<(), Error> {
        let (given, needed) = (system.species().len(), self.system.species().len());
        if given != needed {
            return Err(Error::SpeciesChanged { given, needed });
        }
        let mut state = self.state.clone();
        if let Some(positions) = positions {
            state.positions = positions.into_iter().map(Into::into).collect();
            state.running_energy = None;
        }
        if system != self.system {
            state.restart_tallies();
        }
        state.adopt(&system)?;
        system.container().periods().wrap_all(&mut state.positions);
        let fields = match system == self.system {
            true => self.fields.clone(),
            false => Fields::new(self.engine(), &system, &self.executor.settings),
        };
        let self_energies = start::self_energies(&system, &fields.fixed, &state.positions)?;
        start::check_overlaps(&system, &state.positions)?;

        let (old, ions) = (&self.executor, Ions::new(&system));
        let axes = [&system, &self.system].map(|each| each.container().periodic_axes());
        let is_alike = ions.radius == old.ions.radius && axes[0] == axes[1];
        let executor = if ions == *old.ions && system.container() == self.system.container() {
            None
        } else {
            let engine = match is_alike {
                true => old.engine.clone(),
                false => old.settings.engine(&system, state.has_further_passes())?,
            };
            let chain = (&system, &state, &self_energies[..]);
            Some(Executor::open(
                old.settings.clone(),
                engine,
                chain,
                &fields.fixed,
                is_alike.then_some(old),
            )?)
        };
        executor.as_ref().unwrap_or(old).start_energy(&system, &mut state)?;

        if let Some(executor) = executor {
            (self.draws, self.proposal) = (Draws::default(), Proposal::new(system.ion_count()));
            self.executor = executor;
        }
        (self.system, self.state, self.self_energies) = (system, state, self_energies);
        (self.fields, self.measured) = (fields, Measured::default());
        self.moves.clear();
        Ok(())
    }
}
