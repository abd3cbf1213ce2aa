//! The total energy of a simulation.

use super::{Executor, Simulation};
use crate::field::Survey;
use crate::field::lattice::Kept;
use crate::{Bounded, Error};

impl Simulation {
    /// The total energy, in kT, to within [`energy_bound`](Self::energy_bound).
    ///
    /// With direct summation and no images this is a running sum of exact changes. Otherwise it is
    /// evaluated from the positions on the first call after a sweep. That takes the same order
    /// of time as the sweep; docs/performance.md has the figures.
    pub fn energy(&self) -> f64 {
        self.total_energy().value
    }

    /// A rigorous bound on the error of [`energy`](Self::energy) beyond f64 rounding, in kT.
    ///
    /// It is zero for small systems, unless they [ask otherwise](crate::SimulationBuilder::bounded_energy).
    /// For large ones it does not grow as the run goes on. In the paper's salt it is at most about 1%
    /// of the thermal fluctuation of the energy.
    pub fn energy_bound(&self) -> f64 {
        self.total_energy().bound
    }

    /// [`energy`](Self::energy) and [`energy_bound`](Self::energy_bound) of the present positions,
    /// as a job that another thread can do while the chain goes on. That keeps a GPU busy.
    ///
    /// ```
    /// # use brush_host::{Shape, Simulation, Species, System};
    /// # let salt = System::builder()
    /// #     .species(Species::new("Na", 1.0, 2.0), 50)
    /// #     .species(Species::new("Cl", -1.0, 2.0), 50);
    /// # let system = salt.molarity(Shape::Sphere, 0.1).bjerrum_length(7.1).build()?;
    /// let mut simulation = Simulation::builder(system).build()?;
    /// let job = std::thread::spawn(simulation.deferred_energy());
    /// let before = simulation.energy();
    /// simulation.run(1)?;
    /// assert_eq!(job.join().unwrap(), (before, 0.0));
    /// # Ok::<(), brush_host::Error>(())
    /// ```
    pub fn deferred_energy(&self) -> impl FnOnce() -> (f64, f64) + Send + use<> {
        let Executor { ions, opened, settings, .. } = &self.executor;
        let job = if self.state.running_energy.is_some() || opened.sums_energy {
            Ok(self.total_energy())
        } else {
            let (engine, positions) = (self.executor.second_engine(), self.state.positions.clone());
            let own = (self.system.clone(), ions.clone(), self.fields.clone());
            Err((engine, own, positions, self.self_energy(self.is_converged())))
        };
        let may_be_rough = settings.bounded_energy;
        move || {
            let total = job.unwrap_or_else(|(engine, (system, ions, fields), positions, rest)| {
                let (plans, kept) = (&fields.plans, &Kept::default());
                let survey =
                    Survey { engine: &engine, system: &system, positions: &positions, plans, kept };
                survey.energy(&ions, may_be_rough) + rest
            });
            (total.value, total.bound)
        }
    }

    /// The total energy summed afresh over all pairs in f64, in kT. This costs O(N²), or with periodic
    /// images, where it is the converged lattice sum, O(N^1.5).
    ///
    /// # Errors
    ///
    /// If the GPU fails.
    pub fn recompute_energy(&self) -> Result<f64, Error> {
        Ok(self.executor.exact_energy(self.survey())? + self.self_energy(true).value)
    }

    fn total_energy(&self) -> Bounded {
        if let Some(known) = self.measured.energy.get() {
            return *known;
        }
        // No lock is held meanwhile: a thread of the caller's pool may be given a task that asks too.
        let Executor { ions, opened, settings, .. } = &self.executor;
        let pairs = self.state.running_energy.unwrap_or_else(|| {
            // If a GPU fails here the host steps in, and the next sweep gives the error.
            match opened.sums_energy.then(|| self.executor.exact_energy(self.survey())) {
                Some(Ok(sum)) => Bounded::exact(sum),
                _ => self.survey().energy(ions, settings.bounded_energy),
            }
        });
        let total = pairs + self.self_energy(self.is_converged());
        *self.measured.energy.get_or_init(|| total)
    }

    fn is_converged(&self) -> bool {
        Survey::is_converged(&self.system, self.executor.settings.bounded_energy)
    }

    /// That with all that does not move. Fixed ions with images are summed afresh if it `is_exact`.
    fn self_energy(&self, is_exact: bool) -> Bounded {
        let (system, fixed) = (&self.system, &self.fields.fixed);
        let walls = system.bjerrum_length() * system.container().wall_energy();
        let value = self.self_energies.iter().sum::<f64>() + walls;
        if !is_exact || fixed.if_rough().is_none() {
            return Bounded { value, bound: system.ion_count() as f64 * fixed.bound() };
        }
        let missed = system.species().iter().zip(system.ions_by_species()).map(|(ion, ions)| {
            let corrections =
                fixed.corrections(self.engine(), &self.state.positions[ions], ion.radius());
            ion.valence() * corrections.iter().sum::<f64>()
        });
        Bounded::exact(value + system.bjerrum_length() * missed.sum::<f64>())
    }
}
