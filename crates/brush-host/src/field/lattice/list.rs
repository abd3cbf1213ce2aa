//! A list of the pairs within the reach.
//!
//! Most guests that a loop looks at are further away. So it only lists the others, and the list is
//! then summed in full vectors.

use bytemuck::Zeroable;

use super::near_part::NearPart;
use crate::simd::{MAX_LANES, Real, Vector};

/// The list is summed once it has this many pairs, which keeps the rounding of its sum small.
pub(super) const LIST: usize = 512;

/// r² in Å², the charge in e, and any weight for the slope. Two vectors may come beyond [`LIST`], and
/// two more pad them.
#[derive(Zeroable)]
#[repr(C, align(64))]
pub(super) struct List<P>([[P; LIST + 4 * MAX_LANES]; 3]);

impl<P: Real> List<P> {
    /// The most that a term passes through in one sum, by twin vectors of so many lanes each.
    #[inline(always)]
    pub fn additions(lanes: usize) -> usize {
        LIST / (2 * lanes) + 7
    }

    /// Puts the lanes in `mask` after the first `len` pairs, and returns the new length.
    #[inline(always)]
    pub fn push<V: Vector<Real = P>, const N: usize>(
        &mut self,
        len: usize,
        columns: [V; N],
        mask: u32,
    ) -> usize {
        let at = len.min(LIST + 3 * MAX_LANES);
        for (column, to) in columns.into_iter().zip(&mut self.0) {
            column.store_selected(mask, &mut to[at..]);
        }
        len + mask.count_ones() as usize
    }

    /// `Σ z near(r)` and `Σ |z| / r²` over the first `len` pairs.
    #[inline(always)]
    pub fn sum<V: Vector<Real = P>>(&mut self, part: &NearPart, len: usize) -> [f64; 2] {
        let (terms, [squares, valences, _]) = (part.terms::<V>(), &mut self.0);
        let (mut sum, mut magnitude) = (V::constant(0.0), V::constant(0.0));
        terms.limit.store(&mut squares[len..]);
        sum.store(&mut valences[len..]);
        for at in (0..len).step_by(V::LANES) {
            let [near, inverse] = terms.at(V::load(&squares[at..]).min(terms.limit));
            let valence = V::load(&valences[at..]);
            sum = valence.mul_add(near, sum);
            magnitude = (valence.abs() * inverse).mul_add(inverse, magnitude);
        }
        [sum.sum(), magnitude.sum()]
    }
}

impl List<f64> {
    /// The same, and then the sum of `near′(r) / r` times the weights.
    #[inline(always)]
    pub fn sum_with_slopes<V: Vector<Real = f64>>(
        &mut self,
        part: &NearPart,
        len: usize,
    ) -> [f64; 3] {
        let (terms, [squares, valences, weights]) = (part.terms::<V>(), &mut self.0);
        let [mut sum, mut magnitude, mut slopes] = [V::constant(0.0); 3];
        terms.limit.store(&mut squares[len..]);
        sum.store(&mut valences[len..]);
        sum.store(&mut weights[len..]);
        for at in (0..len).step_by(V::LANES) {
            let squared = V::load(&squares[at..]).min(terms.limit);
            let ([near, inverse], valence) = (terms.at(squared), V::load(&valences[at..]));
            sum = valence.mul_add(near, sum);
            magnitude = (valence.abs() * inverse).mul_add(inverse, magnitude);
            slopes = V::load(&weights[at..]).mul_add(terms.slope_at(squared, inverse), slopes);
        }
        [sum.sum(), magnitude.sum(), slopes.sum()]
    }
}
