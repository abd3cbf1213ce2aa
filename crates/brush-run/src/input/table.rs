//! Typed access to a TOML file, where every fault knows its line.

use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{schema, syntax};
use crate::failure::{Failure, Result};

#[derive(Clone)]
pub struct Source {
    path: PathBuf,
    text: String,
    /// The path to the key on each line, where the user has never seen the lines.
    places: Option<Vec<String>>,
}

impl Source {
    pub fn new(path: &Path, text: &str) -> Self {
        Self { path: path.to_owned(), text: text.to_owned(), places: None }
    }

    pub fn with_places(self, places: Vec<String>) -> Self {
        Self { places: Some(places), ..self }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn parse(&self) -> Result<Spanned<DeTable<'_>>> {
        crate::memory::for_input(self.text.len())?;
        DeTable::parse(&self.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let line = self.text.lines().nth(self.line(offset) - 1).unwrap_or("");
            // The parser takes any malformed value for text that lacks its quotes.
            let cause = Some(error.message()).filter(|cause| !cause.contains("must be quoted"));
            let message = format!("this is not valid TOML: {}", cause.unwrap_or("malformed value"));
            self.fail(offset, message).help(syntax::cure(line, error.message()))
        })
    }

    fn line(&self, offset: usize) -> usize {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }

    fn fail(&self, offset: usize, message: impl Display) -> Failure {
        self.fail_on(self.line(offset), message)
    }

    pub fn fail_on(&self, line: usize, message: impl Display) -> Failure {
        match self.places.as_ref().map(|places| places[line - 1].as_str()) {
            None => Failure::on_line(&self.path, &self.text, line, message),
            Some("") => Failure::new(message),
            Some(place) => Failure::new(message).at(place),
        }
    }

    /// Where to find a line, in words that follow a key.
    fn whereabouts(&self, line: usize) -> String {
        match &self.places {
            None => format!("on line {line}"),
            Some(places) => format!("at {}", places[line - 1]),
        }
    }
}

/// Keys and the names of options are the same in any letter case, and with `-` for `_`.
fn fold(name: &str) -> String {
    name.trim().to_lowercase().replace('-', "_")
}

/// A table whose keys are all known, each given once.
pub struct Table<'a> {
    source: &'a Source,
    pub section: &'static schema::Section,
    offset: usize,
    values: Vec<Value<'a>>,
}

impl<'a> Table<'a> {
    pub fn root(source: &'a Source, document: &'a Spanned<DeTable<'a>>) -> Result<Self> {
        Self::new(source, &schema::ROOT, 0, document.get_ref())
    }

    fn new(
        source: &'a Source,
        section: &'static schema::Section,
        offset: usize,
        table: &'a DeTable<'a>,
    ) -> Result<Self> {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        let mut this = Self { source, section, offset, values: Vec::new() };
        for (written, value) in entries {
            let (offset, folded) = (written.span().start, fold(written.get_ref()));
            let Some(key) = section.keys().into_iter().find(|key| *key == folded) else {
                let message = format!("unknown key `{}` {}", written.get_ref(), section.place());
                return Err(source.fail(offset, message).help(section.suggest(&folded)));
            };
            if let Some(first) = this.get(key) {
                let message = format!("`{key}` was already given {}", first.whereabouts());
                let repeats = section.header.is_empty() && first.items().is_some();
                let help = if repeats { "spell each such section alike" } else { "keep one" };
                return Err(source.fail(offset, message).help(help));
            }
            this.values.push(Value { source, key, span: value.span(), value: value.get_ref() });
        }
        Ok(this)
    }

    pub fn fail(&self, message: impl Display) -> Failure {
        self.source.fail(self.offset, message)
    }

    /// Takes in a value from another section.
    pub fn adopt(&mut self, value: &Value<'a>) {
        self.values.push(value.clone());
    }

    pub fn get(&self, key: &str) -> Option<&Value<'a>> {
        assert!(self.section.keys().contains(&key));
        self.values.iter().find(|value| value.key == key)
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// `example` is a value to suggest when the key is missing.
    pub fn require(&self, key: &str, example: &str) -> Result<&Value<'a>> {
        self.one_of(&[key], example)
    }

    /// The one of `keys` that is given. `example` is a value to suggest for the first of them.
    pub fn one_of(&self, keys: &[&str], example: &str) -> Result<&Value<'a>> {
        let mut given = self.values.iter().filter(|value| keys.contains(&value.key));
        match (given.next(), given.next()) {
            (Some(only), None) => Ok(only),
            (Some(first), Some(second)) => Err(second.contradicts(first)),
            (None, _) => Err(self
                .fail(format!("`{}` is missing {}", keys.join("` or `"), self.section.place()))
                .help(format!("add a line such as `{} = {example}`", keys[0]))),
        }
    }

    /// Fails unless the file has `section`.
    pub fn require_section(&self, section: &schema::Section) -> Result<()> {
        let missing = || {
            let path = self.source.path.display();
            Failure::new(format!("{path}: there is no {} section", section.header)).help(format!(
                "add one, with keys among {}; `brush-mc init` writes an example",
                section.keys().join(", ")
            ))
        };
        self.get(section.name()).map(drop).ok_or_else(missing)
    }

    /// The section `[name]`, empty if the file leaves it out.
    pub fn section(&self, section: &'static schema::Section) -> Result<Table<'a>> {
        let mut tables = self.sections(section)?.into_iter();
        match (tables.next(), tables.next()) {
            (Some(only), None) => Ok(only),
            (_, Some(second)) => {
                Err(second.fail(format!("{} is given twice", section.header)).help("keep one"))
            }
            (None, _) => Ok(Self { source: self.source, section, offset: 0, values: Vec::new() }),
        }
    }

    /// Every `[[name]]`.
    pub fn sections(&self, section: &'static schema::Section) -> Result<Vec<Table<'a>>> {
        let Some(value) = self.get(section.name()) else { return Ok(Vec::new()) };
        let items = value.items().unwrap_or_else(|| vec![value.clone()]);
        let table = |item: Value<'a>| match item.value {
            DeValue::Table(table) => Self::new(self.source, section, item.span.start, table),
            _ if self.source.places.is_some() => Err(item
                .expected("a table")
                .help(format!("its keys are {}", section.keys().join(", ")))),
            _ => Err(item.expected("a section").help(format!(
                "write {} on a line of its own, and its keys below it",
                section.header
            ))),
        };
        items.into_iter().map(table).collect()
    }
}

#[derive(Clone)]
pub struct Value<'a> {
    source: &'a Source,
    pub key: &'static str,
    span: Range<usize>,
    value: &'a DeValue<'a>,
}

impl<'a> Value<'a> {
    pub fn line(&self) -> usize {
        self.source.line(self.span.start)
    }

    pub fn whereabouts(&self) -> String {
        self.source.whereabouts(self.line())
    }

    pub fn fail(&self, message: impl Display) -> Failure {
        self.source.fail(self.span.start, message)
    }

    /// A refusal by the library, which has its own words for the quantity.
    pub fn refused(&self, error: impl Display) -> Failure {
        self.fail(error).help(format!("change `{}`", self.key))
    }

    pub fn contradicts(&self, other: &Value) -> Failure {
        self.fail(format!("`{}` contradicts `{}` {}", self.key, other.key, other.whereabouts()))
            .help("keep only one of them")
    }

    fn written(&self) -> &str {
        self.source.text.get(self.span.clone()).and_then(|text| text.lines().next()).unwrap_or("")
    }

    pub fn expected(&self, what: impl Display) -> Failure {
        let written: String = self.written().chars().take(60).collect();
        let failure = self.fail(format!("`{}` must be {what}, not {written}", self.key));
        match self.value.as_str().map(fold) {
            Some(text) if text.parse::<f64>().is_ok() || text.parse::<bool>().is_ok() => {
                failure.help("remove the quotes")
            }
            _ => failure,
        }
    }

    pub fn items(&self) -> Option<Vec<Value<'a>>> {
        let item = |item: &'a Spanned<DeValue<'a>>| Value {
            span: item.span(),
            value: item.get_ref(),
            ..*self
        };
        Some(self.value.as_array()?.iter().map(item).collect())
    }

    fn integer(&self) -> Option<i128> {
        let integer = self.value.as_integer()?;
        i128::from_str_radix(integer.as_str(), integer.radix()).ok()
    }

    fn number_where(&self, what: &str, allowed: fn(f64) -> bool) -> Result<f64> {
        let float = self.value.as_float().and_then(|float| float.as_str().parse().ok());
        let number = float.or(self.integer().map(|integer| integer as f64));
        // Adding zero turns −0 into 0, so that both give the same outputs.
        number
            .filter(|&x| x.is_finite() && allowed(x))
            .map(|x| x + 0.0)
            .ok_or_else(|| self.expected(what))
    }

    pub fn number(&self) -> Result<f64> {
        self.number_where("a finite number", |_| true)
    }

    pub fn positive(&self) -> Result<f64> {
        self.number_where("a number above 0", |x| x > 0.0)
    }

    pub fn non_negative(&self) -> Result<f64> {
        self.number_where("a number, 0 or above", |x| x >= 0.0)
    }

    /// A whole number, which may be written `3.0` or `1e6` while f64 holds it exactly.
    pub fn whole(&self, range: RangeInclusive<u64>) -> Result<u64> {
        if let Some((thousands @ 1..1000, "000")) =
            self.written().split_once('.').and_then(|(a, b)| Some((a.parse::<u32>().ok()?, b)))
        {
            return Err(self
                .fail(format!("`{} = {}` is ambiguous", self.key, self.written()))
                .help(format!("write {thousands} or {thousands}000")));
        }
        let exact = |x: &f64| x.fract() == 0.0 && x.abs() < 2_f64.powi(53);
        let whole = self.integer().or(self.number().ok().filter(exact).map(|x| x as i128));
        whole.and_then(|n| n.try_into().ok()).filter(|n| range.contains(n)).ok_or_else(|| {
            self.expected(format!("a whole number from {} to {}", range.start(), range.end()))
        })
    }

    /// A list of `N` numbers. `form` shows it, as in `[x, y, z]`.
    pub fn list<const N: usize>(
        &self,
        form: &str,
        read: fn(&Self) -> Result<f64>,
    ) -> Result<[f64; N]> {
        let numbers = self.items().unwrap_or_default().iter().map(read).collect::<Result<Vec<_>>>();
        numbers?.try_into().map_err(|_| self.expected(format!("{N} numbers, {form}")))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub fn text(&self) -> Result<&'a str> {
        let text = self.value.as_str().ok_or_else(|| self.expected("text in double quotes"))?;
        if text.contains(char::REPLACEMENT_CHARACTER) {
            let message = format!("`{}` has a character in an unknown encoding", self.key);
            return Err(self.fail(message).help("save the file as UTF-8"));
        }
        if text.contains(char::is_control) {
            return Err(self
                .fail(format!("`{}` has a control character", self.key))
                .help("remove it; a backslash stays one only within 'single quotes'"));
        }
        Ok(text)
    }

    /// The one of `options` that the value names.
    pub fn choice(&self, options: &[&'static str]) -> Result<&'static str> {
        let word = fold(self.text()?);
        options.iter().copied().find(|option| *option == word).ok_or_else(|| {
            let failure = self.expected(format!("\"{}\"", options.join("\" or \"")));
            match schema::nearest(&word, options) {
                Some(option) => failure.help(format!("did you mean \"{option}\"?")),
                None => failure,
            }
        })
    }
}
