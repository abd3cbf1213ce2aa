//! The plots of the profiles: in a slit beside Poisson–Boltzmann theory.

use brush_host::MOLAR;
use brush_host::analysis::{DensityProfile, Origin, Point, PoissonBoltzmann};

use super::Results;
use super::figures::{groups, mark, trace};
use super::plot::{Axis, COLOURS, Mark, Plot, Style, Trace};

const FROM_CENTRE: Axis = Axis("distance from the centre", "Å");
const HEIGHT: Axis = Axis("z", "Å");
const THEORY: &str = "Poisson–Boltzmann";

/// A layer that is this many times denser than the mean flattens all the rest of a linear plot.
const CONDENSED: f64 = 8.0;

pub fn plots(results: &Results) -> Vec<Plot> {
    let mut plots = Vec::new();
    let mut shown = Vec::from_iter(results.shown_profiles());
    shown.sort_by_key(|profile| profile.origin() != Origin::Z || results.slit.is_none());
    for profile in shown {
        let slit = results.slit.as_ref().filter(|_| profile.origin() == Origin::Z);
        let theory = slit.and_then(|slit| slit.theory.as_ref());
        for species in groups(results.present()) {
            plots.extend(densities(results, profile, &species, theory));
        }
        if slit.is_some() && results.system.debye_length().is_some() {
            plots.extend(across_slit(results, profile, theory));
        } else if profile.origin() == Origin::Centre && !results.system.fixed_ions().is_empty() {
            plots.push(enclosed_charge(profile));
        }
    }
    plots
}

/// Values at the heights of the theory's grid.
fn beside(
    label: &str,
    colour: usize,
    theory: &PoissonBoltzmann,
    value: impl Fn(usize) -> f64,
) -> Trace {
    let marks =
        theory.heights.iter().enumerate().map(|(point, &z)| Mark::new(z, value(point), 0.0));
    trace(label, colour, Style::Theory, marks)
}

/// One plot, and the same on a logarithmic scale if a condensed layer calls for it.
fn densities(
    results: &Results,
    profile: &DensityProfile,
    species: &[usize],
    theory: Option<&PoissonBoltzmann>,
) -> Vec<Plot> {
    let depth = results.system.container().half_extent().into_iter().fold(f64::INFINITY, f64::min);
    let (place, x, reach) = match profile.origin() {
        Origin::Centre => ("from the centre", FROM_CENTRE, depth),
        // Deeper layers are small and noisy, and would hide the double layer.
        Origin::Wall => ("from the wall", Axis("distance from the wall", "Å"), depth / 2.0),
        _ => ("along z", HEIGHT, f64::INFINITY),
    };
    // Salt alone has about its mean concentration everywhere, so its small departures are what counts.
    let is_relative = results.slit.is_none() && results.shows_pairs();
    let (mut traces, mut is_condensed) = (Vec::new(), false);
    for (colour, &i) in species.iter().enumerate() {
        let mean = results.molarity_of(i) * MOLAR;
        let unit = if is_relative { mean } else { MOLAR };
        let points = profile.density(i).unwrap_or_default();
        let points = points.iter().take_while(|point| point.r <= reach);
        is_condensed |= points.clone().any(|point| point.mean - point.error > CONDENSED * mean);
        let marks = points.map(|point| Mark::new(point.r, point.mean / unit, point.error / unit));
        traces.push(trace(results.name(i), colour, Style::Dots, marks));
        traces.extend(
            theory.map(|theory| {
                beside("", colour, theory, |point| theory.densities[i][point] / unit)
            }),
        );
    }
    let (y, logarithm, caption) = match (is_relative, theory) {
        (true, _) => (
            Axis("n / (N/V)", ""),
            "log₁₀ [n / (N/V)]",
            "Each species' density, over its mean in the whole container.",
        ),
        (false, None) => (
            Axis("concentration", "mol/L"),
            "log₁₀ (c in mol/L)",
            "Each species' local concentration.",
        ),
        (false, Some(_)) => (
            Axis("concentration", "mol/L"),
            "log₁₀ (c in mol/L)",
            "Each species' local concentration. The lines are Poisson–Boltzmann theory, for as many point ions.",
        ),
    };
    let plot = |title, y, traces| Plot { title, caption: caption.into(), x, y, traces };
    let logarithmic = is_condensed.then(|| {
        let data =
            traces.iter().filter(|trace| trace.style == Style::Dots).flat_map(|trace| &trace.marks);
        // A theory that falls far below anything seen would squeeze the data.
        let least =
            0.1 * data.map(|mark| mark.y).filter(|&y| y > 0.0).fold(f64::INFINITY, f64::min);
        let scaled = |own: &Trace| {
            let marks =
                own.marks.iter().filter(|mark| mark.y > least).map(|mark| mark.logarithm(10.0));
            trace(&own.label, own.colour, own.style, marks)
        };
        plot(
            "The same on a logarithmic scale".into(),
            Axis(logarithm, ""),
            traces.iter().map(scaled).collect(),
        )
    });
    [plot(format!("Density profile {place}"), y, traces)].into_iter().chain(logarithmic).collect()
}

fn across_slit(
    results: &Results,
    profile: &DensityProfile,
    theory: Option<&PoissonBoltzmann>,
) -> [Plot; 2] {
    let plot = |title: &str,
                caption: &str,
                y,
                points: Vec<Point>,
                value: &dyn Fn(&PoissonBoltzmann, usize) -> f64| {
        let data = trace("simulation", 0, Style::Dots, points.iter().map(mark));
        let line = theory
            .map(|theory| beside(THEORY, COLOURS.len() - 1, theory, |point| value(theory, point)));
        Plot {
            title: title.into(),
            caption: caption.into(),
            x: HEIGHT,
            y,
            traces: [data].into_iter().chain(line).collect(),
        }
    };
    let mut charges = profile.charge_density().unwrap_or_default();
    charges.iter_mut().for_each(|at| (at.mean, at.error) = (at.mean / MOLAR, at.error / MOLAR));
    let ions = results.system.species();
    [
        plot(
            "Potential across the slit",
            "That of the ions and the walls, relative to the mid-plane.",
            Axis("potential", "kT/e"),
            profile.potential().unwrap_or_default(),
            &|theory, point| theory.potential[point],
        ),
        plot(
            "Charge density across the slit",
            "That of the mobile ions, averaged along the walls.",
            Axis("Σ z c", "mol/L"),
            charges,
            &|theory, point| {
                ions.iter()
                    .zip(&theory.densities)
                    .map(|(ion, own)| ion.valence() * own[point] / MOLAR)
                    .sum()
            },
        ),
    ]
}

fn enclosed_charge(profile: &DensityProfile) -> Plot {
    let points = profile.cumulative_charge().unwrap_or_default();
    Plot {
        title: "Enclosed charge".into(),
        caption: "The charge of the mobile ions within a distance of the centre.".into(),
        x: FROM_CENTRE,
        y: Axis("charge", "e"),
        traces: vec![trace("mobile ions", 0, Style::Dots, points.iter().map(mark))],
    }
}
