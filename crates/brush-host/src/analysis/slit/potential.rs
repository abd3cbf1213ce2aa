//! The mean potential across a slit, from where its ions were within their bins.
//!
//! Averaged along the walls, an ion is a sheet, with the potential `−2π l_B q |z − z′| / A`. That is
//! linear in z′ on either side of z. So the first moments of the bins give it at their edges, and the
//! mean distance from a bin's centre gives it there, however wide the bins are.

use std::f64::consts::TAU;

use crate::System;
use crate::analysis::bins::Bins;

/// The charge in each bin along z.
pub(crate) struct Layering<'a> {
    pub system: &'a System,
    /// An even number, from wall to wall.
    pub bins: Bins,
    /// `Σ q` in e, and `Σ q (z − centre)` and `Σ q |z − centre|` in e Å.
    pub moments: Vec<[f64; 3]>,
}

impl Layering<'_> {
    /// In kT/e, relative to the mid-plane: at each bin's centre, and then at the two walls.
    pub fn potentials(&self) -> Vec<f64> {
        let Self { system, bins, moments } = self;
        let dipole = |bin: usize| moments[bin][0] * bins.centre(bin) + moments[bin][1];
        // `Σ q` and `Σ q z` over the bins below each edge.
        let mut below = vec![[0.0; 2]];
        for bin in 0..bins.len {
            below.push([below[bin][0] + moments[bin][0], below[bin][1] + dipole(bin)]);
        }
        let (container, all) = (system.container(), below[bins.len]);
        // At a height between two edges, given `Σ q |z − z′|` over the ions between those.
        let at = |z: f64, [lower, upper]: [usize; 2], between: f64| {
            let excess =
                |moment: usize| below[lower][moment] - (all[moment] - below[upper][moment]);
            let fixed =
                system.fixed_ions().iter().map(|ion| ion.valence() * (z - ion.position().z).abs());
            let sheets = z * excess(0) - excess(1) + between + fixed.sum::<f64>();
            system.bjerrum_length()
                * (container.wall_potential(z) - TAU * sheets / container.area())
        };
        let at_edge = |edge: usize| at(bins.edge(edge), [edge; 2], 0.0);
        let centres =
            (0..bins.len).map(|bin| at(bins.centre(bin), [bin, bin + 1], moments[bin][2]));
        let middle = at_edge(bins.len / 2);
        centres.chain([0, bins.len].map(at_edge)).map(|potential| potential - middle).collect()
    }
}
