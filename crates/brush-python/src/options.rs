//! The keywords that say how a chain is run: the command's flags.

use std::str::FromStr;
use std::time::Duration;

use brush_host::UnknownName;
use brush_run::{Options, Placement};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::{Map, Value};

use crate::errors::error;
use crate::keys::{self, as_whole};

/// Those that change only the speed.
const BACK_END: [&str; 9] = [
    "backend",
    "threads",
    "summation",
    "instruction_set",
    "device",
    "kernel",
    "block_size",
    "threads_per_ion",
    "groups_per_launch",
];

/// Keywords with their values, none of them `None`.
#[derive(Clone, Default)]
pub struct Keywords(pub Map<String, Value>);

impl Keywords {
    /// Takes those of the back end, and the caller's `own`.
    pub fn read(given: Option<&Bound<'_, PyDict>>, own: &[&str]) -> PyResult<Self> {
        let mut keywords = Self::default();
        for (key, value) in given.into_iter().flatten() {
            let (key, known) = (key.to_string(), [own, &BACK_END].concat());
            if !known.contains(&key.as_str()) {
                let known = known.join(", ");
                let message = format!("unexpected keyword `{key}`: the options are {known}");
                return Err(PyTypeError::new_err(message));
            }
            if !value.is_none() {
                keywords.0.insert(key.clone(), keys::read(&value, &key)?);
            }
        }
        Ok(keywords)
    }

    /// A launcher's rank is not looked for: Dask's workers have ranks too, and name their replicas.
    pub fn options(&self) -> PyResult<Options> {
        let mut options = Options::default();
        for (key, value) in &self.0 {
            let count = || as_whole(key, value, u32::MAX.into()).map(|count| count as u32);
            let gpu = options.gpu.clone();
            match key.as_str() {
                "backend" => options.backend = named(value)?,
                "threads" => options.threads = Some(count()? as usize),
                "summation" => options.summation = named(value)?,
                "instruction_set" => options.instruction_set = Some(named(value)?),
                "device" => options.device = Some(count()? as usize),
                "kernel" => options.gpu = gpu.kernel(named(value)?),
                "block_size" => options.gpu = gpu.block_size(count()?),
                "threads_per_ion" => options.gpu = gpu.threads_per_ion(count()?),
                "groups_per_launch" => options.gpu = gpu.groups_per_launch(count()?),
                "replica" => options.placement = Placement::replica(count()?.into()),
                "checkpoint_every" => options.checkpoint_every = seconds(key, value)?,
                "lock_wait" => options.lock_wait = Some(seconds(key, value)?),
                _ => {}
            }
        }
        Ok(options)
    }

    pub fn flag(&self, key: &str) -> PyResult<bool> {
        let value = self.0.get(key).unwrap_or(&Value::Bool(false));
        let refuse = || PyTypeError::new_err(format!("`{key}` must be True or False, not {value}"));
        value.as_bool().ok_or_else(refuse)
    }
}

fn named<T: FromStr<Err = UnknownName>>(value: &Value) -> PyResult<T> {
    value.as_str().map_or_else(|| value.to_string().parse(), str::parse).map_err(error)
}

fn seconds(key: &str, value: &Value) -> PyResult<Duration> {
    value.as_f64().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or_else(|| {
        PyValueError::new_err(format!("`{key}` must be a number of seconds, not {value}"))
    })
}
