//! The instruction set and the threads that a simulation or a measurement runs on.

mod sort;

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::simd::{InstructionSet, Processor, SimdLoop};
use crate::{Error, span};

pub(crate) const MAX_THREADS: usize = 4096;

/// With fewer ions than this per thread, waking the thread costs more than it saves.
const IONS_PER_THREAD: usize = 384;

/// Polls briefly for another thread's result, before the caller goes to sleep for it. The wait is
/// usually shorter than a wake-up; sleeping in the end lets the awaited thread run when threads
/// outnumber cores.
fn poll<T>(ready: impl Fn() -> Option<T>) -> Option<T> {
    (0..2000).find_map(|_| {
        ready().or_else(|| {
            std::hint::spin_loop();
            None
        })
    })
}

/// The value that an earlier task will put in a cell.
pub(crate) fn wait_for<T>(cell: &OnceLock<T>) -> &T {
    poll(|| cell.get()).unwrap_or_else(|| cell.wait())
}

/// How many of so many threads a system can keep busy, which may be none.
pub(crate) fn useful_threads(threads: usize, ions: usize) -> usize {
    threads.min(ions / IONS_PER_THREAD)
}

pub(crate) struct Engine {
    processor: Processor,
    /// Where all threads but the caller's come from. Small systems have none.
    pool: Option<Arc<ThreadPool>>,
    threads: usize,
}

impl Engine {
    pub fn new(
        set: Option<InstructionSet>,
        threads: Option<usize>,
        ions: usize,
    ) -> Result<Self, Error> {
        Self::with_pool(set, threads, ions, None)
    }

    /// The same, with the threads of a `pool` that exists, if one is given.
    pub fn with_pool(
        set: Option<InstructionSet>,
        threads: Option<usize>,
        ions: usize,
        pool: Option<&Arc<ThreadPool>>,
    ) -> Result<Self, Error> {
        let set = set.unwrap_or_else(InstructionSet::best);
        let processor = Processor::new(set).ok_or(Error::InstructionSet(set))?;
        let threads = match threads {
            Some(threads @ 1..=MAX_THREADS) => threads,
            Some(threads) => return Err(Error::Threads { threads }),
            None if pool.is_some() => MAX_THREADS,
            None => thread::available_parallelism().map_or(1, NonZero::get),
        };
        let most = pool.map_or(threads, |pool| pool.current_num_threads());
        let threads = useful_threads(threads.min(most), ions).max(1);
        let spawn = || {
            let builder = ThreadPoolBuilder::new().num_threads(threads - 1);
            let pool = builder.thread_name(|index| format!("brush-{index}")).build();
            pool.map(Arc::new)
                .map_err(|cause| Error::ThreadSpawn { threads, cause: cause.to_string() })
        };
        let pool = (threads > 1).then(|| pool.cloned().map_or_else(spawn, Ok)).transpose()?;
        Ok(Self { processor, pool, threads })
    }

    /// For one measurement on so many ions, with zero `threads` for every core. If the system
    /// refuses the threads, the caller's does all the work.
    pub fn for_sample(threads: usize, ions: usize) -> Self {
        let threads = (threads > 0).then_some(threads.min(MAX_THREADS));
        let engine = (useful_threads(2, ions) > 1).then(|| Self::new(None, threads, ions).ok());
        engine.flatten().unwrap_or(Self { processor: Processor::best(), pool: None, threads: 1 })
    }

    /// One thread of plain IEEE arithmetic, which gives the same bits on every machine.
    pub fn portable() -> Self {
        Self { processor: Processor::PORTABLE, pool: None, threads: 1 }
    }

    /// The same instruction set without the threads, for use within a task.
    pub fn alone(&self) -> Self {
        Self { processor: self.processor, pool: None, threads: 1 }
    }

    pub fn instruction_set(&self) -> InstructionSet {
        self.processor.instruction_set()
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    pub fn run<L: SimdLoop>(&self, simd_loop: L) -> L::Output {
        self.processor.run(simd_loop)
    }

    /// Runs `work` on every task, spread over the threads, each thread with its own scratch space.
    ///
    /// Tasks start strictly in order, and a thread finishes one before it takes another. So a task
    /// may wait for an earlier one without deadlock: the earliest unfinished task is always held by
    /// a thread, and has nothing to wait for. So `work` must use no threads of its own.
    pub fn for_each<T, Scratch>(
        &self,
        tasks: impl Iterator<Item = T> + Send,
        scratch: impl Fn() -> Scratch + Sync,
        work: impl Fn(&mut Scratch, T) + Sync,
    ) {
        self.fold(tasks, scratch, work, drop);
    }

    /// The same, and each thread that took a task hands its scratch space to `finish`.
    pub fn fold<T, Scratch>(
        &self,
        mut tasks: impl Iterator<Item = T> + Send,
        scratch: impl Fn() -> Scratch + Sync,
        work: impl Fn(&mut Scratch, T) + Sync,
        finish: impl Fn(Scratch) + Sync,
    ) {
        let helpers =
            tasks.size_hint().1.unwrap_or(usize::MAX).min(self.threads()).saturating_sub(1);
        let take = |tasks: &mut dyn Iterator<Item = T>| {
            let mut own = None;
            span::side_by_side(tasks, |task| work(own.get_or_insert_with(&scratch), task));
            own.into_iter().for_each(&finish);
        };
        let Some(pool) = self.pool.as_ref().filter(|_| helpers > 0) else {
            return take(&mut tasks);
        };
        let tickets = Mutex::new(tasks);
        let next = || tickets.lock().unwrap_or_else(PoisonError::into_inner).next();
        on_threads(pool, helpers, &|| take(&mut std::iter::from_fn(next)));
    }

    /// `work` of every item and its index, computed by [`for_each`](Self::for_each).
    pub fn map<T: Sync, Scratch, Output: Send>(
        &self,
        items: &[T],
        scratch: impl Fn() -> Scratch + Sync,
        work: impl Fn(&mut Scratch, usize, &T) -> Output + Sync,
    ) -> Vec<Output> {
        let mut outputs: Vec<_> = items.iter().map(|_| None).collect();
        // Callers' later items are the longer ones; taking them first evens out the finish.
        let tasks = items.iter().zip(&mut outputs).enumerate().rev();
        self.for_each(tasks, scratch, |scratch, (index, (item, output))| {
            *output = Some(work(scratch, index, item));
        });
        outputs.into_iter().flatten().collect()
    }
}

/// Runs `worker` on the calling thread and on so many `helpers`. It is not generic, so that it is
/// compiled once.
fn on_threads(pool: &ThreadPool, helpers: usize, worker: &(dyn Fn() + Sync)) {
    if rayon::current_thread_index().is_some() && pool.current_thread_index().is_none() {
        // A rayon thread that waits for a scope runs its own pool's tasks meanwhile. Those are
        // the caller's, and may want a lock that this call holds. So a plain thread waits.
        // Within the engine's own pool that would not do: no other thread may be free.
        let help = || {
            pool.in_place_scope(|scope| (0..helpers).for_each(|_| scope.spawn(|_| worker())));
        };
        return thread::scope(|scope| {
            // If the system refuses the thread, this one does all the work.
            let _ = thread::Builder::new().spawn_scoped(scope, help);
            worker();
        });
    }
    let finished = AtomicUsize::new(0);
    pool.in_place_scope(|scope| {
        for _ in 0..helpers {
            scope.spawn(|_| {
                worker();
                finished.fetch_add(1, Ordering::Relaxed);
            });
        }
        worker();
        poll(|| (finished.load(Ordering::Relaxed) == helpers).then_some(()));
    });
}
