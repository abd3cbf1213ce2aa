//! Python's values as the keys of an input, and back.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyMapping, PyString, PyTuple};
use serde_json::{Map, Value};

/// No input is nested deeper than four levels, and a dict may hold itself.
const DEEPEST: usize = 8;

/// `path` names the value in errors, and is empty for a whole input.
pub fn read(given: &Bound<'_, PyAny>, path: &str) -> PyResult<Value> {
    nested(given, path, 0)
}

fn nested(given: &Bound<'_, PyAny>, path: &str, depth: usize) -> PyResult<Value> {
    if depth > DEEPEST {
        return Err(PyValueError::new_err(format!("{path}: no key is nested this deep")));
    }
    if given.is_none() {
        Ok(Value::Null)
    } else if given.is_instance_of::<PyBool>() {
        given.extract().map(Value::Bool)
    } else if given.is_instance_of::<PyString>() {
        given.extract().map(Value::String)
    } else if given.is_instance_of::<PyInt>() || given.is_instance_of::<PyFloat>() {
        number(given, path)
    } else if let Ok(mapping) = given.cast::<PyMapping>() {
        let (mut table, dot) = (Map::new(), if path.is_empty() { "" } else { "." });
        for item in mapping.items()? {
            let (key, value): (Bound<PyAny>, Bound<PyAny>) = item.extract()?;
            let inner = nested(&value, &format!("{path}{dot}{key}"), depth + 1)?;
            table.insert(key.to_string(), inner);
        }
        Ok(table.into())
    } else if given.is_instance_of::<PyList>() || given.is_instance_of::<PyTuple>() {
        let item = |(index, item): (usize, PyResult<_>)| {
            nested(&item?, &format!("{path}[{index}]"), depth + 1)
        };
        given.try_iter()?.enumerate().map(item).collect()
    } else if let Ok(plain) =
        given.call_method0("tolist").or_else(|_| given.call_method0("__fspath__"))
    {
        // NumPy's long double is its own `tolist`.
        match plain.get_type().is(given.get_type()) {
            true => number(given, path),
            false => nested(&plain, path, depth + 1),
        }
    } else {
        Err(PyTypeError::new_err(format!(
            "{path}: give a number, text, a list or a dict, not a {}",
            given.get_type().name()?
        )))
    }
}

fn number(given: &Bound<'_, PyAny>, path: &str) -> PyResult<Value> {
    let whole = given.extract::<u64>().map(Value::from);
    whole.or_else(|_| given.extract::<i64>().map(Value::from)).or_else(|_| {
        let finite = given.extract::<f64>().ok().filter(|x| x.is_finite());
        let refuse = || PyValueError::new_err(format!("{path}: give a finite number, not {given}"));
        finite.map(Value::from).ok_or_else(refuse)
    })
}

/// As dicts and lists.
pub fn write<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    py.import("json")?.call_method1("loads", (value.to_string(),))
}

/// A count that is given as an argument. It may be written `1e4`, as in an input file.
pub fn whole(name: &str, given: &Bound<'_, PyAny>, most: u64) -> PyResult<u64> {
    as_whole(name, &read(given, name)?, most)
}

pub fn whole_or_zero(name: &str, given: Option<&Bound<'_, PyAny>>) -> PyResult<u64> {
    given.map_or(Ok(0), |given| whole(name, given, u64::MAX))
}

pub fn as_whole(name: &str, value: &Value, most: u64) -> PyResult<u64> {
    let is_exact = |x: &f64| x.fract() == 0.0 && (0.0..2_f64.powi(53)).contains(x);
    let whole = value.as_u64().or(value.as_f64().filter(is_exact).map(|x| x as u64));
    whole.filter(|&n| n <= most).ok_or_else(|| {
        PyValueError::new_err(format!(
            "`{name}` must be a whole number from 0 to {most}, not {value}"
        ))
    })
}
