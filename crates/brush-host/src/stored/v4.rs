//! What format version 4 adds. The live types document the fields.
//!
//! Accumulators keep their layouts, and show this version by entries that no earlier one wrote:
//!
//! - Among blocks, one without samples or counts stands between two chains. One without samples and
//!   with a single count says that a copy of a chain was left out.
//! - In a series an empty run says that, and in a count of journeys one entry too many.
//! - The blocks of test ions end with two more sums for each species.

use serde::{Deserialize, Serialize};

use super::{v1, v2};

/// What follows the fields of version 1 in a state. Versions 2 and 3 have the first variant.
#[derive(Serialize, Deserialize)]
pub(crate) enum Later {
    Version2(v2::Added),
    Version4(v2::Added, Added),
}

/// To a state.
#[derive(Serialize, Deserialize)]
pub(crate) struct Added {
    pub jumps: Option<Vec<v1::Tally>>,
}
