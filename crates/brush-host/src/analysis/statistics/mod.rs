//! Means and their errors, from samples that are not independent.

pub mod agreement;
pub mod blocks;
pub mod doubts;
pub mod estimate;
pub mod series;
