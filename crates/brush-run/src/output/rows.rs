//! The results for people: rows of the closing table and of the report.

use std::fmt::Display;

use super::Results;
use crate::record::Log;
use crate::settings::Settings;

const WALLS: [&str; 2] = ["lower", "upper"];

pub struct Row {
    pub quantity: String,
    pub value: String,
    pub unit: &'static str,
}

fn row(quantity: impl Display, value: impl Display, unit: &'static str) -> Row {
    Row { quantity: quantity.to_string(), value: value.to_string(), unit }
}

/// Five significant digits, without trailing zeros.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

/// [`rounded`], with an exponent where that is shorter than a row of zeros.
pub fn concise(value: f64) -> String {
    match rounded(value) {
        small if small > 0.0 && small < 1e-4 => format!("{small:e}"),
        other => other.to_string(),
    }
}

/// One decimal, or two digits if it is less than that shows.
fn percent(share: f64) -> String {
    match 100.0 * share {
        rare if rare > 0.0 && rare < 0.1 => format!("{rare:.1e}"),
        other => format!("{other:.1}"),
    }
}

pub fn system(results: &Results) -> Vec<Row> {
    let system = &results.system;
    let mut rows = Vec::new();
    for (species, (ion, count)) in system.species().iter().zip(system.counts()).enumerate() {
        let (molarity, valence) = (concise(results.molarity_of(species)), ion.valence());
        let value =
            format!("{count} ions, {molarity} mol/L, valence {valence:+}, radius {}", ion.radius());
        rows.push(row(ion.name(), value, "Å"));
    }
    if !system.fixed_ions().is_empty() {
        rows.push(row("Fixed ions", system.fixed_ions().len(), ""));
    }
    let container = system.container();
    let (shape, (dimension, lengths)) = (container.name(), container.dimensions());
    let label =
        if lengths.len() == 1 { format!("{dimension} of the {shape}") } else { shape.into() };
    let lengths = Vec::from_iter(lengths.iter().map(|&length| rounded(length).to_string()));
    let label = if container.periodic_axes() == [true; 3] { label + " cell" } else { label };
    rows.push(row(label[..1].to_uppercase() + &label[1..], lengths.join(" × "), "Å"));
    for (wall, charge) in WALLS.into_iter().zip(container.surface_charge().into_iter().flatten()) {
        rows.push(row(format!("Surface charge, {wall} wall"), rounded(charge), "e/Å²"));
    }
    rows.push(row("Bjerrum length", rounded(system.bjerrum_length()), "Å"));
    let margin = Some(results.measurements.pairs.margin()).filter(|&margin| margin > 0.0);
    rows.extend(margin.map(|margin| row("Margin to the wall", rounded(margin), "Å")));
    rows.push(row("Seed", results.settings.seed, ""));
    rows
}

/// Everything but timings, so that equal chains give equal rows.
pub fn measured(results: &Results) -> Vec<Row> {
    let mut rows = vec![row("Sweeps", results.sweeps(), "")];
    let missed = |(settings, log): &(Settings, Log)| log.missed_energies * settings.energy_every;
    let unmeasured: u64 = results.replicas.iter().map(missed).sum();
    if unmeasured > 0 {
        rows.push(row("Of those, before measuring began", unmeasured, ""));
    }
    match results.replicas.as_slice() {
        [(_, log)] if log.replica == 0 => {}
        [(_, log)] => rows.push(row("Replica", log.replica, "")),
        all => rows.push(row("Replicas merged", all.len(), "")),
    }
    rows.extend(results.acceptance().map(|share| row("Acceptance", percent(share), "%")));
    let present = || results.species().filter(|&species| results.system.counts()[species] > 0);
    for (species, name) in present().map(|species| (species, results.name(species))) {
        let accepted = |moves, share| row(format!("{moves} of {name}"), percent(share), "%");
        rows.push(row(
            format!("Concentration of {name}"),
            concise(results.molarity_of(species)),
            "mol/L",
        ));
        rows.push(row(format!("Step of {name}"), concise(results.step_of(species)), "Å"));
        rows.extend(results.acceptance_of(species).map(|share| accepted("Acceptance", share)));
        let association = results.association_acceptance_of(species);
        rows.extend(association.map(|share| accepted("Accepted association moves", share)));
    }
    if let Ok(energy) = &results.energy {
        rows.push(row("Energy per ion, whole container", energy.mean, "kT"));
        let bound = results.measurements.energy_bound.map(concise);
        rows.extend(bound.map(|bound| row("Bound on any sample of the total energy", bound, "kT")));
    }
    if let Some(time) = results.autocorrelation_time() {
        rows.push(row("Autocorrelation time of the energy", time, "sweeps"));
    }
    if let Some(slit) = &results.slit {
        let ways = ["Pressure over RT", "Pressure over RT, by the contact theorem"];
        let pressures = ways.into_iter().zip(slit.molar_pressures().into_iter().flatten());
        rows.extend(pressures.map(|(way, pressure)| row(way, pressure, "mol/L")));
        for (wall, potential) in WALLS.into_iter().zip(slit.wall_potentials.iter().flatten()) {
            rows.push(row(
                format!("Potential of the {wall} wall, from the mid-plane"),
                potential,
                "kT/e",
            ));
        }
    }
    if let Ok(bulk) = &results.bulk {
        rows.push(row("Energy per ion, bulk", bulk.energy_per_ion, "kT"));
        rows.push(row("Osmotic coefficient", bulk.osmotic_coefficient, ""));
    }
    if let Some(Ok(activity)) = &results.activity {
        for (species, found) in activity.ln_gamma.iter().enumerate() {
            rows.extend(
                found.map(|found| row(format!("ln γ of {}", results.name(species)), found, "")),
            );
        }
        rows.extend(activity.mean_ln_gamma.map(|found| row("ln γ, mean", found, "")));
    }
    if let Some(molarities) = results.bulk_molarities() {
        let quantity = |species| format!("Concentration of {}, bulk", results.name(species));
        rows.extend(present().map(|species| row(quantity(species), molarities[species], "mol/L")));
    }
    rows.extend(results.system.debye_length().map(|l| row("Debye length, bare", rounded(l), "Å")));
    if let Ok(screening) = &results.screening {
        rows.push(row("Debye length, renormalized", screening.debye_length, "Å"));
        for (species, valence) in present().map(|species| (species, screening.valences[species])) {
            let quantity = format!("Valence of {}, renormalized", results.name(species));
            rows.push(match valence {
                Some(valence) => row(quantity, valence, "e"),
                None => row(quantity, "not resolved", ""),
            });
        }
        rows.push(row("Permittivity, renormalized over bare", screening.permittivity_ratio, ""));
        rows.extend(screening.residual.map(|r| row("Residual of the exact relation", r, "")));
    }
    if let Ok(oscillation) = &results.oscillation {
        rows.push(row("Decay length of the oscillation", oscillation.decay_length, "Å"));
        rows.push(row("Wavelength of the oscillation", oscillation.wavelength, "Å"));
    }
    let limit = results.sum_rule.iter().flatten();
    rows.extend(limit.map(|limit| row("Stillinger–Lovett limit, 1 in theory", limit, "")));
    rows
}

/// What is missing and what to doubt.
pub fn notes(results: &Results) -> Vec<String> {
    // A chain that never moved has one reason for all that is missing, which is among the warnings.
    let missing = results.unavailable().filter(|(_, why)| !results.warnings.contains(why));
    // So has a tail that was fitted as plain, or that could not be fitted at all.
    let is_said = |why: &String| results.screening.as_ref().err().is_none_or(|other| other == why);
    let missing = missing.filter(|(key, why)| *key != "oscillation" || !is_said(why));
    let missing = missing.map(|(key, why)| format!("no {key} result: {why}"));
    missing.chain(results.warnings.iter().map(|warning| format!("warning: {warning}"))).collect()
}

/// The closing table.
pub fn table(results: &Results) -> String {
    let mut rows = measured(results);
    let time = |seconds: f64| {
        let (value, unit) = if seconds < 1.0 { (seconds * 1e3, "ms") } else { (seconds, "s") };
        row("Time per sweep, moves only", format!("{value:.3}"), unit)
    };
    rows.extend(results.seconds_per_sweep().map(time));
    let width = rows.iter().map(|row| row.quantity.chars().count()).max().unwrap_or(0);
    let line = |Row { quantity, value, unit }| format!("{quantity:width$}  {value} {unit}");
    let lines = rows.into_iter().map(line).chain([String::new()]).chain(notes(results));
    lines.map(|line| line.trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}
