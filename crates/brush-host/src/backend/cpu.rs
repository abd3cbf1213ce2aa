//! The CPU back end: which field serves a system, under the driver.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Decide;
use crate::driver::drive;
use crate::engine::Engine;
use crate::field::lattice::{Converged, Tiers, Underway};
use crate::field::pairs::AllPairs;
use crate::field::tree::{self, Batches, Layout, Octree};
use crate::field::{Move, Pass};
use crate::geometry::POINT;
use crate::{Error, System};

/// How the pairs of a trial are summed. All give the same chain.
///
/// The cheaper ones decide a trial only if a rigorous error bound proves that the f64 sum would
/// decide the same, and otherwise pass it on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Summation {
    /// The fastest for the system at hand. Where that depends on the machine, it is timed.
    #[default]
    Auto,
    /// Every pair in f64, with all its images if there are any: O(N²) per sweep.
    Direct,
    /// Every pair in f32, falling back to f64: O(N²) per sweep.
    Filtered,
    /// An octree of multipoles, falling back to higher orders and then to f64: O(N log N). Only the
    /// CPU has it.
    Tree,
    /// Neighbours in f32 and waves in f64, falling back to a longer reach and then to the converged
    /// sum: O(N^1.5). It is for periodic cells and slits, which have only this and `Direct`.
    Ewald,
}

impl fmt::Display for Summation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// `Auto` sums directly up to this many ions, where bounds cost as much as f32 saves.
const DIRECT_LIMIT: usize = 40;

/// For so many ions the faster of `Filtered` and the tree depends on the machine, so `Auto` times
/// both. Above, it takes the tree...
const TIMED: RangeInclusive<usize> = 3000..=24_000;

/// ...unless large ions force the leaves to be so wide that there are fewer than this.
const TREE_LEAVES: usize = 200;

/// A field with what it is built from, and any state that it has kept from this sweep's last pass.
enum Method {
    Direct,
    Filtered,
    Tree(Arc<Layout>, Option<Octree>),
    Converged(Box<Tiers>),
    Ewald(Box<Tiers>, Option<Box<Underway>>),
}

pub(crate) struct Cpu {
    engine: Arc<Engine>,
    method: Method,
}

impl Cpu {
    pub fn new(summation: Summation, system: &System, engine: &Arc<Engine>) -> Self {
        let has_images = system.container().has_images();
        let method = match (summation, system.ion_count()) {
            (Summation::Direct, _) if has_images => Method::Converged(Tiers::new(system).into()),
            _ if has_images => Method::Ewald(Tiers::new(system).into(), None),
            (Summation::Direct, _) | (Summation::Auto, ..=DIRECT_LIMIT) => Method::Direct,
            (Summation::Filtered, _) => Method::Filtered,
            (Summation::Auto, count) if count <= *TIMED.end() => Method::Filtered,
            _ => match tree::layout(system, POINT) {
                few if summation == Summation::Auto && few.leaf_count() < TREE_LEAVES => {
                    Method::Filtered
                }
                layout => Method::Tree(layout.into(), None),
            },
        };
        Self { engine: engine.clone(), method }
    }

    #[cfg(test)]
    pub fn batched(mut self, batched: Option<bool>) -> Self {
        if let Method::Ewald(tiers, _) = &mut self.method {
            tiers.batched = batched;
        }
        self
    }

    /// Whether the tree might beat what [`new`](Self::new) takes.
    pub fn is_open(summation: Summation, system: &System) -> bool {
        let is_closed = !system.container().has_images();
        is_closed && summation == Summation::Auto && TIMED.contains(&system.ion_count())
    }

    pub fn summation(&self) -> Summation {
        match self.method {
            Method::Direct | Method::Converged(_) => Summation::Direct,
            Method::Filtered => Summation::Filtered,
            Method::Tree(..) => Summation::Tree,
            Method::Ewald(..) => Summation::Ewald,
        }
    }
}

impl Decide for Cpu {
    fn decide(
        &mut self,
        pass: &Pass<'_>,
        moves: &mut [Move],
        _meanwhile: &mut dyn FnMut(),
    ) -> Result<(), Error> {
        let engine = &*self.engine;
        let Ok(()) = match &mut self.method {
            Method::Direct => drive(&mut AllPairs::<f64>::new(engine, pass), pass, moves),
            Method::Filtered => drive(&mut AllPairs::<f32>::new(engine, pass), pass, moves),
            Method::Tree(layout, kept) => {
                let tree = kept
                    .get_or_insert_with(|| Octree::new(engine, layout, pass.ions, pass.positions));
                let mut batches = Batches::new(engine, tree, pass);
                drive(&mut batches, pass, moves).map(|()| batches.finish(moves))
            }
            Method::Converged(tiers) => drive(&mut Converged { engine, tiers, pass }, pass, moves),
            Method::Ewald(tiers, kept) => {
                let last = Converged { engine, tiers, pass };
                match &mut **kept.get_or_insert_with(|| Underway::new(last).into()) {
                    Underway::InTurn(sequence) => {
                        let mut field = sequence.over(last);
                        drive(&mut field, pass, moves).map(|()| field.finish(moves))
                    }
                    Underway::InBatches(sums) => {
                        let mut field = sums.over(last);
                        drive(&mut field, pass, moves).map(|()| field.finish(moves))
                    }
                }
            }
        };
        Ok(())
    }

    fn end_sweep(&mut self) {
        match &mut self.method {
            Method::Tree(_, kept) => *kept = None,
            Method::Ewald(_, kept) => *kept = None,
            Method::Direct | Method::Filtered | Method::Converged(_) => {}
        }
    }
}
