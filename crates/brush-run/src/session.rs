//! One chain's part of a run: sweeps, samples and checkpoints.

use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, panic, thread};

use brush_host::{Backend, Simulation, System};

use crate::failure::{Failure, OrFail, Result};
use crate::record::Record;
use crate::sample::Sample;
use crate::trajectory::Trajectory;
use crate::{Front, Options, folder};

#[derive(Clone, Copy)]
pub enum Phase {
    WarmUp,
    Run,
}

pub struct Session {
    /// Where this chain's own files go, if anywhere.
    folder: Option<PathBuf>,
    threads: Option<usize>,
    checkpoint_every: Duration,
    pub simulation: Simulation,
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

impl Session {
    /// It writes nothing until it is [opened](Self::open).
    pub fn new(
        folder: Option<PathBuf>,
        options: &Options,
        simulation: Simulation,
        record: Record,
    ) -> Self {
        let books =
            Books { system: simulation.system().clone(), record, trajectory: None, pending: None };
        Self {
            folder,
            threads: options.threads,
            checkpoint_every: options.checkpoint_every,
            overlaps: simulation.report().backend == Backend::Cuda,
            simulation,
            books,
            saved: Instant::now(),
        }
    }

    pub fn record(&self) -> &Record {
        &self.books.record
    }

    pub fn into_record(self) -> Record {
        self.books.record
    }

    /// Saves the first checkpoint. That comes before any other file, so that a kill leaves none
    /// without one.
    pub fn open(&mut self) -> Result<()> {
        self.folder
            .iter()
            .try_for_each(|path| fs::create_dir_all(path).or_fail("create the folder", path))?;
        self.save()
    }

    /// Takes up any trajectory where the checkpoint left it.
    pub fn open_trajectory(&mut self, front: &dyn Front) -> Result<()> {
        let Record { settings, log, .. } = &self.books.record;
        let Some(folder) = self.folder.as_ref().filter(|_| settings.trajectory_every > 0) else {
            return Ok(());
        };
        let trajectory =
            Trajectory::open(folder.join(folder::TRAJECTORY), log.trajectory_bytes, front)?;
        let restarted = trajectory.sync()? != log.trajectory_bytes;
        self.books.trajectory = Some(trajectory);
        if restarted { self.save() } else { Ok(()) }
    }

    /// Notes that the present back end runs the chain.
    pub fn log_backend(&mut self) {
        let (report, log) = (self.simulation.report(), &mut self.books.record.log);
        let backend = (report.backend.to_string(), report.to_string());
        log.backends.retain(|earlier| *earlier != backend);
        log.backends.push(backend);
    }

    /// The sweeps of a phase that are done, and all that it has.
    pub fn progress(&self, phase: Phase) -> [u64; 2] {
        let settings = &self.books.record.settings;
        let [done, total] = match phase {
            Phase::WarmUp => [self.simulation.warm_up_sweeps(), settings.warmup],
            Phase::Run => [self.simulation.sweeps(), settings.sweeps],
        };
        [done.min(total), total]
    }

    pub fn has_finished(&self, phase: Phase) -> bool {
        let [done, total] = self.progress(phase);
        done == total
    }

    /// Makes a sweep, measures it, and saves the chain if that is due.
    pub fn advance(&mut self, phase: Phase) -> Result<()> {
        self.sweep(phase)?;
        // The last checkpoint of a run is saved once, so that the one before it is older.
        if self.saved.elapsed() >= self.checkpoint_every && !self.has_finished(phase) {
            self.save()?;
        }
        Ok(())
    }

    /// A GPU leaves the host idle, so there each sweep's sample waits for the next sweep, and is
    /// recorded during it.
    fn sweep(&mut self, phase: Phase) -> Result<()> {
        let Self { simulation, books, .. } = self;
        let mut timed = || {
            let started = Instant::now();
            let outcome = match phase {
                Phase::WarmUp => simulation.warm_up(1),
                Phase::Run => simulation.run(1),
            };
            outcome.map(|()| started.elapsed().as_secs_f64())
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
                let Some(folder) = &self.folder else { return Err(error.into()) };
                return Err(Failure::from(error).help(format!(
                    "every finished sweep is saved; `brush-mc resume {}` goes on, on any --backend",
                    folder::run_of(folder).display()
                )));
            }
        }
        let settings = &books.record.settings;
        if self.overlaps {
            books.pending = Some(Sample::detached(simulation, settings, self.threads));
            return Ok(());
        }
        books.enter(Sample::borrowing(simulation, settings))
    }

    /// Brings the record up to date, and saves it in any folder.
    pub fn save(&mut self) -> Result<()> {
        self.books.flush()?;
        let (simulation, Books { record, trajectory, .. }) = (&self.simulation, &mut self.books);
        let log = &mut record.log;
        log.warm_up_sweeps = simulation.warm_up_sweeps();
        log.sweeps = simulation.sweeps();
        log.acceptance = simulation.acceptance();
        log.association_acceptance = simulation.association_acceptance();
        log.jump_acceptance = simulation.jump_acceptance();
        log.steps = simulation.steps().to_vec();
        if let Some(trajectory) = trajectory {
            log.trajectory_bytes = trajectory.sync()?;
        }
        if let Some(folder) = &self.folder {
            record.save(&folder.join(folder::CHECKPOINT), simulation)?;
        }
        self.saved = Instant::now();
        Ok(())
    }
}
