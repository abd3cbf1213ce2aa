//! All that a chain needs to go on.

use nalgebra::Point3;
use serde::{Deserialize, Serialize};

use super::steps::{Steps, Tally};
use crate::backend::Decisions;
use crate::random::Key;
use crate::stored::{each, stored_as, v1, v2, v4};
use crate::{Bounded, Error, Move, System};

/// A snapshot of a [`Simulation`](crate::Simulation) between sweeps, without its [`System`].
///
/// [`SimulationBuilder::resume`](crate::SimulationBuilder::resume) continues the same chain from
/// it, on any back end. To keep it in a file, use [`checkpoint`](crate::checkpoint).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "v2::State", into = "v2::State")]
pub struct State {
    pub(super) key: Key,
    pub(super) warm_up_sweeps: u64,
    pub(super) sweeps: u64,
    pub(super) positions: Vec<[f32; 3]>,
    pub(super) steps: Steps,
    /// Per species, since warm-up ended, or during it if it has not.
    pub(super) tallies: Vec<Tally>,
    /// The same for association moves; `None` if the chain makes none.
    pub(super) association: Option<Vec<Tally>>,
    /// The same for jumps.
    pub(super) jumps: Option<Vec<Tally>>,
    pub(super) decisions: Decisions,
    /// The pair energy in kT, where the back end's exact energy changes keep it up to date.
    pub(super) running_energy: Option<Bounded>,
    /// What that energy was summed for, if that is known.
    pub(super) charges: Option<Charges>,
}

/// All that the pair energy depends on, beside the positions.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Charges {
    /// In Å.
    bjerrum_length: f64,
    /// The valence in e, and the count.
    species: Vec<(f64, usize)>,
}

stored_as!(Charges, v2::Charges { bjerrum_length, species });

impl Charges {
    pub fn of(system: &System) -> Self {
        let species = system.populations().map(|(ion, count)| (ion.valence(), count));
        Self { bjerrum_length: system.bjerrum_length(), species: species.collect() }
    }
}

impl State {
    /// The seed of the chain.
    pub fn seed(&self) -> u64 {
        self.key.seed
    }

    /// The replica index of the chain.
    pub fn replica(&self) -> u64 {
        self.key.replica
    }

    /// The number of warm-up sweeps done.
    pub fn warm_up_sweeps(&self) -> u64 {
        self.warm_up_sweeps
    }

    /// The number of sweeps done, warm-up apart.
    pub fn sweeps(&self) -> u64 {
        self.sweeps
    }

    /// The ions' centres, in Å, species by species.
    pub fn positions(&self) -> &[Point3<f32>] {
        bytemuck::cast_slice(&self.positions)
    }

    /// The edge of each species' trial cube, in Å.
    pub fn steps(&self) -> &[f64] {
        &self.steps.sizes
    }

    /// The fraction of each species' trials that were accepted: 0 before the first. The count
    /// restarts when warm-up ends.
    pub fn acceptance(&self) -> Vec<f64> {
        self.tallies.iter().map(|tally| tally.acceptance()).collect()
    }

    /// The same for association moves, if the chain makes them.
    pub fn association_acceptance(&self) -> Option<Vec<f64>> {
        Some(self.association.as_ref()?.iter().map(|tally| tally.acceptance()).collect())
    }

    /// The same for jumps.
    pub fn jump_acceptance(&self) -> Option<Vec<f64>> {
        Some(self.jumps.as_ref()?.iter().map(|tally| tally.acceptance()).collect())
    }

    /// How many trials each tier has settled, warm-up included.
    pub fn decisions(&self) -> Decisions {
        self.decisions
    }

    /// A state of version 1 does not say what its energy was summed for, but its checkpoint does.
    pub(crate) fn belongs_to(&mut self, system: &System) {
        self.charges.get_or_insert_with(|| Charges::of(system));
    }

    /// Whether association moves or jumps follow the ordinary trials of a sweep.
    pub(super) fn has_further_passes(&self) -> bool {
        self.association.is_some() || self.jumps.is_some()
    }

    /// The index that keys the next sweep's random numbers.
    pub(super) fn next_sweep(&self) -> u64 {
        self.warm_up_sweeps + self.sweeps
    }

    /// Keeps any running energy up to date.
    pub(super) fn add_changes(&mut self, moves: &[Move]) {
        if let Some(running) = &mut self.running_energy {
            running.value += moves.iter().filter_map(Move::energy_change).sum::<f64>();
        }
    }

    pub(super) fn restart_tallies(&mut self) {
        let all = self.association.iter_mut().chain(&mut self.jumps).chain([&mut self.tallies]);
        all.flatten().for_each(|tally| *tally = Tally::default());
    }

    /// Checks all but the positions against a system, and drops an energy that was for another.
    pub(super) fn adopt(&mut self, system: &System) -> Result<(), Error> {
        self.check(system)?;
        let charges = Some(Charges::of(system));
        if self.charges != charges {
            (self.running_energy, self.charges) = (None, charges);
        }
        Ok(())
    }

    fn check(&self, system: &System) -> Result<(), Error> {
        self.steps.check(system)?;
        let mut tallies = self.association.iter().chain(&self.jumps).chain([&self.tallies]);
        let fault = if tallies.any(|tallies| tallies.len() != self.steps.sizes.len()) {
            "its acceptance counts do not match its steps"
        } else if self.warm_up_sweeps.max(self.sweeps) > 1 << 62 {
            "its sweep count is impossibly large"
        } else if self.running_energy.is_some_and(|sum| !(sum.value + sum.bound).is_finite()) {
            "its energy is not finite"
        } else {
            return Ok(());
        };
        Err(Error::DamagedState(fault))
    }
}

#[doc(hidden)]
impl From<v2::State> for State {
    fn from(v2::State { first, later }: v2::State) -> Self {
        let (second, jumps) = match later {
            None => (v2::Added { tallies: first.tallies, ..v2::Added::default() }, None),
            Some(v4::Later::Version2(second)) => (second, None),
            Some(v4::Later::Version4(second, v4::Added { jumps })) => (second, jumps),
        };
        let v2::Added { tallies, hastens_rare_species, association, charges } = second;
        let v1::Steps { sizes, windows } = first.steps;
        Self {
            key: first.key.into(),
            warm_up_sweeps: first.warm_up_sweeps,
            sweeps: first.sweeps,
            positions: first.positions,
            steps: Steps { sizes, windows: windows.map(each), hastens_rare_species },
            tallies: each(tallies),
            association: association.map(each),
            jumps: jumps.map(each),
            decisions: first.decisions.into(),
            running_energy: first.running_energy.map(Into::into),
            charges: charges.map(Into::into),
        }
    }
}

impl From<State> for v2::State {
    fn from(state: State) -> Self {
        let Steps { sizes, windows, hastens_rare_species } = state.steps;
        let first = v1::State {
            key: state.key.into(),
            warm_up_sweeps: state.warm_up_sweeps,
            sweeps: state.sweeps,
            positions: state.positions,
            steps: v1::Steps { sizes, windows: windows.map(each) },
            tallies: Vec::new(),
            decisions: state.decisions.into(),
            running_energy: state.running_energy.map(Into::into),
        };
        let second = v2::Added {
            tallies: each(state.tallies),
            hastens_rare_species,
            association: state.association.map(each),
            charges: state.charges.map(Into::into),
        };
        let fourth = v4::Added { jumps: state.jumps.map(each) };
        Self { first, later: Some(v4::Later::Version4(second, fourth)) }
    }
}
