//! NumPy arrays, copied in and out. NumPy's own functions do it, so no version of it is built in.

use brush_host::Point3;
use bytemuck::Pod;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyByteArray, PyBytes};

/// Real numbers in C order, copied from anything that NumPy takes for an array.
pub struct Numbers {
    pub values: Vec<f64>,
    pub shape: Vec<usize>,
}

impl Numbers {
    /// `name` is that of the argument.
    pub fn read(name: &str, given: &Bound<'_, PyAny>) -> PyResult<Self> {
        let py = given.py();
        let numpy = py.import(intern!(py, "numpy"))?;
        let array = numpy.call_method1(intern!(py, "asanyarray"), (given,)).map_err(|cause| {
            match cause.is_instance_of::<PyValueError>(py) {
                true => PyValueError::new_err(format!("`{name}` is no array: {}", cause.value(py))),
                false => cause,
            }
        })?;
        let dtype = array.getattr(intern!(py, "dtype"))?;
        if !matches!(dtype.getattr(intern!(py, "kind"))?.extract()?, 'f' | 'i' | 'u') {
            let kind = given.get_type().name()?;
            return Err(PyTypeError::new_err(format!(
                "`{name}` must hold real numbers, but this {kind} has the dtype {dtype}"
            )));
        }
        if array.hasattr("mask")? && array.getattr("mask")?.call_method0("any")?.is_truthy()? {
            return Err(PyValueError::new_err(format!("`{name}` has masked values: fill them in")));
        }
        let plain = numpy.call_method1(intern!(py, "asarray"), (&array, "=f8"))?;
        let bytes = plain.call_method0(intern!(py, "tobytes"))?;
        let values = bytemuck::pod_collect_to_vec(bytes.cast::<PyBytes>()?.as_bytes());
        Ok(Self { values, shape: plain.getattr(intern!(py, "shape"))?.extract()? })
    }

    fn wrong_shape(&self, name: &str, needed: &str) -> PyErr {
        PyValueError::new_err(format!("`{name}` has the shape {:?}: give {needed}", self.shape))
    }

    fn points(&self) -> Vec<Point3<f32>> {
        self.values
            .as_chunks()
            .0
            .iter()
            .map(|point: &[f64; 3]| point.map(|x| x as f32).into())
            .collect()
    }
}

/// One number, or a list of them.
pub fn list(name: &str, given: &Bound<'_, PyAny>) -> PyResult<Numbers> {
    let numbers = Numbers::read(name, given)?;
    match numbers.shape.len() {
        ..=1 => Ok(numbers),
        _ => Err(numbers.wrong_shape(name, "one number, or a list of them")),
    }
}

/// A row for each ion, rounded to f32.
pub fn positions(given: &Bound<'_, PyAny>) -> PyResult<Vec<Point3<f32>>> {
    let numbers = Numbers::read("positions", given)?;
    if !matches!(numbers.shape[..], [_, 3]) {
        return Err(numbers.wrong_shape("positions", "[ions, 3], with x, y and z in each row"));
    }
    let positions = numbers.points();
    match positions.iter().position(|at| at.iter().any(|x| !x.is_finite())) {
        None => Ok(positions),
        Some(ion) => Err(PyValueError::new_err(format!(
            "ion {ion} is at {:?} Å: give coordinates that are finite in float32",
            &numbers.values[3 * ion..][..3]
        ))),
    }
}

/// Points, rounded to f32, and the shape that they are laid out in.
pub fn grid(given: &Bound<'_, PyAny>) -> PyResult<(Vec<Point3<f32>>, Vec<usize>)> {
    let numbers = Numbers::read("points", given)?;
    match numbers.shape.split_last() {
        Some((3, shape)) => Ok((numbers.points(), shape.to_vec())),
        _ => Err(numbers.wrong_shape("points", "[..., 3], with x, y and z along the last axis")),
    }
}

fn array<'py>(
    buffer: &Bound<'py, PyAny>,
    dtype: &str,
    shape: &[usize],
) -> PyResult<Bound<'py, PyAny>> {
    static NDARRAY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    NDARRAY.import(buffer.py(), "numpy", "ndarray")?.call1((shape, dtype, buffer))
}

fn bytes<T: Pod>(values: &[T]) -> &[u8] {
    bytemuck::cast_slice(values)
}

pub fn from_grid<'py>(
    py: Python<'py>,
    values: &[f64],
    shape: &[usize],
) -> PyResult<Bound<'py, PyAny>> {
    array(&PyByteArray::new(py, bytes(values)), "f8", shape)
}

pub fn from_list<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyAny>> {
    from_grid(py, values, &[values.len()])
}

/// For an attribute. Writing to this copy would change nothing, so it is refused.
pub fn read_only<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyAny>> {
    array(&PyBytes::new(py, bytes(values)), "f8", &[values.len()])
}

/// Read-only too.
pub fn from_positions<'py>(py: Python<'py>, points: &[Point3<f32>]) -> PyResult<Bound<'py, PyAny>> {
    array(&PyBytes::new(py, bytes(points)), "f4", &[points.len(), 3])
}
