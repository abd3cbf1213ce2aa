//! Every reason to doubt a result that was given.

use brush_host::analysis::{Correlations, Mobility, Pairing, Structure, Warning};

use super::Results;
use crate::record::Log;

/// Each starts with what it is about.
pub fn warnings(results: &Results) -> Vec<String> {
    let unfinished = results.replicas.iter().filter(|(settings, log)| !log.finished(settings));
    let unfinished = unfinished.map(|(settings, Log { replica, sweeps, .. })| {
        format!("replica {replica} has done only {sweeps} of its {} sweeps", settings.sweeps)
    });
    let mut all = Vec::from_iter(results.settings.warnings.iter().cloned().chain(unfinished));
    if let Some(why) = results.frozen() {
        return [all, vec![why]].concat();
    }
    let energy = results.energy.iter().flat_map(|energy| &energy.warnings);
    let pairs = results.correlations.iter().flat_map(Correlations::warnings);
    let bulk = results.bulk.iter().flat_map(|bulk| &bulk.warnings);
    let fits = results.screening.iter().flat_map(|screening| &screening.warnings);
    let profiles = results.measurements.profiles.iter().flat_map(|profile| profile.warnings());
    let cure = "with `run.association = true`";
    all.extend(pairing(results).iter().map(|warning| format!("pairing: {warning} {cure}")));
    all.extend(mobility(results).iter().map(|warning| format!("moves: {warning}")));
    all.extend(energy.map(|warning| format!("energy: {warning}")));
    all.extend(pairs.map(|warning| format!("g(r): {warning}")));
    all.extend(bulk.map(|warning| format!("bulk: {warning}")));
    all.extend(fits.map(|warning| format!("screening: {warning}")));
    let waves = results.oscillation.iter().flat_map(|found| &found.warnings);
    all.extend(waves.map(|warning| format!("oscillation: {warning}")));
    let activity = results.activity.iter().flatten().flat_map(|found| &found.warnings);
    all.extend(activity.map(|warning| format!("activity: {warning}")));
    let structure = results.structure.iter().flatten().flat_map(Structure::warnings);
    all.extend(structure.map(|warning| format!("S(k): {warning}")));
    let pressure =
        results.slit.iter().flat_map(|slit| &slit.pressure).flat_map(|found| &found.warnings);
    all.extend(pressure.map(|warning| format!("pressure: {warning}")));
    all.extend(profiles.take(1).map(|warning| format!("profiles: {warning}")));
    all
}

/// Each replica must find its pairs by itself, so the first that cannot speaks for the merge.
fn pairing(results: &Results) -> Vec<Warning> {
    // One replica's own error is larger than that of the merge.
    let merged = results.energy.as_ref().map_or(0.0, |energy| energy.mean.error);
    let plain = results.replicas.iter().filter(|(s, log)| !s.association && log.sweeps > 0);
    let mut each = plain.map(|(_, log)| {
        let error = merged * (results.sweeps() as f64 / log.sweeps as f64).sqrt();
        Pairing::new(&results.system, &log.steps).warnings(log.warm_up_sweeps, log.sweeps, error)
    });
    each.find(|warnings| !warnings.is_empty()).unwrap_or_default()
}

fn mobility(results: &Results) -> Vec<Warning> {
    if results.sweeps() == 0 {
        return Vec::new();
    }
    if let Some(mobility) = &results.measurements.mobility {
        return mobility.warnings();
    }
    let sweeps = results.sweeps() as f64 / results.replicas.len() as f64;
    let moves = |i| (results.step_of(i), results.acceptance_of(i).unwrap_or(0.0) * sweeps);
    Mobility::warnings_from_steps(&results.system, &Vec::from_iter(results.species().map(moves)))
}
