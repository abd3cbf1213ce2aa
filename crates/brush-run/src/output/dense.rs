//! The plots of structure factors, of damped oscillations and of activities.

use std::f64::consts::TAU;

use brush_host::analysis::{Activity, Oscillation, Point, Structure};

use super::Results;
use super::figures::{DISTANCE, line, mark, pair_groups, pair_label, trace};
use super::plot::{Axis, COLOURS, Mark, Plot, Style};

pub fn plots(results: &Results) -> Vec<Plot> {
    let mut plots =
        Vec::from_iter(results.oscillation.iter().map(|found| oscillation(results, found)));
    plots.extend(results.structure.iter().flatten().flat_map(|found| structure(results, found)));
    plots.extend(results.activity.iter().flatten().map(|found| activity(results, found)));
    plots
}

fn activity(results: &Results, activity: &Activity) -> Plot {
    let dot = |i: usize| {
        let valence = results.system.species()[i].valence();
        let marks =
            activity.ln_gamma[i].iter().map(|found| Mark::new(valence, found.mean, found.error));
        trace(results.name(i), i, Style::Dots, marks)
    };
    let valences = || results.system.species().iter().map(|ion| ion.valence());
    let ends = [valences().fold(0.0, f64::min), valences().fold(0.0, f64::max)]
        .map(|valence| (valence, 0.0));
    Plot {
        title: "Activity coefficients".into(),
        caption: "From test ions, each with the energy of its own images.".into(),
        x: Axis("valence", "e"),
        y: Axis("ln γ", ""),
        traces: results
            .species()
            .map(dot)
            .chain([line("ideal", COLOURS.len() - 1, ends)])
            .collect(),
    }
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
    let both = vec![("charge".into(), structure.charge()), ("number".into(), structure.number())];
    let mut plots = vec![plot(
        "Structure factors",
        "Both tend to 1. That of the charge starts as k²/κ².",
        both,
    )];
    for pairs in pair_groups(results) {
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
