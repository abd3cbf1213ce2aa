//! Which keys an input file may hold, and what to suggest for any other.

pub struct Section {
    /// As it is written in the file. Empty for the top level.
    pub header: &'static str,
    pub keys: &'static [&'static str],
}

pub const ROOT: Section = Section {
    header: "",
    keys: &[
        "seed",
        "allow_net_charge",
        "solvent",
        "species",
        "fixed",
        "container",
        "run",
        "analysis",
        "window",
        "output",
        "scan",
    ],
};
pub const SOLVENT: Section =
    Section { header: "[solvent]", keys: &["bjerrum_length", "temperature", "permittivity"] };
pub const SPECIES: Section = Section {
    header: "[[species]]",
    keys: &["name", "valence", "radius", "diameter", "count", "molarity", "neutralize", "aliases"],
};
pub const FIXED: Section =
    Section { header: "[[fixed]]", keys: &["position", "valence", "radius", "diameter"] };
pub const CONTAINER: Section = Section {
    header: "[container]",
    keys: &["shape", "radius", "size", "debye_length", "molarity", "surface_charge"],
};
pub const RUN: Section = Section {
    header: "[run]",
    keys: &["warmup", "sweeps", "step", "start", "association", "jumps", "chains"],
};
pub const ANALYSIS: Section = Section {
    header: "[analysis]",
    keys: &[
        "margin",
        "r_max",
        "bin_width",
        "profile_bin_width",
        "sample_every",
        "energy_every",
        "insertions",
        "k_max",
    ],
};
pub const WINDOW: Section = Section { header: "[[window]]", keys: &["range", "around", "with"] };
pub const OUTPUT: Section = Section { header: "[output]", keys: &["trajectory_every"] };
pub const SCAN: Section =
    Section { header: "[scan]", keys: &["molarity", "debye_length", "diameter"] };

/// A key of a scan is never the first guess, so that section is not among these.
const ALL: [&Section; 9] =
    [&ROOT, &SOLVENT, &SPECIES, &FIXED, &CONTAINER, &RUN, &ANALYSIS, &WINDOW, &OUTPUT];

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

    pub fn place(&self) -> String {
        match self.header {
            "" => "at the top of the file".into(),
            header => format!("in {header}"),
        }
    }

    /// The cure for `key`, which this section does not have.
    pub fn suggest(&self, key: &str) -> String {
        let key = SYNONYMS.iter().find(|(word, _)| *word == key).map_or(key, |(_, ours)| ours);
        let here = format!("the keys here are {}", self.keys.join(", "));
        let homes = ALL.iter().filter(|section| section.keys.contains(&key));
        let homes: Vec<_> = homes.map(|section| section.place()).collect();
        if FLAGS.contains(&key) {
            format!("give it on the command line, as --{key}")
        } else if !homes.is_empty() && !self.keys.contains(&key) {
            format!("`{key}` belongs {}; {here}", homes.join(" or "))
        } else if let Some(near) = nearest(key, self.keys) {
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
