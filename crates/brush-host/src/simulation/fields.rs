//! The fields that follow from a system, and that a simulation keeps for as long as it has that one.

use std::sync::Arc;

use super::executor::Settings;
use crate::engine::Engine;
use crate::field::FixedField;
use crate::field::lattice::Plans;
use crate::{Backend, Summation, System};

pub(super) struct Fields {
    pub fixed: FixedField,
    pub plans: Plans,
}

impl Fields {
    pub fn new(engine: &Engine, system: &System, settings: &Settings) -> Arc<Self> {
        // The plain ways to decide are given exact thresholds.
        let is_plain =
            settings.backend == Backend::Reference || settings.summation == Summation::Direct;
        Arc::new(Self {
            fixed: FixedField::new(engine, system, !is_plain),
            plans: Plans::default(),
        })
    }
}
