//! Which species each row of a frame belongs to.

use super::elements::{self, without_charge};
use super::error::{XyzError, XyzErrorKind, excerpt};
use super::frame::{Frame, Row};
use super::write::escape;
use crate::start::mend::wall_hair;
use crate::{FixedIon, Point3, Species, System};

/// The species, if any, of each name in a frame.
#[derive(Clone)]
pub(super) struct Matching<'a> {
    frame: &'a Frame,
    system: &'a System,
    species_of: Vec<Option<usize>>,
    /// The rows of each name, those marked as fixed apart.
    rows_of: Vec<usize>,
}

/// The rows of a frame, sorted for a system.
pub(super) struct Roster<'a> {
    matching: Matching<'a>,
    /// In the order that a simulation takes.
    pub mobile: Vec<&'a Row>,
    /// Marked as fixed, or of no species: these must stand where the system has a fixed ion.
    others: Vec<&'a Row>,
}

impl<'a> Matching<'a> {
    /// Matches the names that leave no doubt. `aliases` are per species.
    pub fn by_name(frame: &'a Frame, system: &'a System, aliases: &[Vec<String>]) -> Self {
        let spellings = |(index, species): (usize, &Species)| {
            let aliases = aliases.get(index).into_iter().flatten().map(String::as_str);
            aliases.chain([species.name()]).map(str::to_owned).collect()
        };
        let spellings: Vec<Vec<String>> =
            system.species().iter().enumerate().map(spellings).collect();
        let rules: [fn(&str, &str, f64) -> bool; 3] = [
            |name, ours, _| name == escape(ours),
            |name, ours, _| name.eq_ignore_ascii_case(&escape(ours)),
            |name, ours, valence| {
                let ours = escape(without_charge(ours, valence));
                without_charge(name, valence).eq_ignore_ascii_case(&ours)
            },
        ];
        let lookup = |name: &String| {
            rules.iter().find_map(|rule| {
                only((0..spellings.len()).filter(|&index| {
                    let valence = system.species()[index].valence();
                    spellings[index].iter().any(|ours| rule(name, ours, valence))
                }))
            })
        };
        let species_of = frame.names.iter().map(lookup).collect();
        let mut this = Self { frame, system, species_of, rows_of: vec![0; frame.names.len()] };
        for row in &frame.rows {
            this.rows_of[row.name] += usize::from(!this.is_marked(row));
        }
        this
    }

    /// Matches what is left as numeric types, or as the symbols that we write, provided that the
    /// counts then agree in just one way. Returns a note on what it took them for.
    pub fn infer(&mut self) -> Result<Option<String>, XyzError> {
        let (species, counts) = (self.system.species(), self.counts());
        if counts == self.system.counts() {
            return Ok(None);
        }
        let lowest = usize::from(!self.unmatched().any(|(_, name)| number(name) == Some(0)));
        let in_order = |name: &str| number(name)?.checked_sub(lowest).filter(|&i| i < counts.len());
        let atomic = |name: &str| {
            let element = elements::numbered(number(name)?)?;
            only((0..species.len()).filter(|&i| elements::of(&species[i]) == Some(element)))
        };
        let (symbols, _) = elements::symbols(self.system);
        let written = |name: &str| {
            // `X` may be any species that has no other rows, such as `Na+` in an older file.
            let absent = |&i: &usize| {
                counts[i] < self.system.counts()[i]
                    && !self.unmatched().any(|(_, other)| other == symbols[i])
            };
            let unnamed = || only((0..counts.len()).filter(absent));
            let own = symbols.iter().position(|symbol| *symbol == name);
            own.or_else(|| (name == "X").then(unnamed)?)
        };
        let mut readings = [
            self.reading(&counts, in_order, "the order of the species"),
            self.reading(&counts, atomic, "their atomic numbers"),
            self.reading(&counts, written, "the symbols that are written for them"),
        ]
        .into_iter()
        .flatten();

        let Some((chosen, first)) = readings.next() else {
            return self.no_reading().map(|()| None);
        };
        if let Some((_, second)) = readings.find(|(other, _)| other.species_of != chosen.species_of)
        {
            return Err(XyzErrorKind::AmbiguousTypes { first, second }.at(self.frame.first_line));
        }
        *self = chosen;
        Ok(Some(format!("the types were read as {first}; give `aliases` if they mean otherwise")))
    }

    /// This matching completed by `rule`, and its description, if the counts then agree. Only
    /// species without rows in `counts` take any.
    fn reading(
        &self,
        counts: &[usize],
        rule: impl Fn(&str) -> Option<usize>,
        basis: &str,
    ) -> Option<(Self, String)> {
        let (mut reading, mut pairs) = (self.clone(), Vec::new());
        for (index, name) in self.unmatched() {
            if let Some(species) = rule(name).filter(|&species| counts[species] == 0) {
                reading.species_of[index] = Some(species);
                pairs.push(format!("{name} = {}", self.system.species()[species].name()));
            }
        }
        pairs.sort();
        let agrees = reading.counts() == self.system.counts();
        agrees.then(|| (reading, format!("{}, by {basis}", pairs.join(", "))))
    }

    /// Fails if there are numeric types. Other names have better errors in [`Self::roster`].
    fn no_reading(&self) -> Result<(), XyzError> {
        let numeric = self.unmatched().filter(|(_, name)| number(name).is_some());
        let mut found: Vec<_> = numeric
            .take(9)
            .map(|(index, name)| format!("{} of type {}", self.rows_of[index], excerpt(name)))
            .collect();
        match found.len() {
            0 => return Ok(()),
            9 => found[8] = "more".into(),
            _ => {}
        }
        let populations = self.system.species().iter().zip(self.system.counts());
        let expected: Vec<_> = populations.map(|(ion, n)| format!("{n} {}", ion.name())).collect();
        let (found, expected) = (found.join(", "), expected.join(", "));
        Err(XyzErrorKind::UnknownTypes { found, expected }.at(self.frame.first_line))
    }

    pub fn roster(self) -> Result<Roster<'a>, XyzError> {
        let mut by_species = vec![Vec::new(); self.system.species().len()];
        let mut others = Vec::new();
        for row in &self.frame.rows {
            match self.species_of[row.name].filter(|_| !self.is_marked(row)) {
                Some(species) => by_species[species].push(row),
                None => others.push(row),
            }
        }
        let wrong = (0..by_species.len()).find(|&i| by_species[i].len() != self.system.counts()[i]);
        let roster = Roster { mobile: by_species.concat(), others, matching: self };
        let Some(wrong) = wrong else { return Ok(roster) };
        // A row that is no ion of the system tells more than the count that it spoils.
        let Self { system, frame, .. } = roster.matching;
        let surplus = roster.others.len() > system.fixed_ions().len();
        if surplus || roster.matching.unmatched().next().is_some() {
            roster.check_fixed([0.0; 3])?;
        }
        let (name, expected) = (escape(system.species()[wrong].name()), system.counts()[wrong]);
        let found = by_species[wrong].len();
        Err(XyzErrorKind::SpeciesCount { name, expected, found }.at(frame.first_line))
    }

    /// Other programs have integer columns called `fixed` too. In a frame with no row to spare
    /// for a fixed ion, it is one of those.
    fn is_marked(&self, row: &Row) -> bool {
        let foreign =
            self.frame.flags_are_integers && self.frame.rows.len() == self.system.ion_count();
        row.fixed && !foreign
    }

    /// The names that have rows to place and no species, with their indices.
    fn unmatched(&self) -> impl Iterator<Item = (usize, &str)> {
        let names = self.frame.names.iter().map(String::as_str).enumerate();
        names.filter(|&(index, _)| self.species_of[index].is_none() && self.rows_of[index] > 0)
    }

    /// The rows matched to each species.
    fn counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.system.species().len()];
        for (species, rows) in self.species_of.iter().zip(&self.rows_of) {
            species.iter().for_each(|&species| counts[species] += rows);
        }
        counts
    }
}

impl Roster<'_> {
    /// Checks that each row that is not mobile is a fixed ion, if the middle of the container is
    /// at `centre` in the file.
    pub fn check_fixed(&self, centre: [f64; 3]) -> Result<(), XyzError> {
        let Matching { frame, system, .. } = self.matching;
        let is_fixed_ion = |row: &&Row| {
            let written = row.position.map(f64::from);
            // Room for f32 rounding, and for a program that rewrote the file with fewer decimals.
            let tolerance = wall_hair(system).max(1e-3 + 1e-6 * written.coords.norm());
            let position = written - Point3::from(centre).coords;
            let periods = system.container().periods();
            let squared =
                |ion: &FixedIon| periods.squared_distance(ion.position().into(), position.into());
            system.fixed_ions().iter().any(|ion| squared(ion).sqrt() <= tolerance)
        };
        let Some(row) = self.others.iter().find(|row| !is_fixed_ion(row)) else { return Ok(()) };
        if self.matching.is_marked(row) {
            return Err(XyzErrorKind::UnknownFixedIon.at(row.line));
        }
        let known = system.species().iter().map(|species| escape(species.name())).collect();
        let name = excerpt(&frame.names[row.name]);
        Err(XyzErrorKind::UnknownSpecies { name, known }.at(row.line))
    }
}

fn only(mut candidates: impl Iterator<Item = usize>) -> Option<usize> {
    candidates.next().filter(|_| candidates.next().is_none())
}

/// A numeric type. A table saved from an array of floats writes it as `1.0`.
fn number(name: &str) -> Option<usize> {
    let value: f64 = name.parse().ok()?;
    (value >= 0.0 && value.fract() == 0.0).then_some(value as usize)
}
