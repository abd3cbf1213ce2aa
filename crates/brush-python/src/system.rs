//! `brush_mc.System`.

use std::sync::Arc;

use brush_host::{Error, xyz};
use brush_run::Description;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PySlice, PyString};
use serde_json::{Map, Value, json};

use crate::errors::{error, failure, warn};
use crate::pickle::{Reduced, pack, reduced, unpack};
use crate::potential::Potential;
use crate::{arrays, keys};

const OWN: [&str; 4] = ["species", "fixed", "allow_net_charge", "external_potential"];

/// An electrolyte in the primitive model. It is checked when it is made, and never changes.
///
/// Lengths are in Å, charges in e and energies in kT. The keywords are an input file's keys.
///
/// species: a dict for each, with `name`, `valence`, `radius` or `diameter`, and `count`, or
///     `molarity` in mol/L, or `neutralize=True`. Ions are numbered species by species.
/// bjerrum_length, or temperature (K) with permittivity (relative): the solvent.
/// shape: "sphere", "box", "cube", "periodic" or "slit", centred on the origin.
/// radius, size, debye_length or molarity (mol/L of the first species): the container's size.
/// surface_charge: on a slit's walls, in e/Å². One number, or (lower, upper).
/// fixed: a dict for each ion that never moves, with `position`, `valence` and `radius`.
/// allow_net_charge: lets the charges sum to something other than zero.
/// external_potential: a function of (species index, x, y, z) that gives an ion's energy, or
///     `math.inf` to keep it out. It is called for every trial, and must depend on nothing else.
#[pyclass(frozen, from_py_object, module = "brush_mc")]
#[derive(Clone)]
pub struct System {
    pub whole: brush_host::System,
    /// The same without the external potential, as it can be stored and compared.
    pub plain: brush_host::System,
    aliases: Vec<Vec<String>>,
    potential: Option<Arc<Potential>>,
}

impl System {
    pub fn of(plain: brush_host::System, potential: Option<Arc<Potential>>) -> PyResult<Self> {
        let with =
            |own: &Arc<Potential>| plain.to_builder().external_potential(own.closure()).build();
        let whole = potential.as_ref().map_or(Ok(plain.clone()), with).map_err(error)?;
        Ok(Self { whole, plain, aliases: Vec::new(), potential })
    }

    /// Raises what the external potential has, or else the library's error. Call it without the GIL.
    pub fn outcome<T>(&self, outcome: Result<T, Error>) -> PyResult<T> {
        if let Some(potential) = &self.potential {
            Python::try_attach(|py| potential.check(py)).transpose()?;
        }
        outcome.map_err(error)
    }

    /// The index of a species that is given by its name or its index.
    pub fn index(&self, species: &Bound<'_, PyAny>) -> PyResult<usize> {
        let names = self.names();
        let found = match species.cast::<PyString>() {
            Ok(name) => names.iter().position(|known| name == known),
            Err(_) => species.extract().ok().filter(|&index| index < names.len()),
        };
        found.ok_or_else(|| {
            PyValueError::new_err(format!(
                "there is no species {species:?}: give one of {}, or an index below {}",
                names.join(", "),
                names.len()
            ))
        })
    }

    /// The keywords that give this system, apart from the external potential.
    fn keywords(&self) -> Map<String, Value> {
        let mut keys = Description::keys(&self.plain);
        for (index, aliases) in self.aliases.iter().enumerate().filter(|(_, own)| !own.is_empty()) {
            keys["species"][index]["aliases"] = json!(aliases);
        }
        let mut flat = Map::from_iter(OWN[..3].iter().map(|&key| (key.into(), keys[key].take())));
        let sections = ["solvent", "container"].map(|section| keys[section].as_object().cloned());
        flat.extend(sections.into_iter().flatten().flatten());
        flat
    }

    fn keyword<'py>(&self, py: Python<'py>, key: &str) -> PyResult<Bound<'py, PyAny>> {
        keys::write(py, self.keywords().get(key).unwrap_or(&Value::Null))
    }

    /// The system that `given` keywords make of `earlier` ones.
    fn build(
        py: Python<'_>,
        earlier: Option<&Self>,
        given: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let mut potential = earlier.and_then(|earlier| earlier.potential.clone());
        let (mut flat, mut changes) = (earlier.map(Self::keywords).unwrap_or_default(), Map::new());
        let [solvent, sizes, walls] = Description::key_names();
        let known = [&OWN[..], &solvent, &sizes, &walls].concat();
        for (key, value) in given.into_iter().flatten() {
            let key = key.to_string();
            if key == "external_potential" {
                potential = (!value.is_none()).then(|| Potential::new(&value)).transpose()?;
            } else if known.contains(&key.as_str()) {
                changes.insert(key.clone(), keys::read(&value, &key)?);
            } else {
                let message =
                    format!("unexpected keyword `{key}`: a System takes {}", known.join(", "));
                return Err(PyTypeError::new_err(message));
            }
        }
        // Each of these groups has several ways to say one thing, and a new way replaces the old.
        for group in [&solvent, &sizes] {
            if group.iter().any(|&key| changes.get(key).is_some_and(|value| !value.is_null())) {
                flat.retain(|key, _| !group.contains(&key.as_str()));
            }
        }
        if changes.get("shape").is_some_and(|shape| flat.get("shape") != Some(shape)) {
            flat.remove("surface_charge");
        }
        flat.extend(changes);
        let mut keys = json!({ "solvent": {}, "container": {} });
        for (key, value) in flat {
            match key.as_str() {
                own if OWN.contains(&own) => keys[own] = value,
                own if solvent.contains(&own) => keys["solvent"][own] = value,
                own => keys["container"][own] = value,
            }
        }
        let Description { system, aliases, warnings, .. } =
            Description::from_keys(&keys).map_err(failure)?;
        warn(py, warnings)?;
        Ok(Self { aliases, ..Self::of(system, potential)? })
    }
}

#[pymethods]
impl System {
    #[new]
    #[pyo3(signature = (**keywords), text_signature = "(*, species, bjerrum_length=None, \
        temperature=None, permittivity=None, shape=None, radius=None, size=None, debye_length=None, \
        molarity=None, surface_charge=None, fixed=None, allow_net_charge=False, \
        external_potential=None)")]
    fn new(py: Python<'_>, keywords: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        Self::build(py, None, keywords)
    }

    /// A system like this one, with some keywords changed. The counts stay unless `species` is
    /// among them, and the container stays unless a size is.
    #[pyo3(signature = (**changes))]
    fn replace(&self, py: Python<'_>, changes: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        Self::build(py, Some(self), changes)
    }

    /// A dict for each species, with its `name`, `valence` (e), `radius` (Å) and `count`.
    #[getter]
    fn species<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.keyword(py, "species")
    }

    /// A dict for each fixed ion, with its `position` (Å), `valence` (e) and `radius` (Å).
    #[getter]
    fn fixed<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.keyword(py, "fixed")
    }

    /// The name of each species.
    #[getter]
    fn names(&self) -> Vec<&str> {
        self.plain.species().iter().map(|species| species.name()).collect()
    }

    /// The number of mobile ions.
    #[getter]
    fn ion_count(&self) -> usize {
        self.plain.ion_count()
    }

    /// The rows of the positions that belong to a species, which is given by name or index.
    fn ions_of<'py>(&self, species: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let ions = self.plain.ions_of(self.index(species)?);
        species.py().get_type::<PySlice>().call1((ions.start, ions.end))
    }

    /// The container: "sphere", "box", "periodic" or "slit".
    #[getter]
    fn shape(&self) -> &'static str {
        self.plain.container().name()
    }

    /// The container's width along x, y and z, in Å. For a sphere, each is its diameter.
    #[getter]
    fn size(&self) -> (f64, f64, f64) {
        self.plain.container().half_extent().map(|half| 2.0 * half).into()
    }

    /// The container's volume, in Å³.
    #[getter]
    fn volume(&self) -> f64 {
        self.plain.container().volume()
    }

    /// The charge on a slit's lower and upper wall, in e/Å². None for any other shape.
    #[getter]
    fn surface_charge(&self) -> Option<(f64, f64)> {
        self.plain.container().surface_charge().map(Into::into)
    }

    /// The distance at which two unit charges interact with 1 kT, in Å.
    #[getter]
    fn bjerrum_length(&self) -> f64 {
        self.plain.bjerrum_length()
    }

    /// The bare Debye length of the mobile ions, in Å. None if they have no charge.
    #[getter]
    fn debye_length(&self) -> Option<f64> {
        self.plain.debye_length()
    }

    /// The volume of the mobile ions over that of the container.
    #[getter]
    fn packing_fraction(&self) -> f64 {
        self.plain.packing_fraction()
    }

    /// The function that was given, or None.
    #[getter]
    fn external_potential(&self, py: Python<'_>) -> Option<Py<PyAny>> {
        self.potential.as_ref().map(|potential| potential.function.clone_ref(py))
    }

    /// One frame of extended XYZ, for positions in Å. Frames in a row make a trajectory.
    #[pyo3(signature = (positions, sweep = None), text_signature = "($self, positions, sweep=0)")]
    fn to_xyz(
        &self,
        positions: &Bound<'_, PyAny>,
        sweep: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<String> {
        let sweep = keys::whole_or_zero("sweep", sweep)?;
        let (mut text, py, positions) = (Vec::new(), positions.py(), arrays::positions(positions)?);
        py.detach(|| xyz::write(&mut text, &self.plain, &positions, sweep))
            .map_err(|cause| PyValueError::new_err(format!("{cause}: give one per ion")))?;
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    /// The positions, in Å, from the last frame in the text of an XYZ file.
    ///
    /// It is read as an input's `start` is, with a warning for all that was shifted or mended.
    #[allow(clippy::wrong_self_convention, reason = "the name is Python's")]
    fn from_xyz<'py>(&self, py: Python<'py>, text: &str) -> PyResult<Bound<'py, PyAny>> {
        let start = py.detach(|| xyz::read_start(text.as_bytes(), &self.plain, &self.aliases));
        let start = start.map_err(error)?;
        warn(py, start.notes)?;
        arrays::from_positions(py, &start.positions)?.call_method0("copy")
    }

    fn __eq__(&self, py: Python<'_>, other: &Self) -> PyResult<bool> {
        let functions = [self, other].map(|each| each.external_potential(py));
        let [ours, theirs] = functions.map(|function| function.unwrap_or_else(|| py.None()));
        Ok(self.plain == other.plain && ours.bind(py).eq(theirs)?)
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let mut parts = Vec::new();
        for (key, value) in self.keywords() {
            if value != json!([]) && value != false {
                parts.push(format!("{key}={:?}", keys::write(py, &value)?));
            }
        }
        let function = self.external_potential(py);
        parts.extend(function.map(|own| format!("external_potential={:?}", own.bind(py))));
        Ok(format!("System({})", parts.join(", ")))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (Vec<u8>, Option<Py<PyAny>>)> {
        reduced::<Self, _>(py, (pack(&(&self.plain, &self.aliases))?, self.external_potential(py)))
    }

    #[staticmethod]
    fn _restore(stored: &[u8], potential: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        let (plain, mut aliases): (brush_host::System, Vec<_>) = unpack(stored)?;
        aliases.truncate(plain.species().len());
        Ok(Self { aliases, ..Self::of(plain, potential.map(Potential::new).transpose()?)? })
    }
}
