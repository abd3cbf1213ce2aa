//! From a file that another program left, to positions that a simulation takes.

use std::io::BufRead;

use super::error::{XyzError, XyzErrorKind, excerpt};
use super::frame::Frame;
use super::names::Matching;
use super::origin;
use super::read::frames;
use crate::geometry::widen;
use crate::start::Overlap;
use crate::start::mend::{Flaw, hair, mend};
use crate::{Point3, System};

/// What [`read_start`] made of a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Start {
    /// Of the mobile ions, in Å, in the order that a simulation takes.
    pub positions: Vec<Point3<f32>>,
    /// All that was inferred or changed, for the user to read.
    pub notes: Vec<String>,
}

/// Reads the start of a simulation from the last whole frame of a plain or extended XYZ file.
///
/// - A last frame that is cut short gives way to the one before it.
/// - `aliases` holds the other names of each species, in order, and may be empty. Numeric types
///   without one count the species in order, or are atomic numbers.
/// - Ions that do not fit the container as written are shifted, by `Lattice` and `Origin`, or else
///   from coordinates that run from 0 to its size. Any beyond a periodic face are then wrapped.
/// - Ions up to about 0.2 Å outside the wall or inside contact are moved clear, to the same bits on
///   every platform.
///
/// A frame that needs none of this gives the positions of [`Frame::positions_for`]. The memory
/// needed does not grow with the number of frames.
///
/// ```
/// use brush_host::{Container, Point3, Species, System, xyz};
///
/// let system = System::builder()
///     .species(Species::new("Na", 1.0, 2.0), 1)
///     .species(Species::new("Cl", -1.0, 2.0), 1)
///     .container(Container::Box { size: [40.0; 3] })
///     .bjerrum_length(7.117)
///     .build()?;
/// let file = "2\nfrom 0 to 40\nSOD 5 6 7\nCL- 35 30 25\n";
/// let start = xyz::read_start(file.as_bytes(), &system, &[vec!["SOD".into()]])?;
/// assert_eq!(start.positions[0], Point3::new(-15.0, -14.0, -13.0));
/// assert!(start.notes[0].contains("shifted"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_start(
    reader: impl BufRead,
    system: &System,
    aliases: &[Vec<String>],
) -> Result<Start, XyzError> {
    let fit = |frame: &Frame, note| fit(frame, system, aliases, note);
    let instead = |whole: &Frame| {
        let line = whole.first_line;
        let note = "the last frame is cut short, so the one before it is used, from line";
        fit(whole, Some(format!("{note} {line}")))
    };
    let mut last: Option<Frame> = None;
    for frame in frames(reader) {
        match frame {
            Ok(frame) => {
                let Some(row) = &frame.open_end else {
                    last = Some(frame);
                    continue;
                };
                // Only a line end shows that a number is whole, but people type files without one.
                let note = (last.is_some() || ends_with_few_decimals(row)).then(|| {
                    format!(
                        "the file stops at `{}` with no line end, so that row may be cut short; \
                         it is used as it stands",
                        excerpt(row)
                    )
                });
                return fit(&frame, note)
                    .or_else(|error| last.and_then(|whole| instead(&whole).ok()).ok_or(error));
            }
            Err(error) => {
                use XyzErrorKind::{CutRow, Truncated};
                let cut = matches!(error.kind(), CutRow | Truncated { .. });
                return instead(&last.filter(|_| cut).ok_or(error)?);
            }
        }
    }
    fit(&last.ok_or(XyzErrorKind::Empty.at(1))?, None)
}

/// Whether the last field has fewer decimals than both of those before it.
fn ends_with_few_decimals(row: &str) -> bool {
    let decimals = |field: &str| field.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let mut fields = row.split_whitespace().rev().take(3).map(decimals);
    fields.next() < fields.min()
}

fn fit(
    frame: &Frame,
    system: &System,
    aliases: &[Vec<String>],
    on_frame: Option<String>,
) -> Result<Start, XyzError> {
    let mut matching = Matching::by_name(frame, system, aliases);
    let on_names = matching.infer()?;
    let roster = matching.roster()?;
    let (given, on_origin) = origin::centre(system, &roster, frame.cell)?;
    let line = |ion: usize| roster.mobile[ion].line;
    let mended = mend(system, &given).map_err(|flaw| match flaw {
        Flaw::Overlap(Overlap { first, second, distance, contact }) => {
            let (other_line, hair) = (line(first), hair(system, contact));
            XyzErrorKind::Overlap { first, second, other_line, distance, contact, hair }
                .at(line(second))
        }
        Flaw::InsideFixedIon { ion, fixed, depth, hair } => {
            XyzErrorKind::InsideFixedIon { ion, fixed, depth, hair }.at(line(ion))
        }
        Flaw::Jammed { ion } => XyzErrorKind::Jammed { ion }.at(line(ion)),
    })?;

    let positions: Vec<Point3<f32>> = mended.into_iter().map(Into::into).collect();
    let moved = positions.iter().zip(given).filter(|&(new, old)| *new != Point3::from(old));
    let periods = system.container().periods();
    let distances =
        moved.map(|(&new, old)| periods.squared_distance(widen(new.into()), widen(old)).sqrt());
    let (count, furthest) = distances.fold((0, 0.0), |(n, most), d| (n + 1, d.max(most)));
    let on_moves = (count > 0).then(|| {
        let ions = if count == 1 { "1 ion was".into() } else { format!("{count} ions were") };
        let decimals = (1.0 - furthest.log10().floor()).max(0.0) as usize;
        format!(
            "{ions} moved by up to {furthest:.decimals$} Å, to mend a start that was a hair \
             outside the wall or inside contact"
        )
    });
    let notes = on_frame.into_iter().chain(on_names).chain(on_origin).chain(on_moves).collect();
    Ok(Start { positions, notes })
}
