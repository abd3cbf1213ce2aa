//! The potential of some ions at many points, with the bits that one point at a time gives.
//!
//! ```text
//! for point in points, for source in sources:
//!     if the probe touches it:  note that
//!     else:                     sum[point] += z / r
//! ```
//!
//! Points lie in lanes, so each keeps its own order of additions. The arithmetic is plain IEEE,
//! which the compiler puts in vectors and never fuses.

use super::energy::Charge;
use crate::backend::Ions;
use crate::engine::Engine;
use crate::geometry::{contact, squared_distance, widen};
use crate::simd::{MAX_LANES, Simd, SimdLoop};
use crate::{Bounded, FixedIon};

/// What a spherical probe meets at a point. One of the radius `POINT` touches only an ion at that
/// very point.
#[derive(Clone, Copy, Default)]
pub(crate) struct Felt {
    /// `Σ z/r` in e/Å, over the ions that it does not touch.
    pub potential: Bounded,
    pub touches: bool,
}

impl Felt {
    /// The potential, if the probe fits.
    pub fn unless_touching(self) -> Option<f64> {
        (!self.touches).then_some(self.potential.value)
    }
}

impl Engine {
    /// What the fixed ions do to a probe of this radius at each point.
    pub(crate) fn feel_fixed(
        &self,
        fixed: &[FixedIon],
        points: &[[f32; 3]],
        radius: f64,
    ) -> Vec<Felt> {
        let source = |ion: &FixedIon| {
            (Charge { position: ion.position().into(), valence: ion.valence() }, ion.radius())
        };
        self.run(Field { sources: fixed.iter().map(source), points, radius })
    }

    /// The same for the mobile ions.
    pub(super) fn feel_mobile(
        &self,
        (ions, positions): (&Ions, &[[f32; 3]]),
        points: &[[f32; 3]],
        radius: f64,
    ) -> Vec<Felt> {
        let charges = positions.iter().zip(&ions.valence);
        let charges = charges.map(|(&at, &valence)| Charge { position: widen(at), valence });
        self.run(Field { sources: charges.zip(ions.radius.iter().copied()), points, radius })
    }
}

struct Field<'a, Sources> {
    /// Each with its radius.
    sources: Sources,
    points: &'a [[f32; 3]],
    radius: f64,
}

impl<Sources: Iterator<Item = (Charge, f64)> + Clone> SimdLoop for Field<'_, Sources> {
    type Output = Vec<Felt>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Vec<Felt> {
        let mut all = Vec::with_capacity(self.points.len());
        for points in self.points.chunks(MAX_LANES) {
            let mut axes = [[0.0; MAX_LANES]; 3];
            for (axis, column) in axes.iter_mut().enumerate() {
                for (coordinate, point) in column.iter_mut().zip(points) {
                    *coordinate = point[axis].into();
                }
            }
            let (mut sums, mut touching) = ([0.0; MAX_LANES], [0_u64; MAX_LANES]);
            for (Charge { position, valence }, radius) in self.sources.clone() {
                let contact = contact(self.radius, radius);
                for lane in 0..MAX_LANES {
                    let squared =
                        squared_distance([axes[0][lane], axes[1][lane], axes[2][lane]], position);
                    let (touches, term) = (squared < contact * contact, valence / squared.sqrt());
                    touching[lane] |= u64::from(touches);
                    sums[lane] += if touches { 0.0 } else { term };
                }
            }
            all.extend((0..points.len()).map(|lane| Felt {
                potential: Bounded::exact(sums[lane]),
                touches: touching[lane] != 0,
            }));
        }
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use crate::system::Site;
    use crate::{Container, InstructionSet, Point3, Species, System};

    #[test]
    fn every_instruction_set_gives_the_bits_of_one_point_at_a_time() {
        let mut stream = Key::default().start();
        let mut builder = System::builder()
            .species(Species::new("A", 1.0, 1.5), 1)
            .container(Container::Sphere { radius: 100.0 })
            .bjerrum_length(1.0);
        for index in 0..37 {
            let at = Point3::from(stream.in_cube().map(|x| 90.0 * f64::from(x)));
            let valence = if index == 36 { -1.0 } else { [0.3, -0.3][index % 2] };
            builder = builder.fixed_ion(FixedIon::new(at, valence, 0.2 * index as f64));
        }
        let system = builder.build().unwrap();
        let points = Vec::from_iter((0..1001).map(|_| stream.in_cube().map(|x| 90.0 * x)));
        let scalar = |&point| match system.site(0, point).unwrap() {
            Site::Open(energy) => Some(energy),
            _ => None,
        };
        let expected = Vec::from_iter(points.iter().map(scalar));
        assert!(expected.contains(&None));
        for set in InstructionSet::available() {
            let engine = Engine::new(Some(set), Some(1), 1).unwrap();
            let found = engine.feel_fixed(system.fixed_ions(), &points, 1.5).into_iter();
            let found = Vec::from_iter(found.map(Felt::unless_touching));
            assert_eq!(found, expected, "{set}");
        }
    }
}
