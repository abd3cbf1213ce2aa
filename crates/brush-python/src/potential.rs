//! An external potential that is written in Python.

use std::cell::Cell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use brush_host::Point3;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

thread_local! {
    static IS_RUNNING: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is within a potential, and so within a call that holds a simulation.
pub fn is_running() -> bool {
    IS_RUNNING.get()
}

pub struct Potential {
    pub function: Py<PyAny>,
    /// What it has raised. The library is given NaN, at which it gives up the sweep.
    raised: Mutex<Option<PyErr>>,
}

impl Potential {
    pub fn new(function: &Bound<'_, PyAny>) -> PyResult<Arc<Self>> {
        if !function.is_callable() {
            return Err(PyTypeError::new_err(format!(
                "`external_potential` must be a function of (species, x, y, z), not {function:?}"
            )));
        }
        Ok(Arc::new(Self { function: function.clone().unbind(), raised: Mutex::new(None) }))
    }

    /// For the library. Its threads take the GIL, so whoever waits for them must not hold it.
    pub fn closure(self: &Arc<Self>) -> impl Fn(usize, Point3<f64>) -> f64 + Send + Sync + use<> {
        let this = self.clone();
        move |species, at| Python::try_attach(|py| this.call(py, species, at)).unwrap_or(f64::NAN)
    }

    fn call(&self, py: Python<'_>, species: usize, at: Point3<f64>) -> f64 {
        IS_RUNNING.set(true);
        let energy = self.function.bind(py).call1((species, at.x, at.y, at.z));
        IS_RUNNING.set(false);
        energy.and_then(|energy| energy.extract()).unwrap_or_else(|raised| {
            // Dropping an exception can run Python, so that waits until the lock is free.
            let earlier = self.raised(py).replace(raised);
            drop(earlier);
            f64::NAN
        })
    }

    /// Raises what the function has, since the last call.
    pub fn check(&self, py: Python<'_>) -> PyResult<()> {
        self.raised(py).take().map_or(Ok(()), Err)
    }

    /// It is only ever locked under the GIL, so no fork finds it locked.
    fn raised(&self, _: Python<'_>) -> MutexGuard<'_, Option<PyErr>> {
        self.raised.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
