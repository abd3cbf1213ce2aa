//! The merged table of a scan. docs/formats.md lists its columns.

mod figures;

use std::io::{self, Write};

use brush_host::analysis::{Estimate, Fitted, Screening};

use super::numbers::{concise, listed};
use super::tables::{cause, cells, header};
use super::theory::DebyeHuckel;
use super::{Contents, Results, html, notes};
use crate::folder;
use crate::input::Point;

/// A mean and its error, and the two as they are printed.
#[derive(Clone)]
struct Cell([f64; 2], String);

impl From<Estimate> for Cell {
    fn from(value: Estimate) -> Self {
        Self([value.mean, value.error], value.to_string())
    }
}

impl From<Fitted> for Cell {
    fn from(value: Fitted) -> Self {
        Self([value.mean, value.error], value.to_string())
    }
}

/// The columns that are printed, and their headings.
const SHOWN: [(&str, &str); 8] = [
    ("osmotic_coefficient", "osmotic coefficient"),
    ("bulk_mean_ln_gamma", "mean ln γ, bulk"),
    ("energy_per_ion", "energy, bulk, kT"),
    ("debye_length", "screening length, Å"),
    ("permittivity_ratio", "permittivity ratio"),
    ("decay_length", "decay length, Å"),
    ("wavelength", "wavelength, Å"),
    ("mean_ln_gamma", "mean ln γ, this cell"),
];

/// One point's results. Every point of a scan has the same columns.
pub struct ScanRow {
    point: Point,
    /// The species, as in "Na and Cl".
    salt: String,
    /// A sentence on what all points share.
    setting: String,
    theory: Option<DebyeHuckel>,
    /// Of the first species, in mol/L.
    molarity: f64,
    bare_debye_length: Option<f64>,
    sweeps: u64,
    is_finished: bool,
    /// The name and the valence of each charged species that has ions.
    ions: Vec<(String, f64)>,
    measured: Vec<(String, Option<Cell>)>,
    warnings: usize,
    notes: Vec<String>,
}

impl ScanRow {
    pub fn new(point: Point, results: &Results) -> Self {
        let (system, bulk, fits) =
            (&results.system, results.bulk.as_ref().ok(), results.screening.as_ref().ok());
        let activity = results.activity.as_ref().and_then(|found| found.as_ref().ok());
        let waves = results.oscillation.as_ref().ok();
        let mut measured = Vec::new();
        let mut add = |name: &str, cell: Option<Cell>| measured.push((name.to_owned(), cell));
        add("energy_per_ion", results.bulk_energy.map(Into::into));
        add("osmotic_coefficient", bulk.map(|bulk| bulk.osmotic_coefficient.into()));
        add("mean_ln_gamma", activity.and_then(|found| found.mean_ln_gamma).map(Into::into));
        for i in results.species() {
            let value = activity.and_then(|found| found.ln_gamma[i]);
            add(&format!("ln_gamma_{}", results.name(i)), value.map(Into::into));
        }
        let mut fitted = |name: &str, of: &dyn Fn(&Screening) -> Option<Fitted>| {
            add(name, fits.and_then(of).map(Into::into))
        };
        fitted("debye_length", &|fits| Some(fits.debye_length));
        for (j, name) in results.species().map(|j| (j, results.name(j))) {
            fitted(&format!("valence_{name}"), &|fits| fits.valences[j]);
            for i in results.species() {
                fitted(&format!("valence_{name}_around_{}", results.name(i)), &|fits| {
                    fits.valences_by_centre[j][i]
                });
            }
        }
        fitted("permittivity_ratio", &|fits| Some(fits.permittivity_ratio));
        for i in results.species() {
            fitted(&format!("permittivity_ratio_around_{}", results.name(i)), &|fits| {
                fits.permittivity_ratio_by_centre[i]
            });
        }
        fitted("residual", &|fits| fits.residual);
        let [screening, charge] = fits.map_or([None, None], |fits| exact_relation(results, fits));
        add("screening_ratio", screening);
        add("charge_ratio", charge);
        add("decay_length", waves.map(|waves| waves.decay_length.into()));
        add("wavelength", waves.map(|waves| waves.wavelength.into()));
        add(
            "bulk_mean_ln_gamma",
            activity.and_then(|found| found.bulk_mean_ln_gamma).map(Into::into),
        );
        for i in results.species() {
            let value = activity.and_then(|found| found.bulk_ln_gamma[i]);
            add(&format!("bulk_ln_gamma_{}", results.name(i)), value.map(Into::into));
        }
        let charged = system
            .species()
            .iter()
            .zip(system.counts())
            .filter(|(ion, n)| ion.valence() != 0.0 && **n > 0);
        Self {
            salt: results.names(),
            setting: setting(results, &point),
            point,
            theory: DebyeHuckel::of(system),
            molarity: results.molarity_of(0),
            bare_debye_length: results.bare_debye_length(),
            sweeps: results.sweeps(),
            is_finished: results.finished(),
            ions: charged.map(|(ion, _)| (ion.name().to_owned(), ion.valence())).collect(),
            measured,
            warnings: results.warnings.len(),
            notes: notes::all(results),
        }
    }

    fn get(&self, column: &str) -> Option<&Cell> {
        self.measured.iter().find(|(name, _)| name == column)?.1.as_ref()
    }
}

fn setting(results: &Results, point: &Point) -> String {
    let system = &results.system;
    let species = system.species().iter().zip(system.counts()).map(|(ion, count)| {
        let size = format!(" and diameter {} Å", concise(2.0 * ion.radius()));
        let size = if point.diameter.is_some() { "" } else { &size };
        format!("{count} {} of valence {:+}{size}", ion.name(), ion.valence())
    });
    let (ions, length) = (Vec::from_iter(species).join(", "), concise(system.bjerrum_length()));
    format!("Each point has {ions}, at a Bjerrum length of {length} Å.")
}

/// Its two sides, `(κ_R / κ)²` and `Σ n q q_R / Σ n q²`. The valences' errors are correlated, so the
/// second takes their plain sum.
fn exact_relation(results: &Results, fits: &Screening) -> [Option<Cell>; 2] {
    let Fitted { mean: length, error, .. } = fits.debye_length;
    let ratio = (fits.bare_debye_length.mean / length).powi(2);
    let (mut sums, system) = (Some([0.0; 3]), &results.system);
    for (index, ion) in system.species().iter().enumerate() {
        let charge = ion.valence() * system.counts()[index] as f64;
        if charge != 0.0 {
            sums = sums.zip(fits.valences[index]).map(|([mean, error, bare], own)| {
                [
                    mean + charge * own.mean,
                    error + charge.abs() * own.error,
                    bare + charge * ion.valence(),
                ]
            });
        }
    }
    [
        Some([ratio, 2.0 * ratio * error / length]),
        sums.map(|[mean, error, bare]| [mean / bare, error / bare]),
    ]
    .map(|side| Some(Cell(side?, String::new())))
}

/// What a scan has found, with a row for each point that was begun.
pub struct ScanResults {
    rows: Vec<ScanRow>,
    planned: usize,
}

impl ScanResults {
    pub(crate) fn new(rows: Vec<ScanRow>, planned: usize) -> Self {
        Self { rows, planned }
    }

    /// The points that have done all their sweeps, and all that there are.
    pub fn progress(&self) -> [usize; 2] {
        [self.rows.iter().filter(|row| row.is_finished).count(), self.planned]
    }

    /// The mean and the error at each point, for a measured column of `scan.csv`.
    pub fn column(&self, name: &str) -> Vec<Option<[f64; 2]>> {
        self.rows.iter().map(|row| Some(row.get(name)?.0)).collect()
    }

    /// The table that closes a scan, with what is missing and what to doubt.
    pub fn table(&self) -> String {
        let lines = self.lines();
        let width = |column: usize| {
            lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0)
        };
        let padded = |line: &Vec<String>| {
            let cells =
                line.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column)));
            cells.collect::<String>().trim_end().to_owned()
        };
        Vec::from_iter(lines.iter().map(padded).chain([String::new()]).chain(self.notes()))
            .join("\n")
    }

    /// Writes the contents of `scan.csv`.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut csv = csv::Writer::from_writer(out);
        let plain = ["molarity", "diameter", "bare_debye_length", "sweeps", "warnings", "folder"];
        let names = self.rows.iter().take(1).flat_map(|row| &row.measured).map(|(name, _)| name);
        csv.write_record(header(&plain, names)).map_err(cause)?;
        for row in &self.rows {
            let numbers = [Some(row.molarity), row.point.diameter, row.bare_debye_length];
            let numbers =
                numbers.map(|number| number.map(|x| format!("{x:?}")).unwrap_or_default());
            let rest = [row.sweeps.to_string(), row.warnings.to_string(), row.point.name.clone()];
            let measured =
                row.measured.iter().flat_map(|(_, cell)| cells(cell.as_ref().map(|cell| cell.0)));
            csv.write_record(numbers.into_iter().chain(rest).chain(measured)).map_err(cause)?;
        }
        csv.flush()
    }

    /// Writes the contents of `scan.html`.
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_report(&self, out: &mut dyn Write) -> io::Result<()> {
        let salt = self.rows.first().map(|row| format!(" of {}", row.salt)).unwrap_or_default();
        html::page(out, &format!("Concentration scan{salt}"), &|out| {
            let notes = self.notes();
            self.rows.iter().take(1).try_for_each(|row| html::paragraph(out, &row.setting))?;
            html::warnings(out, &notes)?;
            html::plots(out, figures::curves(&self.rows))?;
            writeln!(out, "<h2>Values</h2>")?;
            html::columns(out, &self.lines())?;
            html::missing(out, &notes)?;
            html::plots(out, figures::checks(&self.rows))
        })
    }

    /// The name of each of those two files, and what writes it.
    pub fn files(&self) -> Vec<(&'static str, Contents<'_>)> {
        vec![
            (folder::SCAN_TABLE, Box::new(|out| self.write_csv(out))),
            (folder::SCAN_REPORT, Box::new(|out| self.write_report(out))),
        ]
    }

    /// The headings, and then each point. A column without any value is left out.
    fn lines(&self) -> Vec<Vec<String>> {
        let mut columns = vec![
            ("mol/L", Vec::from_iter(self.rows.iter().map(|row| Some(concise(row.molarity))))),
            ("diameter, Å", self.rows.iter().map(|row| row.point.diameter.map(concise)).collect()),
        ];
        let texts = |name| self.rows.iter().map(|row| Some(row.get(name)?.1.clone())).collect();
        columns.extend(SHOWN.map(|(name, heading)| (heading, texts(name))));
        columns.retain(|(_, cells)| cells.iter().any(Option::is_some));
        let line = |row: usize| {
            columns.iter().map(|(_, cells)| cells[row].clone().unwrap_or_default()).collect()
        };
        let headings = columns.iter().map(|(heading, _)| (*heading).to_owned()).collect();
        [headings].into_iter().chain((0..self.rows.len()).map(line)).collect()
    }

    /// Notes that differ only in their figures are given once, after the names of all their points.
    fn notes(&self) -> Vec<String> {
        let named = self
            .rows
            .iter()
            .flat_map(|row| row.notes.iter().map(|note| (&row.point.name[..], note.clone())));
        let is_figure = |word: &&str| {
            word.trim_start_matches(['(', '-']).starts_with(|c: char| c.is_ascii_digit())
        };
        let gist = |note: &str| note.split(' ').filter(|word| !is_figure(word)).collect();
        let line = |(points, note): (Vec<&str>, String)| {
            let is_everywhere = points.len() == self.rows.len()
                && points.len() > 2
                && !note.starts_with("warning: ");
            let place = if is_everywhere { "every point".into() } else { listed(&points, "and") };
            let differs = self
                .rows
                .iter()
                .any(|row| points.contains(&&row.point.name[..]) && !row.notes.contains(&note));
            let aside = if differs {
                format!(" (the figures are those of {})", points[0])
            } else {
                String::new()
            };
            format!("{place}: {note}{aside}")
        };
        let [done, all] = self.progress();
        let unfinished =
            (done < all).then(|| format!("warning: only {done} of the {all} points have finished"));
        unfinished.into_iter().chain(notes::gathered(named, gist).into_iter().map(line)).collect()
    }
}
