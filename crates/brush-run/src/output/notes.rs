//! What is missing from the results, and what to doubt, as lines for people.

use super::Results;
use super::numbers::listed;

/// The warnings, and then one line for each reason why results are missing.
pub fn all(results: &Results) -> Vec<String> {
    // A chain that never moved has one reason for all that is missing, which is among the warnings.
    let missing = results.unavailable().filter(|(_, why)| !results.warnings.contains(why));
    // So has a tail that was fitted as plain, or that could not be fitted at all.
    let is_said = |why: &String| results.screening.as_ref().err().is_none_or(|other| other == why);
    let missing = missing.filter(|(key, why)| *key != "oscillation" || !is_said(why));
    // A small cell has its own way to the bulk's energy and activities.
    let has_some_bulk = results.bulk_energy.is_some();
    let missing = missing.map(|(key, why)| {
        (if key == "bulk" && has_some_bulk { "bulk.osmotic_coefficient" } else { key }, why)
    });
    let line =
        |(keys, why): (Vec<&str>, String)| format!("no {} result: {why}", listed(&keys, "or"));
    let missing = gathered(missing, |why| why.to_owned()).into_iter().map(line);
    results.warnings.iter().map(|warning| format!("warning: {warning}")).chain(missing).collect()
}

/// Brings together the names of the texts that have the same `gist`, each group with its first text.
pub fn gathered<'a>(
    named: impl Iterator<Item = (&'a str, String)>,
    gist: impl Fn(&str) -> String,
) -> Vec<(Vec<&'a str>, String)> {
    let mut groups: Vec<(String, Vec<&str>, String)> = Vec::new();
    for (name, text) in named {
        let own = gist(&text);
        match groups.iter_mut().find(|(known, ..)| *known == own) {
            Some((_, names, _)) => names.extend((!names.contains(&name)).then_some(name)),
            None => groups.push((own, vec![name], text)),
        }
    }
    groups.into_iter().map(|(_, names, text)| (names, text)).collect()
}
