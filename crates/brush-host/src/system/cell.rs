//! What a periodic cell or a slit must satisfy.

use super::SystemError;
use super::checks::{Limit, Parts};
use super::error::{Field, IonKind, Refusal};
use crate::Container;

/// No length of a cell may exceed its shortest period by a larger factor.
pub(super) const ASPECT_RATIO: f64 = 100.0;

/// Surface charges that are off by no more than this share are taken to be rounded.
const ROUNDED: f64 = 1e-3;

const SURFACE_CHARGE: Limit = Limit(-1e6..=1e6, "between -1e6 and 1e6 e/Å²");

impl Parts<'_> {
    pub fn check_cell(&self, container: Container) -> Result<(), Refusal> {
        let edge = container.shortest_period();
        let too_long = |what: String, length: f64| {
            (length > (1.0 + 1e-12) * ASPECT_RATIO * edge).then_some(SystemError::AspectRatio {
                what,
                length,
                edge,
            })
        };
        if let Some(error) =
            too_long("the container's longest edge".into(), 2.0 * container.reach())
        {
            return Err(Field::Container.blame()(error));
        }
        for (index, ion) in self.fixed_ions.iter().enumerate() {
            let what = || format!("twice the distance of fixed ion {index} from the mid-plane");
            let error = container
                .surface_charge()
                .and_then(|_| too_long(what(), 2.0 * ion.position().z.abs()));
            error.map_or(Ok(()), Err).map_err(Field::Position(index).blame())?;
        }
        // A species without ions counts too, since it can be a test ion.
        match self.spheres().find(|&(_, _, radius, _)| 2.0 * radius > edge) {
            Some((kind, _, radius, _)) => {
                let (ion, diameter) = (self.label(kind), 2.0 * radius);
                Err(Field::Container.blame()(SystemError::CellTooSmall { ion, diameter, edge }))
            }
            None => Ok(()),
        }
    }

    /// The container, with a slit's surface charges made exactly those that the ions cancel.
    pub fn balance_walls(&self, container: Container) -> Result<Container, Refusal> {
        let Some(both @ [lower, upper]) = container.surface_charge() else { return Ok(container) };
        for own in both {
            SURFACE_CHARGE
                .check("the surface charge", own)
                .map_err(Field::SurfaceCharge.blame())?;
        }
        let (walls, on_walls) =
            (container.wall_charge(), (lower.abs() + upper.abs()) * container.area());
        // Opposite walls cancel only to their own rounding.
        let Some(charge) = self.net_charge(walls).filter(|net| net.abs() > 1e-13 * on_walls) else {
            return Ok(container);
        };
        let mobile = self.spheres().filter_map(|(kind, valence, _, count)| {
            (matches!(kind, IonKind::Species(_)) && valence != 0.0)
                .then_some((kind, valence, count))
        });
        let mobile = Vec::from_iter(mobile);
        let least =
            mobile.iter().map(|(_, valence, _)| valence.abs()).fold(f64::INFINITY, f64::min);
        let balanced = container.with_wall_charge(walls - charge);
        if charge.abs() <= ROUNDED * on_walls && charge.abs() < 0.5 * least {
            return Ok(balanced);
        }

        // The species that comes nearest with whole ions, and of those one to add.
        let options = mobile.iter().filter_map(|&(kind, valence, count)| {
            let ions = (-charge / valence).round();
            let left = (charge + ions * valence).abs();
            (ions != 0.0 && ions + count as f64 >= 0.0).then_some((left, ions, kind))
        });
        let best = options.min_by(|a, b| a.0.total_cmp(&b.0).then((a.1 < 0.0).cmp(&(b.1 < 0.0))));
        let mut cures = Vec::from_iter(best.map(|(_, ions, kind)| {
            let (count, name) = (ions.abs(), self.label(kind));
            let (noun, verb) = if count == 1.0 { ("ion", "is") } else { ("ions", "are") };
            let (fault, cure) =
                if ions > 0.0 { ("missing", "add") } else { ("too many", "remove") };
            format!("{count} {noun} of {name} {verb} {fault}, so {cure} as many")
        }));
        let uniform = [(walls - charge) / (2.0 * container.area()); 2];
        let exact = balanced.surface_charge().filter(|_| on_walls > 0.0).unwrap_or(uniform);
        cures.push(format!("make the surface charges {:?} e/Å²", exact.map(|own| own as f32)));
        Err(Field::Counts.blame()(SystemError::ChargedSlit { charge, cure: cures.join(", or ") }))
    }
}
