//! Where the container is, among the coordinates of a file.

use super::comment::Cell;
use super::error::{XyzError, XyzErrorKind};
use super::names::Roster;
use crate::System;
use crate::geometry::widen;
use crate::start::mend::{beyond_wall, wall_hair};

/// One guess at where the middle of the container is, and how the ions fit it.
struct Placement {
    /// In the file's coordinates, in Å.
    centre: [f64; 3],
    /// What suggests it.
    reason: &'static str,
    /// Whether the rows that are not mobile stand on fixed ions.
    anchored: bool,
    /// The number of ions outside the wall, and of those further out than a hair.
    outside: usize,
    far_outside: usize,
}

impl Placement {
    fn new(system: &System, roster: &Roster, centre: [f64; 3], reason: &'static str) -> Self {
        let (container, hair) = (system.container(), wall_hair(system));
        let anchored = roster.check_fixed(centre).is_ok();
        let mut this = Self { centre, reason, anchored, outside: 0, far_outside: 0 };
        for row in &roster.mobile {
            let position = this.shift(row.position.into());
            if !container.contains(widen(position).into()) {
                this.outside += 1;
                this.far_outside += usize::from(beyond_wall(container, position) > hair);
            }
        }
        this
    }

    /// The centre, with few enough digits to print.
    fn middle(&self) -> [f32; 3] {
        self.centre.map(|x| x as f32)
    }

    fn shift(&self, position: [f32; 3]) -> [f32; 3] {
        [0, 1, 2].map(|axis| (f64::from(position[axis]) - self.centre[axis]) as f32)
    }
}

/// The positions of the mobile ions from the middle of the container, none of them more than a
/// hair outside it, and notes if the file has its origin elsewhere or ions had to be wrapped.
pub(super) fn centre(
    system: &System,
    roster: &Roster,
    cell: Cell,
) -> Result<(Vec<[f32; 3]>, Vec<String>), XyzError> {
    let half = system.container().half_extent();
    let placement = |centre, reason| Placement::new(system, roster, centre, reason);
    let declared = (cell.origin.is_some() || cell.diagonal.is_some()).then(|| {
        let corner = cell.origin.unwrap_or_default();
        let to_middle = cell.diagonal.map_or(half, |diagonal| diagonal.map(|edge| 0.5 * edge));
        let centre = [0, 1, 2].map(|axis| corner[axis] + to_middle[axis]);
        // The decimals of a cell around the origin need not cancel exactly.
        let centre = centre.map(|x| if x.abs() < 1e-3 { 0.0 } else { x });
        placement(centre, "the file's `Lattice` and `Origin` put the middle of its cell there")
    });
    let as_written = placement([0.0; 3], "");
    let from_corner = placement(half, "the coordinates run from 0 to the size of the container");

    // Ions that fit as they are stay, whatever the header says: ASE writes a cell that starts at
    // the origin around coordinates of any kind. Among equals, the first wins.
    let fits = as_written.anchored && as_written.outside == 0;
    let guesses = declared.iter().filter(|_| !fits).chain([&as_written, &from_corner]);
    // Any guess fits across periodic faces, so there one that needs no wrapping is better. Coordinates
    // that were never wrapped fit none, and keep the file's own cell.
    let wraps = |guess: &Placement| system.container().has_images() && guess.outside > 0;
    let best = guesses.min_by_key(|guess| (!guess.anchored, guess.far_outside, wraps(guess)));
    let best = best.unwrap_or(&as_written);
    roster.check_fixed(best.centre)?;

    let mut positions: Vec<_> =
        roster.mobile.iter().map(|r| best.shift(r.position.into())).collect();
    let (container, hair) = (system.container(), wall_hair(system));
    if let Some(ion) = positions.iter().position(|&at| beyond_wall(container, at) > hair) {
        let (row, beyond) = (roster.mobile[ion], beyond_wall(container, positions[ion]));
        let (position, survey) = (row.position.into(), survey(system, roster, best));
        return Err(XyzErrorKind::OutsideWall { ion, position, beyond, hair, survey }.at(row.line));
    }
    let moves = |guess: &&Placement| guess.centre != [0.0; 3] && guess.far_outside == 0;
    let note = match (Some(best).filter(moves), declared.as_ref().filter(moves)) {
        (Some(used), _) => Some(format!(
            "the ions were shifted so that {:?} Å is the middle of the container: {}",
            used.middle(),
            used.reason
        )),
        (None, Some(unused)) => Some(format!(
            "the middle of the file's cell is at {:?} Å, but the ions fit the container as they \
             are written, so they were not shifted",
            unused.middle()
        )),
        (None, None) => None,
    };
    let unwrapped = positions.clone();
    container.periods().wrap_all(&mut positions);
    let wrapped = positions.iter().zip(unwrapped).filter(|(new, old)| *new != old).count();
    let on_wrapping = (wrapped > 0).then(|| {
        format!("{wrapped} of the ions lay beyond a periodic face, and were wrapped into the cell")
    });
    let differs = |edges: &[f64; 3]| {
        (0..3).any(|axis| {
            container.periodic_axes()[axis] && (edges[axis] - 2.0 * half[axis]).abs() > hair
        })
    };
    let on_size = cell.diagonal.filter(differs).map(|edges| {
        let [theirs, ours] =
            [edges, half.map(|half| 2.0 * half)].map(|edges| edges.map(|x| x as f32));
        format!("the file's cell is {theirs:?} Å across, but the container's {ours:?} Å are used")
    });
    Ok((positions, [on_size, note, on_wrapping].into_iter().flatten().collect()))
}

/// What shows a wrong unit, size or origin at a glance.
fn survey(system: &System, roster: &Roster, best: &Placement) -> String {
    let bound = |pick: fn(f32, f32) -> f32| {
        let along = |axis: usize| roster.mobile.iter().map(|row| row.position[axis]).reduce(pick);
        [0, 1, 2].map(|axis| along(axis).unwrap_or_default())
    };
    let width = system.container().half_extent().map(|half| (2.0 * half) as f32);
    format!(
        "With the middle at {:?} Å, that holds for {} of {} ions: they run from {:?} to {:?} Å, \
         and the container is {width:?} Å across",
        best.middle(),
        best.far_outside,
        roster.mobile.len(),
        bound(f32::min),
        bound(f32::max),
    )
}
