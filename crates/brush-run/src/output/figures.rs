//! What the report plots: the figures of the paper, as far as the run has data for them.

use std::f64::consts::E;

use brush_host::analysis::{Point, Tail, TailFit};

use super::numbers::{concise, rough};
use super::plot::{Axis, COLOURS, Mark, Plot, Style, Trace};
use super::results::EnergyTrace;
use super::{Results, dense, profiles};

/// Longer curves are thinned, which keeps the file small. The CSV files hold every point.
const MAX_MARKS: usize = 1000;

/// Each lag of the autocorrelation costs a pass over the series, so a long window is sampled.
const MAX_LAGS: usize = 200;

/// A bin below this share of its error goes to the foot of a logarithmic plot, not to stretch it.
const FAINT: f64 = 0.1;

pub const DISTANCE: Axis = Axis("r", "Å");

/// The curves that the run was for, the most telling first.
pub fn answers(results: &Results) -> Vec<Plot> {
    let (mut plots, pairs) = (Vec::new(), pair_groups(results));
    if results.shows_pairs() {
        plots.extend(pairs.iter().map(|pairs| pair_correlation(results, pairs)));
        plots.extend(dense::plots(results));
        // Charges of one sign have no cloud of their own, only a hole in their background.
        if results.system.debye_length().is_some()
            && results.measurements.pairs.require_bulk().is_ok()
        {
            plots.extend(
                groups(results.species()).iter().map(|group| charge_density(results, group)),
            );
            plots.extend(pairs.iter().map(|pairs| force_against_charge(results, pairs)));
        }
    } else {
        plots.extend(dense::plots(results));
    }
    let place = if results.slit.is_some() || !results.shows_pairs() { 0 } else { plots.len() };
    plots.splice(place..place, profiles::plots(results));
    plots
}

/// The curves that show whether the chains were in equilibrium.
pub fn diagnostics(results: &Results) -> Vec<Plot> {
    energy(results).into_iter().chain(autocorrelation(results)).collect()
}

/// Splits curves among plots so that no two in a plot share a colour.
pub fn groups<T: Clone>(curves: impl Iterator<Item = T>) -> Vec<Vec<T>> {
    Vec::from_iter(curves).chunks(COLOURS.len()).map(<[T]>::to_vec).collect()
}

pub fn pair_groups(results: &Results) -> Vec<Vec<(usize, usize)>> {
    groups(results.pairs())
}

pub fn trace(label: &str, colour: usize, style: Style, marks: impl Iterator<Item = Mark>) -> Trace {
    let marks: Vec<Mark> =
        marks.filter(|mark| mark.x.is_finite() && mark.y < f64::INFINITY).collect();
    let stride = marks.len().div_ceil(MAX_MARKS).max(1);
    Trace { label: label.into(), colour, style, marks: marks.into_iter().step_by(stride).collect() }
}

pub fn line(label: &str, colour: usize, ends: [(f64, f64); 2]) -> Trace {
    trace(label, colour, Style::Fit, ends.into_iter().map(|(x, y)| Mark::new(x, y, 0.0)))
}

/// A function, drawn between two values of x.
pub fn theory(label: &str, colour: usize, [from, to]: [f64; 2], y: impl Fn(f64) -> f64) -> Trace {
    let places = (0..=100).map(|step| from + (to - from) * f64::from(step) / 100.0);
    trace(label, colour, Style::Theory, places.map(|x| Mark::new(x, y(x), 0.0)))
}

pub fn mark(point: &Point) -> Mark {
    Mark::new(point.r, point.mean, point.error)
}

fn fit_of(results: &Results, tail: Tail) -> Option<&TailFit> {
    let same = |fit: &&TailFit| match (fit.tail, tail) {
        (Tail::MeanForce(a, b), Tail::MeanForce(i, j)) => (a, b) == (i, j) || (a, b) == (j, i),
        (fitted, wanted) => fitted == wanted,
    };
    results.screening.as_ref().ok()?.fits.iter().find(same)
}

fn within(fit: &TailFit, r: f64) -> bool {
    (fit.window[0]..=fit.window[1]).contains(&r)
}

fn energy(results: &Results) -> [Plot; 2] {
    let shown: Vec<EnergyTrace> = results.energy_traces().take(4).collect();
    let one_seed = shown.iter().all(|replica| replica.seed == shown[0].seed);
    let plot = |title: &str, caption: &str, values: fn(&EnergyTrace) -> &[(i64, f64)]| {
        let curve = |(colour, replica): (usize, &EnergyTrace)| {
            let label = match shown.len() {
                1 => "energy".to_owned(),
                _ if one_seed => format!("replica {}", replica.replica),
                _ => format!("seed {}, replica {}", replica.seed, replica.replica),
            };
            let marks = values(replica).iter().map(|&(sweep, e)| Mark::new(sweep as f64, e, 0.0));
            trace(&label, colour, Style::Line, marks)
        };
        Plot {
            title: title.into(),
            caption: caption.into(),
            x: Axis("sweep", ""),
            y: Axis("energy per ion", "kT"),
            traces: shown.iter().enumerate().map(curve).collect(),
        }
    };
    let caption = "The energy should level off well before sweep 0, where measuring starts.";
    let warm_up = plot("Warm-up", caption, |replica| &replica.warm_up);
    let caption = match results.system.container().periodic_axes() {
        [false, ..] => {
            "The Coulomb energy of the whole container, which includes the wall's effect."
        }
        [.., false] => "The Coulomb energy of one cell, with its images and the walls.",
        _ => "The Coulomb energy of one cell, with its images.",
    };
    let mut run = plot("Energy trace", caption, |replica| &replica.run);
    if let Ok(energy) = &results.energy {
        let last = shown.iter().filter_map(|r| r.run.last()).map(|(sweep, _)| *sweep).max();
        let ends = [0, last.unwrap_or(0)].map(|sweep| (sweep as f64, energy.mean.mean));
        run.traces.push(line(&format!("mean, {} kT", energy.mean), COLOURS.len() - 1, ends));
    }
    [warm_up, run]
}

fn autocorrelation(results: &Results) -> Option<Plot> {
    let (series, window) = (&results.measurements.energy, results.energy.as_ref().ok()?.window);
    let every = results.settings.energy_every as f64;
    let last = (2 * window).max(10);
    let stride = last.div_ceil(MAX_LAGS);
    // Bartlett's variance of a sample autocorrelation: (1 + 2 Σ C_k²) / n, over smaller lags.
    let mut squares = 0.0;
    let mark = |(index, c): (usize, f64)| {
        let error = (squares / series.len() as f64).sqrt();
        squares += stride as f64 * if index == 0 { 1.0 } else { 2.0 * c * c };
        Mark::new((index * stride) as f64 * every, c, error)
    };
    let values = series.autocorrelation_every(stride, last);
    let marks: Vec<Mark> = values.into_iter().enumerate().map(mark).collect();
    Some(Plot {
        title: "Autocorrelation of the energy".into(),
        caption: "The autocorrelation time is 1/2 plus the sum over the lags in the window.".into(),
        x: Axis("lag", "sweeps"),
        y: Axis("C", ""),
        traces: vec![
            trace("in the window", 0, Style::Dots, marks.iter().copied().take(window / stride + 1)),
            trace("beyond it", 0, Style::Pale, marks.iter().copied().skip(window / stride + 1)),
        ],
    })
}

pub fn pair_label(results: &Results, i: usize, j: usize) -> String {
    format!("{} – {}", results.name(i), results.name(j))
}

fn pair_correlation(results: &Results, pairs: &[(usize, usize)]) -> Plot {
    let curve = |(colour, &(i, j)): (usize, &(usize, usize))| {
        let points = results.curve(|c| c.pair_correlation(i, j));
        trace(&pair_label(results, i, j), colour, Style::Dots, points.iter().map(mark))
    };
    let caption = match results.measurements.pairs.margin() {
        0.0 => "Around every ion.".into(),
        margin => format!("Around ions that are at least {} Å from the wall.", concise(margin)),
    };
    Plot {
        title: "Pair correlation".into(),
        caption,
        x: DISTANCE,
        y: Axis("g(r)", ""),
        traces: pairs.iter().enumerate().map(curve).collect(),
    }
}

fn charge_density(results: &Results, centres: &[usize]) -> Plot {
    let mut traces = Vec::new();
    for (colour, &centre) in centres.iter().enumerate() {
        let mut points = results.curve(|c| c.charge_density(centre));
        let fit = fit_of(results, Tail::ChargeDensity(centre));
        let (ions, counts) = (results.system.species(), results.system.counts());
        let present = ions.iter().zip(counts).filter(|(_, count)| **count > 0);
        let contact = present.map(|(ion, _)| ion.radius() + ions[centre].radius());
        let core = contact.fold(f64::INFINITY, f64::min);
        points.retain(|point| point.r > core);
        // Every bin is drawn. Without those that noise has pushed down, the rest would lie above a
        // good fit; with their sign dropped, they would pass for part of the tail.
        let logarithm = |p: &Point| {
            let size = fit.map_or(p.mean.abs(), |fit| p.mean * fit.amplitude.mean.signum());
            let mark = Mark::new(p.r, p.r * size, p.r * p.error).logarithm(E);
            if size > FAINT * p.error { mark } else { Mark { y: f64::NEG_INFINITY, ..mark } }
        };
        let (used, unused): (Vec<_>, Vec<_>) =
            points.iter().partition(|point| fit.is_none_or(|fit| within(fit, point.r)));
        let span =
            |fit: &TailFit| format!(", fit {}–{} Å", rough(fit.window[0]), rough(fit.window[1]));
        let label = format!("around {}{}", results.name(centre), fit.map(span).unwrap_or_default());
        traces.push(trace("", colour, Style::Pale, unused.into_iter().map(logarithm)));
        traces.push(trace(&label, colour, Style::Dots, used.into_iter().map(logarithm)));
        if let (Some(fit), Ok(screening)) = (fit, &results.screening) {
            let at = |r| (r, fit.amplitude.mean.abs().ln() - r / screening.debye_length.mean);
            traces.push(line("", colour, fit.window.map(at)));
        }
    }
    let fit = match &results.screening {
        Ok(found) => {
            format!("The lines span the fitted windows, and decay over {} Å.", found.debye_length)
        }
        Err(_) => "No fit was possible: see what is missing, below.".into(),
    };
    Plot {
        title: "Charge density around an ion".into(),
        caption: format!(
            "{fit} A triangle at the foot is a bin that noise has brought to zero, or past it."
        ),
        x: DISTANCE,
        y: Axis("ln |r ρ(r) Å²/e|", ""),
        traces,
    }
}

/// In the far field U_ij is proportional to ρ_i, with a slope that gives the valence of j.
fn force_against_charge(results: &Results, pairs: &[(usize, usize)]) -> Plot {
    let mut traces = Vec::new();
    for (colour, &(a, b)) in pairs.iter().enumerate() {
        // An unlike pair has two centres to choose from; take one that was fitted.
        let cloud = |centre| fit_of(results, Tail::ChargeDensity(centre));
        let (i, j) = if cloud(b).is_some() { (b, a) } else { (a, b) };
        let fits = cloud(i).zip(fit_of(results, Tail::MeanForce(i, j)));
        let Some((cloud_fit, force_fit)) = fits else { continue };
        let from = cloud_fit.window[0].max(force_fit.window[0]);
        let charge = results.curve(|c| c.charge_density(i));
        let against = |u: Point| {
            let rho = charge[charge.binary_search_by(|rho| rho.r.total_cmp(&u.r)).ok()?];
            let x_bar = [rho.mean - rho.error, rho.mean + rho.error];
            (u.r >= from).then_some(Mark { x_bar, ..Mark::new(rho.mean, u.mean, u.error) })
        };
        let force = results.curve(|c| c.potential_of_mean_force(i, j));
        let label = format!("{} around {}", results.name(j), results.name(i));
        let dots = trace(&label, colour, Style::Dots, force.into_iter().filter_map(against));
        if let Some(nearest) = dots.marks.first() {
            let slope = force_fit.amplitude.mean / cloud_fit.amplitude.mean;
            traces.push(line("", colour, [0.0, nearest.x].map(|rho| (rho, slope * rho))));
        }
        traces.push(dots);
    }
    let caption = "One point per distance, from the fitted windows outwards. A line's slope is \
        proportional to the renormalized valence of the surrounding species.";
    Plot {
        title: "Potential of mean force against charge density".into(),
        caption: caption.into(),
        x: Axis("ρ around the central ion", "e/Å³"),
        y: Axis("U", "kT"),
        traces,
    }
}
