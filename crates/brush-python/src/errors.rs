//! The libraries' errors and doubts, as Python's exceptions and warnings.

use std::ffi::CString;
use std::fmt::Display;
use std::io;

use brush_host::Error;
use brush_run::{Cause, Failure};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(brush_mc._values, Unavailable);
pyo3::import_exception!(brush_mc._values, BrushWarning);

pub fn failure(failure: Failure) -> PyErr {
    let text = failure.to_string();
    let mut message = text.strip_prefix("error: ").unwrap_or(&text).to_owned();
    if message.split_whitespace().any(|word| word.starts_with("--") && word != "--mem") {
        message += "\n note: in Python, a flag is the keyword of the same name, as in force=True";
    }
    match failure.cause() {
        Cause::Input => PyValueError::new_err(message),
        Cause::File(kind) => io::Error::new(kind, message).into(),
        Cause::Memory => PyMemoryError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

pub fn error(error: impl Into<Error>) -> PyErr {
    match error.into() {
        Error::Unavailable(why) => Unavailable::new_err(why.to_string()),
        other => failure(other.into()),
    }
}

/// Each is blamed on the line of Python that called.
pub fn warn(py: Python<'_>, doubts: impl IntoIterator<Item = impl Display>) -> PyResult<()> {
    doubts.into_iter().try_for_each(|doubt| {
        let text = CString::new(doubt.to_string().replace('\0', " "))?;
        PyErr::warn(py, &py.get_type::<BrushWarning>(), &text, 1)
    })
}
