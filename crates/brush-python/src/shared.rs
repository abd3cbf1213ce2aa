//! A value that Python's threads share, and that a forked child inherits.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};
use std::{mem, process};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::potential;

/// A child of `fork` has its parent's memory, but only the thread that forked.
pub trait Inherit: Sized {
    /// The same value with threads of its own, if it needs any.
    fn with_new_threads(&self) -> PyResult<Option<Self>> {
        Ok(None)
    }
}

pub struct Shared<T> {
    /// Held while waiting for the value, so that a thread that sweeps in a loop cannot keep it.
    queue: Mutex<()>,
    /// `None` only while it is dropped.
    value: Mutex<Option<T>>,
    /// The process that the value's threads are in.
    owner: AtomicU32,
    /// How many threads hold or await the value, in the low half, and their process, in the high.
    users: AtomicU64,
}

impl<T: Inherit + Send> Shared<T> {
    pub fn new(value: T) -> Self {
        let (queue, value) = (Mutex::new(()), Mutex::new(Some(value)));
        Self { queue, value, owner: process::id().into(), users: 0.into() }
    }

    /// Waits for its turn and does the `work`, both without the GIL.
    pub fn with<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut T) -> PyResult<R> + Send,
    ) -> PyResult<R> {
        py.detach(|| self.detached(work))
    }

    /// The same for a thread that has released the GIL already.
    pub fn detached<R>(&self, work: impl FnOnce(&mut T) -> PyResult<R>) -> PyResult<R> {
        if potential::is_running() {
            return Err(PyRuntimeError::new_err(
                "an external potential cannot use a simulation or an accumulator: \
                 make it depend on its arguments alone",
            ));
        }
        let here = process::id();
        let _user = self.enter(here)?;
        let turn = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        let mut guard = self.value.lock().unwrap_or_else(PoisonError::into_inner);
        drop(turn);
        let value = guard.as_mut().expect("it is not being dropped");
        if self.owner.load(SeqCst) != here {
            // Dropping the old one would wait for threads that are not there.
            mem::forget(value.with_new_threads()?.map(|new| mem::replace(value, new)));
            self.owner.store(here, SeqCst);
        }
        work(value)
    }

    /// Users that are counted for another process will never unlock the mutexes.
    fn enter(&self, here: u32) -> PyResult<User<'_>> {
        let join = |users: u64| {
            let (process, count) = ((users >> 32) as u32, users as u32);
            (count == 0 || process == here).then(|| u64::from(here) << 32 | u64::from(count + 1))
        };
        self.users.fetch_update(SeqCst, SeqCst, join).map(|_| User(&self.users)).map_err(|_| {
            PyRuntimeError::new_err(
                "another thread was using this object when the process forked: \
                 hand it to the child as an argument of a pool's task, which pickles it",
            )
        })
    }
}

struct User<'a>(&'a AtomicU64);

impl Drop for User<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        if *self.owner.get_mut() != process::id() {
            mem::forget(self.value.get_mut().unwrap_or_else(PoisonError::into_inner).take());
        }
    }
}
