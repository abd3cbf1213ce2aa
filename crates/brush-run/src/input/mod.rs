//! The input file: read, checked and resolved.

mod container;
mod counts;
mod keys;
mod names;
pub mod resolved;
mod rounding;
mod scan;
mod schema;
mod start;
mod syntax;
mod system;
mod table;
mod text;

use std::path::Path;

use brush_host::analysis::{
    AnalysisError, DensityProfile, Insertions, Origin, PairHistogram, StructureFactors,
};
use brush_host::memory::Need;
use brush_host::{Error, Point3, Simulation, SimulationBuilder, System};

use crate::failure::{Failure, Result};
use crate::measurements::Measurements;
use crate::record::{Log, Record};
use crate::settings::{MAX_CHAINS, MAX_SWEEPS, Settings};
use crate::window::{Curves, Window};
pub use keys::Description;
pub use scan::{Point, Scan};
use table::{Source, Table, Value};

/// The largest input file, in MiB.
const MAX_SIZE: u64 = 16;

const MAX_INSERTIONS: u64 = 1 << 27;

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
        let mut measurements = measurements(&analysis, &system)?;
        let sweeps = run.require("sweeps", "2000")?;
        let count = |table: &Table, key, least, default| -> Result<u64> {
            Ok(table.optional(key, |value| value.whole(least..=MAX_SWEEPS))?.unwrap_or(default))
        };
        let mut settings = Settings {
            seed: root.optional("seed", |value| value.whole(0..=u64::MAX))?.unwrap_or(0),
            allow_net_charge,
            warmup: count(&run, "warmup", 0, 100)?,
            sweeps: sweeps.whole(0..=MAX_SWEEPS)?,
            steps: run.optional("step", |value| steps(value, &system))?,
            association: run.optional("association", Value::flag)?.unwrap_or(false),
            jumps: run.optional("jumps", Value::flag)?.unwrap_or(false),
            chains: run.optional("chains", |value| value.whole(1..=MAX_CHAINS))?.unwrap_or(1),
            temperature: sections.temperature()?,
            start: None,
            sample_every: count(&analysis, "sample_every", 0, 1)?,
            energy_every: count(&analysis, "energy_every", 1, 1)?,
            trajectory_every: count(&output, "trajectory_every", 0, 0)?,
            insertions: analysis
                .optional("insertions", |value| value.whole(0..=MAX_INSERTIONS))?
                .unwrap_or(0) as u32,
            windows: read_windows(&windows, &system)?,
            warnings,
        };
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

fn steps(value: &Value, system: &System) -> Result<Vec<f64>> {
    let species = system.species().len();
    match value.items() {
        None => Ok(vec![value.positive()?; species]),
        Some(items) if items.len() == species => items.iter().map(Value::positive).collect(),
        Some(_) => Err(value.expected(format!("one number, or one for each of {species} species"))),
    }
}

fn measurements(table: &Table, system: &System) -> Result<Measurements> {
    let mut pairs = PairHistogram::builder(system);
    if let Some(margin) = table.optional("margin", Value::non_negative)? {
        pairs = pairs.margin(margin);
    }
    if let Some(r_max) = table.optional("r_max", Value::positive)? {
        pairs = pairs.r_max(r_max);
    }
    if let Some(bin_width) = table.optional("bin_width", Value::positive)? {
        pairs = pairs.bin_width(bin_width);
    }
    let locate = |error: AnalysisError| {
        let given = |key| table.get(key);
        // A default that is out of range has followed one of these.
        match (error.setting().and_then(given), given("r_max").or(given("margin"))) {
            (Some(value), _) => value.fail(error),
            (None, Some(value)) => value.refused(error),
            (None, None) => table.fail(error),
        }
    };
    let width = table.optional("profile_bin_width", Value::positive)?;
    let profile = |origin| {
        DensityProfile::new(system, origin, width).map_err(|error| {
            match (error, table.get("profile_bin_width")) {
                // To the library, this is the profile's own `bin_width`.
                (AnalysisError::Setting { value: width, cure, .. }, Some(value)) => {
                    value.fail(format!("{} = {width:?} Å is out of range: {cure}", value.key))
                }
                (error, _) => table.fail(error),
            }
        })
    };
    let pairs = pairs.build().map_err(locate)?;
    let second = if system.container().has_images() { Origin::Z } else { Origin::Wall };
    let structure = match table.optional("k_max", Value::non_negative)? {
        None => StructureFactors::new(system, None).ok(),
        Some(0.0) => None,
        k_max => table.optional("k_max", |value| {
            StructureFactors::new(system, k_max).map_err(|why| value.fail(why))
        })?,
    };
    Ok(Measurements {
        structure,
        ..Measurements::new(system, pairs, [profile(Origin::Centre)?, profile(second)?])
    })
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
