//! The splittings, the cells and the waves of a sum.

use std::sync::Arc;

use super::Lattice;
use super::demand::{Choice, Demand};
use super::grid::Grid;
use super::modes::{Block, Modes};
use super::near_part::NearPart;
use super::window::{CONVERGED, Window};

/// A sphere is *large* if its radius is over this share of the mean spacing. No packing has room for
/// many of them.
const LARGE: f64 = 0.7;

/// One splitting. The stages of a plan share their waves, so a tighter one reaches further.
pub(super) struct Stage {
    pub is_narrow: bool,
    pub part: NearPart,
    pub weights: Vec<Block>,
    /// The sum of the sizes of the waves' coefficients, in Å⁻¹.
    pub scale: f64,
    /// What the waves leave out of one pair's potential, in Å⁻¹. `None` if the sum is converged.
    pub tail: Option<f64>,
}

pub(super) struct Plan {
    pub grid: Grid,
    pub modes: Modes,
    pub stages: Vec<Stage>,
    /// The charges to expect in a cell.
    pub occupancy: usize,
    /// Spheres with a radius over this are kept apart from the cells, in Å. Otherwise every point
    /// would have to look as far as the largest one reaches.
    pub large: f64,
}

impl Plan {
    pub fn new(lattice: Lattice, demand: Demand) -> Arc<Self> {
        Self::from_choice(demand.cheapest(lattice))
    }

    pub fn from_choice(Choice { demand, grid, reach, .. }: Choice) -> Arc<Self> {
        let first = demand.beta(reach);
        let window = |beta: f64| Window::new(beta, reach * (beta / first));
        let mut windows = vec![(window(first), demand.refinement.is_some())];
        windows.extend(demand.refinement.map(|_| (window(demand.last_beta(first)), false)));
        Self::with((grid, demand.count), first / reach, &windows)
    }

    /// For so many charges, and waves up to a wave number in Å⁻¹. Each window comes with whether its
    /// near part is summed in f32.
    pub fn with((grid, count): (Grid, f64), limit: f64, windows: &[(Window, bool)]) -> Arc<Self> {
        let longest = windows.iter().map(|(window, _)| window.reach).fold(0.0, f64::max);
        let modes = Modes::new(grid.lattice, limit, longest);
        let stage = |&(ref window, is_narrow): &(Window, bool)| {
            let (weights, scale) = modes.weights(window);
            let is_exact = window.beta == CONVERGED && windows.len() == 1;
            let tail = (!is_exact).then(|| modes.tail(window));
            // The polynomial's error counts only for the guests that are met.
            let share = grid.expected_visits(window.reach) / grid.len() as f64;
            let allowed = (0.25 * tail.unwrap_or(0.0) / share).max(1e-17 / window.reach);
            let part = NearPart::new(window, (!is_narrow).then_some(allowed));
            Stage { is_narrow, part, weights, scale, tail }
        };
        let (stages, occupancy) =
            (windows.iter().map(stage).collect(), count as usize / grid.len());
        Arc::new(Self {
            grid,
            modes,
            stages,
            occupancy,
            large: LARGE * grid.lattice.spacing(count),
        })
    }
}
