//! Chooses the splitting, the cells and the waves that make a sum cheapest.
//!
//! The costs here are only estimates, and no result depends on them beyond its bound. The choice is
//! the same on every machine.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use super::Lattice;
use super::cells::Grid;
use super::kernel::{ENDLESS, Kernel};
use super::modes::{Block, Modes};
use super::window::{CONVERGED, Window};
use crate::simd::MAX_LANES;

/// The least β. Below it the window is no use.
const COARSEST: f64 = 5.0;

/// In nanoseconds with AVX-512: a visit to a cell, a look at one guest in f32, and its term.
const VISIT: f64 = 35.0;
const LOOK: f64 = 0.6;
const TERM: f64 = 0.8;
/// Finding a probe for a cell to be brushed with.
const HOST: f64 = 16.0;
/// What each unit of β adds to a term in f64.
const POWERS: f64 = 0.025;
/// One wave at one point.
const WAVE: f64 = 0.07;

/// What a sum is needed for.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    /// The charges that it holds.
    pub count: f64,
    /// `Σ |z|` over them, in e.
    pub magnitude: f64,
    /// How often the near part is summed at a point, for so many passes through the waves.
    pub readings: f64,
    pub passes: f64,
    /// The bound to aim for on the potential at a point, in e/Å. Zero asks for the converged sum.
    pub tolerance: f64,
    /// If it is given, the near part is summed in f32, and a second stage in f64 has a tolerance so
    /// many factors of e smaller.
    pub refinement: Option<f64>,
    /// If it is given, the first stage brushes so many probes at a time.
    pub hosts: Option<f64>,
}

/// One splitting. The stages of a plan share their waves, so a tighter one reaches further.
pub(super) struct Stage {
    pub is_narrow: bool,
    pub kernel: Kernel,
    pub weights: Vec<Block>,
    /// The sum of the sizes of the waves' coefficients, in Å⁻¹.
    pub scale: f64,
    /// What the waves leave out of one pair's potential, in Å⁻¹. `None` if the sum is converged.
    pub tail: Option<f64>,
}

pub(crate) struct Plan {
    pub(super) grid: Grid,
    pub(super) modes: Modes,
    pub(super) stages: Vec<Stage>,
    /// The charges to expect in a cell.
    pub(super) occupancy: usize,
}

impl Plan {
    /// The test ions that are brushed at a time.
    pub const AT_A_TIME: usize = 2048;

    pub fn new(lattice: Lattice, demand: Demand) -> Arc<Self> {
        let longest = lattice.size.into_iter().fold(0.0, f64::max);
        let ladder = |step: f64| (0..60).map(move |rung| longest * libm::pow(step, rung.into()));
        // Half an edge is the longest reach that folds.
        let reaches =
            ladder(0.87).map(|reach| 3.0 * reach).chain(lattice.size.map(|size| 0.5 * size));
        let mut grids = Vec::from_iter(ladder(0.87).flat_map(|edge| {
            let [x, y, z] = lattice.size.map(|size| (size / edge).round().max(1.0) as usize);
            [[x, y, z], [1, y, z], [1, 1, z]]
        }));
        grids.retain(|counts| {
            counts.iter().map(|&n| n as f64).product::<f64>() <= demand.count.max(1.0)
        });
        let options = reaches.flat_map(|reach| {
            let beta = demand.beta(reach);
            let waves = demand.cost_of_waves(lattice, reach, beta);
            grids.iter().map(move |&counts| {
                let grid = Grid::new(lattice, counts);
                (waves + demand.cost_of_pairs(&grid, reach, beta), grid, reach)
            })
        });
        let (_, grid, reach) =
            options.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are options");
        Self::with(grid, reach, demand)
    }

    pub(super) fn with(grid: Grid, reach: f64, demand: Demand) -> Arc<Self> {
        let first = demand.beta(reach);
        let (limit, last) = (first / reach, demand.last_beta(first));
        let modes = Modes::new(grid.lattice, limit, reach * last / first);
        let occupancy = demand.count / grid.len() as f64;
        let stage = |beta: f64, is_narrow: bool| {
            let window = Window::new(beta, reach * (beta / first));
            let (weights, scale) = modes.weights(&window);
            let is_exact = beta == CONVERGED && demand.refinement.is_none();
            let tail = (!is_exact).then(|| modes.tail(&window));
            // The polynomial's error counts only for the guests that are met.
            let share = grid.expected_visits(window.reach) / grid.len() as f64;
            let allowed = (0.25 * tail.unwrap_or(0.0) / share).max(1e-17 / window.reach);
            let kernel = Kernel::new(&window, (!is_narrow).then_some(allowed));
            Stage { is_narrow, kernel, weights, scale, tail }
        };
        let mut stages = vec![stage(first, demand.refinement.is_some())];
        stages.extend(demand.refinement.map(|_| stage(last, false)));
        Arc::new(Self { grid, modes, stages, occupancy: occupancy as usize })
    }
}

impl Demand {
    /// The β that should meet the tolerance. A pair's tail is about `5 β e^−β / reach`.
    fn beta(&self, reach: f64) -> f64 {
        if self.tolerance == 0.0 {
            return CONVERGED;
        }
        let exponent = libm::log(5.0 * self.magnitude / (reach * self.tolerance)).max(1.0);
        (exponent + libm::log(exponent + 3.0)).clamp(COARSEST, CONVERGED)
    }

    fn last_beta(&self, first: f64) -> f64 {
        (first + self.refinement.unwrap_or(0.0)).min(CONVERGED)
    }

    fn cost_of_waves(&self, lattice: Lattice, reach: f64, beta: f64) -> f64 {
        let periods = lattice.periods_of_waves(reach * self.last_beta(beta) / beta);
        let [x, y, z] = periods.map(|period| beta / reach * period / TAU);
        let rows = (PI * x * y).max(2.0 * x.max(y)) + 4.0;
        // A row costs some waves more than it has, and each factor about thirty.
        self.passes * WAVE * (rows * (4.0 / 3.0 * z + 6.0) + 30.0 * (x + y + z))
    }

    fn cost_of_pairs(&self, grid: &Grid, reach: f64, beta: f64) -> f64 {
        let (visits, is_folded) = (grid.expected_visits(reach), grid.folds(reach) != [ENDLESS; 3]);
        let occupancy = self.count / grid.len() as f64;
        if let Some(hosts) = self.hosts {
            // A cell's last vector of hosts is half empty.
            let visits = visits + 0.5 * MAX_LANES as f64 * grid.len() as f64 / hosts;
            let pair = if is_folded { 1.3 } else { 1.0 } * TERM;
            return self.readings * visits * (HOST + occupancy * pair);
        }
        let (width, term) =
            if self.refinement.is_some() { (1.0, TERM) } else { (2.0, 2.0 * TERM + POWERS * beta) };
        let look = width * LOOK * if is_folded { 1.6 } else { 1.0 };
        let lanes = MAX_LANES as f64 / width;
        let guests = (occupancy + 0.5 * lanes).max(lanes);
        let terms = self.count * grid.lattice.share_within(reach);
        self.readings * (visits * (VISIT + guests * look) + terms * term)
    }
}
