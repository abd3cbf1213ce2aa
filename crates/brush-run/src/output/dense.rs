//! The plots of structure factors, of damped oscillations and of activities.

use std::f64::consts::TAU;

use brush_host::analysis::{Activity, Oscillation, Point, Structure};

use super::Results;
use super::figures::{DISTANCE, mark, pair_groups, pair_label, theory, trace};
use super::plot::{Axis, COLOURS, Mark, Plot, Style};
use super::theory::DebyeHuckel;

const THEORY: &str = "Debye–Hückel";

pub fn plots(results: &Results) -> Vec<Plot> {
    let mut plots = Vec::from_iter(
        results.activity.iter().flatten().filter_map(|found| activity(results, found)),
    );
    plots.extend(results.structure.iter().flatten().flat_map(|found| structure(results, found)));
    plots.extend(results.oscillation.iter().map(|found| oscillation(results, found)));
    plots
}

/// Without a theory to set beside them, the few values say no more than their rows do.
fn activity(results: &Results, activity: &Activity) -> Option<Plot> {
    let (ions, law) = (results.system.species(), DebyeHuckel::of(&results.system)?);
    let dot = |i: usize| {
        let found = activity.bulk_ln_gamma[i].iter();
        trace(
            results.name(i),
            i,
            Style::Dots,
            found.map(|found| Mark::new(ions[i].valence(), found.mean, found.error)),
        )
    };
    let valences = || ions.iter().map(|ion| 1.1 * ion.valence());
    let ends = [valences().fold(0.0, f64::min), valences().fold(0.0, f64::max)];
    let line = theory(THEORY, COLOURS.len() - 1, ends, |valence| law.ln_gamma(valence));
    Some(Plot {
        title: "Activity coefficients".into(),
        caption: "Those of the bulk, from test ions. The theory is −z² l_B κ / (2 + 2κd), with the mean diameter d.".into(),
        x: Axis("valence z", ""),
        y: Axis("ln γ", ""),
        traces: results.species().map(dot).chain([line]).collect(),
    })
}

fn structure(results: &Results, structure: &Structure) -> Vec<Plot> {
    let plot = |title: &str, caption: &str, curves: Vec<(String, Vec<Point>)>| Plot {
        title: title.into(),
        caption: caption.into(),
        x: Axis("k", "1/Å"),
        y: Axis("S(k)", ""),
        traces: (0..)
            .zip(curves)
            .map(|(colour, (label, points))| {
                trace(&label, colour, Style::Dots, points.iter().map(mark))
            })
            .collect(),
    };
    let (charge, law) =
        (structure.charge(), DebyeHuckel::of(&results.system).filter(|_| results.shows_pairs()));
    let line = law.zip(charge.last()).map(|(law, last)| {
        theory(THEORY, COLOURS.len() - 1, [0.0, last.r], |k| law.charge_structure(k))
    });
    let caption = if line.is_some() {
        "Both tend to 1. The theory is for the charge: k² / (k² + κ²)."
    } else {
        "They tend to 1."
    };
    let mut plots = vec![plot(
        "Structure factors",
        caption,
        vec![("charge".into(), charge), ("number".into(), structure.number())],
    )];
    plots[0].traces.extend(line);
    // That of a single species is the one of the number.
    for pairs in pair_groups(results).into_iter().filter(|_| results.species().len() > 1) {
        let curves =
            pairs.into_iter().map(|(i, j)| (pair_label(results, i, j), structure.partial(i, j)));
        plots.push(plot(
            "Partial structure factors",
            "Each is divided by the number of all ions.",
            curves.collect(),
        ));
    }
    plots
}

/// With the decay divided out, so that the faint lobes show.
fn oscillation(results: &Results, found: &Oscillation) -> Plot {
    let (mut traces, decay_length, wavelength) = (Vec::new(), found.decay_length, found.wavelength);
    for (i, (amplitude, phase)) in
        found.clouds.iter().enumerate().filter_map(|(i, cloud)| Some((i, (*cloud)?)))
    {
        let undamped = |point: Point| {
            let factor = point.r * (point.r / decay_length.mean).exp();
            Mark::new(point.r, factor * point.mean, factor * point.error)
        };
        let points = results.curve(|all| all.charge_density(i)).into_iter();
        let marks = points
            .filter(|point| (found.window[0]..found.window[1]).contains(&point.r))
            .map(undamped);
        let marks = Vec::from_iter(marks.take_while(|mark| mark.y_bar[1] - mark.y < amplitude));
        let fit = marks.iter().map(|at| {
            Mark::new(at.x, amplitude * (TAU * at.x / wavelength.mean + phase).cos(), 0.0)
        });
        traces.push(trace("", i, Style::Fit, fit));
        traces.push(trace(
            &format!("around {}", results.name(i)),
            i,
            Style::Dots,
            marks.into_iter(),
        ));
    }
    Plot {
        title: "Oscillation of the charge density".into(),
        caption: format!(
            "The fitted window, until noise takes over, with a decay over {decay_length} Å divided out. \
             The lines have a wavelength of {wavelength} Å."
        ),
        x: DISTANCE,
        y: Axis("r ρ(r) exp(r / decay length)", "e/Å²"),
        traces,
    }
}
