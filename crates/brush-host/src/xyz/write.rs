//! Writing frames.

use std::io::{self, BufWriter, Write};

use super::elements;
use crate::{Point3, System};

/// Writes one frame of extended XYZ. Frames written one after another make a trajectory.
///
/// The columns are `species` (a chemical symbol), `pos` (Å, with the digits that read back to the
/// same bits), `name`, `initial_charges` (e) and `radius` (Å). A species such as `Na+` or `CL` has
/// the symbol of its element. Any other has `X` or an unused element, for viewers to tell apart.
/// Fixed ions follow the mobile ones, marked in a further column, `fixed`. In `name`, spaces,
/// quotes and `%` are percent-encoded, so that a name is always one field.
///
/// # Errors
///
/// Those of `out`, and [`io::ErrorKind::InvalidInput`] unless there is one position per ion.
pub fn write(
    out: impl Write,
    system: &System,
    positions: &[Point3<f32>],
    sweep: u64,
) -> io::Result<()> {
    if positions.len() != system.ion_count() {
        let message = format!("{} positions for {} ions", positions.len(), system.ion_count());
        return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
    }
    let mut out = BufWriter::with_capacity(1 << 16, out);
    let fixed_ions = system.fixed_ions();
    let (fixed_column, mobile) =
        if fixed_ions.is_empty() { ("", "") } else { (":fixed:L:1", " F") };

    writeln!(out, "{}", positions.len() + fixed_ions.len())?;
    if let Some([x, y, z]) = system.container().lattice() {
        write!(out, "Lattice=\"{x:?} 0.0 0.0 0.0 {y:?} 0.0 0.0 0.0 {z:?}\" ")?;
        write!(out, "Origin=\"{:?} {:?} {:?}\" ", -x / 2.0, -y / 2.0, -z / 2.0)?;
    }
    // ASE takes a frame with a lattice for periodic unless `pbc` says otherwise.
    let [x, y, z] =
        system.container().periodic_axes().map(|repeats| if repeats { 'T' } else { 'F' });
    writeln!(
        out,
        "Properties=species:S:1:pos:R:3:name:S:1:initial_charges:R:1:radius:R:1{fixed_column} \
         pbc=\"{x} {y} {z}\" sweep={sweep}"
    )?;
    let (symbols, fixed_symbol) = elements::symbols(system);
    for (index, species) in system.species().iter().enumerate() {
        let (symbol, name) = (symbols[index], escape(species.name()));
        let rest = format!("{name} {:?} {:?}{mobile}", species.valence(), species.radius());
        for p in &positions[system.ions_of(index)] {
            writeln!(out, "{symbol} {:?} {:?} {:?} {rest}", p.x, p.y, p.z)?;
        }
    }
    for ion in fixed_ions {
        let (p, valence, radius) = (ion.position(), ion.valence(), ion.radius());
        writeln!(
            out,
            "{fixed_symbol} {:?} {:?} {:?} fixed {valence:?} {radius:?} T",
            p.x, p.y, p.z
        )?;
    }
    out.flush()
}

/// `name` as one field of a row. Different names stay different.
pub(super) fn escape(name: &str) -> String {
    let mut field = String::new();
    for c in name.chars() {
        if c.is_whitespace() || c.is_control() || matches!(c, '%' | '"') {
            field.extend(c.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        } else {
            field.push(c);
        }
    }
    field
}
