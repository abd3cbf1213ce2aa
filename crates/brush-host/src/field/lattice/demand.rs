//! Chooses the reach and the cells that make a sum cheapest.
//!
//! The costs here are only estimates, and no result depends on them beyond its bound. The choice is
//! the same on every machine.

use std::f64::consts::{PI, TAU};

use super::Lattice;
use super::grid::{ENDLESS, Grid};
use super::window::CONVERGED;
use crate::simd::MAX_LANES;
use crate::system::Charge;

/// The least β. Below it the window is no use.
const COARSEST: f64 = 5.0;

/// In nanoseconds with AVX-512: finding a point's cells, a visit to one, a look at one guest in f32,
/// and its term.
const SETUP: f64 = 70.0;
const VISIT: f64 = 20.0;
const LOOK: f64 = 0.42;
const TERM: f64 = 0.8;
/// A look where one cell holds all guests, and two points share it.
const GLANCE: f64 = 0.3;
/// Finding a query for a cell to be brushed with.
const HOST: f64 = 16.0;
/// What each unit of β adds to a term in f64.
const POWERS: f64 = 0.025;
/// One wave at one point.
const WAVE: f64 = 0.07;

/// How the near part is summed.
#[derive(Clone, Copy, Debug)]
pub(in crate::field) enum Way {
    /// Point by point.
    Apart,
    /// Over all pairs, and perhaps with the slope.
    Pairs(bool),
    /// Trial by trial.
    InTurn,
    /// For so many points at a time.
    Brushed(f64),
}

/// What a sum is needed for.
#[derive(Clone, Copy, Debug)]
pub(in crate::field) struct Demand {
    /// The charges that it holds.
    pub count: f64,
    /// `Σ |z|` over them, in e.
    pub magnitude: f64,
    /// Their neighbours, over those of charges that are spread evenly.
    pub crowding: f64,
    /// How often the near part is summed at a point, for so many passes through the waves.
    pub readings: f64,
    pub passes: f64,
    pub way: Way,
    /// The bound to aim for on the potential at a point, in e/Å. Zero asks for the converged sum.
    pub tolerance: f64,
    /// If it is given, the near part is summed in f32, and a second stage in f64 has a tolerance so
    /// many factors of e smaller.
    pub refinement: Option<f64>,
}

/// A way to meet a demand.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub demand: Demand,
    pub grid: Grid,
    /// Of the first stage, in Å.
    pub reach: f64,
    /// In nanoseconds.
    pub cost: f64,
}

impl Demand {
    /// For charges that enter once, and so many points that are read once.
    pub fn once(count: usize, magnitude: f64, points: usize, tolerance: f64) -> Self {
        let (count, readings) = (count as f64, points as f64);
        let (passes, way) = (count + readings, Way::Apart);
        Self { count, magnitude, crowding: 1.0, readings, passes, way, tolerance, refinement: None }
    }

    /// The same for these charges.
    pub fn of(charges: &[Charge], points: usize, tolerance: f64) -> Self {
        let magnitude = charges.iter().map(|charge| charge.valence.abs()).sum();
        Self::once(charges.len(), magnitude, points, tolerance)
    }

    pub(super) fn cheapest(self, lattice: Lattice) -> Choice {
        // Half an edge is the longest reach that folds.
        let reaches =
            ladder(lattice).map(|rung| 3.0 * rung).chain(lattice.size.map(|size| 0.5 * size));
        self.cheapest_of(lattice, reaches)
    }

    pub(super) fn cheapest_of(
        self,
        lattice: Lattice,
        reaches: impl Iterator<Item = f64>,
    ) -> Choice {
        let counts = ladder(lattice).flat_map(|edge| {
            let [x, y, z] = lattice.size.map(|size| (size / edge).round().max(1.0) as usize);
            // Cells need not be thin where a slit is empty.
            let thick = (z as f64 / self.crowding).ceil() as usize;
            [[x, y, z], [1, y, z], [1, 1, z], [x, y, thick], [1, y, thick]]
        });
        let is_few = |counts: &[usize; 3]| {
            counts.iter().map(|&n| n as f64).product::<f64>() <= self.count.max(1.0)
        };
        let mut counts = Vec::from_iter(counts.filter(is_few));
        counts.sort_unstable();
        counts.dedup();
        let grids = Vec::from_iter(counts.into_iter().map(|counts| Grid::new(lattice, counts)));
        let options = reaches.flat_map(|reach| {
            let beta = self.beta(reach);
            let waves = self.cost_of_waves(lattice, reach, beta);
            grids.iter().map(move |&grid| Choice {
                demand: self,
                grid,
                reach,
                cost: waves + self.cost_of_pairs(&grid, reach, beta),
            })
        });
        options.min_by(|a, b| a.cost.total_cmp(&b.cost)).expect("there are options")
    }

    /// The β that should meet the tolerance. A pair's tail is about `5 β e^−β / reach`.
    pub(super) fn beta(&self, reach: f64) -> f64 {
        if self.tolerance == 0.0 {
            return CONVERGED;
        }
        let exponent = libm::log(5.0 * self.magnitude / (reach * self.tolerance)).max(1.0);
        (exponent + libm::log(exponent + 3.0)).clamp(COARSEST, CONVERGED)
    }

    /// The same for waves up to a wave number in Å⁻¹, where the reach follows from β.
    pub(super) fn beta_within(&self, limit: f64) -> f64 {
        (0..3).fold(COARSEST, |beta, _| self.beta(beta / limit))
    }

    pub(super) fn last_beta(&self, first: f64) -> f64 {
        (first + self.refinement.unwrap_or(0.0)).min(CONVERGED)
    }

    fn cost_of_waves(&self, lattice: Lattice, reach: f64, beta: f64) -> f64 {
        let periods = lattice.periods_of_waves(reach * self.last_beta(beta) / beta);
        let [x, y, z] = periods.map(|period| beta / reach * period / TAU);
        let rows = (PI * x * y).max(2.0 * x.max(y)) + 4.0;
        // A row costs some waves more than it has, and each factor about thirty.
        let more = if matches!(self.way, Way::InTurn) { 2.0 } else { 6.0 };
        self.passes * WAVE * (rows * (4.0 / 3.0 * z + more) + 30.0 * (x + y + z))
    }

    fn cost_of_pairs(&self, grid: &Grid, reach: f64, beta: f64) -> f64 {
        let (visits, is_folded) = (grid.expected_visits(reach), grid.folds(reach) != [ENDLESS; 3]);
        // Crowding does not show in cells that are much thicker than the reach.
        let crowding = (self.crowding * (0.5 * reach / grid.slice(2, 0)[1]).min(1.0)).max(1.0);
        let occupancy = crowding * self.count / grid.len() as f64;
        let terms = self.crowding * self.count * grid.lattice.share_within(reach);
        let each = match self.way {
            Way::Brushed(hosts) => {
                // A cell's last vector of hosts is half empty.
                let visits =
                    visits + 0.5 * MAX_LANES as f64 * grid.len() as f64 / (crowding * hosts);
                visits * (HOST + occupancy * if is_folded { 1.3 } else { 1.0 } * TERM)
            }
            Way::InTurn if grid.is_one_visit(reach) => self.count * GLANCE + terms * TERM,
            Way::Pairs(has_slope) => {
                // A host meets half of the cells, or half of the one.
                let (setup, look) = (
                    if grid.is_one_visit(reach) { 0.0 } else { SETUP },
                    if is_folded { 1.2 } else { 1.0 } * LOOK,
                );
                let width = if has_slope { 1.5 } else { 1.0 };
                setup
                    + visits * (VISIT + 1.6 * width * occupancy * look)
                    + width * terms * (TERM + POWERS * beta)
            }
            Way::InTurn | Way::Apart => {
                let (width, term) = match self.refinement {
                    Some(_) => (1.0, TERM),
                    None => (2.0, 2.0 * TERM + POWERS * beta),
                };
                let (look, lanes) =
                    (width * LOOK * if is_folded { 1.4 } else { 1.0 }, MAX_LANES as f64 / width);
                SETUP
                    + visits * (VISIT + (occupancy + 0.5 * lanes).max(lanes) * look)
                    + terms * term
            }
        };
        self.readings * each
    }
}

/// Lengths in Å, from the longest edge down.
fn ladder(lattice: Lattice) -> impl Iterator<Item = f64> {
    let longest = lattice.size.into_iter().fold(0.0, f64::max);
    (0..60).map(move |rung| longest * libm::pow(0.87, rung.into()))
}
