//! An input that a program holds, and no file: its keys as JSON.
//!
//! They are written out as TOML with one key to a line, so that one reader checks both kinds.

use std::path::Path;

use brush_host::System;
use serde_json::{Map, Value};

use super::table::{Source, Table};
use super::{resolved, schema, system};
use crate::failure::{Failure, Result};

/// What the keys `solvent`, `species`, `fixed`, `container` and `allow_net_charge` say.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The system.
    pub system: System,
    /// The other names of each species, for a start file.
    pub aliases: Vec<Vec<String>>,
    /// Doubts about the keys.
    pub warnings: Vec<String>,
}

impl Description {
    /// Checks those keys, as [`Input::from_keys`](super::Input::from_keys) does.
    ///
    /// # Errors
    ///
    /// The first fault found, with the path to its key.
    pub fn from_keys(keys: &Value) -> Result<Self> {
        let source = source(keys)?;
        let document = source.parse()?;
        let root = Table::root(&source, &document)?;
        let sections = system::Sections::find(&root)?;
        let (system, warnings) = sections.build(system::allows_net_charge(&root)?)?;
        Ok(Self { system, aliases: sections.aliases()?, warnings })
    }

    /// The names of the keys of `solvent`, of those that size the `container`, and of its others.
    pub fn key_names() -> [Vec<&'static str>; 3] {
        let (sizes, others) =
            schema::CONTAINER.keys().into_iter().partition(|key| schema::SIZES.contains(key));
        [schema::SOLVENT.keys(), sizes, others]
    }

    /// The keys that give this system, apart from any external potential.
    pub fn keys(system: &System) -> Value {
        resolved::system(system, system.to_builder().allow_net_charge(false).build().is_err())
    }
}

pub fn source(keys: &Value) -> Result<Source> {
    let not_a_table =
        || Failure::new(format!("the input is {keys}")).help("give a table of keys and values");
    // A fault that has no key of its own is put on the first line.
    let mut lines = vec![(String::new(), String::new())];
    write_table(&mut lines, keys.as_object().ok_or_else(not_a_table)?, "");
    let (places, lines): (Vec<_>, Vec<_>) = lines.into_iter().unzip();
    Ok(Source::new(Path::new("input"), &lines.join("\n")).with_places(places))
}

/// Each line comes with the path to its key. A null stands for a key that is left out.
fn write_table(lines: &mut Vec<(String, String)>, table: &Map<String, Value>, path: &str) {
    let (dot, comma) = if path.is_empty() { ("", "") } else { (".", ",") };
    for (key, value) in table.iter().filter(|(_, value)| !value.is_null()) {
        let head = format!("{} = ", inline(&key.as_str().into()));
        write_value(lines, value, &format!("{path}{dot}{key}"), [&head, comma]);
    }
}

fn write_value(
    lines: &mut Vec<(String, String)>,
    value: &Value,
    path: &str,
    [head, tail]: [&str; 2],
) {
    let line = |text: String| (path.to_owned(), text);
    match value {
        Value::Object(table) => {
            lines.push(line(format!("{head}{{")));
            write_table(lines, table, path);
            lines.push(line(format!("}}{tail}")));
        }
        Value::Array(items) if items.iter().any(Value::is_object) => {
            lines.push(line(format!("{head}[")));
            for (index, item) in items.iter().enumerate() {
                write_value(lines, item, &format!("{path}[{index}]"), ["", ","]);
            }
            lines.push(line(format!("]{tail}")));
        }
        _ => lines.push(line(format!("{head}{}{tail}", inline(value)))),
    }
}

/// TOML writes numbers and text as JSON does, but has no null and escapes DEL too.
fn inline(value: &Value) -> String {
    match value {
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(inline)).join(", ")),
        Value::Null => "\"null\"".into(),
        Value::Object(_) => "{}".into(),
        _ => value.to_string().replace('\u{7f}', "\\u007f"),
    }
}
