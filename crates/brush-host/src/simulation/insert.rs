//! Test ions at random places in a periodic cell, by the fast sums. The chain does not notice.

use std::sync::Arc;

use super::Simulation;
use crate::ewald::{Plan, Probe, Sum};
use crate::geometry::widen;
use crate::{Bounded, Error};

impl Simulation {
    /// Gives `each` the species and the energy in kT of every test ion that finds room, out of `count`
    /// for each species. All species try the same places, so much of the noise cancels from a salt's mean.
    pub(crate) fn insert(
        &self,
        plan: &Arc<Plan>,
        count: usize,
        each: &mut dyn FnMut(usize, Bounded),
    ) -> Result<(), Error> {
        let (system, state, engine) = (&self.system, &self.state, self.engine());
        let (container, images) = (system.container(), system.self_potential());
        let mut sum =
            Sum::new(engine, plan, system.charges(state.positions.iter().copied().map(widen)));
        let mut stream = state.key.insertions(state.warm_up_sweeps + state.sweeps);
        let mut places = (0..count).map(|_| {
            let along = |half: f64| half * (2.0 * stream.uniform() - 1.0);
            container.periods().position(container.half_extent().map(along))
        });
        loop {
            let points = Vec::from_iter(places.by_ref().take(Plan::AT_A_TIME));
            if points.is_empty() {
                return Ok(());
            }
            let mut last: Option<(f64, _, _)> = None;
            for (species, ion) in system.species().iter().enumerate() {
                // Species of one size in a row share their readings.
                last.take_if(|(radius, ..)| *radius != ion.radius());
                let (_, mobile, fixed) = last.get_or_insert_with(|| {
                    let probes = Vec::from_iter(
                        points.iter().map(|&at| Probe::hard(widen(at), ion.radius())),
                    );
                    let fixed = match system.fixed_ions() {
                        [] => vec![Some(0.0); points.len()],
                        _ => system.fixed_lattice(&points, ion.radius()),
                    };
                    (ion.radius(), sum.brush(engine, &probes), fixed)
                });
                let coupling = system.bjerrum_length() * ion.valence();
                for ((&point, mobile), fixed) in points.iter().zip(&*mobile).zip(&*fixed) {
                    let Some((mobile, fixed)) = mobile.zip(*fixed) else { continue };
                    let own =
                        system.self_energy(species, point, fixed + 0.5 * ion.valence() * images)?;
                    own.into_iter().for_each(|own| {
                        each(species, mobile.scaled(coupling) + Bounded::exact(own))
                    });
                }
            }
        }
    }
}
