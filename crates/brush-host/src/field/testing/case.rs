//! A configuration, and what the reference makes of it.

use brush_reference::{Electrolyte, Lattice, Periodic};

use super::super::tree::tests::leaf_edge;
use crate::backend::reference;
use crate::field::{Ions, Pass};
use crate::geometry::{contact, squared_distance, widen};
use crate::random::{Key, Stream};
use crate::{Bounded, Container, Species, System};

/// Draws a position for an ion of a species, given the edge of a leaf, or the shortest period.
type Shape = fn(&mut Stream, usize, f32) -> [f32; 3];

pub struct Case {
    pub name: &'static str,
    pub system: System,
    pub ions: Ions,
    pub positions: Vec<[f32; 3]>,
    pub stream: Stream,
    /// Whether a lattice sum takes its trials in batches, if that is not left to their cost.
    pub batched: Option<bool>,
    lattice: Option<Lattice>,
    shape: Shape,
    edge: f32,
}

impl Case {
    /// Species are given as (valence, radius, count).
    pub fn new(
        name: &'static str,
        container: Container,
        species: &[(f64, f64, usize)],
        shape: Shape,
    ) -> Self {
        let mut builder = System::builder().container(container).bjerrum_length(7.0);
        for (index, &(valence, radius, count)) in species.iter().enumerate() {
            builder = builder.species(Species::new(index.to_string(), valence, radius), count);
        }
        let system = builder.allow_net_charge(true).build().unwrap();
        let lattice = reference::lattice(container);
        let edge = match lattice {
            Some(_) => container.shortest_period(),
            None => leaf_edge(&system),
        } as f32;
        let (ions, stream, positions) = (Ions::new(&system), Key::default().start(), Vec::new());
        let mut case =
            Self { name, system, ions, positions, stream, batched: None, lattice, shape, edge };
        for ion in 0..case.system.ion_count() {
            let position = case.free_site(ion);
            case.positions.push(position);
        }
        case
    }

    /// A point inside the wall, from the distribution of this ion's species.
    pub fn site(&mut self, ion: usize) -> [f32; 3] {
        let species = self.ions.species_ends.partition_point(|&end| end <= ion);
        let container = self.system.container();
        loop {
            let point = (self.shape)(&mut self.stream, species, self.edge);
            let point = container.periods().position(widen(point));
            if container.contains(widen(point).into()) {
                return point;
            }
        }
    }

    /// The same, clear of all ions.
    pub fn free_site(&mut self, ion: usize) -> [f32; 3] {
        loop {
            let point = self.site(ion);
            if self.touched(&self.positions, point, self.ions.radius[ion]).next().is_none() {
                return point;
            }
        }
    }

    /// The ions that a sphere of this radius overlaps at a point.
    pub fn touched(
        &self,
        positions: &[[f32; 3]],
        point: [f32; 3],
        radius: f64,
    ) -> impl Iterator<Item = usize> {
        let periods = self.system.container().periods();
        let touches = move |&ion: &usize| {
            periods.overlap(point, positions[ion], contact(radius, self.ions.radius[ion]))
        };
        (0..positions.len()).filter(touches)
    }

    /// The potential of all ions but `skip` at a point, with the f64 rounding it may carry as its bound.
    pub fn potential(
        &self,
        positions: &[[f32; 3]],
        point: [f32; 3],
        skip: Option<usize>,
    ) -> Bounded {
        let unit =
            |apart| self.lattice.as_ref().map_or(1.0 / length(apart), |all| all.potential(apart));
        let value = self.terms(positions, point, skip).map(|(z, apart)| z * unit(apart)).sum();
        Bounded { value, bound: self.rounding(positions, point, skip) }
    }

    /// The ΔE of a trial in kT, unless it overlaps.
    pub fn change(&self, positions: &[[f32; 3]], ion: usize, trial: [f32; 3]) -> Option<Bounded> {
        let value = match (self.electrolyte(), &self.lattice) {
            (ions, Some(lattice)) => {
                Periodic { ions, lattice }.energy_change(positions, ion, trial)
            }
            (ions, None) => ions.energy_change(positions, ion, trial),
        };
        let bound = self.felt(positions, ion, trial) + self.felt(positions, ion, positions[ion]);
        value.is_finite().then_some(Bounded { value, bound })
    }

    /// The energy of the ions where they stand, in kT.
    pub fn energy(&self) -> Bounded {
        let positions = &self.positions;
        let value = match (self.electrolyte(), &self.lattice) {
            (ions, Some(lattice)) => Periodic { ions, lattice }.total_energy(positions),
            (ions, None) => ions.total_energy(positions),
        };
        let bound = (0..positions.len()).map(|ion| self.felt(positions, ion, positions[ion])).sum();
        Bounded { value, bound }
    }

    /// Its trials at these places and thresholds.
    pub fn pass<'a>(&'a self, trials: &'a [[f32; 3]], thresholds: &'a [f64]) -> Pass<'a> {
        Pass { ions: &self.ions, positions: &self.positions, trials, thresholds, rough: None }
    }

    fn electrolyte(&self) -> Electrolyte<'_> {
        let Ions { valence, radius, bjerrum_length, .. } = &self.ions;
        Electrolyte { valences: valence, radii: radius, bjerrum_length: *bjerrum_length }
    }

    /// The valence of each ion but `skip`, and the way from it to a point.
    fn terms(
        &self,
        positions: &[[f32; 3]],
        point: [f32; 3],
        skip: Option<usize>,
    ) -> impl Iterator<Item = (f64, [f64; 3])> {
        let apart = move |from| [0, 1, 2].map(|axis| widen(point)[axis] - widen(from)[axis]);
        let others = (0..positions.len()).filter(move |&ion| Some(ion) != skip);
        others.map(move |ion| (self.ions.valence[ion], apart(positions[ion])))
    }

    /// The bound of docs/method.md on the rounding of a potential, or that of docs/periodic.md.
    fn rounding(&self, positions: &[[f32; 3]], point: [f32; 3], skip: Option<usize>) -> f64 {
        let container = self.system.container();
        let images = 16.0 * container.reach() / container.shortest_period().powi(2);
        let size = |(valence, apart): (f64, _)| {
            valence.abs() * (1.0 / length(container.periods().wrap(apart)) + images)
        };
        (positions.len() + 16) as f64
            * f64::EPSILON
            * self.terms(positions, point, skip).map(size).sum::<f64>()
    }

    /// That of an ion's energy at a point, in kT.
    fn felt(&self, positions: &[[f32; 3]], ion: usize, point: [f32; 3]) -> f64 {
        self.ions.bjerrum_length
            * self.ions.valence[ion].abs()
            * self.rounding(positions, point, Some(ion))
    }
}

fn length(displacement: [f64; 3]) -> f64 {
    squared_distance(displacement, [0.0; 3]).sqrt()
}
