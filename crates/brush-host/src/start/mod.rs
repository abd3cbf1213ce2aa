//! The first configuration: checked or mended if given, made if not. Each takes O(N).

pub(crate) mod mend;
mod place;
mod separate;

use crate::geometry::neighbours::Neighbours;
use crate::geometry::{contact, widen};
use crate::system::Site;
use crate::{Error, System};
pub(crate) use place::place;

/// Checks that each ion may stand at its position, the other mobile ions apart, and returns their
/// self energies in kT.
pub(crate) fn self_energies(system: &System, positions: &[[f32; 3]]) -> Result<Vec<f64>, Error> {
    let (given, needed) = (positions.len(), system.ion_count());
    if given != needed {
        return Err(Error::WrongCount { what: "positions", per: "ion", given, needed });
    }
    let mut self_energies = Vec::with_capacity(needed);
    for (ion, (species, &position)) in system.species_of_ions().zip(positions).enumerate() {
        self_energies.push(match system.site(species, position)? {
            Site::Open(energy) => energy,
            Site::OutsideWall => return Err(Error::OutsideWall { ion, position }),
            Site::InsideFixedIon(fixed) => return Err(Error::OverlapsFixedIon { ion, fixed }),
            Site::Forbidden => return Err(Error::Forbidden { ion, position }),
        });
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
