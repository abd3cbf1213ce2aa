//! The plots of a scan: results against the concentration, and the three of the paper's last figure.

use super::super::figures::{line, theory, trace};
use super::super::plot::{Axis, COLOURS, Mark, Plot, Style, Trace};
use super::ScanRow;

/// A column, and what it is divided by.
type Column = (String, f64);

fn whole(name: &str) -> Column {
    (name.to_owned(), 1.0)
}

fn ions(rows: &[ScanRow]) -> &[(String, f64)] {
    rows.first().map_or(&[], |row| &row.ions)
}

/// The results against the concentration.
pub fn curves(rows: &[ScanRow]) -> Vec<Plot> {
    let one = |title, y, column| along(rows, title, y, &[("", whole(column))]);
    let mut activity = one("Mean activity coefficient", Axis("ln γ", ""), "bulk_mean_ln_gamma");
    activity.caption += " The lines are Debye–Hückel theory, with the ions' size.";
    for (colour, group) in by_diameter(rows).enumerate() {
        let (first, densest) =
            (&group[0], group.iter().map(|row| row.molarity).fold(0.0, f64::max));
        activity.traces.extend(first.theory.map(|law| {
            theory("", colour, [0.0, densest.sqrt()], |x| {
                law.concentrated(x * x / first.molarity).mean_ln_gamma()
            })
        }));
    }
    let valences = Vec::from_iter(
        ions(rows).iter().map(|(name, bare)| (&name[..], (format!("valence_{name}"), *bare))),
    );
    let lengths = [("plain", whole("debye_length")), ("oscillating", whole("decay_length"))];
    vec![
        one("Osmotic coefficient", Axis("φ", ""), "osmotic_coefficient"),
        activity,
        one("Energy per ion", Axis("energy", "kT"), "energy_per_ion"),
        along(rows, "Decay of the charge density", Axis("decay length", "Å"), &lengths),
        one("Wavelength of its oscillation", Axis("wavelength", "Å"), "wavelength"),
        along(rows, "Renormalized valences", Axis("q_R / q", ""), &valences),
        one("Renormalized permittivity", Axis("ε_R / ε", ""), "permittivity_ratio"),
    ]
}

/// The checks of dressed-ion theory.
pub fn checks(rows: &[ScanRow]) -> Vec<Plot> {
    let mut plots = vec![compare(
        rows,
        ("The exact relation", "Dressed-ion theory puts every point on the line."),
        [Axis("(κ_R / κ)²", ""), Axis("Σ n q q_R / Σ n q²", "")],
        &[("", [whole("screening_ratio"), whole("charge_ratio")])],
    )];
    if let [(first, _), (second, _), ..] = ions(rows) {
        let caption = format!(
            "One way is from the cloud around {first}, and the other from that around {second}."
        );
        let ways = |column: &str, unit: f64| {
            [first, second].map(|centre| (format!("{column}_around_{centre}"), unit))
        };
        let valences = Vec::from_iter(
            ions(rows)
                .iter()
                .map(|(name, bare)| (&name[..], ways(&format!("valence_{name}"), *bare))),
        );
        let axes = [Axis("q_R / q, one way", ""), Axis("q_R / q, the other way", "")];
        plots.push(compare(rows, ("Renormalized valences, both ways", &caption), axes, &valences));
        let axes = [Axis("ε_R / ε, one way", ""), Axis("ε_R / ε, the other way", "")];
        let both = [("", ways("permittivity_ratio", 1.0))];
        plots.push(compare(rows, ("Renormalized permittivity, both ways", &caption), axes, &both));
    }
    plots
}

fn by_diameter(rows: &[ScanRow]) -> impl Iterator<Item = &[ScanRow]> {
    rows.chunk_by(|a, b| a.point.diameter == b.point.diameter)
}

fn value(row: &ScanRow, (column, unit): &Column) -> Option<[f64; 2]> {
    let [mean, error] = row.get(column)?.0;
    Some([mean / unit, error / unit.abs()])
}

/// One for each of the `curves` at each diameter.
fn traces<T>(
    rows: &[ScanRow],
    curves: &[(&str, T)],
    mark: impl Fn(&ScanRow, &T) -> Option<Mark>,
) -> Vec<Trace> {
    let mut traces = Vec::new();
    for group in by_diameter(rows) {
        for (name, curve) in curves {
            let diameter = group[0].point.diameter.map(|own| format!("d = {own} Å"));
            let label = Vec::from_iter(
                Some((*name).to_owned())
                    .filter(|name| !name.is_empty())
                    .into_iter()
                    .chain(diameter),
            );
            let marks = group.iter().filter_map(|row| mark(row, curve));
            traces.push(trace(&label.join(", "), traces.len(), Style::Dots, marks));
        }
    }
    traces
}

/// Two columns that should agree, with the line on which they do.
fn compare(
    rows: &[ScanRow],
    (title, caption): (&str, &str),
    [x, y]: [Axis; 2],
    curves: &[(&str, [Column; 2])],
) -> Plot {
    let mut traces = traces(rows, curves, |row, [x, y]| {
        let ([x, x_error], [y, y_error]) = (value(row, x)?, value(row, y)?);
        Some(Mark { x_bar: [x - x_error, x + x_error], ..Mark::new(x, y, y_error) })
    });
    let values = || {
        traces
            .iter()
            .flat_map(|trace| &trace.marks)
            .flat_map(|mark| [mark.x_bar, mark.y_bar])
            .flatten()
    };
    if let Some((low, high)) = values().reduce(f64::min).zip(values().reduce(f64::max)) {
        traces.insert(
            0,
            Trace { style: Style::Line, ..line("", COLOURS.len() - 1, [(low, low), (high, high)]) },
        );
    }
    Plot { title: title.into(), caption: caption.into(), x, y, traces }
}

fn along(rows: &[ScanRow], title: &str, y: Axis, curves: &[(&str, Column)]) -> Plot {
    let mark = |row: &ScanRow, column: &Column| {
        value(row, column).map(|[y, error]| Mark::new(row.molarity.sqrt(), y, error))
    };
    Plot {
        title: title.into(),
        caption: "Of the bulk, against the root of the first species' concentration c.".into(),
        x: Axis("√(c in mol/L)", ""),
        y,
        traces: traces(rows, curves, mark),
    }
}
