//! What a system must satisfy.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::error::{Field, IonKind, Refusal};
use super::{FixedIon, Species, System, SystemError};

/// A range of values and its wording. These ranges keep every f32 product in the pair loops clear
/// of overflow and underflow, which the error bounds rely on.
pub(super) struct Limit(pub RangeInclusive<f64>, pub &'static str);

pub(super) const POSITIVE: Limit = Limit(f64::MIN_POSITIVE..=f64::MAX, "positive and finite");
pub(super) const SIZE: Limit = Limit(1e-3..=1e9, "between 0.001 and 1e9 Å");
pub(super) const BJERRUM_LENGTH: Limit =
    Limit(f64::MIN_POSITIVE..=1e9, "positive and at most 1e9 Å");
const RADIUS: Limit = Limit(0.0..=1e9, "between 0 and 1e9 Å");
const COORDINATE: Limit = Limit(-1e9..=1e9, "between -1e9 and 1e9 Å");
const VALENCE: Limit = Limit(1e-6..=1e6, "zero, or between 1e-6 and 1e6 in magnitude");

impl Limit {
    pub(super) fn check(&self, quantity: &str, value: f64) -> Result<f64, SystemError> {
        if self.0.contains(&value) { Ok(value) } else { Err(self.refuse(quantity, value)) }
    }

    fn refuse(&self, quantity: &str, value: f64) -> SystemError {
        SystemError::OutOfRange { quantity: quantity.into(), value, allowed: self.1 }
    }
}

/// The ions of a system that is being built.
pub(super) struct Parts<'a> {
    pub species: &'a [Species],
    pub counts: &'a [usize],
    pub fixed_ions: &'a [FixedIon],
}

impl Parts<'_> {
    /// Every kind of sphere, mobile or fixed, with its valence, radius and count.
    pub fn spheres(&self) -> impl Iterator<Item = (IonKind, f64, f64, usize)> {
        let mobile = self.species.iter().zip(self.counts).enumerate();
        let mobile =
            mobile.map(|(i, (ion, &n))| (IonKind::Species(i), ion.valence(), ion.radius(), n));
        let fixed = self.fixed_ions.iter().enumerate();
        mobile.chain(fixed.map(|(i, ion)| (IonKind::Fixed(i), ion.valence(), ion.radius(), 1)))
    }

    pub fn label(&self, kind: IonKind) -> String {
        match kind {
            IonKind::Species(index) => format!("species {:?}", self.species[index].name()),
            IonKind::Fixed(index) => format!("fixed ion {index}"),
        }
    }

    pub fn check_ions(&self) -> Result<(), Refusal> {
        match self.counts.iter().map(|&count| count as u128).sum() {
            0 => return Err(Field::Counts.blame()(SystemError::NoIons)),
            count if count > System::MAX_IONS as u128 => {
                return Err(Field::Counts.blame()(SystemError::TooManyIons { count }));
            }
            _ => {}
        }
        for (kind, valence, radius, _) in self.spheres() {
            let of = |quantity| format!("the {quantity} of {}", self.label(kind));
            if valence != 0.0 && !VALENCE.0.contains(&valence.abs()) {
                return Err(Field::Valence(kind).blame()(VALENCE.refuse(&of("valence"), valence)));
            }
            RADIUS.check(&of("radius"), radius).map_err(Field::Radius(kind).blame())?;
        }
        for (index, ion) in self.fixed_ions.iter().enumerate() {
            for &coordinate in ion.position().iter() {
                let outcome =
                    COORDINATE.check(&format!("a coordinate of fixed ion {index}"), coordinate);
                outcome.map_err(Field::Position(index).blame())?;
            }
        }
        let mut names = HashSet::new();
        let twice = self.species.iter().position(|ion| !names.insert(ion.name()));
        twice.map_or(Ok(()), |index| {
            let name = self.species[index].name().into();
            Err(Field::Name(index).blame()(SystemError::DuplicateName { name }))
        })
    }

    /// In e, with that of the `walls`, unless the charges cancel.
    pub fn net_charge(&self, walls: f64) -> Option<f64> {
        let (mut charge, mut magnitude) = (walls, walls.abs());
        for (_, valence, _, count) in self.spheres() {
            charge += count as f64 * valence;
            magnitude += count as f64 * valence.abs();
        }
        // Valences such as 0.1 cancel only to rounding.
        (charge.abs() > 1e-13 * magnitude).then_some(charge)
    }

    pub fn check_charges(&self, allow_net_charge: bool) -> Result<(), Refusal> {
        if let Some(charge) = self.net_charge(0.0).filter(|_| !allow_net_charge) {
            return Err(Field::Counts.blame()(SystemError::NetCharge { charge }));
        }
        // Mobile species come first, so if any point charge of a sign can move, the first one does.
        let point_charge = |sign: f64| {
            let mut points =
                self.spheres().filter(|&(.., radius, count)| count > 0 && radius == 0.0);
            points.find(|&(_, valence, ..)| valence * sign > 0.0).map(|(kind, ..)| kind)
        };
        match point_charge(1.0).zip(point_charge(-1.0)) {
            None | Some((IonKind::Fixed(_), IonKind::Fixed(_))) => Ok(()),
            Some((positive, negative)) => {
                let (first, second) = (self.label(positive), self.label(negative));
                Err(Field::Radius(positive).blame()(SystemError::Collapse { first, second }))
            }
        }
    }
}

/// Positions must resolve the smallest length in the system to 1%.
pub(super) fn check_resolution(system: &System) -> Result<(), SystemError> {
    let mobile = system.populations().map(|(ion, _)| ion.radius());
    let smallest = mobile.clone().fold(f64::INFINITY, f64::min);
    let length = mobile
        .chain(system.fixed_ions.iter().map(FixedIon::radius))
        .map(|radius| smallest + radius)
        .filter(|&contact| contact > 0.0)
        .fold(system.mean_spacing(), f64::min);
    let (reach, limit) = (system.container.reach(), 0.01 * length / f64::from(f32::EPSILON));
    if reach > limit {
        Err(SystemError::ContainerTooLarge { reach, length, limit })
    } else {
        Ok(())
    }
}
