//! A system to and from its two frozen layouts: a checkpoint's, and an accumulator's.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::{External, System};
use crate::stored::{each, v1};

const HAS_POTENTIAL: &str = "the system has an external potential, which is code and cannot be \
    stored: store the system without it, and add it again through `to_builder`";

impl System {
    /// The system as a file gives it back.
    pub(crate) fn without_potential(&self) -> Self {
        Self { external: remembered(self.has_external_potential()), ..self.clone() }
    }
}

fn remembered(has_external_potential: bool) -> External {
    if has_external_potential { External::Forgotten } else { External::None }
}

impl From<System> for v1::Medium {
    fn from(system: System) -> Self {
        let has_external_potential = system.has_external_potential();
        let System { species, counts, ends: _, container, bjerrum_length, fixed_ions, external: _ } =
            system;
        let (species, container, fixed_ions) = (each(species), container.into(), each(fixed_ions));
        Self { species, counts, container, bjerrum_length, fixed_ions, has_external_potential }
    }
}

#[doc(hidden)]
impl From<v1::Medium> for System {
    fn from(stored: v1::Medium) -> Self {
        Self::new(
            (each(stored.species), stored.counts),
            stored.container.into(),
            stored.bjerrum_length,
            each(stored.fixed_ions),
            remembered(stored.has_external_potential),
        )
    }
}

impl From<System> for v1::System {
    fn from(system: System) -> Self {
        let v1::Medium {
            species,
            counts,
            container,
            bjerrum_length,
            fixed_ions,
            has_external_potential,
        } = system.into();
        let species = species.into_iter().zip(counts).collect();
        Self { species, container, bjerrum_length, fixed_ions, has_external_potential }
    }
}

#[doc(hidden)]
impl From<v1::System> for System {
    fn from(stored: v1::System) -> Self {
        let v1::System { species, container, bjerrum_length, fixed_ions, has_external_potential } =
            stored;
        let (species, counts) = species.into_iter().unzip();
        v1::Medium {
            species,
            counts,
            container,
            bjerrum_length,
            fixed_ions,
            has_external_potential,
        }
        .into()
    }
}

impl Serialize for System {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.has_external_potential() {
            return Err(ser::Error::custom(HAS_POTENTIAL));
        }
        v1::System::from(self.clone()).serialize(serializer)
    }
}

/// It is checked as if it were built.
impl<'de> Deserialize<'de> for System {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let system = Self::from(v1::System::deserialize(deserializer)?);
        if system.has_external_potential() {
            return Err(de::Error::custom(HAS_POTENTIAL));
        }
        system.to_builder().build().map_err(de::Error::custom)
    }
}
