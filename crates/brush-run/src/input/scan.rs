//! An input with a `[scan]` section: one run for each concentration and diameter.

use std::path::Path;

use super::table::{Source, Table, Value};
use super::{Input, MAX_SIZE, keys, schema, text};
use crate::failure::Result;

const MAX_POINTS: usize = 1000;

/// An input file that lists concentrations: read, and checked at every one of them.
pub struct Scan {
    pub(crate) points: Vec<(Point, Input)>,
}

/// What sets one run of a scan apart.
#[derive(Clone)]
pub struct Point {
    /// Of its folder. It follows from the values alone, so a list can grow.
    pub name: String,
    /// Of all species in Å, if that is scanned.
    pub diameter: Option<f64>,
}

/// The concentration of each point, and any diameter.
pub(super) fn values<'a>(root: &Table<'a>) -> Result<Vec<(Value<'a>, Option<Value<'a>>)>> {
    root.require_section(&schema::SCAN)?;
    let scan = root.section(&schema::SCAN)?;
    let concentrations = scan.one_of(&schema::CONCENTRATIONS, "[0.01, 0.1, 1.0]")?;
    let diameters = scan.optional("diameter", |value| list(value, Value::non_negative))?;
    let diameters = diameters.map_or(vec![None], |all| all.into_iter().map(Some).collect());
    let each = list(concentrations, Value::positive)?;
    if each.len() * diameters.len() > MAX_POINTS {
        let message = format!(
            "{} points are more than the limit of {MAX_POINTS}",
            each.len() * diameters.len()
        );
        return Err(concentrations.fail(message).help("split the scan"));
    }
    let at = |diameter: Option<Value<'a>>| {
        each.iter().map(move |value| (value.clone(), diameter.clone()))
    };
    Ok(diameters.into_iter().flat_map(at).collect())
}

/// One number, or a list of different ones.
fn list<'a>(value: &Value<'a>, read: fn(&Value<'a>) -> Result<f64>) -> Result<Vec<Value<'a>>> {
    let items = value.items().unwrap_or_else(|| vec![value.clone()]);
    let numbers = items.iter().take(MAX_POINTS).map(read).collect::<Result<Vec<_>>>()?;
    if let Some(index) =
        (0..numbers.len()).find(|&index| numbers[..index].contains(&numbers[index]))
    {
        let message = format!("`{}` has {} twice", value.key, numbers[index]);
        return Err(items[index]
            .fail(message)
            .help("keep one; for smaller errors, raise `sweeps`"));
    }
    if items.is_empty() { Err(value.expected("a list of at least one number")) } else { Ok(items) }
}

impl Scan {
    /// Reads a file.
    ///
    /// # Errors
    ///
    /// The first fault found at any point, with its line.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&text::read(path.as_ref(), MAX_SIZE)?, path)
    }

    /// The same for the `text` of a file, which `path` names in errors.
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read).
    pub fn parse(text: &str, path: impl AsRef<Path>) -> Result<Self> {
        Self::from_source(&Source::new(path.as_ref(), text))
    }

    /// The same for keys that a program holds, as in [`Input::from_keys`].
    ///
    /// # Errors
    ///
    /// The first fault found at any point, with the path to its key.
    pub fn from_keys(keys: &serde_json::Value) -> Result<Self> {
        Self::from_source(&keys::source(keys)?)
    }

    fn from_source(source: &Source) -> Result<Self> {
        let document = source.parse()?;
        let mut points = Vec::new();
        for (index, (concentration, diameter)) in
            values(&Table::root(source, &document)?)?.into_iter().enumerate()
        {
            let diameter = diameter.map(|value| value.non_negative()).transpose()?;
            let name = format!("{}-{:?}", concentration.key, concentration.positive()?);
            let name =
                diameter.into_iter().fold(name, |name, own| format!("{name}_diameter-{own:?}"));
            let mut input = Input::parse_point(source.clone(), Some(index))?;
            // The same random numbers at every point would correlate their errors.
            input.settings.seed ^= u64::from(crc32fast::hash(name.as_bytes()));
            points.push((Point { name, diameter }, input));
        }
        Ok(Self { points })
    }
}
