//! Mends a given start whose ions are a hair outside the wall or inside contact.
//!
//! The result chooses the chain. So it takes no random number, visits the ions in a fixed order,
//! and uses only the arithmetic that IEEE 754 defines to the bit.

use std::convert::Infallible;

use super::separate::{OVERSHOOT, Push, separate};
use super::{Overlap, find_overlap};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::{contact, squared_distance, widen};
use crate::{Container, System};

/// How far past contact pairs are pushed, as a fraction of it, in one attempt after another. Lone
/// pairs need next to nothing, but a crystal at contact must swell as a whole.
const CLEARANCES: [f64; 4] = [0.0, 1e-4, 1e-3, 1e-2];

/// How often an ion may be pushed from one obstacle into another.
const BOUNCES: usize = 200;

/// Why a start cannot be mended. Lengths are in Å.
pub(crate) enum Flaw {
    Overlap(Overlap),
    InsideFixedIon { ion: usize, fixed: usize, depth: f64, hair: f64 },
    Jammed { ion: usize },
}

/// The largest violation of a `length` that is put down to the program that wrote it, in Å.
///
/// Packmol leaves ions up to 0.1 Å beyond a wall, and one decimal changes a distance by up to
/// 0.17 Å. The second term is for six significant digits, which LAMMPS writes.
pub(crate) fn hair(system: &System, length: f64) -> f64 {
    (0.2 + 4e-5 * system.container().reach()).min(0.05 * length)
}

/// The [`hair`] of the wall.
pub(crate) fn wall_hair(system: &System) -> f64 {
    hair(system, system.container().reach())
}

/// How far outside the wall a position is, in Å: negative inside.
pub(crate) fn beyond_wall(container: Container, position: [f32; 3]) -> f64 {
    -container.distance_to_wall(widen(position).into())
}

/// `given`, which is at most a hair outside the wall, with no ion outside it or inside contact.
/// Only those ions move, and the ones that they push.
pub(crate) fn mend(system: &System, given: &[[f32; 3]]) -> Result<Vec<[f32; 3]>, Flaw> {
    let mut positions = Vec::with_capacity(given.len());
    for (ion, (species, &position)) in system.species_of_ions().zip(given).enumerate() {
        for Intrusion { fixed, distance, contact, .. } in intrusions(system, species, position) {
            let (depth, hair) = (contact - distance, hair(system, contact));
            if depth > hair {
                return Err(Flaw::InsideFixedIon { ion, fixed, depth, hair });
            }
        }
        positions.push(open_site_near(system, species, position).ok_or(Flaw::Jammed { ion })?);
    }
    let Some(overlap) = find_overlap(system, &positions, |contact| contact) else {
        return Ok(positions);
    };
    if let Some(gross) = find_overlap(system, given, |contact| contact - hair(system, contact)) {
        return Err(Flaw::Overlap(gross));
    }
    let mut stuck = overlap.second;
    for clearance in CLEARANCES {
        let mut mender =
            Mender { system, grid: Neighbours::new(system), clearance, last_pushed: stuck };
        for (ion, species) in system.species_of_ions().enumerate() {
            mender.grid.insert(ion, species, positions[ion]);
        }
        if separate(&mut mender) == Ok(true) {
            return Ok(mender.grid.entries().iter().map(|entry| entry.position).collect());
        }
        stuck = mender.last_pushed;
    }
    Err(Flaw::Jammed { ion: stuck })
}

/// A mobile ion inside contact with a fixed one. Lengths are in Å.
struct Intrusion {
    fixed: usize,
    /// From the fixed ion to the mobile one.
    apart: [f64; 3],
    distance: f64,
    contact: f64,
}

fn intrusions(system: &System, species: usize, at: [f32; 3]) -> impl Iterator<Item = Intrusion> {
    let radius = system.species()[species].radius();
    system.fixed_charges().enumerate().filter_map(move |(fixed, ion)| {
        let apart = system.container().periods().separation(widen(at), ion.position);
        let (squared, contact) = (squared_distance(apart, [0.0; 3]), contact(radius, ion.radius));
        (squared < contact * contact).then(|| Intrusion {
            fixed,
            apart,
            distance: squared.sqrt(),
            contact,
        })
    })
}

/// A gap that survives the rounding of positions to f32, in Å.
fn least_gap(system: &System) -> f64 {
    2.0 * system.container().resolution()
}

/// `from`, moved `length` Å along `apart`, which is `distance` Å long.
fn away(from: [f32; 3], apart: [f64; 3], distance: f64, length: f64) -> [f32; 3] {
    let from = widen(from);
    [0, 1, 2].map(|axis| (from[axis] + length / distance * apart[axis]) as f32)
}

/// `position` if it is inside the wall and outside the fixed ions, or else a near one that is.
fn open_site_near(system: &System, species: usize, mut position: [f32; 3]) -> Option<[f32; 3]> {
    let container = system.container();
    for bounce in 0..BOUNCES {
        if !container.contains(widen(position).into()) {
            position = container.nearest_inside(widen(position));
        }
        let Some(Intrusion { apart, distance, contact, .. }) =
            intrusions(system, species, position).next()
        else {
            return Some(position);
        };
        if distance == 0.0 {
            break;
        }
        // Ever harder pushes get an ion out of a narrow wedge between two obstacles.
        let length = (1.0 + 0.25 * bounce as f64) * (contact - distance + least_gap(system));
        position = away(position, apart, distance, length.min(2.0 * hair(system, contact)));
    }
    None
}

/// Its grid holds each ion in the slot of its index.
struct Mender<'a> {
    system: &'a System,
    grid: Neighbours,
    clearance: f64,
    last_pushed: usize,
}

impl Push for Mender<'_> {
    type Error = Infallible;

    fn grid(&self) -> &Neighbours {
        &self.grid
    }

    fn push_apart(&mut self, first: usize, second: usize) -> Result<f64, Infallible> {
        let [a, b] = [first, second].map(|slot| self.grid.entries()[slot]);
        let contact = contact(self.grid.radius(a.species), self.grid.radius(b.species));
        let periods = self.system.container().periods();
        let distance = periods.squared_distance(widen(a.position), widen(b.position)).sqrt();
        let depth = contact - distance + least_gap(self.system).max(self.clearance * contact);
        for (slot, own, other) in [(first, a, b), (second, b, a)] {
            // Ions that the wall has put on one spot have no direction to part in.
            let open = (distance > 0.0).then(|| {
                let apart = periods.separation(widen(own.position), widen(other.position));
                let target = away(own.position, apart, distance, 0.5 * OVERSHOOT * depth);
                open_site_near(self.system, own.species as usize, target)
            });
            self.grid.relocate(slot, open.flatten().unwrap_or(own.position));
        }
        self.last_pushed = first;
        Ok(depth / contact)
    }
}
