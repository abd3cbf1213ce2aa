//! Finds the ions that may touch a given one, for any mix of sizes and any spread of positions.
//!
//! Species within a factor of two in radius share a layer of cells sized for them. An ion looks in
//! its own layer and those of larger ions, so it visits a bounded number of cells in each, and every
//! pair is found from its smaller member. Cells are hashed, so empty space takes no memory.
//!
//! The order in which it finds ions chooses a start, and so a chain. Its cells therefore keep a
//! rounding of their own, and are not those of a `Ruler`.

use super::{Periods, contact, widen};
use crate::System;

const NONE: u32 = u32::MAX;

/// Neighbours are reported out to this multiple of the contact distance.
pub(crate) const SLACK: f64 = 1.0625;

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub position: [f32; 3],
    pub species: u32,
    pub ion: u32,
    next: u32,
}

struct Layer {
    /// The largest radius in the layer, in Å.
    radius: f64,
    cells_per_length: f64,
    /// Odd numbers of cells per row and per sheet, so that neighbouring cells hash close together.
    strides: [i64; 2],
    /// The first entry of each bucket; the length is a power of two.
    heads: Vec<u32>,
}

impl Layer {
    fn cell(&self, coordinate: f64) -> i64 {
        // Coordinates are within 2²⁴ cells of the origin, so the shift makes truncation a floor.
        (coordinate * self.cells_per_length + f64::from(1 << 25)) as i64
    }

    fn bucket(&self, [x, y, z]: [i64; 3]) -> usize {
        let index =
            x.wrapping_add(y * self.strides[0]).wrapping_add(z.wrapping_mul(self.strides[1]));
        index as usize & (self.heads.len() - 1)
    }

    fn bucket_of(&self, position: [f32; 3]) -> usize {
        self.bucket(position.map(|coordinate| self.cell(coordinate.into())))
    }
}

pub(crate) struct Neighbours {
    periods: Periods,
    /// From the largest ions to the smallest.
    layers: Vec<Layer>,
    /// The layer and the radius of each species.
    species: Vec<(usize, f64)>,
    entries: Vec<Entry>,
}

impl Neighbours {
    pub fn new(system: &System) -> Self {
        Self::swollen(system, 1.0)
    }

    /// As if every radius were larger by this factor.
    pub fn swollen(system: &System, factor: f64) -> Self {
        let container = system.container();
        let mut species: Vec<_> =
            system.species().iter().map(|ion| (0, factor * ion.radius())).collect();
        let mut order: Vec<usize> = (0..species.len()).collect();
        order.sort_by(|&a, &b| species[b].1.total_cmp(&species[a].1));
        let mut classes: Vec<(f64, usize)> = Vec::new();
        for index in order {
            let (radius, count) = (species[index].1, system.counts()[index]);
            match classes.last_mut() {
                Some((largest, total)) if 2.0 * radius >= *largest => *total += count,
                _ => classes.push((radius, count)),
            }
            species[index].0 = classes.len() - 1;
        }
        let layer = |(radius, count): (f64, usize)| {
            // In a dilute system wider cells are nearly as empty, and a search meets fewer of them.
            let width = if system.packing_fraction() < 0.1 { 3.0 } else { 1.0 };
            // Were that floor a power of two, points on a lattice would all hash to a few buckets.
            let edge =
                (width * SLACK * contact(radius, radius)).max(4.321 * container.resolution());
            let [x, y, _] = container.half_extent().map(|half| (2.0 * half / edge) as i64 + 2);
            let heads = vec![NONE; (2 * count).next_power_of_two()];
            // The factor keeps strides near a power of two from folding rows onto each other.
            let row = (x + x / 7) | 1;
            Layer {
                radius,
                cells_per_length: 1.0 / edge,
                strides: [row, (row * y + row / 3) | 1],
                heads,
            }
        };
        let layers = classes.into_iter().map(layer).collect();
        let entries = Vec::with_capacity(system.ion_count());
        Self { periods: container.periods(), layers, species, entries }
    }

    /// The radius of a species, in Å.
    pub fn radius(&self, species: u32) -> f64 {
        self.species[species as usize].1
    }

    /// Whether the entries in two slots overlap.
    #[inline]
    pub fn overlap(&self, first: usize, second: usize) -> bool {
        let (a, b) = (&self.entries[first], &self.entries[second]);
        let contact = contact(self.radius(a.species), self.radius(b.species));
        self.periods.overlap(a.position, b.position, contact)
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The layer that holds a species; larger ions have lower numbers.
    pub fn layer(&self, species: usize) -> usize {
        self.species[species].0
    }

    /// Ions inserted in the order of this key lie near their neighbours in memory.
    pub fn sort_key(&self, position: [f32; 3]) -> [i64; 2] {
        let finest = &self.layers[self.layers.len() - 1];
        [position[2], position[1]].map(|coordinate| finest.cell(coordinate.into()))
    }

    pub fn insert(&mut self, ion: usize, species: usize, position: [f32; 3]) {
        self.entries.push(Entry { position, species: species as u32, ion: ion as u32, next: NONE });
        self.link(self.entries.len() - 1);
    }

    /// Moves the entry in `slot`.
    pub fn relocate(&mut self, slot: usize, position: [f32; 3]) {
        let entry = self.entries[slot];
        let layer = &mut self.layers[self.species[entry.species as usize].0];
        let bucket = layer.bucket_of(entry.position);
        self.entries[slot].position = position;
        if layer.bucket_of(position) == bucket {
            return;
        }
        let mut link = &mut layer.heads[bucket];
        while *link as usize != slot {
            let index = *link as usize;
            link = &mut self.entries[index].next;
        }
        *link = entry.next;
        self.link(slot);
    }

    fn link(&mut self, slot: usize) {
        let entry = &mut self.entries[slot];
        let layer = &mut self.layers[self.species[entry.species as usize].0];
        let bucket = layer.bucket_of(entry.position);
        entry.next = std::mem::replace(&mut layer.heads[bucket], slot as u32);
    }

    /// Fills `slots` with every entry of this ion's layer, or of a larger one, that is within
    /// [`SLACK`] times contact of it or of an image, and with some that are not. An entry may
    /// appear twice.
    pub fn near(&self, species: usize, position: [f32; 3], slots: &mut Vec<usize>) {
        slots.clear();
        let (own, radius) = self.species[species];
        for layer in &self.layers[..=own] {
            let reach = SLACK * contact(radius, layer.radius);
            self.periods.images(widen(position), reach, |centre| {
                let span = |axis: usize| {
                    layer.cell(centre[axis] - reach)..layer.cell(centre[axis] + reach) + 1
                };
                let (xs, ys) = (span(0), span(1));
                for z in span(2) {
                    for y in ys.clone() {
                        for x in xs.clone() {
                            let mut slot = layer.heads[layer.bucket([x, y, z])];
                            while slot != NONE {
                                slots.push(slot as usize);
                                slot = self.entries[slot as usize].next;
                            }
                        }
                    }
                }
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Container, Species};

    #[test]
    fn a_search_meets_few_ions_on_any_lattice() {
        for (size, radius) in [(128.0, 0.0), (100.0, 0.0), (4096.0, 0.5), (32.0, 0.5)] {
            let builder = System::builder().species(Species::new("X", 0.0, radius), 1 << 15);
            let builder = builder.container(Container::Box { size: [size; 3] }).bjerrum_length(7.0);
            let (mut grid, mut near, mut met) =
                (Neighbours::new(&builder.build().unwrap()), Vec::new(), 0);
            for ion in 0..1 << 15 {
                let site = [0, 5, 10].map(|shift| (ion >> shift & 31) as f32 - 16.0);
                grid.near(0, site, &mut near);
                grid.insert(ion, 0, site);
                met += near.len();
            }
            assert!(met < 100 << 15, "{} per ion in a box of {size} Å", met >> 15);
        }
    }
}
