//! Equal bins of distance.

use std::f64::consts::PI;

use super::digits::Digits;
use super::error::AnalysisError;
use crate::stored::{stored_as, v1};

/// Lengths are in Å.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bins {
    pub start: f64,
    pub width: f64,
    pub len: usize,
}

stored_as!(Bins, v1::Bins { start, width, len });

impl Bins {
    /// As many bins from zero as fit in `range`, which must be between one and `limit`.
    pub fn new(range: f64, width: f64, limit: usize) -> Result<Self, AnalysisError> {
        AnalysisError::check_length("bin_width", width)?;
        // A range of a whole number of bins must not lose the last one to rounding.
        let len = (range / width * (1.0 + 1e-12)).floor();
        if (1.0..=limit as f64).contains(&len) {
            return Ok(Self { start: 0.0, width, len: len as usize });
        }
        let cure = format!(
            "give a width that cuts the range of {} Å into 1 to {limit} bins",
            Digits(range, 7)
        );
        Err(AnalysisError::Setting { name: "bin_width", value: width, cure })
    }

    pub fn edge(&self, bin: usize) -> f64 {
        self.start + bin as f64 * self.width
    }

    pub fn centre(&self, bin: usize) -> f64 {
        self.edge(bin) + 0.5 * self.width
    }

    pub fn end(&self) -> f64 {
        self.edge(self.len)
    }

    /// The volume of the spherical shell, in Å³.
    pub fn shell(&self, bin: usize) -> f64 {
        4.0 * PI * self.width * (self.centre(bin).powi(2) + self.width.powi(2) / 12.0)
    }

    /// The first bin wholly at or beyond `r`, or `len`.
    pub fn first_beyond(&self, r: f64) -> usize {
        (((r - self.start) / self.width - 1e-9).ceil() as usize).min(self.len)
    }

    /// The number of bins wholly within `r`.
    pub fn count_within(&self, r: f64) -> usize {
        (((r - self.start) / self.width + 1e-9).floor() as usize).min(self.len)
    }
}
