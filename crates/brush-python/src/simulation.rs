//! `brush_mc.Simulation`.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use brush_host::analysis::Pairing;
use brush_host::checkpoint::{Checkpoint, CheckpointErrorKind};
use brush_host::{Bounded, Error, Point3, SimulationBuilder, State};
use brush_run::{Cause, Input, MAX_SWEEPS, load_checkpoint};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays;
use crate::errors::{error, failure, warn};
use crate::job::read_input;
use crate::keys::{self, whole, whole_or_zero};
use crate::options::Keywords;
use crate::pickle::{Reduced, pack, reduced, unpack};
use crate::potential::Potential;
use crate::shared::{Inherit, Shared};
use crate::system::System;

/// Sweeps go on for this long between two looks for Ctrl-C. A look needs the GIL, which a busy
/// Python thread gives up only after 5 ms.
const UNBROKEN: Duration = Duration::from_millis(50);

const OWN_OPTIONS: &[&str] = &["bounded_energy"];

pub struct Chain {
    pub simulation: brush_host::Simulation,
    pub system: System,
    keywords: Keywords,
    /// The seed and the replica.
    key: (u64, u64),
}

impl Chain {
    /// Call it without the GIL.
    fn open(builder: SimulationBuilder, system: System, keywords: Keywords) -> PyResult<Self> {
        let builder =
            keywords.options()?.apply(builder).bounded_energy(keywords.flag("bounded_energy")?);
        let simulation = system.outcome(builder.build())?;
        let state = simulation.state();
        Ok(Self { simulation, system, keywords, key: (state.seed(), state.replica()) })
    }

    fn resume(state: State, system: System, keywords: Keywords) -> PyResult<Self> {
        let builder = brush_host::Simulation::builder(system.whole.clone()).resume(state);
        Self::open(builder, system, keywords)
    }

    /// Makes up to `most` sweeps, and says how many.
    fn advance(&mut self, is_warm_up: bool, most: u64) -> PyResult<u64> {
        let (started, mut done) = (Instant::now(), 0);
        let after_sweep = |_: &brush_host::Simulation| {
            done += 1;
            if started.elapsed() < UNBROKEN {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        let outcome = match is_warm_up {
            true => self.simulation.warm_up_with(most, after_sweep),
            false => self.simulation.run_with(most, after_sweep),
        };
        self.system.outcome(outcome).map(|()| done)
    }

    fn change(&mut self, system: System, positions: Option<Vec<Point3<f32>>>) -> PyResult<()> {
        let outcome = match positions {
            Some(positions) => {
                self.simulation.set_system_and_positions(system.whole.clone(), positions)
            }
            None => self.simulation.set_system(system.whole.clone()),
        };
        if outcome.is_ok() {
            self.system = system.clone();
        }
        system.outcome(outcome)
    }
}

impl Inherit for Chain {
    fn with_new_threads(&self) -> PyResult<Option<Self>> {
        Self::resume(self.simulation.state(), self.system.clone(), self.keywords.clone()).map(Some)
    }
}

/// A Metropolis chain over the configurations of a System. Lengths are in Å, and energies in kT.
///
/// These choose the chain:
///
/// seed, replica: each pair gives an independent chain.
/// positions: the start, with a row for each ion. By default it is random, without overlap.
/// step: the edge of the cube of trial positions, for all species or for each. By default
///     `warm_up` tunes it.
/// association: adds moves that form and break ion pairs, for dilute and strongly coupled salt.
/// jumps: adds moves that reach across the container, for ions that are bound to a slit's walls.
///
/// The options change only the speed: backend, threads, summation, instruction_set, device and the
/// GPU's launch shape, as the command's flags do. `bounded_energy=True` lets `energy` of a few
/// thousand ions be faster, within `energy_bound`.
///
/// A copy or a pickle goes on with the same chain. For independent runs, give each its `replica`.
#[pyclass(frozen, module = "brush_mc")]
pub struct Simulation(pub Shared<Chain>);

impl Simulation {
    fn start(py: Python<'_>, open: impl FnOnce() -> PyResult<Chain> + Send) -> PyResult<Self> {
        py.detach(open).map(|chain| Self(Shared::new(chain)))
    }

    fn read<R: Send>(
        &self,
        py: Python<'_>,
        read: impl FnOnce(&brush_host::Simulation) -> R + Send,
    ) -> PyResult<R> {
        self.0.with(py, |chain| Ok(read(&chain.simulation)))
    }

    fn advance(
        this: &Bound<'_, Self>,
        is_warm_up: bool,
        sweeps: &Bound<'_, PyAny>,
        callback: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        let (py, mut left) = (this.py(), whole("sweeps", sweeps, MAX_SWEEPS)?);
        if let Some(other) = callback.filter(|callback| !callback.is_callable()) {
            let message = format!("`callback` must be a function of the simulation, not {other:?}");
            return Err(PyTypeError::new_err(message));
        }
        while left > 0 {
            py.check_signals()?;
            let most = if callback.is_some() { 1 } else { left };
            left -= this.get().0.with(py, |chain| chain.advance(is_warm_up, most))?;
            // Only True stops: a callback that ends in `file.write(…)` returns a number.
            if let Some(callback) = callback
                && callback.call1((this,))?.extract().unwrap_or(false)
            {
                break;
            }
        }
        Ok(())
    }

    fn probe<'py>(
        &self,
        points: &Bound<'py, PyAny>,
        probe: impl FnOnce(&brush_host::Simulation, &[Point3<f32>]) -> Result<Vec<Bounded>, Error>
        + Send,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, (points, shape)) = (points.py(), arrays::grid(points)?);
        let found =
            self.0.with(py, |chain| chain.system.outcome(probe(&chain.simulation, &points)))?;
        arrays::from_grid(py, &Vec::from_iter(found.iter().map(|at| at.value)), &shape)
    }
}

#[pymethods]
impl Simulation {
    #[new]
    #[pyo3(
        signature = (system, *, seed = None, replica = None, positions = None, step = None, association = false, jumps = false, **options),
        text_signature = "(system, *, seed=0, replica=0, positions=None, step=None, association=False, jumps=False, **options)"
    )]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn new(
        py: Python<'_>,
        system: System,
        seed: Option<&Bound<'_, PyAny>>,
        replica: Option<&Bound<'_, PyAny>>,
        positions: Option<&Bound<'_, PyAny>>,
        step: Option<&Bound<'_, PyAny>>,
        association: bool,
        jumps: bool,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let mut builder = brush_host::Simulation::builder(system.whole.clone())
            .seed(whole_or_zero("seed", seed)?)
            .replica(whole_or_zero("replica", replica)?)
            .association(association)
            .jumps(jumps);
        if let Some(positions) = positions {
            builder = builder.positions(arrays::positions(positions)?);
        }
        if let Some(step) = step {
            builder = builder.steps(steps(step, &system)?);
        }
        let keywords = Keywords::read(options, OWN_OPTIONS)?;
        Self::start(py, || Chain::open(builder, system, keywords))
    }

    /// The chain that `run` makes of an input, which is a path or a dict, before its warm-up.
    #[staticmethod]
    #[pyo3(signature = (input, *, replica = None, **options), text_signature = "(input, *, replica=0, **options)")]
    fn from_input(
        input: &Bound<'_, PyAny>,
        replica: Option<&Bound<'_, PyAny>>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let (py, keywords) = (input.py(), Keywords::read(options, OWN_OPTIONS)?);
        let input = read_input(input, |path| Input::read(path), Input::from_keys)?;
        warn(py, input.remarks())?;
        let builder = input.chain(whole_or_zero("replica", replica)?);
        let system = System::of(input.system().clone(), None)?;
        Self::start(py, || Chain::open(builder, system, keywords))
    }

    /// Goes on from a checkpoint that Python, Rust or the command wrote, or from a run's folder,
    /// which stands for its first chain.
    ///
    /// A file cannot hold an external potential, so any must be given again.
    #[staticmethod]
    #[pyo3(signature = (path, *, external_potential = None, **options))]
    fn load(
        py: Python<'_>,
        path: PathBuf,
        external_potential: Option<&Bound<'_, PyAny>>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let keywords = Keywords::read(options, OWN_OPTIONS)?;
        let potential = external_potential.map(Potential::new).transpose()?;
        let path = if path.is_dir() { path.join("checkpoint.bin") } else { path };
        Self::start(py, || {
            let saved = load_checkpoint(&path).map_err(failure)?;
            let plain = match saved.system() {
                Ok(plain) => plain,
                Err(why) if !matches!(why.kind(), CheckpointErrorKind::NeedsPotential) => {
                    return Err(error(why));
                }
                Err(_) if potential.is_none() => {
                    return Err(PyValueError::new_err(format!(
                        "the checkpoint {} is of a system with an external potential: \
                         give that again, as `external_potential`",
                        path.display()
                    )));
                }
                Err(_) => {
                    let whole = saved.system_with(|_, _| 0.0).map_err(error)?;
                    whole.to_builder().without_external_potential().build().map_err(error)?
                }
            };
            Chain::resume(saved.state().clone(), System::of(plain, potential)?, keywords)
        })
    }

    /// Writes a checkpoint, and keeps the one that was there with `.previous` added to its name.
    ///
    /// As `DIR/checkpoint.bin`, `resume` and the command can go on from it. It holds no
    /// accumulators: pickle those.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.0.with(py, |chain| {
            let name = path.display();
            if path.is_dir() {
                let message =
                    format!("{name} is a folder: name a file in it, such as checkpoint.bin");
                return Err(std::io::Error::new(std::io::ErrorKind::IsADirectory, message).into());
            }
            let is_bare = || match load_checkpoint(&path) {
                Err(why) if matches!(why.cause(), Cause::Memory) => Err(failure(why)),
                old => Ok(old.is_ok_and(|old| old.attachment::<()>().is_ok())),
            };
            if path.metadata().is_ok_and(|file| file.len() > 0) && !is_bare()? {
                let message = format!(
                    "{name} holds measurements or other data, which would be lost: \
                     choose another path, or delete it"
                );
                return Err(std::io::Error::new(std::io::ErrorKind::AlreadyExists, message).into());
            }
            Checkpoint::save(&path, &chain.simulation, &()).map_err(error)
        })
    }

    /// Makes sweeps that tune the steps, unless those were given or `run` has frozen them.
    ///
    /// It is otherwise like `run`.
    #[pyo3(signature = (sweeps, callback = None))]
    fn warm_up(
        this: &Bound<'_, Self>,
        sweeps: &Bound<'_, PyAny>,
        callback: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        Self::advance(this, true, sweeps, callback)
    }

    /// Makes sweeps, each of which tries every ion once, with the GIL released.
    ///
    /// `callback(simulation)` is called after each, and stops the run by returning True. Ctrl-C
    /// and errors leave the last whole sweep. How sweeps are split among calls changes nothing.
    #[pyo3(signature = (sweeps, callback = None))]
    fn run(
        this: &Bound<'_, Self>,
        sweeps: &Bound<'_, PyAny>,
        callback: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        Self::advance(this, false, sweeps, callback)
    }

    /// The ions' centres in Å, species by species: a read-only float32 copy, of shape (ions, 3).
    ///
    /// Assign a whole array to move them.
    #[getter]
    fn positions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        arrays::from_positions(py, &self.read(py, |now| now.positions().to_vec())?)
    }

    #[setter]
    fn set_positions(&self, positions: &Bound<'_, PyAny>) -> PyResult<()> {
        let (py, positions) = (positions.py(), arrays::positions(positions)?);
        self.0.with(py, |chain| chain.change(chain.system.clone(), Some(positions)))
    }

    /// What is simulated. Assign another with as many species, to go on where the ions stand.
    #[getter]
    fn system(&self, py: Python<'_>) -> PyResult<System> {
        self.0.with(py, |chain| Ok(chain.system.clone()))
    }

    #[setter]
    fn set_system(&self, py: Python<'_>, system: System) -> PyResult<()> {
        self.0.with(py, |chain| chain.change(system, None))
    }

    /// Changes both at once: to compress the container, say, or to change the counts.
    fn set_system_and_positions(
        &self,
        system: System,
        positions: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        let (py, positions) = (positions.py(), arrays::positions(positions)?);
        self.0.with(py, |chain| chain.change(system, Some(positions)))
    }

    /// The edge of each species' trial cube, in Å. Assign one number, or one for each, to fix them.
    #[getter]
    fn steps<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        arrays::read_only(py, &self.read(py, |now| now.steps().to_vec())?)
    }

    #[setter]
    fn set_steps(&self, given: &Bound<'_, PyAny>) -> PyResult<()> {
        let steps = steps(given, &self.system(given.py())?)?;
        self.0.with(given.py(), |chain| chain.simulation.set_steps(steps).map_err(error))
    }

    /// Lets `warm_up` tune the steps again, until the next `run`.
    fn retune_steps(&self, py: Python<'_>) -> PyResult<()> {
        self.0.with(py, |chain| {
            chain.simulation.retune_steps();
            Ok(())
        })
    }

    /// The seed of the chain.
    #[getter]
    fn seed(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, |chain| Ok(chain.key.0))
    }

    /// Which of that seed's independent chains this is.
    #[getter]
    fn replica(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, |chain| Ok(chain.key.1))
    }

    /// The number of sweeps done, warm-up apart.
    #[getter]
    fn sweeps(&self, py: Python<'_>) -> PyResult<u64> {
        self.read(py, |now| now.sweeps())
    }

    /// The number of warm-up sweeps done.
    #[getter]
    fn warm_up_sweeps(&self, py: Python<'_>) -> PyResult<u64> {
        self.read(py, |now| now.warm_up_sweeps())
    }

    /// The fraction of each species' trials accepted since warm-up, a new system or new steps.
    #[getter]
    fn acceptance<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        arrays::read_only(py, &self.read(py, |now| now.acceptance())?)
    }

    /// The same for association moves, or None if the chain makes none.
    #[getter]
    fn association_acceptance<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let shares = self.read(py, |now| now.association_acceptance())?;
        shares.map(|shares| arrays::read_only(py, &shares)).transpose()
    }

    /// The same for jumps.
    #[getter]
    fn jump_acceptance<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let shares = self.read(py, |now| now.jump_acceptance())?;
        shares.map(|shares| arrays::read_only(py, &shares)).transpose()
    }

    /// Which back end runs the chain, and why.
    #[getter]
    fn backend(&self, py: Python<'_>) -> PyResult<String> {
        self.read(py, |now| now.report().to_string())
    }

    /// The total energy in kT, to within `energy_bound`. It can take as long as a sweep.
    fn energy(&self, py: Python<'_>) -> PyResult<f64> {
        self.read(py, |now| now.energy())
    }

    /// A rigorous bound on the error of `energy`, in kT. It is zero for small systems.
    fn energy_bound(&self, py: Python<'_>) -> PyResult<f64> {
        self.read(py, |now| now.energy_bound())
    }

    /// The total energy in kT, summed afresh over all pairs and images in float64.
    fn recompute_energy(&self, py: Python<'_>) -> PyResult<f64> {
        self.read(py, |now| now.recompute_energy())?.map_err(error)
    }

    /// The electrostatic potential in kT/e, at points in Å of shape (..., 3).
    ///
    /// Each value is within `tolerance` kT/e of the exact sum; one such as 1e-3 is faster for
    /// thousands of points. An ion on the very point is left out, but for its images.
    #[pyo3(signature = (points, tolerance = 0.0))]
    fn potentials<'py>(
        &self,
        points: &Bound<'py, PyAny>,
        tolerance: f64,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.probe(points, |now, points| now.potentials(points, tolerance))
    }

    /// The energy in kT that one more ion of a species would have, at points in Å of shape (..., 3).
    ///
    /// It is infinite where the ion could not stand, and otherwise within `tolerance` kT.
    #[pyo3(signature = (species, points, tolerance = 0.0))]
    fn test_ion_energies<'py>(
        &self,
        species: &Bound<'py, PyAny>,
        points: &Bound<'py, PyAny>,
        tolerance: f64,
    ) -> PyResult<Bound<'py, PyAny>> {
        let species = self.system(species.py())?.index(species)?;
        self.probe(points, |now, points| now.test_ion_energies(species, points, tolerance))
    }

    /// Warns if the sweeps so far are too few to have sampled ion pairs without association moves.
    ///
    /// `error` is that of the energy per ion, in kT. No error bar shows this fault.
    fn check_pairing(&self, py: Python<'_>, error: f64) -> PyResult<()> {
        if !(0.0..f64::INFINITY).contains(&error) {
            return Err(PyValueError::new_err(format!(
                "`error` must be 0 kT or more, not {error}"
            )));
        }
        let doubts = self.read(py, |now| match now.association_acceptance() {
            Some(_) => Vec::new(),
            None => Pairing::new(now.system(), now.steps()).warnings(
                now.warm_up_sweeps(),
                now.sweeps(),
                error,
            ),
        })?;
        warn(py, doubts.iter().map(|doubt| format!("{doubt} with `association=True`")))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        self.read(py, |now| {
            let (ions, sweeps) = (now.system().ion_count(), now.sweeps());
            format!("<Simulation of {ions} ions after {sweeps} sweeps, on {}>", now.report())
        })
    }

    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> Reduced<'py, (System, Vec<u8>, Bound<'py, PyAny>)> {
        let (system, state, keywords) = self.0.with(py, |chain| {
            Ok((chain.system.clone(), pack(&chain.simulation.state())?, chain.keywords.clone()))
        })?;
        reduced::<Self, _>(py, (system, state, keys::write(py, &keywords.0.into())?))
    }

    #[staticmethod]
    fn _restore(system: System, state: &[u8], options: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (state, keywords) = (unpack(state)?, Keywords::read(Some(options), OWN_OPTIONS)?);
        Self::start(options.py(), || Chain::resume(state, system, keywords))
    }
}

/// One number stands for every species.
fn steps(given: &Bound<'_, PyAny>, system: &System) -> PyResult<Vec<f64>> {
    let arrays::Numbers { values, shape } = arrays::list("step", given)?;
    Ok(if shape.is_empty() { values.repeat(system.plain.species().len()) } else { values })
}
