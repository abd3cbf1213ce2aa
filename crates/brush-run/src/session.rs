//! One process's share of a run: sweeps, samples and checkpoints, until the end or a stop.

use std::time::Instant;
use std::{panic, thread};

use brush_host::{Backend, Simulation, System};

use crate::failure::{Failure, Result};
use crate::folder::{self, Folder};
use crate::record::Record;
use crate::sample::Sample;
use crate::trajectory::Trajectory;
use crate::{Front, Options, Results, output};

type Sweep = fn(&mut Simulation) -> Result<(), brush_host::Error>;

struct Session<'a> {
    folder: Option<&'a Folder>,
    options: &'a Options,
    front: &'a dyn Front,
    simulation: Simulation,
    /// Whether a sample is recorded during the next sweep.
    overlaps: bool,
    books: Books,
    saved: Instant,
}

/// All that recording a sample touches, which another thread can hold during a sweep.
struct Books {
    system: System,
    record: Record,
    trajectory: Option<Trajectory>,
    /// The last sweep's sample, until it is recorded.
    pending: Option<Sample<'static>>,
}

impl Books {
    fn enter(&mut self, sample: Sample<'_>) -> Result<()> {
        sample.record(&self.system, &mut self.record, self.trajectory.as_mut())
    }

    fn flush(&mut self) -> Result<()> {
        self.pending.take().map_or(Ok(()), |sample| self.enter(sample))
    }
}

/// Takes a run to its end, or to a stop, and writes its results to any folder.
pub fn drive(
    folder: Option<&Folder>,
    options: &Options,
    simulation: Simulation,
    record: Record,
    front: &dyn Front,
) -> Result<Results> {
    let books =
        Books { system: simulation.system().clone(), record, trajectory: None, pending: None };
    let overlaps = simulation.report().backend == Backend::Cuda;
    let mut session =
        Session { folder, options, front, simulation, overlaps, books, saved: Instant::now() };
    session.run()?;
    let Session { simulation, books: Books { system, record, .. }, .. } = session;
    let positions = Some(simulation.positions().to_vec());
    drop(simulation);
    let Record { settings, measurements, log } = record;
    let results =
        Results::new(system, settings.clone(), measurements, vec![(settings, log)], positions)?;
    folder.map_or(Ok(()), |folder| output::write(folder, results.files()))?;
    Ok(results)
}

impl Session<'_> {
    fn run(&mut self) -> Result<()> {
        // The checkpoint comes before any other file, so that a kill leaves none without one.
        self.save()?;
        let Record { settings, log, .. } = &self.books.record;
        let (warmup, sweeps, length) = (settings.warmup, settings.sweeps, log.trajectory_bytes);
        if let Some(folder) = self.folder.filter(|_| settings.trajectory_every > 0) {
            let trajectory = Trajectory::open(folder.file(folder::TRAJECTORY), length, self.front)?;
            let restarted = trajectory.sync()? != length;
            self.books.trajectory = Some(trajectory);
            if restarted {
                self.save()?;
            }
        }
        if !self.books.record.finished() {
            self.announce();
            self.phase("warm-up", self.simulation.warm_up_sweeps(), warmup, |s| s.warm_up(1))?;
            self.phase("run", self.simulation.sweeps(), sweeps, |s| s.run(1))?;
            self.save()?;
        }
        Ok(())
    }

    fn announce(&mut self) {
        let (report, log) = (self.simulation.report(), &mut self.books.record.log);
        let (prefix, ions) = (self.options.placement.prefix(), self.books.system.ion_count());
        self.front.note(&format!("{prefix}{ions} ions on {report}"));
        if log.warm_up_sweeps > 0 || log.sweeps > 0 {
            self.front.note(&format!(
                "{prefix}going on after {} warm-up sweeps and {} sweeps",
                log.warm_up_sweeps, log.sweeps
            ));
        }
        let backend = (report.backend.to_string(), report.to_string());
        log.backends.retain(|earlier| *earlier != backend);
        log.backends.push(backend);
    }

    fn phase(&mut self, name: &str, done: u64, total: u64, step: Sweep) -> Result<()> {
        let (front, mut progress) = (self.front, None);
        let label = format!("{}{name}", self.options.placement.prefix());
        for sweep in (done + 1..=total).take_while(|_| !front.wants_to_stop()) {
            let progress = progress.get_or_insert_with(|| front.phase(&label, done, total));
            self.step(step)?;
            progress(sweep);
            // The last checkpoint of a run is saved once, so that the one before it is older.
            if self.saved.elapsed() >= self.options.checkpoint_every && sweep < total {
                self.save()?;
            }
        }
        Ok(())
    }

    /// Makes a sweep and measures it. A GPU leaves the host idle, so there each sweep's sample waits
    /// for the next sweep, and is recorded during it.
    fn step(&mut self, sweep: Sweep) -> Result<()> {
        let Self { simulation, books, .. } = self;
        let mut timed = || {
            let started = Instant::now();
            sweep(simulation).map(|()| started.elapsed().as_secs_f64())
        };
        let outcome = if books.pending.is_none() {
            timed()
        } else {
            let (outcome, flushed) = thread::scope(|scope| {
                // If the system refuses the thread, the sample is recorded below.
                let helper = thread::Builder::new().spawn_scoped(scope, || books.flush());
                (timed(), helper.map_or(Ok(Ok(())), |helper| helper.join()))
            });
            flushed.unwrap_or_else(|cause| panic::resume_unwind(cause))?;
            outcome
        };
        books.flush()?;
        match outcome {
            Ok(seconds) => books.record.log.seconds += seconds,
            Err(error) => {
                // A back end that fails leaves the last whole sweep, which matches the samples.
                self.save()?;
                let Some(folder) = self.folder else { return Err(error.into()) };
                return Err(Failure::from(error).help(format!(
                    "every finished sweep is saved; `brush-mc resume {}` goes on, on any --backend",
                    folder.path().display()
                )));
            }
        }
        let settings = &books.record.settings;
        if self.overlaps {
            books.pending = Some(Sample::detached(simulation, settings, self.options.threads));
            return Ok(());
        }
        books.enter(Sample::borrowing(simulation, settings))
    }

    /// Brings the record up to date, and saves it in any folder.
    fn save(&mut self) -> Result<()> {
        self.books.flush()?;
        let (simulation, Books { record, trajectory, .. }) = (&self.simulation, &mut self.books);
        let log = &mut record.log;
        log.warm_up_sweeps = simulation.warm_up_sweeps();
        log.sweeps = simulation.sweeps();
        log.acceptance = simulation.acceptance();
        log.association_acceptance = simulation.association_acceptance();
        log.steps = simulation.steps().to_vec();
        if let Some(trajectory) = trajectory {
            log.trajectory_bytes = trajectory.sync()?;
        }
        if let Some(folder) = self.folder {
            record.save(&folder.file(folder::CHECKPOINT), simulation)?;
        }
        self.saved = Instant::now();
        Ok(())
    }
}
