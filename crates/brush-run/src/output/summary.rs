//! `summary.json`. docs/formats.md lists its keys.

use brush_host::analysis::{Bulk, Screening, Tail, TailFit};
use serde_json::{Map, Value, json};

use super::{Results, Slit};
use crate::input::resolved;
use crate::record::Log;
use crate::settings::Settings;

pub fn summary(results: &Results) -> Value {
    let (system, first) = (&results.system, &results.replicas[0].1);
    let species = |i| {
        json!({
            "name": results.name(i),
            "molarity": results.molarity_of(i),
            "step": results.step_of(i),
            "acceptance": results.acceptance_of(i),
            "association_acceptance": results.association_acceptance_of(i),
            "jump_acceptance": results.jump_acceptance_of(i),
        })
    };
    let unavailable = results.unavailable().map(|(key, why)| (key.to_owned(), json!(why)));
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "seed": results.settings.seed,
        "backend": first.backends.last().map(|(name, _)| name),
        "finished": results.finished(),
        "sweeps": results.sweeps(),
        "samples": results.measurements.pairs.samples(),
        "acceptance": results.acceptance(),
        "seconds_per_sweep": results.seconds_per_sweep(),
        "temperature": results.settings.temperature,
        "bare_debye_length": results.bare_debye_length(),
        "energy_per_ion": results.energy.as_ref().ok().map(|energy| energy.mean),
        "bulk_energy_per_ion": results.bulk_energy,
        "energy_bound": results.measurements.energy_bound,
        "autocorrelation_time": results.autocorrelation_time(),
        "bulk": results.bulk.as_ref().ok().map(|found| bulk(found, results)),
        "screening": results.screening.as_ref().ok().map(|found| screening(found, results)),
        "oscillation": results.oscillation.as_ref().ok().map(|found| {
            json!({ "decay_length": found.decay_length, "wavelength": found.wavelength, "window": found.window })
        }),
        "activity": results.activity.iter().flatten().next().map(|found| {
            json!({
                "bulk_ln_gamma": found.bulk_ln_gamma,
                "bulk_mean_ln_gamma": found.bulk_mean_ln_gamma,
                "no_bulk": found.no_bulk.as_ref().map(ToString::to_string),
                "ln_gamma": found.ln_gamma,
                "mean_ln_gamma": found.mean_ln_gamma,
                "bound": found.bound,
            })
        }),
        "structure": results.sum_rule.as_ref().map(|limit| json!({ "stillinger_lovett": limit.as_ref().ok() })),
        "slit": results.slit.as_ref().map(slit),
        "unavailable": Map::from_iter(unavailable),
        "warnings": results.warnings,
        "species": Vec::from_iter(results.species().map(species)),
        "replicas": Vec::from_iter(results.replicas.iter().map(replica)),
        "input": resolved::keys(system, &results.settings, &results.measurements),
    })
}

fn bulk(bulk: &Bulk, results: &Results) -> Value {
    json!({
        "energy_per_ion": bulk.energy_per_ion,
        "osmotic_coefficient": bulk.osmotic_coefficient,
        "contact_values": bulk.contact_values,
        "densities": results.correlations.as_ref().ok().map(|pairs| pairs.densities()),
        "molarities": results.bulk_molarities(),
    })
}

fn slit(slit: &Slit) -> Value {
    json!({
        "pressure": slit.molar_pressure(|found| found.from_force),
        "wide_pressure": slit.molar_pressure(|found| found.wide),
        "contact_pressure": slit.molar_pressure(|found| found.from_contact),
        "wall_potentials": slit.wall_potentials.as_ref().ok(),
        "midplane_molarities": slit.midplane_molarities(),
        "gouy_chapman_lengths": slit.layers.map(|layer| Some(layer?.gouy_chapman_length)),
        "couplings": slit.layers.map(|layer| Some(layer?.coupling)),
    })
}

fn screening(screening: &Screening, results: &Results) -> Value {
    let fit = |fit: &TailFit| {
        let (around, with) = match fit.tail {
            Tail::ChargeDensity(i) => (i, None),
            Tail::MeanForce(i, j) => (i, Some(results.name(j))),
            _ => return None,
        };
        Some(json!({
            "curve": if with.is_some() { "potential_of_mean_force" } else { "charge_density" },
            "around": results.name(around),
            "with": with,
            "window": fit.window,
            "overridden": fit.overridden,
            "amplitude": fit.amplitude,
            "decay_length": fit.decay_length,
            "reduced_chi_squared": fit.reduced_chi_squared,
        }))
    };
    json!({
        "debye_length": screening.debye_length,
        "valences": screening.valences,
        "permittivity_ratio": screening.permittivity_ratio,
        "residual": screening.residual,
        "bare_debye_length": screening.bare_debye_length,
        "valences_by_centre": screening.valences_by_centre,
        "permittivity_ratio_by_centre": screening.permittivity_ratio_by_centre,
        "fits": Vec::from_iter(screening.fits.iter().filter_map(fit)),
    })
}

fn replica((settings, log): &(Settings, Log)) -> Value {
    json!({
        "seed": settings.seed,
        "replica": log.replica,
        "warmup": log.warm_up_sweeps,
        "sweeps": log.sweeps,
        "steps": log.steps,
        "backends": Vec::from_iter(log.backends.iter().map(|(_, description)| description)),
    })
}
