//! A small sweep that a GPU must get right before it is given a chain.
//!
//! The driver compiles the PTX anew for each device, and the PTX may be the user's own.

use brush_reference::Electrolyte;

use super::filtered::{Filtered, LaunchShape};
use super::launch::{DeviceSystem, Kernels};
use super::shape::DirectShape;
use super::{CudaError, Kernel};
use crate::field::{Ions, Move, Pass, Tier};

/// In kT. Rounding stays below 10⁻¹¹ here, and an unrefined square root would err by 10⁻⁶.
const TOLERANCE: f64 = 1e-10;
/// A planted threshold lies this far from its trial's energy, in kT: far closer than f32 can tell.
const HAIR: f64 = 1e-9;

/// Trials that are accepted, too costly and overlapping, with the reference's answers.
struct Exam {
    ions: Ions,
    positions: Vec<[f32; 3]>,
    trials: Vec<[f32; 3]>,
    thresholds: Vec<f64>,
    /// The energy change of each accepted move, in kT.
    changes: Vec<Option<f64>>,
    moved: Vec<[f32; 3]>,
    /// Of the ions once they have moved, in kT.
    energy: f64,
}

impl Exam {
    /// `threshold` is given an ion and its trial's energy change, in kT.
    fn new(count: usize, threshold: impl Fn(usize, f64) -> f64) -> Self {
        let ions = Ions {
            valence: (0..count).map(|ion| if ion < count / 4 { 3.0 } else { -1.0 }).collect(),
            radius: vec![2.0; count],
            species_ends: vec![count / 4, count],
            bjerrum_length: 7.0,
        };
        let site = |ion: usize| [ion % 4, ion / 4 % 4, ion / 16].map(|cell| 7.0 * cell as f32);
        let shifted = |ion: usize| {
            std::array::from_fn(|axis| {
                site(ion)[axis] + 0.7 * ((ion * (axis + 2) + axis) % 11) as f32 - 3.5
            })
        };
        let positions: Vec<[f32; 3]> = (0..count).map(site).collect();
        let mut trials: Vec<[f32; 3]> = (0..count).map(shifted).collect();
        let reference = Electrolyte {
            valences: &ions.valence,
            radii: &ions.radius,
            bjerrum_length: ions.bjerrum_length,
        };
        let (mut moved, mut thresholds, mut changes) = (positions.clone(), Vec::new(), Vec::new());
        for (ion, trial) in trials.iter_mut().enumerate() {
            let change = reference.energy_change(&moved, ion, *trial);
            thresholds.push(threshold(ion, change));
            changes.push((change < thresholds[ion]).then_some(change));
            match changes[ion] {
                Some(_) => moved[ion] = *trial,
                None if thresholds[ion] == f64::NEG_INFINITY => *trial = moved[ion],
                None => {}
            }
        }
        let energy = reference.total_energy(&moved);
        Self { ions, positions, trials, thresholds, changes, moved, energy }
    }

    /// Has `decide` fill in the moves, and returns them if they are right.
    fn sit(
        &self,
        decide: impl FnOnce(&Pass<'_>, &mut [Move]) -> Result<(), CudaError>,
    ) -> Result<Vec<Move>, CudaError> {
        let Self { ions, positions, trials, thresholds, .. } = self;
        let mut moves = vec![Move::REJECTED; positions.len()];
        decide(&Pass { ions, positions, trials, thresholds, rough: None }, &mut moves)?;
        let agree =
            |(outcome, expected): (&Move, &Option<f64>)| match (outcome.energy_change(), *expected)
            {
                (Some(a), Some(b)) => (a - b).abs() < TOLERANCE + outcome.energy_bound(),
                (found, expected) => found == expected,
            };
        let is_right = moves.iter().zip(&self.changes).all(agree);
        is_right.then_some(moves).ok_or(CudaError::SelfTest { what: "a move" })
    }
}

/// The f64 kernels, on two tiles and five groups, the last ones ragged.
pub fn direct(kernels: &Kernels, kernel: Kernel) -> Result<(), CudaError> {
    let exam = Exam::new(72, |_, _| 0.5);
    let shape = DirectShape { kernel, block_size: 64, threads_per_ion: 4, groups_per_launch: 5 };
    let mut system = DeviceSystem::new(&exam.ions, shape)?;
    exam.sit(|pass, moves| system.decide(kernels, pass, moves, &mut || ()))?;
    if (system.pair_energy(kernels, &exam.moved)? - exam.energy).abs() < TOLERANCE {
        return Ok(());
    }
    Err(CudaError::SelfTest { what: "the total energy" })
}

/// The f32 kernels, on two batches with some trials dead. Eight thresholds lie a hair to either
/// side of their energies, so those trials need proofs, and about half of them repairs.
pub fn filtered(kernels: &Kernels) -> Result<(), CudaError> {
    let is_planted = |ion: usize| ion % 20 == 1;
    let exam = Exam::new(160, |ion, change| match ion % 40 {
        _ if ion % 7 == 3 => f64::NEG_INFINITY,
        1 if change.is_finite() => change + HAIR,
        21 if change.is_finite() => change - HAIR,
        _ => 0.5,
    });
    let mut system = Filtered::new(&exam.ions, LaunchShape { groups: 4, busy: 8, doubts: 2 })?;
    let moves = exam.sit(|pass, moves| system.decide(kernels, pass, moves, &mut || ()))?;
    // Bounds that prove nothing would give the right chain, at the speed of f64.
    let is_doubted = |&ion: &usize| exam.changes[ion].is_some() && moves[ion].tier == Tier::Direct;
    if (0..moves.len()).filter(is_doubted).all(is_planted) {
        return Ok(());
    }
    Err(CudaError::SelfTest { what: "a bound" })
}
