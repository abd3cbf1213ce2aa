//! One sweep's ions, arranged as the f32 kernels take them.

use std::ops::Range;

use brush_kernels::{Kind, NOWHERE, RUN};
use brush_reference::CLOSEST_APPROACH;

use crate::field::{Ions, Pass};

const RUN_SLOTS: usize = RUN as usize;

/// The arrays of [`Batch`](brush_kernels::Batch) that the host fills.
pub struct Slots {
    /// The species that have ions.
    species: Vec<(Range<usize>, Kind)>,
    /// In Å.
    bjerrum_length: f64,
    /// The ion in each slot of the groups, if any.
    pub ions: Vec<Option<u32>>,
    pub origins: Vec<[f32; 3]>,
    pub trials: Vec<[f32; 3]>,
    pub limits: Vec<f32>,
    pub kinds: Vec<Kind>,
}

impl Slots {
    pub fn new(ions: &Ions) -> Self {
        let kind = |range: Range<usize>| {
            let (valence, radius) = (ions.valence[range.start], ions.radius[range.start]);
            let reach = (radius.max(0.5 * CLOSEST_APPROACH) * (1.0 + 2f64.powi(-16))) as f32;
            (range, Kind { valence, radius, rounded_valence: valence as f32, reach })
        };
        let count = ions.valence.len();
        Self {
            species: ions.runs(0..count, count).map(kind).collect(),
            bjerrum_length: ions.bjerrum_length,
            ions: Vec::new(),
            origins: Vec::new(),
            trials: Vec::new(),
            limits: Vec::new(),
            kinds: Vec::new(),
        }
    }

    /// The most groups that any sweep can have.
    pub fn most_groups(&self) -> usize {
        self.species.iter().map(|(ions, _)| ions.len().div_ceil(RUN_SLOTS)).sum()
    }

    /// The most runs: each species may leave one more partly empty.
    pub fn most_runs(&self) -> usize {
        self.most_groups() + self.species.len()
    }

    pub fn groups(&self) -> usize {
        self.ions.len() / RUN_SLOTS
    }

    /// What turns a change in the potential at a slot into one in the energy, in kT Å/e.
    pub fn coupling(&self, slot: usize) -> f64 {
        self.bjerrum_length * self.kinds[slot / RUN_SLOTS].valence
    }

    pub fn arrange(&mut self, pass: &Pass<'_>) {
        let Self { species, bjerrum_length, ions, origins, trials, limits, kinds } = self;
        ions.clear();
        origins.clear();
        trials.clear();
        limits.clear();
        kinds.clear();
        let mut close_runs = |origins: &mut Vec<[f32; 3]>, kind: Kind| {
            origins.resize(origins.len().next_multiple_of(RUN_SLOTS), [NOWHERE; 3]);
            kinds.resize(origins.len() / RUN_SLOTS, kind);
        };
        for (members, kind) in species.iter() {
            // Without a charge the limit is infinite, or NaN for a threshold of 0: rightly refused.
            let scale = (*bjerrum_length * kind.valence.abs()).recip();
            for ion in members.clone().filter(|&ion| pass.is_live(ion)) {
                ions.push(Some(ion as u32));
                origins.push(pass.positions[ion]);
                trials.push(pass.trials[ion]);
                limits.push((pass.thresholds[ion] * scale) as f32);
            }
            close_runs(origins, *kind);
            ions.resize(origins.len(), None);
            trials.resize(origins.len(), [NOWHERE; 3]);
            limits.resize(origins.len(), f32::NEG_INFINITY);
        }
        for (members, kind) in species.iter() {
            let resting = members.clone().filter(|&ion| !pass.is_live(ion));
            origins.extend(resting.map(|ion| pass.positions[ion]));
            close_runs(origins, *kind);
        }
    }
}
