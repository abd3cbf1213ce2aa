//! The energy between far cells, from the moments of both.
//!
//! ```text
//! for each far cell:
//!     order = the least whose bound is within the budget
//!     a, b  = the moments of both cells through that order, turned so that R lies along z
//!     for m, n, l:  energy += coupling[m][n][l] · a[n][m] · b[l][m] / R^(n+l+1)
//! ```
//!
//! The cost goes as the cube of the order, so far cells of like order share a vector.

use std::sync::LazyLock;

use super::expansion::{Expansion, MAX_ORDER, Row, series_rounding};
use super::harmonics::{INVERSE_WEIGHT, SIDE, factorial, power, row, rows, rsqrt};
use super::layout::{CORNER, Level, Octet, SIBLINGS};
use super::octree::SAFETY;
use super::rotation::{Orders, Turn};
use crate::Bounded;
use crate::simd::{Simd, SimdLoop, Twin, Vector, bits, splat_point};

/// No cells interact through their moments unless their centres are this many edges apart.
const SEPARATION: f64 = 2.4375;

/// The same in Å, for the cells of one level; its square is exact. The largest cells would bring
/// most of the error, and are few.
pub(super) fn separation(level: &Level) -> f64 {
    level.edge * if level.height < 2 { SEPARATION } else { 2.8125 }
}

/// The moments of evenly spread ions grow about as the powers of this many edges.
const TYPICAL: f64 = 0.65;

/// A bound on the rounding of the series, as a share of its terms' bounds.
const ROUNDING: f64 = 1e-10;

/// One cell's moments by [`row`], normalised so that a turn keeps each degree's length.
type Moments = [f64; rows(MAX_ORDER)];

/// An octet's moments, and the sizes that bound their interactions.
pub(super) struct Summary {
    moments: Box<[Moments; SIBLINGS]>,
    remainder: Row,
    norms: [Row; SIDE],
    /// A charge β with `N_n ≤ β aⁿ` for every degree, kept or not, where a is the corner distance.
    envelope: Row,
    /// The same for the kept degrees alone, with the typical distance.
    kept_envelope: Row,
    drift: Row,
}

impl Summary {
    #[inline(always)]
    pub fn new<V: Vector<Real = f64>>(level: &Level, expansion: &Expansion) -> Self {
        let (mut norms, mut drift) = ([[0.0; SIBLINGS]; SIDE], [0.0; SIBLINGS]);
        for (n, norm) in norms.iter_mut().enumerate() {
            expansion.norm::<V>(n).store(norm);
        }
        expansion.drift::<V>(series_rounding(CORNER / (SEPARATION - CORNER))).store(&mut drift);
        let enclose = |edges: f64, beyond: Option<&Row>| {
            let (mut envelope, mut scale) = ([0.0_f64; SIBLINGS], 1.0);
            for norm in norms.iter().chain(beyond) {
                envelope = std::array::from_fn(|cell| {
                    envelope[cell].max(norm[cell] * scale + drift[cell])
                });
                scale *= level.unit / (edges * level.edge);
            }
            envelope
        };
        let envelope = enclose(CORNER, Some(&expansion.remainder));
        let kept_envelope = enclose(TYPICAL, None);
        let mut moments = Box::new([[0.0; rows(MAX_ORDER)]; SIBLINGS]);
        for (row, (cells, normal)) in expansion.moments().iter().zip(TABLES.normal).enumerate() {
            for (moments, moment) in moments.iter_mut().zip(cells) {
                moments[row] = moment * normal;
            }
        }
        Self { moments, remainder: expansion.remainder, norms, envelope, kept_envelope, drift }
    }
}

struct Tables {
    /// What normalises a stored moment.
    normal: Moments,
    /// The coupling along z, by the order m and the degrees of the first cell and of the second.
    /// The first has a spare row of zeros.
    coupling: [[[f64; SIDE]; SIDE + 1]; SIDE],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    use std::array::from_fn;
    let factorials: [f64; 2 * SIDE] = from_fn(factorial);
    let coupling = |m: usize, n: usize, l: usize| {
        if n < m || l < m || n == SIDE {
            return 0.0;
        }
        let norm = |n: usize| (factorials[n + m] * factorials[n - m]).sqrt();
        [1.0, -1.0][(l + m) % 2] * factorials[n + l] / (norm(n) * norm(l))
    };
    Tables {
        normal: from_fn(|row: usize| {
            let n = row.isqrt();
            INVERSE_WEIGHT[n][(row - n * n).div_ceil(2)].sqrt()
        }),
        coupling: from_fn(|m| from_fn(|n| from_fn(|l| coupling(m, n, l)))),
    }
});

/// `Σ z_i z_j / r` in e²/Å between the cells of one octet and the far cells of others.
pub(super) struct Interactions<'a> {
    pub level: &'a Level,
    pub summaries: &'a [Summary],
    pub own: usize,
    pub others: &'a [u32],
    /// The truncation error to aim for with each pair of cells, in e²/Å.
    pub budget: f64,
}

impl SimdLoop for Interactions<'_> {
    type Output = Bounded;

    #[inline(always)]
    fn run<S: Simd>(self) -> Bounded {
        let Self { level, summaries, own, others, budget } = self;
        let zero = Twin::splat(0.0);
        let mut scratch =
            Scratch::<S::F64> { turn: Turn::new(), moments: [[[zero; 2]; SIDE]; SIDE + 1] };
        let (octet, one) = (&level.octets[own], &summaries[own]);
        let (mut partners, mut sum) = (Partners::default(), Bounded::default());
        for cell in octet.cells() {
            partners.iter_mut().for_each(Vec::clear);
            for other in others.iter().map(|&other| other as usize) {
                let (many, lanes) = (&summaries[other], &level.octets[other]);
                for at in (0..SIBLINGS).step_by(S::F64::LANES) {
                    let (pairs, centre) =
                        (CellPairs { level, one, cell, many, at }, octet.centre(cell));
                    sum.bound += pairs.enlist::<S::F64>(centre, lanes, budget, &mut partners);
                }
            }
            // A vector that is left part full is filled up from lower orders, which only gain.
            let mut queue = partners.iter().flatten().rev();
            while let Some(first) = queue.next() {
                let mut lanes = [&NOBODY; SIBLINGS];
                lanes[0] = first;
                for lane in &mut lanes[1..S::F64::LANES] {
                    *lane = queue.next().unwrap_or(&NOBODY);
                }
                sum.value += scratch.energy(&one.moments[cell], lanes);
            }
        }
        sum.scaled(1.0 / level.unit)
    }
}

/// A far cell. Lengths are in the level's unit.
struct Partner<'a> {
    moments: &'a Moments,
    separation: [f64; 3],
    order: usize,
}

/// By order.
type Partners<'a> = [Vec<Partner<'a>>; SIDE];

/// What a spare lane holds.
static NOBODY: Partner<'static> =
    Partner { moments: &[0.0; rows(MAX_ORDER)], separation: [4.0; 3], order: 0 };

/// One cell, and a vector of another octet's cells from `at` on. Lengths are in the level's unit.
struct CellPairs<'a> {
    level: &'a Level,
    one: &'a Summary,
    cell: usize,
    many: &'a Summary,
    at: usize,
}

impl<'a> CellPairs<'a> {
    /// Lists the far ones among `partners`, and returns the bound on their energy.
    #[inline(always)]
    fn enlist<V: Vector<Real = f64>>(
        &self,
        centre: [f64; 3],
        lanes: &Octet,
        budget: f64,
        partners: &mut Partners<'a>,
    ) -> f64 {
        let Self { level, one, cell, many, at } = *self;
        let (per_unit, edge) = (V::splat(1.0 / level.unit), level.edge / level.unit);
        let centre = splat_point::<V>(centre);
        let x = (V::load_f32(&lanes.centres[0][at..]) - centre[0]) * per_unit;
        let y = (V::load_f32(&lanes.centres[1][at..]) - centre[1]) * per_unit;
        let z = (V::load_f32(&lanes.centres[2][at..]) - centre[2]) * per_unit;
        let squared = z.mul_add(z, y.mul_add(y, x * x));
        let limit = V::splat((separation(level) / level.unit).powi(2));
        let far = lanes.present >> at & !squared.below(limit) & ((1 << V::LANES) - 1);
        if far == 0 {
            return 0.0;
        }
        // 1/R, with R shortened by b, a and 2a. All are zero for near cells.
        let (distance, mut inverses) = (squared.sqrt(), [squared; 3]);
        for (inverse, edges) in inverses.iter_mut().zip([TYPICAL, CORNER, 2.0 * CORNER]) {
            let gap = distance - V::splat(edges * edge);
            *inverse = rsqrt(gap * gap).zero_where_below(squared, limit);
        }
        let [per_typical, per_gap, per_clear] = inverses;

        let beyond = power(per_gap, MAX_ORDER + 1);
        let envelopes = [V::splat(one.envelope[cell]), V::load(&many.envelope[at..])];
        let own = V::splat(one.drift[cell] + ROUNDING * one.envelope[cell]);
        let own = V::splat(one.remainder[cell]).mul_add(beyond, own);
        let theirs = V::load(&many.remainder[at..]).mul_add(beyond, V::load(&many.drift[at..]));
        let unkept = own.mul_add(envelopes[1], theirs * envelopes[0]) * per_clear;
        let [order, unused] = self.choose_order(per_typical, V::splat(budget * level.unit));

        let mut rows = [[0.0; SIBLINGS]; 4];
        for (row, vector) in rows.iter_mut().zip([x, y, z, order]) {
            vector.store(row);
        }
        for lane in bits(far.into()) {
            let (separation, order) =
                ([rows[0][lane], rows[1][lane], rows[2][lane]], rows[3][lane]);
            let (moments, order) = (&many.moments[at + lane], order as usize);
            partners[order].push(Partner { moments, separation, order });
        }
        SAFETY * (unused + unkept).sum()
    }

    /// For each lane: the least order within the budget, and a bound on the kept degrees above it.
    #[inline(always)]
    fn choose_order<V: Vector<Real = f64>>(&self, per_typical: V, budget: V) -> [V; 2] {
        let Self { one, cell, many, at, .. } = *self;
        let (own, theirs) = (V::splat(one.kept_envelope[cell]), V::load(&many.kept_envelope[at..]));
        let zero = V::splat(0.0);
        let (mut sizes, mut falloff) = ([zero; SIDE], per_typical);
        for (n, size) in sizes.iter_mut().enumerate() {
            let both =
                V::splat(one.norms[n][cell]).mul_add(theirs, own * V::load(&many.norms[n][at..]));
            *size = both * falloff;
            falloff = falloff * per_typical;
        }
        let (mut order, mut above, mut unused) = (V::splat(MAX_ORDER as f64), zero, zero);
        for &size in sizes[1..].iter().rev() {
            above = above + size;
            order = order - V::splat(1.0).zero_where_below(budget, above);
            unused = unused + size.zero_where_below(budget, above);
        }
        [order, unused]
    }
}

struct Scratch<V> {
    turn: Turn<Twin<V>>,
    /// By degree: the turned moments of the one cell and of its partners, times `R⁻ⁿ`.
    moments: [Orders<Twin<V>>; SIDE + 1],
}

impl<V: Vector<Real = f64>> Scratch<V> {
    /// The energy of a cell with a partner in each lane, through the order of the first.
    #[inline(always)]
    fn energy(&mut self, own: &Moments, lanes: [&Partner<'_>; SIBLINGS]) -> f64 {
        let order = lanes[0].order.min(MAX_ORDER);
        let (separations, theirs) =
            (lanes.map(|far| &far.separation), lanes.map(|far| far.moments));
        let [x, y, z]: [V; 3] =
            [gather(separations, 0), gather(separations, 1), gather(separations, 2)];
        let inverse = rsqrt(z.mul_add(z, y.mul_add(y, x * x)));
        let both = [Twin::new(x, x), Twin::new(y, y), Twin::new(z, z)];
        self.turn.aim(both, Twin::new(inverse, inverse), order);
        let mut falloff = V::splat(1.0);
        for (n, moments) in self.moments[..=order].iter_mut().enumerate() {
            for (m, moment) in moments[..=n].iter_mut().enumerate() {
                for (row, part) in (row(n, m)..).zip(moment).take(1 + m.min(1)) {
                    let (own, theirs) = (V::splat(own[row]), gather::<V, _>(theirs, row));
                    *part = Twin::new(own * falloff, theirs * falloff);
                }
            }
            self.turn.apply(n, moments);
            falloff = falloff * inverse;
        }
        (contract(&self.moments, order) * inverse).sum()
    }
}

/// The same element of each lane's array.
#[inline(always)]
fn gather<V: Vector<Real = f64>, const N: usize>(lanes: [&[f64; N]; SIBLINGS], index: usize) -> V {
    let mut row = [0.0; SIBLINGS];
    for (element, lane) in row.iter_mut().zip(lanes).take(V::LANES) {
        *element = lane[index];
    }
    V::load(&row)
}

/// The energy times R, of moments through `order` that are turned to lie along z.
#[inline(always)]
fn contract<V: Vector<Real = f64>>(moments: &[Orders<Twin<V>>; SIDE + 1], order: usize) -> V {
    let (zero, end) = (V::splat(0.0), order.min(MAX_ORDER) + 1);
    let mut total = zero;
    for (m, coupling) in TABLES.coupling[..end].iter().enumerate() {
        // Two degrees at a time keep the multipliers busy.
        for n in (m..end).step_by(2) {
            let mut sums = [[zero; 2]; 2];
            for l in m..end {
                let [re, im] = moments[l][m];
                for (sum, row) in sums.iter_mut().zip(&coupling[n..n + 2]) {
                    let factor = V::splat(row[l]);
                    *sum =
                        [factor.mul_add(re.second(), sum[0]), factor.mul_add(im.second(), sum[1])];
                }
            }
            for (n, sum) in (n..end).zip(sums) {
                let [re, im] = moments[n][m];
                total = total + sum[0].mul_add(re.first(), sum[1] * im.first());
            }
        }
    }
    total
}
