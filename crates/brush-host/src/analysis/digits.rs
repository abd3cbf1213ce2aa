//! Numbers in messages, whatever their size.

use std::fmt;

/// A number to so many significant digits, without trailing zeros. A fixed count of decimals would
/// print a small one as zero.
#[derive(Clone, Copy)]
pub(crate) struct Digits(pub f64, pub usize);

impl fmt::Display for Digits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(value, digits) = *self;
        // Adding zero turns −0 into 0.
        let rounded = format!("{value:.0$e}", digits - 1).parse().unwrap_or(value) + 0.0;
        if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
            write!(f, "{rounded}")
        } else {
            write!(f, "{rounded:e}")
        }
    }
}
