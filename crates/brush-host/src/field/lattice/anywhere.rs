//! The potential of some charges at points that may lie anywhere, beyond a slit's walls too.

use std::f64::consts::TAU;

use super::Lattice;
use super::demand::Demand;
use super::plan::Plan;
use super::sum::{LatticeSum, height};
use crate::Container;
use crate::engine::Engine;
use crate::field::{Query, Reading};
use crate::geometry::widen;
use crate::system::Charge;

/// So many of a slit's longer edges from its charges, only their total is felt: e^(−14π) is 10⁻¹⁹.
const FLAT: f64 = 7.0;

/// What some charges do to a sphere of this radius at each point, to within `tolerance` e/Å.
pub(in crate::field) fn read_anywhere(
    engine: &Engine,
    container: Container,
    charges: &[Charge],
    (points, radius): (&[[f32; 3]], f64),
    tolerance: f64,
) -> Vec<Reading> {
    if charges.is_empty() {
        return vec![Reading::default(); points.len()];
    }
    let own = height(charges);
    let [x, y, _] = Lattice::of(container, own).size;
    let limit = own + FLAT * x.max(y);
    let in_cell = |&point| container.periods().wrap(widen(point));
    let is_slit = !container.periodic_axes()[2];
    let limit = if is_slit { limit } else { f64::INFINITY };
    let query = |[x, y, z]: [f64; 3]| Query::new([x, y, z.clamp(-limit, limit)], radius);
    let queries = Vec::from_iter(points.iter().map(in_cell).map(query));
    let furthest = queries.iter().map(|query| query.position[2].abs()).fold(own, f64::max);
    let read = |tolerance: f64| {
        let demand = Demand::of(charges, points.len(), tolerance);
        let plan = Plan::new(Lattice::of(container, furthest), demand);
        let readings =
            LatticeSum::new(engine, &plan, charges.iter().copied()).read(engine, 0, &queries);
        Vec::from_iter(readings.into_iter().flatten())
    };
    let mut readings = read(0.25 * tolerance);
    if readings.iter().any(|reading| reading.potential.bound > tolerance) {
        readings = read(0.0);
    }
    let field = TAU * charges.iter().map(|charge| charge.valence).sum::<f64>() / (x * y);
    for (reading, point) in readings.iter_mut().zip(points) {
        reading.potential.value -= field * (f64::from(point[2].abs()) - limit).max(0.0);
    }
    readings
}
