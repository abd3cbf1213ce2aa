//! The way back: from a system and its settings to the keys of an input.

use brush_host::System;
use serde_json::{Value, json};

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
    let described = self::system(system, settings.allow_net_charge);
    let window = |window: &Window| {
        let (around, with) = match window.curves {
            Curves::All => (None, None),
            Curves::Around(i) => (Some(name(i)), None),
            Curves::Pair(i, j) => (Some(name(i)), Some(name(j))),
        };
        json!({ "around": around, "with": with, "range": window.range })
    };
    let mut keys = json!({
        "seed": settings.seed,
        "allow_net_charge": described["allow_net_charge"],
        "solvent": described["solvent"],
        "species": described["species"],
        "fixed": described["fixed"],
        "container": described["container"],
        "run": {
            "warmup": settings.warmup,
            "sweeps": settings.sweeps,
            "step": settings.steps,
            "association": settings.association,
            "jumps": settings.jumps,
            "chains": settings.chains,
            "start": settings.start.as_ref().map(|(file, _)| file),
        },
        "analysis": {
            "margin": measurements.pairs.margin(),
            "r_max": measurements.pairs.r_max(),
            "bin_width": measurements.pairs.bin_width(),
            "profile_bin_width": measurements.profiles[1].bin_width(),
            "sample_every": settings.sample_every,
            "energy_every": settings.energy_every,
        },
        "window": Vec::from_iter(settings.windows.iter().map(window)),
        "output": { "trajectory_every": settings.trajectory_every },
    });
    if system.container().periodic_axes() == [true; 3] {
        keys["analysis"]["insertions"] = json!(settings.insertions);
        keys["analysis"]["k_max"] = json!(measurements.k_max());
    }
    keys
}
