//! The results for people: rows of the closing table and of the report. What the user came for is
//! first, and the diagnostics follow.

use std::fmt::Display;

use brush_host::MOLAR;
use brush_host::analysis::{Activity, Estimate};

use super::numbers::{concise, percent, rough, rounded, scaled};
use super::theory::DebyeHuckel;
use super::{Results, Slit, notes};
use crate::record::Log;
use crate::settings::Settings;

const WALLS: [&str; 2] = ["lower", "upper"];

/// Exact in the SI: Boltzmann's constant in J/K, and the elementary charge in C.
const BOLTZMANN: f64 = 1.380_649e-23;
const CHARGE: f64 = 1.602_176_634e-19;

pub struct Row {
    pub quantity: String,
    /// With its unit.
    pub value: String,
}

pub struct Section {
    pub title: &'static str,
    pub rows: Vec<Row>,
}

fn row(quantity: impl Display, value: impl Display, unit: &str) -> Row {
    Row { quantity: quantity.to_string(), value: format!("{value} {unit}").trim_end().into() }
}

/// A measured value, and below it the same in the laboratory's unit if the factor to that is known.
fn in_both_units(
    quantity: impl Display,
    value: Estimate,
    unit: &str,
    (factor, other): (Option<f64>, &str),
) -> Vec<Row> {
    let also = factor.map(|factor| row(format!("… in {other}"), scaled(value, factor), other));
    [row(quantity, value, unit)].into_iter().chain(also).collect()
}

pub fn system(results: &Results) -> Section {
    let system = &results.system;
    let (mut rows, overall) = (Vec::new(), if results.shows_pairs() { "" } else { " overall" });
    for (species, (ion, count)) in system.species().iter().zip(system.counts()).enumerate() {
        let (molarity, valence) = (concise(results.molarity_of(species)), ion.valence());
        let value = format!(
            "{count} ions, {molarity} mol/L{overall}, valence {valence:+}, radius {}",
            ion.radius()
        );
        rows.push(row(ion.name(), value, "Å"));
    }
    if !system.fixed_ions().is_empty() {
        rows.push(row("Fixed ions", system.fixed_ions().len(), ""));
    }
    let container = system.container();
    let (shape, (dimension, lengths)) = (container.name(), container.dimensions());
    let label =
        if lengths.len() == 1 { format!("{dimension} of the {shape}") } else { shape.into() };
    let lengths = Vec::from_iter(lengths.iter().map(|&length| concise(length)));
    let label = if results.is_cell() { label + " cell" } else { label };
    rows.push(row(label[..1].to_uppercase() + &label[1..], lengths.join(" × "), "Å"));
    rows.push(row("Bjerrum length", concise(system.bjerrum_length()), "Å"));
    rows.extend(
        results.settings.temperature.map(|kelvin| row("Temperature", rounded(kelvin), "K")),
    );
    let margin = Some(results.measurements.pairs.margin())
        .filter(|&margin| margin > 0.0 && results.shows_pairs());
    rows.extend(margin.map(|margin| row("Margin to the wall", concise(margin), "Å")));
    rows.push(row("Seed", results.settings.seed, ""));
    Section { title: "System", rows }
}

/// What the run was for.
pub fn answers(results: &Results) -> Vec<Section> {
    let mut rows = results.slit.as_ref().map(|slit| of_slit(results, slit)).unwrap_or_default();
    rows.extend(of_bulk(results));
    let energy = results.energy.as_ref().ok().map(|energy| energy.mean);
    let mut second = Section { title: "The walls", rows: Vec::new() };
    if results.is_cell() {
        second.title = "This cell's own values";
        second.rows.extend(energy.map(|energy| row("Energy per ion, this cell", energy, "kT")));
        for Activity { ln_gamma, mean_ln_gamma, .. } in results.activity.iter().flatten() {
            second.rows.extend(of_activity(results, *mean_ln_gamma, ln_gamma, "this cell"));
        }
    } else {
        rows.extend(energy.map(|energy| row("Energy per ion, whole container", energy, "kT")));
        second.rows.extend(results.slit.iter().flat_map(|slit| of_walls(results, slit)));
    }
    let all = [Section { title: "Results", rows }, second];
    all.into_iter().filter(|section| !section.rows.is_empty()).collect()
}

fn of_slit(results: &Results, slit: &Slit) -> Vec<Row> {
    let thermal = results.settings.temperature.map(|kelvin| BOLTZMANN * kelvin);
    let bar = (thermal.map(|joules| joules * MOLAR * 1e25), "bar");
    let millivolts = (thermal.map(|joules| 1e3 * joules / CHARGE), "mV");
    let (mut rows, theory) = (Vec::new(), slit.theory.as_ref());
    if let Some((own, wide)) =
        slit.molar_pressure(|found| found.from_force).zip(slit.molar_pressure(|found| found.wide))
    {
        rows.extend(in_both_units("Pressure over RT, this cell", own, "mol/L", bar));
        rows.extend(in_both_units(
            "Pressure over RT, corrected to infinite walls",
            wide,
            "mol/L",
            bar,
        ));
        rows.extend(theory.map(|theory| {
            row("Pressure over RT, by Poisson–Boltzmann", rough(theory.pressure / MOLAR), "mol/L")
        }));
    }
    if let Ok(potentials) = slit.wall_potentials {
        for (wall, potential) in WALLS.into_iter().zip(potentials) {
            let quantity = format!("Potential of the {wall} wall, from the mid-plane");
            rows.extend(in_both_units(quantity, potential, "kT/e", millivolts));
        }
        if let Some([lower, .., upper]) = theory.map(|theory| &theory.potential[..]) {
            // Between uncharged walls the theory gives only its own rounding.
            let [lower, upper] = [lower, upper].map(|own| rough((own * 1e9).round() / 1e9));
            rows.push(row(
                "Those two by Poisson–Boltzmann",
                format!("{lower} and {upper}"),
                "kT/e",
            ));
        }
    }
    if let Some(molarities) = slit.midplane_molarities() {
        let quantity =
            |species| format!("Concentration of {} at the mid-plane", results.name(species));
        rows.extend(
            results.present().map(|species| row(quantity(species), molarities[species], "mol/L")),
        );
    }
    rows
}

fn of_walls(results: &Results, slit: &Slit) -> Vec<Row> {
    let charges = results.system.container().surface_charge().unwrap_or_default();
    let walls = if charges[0] == charges[1] { &["each"][..] } else { &WALLS };
    let mut rows = Vec::new();
    for ((wall, charge), layer) in walls.iter().zip(charges).zip(slit.layers) {
        let value = format!("{} e/Å², or {}", concise(charge), concise(charge * CHARGE * 1e20));
        rows.push(row(format!("Surface charge, {wall} wall"), value, "C/m²"));
        if let Some(layer) = layer {
            rows.push(row(
                format!("Gouy–Chapman length, {wall} wall"),
                rough(layer.gouy_chapman_length),
                "Å",
            ));
            rows.push(row(format!("Coupling Ξ, {wall} wall"), rough(layer.coupling), ""));
        }
    }
    rows
}

fn of_activity(
    results: &Results,
    mean: Option<Estimate>,
    each: &[Option<Estimate>],
    of: &str,
) -> Vec<Row> {
    let own = |species: usize| {
        Some(row(format!("ln γ of {}, {of}", results.name(species)), each[species]?, ""))
    };
    let mean = mean.map(|mean| row(format!("ln γ, mean, {of}"), mean, ""));
    mean.into_iter().chain(results.species().filter_map(own)).collect()
}

fn of_bulk(results: &Results) -> Vec<Row> {
    let mut rows = Vec::from_iter(
        results.bulk.iter().map(|bulk| row("Osmotic coefficient", bulk.osmotic_coefficient, "")),
    );
    for Activity { bulk_ln_gamma, bulk_mean_ln_gamma, .. } in results.activity.iter().flatten() {
        rows.extend(of_activity(results, *bulk_mean_ln_gamma, bulk_ln_gamma, "bulk"));
        let theory = bulk_mean_ln_gamma.and(DebyeHuckel::of(&results.system));
        rows.extend(
            theory.map(|theory| {
                row("ln γ, mean, by Debye–Hückel", rough(theory.mean_ln_gamma()), "")
            }),
        );
    }
    rows.extend(
        results
            .bulk_energy
            .map(|energy| row("Energy per ion, bulk: the one to quote", energy, "kT")),
    );
    if let Some(molarities) = results.bulk_molarities().filter(|_| !results.is_cell()) {
        let quantity = |species| format!("Concentration of {}, bulk", results.name(species));
        rows.extend(
            results.present().map(|species| row(quantity(species), molarities[species], "mol/L")),
        );
    }
    // Beside charged walls or fixed ions, the mean concentration is found nowhere.
    let bare = results.bare_debye_length().filter(|_| results.shows_pairs());
    rows.extend(bare.map(|length| row("Debye length, bare", concise(length), "Å")));
    if let Ok(screening) = &results.screening {
        rows.push(row("Debye length, renormalized", screening.debye_length, "Å"));
        for species in results.present() {
            let quantity = format!("Valence of {}, renormalized", results.name(species));
            rows.push(match screening.valences[species] {
                Some(valence) => row(quantity, valence, "e"),
                None => row(quantity, "not resolved", ""),
            });
        }
        rows.push(row("Permittivity, renormalized over bare", screening.permittivity_ratio, ""));
    }
    if let Ok(oscillation) = &results.oscillation {
        rows.push(row("Decay length of the oscillation", oscillation.decay_length, "Å"));
        rows.push(row("Wavelength of the oscillation", oscillation.wavelength, "Å"));
    }
    rows
}

/// Everything but timings, so that equal chains give equal rows.
pub fn diagnostics(results: &Results) -> Section {
    let mut rows = match results.replicas.as_slice() {
        [(_, log)] if log.replica == 0 => vec![row("Sweeps", results.sweeps(), "")],
        [(_, log)] => vec![row("Replica", log.replica, ""), row("Sweeps", results.sweeps(), "")],
        all => {
            let kind = if results.settings.chains > 1 { "Chains" } else { "Replicas" };
            vec![
                row(format!("{kind} merged"), all.len(), ""),
                row("Sweeps of them all", results.sweeps(), ""),
            ]
        }
    };
    let missed = |(settings, log): &(Settings, Log)| log.missed_energies * settings.energy_every;
    let unmeasured: u64 = results.replicas.iter().map(missed).sum();
    if unmeasured > 0 {
        rows.push(row("Of those, before measuring began", unmeasured, ""));
    }
    let time = results.autocorrelation_time();
    rows.extend(time.map(|time| row("Autocorrelation time of the energy", time, "sweeps")));
    let contact =
        results.slit.as_ref().and_then(|slit| slit.molar_pressure(|found| found.from_contact));
    rows.extend(
        contact.map(|found| row("Pressure over RT, by the contact theorem", found, "mol/L")),
    );
    let limit = results.sum_rule.iter().flatten();
    rows.extend(limit.map(|limit| row("Stillinger–Lovett limit, 1 in theory", limit, "")));
    let residual = results.screening.iter().flat_map(|screening| screening.residual);
    rows.extend(
        residual.map(|residual| row("Residual of the exact relation, 0 in theory", residual, "")),
    );
    let bound = results.measurements.energy_bound.filter(|_| results.energy.is_ok());
    rows.extend(
        bound.map(|bound| row("Bound on any sample of the total energy", rough(bound), "kT")),
    );
    rows.extend(results.acceptance().map(|share| row("Acceptance", percent(share), "%")));
    for (species, name) in results.present().map(|species| (species, results.name(species))) {
        let place = if results.is_cell() { "" } else { ", whole container" };
        rows.push(row(
            format!("Concentration of {name}{place}"),
            concise(results.molarity_of(species)),
            "mol/L",
        ));
        rows.push(row(format!("Step of {name}"), concise(results.step_of(species)), "Å"));
        for (moves, share) in [
            ("Acceptance", results.acceptance_of(species)),
            ("Accepted association moves", results.association_acceptance_of(species)),
            ("Accepted jumps", results.jump_acceptance_of(species)),
        ] {
            rows.extend(share.map(|share| row(format!("{moves} of {name}"), percent(share), "%")));
        }
    }
    Section { title: "Diagnostics", rows }
}

/// The closing table. The warnings come last, where a terminal leaves them in view.
pub fn text(results: &Results) -> String {
    let (mut sections, mut last) = (answers(results), diagnostics(results));
    let time = |seconds: f64| {
        let (value, unit) = if seconds < 1.0 { (seconds * 1e3, "ms") } else { (seconds, "s") };
        row("Time per sweep, moves only", rough(value), unit)
    };
    last.rows.extend(results.seconds_per_sweep().map(time));
    sections.push(last);
    let rows = sections.iter().flat_map(|section| &section.rows);
    let width = rows.map(|row| row.quantity.chars().count()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for Section { title, rows } in sections {
        lines.push(title.to_owned());
        lines.extend(
            rows.iter().map(|Row { quantity, value }| format!("  {quantity:width$}  {value}")),
        );
        lines.push(String::new());
    }
    let (warnings, missing): (Vec<_>, Vec<_>) =
        notes::all(results).into_iter().partition(|note| note.starts_with("warning: "));
    [lines, missing, warnings].concat().join("\n")
}
