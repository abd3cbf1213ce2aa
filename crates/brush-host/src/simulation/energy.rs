//! The total energy of a simulation.

use super::{Executor, Simulation};
use crate::backend::cpu::bounded_energy;
use crate::{Bounded, Error};

impl Simulation {
    /// The total energy, in kT, to within [`energy_bound`](Self::energy_bound).
    ///
    /// With direct summation and no images this is a running sum of exact changes. Otherwise it is
    /// evaluated from the positions on the first call after a sweep. That takes the same order
    /// of time as the sweep; docs/performance.md has the figures.
    pub fn energy(&self) -> f64 {
        self.pair_energy().value + self.self_energy()
    }

    /// A rigorous bound on the error of [`energy`](Self::energy) beyond f64 rounding, in kT.
    ///
    /// It is zero for small systems, unless they [ask otherwise](crate::SimulationBuilder::bounded_energy).
    /// For large ones it does not grow as the run goes on. In the paper's salt it is at most about 1%
    /// of the thermal fluctuation of the energy.
    pub fn energy_bound(&self) -> f64 {
        self.pair_energy().bound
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
            Ok(self.pair_energy())
        } else {
            let engine = self.executor.second_engine();
            Err((engine, self.system.clone(), ions.clone(), self.state.positions.clone()))
        };
        let (self_energy, may_be_rough) = (self.self_energy(), settings.bounded_energy);
        move || {
            let pairs = job.unwrap_or_else(|(engine, system, ions, positions)| {
                bounded_energy(&engine, (&system, &ions), &positions, may_be_rough)
            });
            (pairs.value + self_energy, pairs.bound)
        }
    }

    /// The total energy summed afresh over all pairs in f64, in kT. This costs O(N²), or with periodic
    /// images, where it is the converged lattice sum, O(N^1.5).
    ///
    /// # Errors
    ///
    /// If the GPU fails.
    pub fn recompute_energy(&self) -> Result<f64, Error> {
        Ok(self.sum_all_pairs()? + self.self_energy())
    }

    fn pair_energy(&self) -> Bounded {
        if let Some(known) = self.state.running_energy.or(self.fresh_energy.get().copied()) {
            return known;
        }
        // No lock is held meanwhile: a thread of the caller's pool may be given a task that asks too.
        let Executor { engine, ions, opened, settings, .. } = &self.executor;
        let (system, positions) = (&self.system, &self.state.positions);
        // If a GPU fails here the host steps in, and the next sweep gives the error.
        let fresh = match opened.sums_energy.then(|| self.sum_all_pairs()) {
            Some(Ok(sum)) => Bounded::exact(sum),
            _ => bounded_energy(engine, (system, ions), positions, settings.bounded_energy),
        };
        *self.fresh_energy.get_or_init(|| fresh)
    }

    fn sum_all_pairs(&self) -> Result<f64, Error> {
        self.executor.opened.decider.pair_energy(&self.state.positions)
    }

    fn self_energy(&self) -> f64 {
        let walls = self.system.bjerrum_length() * self.system.container().wall_energy();
        self.self_energies.iter().sum::<f64>() + walls
    }
}
