//! Chains take turns on the threads, so that any number of them keeps any number of cores busy, and
//! all are about as far on when a run is stopped. No chain depends on the order of the turns.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{panic, thread};

use crate::Front;
use crate::failure::Result;
use crate::session::{Phase, Session};

/// The length of a turn, and the time between two looks at the front end while others do the work.
const TURN: Duration = Duration::from_millis(20);

struct Queue<'a> {
    waiting: Mutex<VecDeque<&'a mut Session>>,
    phase: Phase,
    /// The sweeps of this phase that all chains have done.
    done: AtomicU64,
    stop: AtomicBool,
}

/// Takes every chain through a phase on so many threads, or as far as the `front` lets them go.
/// If one fails, the others stop and are saved.
pub fn take(
    sessions: &mut [Session],
    (phase, label): (Phase, &str),
    workers: usize,
    front: &dyn Front,
) -> Result<()> {
    let [done, total] =
        [0, 1].map(|part| sessions.iter().map(|session| session.progress(phase)[part]).sum());
    if done == total || front.wants_to_stop() {
        return Ok(());
    }
    let (mut progress, mut shown) = (front.phase(label, done, total), done);
    let queue = Queue {
        waiting: Mutex::new(sessions.iter_mut().collect()),
        phase,
        done: done.into(),
        stop: false.into(),
    };
    // Only the calling thread may use the front end.
    let mut watch = || {
        let done = queue.done.load(Ordering::Relaxed);
        if std::mem::replace(&mut shown, done) < done {
            progress(done);
        }
        queue.stop.fetch_or(done < total && front.wants_to_stop(), Ordering::Relaxed);
    };
    let outcomes = thread::scope(|scope| {
        let (alive, ended) = mpsc::channel::<()>();
        let spawn = |_| {
            let (alive, queue) = (alive.clone(), &queue);
            thread::Builder::new()
                .spawn_scoped(scope, move || (queue.work(&mut || ()), drop(alive)).0)
        };
        // If the system refuses a thread, the others do its work.
        let helpers = Vec::from_iter((0..workers).filter(|_| workers > 1).flat_map(spawn));
        drop(alive);
        if helpers.is_empty() {
            return vec![queue.work(&mut watch)];
        }
        while ended.recv_timeout(TURN) == Err(RecvTimeoutError::Timeout) {
            watch();
        }
        watch();
        let joined = helpers.into_iter().map(|helper| helper.join());
        joined.map(|outcome| outcome.unwrap_or_else(|cause| panic::resume_unwind(cause))).collect()
    });
    outcomes.into_iter().collect::<Result<()>>().inspect_err(|_| {
        let sound = queue.waiting.into_inner().unwrap_or_else(PoisonError::into_inner);
        sound.into_iter().for_each(|session| drop(session.save()));
    })
}

impl Queue<'_> {
    /// Gives turns until no waiting chain needs one. A chain that fails does not come back.
    fn work(&self, after_sweep: &mut dyn FnMut()) -> Result<()> {
        let waiting = || self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        let goes_on = || !self.stop.load(Ordering::Relaxed);
        while goes_on() {
            let mut all = waiting();
            let next = all.iter().position(|session| !session.has_finished(self.phase));
            let Some(session) = next.and_then(|index| all.remove(index)) else { break };
            drop(all);
            let started = Instant::now();
            while goes_on() && !session.has_finished(self.phase) && started.elapsed() < TURN {
                session
                    .advance(self.phase)
                    .inspect_err(|_| self.stop.store(true, Ordering::Relaxed))?;
                self.done.fetch_add(1, Ordering::Relaxed);
                after_sweep();
            }
            waiting().push_back(session);
        }
        Ok(())
    }
}
