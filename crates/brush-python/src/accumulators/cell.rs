//! What only a periodic cell gives: activities and structure factors.

use brush_host::analysis::{self, Point, Structure};
use pyo3::prelude::*;

use super::{Measuring, accumulator, curve, result};
use crate::errors::error;
use crate::keys;
use crate::simulation::Simulation;
use crate::system::System;

accumulator! {
    /// Widom's test ions in a periodic cell: `per_sample` of each species in every sample.
    ///
    /// They have random numbers of their own, so the chain does not notice them.
    live Insertions {
        #[new]
        fn new(system: System, per_sample: &Bound<'_, PyAny>) -> PyResult<Self> {
            let count = keys::whole("per_sample", per_sample, brush_host::System::MAX_IONS as u64)?;
            let sums = analysis::Insertions::new(&system.whole, count as u32).map_err(error)?;
            Ok(Self(Measuring::new(system, sums)))
        }

        /// Inserts them into a simulation's present configuration. Do so at most once per sweep.
        fn sample(&self, simulation: &Bound<'_, Simulation>) -> PyResult<()> {
            self.0.sample_from(simulation)
        }

        /// ln γ of each species and their mean, on the scale of concentration: in the bulk, and in
        /// this cell.
        fn activity<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let found = self.0.read(py, |own| own.activity())?;
            let mut keys = serde_json::json!(found);
            keys["no_bulk"] = serde_json::json!(found.no_bulk.as_ref().map(ToString::to_string));
            result(py, "Activity", &keys, &found.warnings)
        }
    }
}

accumulator! {
    /// Structure factors at a periodic cell's own wave vectors, up to `k_max` in Å⁻¹.
    ///
    /// The default costs under half a sweep. Each curve is against k in Å⁻¹.
    StructureFactors {
        #[new]
        #[pyo3(signature = (system, *, k_max = None))]
        fn new(system: System, k_max: Option<f64>) -> PyResult<Self> {
            let sums = analysis::StructureFactors::new(&system.whole, k_max).map_err(error)?;
            Ok(Self(Measuring::new(system, sums)))
        }

        /// S(k) of two species. For one species twice, it tends to that species' share of the ions.
        fn partial<'py>(&self, a: &Bound<'py, PyAny>, b: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
            let (i, j) = (self.0.system.index(a)?, self.0.system.index(b)?);
            self.curve(a.py(), |all| all.partial(i, j))
        }

        /// S(k) of the number of ions, which tends to 1.
        fn number<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            self.curve(py, Structure::number)
        }

        /// S(k) of the charge, which tends to 1.
        fn charge<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            self.curve(py, Structure::charge)
        }

        /// The limit of k² / (κ² S_zz) at k = 0, which is 1 in equilibrium.
        fn stillinger_lovett<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let all = self.0.read(py, |own| own.structure())?;
            result(py, "Estimate", &all.stillinger_lovett().map_err(error)?, all.warnings())
        }
    }
}

impl StructureFactors {
    fn curve<'py>(
        &self,
        py: Python<'py>,
        of: impl FnOnce(&Structure) -> Vec<Point>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let all = self.0.read(py, |own| own.structure())?;
        curve(py, &of(&all), all.warnings())
    }
}
