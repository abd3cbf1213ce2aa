//! Which keys an input file may hold, and what to suggest for any other.

use super::setup::KEYS;

#[derive(PartialEq)]
pub struct Section {
    /// As it is written in the file. Empty for the top level.
    pub header: &'static str,
    /// Its keys, in groups, apart from those in [`KEYS`].
    own: &'static [&'static [&'static str]],
}

const fn section(header: &'static str, own: &'static [&'static [&'static str]]) -> Section {
    Section { header, own }
}

/// The ways to give a container's size.
pub const SIZES: [&str; 4] = ["radius", "size", "debye_length", "molarity"];

/// The ways to give an ion's size.
pub const EXTENTS: [&str; 2] = ["radius", "diameter"];

/// The ways to say how many ions a species has.
pub const AMOUNTS: [&str; 3] = ["count", "molarity", "neutralize"];

/// The ways to give the concentrations of a scan.
pub const CONCENTRATIONS: [&str; 2] = ["molarity", "debye_length"];

pub const ROOT: Section = section("", &[&["allow_net_charge"]]);
pub const SOLVENT: Section =
    section("[solvent]", &[&["bjerrum_length", "temperature", "permittivity"]]);
pub const SPECIES: Section =
    section("[[species]]", &[&["name", "valence"], &EXTENTS, &AMOUNTS, &["aliases"]]);
pub const FIXED: Section = section("[[fixed]]", &[&["position", "valence"], &EXTENTS]);
pub const CONTAINER: Section = section("[container]", &[&["shape"], &SIZES, &["surface_charge"]]);
pub const RUN: Section = section("[run]", &[]);
pub const ANALYSIS: Section = section("[analysis]", &[]);
pub const WINDOW: Section = section("[[window]]", &[&["range", "around", "with"]]);
pub const OUTPUT: Section = section("[output]", &[]);
pub const SCAN: Section = section("[scan]", &[&CONCENTRATIONS, &["diameter"]]);

const ALL: [&Section; 10] =
    [&ROOT, &SOLVENT, &SPECIES, &FIXED, &CONTAINER, &RUN, &ANALYSIS, &WINDOW, &OUTPUT, &SCAN];

/// Words that other programs use, and ours for them.
const SYNONYMS: [(&str, &str); 10] = [
    ("charge", "valence"),
    ("number", "count"),
    ("concentration", "molarity"),
    ("dielectric_constant", "permittivity"),
    ("epsilon", "permittivity"),
    ("equilibration", "warmup"),
    ("steps", "sweeps"),
    ("cycles", "sweeps"),
    ("ions", "species"),
    ("replicas", "chains"),
];

/// Settings that do not change the chain, and so are flags.
const FLAGS: [&str; 5] = ["backend", "threads", "summation", "device", "replica"];

impl Section {
    pub fn name(&self) -> &'static str {
        self.header.trim_matches(['[', ']'])
    }

    /// All of them, in the order in which messages list them.
    pub fn keys(&self) -> Vec<&'static str> {
        let mut keys = Vec::new();
        for key in KEYS.iter().filter(|key| key.section == self) {
            keys.insert(key.listed_at.unwrap_or(keys.len()), key.name);
        }
        keys.extend(self.own.concat());
        keys.extend(ALL[1..].iter().filter(|_| *self == ROOT).map(|section| section.name()));
        keys
    }

    pub fn place(&self) -> String {
        match self.header {
            "" => "at the top of the file".into(),
            header => format!("in {header}"),
        }
    }

    /// The cure for `key`, which this section does not have.
    pub fn suggest(&self, key: &str) -> String {
        let key = SYNONYMS.iter().find(|(word, _)| *word == key).map_or(key, |(_, ours)| ours);
        let keys = self.keys();
        let here = format!("the keys here are {}", keys.join(", "));
        // A key of a scan is never the first guess.
        let homes = ALL.iter().filter(|&&home| *home != SCAN && home.keys().contains(&key));
        let homes: Vec<_> = homes.map(|section| section.place()).collect();
        if FLAGS.contains(&key) {
            format!("give it on the command line, as --{key}")
        } else if !homes.is_empty() && !keys.contains(&key) {
            format!("`{key}` belongs {}; {here}", homes.join(" or "))
        } else if let Some(near) = nearest(key, &keys) {
            format!("did you mean `{near}`?")
        } else {
            here
        }
    }
}

/// The candidate that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, candidates: &[&'a str]) -> Option<&'a str> {
    let scored = candidates.iter().map(|&name| (strsim::jaro_winkler(word, name), name));
    scored.filter(|(score, _)| *score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}
