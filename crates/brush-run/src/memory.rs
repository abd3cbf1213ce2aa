//! Checks that a whole command fits in memory, before it takes any.
//!
//! The factors are measured peaks with a margin: see docs/performance.md.

use std::path::Path;

use brush_host::System;
use brush_host::analysis::Footprint;
use brush_host::checkpoint::Checkpoint;
use brush_host::memory::{Need, Shortage};

use crate::failure::{Cause, Failure, Result};
use crate::measurements::{Every, Measurements};
use crate::settings::Settings;
use crate::{Front, Options};

/// Bytes for the figures and the report.
const REPORT: u64 = 4 << 20;

/// Bytes per energy sample: the series, its statistics and its plot.
const PER_ENERGY: u64 = 110;

/// Bytes of an ion's position, in memory and in a checkpoint.
const POSITION: u64 = 12;

/// A histogram keeps at most this many blocks of samples, of at most this many bytes.
const BLOCKS: u64 = 64;
const LARGEST_BLOCK: u64 = 2 << 20;

/// Checks a run to its last sweep and its report. Returns the options, with fewer threads if only
/// those fit.
pub fn for_run(
    system: &System,
    (settings, measurements): (&Settings, &Measurements),
    options: &Options,
    front: &dyn Front,
) -> Result<Options> {
    let samples = settings.sweeps.checked_div(settings.sample_every).unwrap_or(0);
    let energies = settings.chains * (settings.warmup + settings.sweeps) / settings.energy_every;
    let sizes = Footprints::of(system, measurements);
    // A start file's positions are copied for the simulation.
    let ions = Need::of_chain(system, settings.association || settings.jumps)
        .and("their start", POSITION * system.ion_count() as u64)
        .of_each(settings.chains);
    let of_a_chain =
        sizes.sum(|own| samples.min(BLOCKS) * own.block + own.fixed.map_or(0, |(_, bytes)| bytes));
    let ions = ions.and("their histograms", (settings.chains - 1) * of_a_chain);
    let need = sizes.add_results(ions, settings.chains * samples, energies);
    let need = need.and_threads(sizes.sum(|own| own.thread));
    let threads =
        need.shared_by(options.placement.on_node).threads(options.threads).map_err(|why| {
            let less = match (why.processes, settings.chains) {
                (2.., _) => "replicas on each node",
                (_, 2..) => "chains, ions, bins or samples",
                _ => "ions, bins or samples",
            };
            refuse(&why, format_args!(", or use fewer {less}"))
        })?;
    if let Some(threads) = threads.filter(|_| threads != options.threads) {
        front.note(&format!("note: the memory at hand limits the threads to {threads}"));
    }
    Ok(Options { threads, ..options.clone() })
}

/// Checks the analysis of measurements that are in memory, beside so many energies from warm-up.
pub fn for_results(system: &System, measurements: &Measurements, warm_up: usize) -> Result<()> {
    let energies = (warm_up + measurements.energy.len()) as u64;
    let (sizes, samples) = (Footprints::of(system, measurements), measurements.pairs.samples());
    let need = sizes.add_results(Need::new("the analysis", 0), samples, energies);
    need.check().map_err(|why| refuse(&why, ""))
}

/// Checks that an input of so many bytes can be parsed. One with thousands of fixed ions takes up to
/// 70 times its size. A short one fits in any process.
pub fn for_input(bytes: usize) -> Result<()> {
    let need = Need::new("reading the input", 80 * bytes as u64);
    if bytes < 1 << 13 { Ok(()) } else { need.check().map_err(|why| refuse(&why, "")) }
}

/// Checks that a checkpoint can be loaded. One that cannot be read is left to fail by itself.
pub fn for_checkpoint(path: &Path) -> Result<()> {
    let size = path.metadata().map_or(0, |file| file.len());
    // The file, its positions in a vector that grows by doubling, and their copy. A count in a
    // histogram can take eight times the room that it took in the file.
    let loading = |attachment: u64| {
        let counts = attachment.saturating_mul(8).min(3 * BLOCKS * LARGEST_BLOCK + 2 * attachment);
        let bytes = size.saturating_mul(3).saturating_add(counts);
        Need::new(format!("reading {}", path.display()), bytes).check()
    };
    let outcome = loading(size).or_else(|_| {
        // It takes a look inside to know how much of the file is positions.
        loading(0)?;
        let ions = Checkpoint::load(path).map(|saved| saved.state().positions().len() as u64);
        loading(ions.map_or(0, |ions| size.saturating_sub(POSITION * ions)))
    });
    outcome.map_err(|why| refuse(&why, "; going on with a run takes several times as much"))
}

fn refuse(shortage: &Shortage, more: impl std::fmt::Display) -> Failure {
    Failure::new(shortage).help(format!("{}{more}", shortage.cure())).due_to(Cause::Memory)
}

/// The memory that a run's accumulators take.
struct Footprints {
    each: Vec<Footprint>,
    /// How many blocks are in memory already, at the least.
    held: u64,
}

impl Footprints {
    /// Those that sample every sweep hold only a few numbers, and are left out.
    fn of(system: &System, measurements: &Measurements) -> Self {
        let large = measurements.accumulators().into_iter().filter(|own| own.0 != Every::Sweep);
        let each = large.map(|(_, own)| own.footprint(system)).collect();
        Self { each, held: measurements.pairs.samples().min(BLOCKS / 2) }
    }

    fn sum(&self, bytes: impl Fn(&Footprint) -> u64) -> u64 {
        self.each.iter().map(bytes).sum()
    }

    /// The tables take a few blocks more than the samples. Every time series follows the energy.
    fn add_results(&self, need: Need, samples: u64, energies: u64) -> Need {
        let blocks = if samples == 0 { 0 } else { samples.min(BLOCKS) + 5 };
        let peak = blocks * self.sum(|own| own.analysed_block);
        let histograms = peak.saturating_sub(self.held * self.sum(|own| own.block));
        let series = energies.saturating_mul(PER_ENERGY + self.sum(|own| own.sample));
        let need = need.and("the histograms", histograms).and("the energy samples", series);
        let fixed = self.each.iter().filter_map(|own| own.fixed);
        fixed.fold(need, |need, (what, bytes)| need.and(what, bytes)).and("the report", REPORT)
    }
}
