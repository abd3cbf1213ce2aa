//! The attachment of a checkpoint: frozen copies of the record's types, and their migration.
//!
//! Nothing in a released version may change. A new layout is a new variant of [`Saved`]. The
//! library's accumulators look after their own versions.

use std::borrow::Cow;

use brush_host::System;
use brush_host::analysis::{
    DensityProfile, Insertions, Mobility, PairHistogram, Series, SlitPressure, StructureFactors,
};
use serde::{Deserialize, Serialize};

use crate::measurements::Measurements;
use crate::record::{Log, Record};
use crate::settings::{MAX_CHAINS, Settings};
use crate::window::{Curves, Window};

/// Version 1 kept no bound on its energies, but summed them exactly up to this many ions.
const EXACT_IN_VERSION_1: usize = 8192;

#[derive(Serialize, Deserialize)]
pub struct Attachment<'a>(Saved<'a>);

#[derive(Serialize, Deserialize)]
enum Saved<'a> {
    Version1(RecordV1<'a>),
    Version2(RecordV1<'a>, Box<AddedV2>),
    Version3(RecordV1<'a>, Box<AddedV2>, Box<AddedV3>),
    Version4(RecordV1<'a>, Box<AddedV2>, Box<AddedV3>, Box<AddedV4>),
}

#[derive(Serialize, Deserialize)]
struct RecordV1<'a> {
    settings: SettingsV1,
    energy: Cow<'a, Series>,
    pairs: Cow<'a, PairHistogram>,
    profiles: Cow<'a, [DensityProfile; 2]>,
    log: LogV1<'a>,
}

#[derive(Serialize, Deserialize)]
struct SettingsV1 {
    seed: u64,
    allow_net_charge: bool,
    warmup: u64,
    sweeps: u64,
    steps: Option<Vec<f64>>,
    start: Option<(String, u32)>,
    sample_every: u64,
    energy_every: u64,
    trajectory_every: u64,
    windows: Vec<(CurvesV1, [f64; 2])>,
}

#[derive(Serialize, Deserialize)]
enum CurvesV1 {
    All,
    Around(usize),
    Pair(usize, usize),
}

#[derive(Serialize, Deserialize)]
struct LogV1<'a> {
    replica: u64,
    warm_up_sweeps: u64,
    sweeps: u64,
    warm_up_energies: Cow<'a, [f64]>,
    acceptance: Vec<f64>,
    steps: Vec<f64>,
    backends: Vec<(String, String)>,
    seconds: f64,
    trajectory_bytes: u64,
}

#[derive(Serialize, Deserialize)]
struct AddedV2 {
    association: bool,
    input_warnings: Vec<String>,
    energy_bound: Option<f64>,
    mobility: Option<Mobility>,
    association_acceptance: Option<Vec<f64>>,
}

#[derive(Default, Serialize, Deserialize)]
struct AddedV3 {
    pressure: Option<SlitPressure>,
    insertions_asked: u32,
    insertions: Option<Insertions>,
    structure: Option<StructureFactors>,
}

#[derive(Serialize, Deserialize)]
struct AddedV4 {
    chains: u64,
    jumps: bool,
    jump_acceptance: Option<Vec<f64>>,
    temperature: Option<f64>,
    halves: Option<DensityProfile>,
}

impl Default for AddedV4 {
    fn default() -> Self {
        Self { chains: 1, jumps: false, jump_acceptance: None, temperature: None, halves: None }
    }
}

impl<'a> Attachment<'a> {
    pub fn new(Record { settings, measurements, log }: &'a Record) -> Self {
        let window = |window: &Window| match window.curves {
            Curves::All => (CurvesV1::All, window.range),
            Curves::Around(i) => (CurvesV1::Around(i), window.range),
            Curves::Pair(i, j) => (CurvesV1::Pair(i, j), window.range),
        };
        let record = RecordV1 {
            settings: SettingsV1 {
                seed: settings.seed,
                allow_net_charge: settings.allow_net_charge,
                warmup: settings.warmup,
                sweeps: settings.sweeps,
                steps: settings.steps.clone(),
                start: settings.start.clone(),
                sample_every: settings.sample_every,
                energy_every: settings.energy_every,
                trajectory_every: settings.trajectory_every,
                windows: settings.windows.iter().map(window).collect(),
            },
            energy: Cow::Borrowed(&measurements.energy),
            pairs: Cow::Borrowed(&measurements.pairs),
            profiles: Cow::Borrowed(&measurements.profiles),
            log: LogV1 {
                replica: log.replica,
                warm_up_sweeps: log.warm_up_sweeps,
                sweeps: log.sweeps,
                warm_up_energies: Cow::Borrowed(&log.warm_up_energies),
                acceptance: log.acceptance.clone(),
                steps: log.steps.clone(),
                backends: log.backends.clone(),
                seconds: log.seconds,
                trajectory_bytes: log.trajectory_bytes,
            },
        };
        let added = AddedV2 {
            association: settings.association,
            input_warnings: settings.warnings.clone(),
            energy_bound: measurements.energy_bound,
            mobility: measurements.mobility.clone(),
            association_acceptance: log.association_acceptance.clone(),
        };
        let third = AddedV3 {
            pressure: measurements.pressure.clone(),
            insertions_asked: settings.insertions,
            insertions: measurements.insertions.clone(),
            structure: measurements.structure.clone(),
        };
        let fourth = AddedV4 {
            chains: settings.chains,
            jumps: settings.jumps,
            jump_acceptance: log.jump_acceptance.clone(),
            temperature: settings.temperature,
            halves: measurements.halves.clone(),
        };
        Self(Saved::Version4(record, Box::new(added), Box::new(third), Box::new(fourth)))
    }

    pub fn into_record(self, system: &System) -> Record {
        let (record, added, third, fourth) = match self.0 {
            Saved::Version4(record, added, third, fourth) => (record, *added, *third, *fourth),
            Saved::Version3(record, added, third) => (record, *added, *third, AddedV4::default()),
            Saved::Version2(record, added) => {
                (record, *added, AddedV3::default(), AddedV4::default())
            }
            Saved::Version1(record) => {
                let added = AddedV2 {
                    association: false,
                    input_warnings: Vec::new(),
                    energy_bound: (system.ion_count() <= EXACT_IN_VERSION_1).then_some(0.0),
                    mobility: None,
                    association_acceptance: None,
                };
                (record, added, AddedV3::default(), AddedV4::default())
            }
        };
        let RecordV1 { settings, energy, pairs, profiles, log } = record;
        let window = |(curves, range)| match curves {
            CurvesV1::All => Window { curves: Curves::All, range },
            CurvesV1::Around(i) => Window { curves: Curves::Around(i), range },
            CurvesV1::Pair(i, j) => Window { curves: Curves::Pair(i, j), range },
        };
        let energies_due = log.sweeps.checked_div(settings.energy_every).unwrap_or(0);
        let missed_energies = energies_due.saturating_sub(energy.len() as u64);
        Record {
            settings: Settings {
                seed: settings.seed,
                allow_net_charge: settings.allow_net_charge,
                warmup: settings.warmup,
                sweeps: settings.sweeps,
                steps: settings.steps,
                association: added.association,
                jumps: fourth.jumps,
                chains: fourth.chains.clamp(1, MAX_CHAINS),
                temperature: fourth.temperature,
                start: settings.start,
                sample_every: settings.sample_every,
                energy_every: settings.energy_every,
                trajectory_every: settings.trajectory_every,
                insertions: third.insertions_asked,
                windows: settings.windows.into_iter().map(window).collect(),
                warnings: added.input_warnings,
            },
            measurements: Measurements {
                energy: energy.into_owned(),
                energy_bound: added.energy_bound,
                pairs: pairs.into_owned(),
                profiles: profiles.into_owned(),
                mobility: added.mobility,
                halves: fourth.halves,
                pressure: third.pressure,
                insertions: third.insertions,
                structure: third.structure,
            },
            log: Log {
                replica: log.replica,
                warm_up_sweeps: log.warm_up_sweeps,
                sweeps: log.sweeps,
                warm_up_energies: log.warm_up_energies.into_owned(),
                missed_energies,
                acceptance: log.acceptance,
                association_acceptance: added.association_acceptance,
                jump_acceptance: fourth.jump_acceptance,
                steps: log.steps,
                backends: log.backends,
                seconds: log.seconds,
                trajectory_bytes: log.trajectory_bytes,
            },
        }
    }
}
