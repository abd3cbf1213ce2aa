//! What is simulated: ions, a solvent, a container and external fields.

mod builder;
mod cell;
mod charges;
mod checks;
mod error;
mod species;
mod storage;

use std::f64::consts::PI;
use std::fmt;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use nalgebra::Point3;

use crate::Error;
use crate::geometry::{Container, ball_volume, contact, widen};
pub use builder::{MOLAR, SystemBuilder};
pub(crate) use charges::Charge;
pub use error::{Field, IonKind, Refusal, SystemError};
pub use species::{FixedIon, Species};

/// A checked description of an electrolyte in the primitive model.
///
/// A pair of ions has the energy `l_B z_i z_j / r` in kT, and may not come closer than
/// `a_i + a_j`. In a periodic [`Container`] all their images count too. Ions are numbered species by
/// species, in the order the species were added.
///
/// ```
/// use brush_host::{Container, Species, System};
///
/// let system = System::builder()
///     .species(Species::new("La", 3.0, 3.75), 4096)
///     .species(Species::new("Cl", -1.0, 3.75), 12288)
///     .container(Container::Sphere { radius: 948.8 })
///     .bjerrum_length(7.117)
///     .build()?;
/// assert_eq!(system.ions_of(1), 4096..16384);
/// assert!((system.debye_length().unwrap() - 28.53).abs() < 0.01);
/// # Ok::<(), brush_host::SystemError>(())
/// ```
///
/// Systems are equal if all their parts are, an external potential being equal only to its own
/// clones. That is code, so a system that has one cannot be serialised.
#[derive(Clone, Debug)]
pub struct System {
    species: Vec<Species>,
    counts: Vec<usize>,
    /// One past the last ion of each species.
    ends: Vec<usize>,
    container: Container,
    bjerrum_length: f64,
    fixed_ions: Vec<FixedIon>,
    external: External,
}

#[derive(Clone, Debug, Default, PartialEq)]
enum External {
    #[default]
    None,
    Given(Potential),
    /// There was one, but a file or an accumulator keeps no code. No user gets such a system.
    Forgotten,
}

#[derive(Clone)]
struct Potential(Arc<dyn Fn(usize, Point3<f64>) -> f64 + Send + Sync>);

// It depends on its arguments alone, so a panic leaves nothing half done.
impl UnwindSafe for Potential {}
impl RefUnwindSafe for Potential {}

impl PartialEq for Potential {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Potential {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Potential")
    }
}

impl System {
    /// Takes the parts unchecked.
    fn new(
        (species, counts): (Vec<Species>, Vec<usize>),
        container: Container,
        bjerrum_length: f64,
        fixed_ions: Vec<FixedIon>,
        external: External,
    ) -> Self {
        let ends = counts.iter().scan(0_usize, |end, &count| {
            *end = end.saturating_add(count);
            Some(*end)
        });
        let ends = ends.collect();
        Self { species, counts, ends, container, bjerrum_length, fixed_ions, external }
    }

    /// The most mobile ions that a system may hold: 2²⁷, which take about 29 GB.
    pub const MAX_IONS: usize = 1 << 27;

    /// Starts an empty description.
    pub fn builder() -> SystemBuilder {
        SystemBuilder::default()
    }

    /// A builder that holds this system, to make another like it. It allows a net charge only if
    /// this system has one.
    ///
    /// ```
    /// # use brush_host::{Shape, Species, System};
    /// # let salt = System::builder()
    /// #     .species(Species::new("Na", 1.0, 2.0), 50)
    /// #     .species(Species::new("Cl", -1.0, 2.0), 50);
    /// let warm = salt.molarity(Shape::Sphere, 0.1).bjerrum_length(7.0).build()?;
    /// let cold = warm.to_builder().bjerrum_length(14.0).build()?;
    /// assert_eq!(warm.difference(&cold), Some("the Bjerrum length"));
    /// assert_eq!(warm.to_builder().build()?, warm);
    /// # Ok::<(), brush_host::Error>(())
    /// ```
    pub fn to_builder(&self) -> SystemBuilder {
        self.clone().into()
    }

    /// The first part in which two systems differ, as in "the counts".
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        let Self { species, counts, ends: _, container, bjerrum_length, fixed_ions, external } =
            self;
        let parts = [
            ("the species", *species == other.species),
            ("the counts", *counts == other.counts),
            ("the Bjerrum length", *bjerrum_length == other.bjerrum_length),
            ("the container", *container == other.container),
            ("the fixed ions", *fixed_ions == other.fixed_ions),
            ("the external potential", *external == other.external),
        ];
        parts.into_iter().find(|(_, same)| !same).map(|(part, _)| part)
    }

    /// The mobile species, in the order they were added.
    pub fn species(&self) -> &[Species] {
        &self.species
    }

    /// The number of ions of each species.
    pub fn counts(&self) -> &[usize] {
        &self.counts
    }

    /// The indices of the ions of one species: empty if there is no such species.
    pub fn ions_of(&self, species: usize) -> Range<usize> {
        self.ends.get(species).map_or(0..0, |&end| end - self.counts[species]..end)
    }

    /// The number of mobile ions.
    pub fn ion_count(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    /// What holds the ions.
    pub fn container(&self) -> Container {
        self.container
    }

    /// The distance at which two unit charges interact with 1 kT, in Å.
    pub fn bjerrum_length(&self) -> f64 {
        self.bjerrum_length
    }

    /// The bare Debye length `(4π l_B Σ n_i z_i²)^(-1/2)` in Å, if any mobile ion is charged.
    pub fn debye_length(&self) -> Option<f64> {
        let strength = screening_strength(self.populations(), self.bjerrum_length);
        (strength > 0.0).then(|| (self.container.volume() / strength).sqrt())
    }

    /// The volume of the mobile ions over that of the container.
    pub fn packing_fraction(&self) -> f64 {
        let volume =
            |(species, count): (&Species, usize)| count as f64 * ball_volume(species.radius());
        self.populations().map(volume).sum::<f64>() / self.container.volume()
    }

    /// The ions that never move.
    pub fn fixed_ions(&self) -> &[FixedIon] {
        &self.fixed_ions
    }

    /// Whether the user gave an external potential.
    pub fn has_external_potential(&self) -> bool {
        self.external != External::None
    }

    pub(crate) fn is_uniform(&self) -> bool {
        self.fixed_ions().is_empty() && !self.has_external_potential()
    }

    /// The species that have ions, with their counts.
    pub(crate) fn populations(&self) -> impl Iterator<Item = (&Species, usize)> + Clone {
        self.species.iter().zip(self.counts.iter().copied()).filter(|&(_, count)| count > 0)
    }

    /// The indices of the ions of each species.
    pub(crate) fn ions_by_species(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.species.len()).map(|species| self.ions_of(species))
    }

    /// The species of each ion, in index order.
    pub(crate) fn species_of_ions(&self) -> impl Iterator<Item = usize> {
        let repeat = |(species, &count)| std::iter::repeat_n(species, count);
        self.counts.iter().enumerate().flat_map(repeat)
    }

    /// Each ion with its species, those of the largest radius first.
    pub(crate) fn ions_from_largest(&self) -> impl Iterator<Item = (usize, usize)> {
        let mut order = Vec::from_iter(0..self.species.len());
        order.sort_by(|&a, &b| self.species[b].radius().total_cmp(&self.species[a].radius()));
        order.into_iter().flat_map(|species| self.ions_of(species).map(move |ion| (ion, species)))
    }

    /// The edge of the cube that each ion has to itself, in Å.
    pub(crate) fn mean_spacing(&self) -> f64 {
        libm::cbrt(self.container.volume() / self.ion_count() as f64)
    }

    /// What bars an ion of `species` from standing at a position, if anything but a mobile ion does.
    #[inline(always)]
    pub(crate) fn site(&self, species: usize, position: [f32; 3]) -> Result<Site, Error> {
        let point = widen(position);
        if !self.container.contains(point.into()) {
            return Ok(Site::OutsideWall);
        }
        let ion = &self.species[species];
        for (index, fixed) in self.fixed_charges().enumerate() {
            let squared = self.container.periods().squared_distance(point, fixed.position);
            let contact = contact(ion.radius(), fixed.radius);
            if squared < contact * contact {
                return Ok(Site::InsideFixedIon(index));
            }
        }
        Ok(self.self_energy(species, position, 0.0)?.map_or(Site::Forbidden, |_| Site::Open))
    }

    /// An ion's energy with all that does not move in kT, at a position that is clear of the wall and
    /// the fixed ions, given the latter's potential in e/Å. `None` if the external potential is infinite.
    #[inline(always)]
    pub(crate) fn self_energy(
        &self,
        species: usize,
        position: [f32; 3],
        potential: f64,
    ) -> Result<Option<f64>, Error> {
        let (ion, point) = (&self.species[species], widen(position));
        let external = match &self.external {
            External::None => 0.0,
            External::Given(potential) => potential.0(species, point.into()),
            External::Forgotten => f64::NAN,
        };
        if external == f64::INFINITY {
            Ok(None)
        } else if external.is_finite() {
            let potential = potential + self.container.wall_potential(point[2]);
            Ok(Some(self.bjerrum_length * ion.valence() * potential + external))
        } else {
            Err(Error::ExternalPotential { species: ion.name().into(), position, value: external })
        }
    }
}

impl PartialEq for System {
    fn eq(&self, other: &Self) -> bool {
        self.difference(other).is_none()
    }
}

/// What an ion meets at a position, the other mobile ions apart.
#[derive(Clone, Copy)]
pub(crate) enum Site {
    Open,
    OutsideWall,
    InsideFixedIon(usize),
    /// The external potential is infinite.
    Forbidden,
}

/// `4π l_B Σ N_i z_i²` in Å: the volume over the squared Debye length.
fn screening_strength<'a>(
    populations: impl Iterator<Item = (&'a Species, usize)>,
    bjerrum_length: f64,
) -> f64 {
    let squares = populations.map(|(ion, count)| count as f64 * ion.valence() * ion.valence());
    4.0 * PI * bjerrum_length * squares.sum::<f64>()
}
