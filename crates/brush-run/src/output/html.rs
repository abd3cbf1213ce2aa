//! `report.html` and `scan.html`: each one file, with no script and nothing to fetch.

use std::io::{self, Write};

use super::plot::Plot;
use super::rows::{self, Row};
use super::{Results, figures};

const STYLE: &str = "\
body { font: 16px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 78rem; margin: 2rem auto; padding: 0 1rem }
.grid { display: grid; gap: 1.5rem 2.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(32rem, 100%), 1fr)) }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; font-weight: normal; padding: .2rem 1rem .2rem 0;
  border-bottom: 1px solid #ddd; font-variant-numeric: tabular-nums }
li { margin: .3rem 0 }
figure { margin: 0; break-inside: avoid }
figcaption { font-size: .9rem; color: #444 }
svg { width: 100%; height: auto }";

pub fn write(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let names: Vec<&str> = results.species().map(|species| results.name(species)).collect();
    let body = |out: &mut dyn Write| {
        writeln!(out, "<div class=\"grid\">")?;
        table(out, "Results", &rows::measured(results))?;
        table(out, "System", &rows::system(results))?;
        writeln!(out, "</div>")
    };
    let title = format!("Monte Carlo of {}", names.join(", "));
    page(out, &title, &body, &rows::notes(results), figures::all(results))
}

/// `body` writes what stands between the title and the notes.
pub fn page(
    out: &mut dyn Write,
    title: &str,
    body: &dyn Fn(&mut dyn Write) -> io::Result<()>,
    notes: &[String],
    plots: Vec<Plot>,
) -> io::Result<()> {
    let title = escape(title);
    writeln!(out, "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">")?;
    writeln!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
    writeln!(out, "<title>{title}</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>")?;
    writeln!(out, "<h1>{title}</h1>")?;
    body(out)?;

    if !notes.is_empty() {
        writeln!(out, "<h2>Notes</h2>\n<ul>")?;
        notes.iter().try_for_each(|note| writeln!(out, "<li>{}</li>", escape(note)))?;
        writeln!(out, "</ul>")?;
    }

    writeln!(out, "<h2>Plots</h2>\n<div class=\"grid\">")?;
    for plot in plots {
        let (svg, caption) = (plot.svg()?, escape(&plot.caption));
        writeln!(out, "<figure>\n<h3>{}</h3>", escape(&plot.title))?;
        writeln!(out, "{svg}<figcaption>{caption}</figcaption>\n</figure>")?;
    }
    let version = env!("CARGO_PKG_VERSION");
    writeln!(out, "</div>\n<p>Errors and error bars are one standard error.")?;
    writeln!(out, "Written by brush-mc {version}.</p>\n</body>\n</html>")
}

fn table(out: &mut dyn Write, title: &str, rows: &[Row]) -> io::Result<()> {
    writeln!(out, "<section>\n<h2>{title}</h2>\n<table>")?;
    for Row { quantity, value, unit } in rows {
        writeln!(out, "<tr><th>{}</th><td>{} {unit}</td></tr>", escape(quantity), escape(value))?;
    }
    writeln!(out, "</table>\n</section>")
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
