//! The first half of a sweep: trial positions and thresholds, the same for every back end.

use std::ops::Range;

use crate::engine::Engine;
use crate::field::{FixedField, Ions, Pass};
use crate::geometry::widen;
use crate::random::Key;
use crate::{Error, System};

/// The ions that a thread takes at a time: enough work to pay for waking it.
const SHARE: usize = 1024;

/// One ion's random numbers for one sweep.
#[derive(Clone, Copy, Default)]
struct Draw {
    /// The displacement, in steps.
    offset: [f32; 3],
    /// `-ln u`: the largest rise in energy that this trial may cause, in kT.
    allowance: f64,
}

/// One sweep's random numbers. They do not depend on the positions, so they can be drawn early.
#[derive(Default)]
pub(super) struct Draws {
    sweep: Option<u64>,
    draws: Vec<Draw>,
}

impl Draws {
    /// Draws the numbers of `sweep`, unless they are already here.
    pub fn fill(&mut self, engine: &Engine, key: Key, sweep: u64, ions: usize) {
        if self.sweep.replace(sweep) == Some(sweep) {
            return;
        }
        self.draws.resize(ions, Draw::default());
        let fill = |(): &mut (), (index, draws): (usize, &mut [Draw])| {
            let mut stream = key.sweep(sweep, index * SHARE);
            // `libm` gives the same bits on every platform; the standard library's `ln` does not.
            draws.fill_with(|| Draw {
                offset: stream.in_cube(),
                allowance: -libm::log(stream.uniform()),
            });
        };
        engine.for_each(self.draws.chunks_mut(SHARE).enumerate(), || (), fill);
    }
}

/// What a pass is proposed from.
#[derive(Clone, Copy)]
pub(super) struct Before<'a> {
    pub engine: &'a Engine,
    pub system: &'a System,
    pub fixed: &'a FixedField,
    /// Where all ions stand, and their self energies in kT.
    pub positions: &'a [[f32; 3]],
    pub self_energies: &'a [f64],
}

/// One pass's trials, by ion.
pub(super) struct Proposal {
    pub trials: Vec<[f32; 3]>,
    /// `-ln u - ΔE_self` in kT, or minus infinity if the trial is already rejected.
    pub thresholds: Vec<f64>,
    /// The self energy at the trial position, in kT.
    pub self_energies: Vec<f64>,
}

impl Proposal {
    pub fn new(ions: usize) -> Self {
        Self {
            trials: vec![[0.0; 3]; ions],
            thresholds: vec![0.0; ions],
            self_energies: vec![0.0; ions],
        }
    }

    /// Calls `offer` for each share of the ions, on the engine's threads. If several fail, the
    /// error of the first is given.
    pub fn fill(
        &mut self,
        before: Before<'_>,
        offer: impl Fn(Share<'_>) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        // Sixteen fixed ions cost about as much as all the rest of a trial.
        let size = (SHARE / (1 + before.fixed.count() / 16)).max(64);
        let mut outcomes = Vec::from_iter(self.trials.chunks(size).map(|_| Ok(())));
        let parts = self.trials.chunks_mut(size).zip(self.thresholds.chunks_mut(size));
        let parts = parts.zip(self.self_energies.chunks_mut(size)).enumerate();
        let shares = parts.map(|(index, ((trials, thresholds), self_energies))| Share {
            before,
            first: index * size,
            trials,
            thresholds,
            self_energies,
        });
        let tasks = shares.zip(&mut outcomes);
        before.engine.for_each(tasks, || (), |(), (share, outcome)| *outcome = offer(share));
        outcomes.into_iter().collect()
    }

    pub fn propose(
        &mut self,
        before: Before<'_>,
        steps: &[f64],
        draws: &Draws,
    ) -> Result<(), Error> {
        let (periods, positions) = (before.system.container().periods(), before.positions);
        self.fill(before, |mut share| {
            steps.iter().enumerate().try_for_each(|(species, &step)| {
                share.offer(species, |ion| {
                    let (old, Draw { offset, allowance }) = (positions[ion], draws.draws[ion]);
                    // Wrapping the displacement first keeps it symmetric, however long the step.
                    let shift = periods.wrap(widen(offset).map(|offset| step * offset));
                    let along = |axis: usize| f64::from(old[axis]) + shift[axis];
                    (periods.position([along(0), along(1), along(2)]), allowance)
                })
            })
        })
    }

    /// These trials, as a back end takes them.
    pub fn pass<'a>(
        &'a self,
        Before { positions, fixed, .. }: Before<'a>,
        ions: &'a Ions,
    ) -> Pass<'a> {
        let Self { trials, thresholds, .. } = self;
        Pass { ions, positions, trials, thresholds, rough: fixed.if_rough() }
    }
}

/// The part of a [`Proposal`] from its `first` ion on, which one thread fills.
pub(super) struct Share<'a> {
    before: Before<'a>,
    first: usize,
    trials: &'a mut [[f32; 3]],
    thresholds: &'a mut [f64],
    self_energies: &'a mut [f64],
}

impl Share<'_> {
    /// The ions of a species that are in this share.
    pub fn ions_of(&self, species: usize) -> Range<usize> {
        let ions = self.before.system.ions_of(species);
        ions.start.max(self.first)..ions.end.min(self.first + self.trials.len())
    }

    /// Records their trials. `draw` gives each in turn a position, and the rise in energy that it
    /// may cause in kT.
    #[inline]
    pub fn offer(
        &mut self,
        species: usize,
        mut draw: impl FnMut(usize) -> ([f32; 3], f64),
    ) -> Result<(), Error> {
        let (system, first) = (self.before.system, self.first);
        let (mut inside, mut points) = (Vec::new(), Vec::new());
        for ion in self.ions_of(species) {
            let (trial, allowance) = draw(ion);
            (self.trials[ion - first], self.thresholds[ion - first]) = (trial, allowance);
            if !system.container().contains(widen(trial).into()) {
                self.settle(species, ion, None)?;
            } else if system.fixed_ions().is_empty() {
                self.settle(species, ion, Some(0.0))?;
            } else {
                inside.push(ion);
                points.push(trial);
            }
        }
        if points.is_empty() {
            return Ok(());
        }
        let potentials = self.before.fixed.potentials(&points, system.species()[species].radius());
        let mut each = inside.into_iter().zip(potentials);
        each.try_for_each(|(ion, potential)| self.settle(species, ion, potential))
    }

    /// Turns an allowance into a threshold, given the potential of the fixed ions if the trial fits.
    #[inline(always)]
    fn settle(&mut self, species: usize, ion: usize, potential: Option<f64>) -> Result<(), Error> {
        let index = ion - self.first;
        let energy = match potential {
            Some(potential) => {
                self.before.system.self_energy(species, self.trials[index], potential)?
            }
            None => None,
        };
        if let Some(energy) = energy {
            self.thresholds[index] -= energy - self.before.self_energies[ion];
            self.self_energies[index] = energy;
        } else {
            self.trials[index] = self.before.positions[ion];
            self.thresholds[index] = f64::NEG_INFINITY;
        }
        Ok(())
    }
}
