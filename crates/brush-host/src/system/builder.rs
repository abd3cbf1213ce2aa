//! Collects and checks the description of a system.

use std::f64::consts::PI;
use std::sync::Arc;

use nalgebra::Point3;

use super::checks::{BJERRUM_LENGTH, POSITIVE, Parts, SIZE, check_resolution};
use super::error::{Field, Refusal};
use super::{External, FixedIon, Potential, Species, System, SystemError};
use crate::{Container, Shape};

/// `e² / (4π ε₀ k_B)` in Å K. The constants are those of the 2019 SI, with ε₀ from CODATA 2022.
const BJERRUM_CONSTANT: f64 =
    1.602_176_634e-19 * 1.602_176_634e-19 / (4.0 * PI * 8.854_187_818_8e-12 * 1.380_649e-23) * 1e10;

/// The number density of 1 mol/L, in Å⁻³.
pub const MOLAR: f64 = 6.022_140_76e-4;

#[derive(Clone, Copy, Debug)]
enum Size {
    Given(Container),
    Molarity(Shape, f64),
    DebyeLength(Shape, f64),
}

#[derive(Clone, Copy, Debug)]
enum Solvent {
    BjerrumLength(f64),
    Dielectric { temperature: f64, permittivity: f64 },
}

/// Describes a [`System`]. Of several calls that set the container, or the solvent, the last holds.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SystemBuilder {
    species: Vec<Species>,
    counts: Vec<usize>,
    size: Option<Size>,
    solvent: Option<Solvent>,
    fixed_ions: Vec<FixedIon>,
    external: External,
    allow_net_charge: bool,
}

impl SystemBuilder {
    /// Adds `count` mobile ions of a species.
    pub fn species(mut self, species: Species, count: usize) -> Self {
        self.species.push(species);
        self.counts.push(count);
        self
    }

    /// Sets the container.
    pub fn container(mut self, container: Container) -> Self {
        self.size = Some(Size::Given(container));
        self
    }

    /// Sizes the container so that the first species has this concentration, in mol/L.
    pub fn molarity(mut self, shape: Shape, molarity: f64) -> Self {
        self.size = Some(Size::Molarity(shape, molarity));
        self
    }

    /// Sizes the container so that the mobile ions have this bare Debye length, in Å.
    pub fn debye_length(mut self, shape: Shape, length: f64) -> Self {
        self.size = Some(Size::DebyeLength(shape, length));
        self
    }

    /// Sets the distance at which two unit charges interact with 1 kT, in Å.
    pub fn bjerrum_length(mut self, length: f64) -> Self {
        self.solvent = Some(Solvent::BjerrumLength(length));
        self
    }

    /// Sets the Bjerrum length to `e² / (4π ε₀ ε k T)`, from the temperature in K and the relative
    /// permittivity.
    pub fn solvent(mut self, temperature: f64, permittivity: f64) -> Self {
        self.solvent = Some(Solvent::Dielectric { temperature, permittivity });
        self
    }

    /// Adds an ion that never moves. Each one costs a pair term per trial, on the CPU's threads.
    pub fn fixed_ion(mut self, ion: FixedIon) -> Self {
        self.fixed_ions.push(ion);
        self
    }

    /// Replaces all the fixed ions, as it takes to move one of an [existing system](System::to_builder).
    pub fn fixed_ions(mut self, ions: impl Into<Vec<FixedIon>>) -> Self {
        self.fixed_ions = ions.into();
        self
    }

    /// Sets an external potential: the energy in kT of an ion of a species (by index) at a point.
    ///
    /// `f64::INFINITY` keeps the ion out. The function must depend on its arguments alone. It runs
    /// on the host's threads for every back end, and only at points inside the wall.
    ///
    /// ```
    /// use brush_host::{Container, Simulation, Species, System};
    ///
    /// let system = System::builder()
    ///     .species(Species::new("colloid", 0.0, 1.0), 50)
    ///     .container(Container::Box { size: [40.0; 3] })
    ///     .bjerrum_length(7.0)
    ///     .external_potential(|_, at| if at.z < 0.0 { f64::INFINITY } else { 0.2 * at.z })
    ///     .build()?;
    /// let mut simulation = Simulation::builder(system).build()?;
    /// simulation.run(10)?;
    /// assert!(simulation.positions().iter().all(|ion| ion.z >= 0.0));
    /// # Ok::<(), brush_host::Error>(())
    /// ```
    pub fn external_potential(
        mut self,
        potential: impl Fn(usize, Point3<f64>) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.external = External::Given(Potential(Arc::new(potential)));
        self
    }

    /// Removes any external potential.
    pub fn without_external_potential(mut self) -> Self {
        self.external = External::None;
        self
    }

    /// Lets the charges, fixed ions included, sum to something other than zero. A periodic cell then
    /// has a uniform background that cancels them. A slit must be neutral all the same.
    pub fn allow_net_charge(mut self, allow: bool) -> Self {
        self.allow_net_charge = allow;
        self
    }

    /// Checks the description. Nothing is allocated per ion yet.
    ///
    /// # Errors
    ///
    /// The first fault found, as a [`SystemError`].
    pub fn build(self) -> Result<System, SystemError> {
        self.build_or_blame().map_err(|refusal| refusal.error)
    }

    /// The same, for a front end that points at the value to change.
    ///
    /// # Errors
    ///
    /// The first fault found, with its [`Field`].
    pub fn build_or_blame(self) -> Result<System, Refusal> {
        let parts = self.parts();
        parts.check_ions()?;
        let bjerrum_length = self.resolve_solvent()?;
        let container = self.resolve_container(bjerrum_length).map_err(Field::Container.blame())?;
        parts.check_cell(container)?;
        let container = parts.balance_walls(container)?;
        parts.check_charges(self.allow_net_charge || container.surface_charge().is_some())?;
        let Self { species, counts, fixed_ions, external, .. } = self;
        let system =
            System::new((species, counts), container, bjerrum_length, fixed_ions, external);
        check_resolution(&system).map_err(Field::Container.blame())?;
        Ok(system)
    }

    fn parts(&self) -> Parts<'_> {
        Parts { species: &self.species, counts: &self.counts, fixed_ions: &self.fixed_ions }
    }

    fn resolve_solvent(&self) -> Result<f64, Refusal> {
        match self.solvent.ok_or(SystemError::NoSolvent).map_err(Field::BjerrumLength.blame())? {
            Solvent::BjerrumLength(length) => BJERRUM_LENGTH
                .check("the Bjerrum length", length)
                .map_err(Field::BjerrumLength.blame()),
            Solvent::Dielectric { temperature, permittivity } => {
                POSITIVE
                    .check("the temperature", temperature)
                    .map_err(Field::Temperature.blame())?;
                POSITIVE
                    .check("the permittivity", permittivity)
                    .map_err(Field::Permittivity.blame())?;
                let quantity = format!(
                    "the Bjerrum length at {temperature:?} K and permittivity {permittivity:?}"
                );
                let length = BJERRUM_CONSTANT / (temperature * permittivity);
                BJERRUM_LENGTH.check(&quantity, length).map_err(Field::Temperature.blame())
            }
        }
    }

    fn resolve_container(&self, bjerrum_length: f64) -> Result<Container, SystemError> {
        let (container, origin) = match self.size.ok_or(SystemError::NoContainer)? {
            Size::Given(container) => (container, String::new()),
            Size::Molarity(shape, molarity) => {
                let density = POSITIVE.check("the molarity", molarity)? * MOLAR;
                if self.counts[0] == 0 {
                    let needs = "ions of the first species";
                    return Err(SystemError::CannotSize { quantity: "molarity", needs });
                }
                let volume = self.counts[0] as f64 / density;
                (shape.with_volume(volume), format!(" at a molarity of {molarity:?}"))
            }
            Size::DebyeLength(shape, length) => {
                POSITIVE.check("the Debye length", length)?;
                let populations = self.species.iter().zip(self.counts.iter().copied());
                let strength = super::screening_strength(populations, bjerrum_length);
                if strength == 0.0 {
                    let needs = "charged mobile ions";
                    return Err(SystemError::CannotSize { quantity: "Debye length", needs });
                }
                let volume = strength * length * length;
                (shape.with_volume(volume), format!(" at a Debye length of {length:?}"))
            }
        };
        let (name, lengths) = container.dimensions();
        let axes =
            if lengths.len() == 1 { &[""][..] } else { &[" along x", " along y", " along z"] };
        for (axis, &length) in axes.iter().zip(lengths) {
            SIZE.check(&format!("the container's {name}{axis}{origin}"), length)?;
        }
        Ok(container)
    }
}

impl From<System> for SystemBuilder {
    fn from(system: System) -> Self {
        let System { species, counts, ends: _, container, bjerrum_length, fixed_ions, external } =
            system;
        let (size, solvent) =
            (Some(Size::Given(container)), Some(Solvent::BjerrumLength(bjerrum_length)));
        let builder =
            Self { species, counts, size, solvent, fixed_ions, external, allow_net_charge: false };
        let is_charged = builder.parts().net_charge(container.wall_charge()).is_some();
        builder.allow_net_charge(is_charged)
    }
}
