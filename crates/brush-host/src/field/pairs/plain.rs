//! The potential of some ions at many points, with the bits that one point at a time gives.
//!
//! ```text
//! for point in points, for source in sources:
//!     if the sphere touches it:  note that
//!     else:                     sum[point] += z / r
//! ```
//!
//! Points lie in lanes, so each keeps its own order of additions. The arithmetic is plain IEEE,
//! which the compiler puts in vectors and never fuses.

use crate::Bounded;
use crate::engine::Engine;
use crate::field::Reading;
use crate::geometry::{contact, squared_distance};
use crate::simd::{MAX_LANES, Simd, SimdLoop};
use crate::system::Charge;

/// What some charges do to a sphere of this radius at each point. Any number of touches counts as one.
pub(in crate::field) fn read(
    engine: &Engine,
    sources: &[Charge],
    points: &[[f32; 3]],
    radius: f64,
) -> Vec<Reading> {
    engine.run(Plain { sources, points, radius })
}

struct Plain<'a> {
    sources: &'a [Charge],
    points: &'a [[f32; 3]],
    radius: f64,
}

impl SimdLoop for Plain<'_> {
    type Output = Vec<Reading>;

    #[inline(always)]
    fn run<S: Simd>(self) -> Vec<Reading> {
        let mut all = Vec::with_capacity(self.points.len());
        for points in self.points.chunks(MAX_LANES) {
            let mut axes = [[0.0; MAX_LANES]; 3];
            for (axis, column) in axes.iter_mut().enumerate() {
                for (coordinate, point) in column.iter_mut().zip(points) {
                    *coordinate = point[axis].into();
                }
            }
            let (mut sums, mut touching) = ([0.0; MAX_LANES], [0_u64; MAX_LANES]);
            for &Charge { position, valence, radius } in self.sources {
                let contact = contact(self.radius, radius);
                for lane in 0..MAX_LANES {
                    let squared =
                        squared_distance([axes[0][lane], axes[1][lane], axes[2][lane]], position);
                    let (touches, term) = (squared < contact * contact, valence / squared.sqrt());
                    touching[lane] |= u64::from(touches);
                    sums[lane] += if touches { 0.0 } else { term };
                }
            }
            all.extend((0..points.len()).map(|lane| Reading {
                potential: Bounded::exact(sums[lane]),
                touches: touching[lane] as i32,
            }));
        }
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::widen;
    use crate::random::Key;
    use crate::{Container, FixedIon, InstructionSet, Point3, Species, System};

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
        let sources = Vec::from_iter(system.fixed_charges());
        let scalar = |&point| {
            sources.iter().try_fold(0.0, |sum, source| {
                let distance = squared_distance(widen(point), source.position).sqrt();
                (distance >= 1.5 + source.radius).then_some(sum + source.valence / distance)
            })
        };
        let expected = Vec::from_iter(points.iter().map(scalar));
        assert!(expected.contains(&None));
        for set in InstructionSet::available() {
            let engine = Engine::new(Some(set), Some(1), 1).unwrap();
            let found = read(&engine, &sources, &points, 1.5).into_iter();
            let found = Vec::from_iter(found.map(Reading::unless_touching));
            assert_eq!(found, expected, "{set}");
        }
    }
}
