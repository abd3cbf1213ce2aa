//! Where the ions are, what they do to a slit's walls, and whether they move.

use brush_host::MOLAR;
use brush_host::analysis::{self, Estimate, Point, Unavailable};
use pyo3::prelude::*;

use super::{Measuring, accumulator, curve, result};
use crate::arrays;
use crate::errors::{error, warn};
use crate::system::System;

accumulator! {
    /// Densities against the distance in Å from an `origin`: "centre", "wall" or, for z itself, "z".
    ///
    /// `bin_width` is in Å, and by default about a quarter of the Debye length.
    DensityProfile {
        #[new]
        #[pyo3(signature = (system, origin = "centre", *, bin_width = None))]
        fn new(system: System, origin: &str, bin_width: Option<f64>) -> PyResult<Self> {
            let origin = origin.parse().map_err(error)?;
            let sums = analysis::DensityProfile::new(&system.whole, origin, bin_width).map_err(error)?;
            Ok(Self(Measuring::new(system, sums)))
        }

        /// The number density of a species, in Å⁻³. Divide by MOLAR for mol/L.
        fn density<'py>(&self, species: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
            let index = self.0.system.index(species)?;
            self.curve(species.py(), |own| own.density(index))
        }

        /// The charge density of the mobile ions, in e/Å³.
        fn charge_density<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            self.curve(py, |own| own.charge_density())
        }

        /// The charge of the mobile ions from the origin to each bin's far edge, in e.
        fn cumulative_charge<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            self.curve(py, |own| own.cumulative_charge())
        }

        /// The potential along z in a slit, in kT/e and relative to the mid-plane.
        fn potential<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            self.curve(py, |own| own.potential())
        }

        /// That potential at the lower wall and at the upper one, in kT/e.
        fn wall_potentials<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let (walls, doubts) = self.0.read(py, |own| own.wall_potentials().map(|walls| (walls, own.warnings())))?;
            result(py, "Estimate", &walls, doubts)
        }

        /// Each species' concentration at a slit's mid-plane, in mol/L.
        fn midplane_molarities<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let (all, doubts) = self.0.read(py, |own| own.midplane_densities().map(|all| (all, own.warnings())))?;
            result(py, "Estimate", &Vec::from_iter(all.into_iter().map(molar)), doubts)
        }
    }
}

impl DensityProfile {
    fn curve<'py>(
        &self,
        py: Python<'py>,
        of: impl FnOnce(&analysis::DensityProfile) -> Result<Vec<Point>, Unavailable> + Send,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (points, doubts) =
            self.0.read(py, |own| of(own).map(|points| (points, own.warnings())))?;
        curve(py, &points, doubts)
    }
}

accumulator! {
    /// The pressure on the walls of a slit. It is negative if they attract.
    SlitPressure {
        #[new]
        fn new(system: System) -> PyResult<Self> {
            let sums = analysis::SlitPressure::new(&system.whole).map_err(error)?;
            Ok(Self(Measuring::new(system, sums)))
        }

        /// P/RT in mol/L, from the force across the middle of the slit.
        fn pressure<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let found = self.0.read(py, |own| own.summary())?;
            result(py, "Estimate", &molar(found.from_force), found.warnings)
        }

        /// The same for infinite walls: corrected for the cell's periods, which is in its error too.
        fn wide_pressure<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let found = self.0.read(py, |own| own.summary())?;
            result(py, "Estimate", &molar(found.wide), found.warnings)
        }

        /// P/RT in mol/L by the contact theorem: the same in theory, and far noisier.
        fn contact_pressure<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let found = self.0.read(py, |own| own.summary())?;
            result(py, "Estimate", &molar(found.from_contact), found.warnings)
        }
    }
}

fn molar(density: Estimate) -> Estimate {
    Estimate::new(density.mean / MOLAR, density.error / MOLAR)
}

accumulator! {
    /// Tells whether each species moves. One that stays put biases averages, and no error bar
    /// shows that.
    Mobility {
        #[new]
        fn new(system: System) -> Self {
            let sums = analysis::Mobility::new(&system.whole);
            Self(Measuring::new(system, sums))
        }

        /// How often an ion of each species has gone half its spacing. Too few give a warning.
        fn journeys<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let (journeys, doubts) = self.0.get(py, |own| (own.journeys(), own.warnings()))?;
            warn(py, doubts)?;
            arrays::from_list(py, &journeys)
        }
    }
}
