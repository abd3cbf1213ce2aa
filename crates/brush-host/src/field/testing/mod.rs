//! What the tests of the certified tiers share: configurations, and sweeps with planted thresholds.

mod case;
mod script;

use crate::engine::Engine;
use crate::{Bounded, InstructionSet};
pub use case::Case;
pub use script::Script;

/// One for each instruction set. It uses all its threads, however few the ions.
pub fn engines(threads: usize) -> impl Iterator<Item = Engine> {
    let engine = move |set| Engine::new(Some(set), Some(threads), usize::MAX).unwrap();
    InstructionSet::available().into_iter().map(engine)
}

/// Asserts that an estimate's bound holds, and returns how much of the bound the error used.
#[track_caller]
pub fn assert_within(estimate: Bounded, exact: Bounded, context: impl std::fmt::Debug) -> f64 {
    let (error, allowed) = ((estimate.value - exact.value).abs(), estimate.bound + exact.bound);
    assert!(error <= allowed, "off by {error:e} > {allowed:e}: {context:?}");
    if error == 0.0 { 0.0 } else { error / allowed }
}
