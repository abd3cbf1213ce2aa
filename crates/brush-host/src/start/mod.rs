//! The first configuration: checked or mended if given, made if not. Each takes O(N).

pub(crate) mod mend;
mod place;
mod separate;

use crate::field::FixedField;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::{contact, widen};
use crate::system::Site;
use crate::{Error, System};
pub(crate) use place::place;

/// Checks that each ion may stand at its position, the other mobile ions apart, and returns their
/// self energies in kT.
pub(crate) fn self_energies(
    system: &System,
    fixed: &FixedField,
    positions: &[[f32; 3]],
) -> Result<Vec<f64>, Error> {
    let (given, needed) = (positions.len(), system.ion_count());
    if given != needed {
        return Err(Error::WrongCount { what: "positions", per: "ion", given, needed });
    }
    let mut self_energies = Vec::with_capacity(needed);
    for (species, ions) in system.ions_by_species().enumerate() {
        for share in positions[ions].chunks(1024) {
            // The fixed ions are read only inside the wall.
            let inside =
                share.iter().take_while(|&&at| system.container().contains(widen(at).into()));
            let mut potentials = fixed
                .potentials(&share[..inside.count()], system.species()[species].radius())
                .into_iter();
            for &position in share {
                let (ion, potential) = (self_energies.len(), potentials.next().flatten());
                let energy = potential.map(|fixed| system.self_energy(species, position, fixed));
                let Some(energy) = energy.transpose()?.flatten() else {
                    return Err(match system.site(species, position)? {
                        Site::OutsideWall => Error::OutsideWall { ion, position },
                        Site::InsideFixedIon(fixed) => Error::OverlapsFixedIon { ion, fixed },
                        Site::Forbidden | Site::Open => Error::Forbidden { ion, position },
                    });
                };
                self_energies.push(energy);
            }
        }
    }
    Ok(self_energies)
}

/// Checks that no two ions overlap, given that all are inside the wall.
pub(crate) fn check_overlaps(system: &System, positions: &[[f32; 3]]) -> Result<(), Error> {
    match find_overlap(system, positions, |contact| contact) {
        Some(Overlap { first, second, distance, contact }) => {
            Err(Error::Overlap { first, second, distance, contact })
        }
        None => Ok(()),
    }
}

/// Two ions, the lower index first, with their distance and that of their contact, in Å.
pub(crate) struct Overlap {
    pub first: usize,
    pub second: usize,
    pub distance: f64,
    pub contact: f64,
}

/// Finds two ions nearer than `least` of their contact distance, which must not exceed it.
///
/// Ions enter the grid one by one, the largest first, so each meets only ions that are known to be
/// apart. That bounds the work per ion even if all of them were given the same position.
fn find_overlap(
    system: &System,
    positions: &[[f32; 3]],
    least: impl Fn(f64) -> f64,
) -> Option<Overlap> {
    let radius = |species: usize| system.species()[species].radius();
    let periods = system.container().periods();
    let mut grid = Neighbours::new(system);
    let mut near = Vec::new();
    for (ion, species) in system.ions_from_largest() {
        grid.near(species, positions[ion], &mut near);
        for other in near.iter().map(|&slot| grid.entries()[slot]) {
            let contact = contact(radius(species), radius(other.species as usize));
            if periods.overlap(positions[ion], other.position, least(contact)) {
                let squared =
                    periods.squared_distance(widen(positions[ion]), widen(other.position));
                let other = other.ion as usize;
                let (first, second) = (ion.min(other), ion.max(other));
                return Some(Overlap { first, second, distance: squared.sqrt(), contact });
            }
        }
        grid.insert(ion, species, positions[ion]);
    }
    None
}
