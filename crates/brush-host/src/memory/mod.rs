//! Whether a job fits in memory, asked before it starts.
//!
//! A failed allocation aborts a Rust program, and a job that outgrows its control group is killed.
//! So [`SimulationBuilder::build`] first compares an estimate of the peak with every limit on the
//! process. A caller that keeps large results of its own can add them to that estimate:
//!
//! ```
//! use brush_host::memory::Need;
//!
//! assert!(Need::new("a short series", 8_000).check().is_ok());
//! let shortage = Need::new("a long series", 8 << 50).check().unwrap_err();
//! assert!(shortage.needed > 8 << 50);
//! ```
//!
//! Setting the environment variable `BRUSH_IGNORE_MEMORY` turns every check off.

mod limits;
mod shortage;

use std::num::NonZero;

use crate::{SimulationBuilder, System};
use limits::Headroom;
pub use shortage::{Limit, Shortage};

/// Bytes per ion at the peak of a sweep or an energy. docs/performance.md has the measurements.
const PER_ION: u64 = 240;

/// The same in a slab or a rod, where the upper levels of the octree thin out more slowly. Lattice
/// sums take as much.
const PER_ION_IF_THIN: u64 = 328;

/// Bytes per fixed ion. With images it is in two lattice sums.
const PER_FIXED_ION: u64 = 500;

/// Bytes per ion that association moves or jumps add: their outcomes, and the state to go back to.
const ASSOCIATION_PER_ION: u64 = 56;

/// Bytes per ion that one thread frees and another cannot reuse.
const STRANDED_PER_ION: u64 = 48;

/// In bytes: scratch space, the stack of a Rust thread, and the address space that glibc sets aside
/// for each thread's heap.
const SCRATCH: u64 = 1 << 20;
const STACK: u64 = 2 << 20;
const ARENA: u64 = 64 << 20;

/// The memory that a job will take at its peak, beyond what the process holds already.
#[derive(Clone, Debug)]
#[must_use]
pub struct Need {
    what: String,
    /// On one thread.
    bytes: u64,
    /// Added by using threads at all.
    stranded: u64,
    /// Added by each further thread.
    scratch: u64,
    /// How many sets of threads exist at once.
    pools: u64,
    processes: u64,
}

impl Need {
    /// A need of so many bytes. `what` names it in the error.
    pub fn new(what: impl Into<String>, bytes: u64) -> Self {
        let bytes = bytes.saturating_add(SCRATCH);
        Self { what: what.into(), bytes, stranded: 0, scratch: SCRATCH, pools: 1, processes: 1 }
    }

    /// What it takes to simulate `system`, sample it and save it, on any back end. The
    /// accumulators of [`analysis`](crate::analysis) and the memory of a GPU are not included.
    pub fn of(system: &System) -> Self {
        let mut extent = system.container().half_extent();
        extent.sort_by(f64::total_cmp);
        let takes_more = extent[2] > 8.0 * extent[0] || system.container().has_images();
        let per_ion = if takes_more { PER_ION_IF_THIN } else { PER_ION };
        let ions = system.ion_count() as u64;
        let own = Self::new(format!("{ions} ions"), ions * per_ion + wave_bytes(system));
        let fixed = system.fixed_ions().len() as u64 * PER_FIXED_ION;
        Self { stranded: ions * STRANDED_PER_ION, ..own }.and("the fixed ions", fixed)
    }

    /// The same, with or without [association moves](SimulationBuilder::association).
    /// [Jumps](SimulationBuilder::jumps) count as those do, and the two together take no more.
    pub fn of_chain(system: &System, association: bool) -> Self {
        let ions = if association { system.ion_count() as u64 } else { 0 };
        Self::of(system).and("their further moves", ions * ASSOCIATION_PER_ION)
    }

    /// The need of so many chains like this one, which one process holds at once.
    pub fn of_each(self, chains: u64) -> Self {
        let what = if chains > 1 { format!("{chains} chains of {}", self.what) } else { self.what };
        let [bytes, stranded] = [self.bytes, self.stranded].map(|own| own.saturating_mul(chains));
        Self { what, bytes, stranded, ..self }
    }

    /// Adds so many bytes. The error names them if they are a tenth of the whole or more.
    pub fn and(mut self, what: &str, bytes: u64) -> Self {
        self.bytes = self.bytes.saturating_add(bytes);
        if bytes >= self.bytes / 10 {
            self.what = format!("{} and {what}", self.what);
        }
        self
    }

    /// Adds a second set of threads with so many bytes each, such as that of
    /// [`PairHistogram::sample`](crate::analysis::PairHistogram::sample).
    pub fn and_threads(self, bytes: u64) -> Self {
        Self { scratch: self.scratch.saturating_add(bytes), pools: self.pools + 1, ..self }
    }

    /// Says that so many processes with this need share the machine, this one included.
    pub fn shared_by(self, processes: u64) -> Self {
        Self { processes: processes.max(1), ..self }
    }

    /// Checks that the job fits on one thread.
    ///
    /// # Errors
    ///
    /// If it does not.
    pub fn check(&self) -> Result<(), Shortage> {
        self.threads(Some(1)).map(drop)
    }

    /// Returns `wanted`, where `None` means one per core, or fewer threads if only those fit.
    ///
    /// # Errors
    ///
    /// If the job does not fit even on one thread.
    pub fn threads(&self, wanted: Option<usize>) -> Result<Option<usize>, Shortage> {
        if std::env::var_os("BRUSH_IGNORE_MEMORY").is_some_and(|value| !value.is_empty()) {
            return Ok(wanted);
        }
        let rooms = limits::rooms(&|path| std::fs::read_to_string(path).ok());
        // Where the system does not publish its limits, only its allocator can tell.
        if rooms.is_empty() && !can_reserve(self.bytes) {
            let what = self.what.clone();
            return Err(Shortage { what, needed: self.bytes, limit: None, processes: 1 });
        }
        self.threads_within(&rooms, wanted)
    }

    fn threads_within(
        &self,
        rooms: &[Headroom],
        wanted: Option<usize>,
    ) -> Result<Option<usize>, Shortage> {
        let worst = |threads: usize| {
            let shortages = rooms.iter().filter_map(|room| self.shortage(room, threads as u64));
            shortages.min_by_key(|shortage| shortage.limit.map(|(_, bytes)| bytes))
        };
        if let Some(shortage) = worst(1) {
            return Err(shortage);
        }
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        Ok(match wanted.unwrap_or_else(cores) {
            // A count that is out of range stays, to be refused by its own error.
            asked @ 2..=SimulationBuilder::MAX_THREADS if worst(asked).is_some() => {
                (1..asked).rfind(|&threads| worst(threads).is_none())
            }
            _ => wanted,
        })
    }

    fn shortage(&self, room: &Headroom, threads: u64) -> Option<Shortage> {
        let helpers = threads - 1;
        let reserved = match room.limit {
            // glibc maps twice an arena for a moment, to align it.
            Limit::AddressSpace => self.pools * helpers * (STACK + ARENA) + helpers.min(1) * ARENA,
            Limit::Data | Limit::Commit => self.pools * helpers * STACK,
            Limit::ControlGroup | Limit::Machine => 0,
        };
        let parts = [self.stranded / threads * helpers, self.scratch.saturating_mul(helpers)];
        let more = parts.into_iter().fold(self.bytes.saturating_add(reserved), u64::saturating_add);
        let own = more.saturating_add(room.own);
        // The other processes may or may not have taken their share yet, so all of them together
        // are held against the whole limit.
        let together = own.saturating_mul(self.processes);
        let (needed, allowed, processes) = match room.shared {
            Some(whole) if self.processes > 1 && together > whole => {
                (together, whole, self.processes)
            }
            _ if more > room.free => (own, room.free + room.own, 1),
            _ => return None,
        };
        let limit = Some((room.limit, allowed));
        Some(Shortage { what: self.what.clone(), needed, limit, processes })
    }
}

/// What the waves of lattice sums take, whose number grows as the root of that of the charges. A cell
/// keeps them for each species. A deep slit whose ions cling to the walls needs more, by the root
/// of its depth.
fn wave_bytes(system: &System) -> u64 {
    let (container, fixed) = (system.container(), system.fixed_ions().len() as f64);
    let depth = (2.0 * container.reach() / container.shortest_period()).max(1.0).sqrt();
    let copies = match container.surface_charge() {
        Some(_) => 8.0 * depth,
        None if container.has_images() => 6.0 + system.species().len().min(35) as f64,
        None => 0.0,
    };
    (5000.0 * copies * ((system.ion_count() as f64).sqrt() + 2.0 * fixed.sqrt())) as u64
}

fn can_reserve(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let granted = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    // An allocation that nothing uses may be optimised away.
    std::hint::black_box(&mut probe);
    granted
}

#[cfg(test)]
mod tests {
    use super::*;

    const MB: u64 = 1_000_000;

    #[test]
    fn threads_give_way_before_the_job_does() {
        let room =
            |free| [Headroom { limit: Limit::AddressSpace, free, own: 7 * MB, shared: None }];
        let need = Need::new("the ions", 100 * MB);
        let threads = |free, wanted| need.threads_within(&room(free), Some(wanted));
        assert_eq!(threads(110 * MB, 64).unwrap(), Some(1));
        assert_eq!(threads(400 * MB, 64).unwrap(), Some(4));
        assert_eq!(threads(400 * MB, 3).unwrap(), Some(3));
        assert_eq!(threads(110 * MB, 0).unwrap(), Some(0));
        assert_eq!(
            threads(90 * MB, 64).unwrap_err().to_string(),
            "not enough memory for the ions: about 109 MB is needed, and `ulimit -v` allows 97 MB"
        );
    }

    #[test]
    fn processes_that_share_a_limit_are_counted_together() {
        let room = [Headroom {
            limit: Limit::ControlGroup,
            free: 700 * MB,
            own: 0,
            shared: Some(1000 * MB),
        }];
        let fit = |n| Need::new("the ions", 300 * MB).shared_by(n).threads_within(&room, Some(1));
        assert!(fit(3).is_ok());
        let message = fit(4).unwrap_err().to_string();
        assert!(message.contains("about 1.21 GB is needed by the 4 processes"), "{message}");
    }

    #[test]
    fn the_allocator_grants_only_what_could_exist() {
        assert!(can_reserve(MB) && !can_reserve(1 << 62));
    }
}
