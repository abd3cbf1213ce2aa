//! The keys that set up a run of a given system: how each is read, written back and compared.

use brush_host::System;
use brush_host::analysis::{
    AnalysisError, DensityProfile, Origin, PairHistogram, StructureFactors,
};
use serde_json::json;

use super::schema::{ANALYSIS, OUTPUT, ROOT, RUN, Section};
use super::table::{Table, Value};
use crate::failure::Result;
use crate::measurements::Measurements;
use crate::settings::{MAX_CHAINS, MAX_SWEEPS, Settings};

const MAX_INSERTIONS: u64 = 1 << 27;

pub type Setup<'a> = (&'a Settings, &'a Measurements);

/// When two runs must agree on a key. What is needed to pool samples is needed to continue too.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Needed {
    ToPool,
    ToContinue,
    Never,
}

pub struct Key {
    pub section: &'static Section,
    pub name: &'static str,
    /// Its place when a message lists its section's keys, if that is not its place in [`KEYS`].
    pub listed_at: Option<usize>,
    /// As the run took it, with any default filled in.
    pub value: fn(Setup) -> serde_json::Value,
    /// Whether it is written back only for a periodic cell.
    pub is_for_cells: bool,
    read: fn(Option<&Value>, &System, &mut Settings) -> Result<()>,
    needed: Needed,
    /// Whether two runs differ in it, where `value` does not tell.
    differs: Option<fn(Setup, Setup) -> bool>,
    /// What a message calls that difference.
    called: &'static str,
}

/// A key with a default is read into the field of [`Settings`] that has its name. Any other says
/// where its value is kept, and is read by the code that puts it there.
macro_rules! key {
    ($section:ident.$name:ident = $default:expr, $needed:ident, $read:expr) => {
        Key {
            read: |given, _, own| given.map_or(Ok($default), $read).map(|value| own.$name = value),
            ..key!($section.$name, $needed, |(own, _)| json!(own.$name))
        }
    };
    ($section:ident.$name:ident, $needed:ident, $value:expr) => {
        Key {
            section: &$section,
            name: stringify!($name),
            listed_at: None,
            value: $value,
            is_for_cells: false,
            read: |_, _, _| Ok(()),
            needed: Needed::$needed,
            differs: None,
            called: concat!("`", stringify!($name), "`"),
        }
    };
}

/// In the order in which they are read, written back and compared.
pub static KEYS: &[Key] = &[
    key!(ROOT.seed = 0, ToContinue, |value| value.whole(0..=u64::MAX)),
    key!(RUN.warmup = 100, ToContinue, sweeps),
    key!(RUN.sweeps = 0, Never, sweeps),
    Key { read: read_steps, ..key!(RUN.step, ToContinue, |(own, _)| json!(own.steps)) },
    key!(RUN.association = false, ToContinue, Value::flag),
    key!(RUN.jumps = false, ToContinue, Value::flag),
    key!(RUN.chains = 1, ToContinue, |value| value.whole(1..=MAX_CHAINS)),
    Key {
        listed_at: Some(3),
        differs: Some(|(a, _), (b, _)| a.start_checksum() != b.start_checksum()),
        called: "the start positions",
        ..key!(RUN.start, ToContinue, |(own, _)| json!(own.start.as_ref().map(|(file, _)| file)))
    },
    key!(ANALYSIS.margin, ToPool, |(_, own)| json!(own.pairs.margin())),
    Key {
        // It is rounded to whole bins, so bins of another width take the blame.
        differs: Some(|(_, a), (_, b)| {
            a.pairs.r_max() != b.pairs.r_max() && a.pairs.bin_width() == b.pairs.bin_width()
        }),
        ..key!(ANALYSIS.r_max, ToPool, |(_, own)| json!(own.pairs.r_max()))
    },
    key!(ANALYSIS.bin_width, ToPool, |(_, own)| json!(own.pairs.bin_width())),
    Key {
        differs: Some(|(_, a), (_, b)| {
            a.profiles.iter().zip(&b.profiles).any(|(a, b)| a.bin_width() != b.bin_width())
        }),
        ..key!(ANALYSIS.profile_bin_width, ToPool, |(_, own)| json!(own.profiles[1].bin_width()))
    },
    key!(ANALYSIS.sample_every = 1, ToContinue, sweeps),
    key!(ANALYSIS.energy_every = 1, ToPool, |value| value.whole(1..=MAX_SWEEPS)),
    key!(OUTPUT.trajectory_every = 0, ToContinue, sweeps),
    Key { is_for_cells: true, ..key!(ANALYSIS.insertions = 0, ToPool, test_ions) },
    Key { is_for_cells: true, ..key!(ANALYSIS.k_max, ToPool, |(_, own)| json!(k_max(own))) },
];

/// Names the first key that two runs differ in, of those whose agreement is `needed`.
pub fn difference(needed: Needed, a: Setup, b: Setup) -> Option<&'static str> {
    let differs =
        |key: &Key| key.differs.map_or_else(|| (key.value)(a) != (key.value)(b), |own| own(a, b));
    let all = KEYS.iter().filter(|key| key.needed <= needed && differs(key));
    all.min_by_key(|key| key.needed).map(|key| key.called)
}

/// The settings that the `tables` give. The caller fills in those that no key here reads.
pub fn settings(tables: &[&Table], system: &System) -> Result<Settings> {
    let mut settings = Settings::default();
    for key in KEYS {
        let table = tables.iter().find(|table| table.section == key.section);
        (key.read)(table.and_then(|table| table.get(key.name)), system, &mut settings)?;
    }
    Ok(settings)
}

fn sweeps(value: &Value) -> Result<u64> {
    value.whole(0..=MAX_SWEEPS)
}

fn test_ions(value: &Value) -> Result<u32> {
    Ok(value.whole(0..=MAX_INSERTIONS)? as u32)
}

/// In Å⁻¹, and 0 if no structure factor is taken.
fn k_max(measurements: &Measurements) -> f64 {
    measurements.structure.as_ref().map_or(0.0, StructureFactors::k_max)
}

fn read_steps(given: Option<&Value>, system: &System, settings: &mut Settings) -> Result<()> {
    let species = system.species().len();
    let steps = given.map(|value| match value.items() {
        None => Ok(vec![value.positive()?; species]),
        Some(items) if items.len() == species => items.iter().map(Value::positive).collect(),
        Some(_) => Err(value.expected(format!("one number, or one for each of {species} species"))),
    });
    steps.transpose().map(|steps| settings.steps = steps)
}

/// The empty accumulators that the `table` of `[analysis]` asks for.
pub fn measurements(table: &Table, system: &System) -> Result<Measurements> {
    let mut pairs = PairHistogram::builder(system);
    if let Some(margin) = table.optional("margin", Value::non_negative)? {
        pairs = pairs.margin(margin);
    }
    if let Some(r_max) = table.optional("r_max", Value::positive)? {
        pairs = pairs.r_max(r_max);
    }
    if let Some(bin_width) = table.optional("bin_width", Value::positive)? {
        pairs = pairs.bin_width(bin_width);
    }
    let locate = |error: AnalysisError| {
        let given = |key| table.get(key);
        // A default that is out of range has followed one of these.
        match (error.setting().and_then(given), given("r_max").or(given("margin"))) {
            (Some(value), _) => value.fail(error),
            (None, Some(value)) => value.refused(error),
            (None, None) => table.fail(error),
        }
    };
    let width = table.optional("profile_bin_width", Value::positive)?;
    let profile = |origin| {
        DensityProfile::new(system, origin, width).map_err(|error| {
            match (error, table.get("profile_bin_width")) {
                // To the library, this is the profile's own `bin_width`.
                (AnalysisError::Setting { value: width, cure, .. }, Some(value)) => {
                    value.fail(format!("{} = {width:?} Å is out of range: {cure}", value.key))
                }
                (error, _) => table.fail(error),
            }
        })
    };
    let pairs = pairs.build().map_err(locate)?;
    let second = if system.container().has_images() { Origin::Z } else { Origin::Wall };
    let structure = match table.optional("k_max", Value::non_negative)? {
        None => StructureFactors::new(system, None).ok(),
        Some(0.0) => None,
        k_max => table.optional("k_max", |value| {
            StructureFactors::new(system, k_max).map_err(|why| value.fail(why))
        })?,
    };
    Ok(Measurements {
        structure,
        ..Measurements::new(system, pairs, [profile(Origin::Centre)?, profile(second)?])
    })
}
