//! What only a slit has: its results, and their plots.

use brush_host::analysis::{DensityProfile, Estimate, Point, Pressure, SlitPressure};
use brush_host::{MOLAR, System};

use super::Outcome;
use super::figures::{HEIGHT, mark, trace};
use super::plot::{Axis, Plot, Style};
use super::results::scaled;
use crate::measurements::Measurements;

/// The results that only a slit has.
#[non_exhaustive]
pub struct Slit {
    /// The pressure on the walls, over kT, in Å⁻³.
    pub pressure: Outcome<Pressure>,
    /// The potential at the lower and at the upper wall, relative to the mid-plane, in kT/e.
    pub wall_potentials: Outcome<[Estimate; 2]>,
}

impl Slit {
    /// Each part of `sound` is the reason, if there is one, to give no result from its samples.
    pub(super) fn new(
        system: &System,
        measured: &Measurements,
        sound: [&Outcome<()>; 2],
    ) -> Option<Self> {
        system.container().surface_charge()?;
        let pressure = match &measured.pressure {
            Some(samples) => samples.summary(),
            None => SlitPressure::new(system).and_then(|none| none.summary()),
        };
        let walls = measured.profiles[1].wall_potentials();
        Some(Self {
            pressure: sound[0].clone().and(pressure.map_err(|why| why.to_string())),
            wall_potentials: sound[1].clone().and(walls.map_err(|why| why.to_string())),
        })
    }

    /// P/RT in mol/L: from the force, and by the contact theorem.
    pub(super) fn molar_pressures(&self) -> Option<[Estimate; 2]> {
        let Pressure { from_force, from_contact, .. } = self.pressure.as_ref().ok()?;
        Some([from_force, from_contact].map(|&pressure| scaled(pressure, 1.0 / MOLAR)))
    }
}

/// The charge and the potential across the slit.
pub fn plots(along_z: &DensityProfile) -> [Plot; 2] {
    let plot = |title: &str, caption: &str, y, label, points: Option<Vec<Point>>| Plot {
        title: title.into(),
        caption: caption.into(),
        x: HEIGHT,
        y,
        traces: vec![trace(label, 0, Style::Dots, points.iter().flatten().map(mark))],
    };
    [
        plot(
            "Charge density across the slit",
            "That of the mobile ions, averaged along the walls.",
            Axis("ρ", "e/Å³"),
            "mobile ions",
            along_z.charge_density().ok(),
        ),
        plot(
            "Potential across the slit",
            "That of the ions and the walls, relative to the mid-plane.",
            Axis("potential", "kT/e"),
            "all charges",
            along_z.potential().ok(),
        ),
    ]
}
