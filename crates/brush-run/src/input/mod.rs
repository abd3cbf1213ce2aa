//! The input file: read, checked and resolved.

mod container;
mod counts;
mod keys;
mod names;
pub mod resolved;
mod rounding;
mod scan;
mod schema;
pub mod setup;
mod start;
mod syntax;
mod system;
mod table;
mod text;

use std::path::Path;

use brush_host::analysis::Insertions;
use brush_host::memory::Need;
use brush_host::{Error, Point3, Simulation, SimulationBuilder, System};

use crate::failure::{Failure, Result};
use crate::measurements::Measurements;
use crate::record::{Log, Record};
use crate::settings::Settings;
use crate::window::{Curves, Window};
pub use keys::Description;
pub use scan::{Point, Scan};
use table::{Source, Table, Value};

/// The largest input file, in MiB.
const MAX_SIZE: u64 = 16;

/// An input file: read, checked and resolved.
pub struct Input {
    pub(crate) system: System,
    pub(crate) settings: Settings,
    /// Empty, and set up as the file asks.
    pub(crate) measurements: Measurements,
    /// What was done to the start file, and what has no effect.
    pub(crate) notes: Vec<String>,
    source: Source,
    start: Option<Vec<Point3<f32>>>,
    /// The lines to blame for what only shows when the simulation is built.
    size_line: usize,
    step_line: Option<usize>,
    /// The line that makes the ions too many to place, and the cure.
    crowding: (usize, String),
}

impl Input {
    /// A commented example, of the paper's salt.
    pub const TEMPLATE: &str = include_str!("templates/sphere.toml");

    /// A commented example for each shape of container, by its name.
    pub const TEMPLATES: [(&str, &str); 4] = [
        ("sphere", Self::TEMPLATE),
        ("box", include_str!("templates/box.toml")),
        ("periodic", include_str!("templates/periodic.toml")),
        ("slit", include_str!("templates/slit.toml")),
    ];

    /// Reads a file, and any start file that it names.
    ///
    /// # Errors
    ///
    /// The first fault found, with its line.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&text::read(path.as_ref(), MAX_SIZE)?, path)
    }

    /// The same for the `text` of a file. `path` names it in errors, and its folder is where a start
    /// file is looked for.
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read).
    pub fn parse(text: &str, path: impl AsRef<Path>) -> Result<Self> {
        Self::parse_point(Source::new(path.as_ref(), text), None)
    }

    /// The same for keys that a program holds, nested as `input` is in `summary.json`. A null stands
    /// for a key that is left out, and a start file is looked for in the working directory.
    ///
    /// # Errors
    ///
    /// The first fault found, with the path to its key.
    pub fn from_keys(keys: &serde_json::Value) -> Result<Self> {
        Self::parse_point(keys::source(keys)?, None)
    }

    /// The same at one `point` of a scan, if that is given.
    fn parse_point(source: Source, point: Option<usize>) -> Result<Self> {
        let document = source.parse()?;
        let root = Table::root(&source, &document)?;
        let mut sections = system::Sections::find(&root)?;
        match (point, root.get("scan")) {
            (Some(point), _) => sections.adopt(&scan::values(&root)?[point]),
            (None, Some(scan)) => {
                return Err(scan
                    .fail("this input is a scan of many runs")
                    .help("run it with `brush-mc scan`, or leave [scan] out"));
            }
            (None, None) => {}
        }
        let run = root.section(&schema::RUN)?;
        let analysis = root.section(&schema::ANALYSIS)?;
        let output = root.section(&schema::OUTPUT)?;
        let windows = root.sections(&schema::WINDOW)?;
        root.require_section(&schema::RUN)?;

        let allow_net_charge = system::allows_net_charge(&root)?;
        let (system, warnings) = sections.build(allow_net_charge)?;
        // A start file is read long before the whole run's memory is checked.
        Need::of(&system).check().map_err(Error::Memory)?;
        let aliases = sections.aliases()?;
        let mut measurements = setup::measurements(&analysis, &system)?;
        let sweeps = run.require("sweeps", "2000")?;
        let settings = setup::settings(&[&root, &run, &analysis, &output], &system)?;
        let (temperature, windows) = (sections.temperature()?, read_windows(&windows, &system)?);
        let mut settings =
            Settings { allow_net_charge, temperature, windows, warnings, ..settings };
        settings.check_length().map_err(|message| {
            let longer = run.get("warmup").filter(|_| settings.warmup > settings.sweeps);
            let help = "run fewer sweeps, or raise `energy_every` in [analysis]";
            longer.unwrap_or(sweeps).fail(message).help(help)
        })?;

        let start =
            run.optional("start", |value| start::read(value, source.path(), &system, &aliases))?;
        let file = run.optional("start", Value::text)?.map(str::to_owned);
        settings.start = file.zip(start.as_ref().map(start::checksum));
        let (start, mut notes) = start.map(|s| (Some(s.positions), s.notes)).unwrap_or_default();
        if start.is_some() && settings.chains > 1 {
            notes.push(
                "all chains begin at `start`, so comparing them cannot show what they keep of it"
                    .into(),
            );
        }
        match Insertions::new(&system, settings.insertions) {
            Ok(insertions) => measurements.insertions = Some(insertions),
            Err(why) => notes.extend(
                (settings.insertions > 0).then(|| format!("`insertions` has no effect: {why}")),
            ),
        }
        let crowding = sections.crowding()?;
        let (size_line, step_line) = (sections.size()?.line(), run.get("step").map(Value::line));
        drop(document);
        Ok(Self {
            system,
            settings,
            measurements,
            notes,
            source,
            start,
            size_line,
            step_line,
            crowding,
        })
    }

    /// The system that the file describes.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// What was done to the start file, what has no effect, and doubts about the values.
    pub fn remarks(&self) -> impl Iterator<Item = &String> {
        self.notes.iter().chain(&self.settings.warnings)
    }

    /// One replica of the chain that the file describes, on no particular back end. A lone run of
    /// several `chains` has replicas 0, 1 and so on.
    pub fn chain(&self, replica: u64) -> SimulationBuilder {
        let mut builder =
            Simulation::builder(self.system.clone()).seed(self.settings.seed).replica(replica);
        builder = builder.association(self.settings.association).jumps(self.settings.jumps);
        if let Some(steps) = &self.settings.steps {
            builder = builder.steps(steps.clone());
        }
        if let Some(start) = &self.start {
            builder = builder.positions(start.clone());
        }
        builder
    }

    /// The record of a chain that has yet to start.
    pub(crate) fn record(&self, replica: u64) -> Record {
        let log = Log { replica, ..Log::default() };
        Record { settings: self.settings.clone(), measurements: self.measurements.clone(), log }
    }

    /// Puts a failure to build [`chain`](Self::chain) on the line that caused it, if one did.
    pub(crate) fn locate(&self, error: Error) -> Failure {
        match (&error, self.step_line) {
            (Error::Step { .. }, Some(line)) => self.source.fail_on(line, error),
            (Error::NoRoom { .. }, _) => self.source.fail_on(self.size_line, error),
            // The library's cure, a larger container, does nothing at a given molarity.
            (Error::CannotPlace { packing_fraction }, _) => {
                let message = format!(
                    "the ions cannot be placed without overlap at a packing fraction of \
                     {packing_fraction:.3}: they may fill about half the room open to them"
                );
                self.source.fail_on(self.crowding.0, message).help(&self.crowding.1)
            }
            _ => error.into(),
        }
    }
}

fn read_windows(tables: &[Table], system: &System) -> Result<Vec<Window>> {
    let species = |value: &Value| {
        let (name, all) = (value.text()?.trim(), system.species());
        all.iter().position(|species| species.name() == name).ok_or_else(|| {
            let names: Vec<_> = all.iter().map(|species| format!("{:?}", species.name())).collect();
            value.expected(names.join(" or "))
        })
    };
    let mut windows: Vec<Window> = Vec::new();
    for table in tables {
        let curves = match table.optional("with", species)? {
            Some(with) => Curves::pair(species(table.require("around", "\"Na\"")?)?, with),
            None => table.optional("around", species)?.map_or(Curves::All, Curves::Around),
        };
        if windows.iter().any(|window| window.curves == curves) {
            return Err(table.fail("an earlier [[window]] is for the same curve").help("keep one"));
        }
        let range = table.require("range", "[60, 140]")?;
        let window = Window::new(curves, range.list("[start, end]", Value::non_negative)?);
        windows.push(window.map_err(|error| range.refused(error))?);
    }
    Ok(windows)
}
