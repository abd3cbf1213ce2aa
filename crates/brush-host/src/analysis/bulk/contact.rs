//! g at contact, extrapolated from the shells beyond it with no assumed shape.
//!
//! Any smooth g is close to a measured *pilot* curve times a parabola over a short enough span.
//! The span is the longest for which the next term, as measured over twice the distance, is small
//! beside the noise. So it shrinks as the data improve, and what is left of that term joins the
//! error. Distances enter as t ∝ 1 − σ/r, with σ the contact distance.

use nalgebra::{Matrix3, Matrix4, Vector3, Vector4};

use crate::analysis::pairs::correlations::Correlations;
use crate::analysis::pairs::shells::{NODES, Shell, volume_between};
use crate::analysis::statistics::estimate::Estimate;

/// A span has at least this many shells,
const FEWEST_SHELLS: usize = 4;
/// and at least this many [`visits`] if any span has.
const FEWEST_VISITS: f64 = 60.0;
/// The longest span, in contact distances. Twice that reaches the kink from ions three in a row.
const LONGEST: f64 = 0.5;
/// A span is short enough while the next term is below this share of the statistical error.
const SMALL: f64 = 0.35;
/// Many spans are tried, so only this many standard errors end the search: in that term, or
/// between a span and a shorter one.
const APART: f64 = 4.5;

/// One pair's contact value, as a linear function of its shells.
pub(crate) struct Contact {
    /// Each shell of the span, with its weight in Å⁻³.
    terms: Vec<(Shell, f64)>,
    /// The estimated error of the extrapolation.
    pub bias: f64,
    /// Whether that estimate stands clear of its own noise.
    is_certain: bool,
    /// The least error that the pairs seen so far can vouch for.
    floor: f64,
}

impl Contact {
    /// `None` for two points, for a pair that does not occur, or if g(r) ends too soon.
    pub fn new(correlations: &Correlations, contact: f64, shells: &[Shell]) -> Option<Self> {
        let table = &correlations.tables.whole;
        if contact == 0.0 || !shells.iter().all(|shell| shell.content(table).is_finite()) {
            return None;
        }
        // A table from elsewhere may hold g at points, which means nothing for a bin across contact.
        let straddles = correlations.tables.chains.is_empty() && shells.first()?.is_partly_core();
        let shells = &shells[usize::from(straddles)..];
        let beyond = |count: usize| shells[count - 1].radii[1] - contact;
        let mut spans: Vec<usize> = Vec::new();
        for count in FEWEST_SHELLS..=shells.len() {
            match spans.last() {
                Some(_) if beyond(count) > 1.001 * LONGEST * contact => break,
                Some(&last) if beyond(count) < 1.3 * beyond(last) => {}
                _ => spans.push(count),
            }
        }
        let is_sparse = |&count: &usize| {
            let (content, one_visit) = visits(correlations, &shells[..count]);
            content < FEWEST_VISITS * one_visit
        };
        let sparse = spans.iter().take_while(|count| is_sparse(count)).count();

        let (mut usable, mut shorter) = (Vec::new(), Vec::<Estimate>::new());
        for &count in &spans[sparse.min(spans.len().checked_sub(1)?)..] {
            let twice = shells.partition_point(|s| s.radii[1] - contact < 2.001 * beyond(count));
            let Some(fit) = Self::fit(correlations, contact, &shells[..twice], count) else {
                continue;
            };
            let mut found = correlations.tables.scatter(|table| fit.value(table))?;
            found.error = found.error.max(fit.floor);
            let is_short_enough = fit.bias <= SMALL * found.error;
            // A span that saw few pairs by chance has too small an error, so it is judged by the
            // one that it would have at this span's level.
            let differs = |other: &Estimate| {
                let scarcity = (found.mean / other.mean.max(other.error)).max(1.0);
                (found.mean - other.mean).abs() > APART * other.error * scarcity.sqrt()
            };
            let is_too_long = (fit.is_certain && !is_short_enough) || shorter.iter().any(differs);
            if usable.is_empty() || (is_short_enough && !is_too_long) {
                usable.push(fit);
            }
            if is_too_long {
                // The terms beyond the next one matter a little before that one does, so go back
                // to half the span.
                usable.truncate(usable.len().saturating_sub(2).max(1));
                break;
            }
            shorter.push(found);
        }
        let mut best = usable.pop()?;

        // With few visits, the value is known no better than the level of the innermost nine.
        let found = correlations.tables.scatter(|table| best.value(table))?;
        if 3.0 * found.error.max(best.floor) > found.mean {
            let level = |count: usize| {
                let (content, one_visit) = visits(correlations, &shells[..count]);
                let volume = volume_between([contact, shells[count - 1].radii[1]]);
                let is_last = count == shells.len() || beyond(count) >= contact;
                (content >= 9.0 * one_visit || is_last)
                    .then(|| (content.max(one_visit) * one_visit).sqrt() / volume)
            };
            best.floor = best.floor.max((1..=shells.len()).find_map(level)?);
        }
        Some(best)
    }

    /// The fit to the first `count` of `shells`, all of which show the pilot and the next term.
    fn fit(
        correlations: &Correlations,
        contact: f64,
        shells: &[Shell],
        count: usize,
    ) -> Option<Self> {
        let table = &correlations.tables.whole;
        let end = 1.0 - contact / shells.last()?.radii[1];
        let nodes = |shell: &Shell| shell.nodes().map(|(r, v)| ((1.0 - contact / r) / end, v));
        let nodes: Vec<_> = shells.iter().map(nodes).collect();
        let contents: Vec<_> = shells.iter().map(|shell| shell.content(table)).collect();
        let (content, one_visit) = visits(correlations, shells);
        let pilot = pilot(&nodes, &contents, one_visit);
        let moments: Vec<_> = nodes.iter().map(|nodes| moments(nodes, pilot)).collect();

        // Least squares, with the variance of a shell in proportion to the pairs expected in it.
        let information = |count: usize| {
            moments[..count].iter().map(|m| m * m.transpose() / m[0]).sum::<Matrix4<_>>()
        };
        let parabola = information(count).fixed_view::<3, 3>(0, 0).cholesky()?.solve(&Vector3::x());
        let weights = moments[..count].iter().map(|m| parabola.dot(&m.xyz()) / m[0]);
        let terms: Vec<_> = shells.iter().copied().zip(weights).collect();

        let scores: Vector4<f64> = moments.iter().zip(&contents).map(|(m, y)| m * (y / m[0])).sum();
        let last_row = information(shells.len()).cholesky()?.solve(&Vector4::w());
        let level = content / moments.iter().map(|m| m[0]).sum::<f64>();
        let (cubic, variance) = (last_row.dot(&scores), last_row.w * level * one_visit);
        let is_certain = cubic * cubic > APART * APART * variance;
        let leak: f64 = terms.iter().zip(&moments).map(|((_, weight), m)| weight * m[3]).sum();
        let one_pair = |(shell, weight): &(Shell, f64)| weight.abs() * shell.one_pair(correlations);
        let floor = terms.iter().map(one_pair).fold(0.0, f64::max);
        Some(Self { terms, bias: (cubic * leak).abs(), is_certain, floor })
    }

    pub fn value(&self, table: &[f64]) -> f64 {
        self.terms.iter().map(|(shell, weight)| weight * shell.content(table)).sum()
    }

    /// The value, with its noise and the error of the extrapolation in quadrature.
    pub fn estimate(&self, correlations: &Correlations) -> Option<Estimate> {
        let Estimate { mean, error } = correlations.tables.estimate(|table| self.value(table))?;
        Some(Estimate { mean: mean.max(0.0), error: error.max(self.floor).hypot(self.bias) })
    }
}

/// ∫ g dV over some shells, and what one independent visit of a pair adds to it, both in Å³. A
/// bound pair is counted in many samples, but tells no more than one that is counted once.
fn visits(correlations: &Correlations, shells: &[Shell]) -> (f64, f64) {
    let content = |table: &[f64]| shells.iter().map(|shell| shell.content(table)).sum();
    let found = correlations.tables.scatter(|table| content(table));
    let (content, error) = found.map_or((0.0, 0.0), |found| (found.mean, found.error));
    (content, (error * error / content).max(shells[0].one_pair(correlations)))
}

/// ∫ tᵏ exp(a t + b t²) dV over a shell for k = 0 to 3, in Å³, where the pilot is `[a, b]`.
fn moments(nodes: &[(f64, f64); NODES], [a, b]: [f64; 2]) -> Vector4<f64> {
    let term = |&(t, volume): &(f64, f64)| {
        Vector4::new(1.0, t, t * t, t * t * t) * (volume * (t * (a + b * t)).exp())
    };
    nodes.iter().map(term).sum()
}

/// The `[a, b]` for which exp(a t + b t²) has the shape of g, by Poisson's likelihood.
///
/// The pilot only has to be near. A weak pull towards a flat one keeps it finite for a few visits.
fn pilot(nodes: &[[(f64, f64); NODES]], contents: &[f64], one_visit: f64) -> [f64; 2] {
    let total: f64 = contents.iter().sum();
    let pull = Matrix3::from_diagonal(&Vector3::new(0.0, 0.1, 1.0)) * one_visit.max(1e-9 * total);
    let mut shape = Vector3::zeros();
    for _ in 0..100 {
        let moments: Vec<_> =
            nodes.iter().map(|nodes| moments(nodes, [shape.y, shape.z])).collect();
        let level = total / moments.iter().map(|m| m[0]).sum::<f64>();
        let (mut information, mut score) = (pull, -pull * shape);
        for (m, content) in moments.iter().map(|m| m.xyz()).zip(contents) {
            information += m * m.transpose() * (level / m.x);
            score += m * (content / m.x - level);
        }
        let Some(step) = information.cholesky().map(|matrix| matrix.solve(&score)) else { break };
        let size = step.yz().amax();
        if !(1e-6..f64::INFINITY).contains(&size) {
            break;
        }
        shape += step / size.max(1.0);
    }
    [shape.y, shape.z]
}
