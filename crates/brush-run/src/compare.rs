//! Whether two runs are of the same thing. Each function names the first difference.

use crate::measurements::Measurements;
use crate::settings::Settings;

fn first<const N: usize>(checks: [(&'static str, bool); N]) -> Option<&'static str> {
    checks.into_iter().find(|(_, same)| !same).map(|(what, _)| what)
}

/// What must agree for samples to be pooled.
pub fn sampling(
    (a, of_a): (&Settings, &Measurements),
    (b, of_b): (&Settings, &Measurements),
) -> Option<&'static str> {
    let widths = |of: &Measurements| of.profiles.each_ref().map(|profile| profile.bin_width());
    first([
        ("`margin`", of_a.pairs.margin() == of_b.pairs.margin()),
        ("`bin_width`", of_a.pairs.bin_width() == of_b.pairs.bin_width()),
        ("`r_max`", of_a.pairs.r_max() == of_b.pairs.r_max()),
        ("`profile_bin_width`", widths(of_a) == widths(of_b)),
        ("`energy_every`", a.energy_every == b.energy_every),
        ("`insertions`", a.insertions == b.insertions),
        ("`k_max`", of_a.k_max() == of_b.k_max()),
    ])
}

/// What else must agree for one run to be the continuation of another. The number of sweeps and
/// the fit windows are free to change.
pub fn courses(a: &Settings, b: &Settings) -> Option<&'static str> {
    let start = |settings: &Settings| settings.start.as_ref().map(|(_, checksum)| *checksum);
    first([
        ("`seed`", a.seed == b.seed),
        ("`warmup`", a.warmup == b.warmup),
        ("`step`", a.steps == b.steps),
        ("`association`", a.association == b.association),
        ("`jumps`", a.jumps == b.jumps),
        ("`chains`", a.chains == b.chains),
        ("the start positions", start(a) == start(b)),
        ("`sample_every`", a.sample_every == b.sample_every),
        ("`trajectory_every`", a.trajectory_every == b.trajectory_every),
    ])
}
