//! Gathers the reasons to doubt the errors of the quantities that make up one result.

use std::fmt::Display;
use std::ops::Range;

use super::estimate::Jackknife;
use crate::analysis::error::Warning;

#[derive(Default)]
pub(crate) struct Doubts {
    /// Whether the blocks of some quantity are too correlated for its error.
    pub is_slow: bool,
    /// One for each quantity on which the chains disagree.
    pub disagreements: Vec<Warning>,
}

impl Doubts {
    /// Takes in the value of `f`, which a warning would call `quantity`.
    pub fn judge<T>(&mut self, quantity: impl Display, all: &Jackknife<T>, f: impl Fn(&T) -> f64) {
        self.is_slow |= all.is_slow(&f);
        self.compare(quantity, all, 0..1, |values, _| f(values));
    }

    /// Only compares the chains, on a curve that has the value `f` at each of these `points`.
    pub fn compare<T>(
        &mut self,
        quantity: impl Display,
        all: &Jackknife<T>,
        points: Range<usize>,
        f: impl Fn(&T, usize) -> f64,
    ) {
        let count = points.len();
        let at = |point| all.agreement(|values| f(values, point))?.disagreement(count);
        let worst = points.filter_map(at).reduce(f64::max);
        self.disagreements.extend(
            worst.map(|factor| Warning::ChainsDisagree { quantity: quantity.to_string(), factor }),
        );
    }
}
