//! Lattice sums: the potential of charges and all their images, in a periodic cell or a slit.
//! docs/periodic.md has the conventions and the proofs.
//!
//! The pair potential ψ is a *near* part, summed over cells of neighbours, and a *smooth* part,
//! read from the structure factor. A [`Plan`] divides the work between the two for a tolerance, a
//! [`Sum`] holds the charges, and [`Moved`] follows a few moves one by one.

mod both;
mod brush;
mod cells;
mod kernel;
mod modes;
mod moved;
mod near;
mod plan;
mod spectrum;
mod sum;
mod system;
#[cfg(test)]
mod tests;
mod waves;
mod window;

use std::f64::consts::PI;

use crate::Container;
use crate::geometry::POINT;
pub(crate) use cells::Charge;
pub(crate) use kernel::{Probe, Reading};
pub(crate) use moved::{Moved, Trial};
pub(crate) use plan::{Demand, Plan};
pub(crate) use spectrum::Spectrum;
pub(crate) use sum::Sum;
pub(crate) use system::{Cache, Memo, feel};
#[cfg(test)]
pub(crate) use tests::hard_cases;
pub(crate) use waves::Table;

/// The cell that is repeated, centred on the origin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lattice {
    /// In Å. A slit's third edge holds every charge and every point that is probed.
    pub size: [f64; 3],
    pub is_slit: bool,
}

impl Lattice {
    /// That of a container with images. A slit's reaches at least `height` Å from the mid-plane.
    pub fn of(container: Container, height: f64) -> Self {
        let (half, is_slit) = (container.half_extent(), !container.periodic_axes()[2]);
        let z = if is_slit { half[2].max(height) } else { half[2] };
        Self { size: [2.0 * half[0], 2.0 * half[1], 2.0 * z], is_slit }
    }

    fn repeats(&self, axis: usize) -> bool {
        axis < 2 || !self.is_slit
    }

    /// About how many images of a charge lie within `reach` Å of a point.
    fn share_within(&self, reach: f64) -> f64 {
        let [x, y, z] = self.size;
        let depth = if self.is_slit { z.min(4.0 / 3.0 * reach) } else { 4.0 / 3.0 * reach };
        PI * reach * reach * depth / (x * y * z)
    }

    /// In Å, for windows of at most this reach. A slit's potential is cut off at half the period
    /// along z, where no window around a pair of its ions can reach.
    fn periods_of_waves(&self, reach: f64) -> [f64; 3] {
        let [x, y, z] = self.size;
        [x, y, if self.is_slit { 2.0 * (z + reach) } else { z }]
    }
}
