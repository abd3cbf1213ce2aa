//! The way back: from a system and its settings to the keys of an input.

use brush_host::System;
use serde_json::{Map, Value, json};

use super::schema::{ANALYSIS, OUTPUT, ROOT, RUN, Section, WINDOW};
use super::setup::KEYS;
use crate::measurements::Measurements;
use crate::settings::Settings;
use crate::window::{Curves, Window};

/// The sections that describe a system.
pub fn system(system: &System, allow_net_charge: bool) -> Value {
    let species = system.species().iter().zip(system.counts()).map(|(ion, count)| {
        json!({ "name": ion.name(), "valence": ion.valence(), "radius": ion.radius(), "count": count })
    });
    let container = system.container();
    let walls = container.surface_charge();
    let mut container = match container.dimensions() {
        (key, [length]) => json!({ "shape": container.name(), key: length }),
        (key, lengths) => json!({ "shape": container.name(), key: lengths }),
    };
    if let Some(walls) = walls {
        container["surface_charge"] = json!(walls);
    }
    json!({
        "allow_net_charge": allow_net_charge,
        "solvent": { "bjerrum_length": system.bjerrum_length() },
        "species": Vec::from_iter(species),
        "fixed": system.fixed_ions(),
        "container": container,
    })
}

/// The input under its own keys, with defaults and derived sizes filled in.
pub fn keys(system: &System, settings: &Settings, measurements: &Measurements) -> Value {
    let name = |species: usize| system.species()[species].name();
    let window = |window: &Window| {
        let (around, with) = match window.curves {
            Curves::All => (None, None),
            Curves::Around(i) => (Some(name(i)), None),
            Curves::Pair(i, j) => (Some(name(i)), Some(name(j))),
        };
        json!({ "around": around, "with": with, "range": window.range })
    };
    let is_cell = system.container().periodic_axes() == [true; 3];
    let table = |section: &Section| -> Map<_, _> {
        let own =
            KEYS.iter().filter(|key| key.section == section && (is_cell || !key.is_for_cells));
        own.map(|key| (key.name.into(), (key.value)((settings, measurements)))).collect()
    };
    let mut keys = table(&ROOT);
    keys.extend(
        self::system(system, settings.allow_net_charge).as_object().cloned().into_iter().flatten(),
    );
    keys.extend([RUN, ANALYSIS].map(|section| (section.name().into(), table(&section).into())));
    keys.insert(WINDOW.name().into(), settings.windows.iter().map(window).collect());
    keys.insert(OUTPUT.name().into(), table(&OUTPUT).into());
    keys.into()
}
