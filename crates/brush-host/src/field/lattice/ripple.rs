//! A structure factor that takes in one trial at a time.
//!
//! ```text
//! S′     = S + Σ z × the wave at the point, over the trial's passages
//! change = ½ Σ weight (S′² − S²)
//! S      = S′, if the trial is accepted
//! ```
//!
//! It has few harmonics, and lines along z would be half empty. So here a line holds the eight rows
//! of a band, and the cosine and the sine of a harmonic along z share their weight.

use std::sync::Arc;

use super::factors::tabulate;
use super::modes::{Block, Line, Modes, SIDE};
use super::plan::Plan;
use crate::engine::Engine;
use crate::field::{Passage, Trial};
use crate::geometry::widen;
use crate::simd::{Simd, SimdLoop, Vector};

/// The trials whose factors are tabulated at a time.
pub(super) const AHEAD: usize = SIDE / 2;

/// The cosine and the sine.
type Harmonic = [Line; 2];

pub(super) struct Ripple {
    plan: Arc<Plan>,
    /// For each harmonic along z, how many of the first bands have it.
    bands: Vec<usize>,
    /// By harmonic and then by band: S, S′ for the open trial, and the weights of each stage.
    waves: Vec<Harmonic>,
    next: Vec<Harmonic>,
    weights: Vec<Vec<Line>>,
    /// `Σ weight S²` at the first stage, and the same of S′, in e²/Å.
    squares: [f64; 2],
    /// At the prepared passages: all factors, `X Y` as `[band][passage]`, and Z times the charge.
    table: Vec<[Line; 1]>,
    across: Vec<Block>,
    along: Vec<Harmonic>,
}

impl Ripple {
    /// It starts from the structure factor in these `blocks`.
    pub fn new(engine: &Engine, plan: &Arc<Plan>, blocks: &[Block]) -> Self {
        let Plan { modes, stages, .. } = &**plan;
        let having = |harmonic: usize| modes.bands.partition_point(|band| band.len > 2 * harmonic);
        let bands = Vec::from_iter((0..=modes.bands[0].len / 2).map(having));
        let each = || {
            let of =
                |(harmonic, &count)| modes.bands[..count].iter().map(move |band| (band, harmonic));
            bands.iter().enumerate().flat_map(of)
        };
        let line = |all: &[Block], first: usize, factor: usize| {
            Line(all[first + factor / SIDE].each_ref().map(|row| row.0[factor % SIDE]))
        };
        let waves =
            Vec::from_iter(each().map(|(band, harmonic)| match (band.blocks.start, harmonic) {
                (first, 0) => [line(blocks, first, 0), Line::default()],
                (first, _) => {
                    [line(blocks, first, 2 * harmonic - 1), line(blocks, first, 2 * harmonic)]
                }
            }));
        let weights = Vec::from_iter(stages.iter().map(|stage| {
            Vec::from_iter(
                each()
                    .map(|(band, harmonic)| line(&stage.weights, band.blocks.start, 2 * harmonic)),
            )
        }));
        Self {
            plan: plan.clone(),
            squares: [engine.run(Squares(&waves, &weights[0])); 2],
            table: vec![Default::default(); modes.factors[2].end],
            across: vec![Block::default(); modes.bands.len()],
            along: vec![Harmonic::default(); bands.len()],
            next: waves.clone(),
            bands,
            waves,
            weights,
        }
    }

    pub fn clear(&mut self) {
        self.waves.fill(Harmonic::default());
        self.squares = [0.0; 2];
    }

    /// Gets ready for the next few trials, at most [`AHEAD`].
    pub fn prepare(&mut self, engine: &Engine, trials: &[Trial]) {
        let Self { plan, table, across, along, .. } = self;
        engine.run(Prepare {
            modes: &plan.modes,
            passages: trials.as_flattened(),
            table,
            across,
            along,
        });
    }

    /// Opens the trial that has this `place` among the prepared ones. Returns its change at the
    /// first stage, in e²/Å.
    #[inline]
    pub fn open(&mut self, engine: &Engine, place: usize) -> f64 {
        self.squares[1] = engine.run(Step { ripple: self, place });
        0.5 * (self.squares[1] - self.squares[0])
    }

    /// That of the open trial at any stage.
    pub fn change(&self, engine: &Engine, stage: usize) -> f64 {
        let [before, after] =
            [&self.waves, &self.next].map(|waves| engine.run(Squares(waves, &self.weights[stage])));
        0.5 * (after - before)
    }

    #[inline]
    pub fn accept(&mut self) {
        std::mem::swap(&mut self.waves, &mut self.next);
        self.squares[0] = self.squares[1];
    }
}

struct Prepare<'a> {
    modes: &'a Modes,
    passages: &'a [Passage],
    table: &'a mut [[Line; 1]],
    across: &'a mut [Block],
    along: &'a mut [Harmonic],
}

impl SimdLoop for Prepare<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self) {
        let Self { modes, passages, table, along, .. } = self;
        let (mut points, mut gains) = ([[0.0; 3]; SIDE], Line::default());
        for ((point, gain), passage) in points.iter_mut().zip(&mut gains.0).zip(passages) {
            (*point, *gain) = (widen(passage.position), passage.gain());
        }
        tabulate::<S::F64, 1>(modes, &points, table, 0);
        for (band, turned) in modes.bands.iter().zip(self.across) {
            let mut products = [S::F64Line::splat(0.0); SIDE];
            for (product, &[x, y]) in products.iter_mut().zip(&band.rows) {
                *product = S::F64Line::load(&table[x][0].0) * S::F64Line::load(&table[y][0].0);
            }
            for (to, line) in turned.iter_mut().zip(S::transposed(products)) {
                line.store(&mut to.0);
            }
        }
        along[0][0] = gains;
        let factors = &table[modes.factors[2].start + 1..];
        for (to, [factor]) in along[1..].as_flattened_mut().iter_mut().zip(factors) {
            (S::F64Line::load(&factor.0) * S::F64Line::load(&gains.0)).store(&mut to.0);
        }
    }
}

/// Writes S′, and gives `Σ weight S′²`.
struct Step<'a> {
    ripple: &'a mut Ripple,
    place: usize,
}

impl SimdLoop for Step<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<S: Simd>(self) -> f64 {
        let Ripple { bands, waves, next, weights, across, along, .. } = self.ripple;
        let (old, new) = (2 * (self.place % AHEAD), 2 * (self.place % AHEAD) + 1);
        let (mut sum, mut start) = (S::F64Line::splat(0.0), 0);
        for (&count, [cos, sin]) in bands.iter().zip(&*along) {
            let from = [S::F64Line::splat(cos.0[old]), S::F64Line::splat(sin.0[old])];
            let to = [S::F64Line::splat(cos.0[new]), S::F64Line::splat(sin.0[new])];
            let own = start..start + count;
            let lines = waves[own.clone()].iter().zip(&mut next[own.clone()]).zip(&weights[0][own]);
            for (((before, after), weight), across) in lines.zip(&*across) {
                let (left, taken) =
                    (S::F64Line::load(&across[old].0), S::F64Line::load(&across[new].0));
                let mut both = [left; 2];
                for part in 0..2 {
                    both[part] = taken.mul_add(
                        to[part],
                        left.mul_add(from[part], S::F64Line::load(&before[part].0)),
                    );
                    both[part].store(&mut after[part].0);
                }
                sum = add_square(sum, both, weight);
            }
            start += count;
        }
        sum.sum()
    }
}

/// `Σ weight S²`.
struct Squares<'a>(&'a [Harmonic], &'a [Line]);

impl SimdLoop for Squares<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<S: Simd>(self) -> f64 {
        let mut sum = S::F64Line::splat(0.0);
        for ([cos, sin], weight) in self.0.iter().zip(self.1) {
            sum = add_square(sum, [S::F64Line::load(&cos.0), S::F64Line::load(&sin.0)], weight);
        }
        sum.sum()
    }
}

#[inline(always)]
fn add_square<V: Vector<Real = f64>>(sum: V, [cos, sin]: [V; 2], weight: &Line) -> V {
    V::load(&weight.0).mul_add(sin.mul_add(sin, cos * cos), sum)
}
