//! The container: hard walls, periodic faces, or both.

use std::f64::consts::{PI, TAU};
use std::slice;

use nalgebra::Point3;
use serde::{Deserialize, Serialize};

use super::{Periods, squared_distance};
use crate::stored::v3;

/// What holds the ions' centres: hard walls, periodic faces, or both. It is centred on the origin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v3::Container", into = "v3::Container")]
#[non_exhaustive]
pub enum Container {
    /// A ball.
    Sphere {
        /// The radius, in Å.
        radius: f64,
    },
    /// A box with walls on all six sides, from `-size / 2` to `size / 2`.
    Box {
        /// The edges along x, y and z, in Å.
        size: [f64; 3],
    },
    /// A cell from `-size / 2` to `size / 2` that is repeated along x, y and z.
    ///
    /// The pair potential is Ewald's, with the tin-foil boundary and a mean of zero. So any net
    /// charge has a uniform background.
    Periodic {
        /// The edges along x, y and z, in Å.
        size: [f64; 3],
    },
    /// A cell that is repeated along x and y, between two hard walls at `z = ±size[2] / 2`.
    ///
    /// A slit must be neutral, walls included. Where its surface charges miss that by under 0.1%,
    /// and by under half an ion, they are taken to be rounded: the [`System`](crate::System) gets the
    /// exact ones.
    Slit {
        /// The edges along x and y, and the distance between the walls, in Å.
        size: [f64; 3],
        /// The uniform charge on the lower wall and on the upper one, in e/Å².
        surface_charge: [f64; 2],
    },
}

#[doc(hidden)]
impl From<v3::Container> for Container {
    fn from(stored: v3::Container) -> Self {
        match stored {
            v3::Container::Sphere { radius } => Self::Sphere { radius },
            v3::Container::Box { size } => Self::Box { size },
            v3::Container::Periodic { size } => Self::Periodic { size },
            v3::Container::Slit { size, surface_charge } => Self::Slit { size, surface_charge },
        }
    }
}

impl From<Container> for v3::Container {
    fn from(live: Container) -> Self {
        match live {
            Container::Sphere { radius } => Self::Sphere { radius },
            Container::Box { size } => Self::Box { size },
            Container::Periodic { size } => Self::Periodic { size },
            Container::Slit { size, surface_charge } => Self::Slit { size, surface_charge },
        }
    }
}

/// The shape of a container whose size follows from a molarity or a Debye length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// A [`Container::Sphere`].
    Sphere,
    /// A [`Container::Box`] with equal edges.
    Cube,
    /// A [`Container::Periodic`] with equal edges.
    Periodic,
}

impl Container {
    /// The name of the shape, as an input file gives it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Sphere { .. } => "sphere",
            Self::Box { .. } => "box",
            Self::Periodic { .. } => "periodic",
            Self::Slit { .. } => "slit",
        }
    }

    /// The name of what sets the size, as an input file gives it, and its one value or its values
    /// along x, y and z, in Å.
    pub fn dimensions(&self) -> (&'static str, &[f64]) {
        match self {
            Self::Sphere { radius } => ("radius", slice::from_ref(radius)),
            Self::Box { size } | Self::Periodic { size } | Self::Slit { size, .. } => {
                ("size", size)
            }
        }
    }

    /// Whether it is repeated along x, y and z.
    #[inline(always)]
    pub fn periodic_axes(&self) -> [bool; 3] {
        match self {
            Self::Sphere { .. } | Self::Box { .. } => [false; 3],
            Self::Periodic { .. } => [true; 3],
            Self::Slit { .. } => [true, true, false],
        }
    }

    /// Whether it is repeated along any axis.
    #[inline(always)]
    pub fn has_images(&self) -> bool {
        self.periodic_axes()[0]
    }

    /// The charge on the lower and the upper wall in e/Å², if it is a slit.
    #[inline(always)]
    pub fn surface_charge(&self) -> Option<[f64; 2]> {
        match *self {
            Self::Sphere { .. } | Self::Box { .. } | Self::Periodic { .. } => None,
            Self::Slit { surface_charge, .. } => Some(surface_charge),
        }
    }

    /// The same with a slit's walls made to carry `charge` e in all. Each takes a share of the change
    /// in proportion to its own charge, so walls without any stay as they are.
    #[must_use]
    pub fn with_wall_charge(self, charge: f64) -> Self {
        let Self::Slit { size, surface_charge: [lower, upper] } = self else { return self };
        let change = (charge - self.wall_charge()) / (self.area() * (lower.abs() + upper.abs()));
        let surface_charge = [lower, upper].map(|own| own + change * own.abs());
        if change.is_finite() { Self::Slit { size, surface_charge } } else { self }
    }

    /// The charge on the walls of one cell, in e.
    pub fn wall_charge(&self) -> f64 {
        self.surface_charge().map_or(0.0, |[lower, upper]| (lower + upper) * self.area())
    }

    /// The potential of the walls' charge at a height in Å, in e/Å.
    #[inline(always)]
    pub(crate) fn wall_potential(&self, z: f64) -> f64 {
        self.surface_charge().map_or(0.0, |[lower, upper]| {
            let half = self.half_extent()[2];
            -TAU * (lower * (z + half).abs() + upper * (z - half).abs())
        })
    }

    /// The energy between the walls of one cell, in e²/Å.
    pub(crate) fn wall_energy(&self) -> f64 {
        self.surface_charge().map_or(0.0, |[lower, upper]| -TAU * lower * upper * self.volume())
    }

    /// Its extent along x times that along y, in Å².
    pub(crate) fn area(&self) -> f64 {
        4.0 * self.half_extent()[0] * self.half_extent()[1]
    }

    #[inline(always)]
    pub(crate) fn periods(&self) -> Periods {
        let (half, repeats) = (self.half_extent(), self.periodic_axes());
        let along = |axis: usize| if repeats[axis] { 2.0 * half[axis] } else { f64::INFINITY };
        Periods([along(0), along(1), along(2)])
    }

    /// In Å: infinite without images.
    pub(crate) fn shortest_period(&self) -> f64 {
        self.periods().0.into_iter().fold(f64::INFINITY, f64::min)
    }

    /// The volume open to ion centres, in Å³.
    pub fn volume(&self) -> f64 {
        self.volume_within(0.0)
    }

    /// Whether `point` is inside the walls and the periodic faces, or on them.
    #[inline(always)]
    pub fn contains(&self, point: Point3<f64>) -> bool {
        match *self {
            Self::Sphere { radius } => squared_distance(point.into(), [0.0; 3]) <= radius * radius,
            Self::Box { size } | Self::Periodic { size } | Self::Slit { size, .. } => {
                let within = |axis: usize| point[axis].abs() <= 0.5 * size[axis];
                within(0) & within(1) & within(2)
            }
        }
    }

    /// How far inside the wall `point` is, in Å: negative outside, and infinite if there is none.
    #[inline(always)]
    pub fn distance_to_wall(&self, point: Point3<f64>) -> f64 {
        match *self {
            Self::Sphere { radius } => radius - squared_distance(point.into(), [0.0; 3]).sqrt(),
            Self::Box { size } => (0..3)
                .map(|axis| 0.5 * size[axis] - point[axis].abs())
                .fold(f64::INFINITY, f64::min),
            Self::Periodic { .. } => f64::INFINITY,
            Self::Slit { size, .. } => 0.5 * size[2] - point.z.abs(),
        }
    }

    /// How far the container reaches from the origin along x, y and z, in Å.
    #[inline(always)]
    pub fn half_extent(&self) -> [f64; 3] {
        match *self {
            Self::Sphere { radius } => [radius; 3],
            Self::Box { size } | Self::Periodic { size } | Self::Slit { size, .. } => {
                [0.5 * size[0], 0.5 * size[1], 0.5 * size[2]]
            }
        }
    }

    /// The smallest half extent, in Å.
    pub(crate) fn half_width(&self) -> f64 {
        self.half_extent().into_iter().fold(f64::INFINITY, f64::min)
    }

    /// The largest half extent, in Å.
    pub(crate) fn reach(&self) -> f64 {
        self.half_extent().into_iter().fold(0.0, f64::max)
    }

    /// An upper bound on the gap between neighbouring f32 coordinates inside, in Å.
    pub(crate) fn resolution(&self) -> f64 {
        self.reach() * f64::from(f32::EPSILON)
    }

    /// The volume after moving the wall outwards by `margin` Å, in Å³.
    pub(crate) fn volume_within(&self, margin: f64) -> f64 {
        match *self {
            Self::Sphere { radius } => ball_volume(radius + margin),
            Self::Box { size } => size.iter().map(|edge| edge + 2.0 * margin).product(),
            Self::Periodic { size } => size.iter().product(),
            Self::Slit { size: [x, y, z], .. } => x * y * (z + 2.0 * margin),
        }
    }

    /// The volume between two heights inside, in Å³.
    pub(crate) fn volume_between(&self, low: f64, high: f64) -> f64 {
        let mean_area = match *self {
            Self::Sphere { radius } => {
                PI * (radius * radius - (low * low + low * high + high * high) / 3.0)
            }
            Self::Box { .. } | Self::Periodic { .. } | Self::Slit { .. } => self.area(),
        };
        mean_area * (high - low)
    }

    /// The edges of the cell that a viewer should draw, in Å.
    pub(crate) fn lattice(&self) -> Option<[f64; 3]> {
        match *self {
            Self::Sphere { .. } => None,
            Self::Box { size } | Self::Periodic { size } | Self::Slit { size, .. } => Some(size),
        }
    }

    /// Whether a cube holds any point inside the wall. It must lie in one octant.
    pub(crate) fn meets_cube(&self, centre: [f64; 3], edge: f64) -> bool {
        match self {
            // These hold any point that is nearer the origin on every axis than one they hold.
            Self::Sphere { .. } | Self::Box { .. } | Self::Periodic { .. } | Self::Slit { .. } => {
                self.contains(centre.map(|coordinate| coordinate.abs() - 0.5 * edge).into())
            }
        }
    }

    /// The nearest point to `target` or its images that is inside, even after rounding to f32.
    pub(crate) fn nearest_inside(&self, target: [f64; 3]) -> [f32; 3] {
        const INSIDE: f64 = 1.0 - 1e-6;
        let inside = match *self {
            Self::Sphere { radius } => {
                let scale = INSIDE * radius / squared_distance(target, [0.0; 3]).sqrt();
                target.map(|coordinate| coordinate * scale.min(1.0))
            }
            Self::Box { size } | Self::Periodic { size } | Self::Slit { size, .. } => [0, 1, 2]
                .map(|axis| {
                    let half = INSIDE * 0.5 * size[axis];
                    if self.periodic_axes()[axis] {
                        target[axis]
                    } else {
                        target[axis].clamp(-half, half)
                    }
                }),
        };
        self.periods().position(inside)
    }

    /// A uniform point inside, from three uniform numbers between 0 and 1.
    pub(crate) fn uniform_point(&self, uniform @ [first, second, third]: [f64; 3]) -> [f64; 3] {
        match *self {
            Self::Sphere { radius } => {
                on_sphere([0.0; 3], radius * libm::cbrt(first), [second, third])
            }
            Self::Box { size } | Self::Periodic { size } | Self::Slit { size, .. } => {
                [0, 1, 2].map(|axis| (uniform[axis] - 0.5) * size[axis])
            }
        }
    }

    /// The share of a shell of radius `r`, around a point at `depth`, that is deeper than `margin`,
    /// before it is clamped. A box is treated as a flat wall, which will do for weights.
    pub(crate) fn share_of_shell(&self, depth: f64, margin: f64, r: f64) -> f64 {
        match *self {
            Self::Sphere { radius } => {
                let (interior, x) = (radius - margin, (radius - depth).max(1e-9 * radius));
                (interior * interior - (x - r).powi(2)) / (4.0 * x * r)
            }
            Self::Box { .. } | Self::Slit { .. } => 0.5 + (depth - margin) / (2.0 * r),
            Self::Periodic { .. } => 1.0,
        }
    }
}

impl Shape {
    /// `libm` gives the same root on every platform, and the chain depends on the wall.
    pub(crate) fn with_volume(self, volume: f64) -> Container {
        match self {
            Self::Sphere => Container::Sphere { radius: libm::cbrt(volume / ball_volume(1.0)) },
            Self::Cube => Container::Box { size: [libm::cbrt(volume); 3] },
            Self::Periodic => Container::Periodic { size: [libm::cbrt(volume); 3] },
        }
    }
}

/// A uniform point on a sphere, from two uniform numbers between 0 and 1.
pub(crate) fn on_sphere(centre: [f64; 3], radius: f64, [height, turn]: [f64; 2]) -> [f64; 3] {
    let (z, (sin, cos)) = (2.0 * height - 1.0, libm::sincos(TAU * turn));
    let across = (1.0 - z * z).sqrt();
    let direction = [across * cos, across * sin, z];
    [0, 1, 2].map(|axis| centre[axis] + radius * direction[axis])
}

pub(crate) fn ball_volume(radius: f64) -> f64 {
    4.0 / 3.0 * PI * radius * radius * radius
}
