//! Makes an overlap-free start: scatter the ions at random, then push overlapping pairs apart.
//!
//! Random insertion alone jams near a packing fraction of 0.38, and a lattice neither suits unequal
//! radii nor melts quickly. Pushing reaches 0.5 for any mix and leaves a fluid.

use super::separate::{OVERSHOOT, Push, separate};
use crate::geometry::neighbours::{Neighbours, SLACK};
use crate::geometry::{contact, squared_distance, widen};
use crate::random::Stream;
use crate::system::Site;
use crate::{Error, System};

/// Equal spheres jam at random near 0.64, and pushing slows without limit on the way there.
const HOPELESS_PACKING: f64 = 0.62;

/// A species is shut out if this many random points in a row are closed to it.
const ATTEMPTS: usize = 1_000_000;

/// Pairs are pushed this far past contact, as a multiple of it, so that they stay apart.
const CLEARANCE: f64 = 1.02;

const _: () = assert!(CLEARANCE <= SLACK);

pub(crate) fn place(system: &System, stream: Stream) -> Result<Vec<[f32; 3]>, Error> {
    let (container, packing_fraction) = (system.container(), system.packing_fraction());
    // The wall holds centres, so the ions themselves reach beyond it.
    let largest = system.populations().map(|(ion, _)| ion.radius()).fold(0.0, f64::max);
    if packing_fraction * container.volume() > HOPELESS_PACKING * container.volume_within(largest) {
        return Err(Error::CannotPlace { packing_fraction });
    }

    let mut placer = Placer { system, stream, grid: Neighbours::new(system) };
    let mut scattered = Vec::with_capacity(system.ion_count());
    for (ion, species) in system.species_of_ions().enumerate() {
        scattered.push((ion as u32, species as u32, placer.open_site(species)?));
    }
    scattered.sort_unstable_by_key(|&(ion, _, position)| {
        (placer.grid.sort_key(position), position[0] as i64, ion)
    });
    for (ion, species, position) in scattered {
        placer.grid.insert(ion as usize, species as usize, position);
    }
    if !separate(&mut placer)? {
        return Err(Error::CannotPlace { packing_fraction });
    }

    let mut positions = vec![[0.0; 3]; system.ion_count()];
    for entry in placer.grid.entries() {
        positions[entry.ion as usize] = entry.position;
    }
    Ok(positions)
}

struct Placer<'a> {
    system: &'a System,
    stream: Stream,
    grid: Neighbours,
}

impl Placer<'_> {
    /// A uniform point among those open to a species, the other mobile ions apart.
    fn open_site(&mut self, species: usize) -> Result<[f32; 3], Error> {
        let half = self.system.container().half_extent();
        for _ in 0..ATTEMPTS {
            let position = half.map(|half| ((2.0 * self.stream.uniform() - 1.0) * half) as f32);
            if let Site::Open = self.system.site(species, position)? {
                return Ok(position);
            }
        }
        Err(Error::NoRoom { species: self.system.species()[species].name().into() })
    }

    fn shift(&mut self, slot: usize, target: [f64; 3]) -> Result<(), Error> {
        let species = self.grid.entries()[slot].species as usize;
        let position = self.system.container().nearest_inside(target);
        if let Site::Open = self.system.site(species, position)? {
            self.grid.relocate(slot, position);
        } else if self.stream.uniform() < 0.005 {
            // Now and then a blocked ion leaves, in case it shares a pocket with room for one.
            self.scatter(slot)?;
        }
        Ok(())
    }

    fn scatter(&mut self, slot: usize) -> Result<(), Error> {
        let position = self.open_site(self.grid.entries()[slot].species as usize)?;
        self.grid.relocate(slot, position);
        Ok(())
    }
}

impl Push for Placer<'_> {
    type Error = Error;

    fn grid(&self) -> &Neighbours {
        &self.grid
    }

    fn push_apart(&mut self, first: usize, second: usize) -> Result<f64, Error> {
        let [a, b] = [first, second].map(|slot| self.grid.entries()[slot]);
        let radii = [a, b].map(|entry| self.grid.radius(entry.species));
        let contact = contact(radii[0], radii[1]);
        let (from, to) = (widen(a.position), widen(b.position));
        let apart = self.system.container().periods().separation(to, from);
        let distance = squared_distance(apart, [0.0; 3]).sqrt();
        let depth = CLEARANCE - distance / contact;
        if distance == 0.0 {
            return self.scatter(first).map(|()| depth);
        }
        let gap = OVERSHOOT * depth * contact / distance;
        // The smaller ion gives way more.
        let share = (radii[1] / contact).clamp(0.02, 0.98);
        for (slot, at, factor) in [(first, from, -share * gap), (second, to, (1.0 - share) * gap)] {
            self.shift(slot, [0, 1, 2].map(|axis| at[axis] + factor * apart[axis]))?;
        }
        Ok(depth)
    }
}
