//! Every reason to doubt a result that was given.

use brush_host::analysis::{Correlations, FiniteSize, Mobility, Pairing, Structure, Warning};

use super::Results;
use crate::record::Log;

/// A warning of the library's, after what it is about.
type Doubt = (&'static str, Warning);

impl Results {
    /// Each starts with what it is about.
    pub(super) fn find_warnings(&self) -> Vec<String> {
        let unfinished = self.replicas.iter().filter(|(settings, log)| !log.finished(settings));
        let unfinished = unfinished.map(|(settings, Log { replica, sweeps, .. })| {
            format!("replica {replica} has done only {sweeps} of its {} sweeps", settings.sweeps)
        });
        let all = self.settings.warnings.iter().cloned().chain(unfinished);
        match self.frozen() {
            Some(why) => all.chain([why]).collect(),
            None => all.chain(doubts(self).iter().map(|doubt| self.worded(doubt))).collect(),
        }
    }

    /// Adds what only `some` of these chains can show, unless it is said already: the quantities on
    /// which they disagree, and the species that do not cross a slit.
    pub(crate) fn adopt_comparisons(&mut self, some: &Self) {
        let about = |(_, warning): &Doubt| match warning {
            Warning::ChainsDisagree { quantity, .. } => Some(quantity.clone()),
            Warning::StaysOnOneSide { species, .. } => Some(species.clone()),
            _ => None,
        };
        let named = Vec::from_iter(doubts(self).iter().filter_map(about));
        let is_new =
            |doubt: &&Doubt| about(doubt).is_some_and(|quantity| !named.contains(&quantity));
        let more =
            Vec::from_iter(doubts(some).iter().filter(is_new).map(|doubt| self.worded(doubt)));
        self.warnings.extend(more.into_iter().filter(|_| self.energy.is_ok()));
    }

    fn has_jumps(&self) -> bool {
        self.replicas.iter().all(|(settings, _)| settings.jumps)
    }

    /// With the key of the input that is its cure.
    fn worded(&self, (topic, warning): &Doubt) -> String {
        let key = match warning {
            Warning::PairsUnsampled { .. } => " with `run.association = true`",
            Warning::StaysOnOneSide { .. } if !self.has_jumps() => " (`run.jumps = true`)",
            _ => "",
        };
        format!("{topic}: {warning}{key}")
    }
}

/// Only those that bear on a result which is printed or plotted.
fn doubts(results: &Results) -> Vec<Doubt> {
    let mut all = Vec::new();
    let mut add =
        |topic, warnings: Vec<Warning>| all.extend(warnings.into_iter().map(|own| (topic, own)));
    let energy = results.energy.as_ref().ok();
    let pressure =
        results.slit.iter().flat_map(|slit| &slit.pressure).flat_map(|found| &found.warnings);
    let activity = results.activity.iter().flatten().flat_map(|found| &found.warnings);
    let pairs = results
        .correlations
        .iter()
        .filter(|_| results.shows_pairs())
        .flat_map(Correlations::warnings);
    // The crossings are judged once, from the samples of every sweep.
    let profiles = results.shown_profiles().flat_map(|profile| profile.warnings());
    let profiles = profiles.filter(|warning| !matches!(warning, Warning::StaysOnOneSide { .. }));
    let size = FiniteSize::new(&results.system).ok().zip(energy);

    add("pairing", pairing(results));
    add("moves", mobility(results));
    add("moves", crossings(results));
    add(
        "cell",
        size.and_then(|(size, energy)| size.warning(energy.mean.error)).into_iter().collect(),
    );
    add("pressure", pressure.cloned().collect());
    add("energy", energy.map(|energy| energy.warnings_about("the energy")).unwrap_or_default());
    add("g(r)", pairs.cloned().collect());
    add("bulk", results.bulk.iter().flat_map(|found| found.warnings.clone()).collect());
    add("screening", results.screening.iter().flat_map(|found| found.warnings.clone()).collect());
    add(
        "oscillation",
        results.oscillation.iter().flat_map(|found| found.warnings.clone()).collect(),
    );
    add("activity", activity.cloned().collect());
    add("S(k)", results.structure.iter().flatten().flat_map(Structure::warnings).collect());
    add("profiles", profiles.collect());

    // A narrow period is one fault, however many results it spoils.
    let is_narrow = |(_, warning): &Doubt| matches!(warning, Warning::TooNarrow { .. });
    let mut once: Vec<Doubt> = Vec::new();
    for doubt in all {
        if !once.iter().any(|said| *said == doubt || is_narrow(said) && is_narrow(&doubt)) {
            once.push(doubt);
        }
    }
    once
}

/// Jumps that leave equal walls with equal numbers have done their work, however few are accepted.
fn crossings(results: &Results) -> Vec<Warning> {
    let measured = &results.measurements;
    let mut all = measured.halves.as_ref().unwrap_or(&measured.profiles[1]).crossing_warnings();
    let is_settled =
        |warning: &Warning| matches!(warning, Warning::StaysOnOneSide { is_even: true, .. });
    all.retain(|warning| !(results.has_jumps() && is_settled(warning)));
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
