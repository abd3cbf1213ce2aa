//! A time series.

use brush_host::analysis;
use pyo3::prelude::*;

use super::{Sums, merge, result};
use crate::errors::error;
use crate::pickle::{Reduced, pack, reduced, unpack};
use crate::shared::Shared;
use crate::{arrays, keys};

/// The values of one quantity along a chain, such as the energy. Its error allows for their
/// correlation.
#[pyclass(frozen, module = "brush_mc")]
pub struct Series(Shared<Sums<analysis::Series>>);

#[pymethods]
impl Series {
    #[new]
    #[pyo3(signature = (values = None))]
    fn new(values: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        let series = Self(Shared::new(Sums(analysis::Series::new())));
        values.into_iter().try_for_each(|values| series.push(values))?;
        Ok(series)
    }

    /// Appends one value, or a list of them. If one is not finite, none is appended.
    fn push(&self, values: &Bound<'_, PyAny>) -> PyResult<()> {
        let (py, values) = (values.py(), arrays::list("values", values)?.values);
        let refused = values.iter().find(|value| !value.is_finite());
        let mut in_order = refused.into_iter().chain(&values);
        self.0.with(py, |sums| in_order.try_for_each(|&value| sums.0.push(value)).map_err(error))
    }

    /// Adds the values of an independent replica. No lag reaches from one into the other. A
    /// copy of the same chain counts once, with a warning.
    fn merge(&self, py: Python<'_>, other: &Self) -> PyResult<()> {
        merge(py, [&self.0, &other.0], |own, other| {
            own.merge(other);
            Ok::<_, brush_host::Error>(own.copy_warning())
        })
    }

    /// All the values, replica by replica.
    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        arrays::read_only(py, &self.0.with(py, |sums| Ok(sums.0.runs().concat()))?)
    }

    /// The mean and its error, in the unit of the values.
    fn mean<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let found = self.0.with(py, |sums| sums.0.summary().map_err(error))?;
        result(py, "Estimate", &found.mean, found.warnings_about("the mean"))
    }

    /// The integrated autocorrelation time, in samples: 1/2 if they are independent.
    fn autocorrelation_time<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let found = self.0.with(py, |sums| sums.0.summary().map_err(error))?;
        result(py, "Estimate", &found.autocorrelation_time, found.warnings)
    }

    /// The autocorrelation function, from 1 at a lag of 0 up to `max_lag` samples.
    fn autocorrelation<'py>(&self, max_lag: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (py, lag) = (max_lag.py(), keys::whole("max_lag", max_lag, u32::MAX.into())?);
        arrays::from_list(py, &self.0.with(py, |sums| Ok(sums.0.autocorrelation(lag as usize)))?)
    }

    fn __len__(&self, py: Python<'_>) -> PyResult<usize> {
        self.0.with(py, |sums| Ok(sums.0.len()))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (Vec<u8>,)> {
        reduced::<Self, _>(py, (self.0.with(py, |sums| pack(&sums.0))?,))
    }

    #[staticmethod]
    fn _restore(sums: &[u8]) -> PyResult<Self> {
        Ok(Self(Shared::new(Sums(unpack(sums)?))))
    }
}
