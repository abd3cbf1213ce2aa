//! Two-body theory of ion pairs: how many to expect, and how soon ordinary trials find them.
//!
//! An ion and one partner share the sphere that each partner has to itself. For a *cut* at some
//! distance, the Boltzmann weights on its two sides give the share of ions that are bound, by mass
//! action. The trials that cross the cut give the rate at which pairs form and break.

use std::f64::consts::PI;

use crate::analysis::error::Warning;
use crate::analysis::pairs::shells::volume_between;
use crate::{Container, System};

/// A run has sampled pairing if it lasts this many relaxation times,
const TIMES: f64 = 50.0;
/// and even the closest pairs that matter form this often.
const EVENTS: f64 = 3.0;
/// Pairs that live for fewer sweeps relax in plain view of the energy's own checks.
const SHORT_LIVED: f64 = 30.0;
/// Pairing matters if it can move the energy by this share of its error.
const MATTERS: f64 = 0.5;
/// The number of cuts, and of points in each integral.
const POINTS: usize = 48;

/// Tells whether a run without association moves can have sampled ion pairs.
///
/// A chain that never finds the pairs has a small, steady and wrong energy, so the data cannot
/// tell. This is theory, good to a factor of a few.
///
/// ```
/// use brush_host::analysis::Pairing;
/// use brush_host::{Shape, Species, System};
///
/// let salt = System::builder()
///     .species(Species::new("Li", 1.0, 2.5), 100)
///     .species(Species::new("Br", -1.0, 2.5), 100)
///     .molarity(Shape::Sphere, 1e-6);
/// let warnings = |bjerrum_length| {
///     let system = salt.clone().bjerrum_length(bjerrum_length).build().unwrap();
///     Pairing::new(&system, &[3000.0, 3000.0]).warnings(100, 2000, 0.001)
/// };
/// assert!(warnings(7.1).is_empty());
/// assert!(warnings(74.0)[0].to_string().contains("association"));
/// ```
#[derive(Clone, Debug)]
pub struct Pairing {
    /// For each pair of species that can bind: their names, and the cuts from contact outwards.
    pairs: Vec<([String; 2], Vec<Cut>)>,
    ions: f64,
}

/// The pairs that are closer than some distance.
#[derive(Clone, Copy, Debug)]
struct Cut {
    /// The most pairs that there can be.
    most: f64,
    /// The share of those that exist in equilibrium.
    bound: f64,
    /// The mean binding energy of one, in kT.
    depth: f64,
    /// The chance that a pair breaks in one sweep.
    rate: f64,
}

/// One species, or one fixed ion.
#[derive(Clone, Copy)]
struct Kind<'a> {
    name: &'a str,
    valence: f64,
    radius: f64,
    count: f64,
    /// In Å; `None` if it is fixed.
    step: Option<f64>,
}

impl Pairing {
    /// The theory for `system`, with each species' step in Å.
    pub fn new(system: &System, steps: &[f64]) -> Self {
        let mobile = system.species().iter().zip(system.counts()).zip(steps);
        let mobile = mobile.filter(|((_, count), _)| **count > 0).map(|((ion, &count), &step)| {
            let (valence, radius) = (ion.valence(), ion.radius());
            Kind { name: ion.name(), valence, radius, count: count as f64, step: Some(step) }
        });
        let mut kinds: Vec<Kind> = mobile.collect();
        // Of the fixed ions of each sign, those that bind most strongly stand for all.
        for sign in [1.0, -1.0] {
            let all = system.fixed_ions().iter().filter(|ion| sign * ion.valence() > 0.0);
            let pull = |ion: &&crate::FixedIon| ion.valence().abs() / ion.radius();
            kinds.extend(all.clone().max_by(|a, b| pull(a).total_cmp(&pull(b))).map(|ion| {
                let count = all.filter(|other| pull(other) == pull(&ion)).count() as f64;
                let (valence, radius) = (ion.valence(), ion.radius());
                Kind { name: "the fixed ions", valence, radius, count, step: None }
            }));
        }
        let mut pairs = Vec::new();
        for (index, &a) in kinds.iter().enumerate().filter(|(_, kind)| kind.step.is_some()) {
            for &b in kinds[index + 1..].iter().filter(|b| a.valence * b.valence < 0.0) {
                pairs.push(([a.name.into(), b.name.into()], cuts(system, a, b)));
            }
        }
        Self { pairs, ions: system.ion_count() as f64 }
    }

    /// A [`Warning::PairsUnsampled`] for each pair of species that needs association moves in a
    /// run of these lengths, whose energy per ion has this `error` in kT.
    pub fn warnings(&self, warm_up: u64, sweeps: u64, error: f64) -> Vec<Warning> {
        let (warm_up, sweeps) = (warm_up as f64, sweeps.max(1) as f64);
        // The sweeps that a cut needs, if it has not had them and that can show in the energy.
        let needed = |cut: &Cut| {
            let (pairs, free) = (cut.most * cut.bound, 1.0 - cut.bound);
            let time = free / cut.rate;
            let to_relax = if cut.rate * SHORT_LIVED < 1.0 { TIMES * time } else { 0.0 };
            let needed = to_relax.max(EVENTS / (pairs * cut.rate));
            // A random start has no pairs.
            let missing = pairs * (-warm_up / time).exp() * (time / sweeps).min(1.0);
            // If hardly a pair is to be expected, a run most likely just lacks it.
            let scatter = (pairs * free * (2.0 * time / sweeps).min(1.0)).sqrt().min(pairs);
            let shift = missing.hypot(scatter) * cut.depth / self.ions;
            (needed > sweeps && shift > MATTERS * error).then_some(needed)
        };
        let warning = |(species, cuts): &([String; 2], Vec<Cut>)| {
            let needed = cuts.iter().filter_map(needed).reduce(f64::max)?;
            let bound = cuts.last()?.bound;
            Some(Warning::PairsUnsampled { species: species.clone(), bound, needed })
        };
        self.pairs.iter().filter_map(warning).collect()
    }
}

/// A highly charged ion binds many others, and each screens it from the next. Those that come and
/// go see the valence that leaves about half of them free.
fn cuts(system: &System, a: Kind, b: Kind) -> Vec<Cut> {
    let (small, large) = if a.valence.abs() <= b.valence.abs() { (a, b) } else { (b, a) };
    let (least, mut valence) = (small.valence.abs(), large.valence.abs());
    loop {
        let cuts = cuts_at(system, [small, large], system.bjerrum_length() * least * valence);
        if valence <= least || cuts.last().is_none_or(|cut| cut.bound < 0.5) {
            return cuts;
        }
        valence = (valence - least.max(0.1 * valence)).max(least);
    }
}

/// The cuts for two kinds whose energy is `−length / r`, out to half that length.
fn cuts_at(system: &System, kinds: [Kind; 2], length: f64) -> Vec<Cut> {
    let volume = system.container().volume();
    let contact = kinds[0].radius + kinds[1].radius;
    let (most, partners) = (kinds[0].count.min(kinds[1].count), kinds[0].count.max(kinds[1].count));
    let cell = (volume / partners / volume_between([0.0, 1.0])).cbrt();
    let last = (0.5 * length).min(0.7 * cell);
    if last <= contact {
        return Vec::new();
    }
    // Past e²⁰⁰ nothing changes but the risk of overflow.
    let depth = |r: f64| (length / r - length / cell).clamp(0.0, 200.0);
    let weigh =
        |radii: [f64; 2], f: &dyn Fn(f64) -> f64| integrate(radii, |r| depth(r).exp() * f(r));
    let cut = |index: usize| {
        let cut = contact * (last / contact).powf(index as f64 / POINTS as f64);
        let inside = weigh([contact, cut], &|_| 1.0);
        // The root of α = odds (1 − α) (1 − α share), where one pair has no second factor.
        let (odds, share) = (inside / weigh([cut, cell], &|_| 1.0), (most - 1.0) / partners);
        let sum = 1.0 / odds + 1.0 + share;
        let bound = 2.0 / (sum + (sum * sum - 4.0 * share).sqrt());
        // A trial that crosses inwards is downhill, so it is accepted. As many cross outwards.
        let crossings = |step: f64| {
            let reach = step / volume_between([0.0, 1.0]).cbrt();
            let hits = |r| (shared(cut, reach, r) - shared(contact, reach, r)) / step.powi(3);
            weigh([cut, cut + reach], &hits) * inside_wall(step, system.container())
        };
        let rate = kinds.iter().filter_map(|kind| kind.step).map(crossings).sum::<f64>() / inside;
        Cut { most, bound, depth: weigh([contact, cut], &depth) / inside, rate }
    };
    (1..=POINTS).map(cut).collect()
}

/// ∫ f dV between two radii, on shells that narrow towards the inside.
fn integrate([inner, outer]: [f64; 2], f: impl Fn(f64) -> f64) -> f64 {
    let at = |point: f64| inner * (outer / inner).powf((point / POINTS as f64).powi(2));
    let term = |point: f64| f(at(point + 0.5)) * volume_between([at(point), at(point + 1.0)]);
    (0..POINTS).map(|point| term(point as f64)).sum()
}

/// The volume that two balls of these radii share, at a distance, in Å³.
fn shared(a: f64, b: f64, distance: f64) -> f64 {
    if distance <= (a - b).abs() {
        return volume_between([0.0, a.min(b)]);
    }
    let gap = (a + b - distance).max(0.0);
    PI * gap * gap * (distance * (distance + 2.0 * (a + b)) - 3.0 * (a - b).powi(2))
        / (12.0 * distance)
}

/// The share of trials that stay within the walls. A closed container is taken for a cube.
fn inside_wall(step: f64, container: Container) -> f64 {
    let walls = container.periodic_axes().iter().filter(|&&repeats| !repeats).count() as i32;
    let edge =
        if walls == 3 { container.volume().cbrt() } else { 2.0 * container.half_extent()[2] };
    let along_one_axis = if step < 2.0 * edge { 1.0 - 0.25 * step / edge } else { edge / step };
    along_one_axis.powi(walls)
}
