//! The potential, and the energy of a test ion, at many points. The chain does not notice.

use nalgebra::Point3;

use super::Simulation;
use crate::field::Reading;
use crate::geometry::{POINT, widen};
use crate::{Bounded, Error};

/// No coordinate of a point may be larger, in Å.
const FURTHEST: f32 = 1e12;

/// The points that a thread finishes at a time.
const SHARE: usize = 256;

impl Simulation {
    /// The electrostatic potential of the mobile ions, the fixed ones and any charged walls at each
    /// point, in kT/e. Periodic images count too.
    ///
    /// Each bound is at most `tolerance`, in kT/e. Zero asks for the f64 sum, which costs N per
    /// point. With a tolerance, such as 10⁻³, the sum is taken only at the points where multipoles
    /// will not do. It runs on the CPU, whatever the back end.
    ///
    /// Points may lie outside the wall or inside an ion. An ion that stands on the very point is left
    /// out, but for its images, so [`positions`](Self::positions) gives the potential that each ion is in.
    ///
    /// ```
    /// # use brush_host::{Shape, Simulation, Species, System};
    /// # let salt = System::builder()
    /// #     .species(Species::new("Na", 1.0, 2.0), 50)
    /// #     .species(Species::new("Cl", -1.0, 2.0), 50);
    /// # let system = salt.molarity(Shape::Sphere, 0.1).bjerrum_length(7.0).build()?;
    /// let simulation = Simulation::builder(system).build()?;
    /// let potentials = simulation.potentials(simulation.positions(), 0.0)?;
    /// let sum = |ions: &[brush_host::Bounded]| ions.iter().map(|at| at.value).sum::<f64>();
    /// let energy = 0.5 * (sum(&potentials[..50]) - sum(&potentials[50..]));
    /// assert!((energy - simulation.energy()).abs() < 1e-9);
    /// # Ok::<(), brush_host::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the tolerance is negative or NaN, or a coordinate is NaN or beyond 10¹² Å.
    pub fn potentials(
        &self,
        points: &[Point3<f32>],
        tolerance: f64,
    ) -> Result<Vec<Bounded>, Error> {
        let coupling = self.system.bjerrum_length();
        self.probe((points, POINT), (coupling, tolerance), |point, mobile, fixed| {
            let walls = Bounded::exact(self.system.container().wall_potential(point[2].into()));
            Ok((mobile.potential + fixed.potential + walls).scaled(coupling))
        })
    }

    /// The energy that one more ion of a species would have at each point, in kT: with the mobile
    /// ions, the fixed ones, charged walls, the external potential and its own images. It is infinite
    /// where the ion could not stand.
    ///
    /// Each bound is at most `tolerance` kT, at the cost given for [`potentials`](Self::potentials).
    /// Overlaps are exact. To test a kind of ion that is not there, give the system a species with
    /// a count of zero.
    ///
    /// # Errors
    ///
    /// As for `potentials`, if there is no such species, or if the external potential returns NaN.
    pub fn test_ion_energies(
        &self,
        species: usize,
        points: &[Point3<f32>],
        tolerance: f64,
    ) -> Result<Vec<Bounded>, Error> {
        let (system, count) = (&self.system, self.system.species().len());
        let ion = system.species().get(species).ok_or(Error::NoSuchSpecies { species, count })?;
        let coupling = system.bjerrum_length() * ion.valence();
        let images =
            if system.container().has_images() { self.survey().self_potential() } else { 0.0 };
        self.probe((points, ion.radius()), (coupling, tolerance), |point, mobile, fixed| {
            let point = system.container().periods().position(widen(point));
            let fits = mobile.touches == 0 && system.container().contains(widen(point).into());
            let own =
                |fixed| system.self_energy(species, point, fixed + 0.5 * ion.valence() * images);
            Ok(match fixed.unless_touching().filter(|_| fits).map_or(Ok(None), own)? {
                Some(own) => mobile.potential.scaled(coupling) + Bounded::exact(own),
                None => Bounded::exact(f64::INFINITY),
            })
        })
    }

    /// `finish` of each point, and of what the mobile and the fixed ions do to a sphere of this radius
    /// there. The bound on the potential in e/Å, times `coupling`, is within `tolerance`.
    fn probe(
        &self,
        (points, radius): (&[Point3<f32>], f64),
        (coupling, tolerance): (f64, f64),
        finish: impl Fn([f32; 3], Reading, Reading) -> Result<Bounded, Error> + Sync,
    ) -> Result<Vec<Bounded>, Error> {
        if tolerance.is_nan() || tolerance < 0.0 {
            return Err(Error::Tolerance { tolerance });
        }
        let points: &[[f32; 3]] = bytemuck::cast_slice(points);
        let is_near = |point: &[f32; 3]| point.iter().all(|x| x.abs() <= FURTHEST);
        if let Some(index) = points.iter().position(|point| !is_near(point)) {
            return Err(Error::Point { index, position: points[index] });
        }
        // The factor keeps the bound within the tolerance when it is scaled back.
        let tolerance = (1.0 - 1e-15) * tolerance / coupling.abs();
        let mobile = self.survey().read(&self.executor.ions, points, radius, tolerance);
        let fixed = self.fields.fixed.read(self.engine(), points, radius);
        let each = |(): &mut (), _, &first: &usize| {
            let share = first..points.len().min(first + SHARE);
            Vec::from_iter(share.map(|at| finish(points[at], mobile[at], fixed[at])))
        };
        let firsts = Vec::from_iter((0..points.len()).step_by(SHARE));
        self.engine().map(&firsts, || (), each).into_iter().flatten().collect()
    }
}
