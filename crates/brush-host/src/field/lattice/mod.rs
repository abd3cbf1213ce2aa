//! Lattice sums: the potential of charges and all their images, in a periodic cell or a slit.
//! docs/periodic.md has the conventions and the proofs.
//!
//! The pair potential ψ is a *near* part, summed over cells of neighbours, and a *smooth* part,
//! read from the structure factor. A [`Plan`](plan::Plan) divides the work between the two for a
//! tolerance, a [`LatticeSum`] holds the charges, and a [`Sequence`](sequence::Sequence) follows trials
//! one by one.

mod anywhere;
mod batch;
mod both;
mod brush;
mod crowding;
mod demand;
mod energy;
mod entering;
mod factors;
mod grid;
mod in_turn;
mod list;
mod modes;
mod near;
mod near_part;
mod plan;
mod read;
mod ripple;
mod sequence;
mod slabs;
mod spectrum;
mod sum;
mod survey;
#[cfg(test)]
mod tests;
mod tiers;
mod waves;
mod window;

use std::f64::consts::{PI, TAU};

use crate::Container;
pub(super) use anywhere::read_anywhere;
pub(super) use demand::Demand;
pub(crate) use energy::stretch;
pub(crate) use spectrum::Spectrum;
pub(super) use sum::LatticeSum;
pub(crate) use survey::{Kept, Plans};
pub(crate) use tiers::{Converged, Tiers, Underway};

/// The cell that is repeated, centred on the origin.
#[derive(Clone, Copy, Debug)]
struct Lattice {
    /// In Å. A slit's third edge holds every charge and every point that is read.
    pub size: [f64; 3],
    pub is_slit: bool,
    /// In Å: if a slit were stacked with this much room between copies, they would feel too little of
    /// each other's lateral waves to matter. It is infinite if nothing may be left out.
    pub clearance: f64,
}

impl Lattice {
    /// That of a container with images. A slit's reaches at least `height` Å from the mid-plane.
    pub fn of(container: Container, height: f64) -> Self {
        let (half, is_slit) = (container.half_extent(), !container.periodic_axes()[2]);
        let z = if is_slit { half[2].max(height) } else { half[2] };
        Self { size: [2.0 * half[0], 2.0 * half[1], 2.0 * z], is_slit, clearance: f64::INFINITY }
    }

    fn repeats(&self, axis: usize) -> bool {
        axis < 2 || !self.is_slit
    }

    /// The distance in Å between so many charges, if they are spread as evenly as the cell's shape lets them.
    fn spacing(&self, count: f64) -> f64 {
        let mut size = self.size;
        size.sort_by(f64::total_cmp);
        let ([thinnest, middle, longest], count) = (size, count.max(1.0));
        let in_a_plane = (longest / count).max((longest * middle / count).sqrt());
        in_a_plane.max(libm::cbrt(longest * middle * thinnest / count))
    }

    /// About how many images of a charge lie within `reach` Å of a point.
    fn share_within(&self, reach: f64) -> f64 {
        let [x, y, z] = self.size;
        let depth = if self.is_slit { z.min(4.0 / 3.0 * reach) } else { 4.0 / 3.0 * reach };
        PI * reach * reach * depth / (x * y * z)
    }

    /// In Å, for windows of at most this reach. A slit's potential is cut off at half the period
    /// along z, where no window around a pair of its ions can reach; or the slit is stacked.
    fn periods_of_waves(&self, reach: f64) -> [f64; 3] {
        let [x, y, z] = self.size;
        match self.is_slit {
            true if self.is_stacked(reach) => [x, y, z + self.clearance.max(reach)],
            true => [x, y, 2.0 * (z + reach)],
            false => [x, y, z],
        }
    }

    /// Whether stacking gives a slit a much shorter period, and so fewer waves.
    fn is_stacked(&self, reach: f64) -> bool {
        self.is_slit && self.size[2] + self.clearance.max(reach) < 1.7 * (self.size[2] + reach)
    }

    /// The same lattice, where the lateral waves of a stacked copy may have fallen by so many factors of e.
    fn allowing(self, exponent: f64) -> Self {
        Self { clearance: self.size[0].max(self.size[1]) * (exponent / TAU).max(1.0), ..self }
    }
}
