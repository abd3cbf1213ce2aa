//! g(r), and all that follows from it.

use brush_host::Error;
use brush_host::analysis::{
    self, Correlations, PairHistogramBuilder, Point, Unavailable, Warning, Windows,
};
use pyo3::prelude::*;

use super::{Measuring, accumulator, curve, result};
use crate::errors::error;
use crate::system::System;

accumulator! {
    /// Counts of ions by their distance, for g(r), the bulk's thermodynamics and its screening.
    ///
    /// All three settings are in Å, and by default follow the Debye length. Ions nearer the wall
    /// than `margin` are no centres. `r_max` is the reach of g(r).
    PairHistogram {
        #[new]
        #[pyo3(signature = (system, *, margin = None, r_max = None, bin_width = None))]
        fn new(system: System, margin: Option<f64>, r_max: Option<f64>, bin_width: Option<f64>) -> PyResult<Self> {
            let builder = analysis::PairHistogram::builder(&system.whole);
            let builder = margin.into_iter().fold(builder, PairHistogramBuilder::margin);
            let builder = r_max.into_iter().fold(builder, PairHistogramBuilder::r_max);
            let builder = bin_width.into_iter().fold(builder, PairHistogramBuilder::bin_width);
            Ok(Self(Measuring::new(system, builder.build().map_err(error)?)))
        }

        /// The number of configurations sampled.
        #[getter]
        fn samples(&self, py: Python<'_>) -> PyResult<u64> {
            self.0.get(py, |own| own.samples())
        }

        /// g(r) of two species, against r in Å.
        fn pair_correlation<'py>(&self, a: &Bound<'py, PyAny>, b: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
            let (i, j) = (self.0.system.index(a)?, self.0.system.index(b)?);
            self.curve(a.py(), |all| all.pair_correlation(i, j))
        }

        /// −ln g(r) of two species in kT, against r in Å.
        fn potential_of_mean_force<'py>(&self, a: &Bound<'py, PyAny>, b: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
            let (i, j) = (self.0.system.index(a)?, self.0.system.index(b)?);
            self.curve(a.py(), |all| all.potential_of_mean_force(i, j))
        }

        /// The charge density around an ion of a species in e/Å³, against r in Å.
        fn charge_density<'py>(&self, species: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
            let index = self.0.system.index(species)?;
            self.curve(species.py(), |all| all.charge_density(index))
        }

        /// The energy, the osmotic coefficient and the contact values, far from any wall.
        fn bulk<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let ((found, densities), doubts) = self.derive(py, |all| Ok((all.bulk()?, all.densities())))?;
            let mut keys = serde_json::json!(found);
            keys["densities"] = serde_json::json!(densities);
            result(py, "Bulk", &keys, doubts.iter().chain(&found.warnings))
        }

        /// The renormalized screening length, valences and permittivity.
        ///
        /// The tails are fitted in `window`, (start, end) in Å, or by default where the data say.
        #[pyo3(signature = (window = None))]
        fn screening<'py>(&self, py: Python<'py>, window: Option<[f64; 2]>) -> PyResult<Bound<'py, PyAny>> {
            let all = |[start, end]: [f64; 2]| Windows::default().with_all(start, end);
            let windows = window.map(all).transpose().map_err(error)?.unwrap_or_default();
            let (found, doubts) = self.derive(py, |all| all.screening(&windows))?;
            result(py, "Screening", &found, doubts.iter().chain(&found.warnings))
        }

        /// The decay length and the wavelength of a charge density that oscillates.
        fn oscillation<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let (found, doubts) = self.derive(py, Correlations::oscillation)?;
            result(py, "Oscillation", &found, doubts.iter().chain(&found.warnings))
        }
    }
}

impl PairHistogram {
    /// What follows from the correlations, and the doubts about those.
    fn derive<R: Send>(
        &self,
        py: Python<'_>,
        derive: impl FnOnce(&Correlations) -> Result<R, Unavailable> + Send,
    ) -> PyResult<(R, Vec<Warning>)> {
        self.0.read(py, |own| {
            let all = own.correlations()?;
            Ok::<_, Error>((derive(&all)?, all.warnings().to_vec()))
        })
    }

    fn curve<'py>(
        &self,
        py: Python<'py>,
        of: impl FnOnce(&Correlations) -> Vec<Point> + Send,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (points, doubts) = self.derive(py, |all| Ok(of(all)))?;
        curve(py, &points, doubts)
    }
}
