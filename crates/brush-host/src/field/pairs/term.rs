//! Single pairs in f64: for close encounters, and for mending an estimate.

use crate::Bounded;
use crate::field::store::Tag;
use crate::field::{Effect, Passage, Query, Reading, Trial};
use crate::geometry::{contact, squared_distance};
use crate::simd::Real;
use crate::system::Charge;

/// What one charge adds to a reading, unless it blocks the query. A hole has its opposite valence.
///
/// The term may cancel its twin in another sum, so its bound covers the f64 rounding that the two
/// leave behind.
#[inline]
pub(in crate::field) fn meet(query: &Query, charge: Charge, tag: Tag) -> Option<Reading> {
    let squared = squared_distance(query.position, charge.position);
    let contact = contact(query.radius, charge.radius);
    if squared < contact * contact {
        return Some(Reading { touches: query.touch(tag)?, ..Reading::default() });
    }
    let value = charge.valence / squared.sqrt();
    Some(Reading::clear(Bounded { value, bound: f32::ROUNDOFF * value.abs() }))
}

/// What the passages of another trial, or some of its own, do to a trial.
pub(in crate::field) fn effect(trial: &Trial, passages: &[Passage]) -> Effect {
    let read = |own: &Passage| {
        let query = Query { leaving: [0, u32::MAX], ..own.query(0) };
        let each = passages.iter().filter_map(|other| {
            meet(&query, Charge { valence: other.gain(), ..other.charge() }, other.tag)
        });
        each.fold(Reading::default(), |sum, reading| sum + reading)
    };
    Effect::of(trial, trial.each_ref().map(read))
}
