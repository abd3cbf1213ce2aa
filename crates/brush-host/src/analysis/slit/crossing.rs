//! Whether ions still pass from one wall of a slit to the other.
//!
//! Strongly bound ions may stay with the wall that they found first. Their numbers on the two sides
//! then never change, and everything else has a steady, wrong mean.

use super::mean_field::smeared_walls;
use crate::System;
use crate::analysis::error::Warning;
use crate::analysis::statistics::estimate::Jackknife;

/// Equal walls hold unequal numbers if those are this many standard errors apart.
const APART: f64 = 4.5;

/// The ions of one species above the mid-plane.
pub(crate) struct Side {
    /// Their mean number.
    pub mean: Jackknife<f64>,
    /// The share of the blocks of samples within which their number changed, or at whose start.
    pub changing: f64,
}

/// The warning for a species, if it has two sides to be on and seldom changes them.
pub(crate) fn doubt(system: &System, species: usize, above: &Side) -> Option<Warning> {
    let (count, found) = (system.counts()[species] as f64, above.mean.estimate(|&mean| mean)?);
    let is_drawn_to_both =
        smeared_walls(system).iter().all(|wall| wall * system.valence(species) < 0.0);
    let is_on_both = (0.5..=count - 0.5).contains(&found.mean);
    let walls = system.container().surface_charge()?;
    let is_mirrored = system.is_uniform() && walls[0] == walls[1];
    let is_uneven = is_mirrored && (found.mean - 0.5 * count).abs() > APART * found.error;
    let is_stuck = above.changing < 0.5 || above.mean.is_slow(|&mean| mean);
    ((is_drawn_to_both || is_on_both) && is_stuck || is_uneven).then(|| Warning::StaysOnOneSide {
        species: system.name(species).into(),
        is_even: is_mirrored && !is_uneven,
    })
}
