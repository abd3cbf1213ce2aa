//! What the accumulators ask of their system.

use std::f64::consts::PI;

use bytemuck::cast_slice;
use nalgebra::Point3;

use super::error::{AnalysisError, Unavailable};
use crate::engine::Engine;
use crate::simd::{Simd, SimdLoop};
use crate::{Container, System};

/// The ions that a thread takes at a time.
const SHARE: usize = 8192;

/// The bin of an ion that is not inside the wall.
const OUTSIDE: u32 = u32::MAX;

impl System {
    pub(super) fn kinds(&self) -> usize {
        self.species().len()
    }

    /// The species that have ions. No setting and no result may depend on the others.
    pub(super) fn present(&self) -> impl Iterator<Item = usize> {
        (0..self.kinds()).filter(|&i| self.counts()[i] > 0)
    }

    /// The diameters of the species that have ions, in Å.
    pub(super) fn diameters(&self) -> impl Iterator<Item = f64> {
        self.present().map(|i| self.contact(i, i))
    }

    /// The index of an ordered pair of species.
    pub(super) fn pair(&self, i: usize, j: usize) -> usize {
        let kinds = self.kinds();
        assert!(i.max(j) < kinds, "there is no species {}: the system has {kinds}", i.max(j));
        i * kinds + j
    }

    pub(super) fn name(&self, species: usize) -> &str {
        self.species()[species].name()
    }

    pub(super) fn valence(&self, species: usize) -> f64 {
        self.species()[species].valence()
    }

    /// The distance of closest approach, in Å.
    pub(super) fn contact(&self, i: usize, j: usize) -> f64 {
        self.species()[i].radius() + self.species()[j].radius()
    }

    pub(super) fn is_salt(&self) -> bool {
        let has = |sign: f64| self.present().any(|i| sign * self.valence(i) > 0.0);
        has(1.0) && has(-1.0)
    }

    /// Checks that the ions are a uniform fluid away from any wall.
    pub(super) fn require_bulk(&self) -> Result<(), Unavailable> {
        if !self.is_uniform() {
            Err(Unavailable::Inhomogeneous)
        } else if self.container().surface_charge().is_some_and(|walls| walls != [0.0; 2]) {
            Err(Unavailable::ChargedWalls)
        } else if self.debye_length().is_some() && !self.is_salt() {
            Err(Unavailable::NoSalt)
        } else {
            Ok(())
        }
    }

    /// By how much two ions attract each other at contact, in kT.
    pub(super) fn binding(&self, i: usize, j: usize) -> f64 {
        let length = -self.bjerrum_length() * self.valence(i) * self.valence(j);
        if length > 0.0 { length / self.contact(i, j) } else { 0.0 }
    }

    /// Σ N q², in e².
    pub(super) fn squared_charge(&self) -> f64 {
        (0..self.kinds()).map(|i| self.counts()[i] as f64 * self.valence(i).powi(2)).sum()
    }

    /// The scale on which correlations decay, in Å: zero for an ideal gas.
    ///
    /// In dense salt the Debye length shrinks below the ions, whose packing then sets the range.
    pub(super) fn correlation_length(&self) -> f64 {
        let diameter = self.diameters().fold(0.0, f64::max);
        // Stored settings follow from this, so it keeps its own order of operations.
        let strength = 4.0 * PI * self.bjerrum_length() * self.squared_charge();
        let debye =
            if strength > 0.0 { (self.container().volume() / strength).sqrt() } else { 0.0 };
        debye.max(0.7 * diameter)
    }

    /// The distance from the centre to the nearest wall, in Å: infinite if there is none.
    pub(super) fn inradius(&self) -> f64 {
        self.container().distance_to_wall(Point3::origin())
    }

    /// The volume at least `depth` Å from the wall, in Å³.
    pub(super) fn volume_below(&self, depth: f64) -> f64 {
        if depth < self.inradius() { self.container().volume_within(-depth) } else { 0.0 }
    }

    pub(super) fn check_count(&self, positions: &[Point3<f32>]) -> Result<(), AnalysisError> {
        let (found, expected) = (positions.len(), self.ion_count());
        if found == expected { Ok(()) } else { Err(AnalysisError::IonCount { found, expected }) }
    }

    pub(super) fn check_inside(
        &self,
        engine: &Engine,
        positions: &[Point3<f32>],
    ) -> Result<(), AnalysisError> {
        self.bin_each(engine, positions, |_, _| 0.0).map(drop)
    }

    pub(super) fn require_periodic(&self) -> Result<(), Unavailable> {
        if self.inradius().is_finite() { Err(Unavailable::NotPeriodic) } else { Ok(()) }
    }

    /// The bin of each ion, which `bin` gives as a whole number below 2³² − 1. That is inlined
    /// into a loop that the compiler puts in vectors.
    pub(super) fn bin_each(
        &self,
        engine: &Engine,
        positions: &[Point3<f32>],
        bin: impl Fn(Container, Point3<f64>) -> f64 + Copy + Sync,
    ) -> Result<Vec<u32>, AnalysisError> {
        self.check_count(positions)?;
        let (container, mut bins) = (self.container(), vec![0; positions.len()]);
        let shares = positions.chunks(SHARE).zip(bins.chunks_mut(SHARE));
        engine.for_each(
            shares,
            || (),
            |(), (positions, bins)| {
                engine.run(BinEach { container, positions, bins, bin });
            },
        );
        if bins.iter().fold(0, |most, &bin| bin.max(most)) < OUTSIDE {
            return Ok(bins);
        }
        let ion = bins.iter().take_while(|&&bin| bin < OUTSIDE).count();
        Err(AnalysisError::Outside { ion, position: positions[ion].into() })
    }
}

struct BinEach<'a, F> {
    container: Container,
    positions: &'a [Point3<f32>],
    bins: &'a mut [u32],
    bin: F,
}

impl<F: Fn(Container, Point3<f64>) -> f64> SimdLoop for BinEach<'_, F> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        // Adding 2⁵² puts a whole number in the lowest bits. A cast would not be put in vectors.
        const SHIFT: f64 = (1_u64 << 52) as f64;
        let Self { container, positions, bins, bin } = self;
        for (slot, &[x, y, z]) in bins.iter_mut().zip(cast_slice::<_, [f32; 3]>(positions)) {
            let point = Point3::new(x.into(), y.into(), z.into());
            let found = (bin(container, point) + SHIFT).to_bits() as u32;
            *slot = if container.contains(point) { found } else { OUTSIDE };
        }
    }
}
