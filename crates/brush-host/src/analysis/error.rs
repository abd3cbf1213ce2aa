//! Bad input, results that the data cannot support, and doubts about those that it can.

use std::fmt;

use serde::Serialize;
use thiserror::Error;

use super::digits::Digits;

/// Bad input to an accumulator or a fit. Nothing was recorded or changed.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum AnalysisError {
    /// A length is out of range.
    #[error("{name} = {value:?} Å is out of range: {cure}")]
    #[non_exhaustive]
    Setting {
        /// `margin`, `r_max` or `bin_width`.
        name: &'static str,
        /// The value given, in Å.
        value: f64,
        /// What would be accepted.
        cure: String,
    },
    /// There are too many species for a histogram of each pair.
    #[error("{found} species are too many to analyse: use at most {limit}")]
    #[non_exhaustive]
    TooManySpecies {
        /// The number of species.
        found: usize,
        /// The most that fit.
        limit: usize,
    },
    /// A sample has the wrong number of ions.
    #[error("the sample has {found} positions, but the system has {expected} ions: give one each")]
    #[non_exhaustive]
    IonCount {
        /// The number of positions given.
        found: usize,
        /// The number of ions in the system.
        expected: usize,
    },
    /// A position is outside the wall, or is not a number.
    #[error("ion {ion} at {position:?} Å is not inside the container: sample the same system")]
    #[non_exhaustive]
    Outside {
        /// The index of the ion.
        ion: usize,
        /// Its position, in Å.
        position: [f32; 3],
    },
    /// A value of a series is infinite or not a number.
    #[error("{0} cannot be averaged: give a finite value")]
    NotFinite(f64),
    /// Two accumulators measure different things.
    #[error("cannot merge measurements that differ in their {0}: merge replicas of one input")]
    Mismatch(&'static str),
    /// A fit window is empty, reversed or not finite.
    #[error("{start:?} to {end:?} Å is not a window: give finite ends with 0 ≤ start < end")]
    #[non_exhaustive]
    Window {
        /// The inner end, in Å.
        start: f64,
        /// The outer end, in Å.
        end: f64,
    },
    /// A table of g(r) is malformed.
    #[error("cannot use the table of g(r): {0}")]
    Table(String),
    /// A profile was to be measured from a wall that is not there.
    #[error("a periodic cell has no wall: measure the profile from the centre, or along z")]
    NoWall,
    /// A structure factor was asked of a container with walls.
    #[error(
        "only a periodic cell has wave vectors of its own: make the container one, or read g(r)"
    )]
    NoWaves,
    /// The largest wave number of a structure factor leaves no wave vectors, or too many.
    #[error("k_max = {value:?} Å⁻¹ is out of range: give {:?} to {:?} Å⁻¹", (1.001 * least) as f32, (0.999 * most) as f32)]
    #[non_exhaustive]
    WaveNumber {
        /// What was given, in Å⁻¹.
        value: f64,
        /// The least that would do, in Å⁻¹.
        least: f64,
        /// The most, in Å⁻¹.
        most: f64,
    },
}

impl AnalysisError {
    /// The setting at fault, if any: `margin`, `r_max` or `bin_width`.
    pub fn setting(&self) -> Option<&'static str> {
        match self {
            Self::Setting { name, .. } => Some(name),
            Self::WaveNumber { .. } => Some("k_max"),
            _ => None,
        }
    }

    /// Passes `value` through if it is a positive, finite length.
    pub(super) fn check_length(name: &'static str, value: f64) -> Result<f64, Self> {
        if value > 0.0 && value.is_finite() {
            return Ok(value);
        }
        Err(Self::Setting { name, value, cure: "give a positive, finite length".into() })
    }
}

/// Why the data cannot support a result. The message says what to change.
#[derive(Clone, Debug, Error, PartialEq, Serialize)]
#[non_exhaustive]
pub enum Unavailable {
    /// There are too few samples for an error bar.
    #[error("{found} usable samples are too few: run for at least {needed}")]
    #[non_exhaustive]
    TooFewSamples {
        /// The number of samples, counting only those with an ion in the region measured.
        found: u64,
        /// The fewest that would do.
        needed: u64,
    },
    /// The ions are not a uniform fluid.
    #[error(
        "fixed ions or an external potential leave no uniform bulk: use the density profiles, or \
         simulate the salt alone"
    )]
    Inhomogeneous,
    /// There is no salt to screen a charge.
    #[error("the mobile ions do not form a salt: add species of both signs")]
    NoSalt,
    /// The centres are too near the wall.
    #[error(
        "the centres are only {} Å from the wall, and {} Å are needed: raise the margin, with more \
         ions at the same concentration if the container is too small for it",
        Digits(*margin, 4),
        Digits(*needed, 4)
    )]
    #[non_exhaustive]
    ContainerTooSmall {
        /// The margin used, in Å.
        margin: f64,
        /// The smallest margin that would do, in Å.
        needed: f64,
    },
    /// g(r) ends before the correlations do.
    #[error("g(r) ends at {} Å: raise r_max to at least {} Å", Digits(*r_max, 4), Digits(*needed, 4))]
    #[non_exhaustive]
    RangeTooShort {
        /// Where g(r) ends, in Å.
        r_max: f64,
        /// The shortest range that would do, in Å.
        needed: f64,
    },
    /// The bins hide the shape of g(r).
    #[error("bins of {} Å are too coarse: lower bin_width to {} Å or less", Digits(*bin_width, 4), Digits(*needed, 4))]
    #[non_exhaustive]
    BinsTooWide {
        /// The width used, in Å.
        bin_width: f64,
        /// The largest width that would do, in Å.
        needed: f64,
    },
    /// The tails cannot be told from noise.
    #[error("the tails of g(r) are lost in noise: run more sweeps, more ions or more replicas")]
    Noise,
    /// The charge density changes sign, as it does in dense salt.
    #[error(
        "the charge density oscillates (it is reversed near {} Å), so no single screening \
         length describes it: take the oscillation's two lengths, or lower the concentration",
        Digits(*r, 3)
    )]
    #[non_exhaustive]
    Oscillating {
        /// Where the cloud has the sign of the ion that it surrounds, in Å.
        r: f64,
    },
    /// The tails are well measured, but are not one exponential.
    #[error(
        "the tails do not settle to one exponential within r_max: raise r_max and the margin, or \
         lower the concentration if the salt is near the onset of oscillations"
    )]
    NotAsymptotic,
    /// The salt is so dense that oscillations may hide in the noise.
    #[error(
        "the salt is near or past the point where the charge density oscillates, so one screening \
         length would mislead: lower the concentration, or set the windows to fit anyway"
    )]
    NearOnset,
    /// A window chosen by the caller cannot be fitted.
    #[error("the window from {start} to {end} Å cannot be fitted: {cure}")]
    #[non_exhaustive]
    Window {
        /// The inner end, in Å.
        start: f64,
        /// The outer end, in Å.
        end: f64,
        /// What would be accepted.
        cure: String,
    },
    /// An ion's cloud overlaps those of its images.
    #[error(
        "the cell is only {} Å across, and {} Å are needed: use more ions at the same concentration",
        Digits(*edge, 4),
        Digits(*needed, 4)
    )]
    #[non_exhaustive]
    CellTooSmall {
        /// The shortest periodic edge, in Å.
        edge: f64,
        /// The shortest that would do, in Å.
        needed: f64,
    },
    /// The ions are between charged walls.
    #[error(
        "charged walls leave no uniform bulk: use the profiles along z, or simulate the salt alone \
         in a periodic cell"
    )]
    ChargedWalls,
    /// The result exists only in a slit.
    #[error("the container has no pair of flat walls: make it a slit")]
    NoSlit,
    /// Something else than the walls pushes on the ions.
    #[error(
        "fixed ions or an external potential take a share of the force, so no single pressure acts \
         across the slit: leave them out, or use the profiles along z"
    )]
    NoSinglePressure,
    /// Test ions were asked of a container with walls.
    #[error(
        "the work to insert an ion depends on the walls and their double layer, so it gives no bulk \
         activity: simulate the salt in a periodic cell"
    )]
    NotPeriodic,
    /// There are no test ions.
    #[error("no test ions are inserted: ask for at least one insertion in a sample")]
    NoInsertions,
    /// A structure factor cannot be extrapolated to k = 0.
    #[error(
        "the cell needs three shells of wave vectors below {} Å⁻¹, and k_max over 1.4 times \
         that: use more ions at the same concentration, or raise k_max",
        Digits(*needed, 3)
    )]
    #[non_exhaustive]
    NoLongWaves {
        /// The end of the fit, in Å⁻¹.
        needed: f64,
    },
    /// The charge density does not oscillate.
    #[error("the tails are one plain exponential: take the screening length")]
    PlainTail,
    /// The tails are neither seen to oscillate nor to be one exponential.
    #[error(
        "the data cannot tell whether the tails are plain or oscillate: run more sweeps, more ions or \
         more replicas, though near the onset no run can tell"
    )]
    Undecided,
    /// The charge density is reversed, but no damped oscillation is fixed by it.
    #[error(
        "the charge density is reversed near {} Å, but the data fix no decay length and wavelength: \
         run more sweeps or more replicas, or raise r_max",
        Digits(*r, 3)
    )]
    #[non_exhaustive]
    Unresolved {
        /// Where the reversal is clearest, in Å.
        r: f64,
    },
    /// There are samples enough, but next to none had an ion in the interior.
    #[error(
        "hardly ever was an ion {} Å or more from the wall, where g(r) is measured: lower the margin, \
         or use the density profiles",
        Digits(*margin, 4)
    )]
    #[non_exhaustive]
    NoCentres {
        /// The margin used, in Å.
        margin: f64,
    },
    /// So many ions are bound in pairs that a cell's own values say little about the bulk.
    #[error(
        "by mass action only about {} ions in the cell are not bound in pairs, so it cannot stand \
         for the bulk: use at least {} times as many ions at the same concentration",
        Digits(*free, 2),
        Digits((needed / free).ceil(), 2)
    )]
    #[non_exhaustive]
    FewFreeIons {
        /// The number of free ions.
        free: f64,
        /// The fewest that would do.
        needed: f64,
    },
    /// The bins along z hide the middle of a slit.
    #[error("the profile has under eight bins across the slit: lower its bin width")]
    FewSlices,
    /// The Poisson–Boltzmann equation could not be solved.
    #[error("the Poisson–Boltzmann equation did not converge: the walls' charge may be extreme")]
    NoMeanField,
}

/// A reason to doubt a result that was still given. The message says what to change.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub enum Warning {
    /// The run spans too few autocorrelation times for its error bars to be trusted.
    #[non_exhaustive]
    TooShort {
        /// The number of samples.
        samples: u64,
        /// A lower bound on the number needed.
        needed: u64,
    },
    /// The start of a run differs from its end.
    #[non_exhaustive]
    Drifting {
        /// The index of the run, in the order of merging.
        run: usize,
        /// The difference, in standard errors.
        significance: f64,
    },
    /// With the caller's windows, the tails are not one exponential.
    #[non_exhaustive]
    TailsDisagree {
        /// The largest disagreement, in standard errors.
        significance: f64,
    },
    /// The caller's windows fit a salt so dense that oscillations may hide in the noise.
    NearOnset,
    /// A species has made too few [journeys](super::Mobility) to have been averaged over.
    #[non_exhaustive]
    HardlyMoves {
        /// Its name.
        species: String,
        /// The length of a journey, in Å.
        distance: f64,
        /// The journeys of one ion, on average.
        journeys: f64,
        /// The fewest that would do.
        needed: f64,
    },
    /// By [two-body theory](super::Pairing), ordinary trials form and break ion pairs too rarely.
    #[non_exhaustive]
    PairsUnsampled {
        /// The names of the two species.
        species: [String; 2],
        /// The share of the rarer one that is bound in equilibrium.
        bound: f64,
        /// The sweeps that would do without association moves.
        needed: f64,
    },
    /// The contact theorem gives another pressure than the force across the slit.
    #[non_exhaustive]
    PressuresDisagree {
        /// The difference, in standard errors.
        significance: f64,
    },
    /// A few test ions carry the mean of a species.
    #[non_exhaustive]
    FewInsertions {
        /// Its name.
        species: String,
        /// The heaviest one's share of the whole weight.
        share: f64,
    },
    /// The charge structure factor breaks the sum rule of Stillinger and Lovett.
    #[non_exhaustive]
    SumRuleBroken {
        /// The limit of `k² / (κ² S_zz)`, which should be 1.
        limit: f64,
        /// Its error.
        error: f64,
    },
    /// The merged chains differ by more than their errors. The error given allows for that.
    #[non_exhaustive]
    ChainsDisagree {
        /// What they differ on.
        quantity: String,
        /// Their scatter over what their own errors allow.
        factor: f64,
    },
    /// A chain was merged with a copy of itself, and counts once.
    SameChain,
    /// Ions stay with the wall of a slit that they have found.
    #[non_exhaustive]
    StaysOnOneSide {
        /// Their species.
        species: String,
        /// Whether equal walls hold equal numbers of them, as they must in equilibrium.
        is_even: bool,
    },
    /// A period is so short that the images of an ion change the result.
    #[non_exhaustive]
    TooNarrow {
        /// The shortest period, in Å.
        period: f64,
        /// About the shortest that would do, in Å.
        needed: f64,
    },
    /// Test ions do not reach the states that the ions of the chain are in, or the reverse.
    #[non_exhaustive]
    InsertionsMiss {
        /// Their species.
        species: String,
        /// The mean energy of a test ion, weighted by its Boltzmann factor, in kT.
        test: f64,
        /// That of an ion of the chain, in kT.
        real: f64,
    },
    /// The test ions were begun under format version 3, which did not place them near partners.
    UniformInsertions,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooShort { samples, needed } => write!(
                f,
                "{samples} samples are too few for reliable error bars: run for at least {needed}"
            ),
            Self::Drifting { run, significance } => write!(
                f,
                "run {run} is still drifting (its start and end differ by {significance:.1} \
                 standard errors): warm up for longer"
            ),
            Self::TailsDisagree { significance } => write!(
                f,
                "the fitted tails disagree by {significance:.1} standard errors: start the windows \
                 further out"
            ),
            Self::NearOnset => f.write_str(
                "the salt is near or past the point where the charge density oscillates, so these \
                 values describe the windows and not the far field: lower the concentration",
            ),
            Self::HardlyMoves { species, distance, journeys, needed } => write!(
                f,
                "{species} hardly moves (an ion has covered {} Å, half its spacing, \
                 {} times, and {needed} are needed), so the results depend on the start \
                 by more than their errors: run for longer, or check its step",
                Digits(*distance, 3),
                Digits(*journeys, 2)
            ),
            Self::PairsUnsampled { species: [a, b], bound, needed } => write!(
                f,
                "{a} and {b} should form ion pairs (about {}% bound), which ordinary moves need \
                 some {needed:.0e} sweeps to sample, so the results may be off by more than their \
                 errors: turn on association moves",
                Digits(100.0 * bound, 2)
            ),
            Self::PressuresDisagree { significance } => write!(
                f,
                "the force across the slit and the contact theorem disagree by {significance:.1} \
                 standard errors, so the ions may not be in equilibrium: warm up and run for longer"
            ),
            Self::FewInsertions { species, share: 1.0 } => write!(
                f,
                "next to no test ion of {species} found room: insert more, or run for longer"
            ),
            Self::FewInsertions { species, share } => write!(
                f,
                "a few test ions of {species} carry its mean (one has {:.1}% of the weight), so its \
                 ln γ may be too high by more than its error: insert more, or run for longer",
                100.0 * share
            ),
            Self::SumRuleBroken { limit, error } => write!(
                f,
                "k² / (κ² S_zz) tends to {limit:.3} ± {error:.3}, not to 1, so long waves of charge are \
                 not in equilibrium: warm up and run for longer, with association moves if ions pair up"
            ),
            Self::ChainsDisagree { quantity, factor } => write!(
                f,
                "the chains disagree on {quantity} (they scatter {} times as much as their own errors \
                 allow), so they have not forgotten their starts. The error allows for that scatter, \
                 but the value may still be off: warm up and run for longer, with jumps or association \
                 moves if ions stay bound",
                if *factor < 1e3 { Digits(*factor, 2).to_string() } else { "over 1000".into() }
            ),
            Self::SameChain => f.write_str(
                "a chain was merged with a copy of itself, which would shrink the errors falsely, so \
                 it counts only once: give each chain its own replica index or seed",
            ),
            Self::StaysOnOneSide { species, .. } => write!(
                f,
                "{species} seldom or never crosses the gap, so each wall keeps the ions that it \
                 happened to get, and the potentials and the pressure may be off by far more than \
                 their errors: turn on jumps, or run for longer with them"
            ),
            Self::TooNarrow { period, needed } => write!(
                f,
                "a period of {} Å is too narrow, so each ion's own images change the results, and \
                 may even turn a repulsion into an attraction: widen it to {} Å or more, with more ions",
                Digits(*period, 4),
                Digits(*needed, 2)
            ),
            Self::InsertionsMiss { species, test, real } => write!(
                f,
                "test ions of {species} have a mean energy of {} kT, and its real ions {} kT, so they \
                 are not in the same states and its ln γ may be off by more than its error: if ions \
                 cluster, turn on association moves, insert more, and run for longer",
                Digits(*test, 3),
                Digits(*real, 3)
            ),
            Self::UniformInsertions => f.write_str(
                "an earlier version began this run, and placed no test ions where they would pair up, \
                 so ln γ may be too high by far more than its error: run it anew",
            ),
        }
    }
}
