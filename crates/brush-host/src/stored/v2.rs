//! What format version 2 adds, frozen. The live types document the fields.

use std::fmt;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::v1;
use super::v4::Later;

/// A state of any version: the fields of version 1, and then those of a later one.
///
/// Some formats do not say where a struct ends. Version 1 has a tally for each species, so an
/// empty list there tells that more follows.
#[derive(Deserialize)]
#[serde(remote = "Self")]
pub(crate) struct State {
    #[serde(flatten)]
    pub first: v1::State,
    pub later: Option<Later>,
}

/// To a state.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Added {
    pub tallies: Vec<v1::Tally>,
    pub hastens_rare_species: bool,
    pub association: Option<Vec<v1::Tally>>,
    pub charges: Option<Charges>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Charges {
    pub bjerrum_length: f64,
    pub species: Vec<(f64, usize)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Mobility {
    pub medium: v1::Medium,
    pub anchors: Vec<[f32; 3]>,
    pub journeys: Vec<u64>,
    pub runs: u64,
}

const FIELDS: &[&str] = &[
    "key",
    "warm_up_sweeps",
    "sweeps",
    "positions",
    "steps",
    "tallies",
    "decisions",
    "running_energy",
    "later",
];

impl Serialize for State {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut out = serializer.serialize_struct("State", FIELDS.len())?;
        out.serialize_field(FIELDS[0], &self.first.key)?;
        out.serialize_field(FIELDS[1], &self.first.warm_up_sweeps)?;
        out.serialize_field(FIELDS[2], &self.first.sweeps)?;
        out.serialize_field(FIELDS[3], &self.first.positions)?;
        out.serialize_field(FIELDS[4], &self.first.steps)?;
        out.serialize_field(FIELDS[5], &self.first.tallies)?;
        out.serialize_field(FIELDS[6], &self.first.decisions)?;
        out.serialize_field(FIELDS[7], &self.first.running_energy)?;
        out.serialize_field(FIELDS[8], &self.later)?;
        out.end()
    }
}

impl<'de> Deserialize<'de> for State {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_struct("State", FIELDS, AnyVersion)
    }
}

struct AnyVersion;

impl<'de> Visitor<'de> for AnyVersion {
    type Value = State;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the state of a chain")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<State, A::Error> {
        let first = v1::State::deserialize(SeqAccessDeserializer::new(&mut fields))?;
        let later = if first.tallies.is_empty() { fields.next_element()?.flatten() } else { None };
        Ok(State { first, later })
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<State, A::Error> {
        // This is the derived function, which `remote` keeps apart from the trait's.
        State::deserialize(MapAccessDeserializer::new(fields))
    }
}
