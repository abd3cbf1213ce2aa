//! Pickles hold the library's stored layouts, which every later version reads.
//!
//! A pickle also names the `_restore` of its class, and gives it arguments: those are frozen too.

use pyo3::PyTypeInfo;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// What `__reduce__` returns.
pub type Reduced<'py, Arguments> = PyResult<(Bound<'py, PyAny>, Arguments)>;

pub fn reduced<Class: PyTypeInfo, Arguments>(
    py: Python<'_>,
    arguments: Arguments,
) -> Reduced<'_, Arguments> {
    Ok((py.get_type::<Class>().getattr("_restore")?, arguments))
}

pub fn pack(value: &impl Serialize) -> PyResult<Vec<u8>> {
    postcard::to_stdvec(value)
        .map_err(|cause| PyValueError::new_err(format!("this cannot be pickled: {cause}")))
}

pub fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> PyResult<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        let message = format!("the pickle is damaged, or from a newer brush_mc: {cause}");
        PyValueError::new_err(message)
    })
}
