//! Step sizes, and their tuning during warm-up.
//!
//! Tuning sees only counts of accepted moves, which every back end agrees on.

use crate::stored::{stored_as, v1};
use crate::{Error, System};

/// The acceptance that tuning aims for. It is low because long jumps decorrelate an electrolyte
/// best, and trials that hit the wall cost nothing.
const TARGET: f64 = 0.3;

/// A step is adjusted once it has been tried this many times.
const WINDOW: u64 = 200;

/// A species of fewer ions would fill too few windows in a warm-up of 100 sweeps, and is adjusted
/// after every sweep.
const RARE: u64 = 50;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Tally {
    pub tried: u64,
    pub accepted: u64,
}

stored_as!(Tally, v1::Tally { tried, accepted });

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.tried = self.tried.saturating_add(other.tried);
        self.accepted = self.accepted.saturating_add(other.accepted);
    }

    /// Zero if nothing was tried.
    pub fn acceptance(self) -> f64 {
        self.accepted as f64 / self.tried.max(1) as f64
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Steps {
    /// The edge of each species' trial cube, in Å.
    pub sizes: Vec<f64>,
    /// The trials since each step last changed, or all those of a rare species; `None` once the
    /// steps are frozen.
    pub windows: Option<Vec<Tally>>,
    /// False for a chain that began under format version 1, which must go on as it would have.
    pub hastens_rare_species: bool,
}

impl Steps {
    pub fn fixed(sizes: Vec<f64>) -> Self {
        Self { sizes, windows: None, hastens_rare_species: true }
    }

    /// Starts from the paper's third of the diameter if ions can jump that far, from the thickness of a
    /// slab, and from about the gap between neighbours if they are packed.
    pub fn tuned(system: &System) -> Self {
        let guess = if system.packing_fraction() < 0.1 {
            (system.container().reach() * 2.0 / 3.0).min(2.0 * system.container().half_width())
        } else {
            system.mean_spacing() * (0.65 - system.packing_fraction()).max(0.1)
        };
        let species = system.species().len();
        let windows = Some(vec![Tally::default(); species]);
        Self { windows, ..Self::fixed(vec![within_range(system, guess); species]) }
    }

    pub fn check(&self, system: &System) -> Result<(), Error> {
        let (given, needed) = (self.sizes.len(), system.species().len());
        if given != needed {
            return Err(Error::WrongCount { what: "steps", per: "species", given, needed });
        }
        if self.windows.as_ref().is_some_and(|windows| windows.len() != needed) {
            return Err(Error::DamagedState("its tuning does not match its steps"));
        }
        let least = 2.0 * system.container().resolution();
        match self.sizes.iter().find(|step| !(least..=f64::MAX).contains(step)) {
            Some(&step) => Err(Error::Step { step, least }),
            None => Ok(()),
        }
    }

    /// Takes in one warm-up sweep of a species.
    pub fn tune(&mut self, system: &System, species: usize, sweep: Tally) {
        let Some(windows) = &mut self.windows else { return };
        windows[species].add(sweep);
        let factor = if self.hastens_rare_species && (1..RARE).contains(&sweep.tried) {
            // Robbins and Monro's search. A trial's weight falls only as moves are accepted, so a
            // step that is far too long shrinks at full speed. The floor lets it follow a macroion
            // that is still gathering its counterions.
            let weight = (2.0 / (2.0 + windows[species].accepted as f64)).max(0.01);
            let gain = (weight * sweep.tried as f64).min(1.5);
            libm::exp(gain * (sweep.acceptance() - TARGET))
        } else if windows[species].tried >= WINDOW {
            // Acceptance falls at most as the cube of the step, so a square root cannot oscillate.
            (std::mem::take(&mut windows[species]).acceptance() / TARGET).sqrt().max(0.5)
        } else {
            return;
        };
        self.sizes[species] = within_range(system, self.sizes[species] * factor);
    }

    /// Ends tuning for good: a step that follows the chain would bias its averages.
    pub fn freeze(&mut self) {
        self.windows = None;
    }
}

fn within_range(system: &System, step: f64) -> f64 {
    step.clamp(16.0 * system.container().resolution(), system.container().reach())
}
