//! `report.html` and `scan.html`: each one file, with no script and nothing to fetch.

use std::io::{self, Write};

use super::plot::Plot;
use super::rows::{self, Row, Section};
use super::{Results, figures, notes};

const STYLE: &str = "\
body { font: 16px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 78rem; margin: 2rem auto; padding: 0 1rem }
.grid { display: grid; gap: 1.5rem 2.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(32rem, 100%), 1fr)) }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; font-weight: normal; padding: .2rem 1rem .2rem 0;
  border-bottom: 1px solid #ddd; font-variant-numeric: tabular-nums }
li { margin: .3rem 0 }
.warnings { background: #fff4e0; border-left: .3rem solid #d55e00; padding: .5rem 1rem .5rem 2rem }
figure { margin: 0; break-inside: avoid }
figcaption { font-size: .9rem; color: #444 }
svg { width: 100%; height: auto }";

pub fn write(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let place = match results.system.container().name() {
        "periodic" => "periodic cell",
        other => other,
    };
    page(out, &format!("{} in a {place}", results.names()), &|out| {
        let notes = notes::all(results);
        warnings(out, &notes)?;
        tables(out, rows::answers(results).into_iter().chain([rows::system(results)]))?;
        plots(out, figures::answers(results))?;
        missing(out, &notes)?;
        tables(out, [rows::diagnostics(results)])?;
        plots(out, figures::diagnostics(results))
    })
}

/// `body` writes all that follows the title.
pub fn page(
    out: &mut dyn Write,
    title: &str,
    body: &dyn Fn(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let (title, version) = (escape(title), env!("CARGO_PKG_VERSION"));
    writeln!(out, "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">")?;
    writeln!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
    writeln!(out, "<title>{title}</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>")?;
    writeln!(out, "<h1>{title}</h1>")?;
    body(out)?;
    writeln!(out, "<p>Errors and error bars are one standard error.")?;
    writeln!(out, "Written by brush-mc {version}.</p>\n</body>\n</html>")
}

pub fn paragraph(out: &mut dyn Write, text: &str) -> io::Result<()> {
    writeln!(out, "<p>{}</p>", escape(text))
}

/// Those of the notes that are warnings.
pub fn warnings(out: &mut dyn Write, notes: &[String]) -> io::Result<()> {
    list(out, "<ul class=\"warnings\">", notes.iter().filter(|note| note.contains("warning: ")))
}

/// The other notes.
pub fn missing(out: &mut dyn Write, notes: &[String]) -> io::Result<()> {
    list(
        out,
        "<h2>What is missing</h2>\n<ul>",
        notes.iter().filter(|note| !note.contains("warning: ")),
    )
}

fn list<'a>(
    out: &mut dyn Write,
    opening: &str,
    items: impl Iterator<Item = &'a String>,
) -> io::Result<()> {
    let items = Vec::from_iter(items.map(|item| format!("<li>{}</li>\n", escape(item))));
    if items.is_empty() { Ok(()) } else { writeln!(out, "{opening}\n{}</ul>", items.concat()) }
}

/// A plot without data is left out.
pub fn plots(out: &mut dyn Write, plots: Vec<Plot>) -> io::Result<()> {
    writeln!(out, "<div class=\"grid\">")?;
    for plot in plots.iter().filter(|plot| !plot.is_empty()) {
        let (svg, caption) = (plot.svg()?, escape(&plot.caption));
        writeln!(out, "<figure>\n<h3>{}</h3>", escape(&plot.title))?;
        writeln!(out, "{svg}<figcaption>{caption}</figcaption>\n</figure>")?;
    }
    writeln!(out, "</div>")
}

/// The first is on the left, and the others are beside it.
fn tables(out: &mut dyn Write, sections: impl IntoIterator<Item = Section>) -> io::Result<()> {
    writeln!(out, "<div class=\"grid\">\n<section>")?;
    for (index, Section { title, rows }) in sections.into_iter().enumerate() {
        if index == 1 {
            writeln!(out, "</section>\n<section>")?;
        }
        writeln!(out, "<h2>{title}</h2>\n<table>")?;
        for Row { quantity, value } in rows {
            writeln!(out, "<tr><th>{}</th><td>{}</td></tr>", escape(&quantity), escape(&value))?;
        }
        writeln!(out, "</table>")?;
    }
    writeln!(out, "</section>\n</div>")
}

/// A table whose first line is its headings.
pub fn columns(out: &mut dyn Write, lines: &[Vec<String>]) -> io::Result<()> {
    writeln!(out, "<table>")?;
    for (line, tag) in lines.iter().zip(["th"].into_iter().chain(std::iter::repeat("td"))) {
        let cells =
            Vec::from_iter(line.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))));
        writeln!(out, "<tr>{}</tr>", cells.concat())?;
    }
    writeln!(out, "</table>")
}

/// For text between tags. No user's text goes into an attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
