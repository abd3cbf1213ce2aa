//! Runs `brush-reference` as a back end.

use std::sync::Arc;

use brush_reference::{Electrolyte, Lattice, Periodic, Trial};

use super::Decide;
use crate::field::{Ions, Move, Pass};
use crate::{Container, Error};

pub(super) struct Reference {
    ions: Arc<Ions>,
    lattice: Option<Lattice>,
}

/// That of a container with images.
pub(crate) fn lattice(container: Container) -> Option<Lattice> {
    let [x, y, z] = container.periods().0;
    let lattice = || if z.is_finite() { Lattice::ewald([x, y, z]) } else { Lattice::parry([x, y]) };
    container.has_images().then(lattice)
}

impl Reference {
    pub fn new(container: Container, ions: &Arc<Ions>) -> Self {
        Self { ions: ions.clone(), lattice: lattice(container) }
    }

    fn electrolyte(&self) -> Electrolyte<'_> {
        let Ions { valence, radius, bjerrum_length, .. } = &*self.ions;
        Electrolyte { valences: valence, radii: radius, bjerrum_length: *bjerrum_length }
    }
}

impl Decide for Reference {
    fn decide(
        &mut self,
        pass: &Pass<'_>,
        moves: &mut [Move],
        _meanwhile: &mut dyn FnMut(),
    ) -> Result<(), Error> {
        let trials = (0..moves.len()).map(|ion| {
            let trial = Trial { position: pass.trials[ion], threshold: pass.thresholds[ion] };
            pass.is_live(ion).then_some(trial)
        });
        let (ions, mut positions) = (self.electrolyte(), pass.positions.to_vec());
        let changes = match &self.lattice {
            Some(lattice) => Periodic { ions, lattice }.sweep(&mut positions, trials),
            None => ions.sweep(&mut positions, trials),
        };
        for (outcome, change) in moves.iter_mut().zip(changes) {
            *outcome = change.map_or(Move::REJECTED, |change| Move::exact(true, change));
        }
        Ok(())
    }

    fn pair_energy(&self, positions: &[[f32; 3]]) -> Option<Result<f64, Error>> {
        let ions = self.electrolyte();
        Some(Ok(match &self.lattice {
            Some(lattice) => Periodic { ions, lattice }.total_energy(positions),
            None => ions.total_energy(positions),
        }))
    }
}
