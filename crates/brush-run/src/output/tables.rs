//! The CSV files. A value that is undefined is an empty cell.
//!
//! Species names appear only inside headers, after a prefix, so that a spreadsheet never takes
//! one for a formula or a number.

use std::collections::BTreeMap;
use std::io::{self, Write};

use brush_host::MOLAR;
use brush_host::analysis::{Point, Structure};

use super::Results;

type Curve = (String, Vec<Point>);

pub fn energy(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let ions = results.system.ion_count() as f64;
    writeln!(out, "sweep,energy,energy_per_ion,phase,seed,replica")?;
    for trace in results.energy_traces() {
        let (seed, replica) = (trace.seed, trace.replica);
        for (phase, values) in [("warmup", trace.warm_up), ("run", trace.run)] {
            for (sweep, energy) in values {
                writeln!(out, "{sweep},{:?},{energy:?},{phase},{seed},{replica}", energy * ions)?;
            }
        }
    }
    Ok(())
}

pub fn rdf(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let pair = |prefix, i, j| format!("{prefix}_{}_{}", results.name(i), results.name(j));
    let g = |(i, j)| (pair("g", i, j), results.curve(|c| c.pair_correlation(i, j)));
    let pmf = |(i, j)| (pair("pmf", i, j), results.curve(|c| c.potential_of_mean_force(i, j)));
    let rho = |i| (format!("rho_{}", results.name(i)), results.curve(|c| c.charge_density(i)));
    let curves: Vec<Curve> = (results.pairs().map(g))
        .chain(results.pairs().map(pmf))
        .chain(results.species().map(rho))
        .collect();
    write(out, "r", &curves)
}

pub fn structure(
    out: &mut dyn Write,
    results: &Results,
    structure: Option<&Structure>,
) -> io::Result<()> {
    let curve = |name: String, of: &dyn Fn(&Structure) -> Vec<Point>| {
        (name, structure.map(of).unwrap_or_default())
    };
    let mut curves = vec![
        curve("charge".into(), &Structure::charge),
        curve("number".into(), &Structure::number),
    ];
    for (i, j) in results.pairs() {
        curves.push(curve(format!("S_{}_{}", results.name(i), results.name(j)), &|all| {
            all.partial(i, j)
        }));
    }
    write(out, "k", &curves)
}

fn write(out: &mut dyn Write, axis: &str, curves: &[Curve]) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(header(&[axis], curves.iter().map(|(name, _)| name))).map_err(cause)?;
    rows(curves).try_for_each(|row| csv.write_record(row)).map_err(cause)?;
    csv.flush()
}

pub fn profile(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    for profile in &results.measurements.profiles {
        let origin = profile.origin().name();
        let density =
            |i| (format!("density_{}", results.name(i)), profile.density(i).unwrap_or_default());
        let charge = profile.charge_density().unwrap_or_default();
        // The sum runs to a bin's outer edge, and shares the row of its centre.
        let mut cumulative = profile.cumulative_charge().unwrap_or_default();
        cumulative.iter_mut().zip(&charge).for_each(|(sum, bin)| sum.r = bin.r);
        let mut curves: Vec<Curve> = results.species().map(density).collect();
        curves
            .extend([("charge_density".into(), charge), ("cumulative_charge".into(), cumulative)]);
        for species in results.species() {
            let mut points = curves[species].1.clone();
            points.iter_mut().for_each(|p| (p.mean, p.error) = (p.mean / MOLAR, p.error / MOLAR));
            curves.push((format!("molarity_{}", results.name(species)), points));
        }
        if results.slit.is_some() {
            curves.push(("potential".into(), profile.potential().unwrap_or_default()));
        }
        if origin == "centre" {
            csv.write_record(header(&["origin", "r"], curves.iter().map(|(name, _)| name)))
                .map_err(cause)?;
        }
        for row in rows(&curves).filter(|_| results.profiles().is_some()) {
            csv.write_field(origin).and_then(|()| csv.write_record(row)).map_err(cause)?;
        }
    }
    csv.flush()
}

/// The I/O error itself, which tells a full disk from other faults.
pub fn cause(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// The `plain` columns, and then each `measured` one with its error.
pub fn header<'a>(plain: &[&str], measured: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut header = Vec::from_iter(plain.iter().map(|&name| name.to_owned()));
    for mut name in measured.flat_map(|name| [name.clone(), format!("error_{name}")]) {
        // Underscores in species names can make two pairs spell the same.
        while header.contains(&name) {
            name.push('\'');
        }
        header.push(name);
    }
    header
}

/// A mean and its error.
pub fn cells(value: Option<[f64; 2]>) -> [String; 2] {
    value.map(|both| both.map(|x| format!("{x:?}"))).unwrap_or_default()
}

/// One row for each distance at which any curve is defined.
fn rows(curves: &[Curve]) -> impl Iterator<Item = Vec<String>> {
    // Bits sort as the floats do, once those of negative ones are turned over. That undoes itself.
    let turned = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
    let mut by_distance = BTreeMap::new();
    for (column, (_, points)) in curves.iter().enumerate() {
        for point in points {
            let key = turned(point.r.to_bits() as i64);
            let row = by_distance.entry(key).or_insert_with(|| vec![None; curves.len()]);
            row[column] = Some([point.mean, point.error]);
        }
    }
    by_distance.into_iter().map(move |(r, row)| {
        [format!("{:?}", f64::from_bits(turned(r) as u64))]
            .into_iter()
            .chain(row.into_iter().flat_map(cells))
            .collect()
    })
}
