//! The accumulators of `brush_host::analysis`. Their results are the classes of `brush_mc._values`.

mod cell;
mod pairs;
mod profile;
mod series;

use std::fmt::Display;

use brush_host::Error;
use brush_host::analysis::Configuration::{self, Live};
use brush_host::analysis::{Accumulator, Point, Warning};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::Serialize;

use crate::errors::{error, warn};
use crate::shared::{Inherit, Shared};
use crate::simulation::Simulation;
use crate::system::System;
use crate::{arrays, keys};
pub use cell::{Insertions, StructureFactors};
pub use pairs::PairHistogram;
pub use profile::{DensityProfile, Mobility, SlitPressure};
pub use series::Series;

/// The library's accumulator. It has no threads, so a forked child uses it as it is.
pub struct Sums<T>(T);

impl<T> Inherit for Sums<T> {}

/// An accumulator, and the system that it measures.
pub struct Measuring<T> {
    system: System,
    sums: Shared<Sums<T>>,
}

impl<T: Accumulator + Clone + Send + Sync> Measuring<T> {
    fn new(system: System, sums: T) -> Self {
        Self { system, sums: Shared::new(Sums(sums)) }
    }

    fn read<R: Send, E: Into<Error>>(
        &self,
        py: Python<'_>,
        read: impl FnOnce(&T) -> Result<R, E> + Send,
    ) -> PyResult<R> {
        self.sums.with(py, |sums| read(&sums.0).map_err(error))
    }

    fn get<R: Send>(&self, py: Python<'_>, get: impl FnOnce(&T) -> R + Send) -> PyResult<R> {
        self.sums.with(py, |sums| Ok(get(&sums.0)))
    }

    /// The accumulator is locked first and the simulation second, here and nowhere else together.
    fn sample_from(&self, simulation: &Bound<'_, Simulation>) -> PyResult<()> {
        let chain = &simulation.get().0;
        self.sums.with(simulation.py(), |sums| {
            chain.detached(|chain| match self.system.plain.difference(&chain.system.plain) {
                None => chain.system.outcome(sums.0.accumulate(&Live(&chain.simulation))),
                Some(what) => Err(PyValueError::new_err(format!(
                    "the simulation's system differs from this accumulator's in {what}: \
                     start a new accumulator for it"
                ))),
            })
        })
    }

    /// From a `source` that is a simulation, or else positions.
    fn sample(&self, source: &Bound<'_, PyAny>) -> PyResult<()> {
        if let Ok(simulation) = source.cast() {
            return self.sample_from(simulation);
        }
        let copy = Configuration::Copy(arrays::positions(source)?, 0);
        self.sums.with(source.py(), |sums| sums.0.accumulate(&copy).map_err(error))
    }
}

/// `merge` gives the warning if it has met a copy. Only one is locked at a time, so two threads may
/// merge in opposite directions.
fn merge<T: Clone + Send + Sync, E: Into<Error>>(
    py: Python<'_>,
    [own, other]: [&Shared<Sums<T>>; 2],
    merge: impl FnOnce(&mut T, &T) -> Result<Option<Warning>, E> + Send,
) -> PyResult<()> {
    if std::ptr::eq(own, other) {
        return Err(PyValueError::new_err(
            "merging an accumulator with itself would shrink its errors falsely: \
             give that of another replica",
        ));
    }
    let copy = other.with(py, |sums| Ok(sums.0.clone()))?;
    warn(py, own.with(py, |sums| merge(&mut sums.0, &copy).map_err(error))?)
}

/// Declares a class around a [`Measuring`], with its own methods and those that all of them have.
/// One that is marked `live` cannot sample bare positions, and brings its own `sample`.
macro_rules! accumulator {
    ($(#[$doc:meta])* $name:ident { $($methods:tt)* }) => {
        accumulator! { $(#[$doc])* live $name {
            $($methods)*

            /// Adds one configuration: a Simulation's, or positions in Å.
            fn sample(&self, source: &Bound<'_, PyAny>) -> PyResult<()> {
                self.0.sample(source)
            }
        }}
    };
    ($(#[$doc:meta])* live $name:ident { $($methods:tt)* }) => {
        $(#[$doc])*
        #[pyclass(frozen, module = "brush_mc")]
        pub struct $name(super::Measuring<analysis::$name>);

        #[pymethods]
        impl $name {
            $($methods)*

            /// The system that is measured.
            #[getter]
            fn system(&self) -> System {
                self.0.system.clone()
            }

            /// Adds the samples of an independent replica, which has the same settings. The results
            /// then compare the chains. A copy of the same chain counts once, with a warning.
            fn merge(&self, py: Python<'_>, other: &Self) -> PyResult<()> {
                super::merge(py, [&self.0.sums, &other.0.sums], analysis::Accumulator::pool)
            }

            fn __reduce__<'py>(&self, py: Python<'py>) -> crate::pickle::Reduced<'py, (System, Vec<u8>)> {
                let sums = self.0.get(py, crate::pickle::pack)??;
                crate::pickle::reduced::<Self, _>(py, (self.system(), sums))
            }

            #[staticmethod]
            fn _restore(system: System, sums: &[u8]) -> PyResult<Self> {
                Ok(Self(super::Measuring::new(system, crate::pickle::unpack(sums)?)))
            }
        }
    };
}
use accumulator;

/// A result as the `class` of that name in `brush_mc._values`, after a warning for each doubt.
fn result<'py>(
    py: Python<'py>,
    class: &str,
    value: &impl Serialize,
    doubts: impl IntoIterator<Item = impl Display>,
) -> PyResult<Bound<'py, PyAny>> {
    warn(py, doubts)?;
    let value = serde_json::to_value(value).map_err(std::io::Error::from)?;
    let values = py.import("brush_mc._values")?;
    values.call_method1("build", (values.getattr(class)?, keys::write(py, &value)?))
}

/// A `Curve`, after a warning for each doubt.
fn curve<'py>(
    py: Python<'py>,
    points: &[Point],
    doubts: impl IntoIterator<Item = impl Display>,
) -> PyResult<Bound<'py, PyAny>> {
    warn(py, doubts)?;
    let column =
        |of: fn(&Point) -> f64| arrays::from_list(py, &Vec::from_iter(points.iter().map(of)));
    let columns = (column(|at| at.r)?, column(|at| at.mean)?, column(|at| at.error)?);
    py.import("brush_mc._values")?.call_method1("Curve", columns)
}
