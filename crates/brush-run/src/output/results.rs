//! The analysis of the measurements, made once for all outputs.

use brush_host::analysis::{
    Activity, Bulk, Correlations, DensityProfile, Estimate, FiniteSize, Fitted, Oscillation, Point,
    Screening, SeriesSummary, Structure, Unavailable, Windows,
};
use brush_host::{MOLAR, Point3, System};

use super::Slit;
use super::numbers::{as_given, listed, rounded, scaled};
use crate::failure::{Failure, Result};
use crate::measurements::Measurements;
use crate::record::Log;
use crate::settings::Settings;

/// A result, or the reason why the run cannot give it.
pub type Outcome<T> = Result<T, String>;

/// All that a run, or a merge of replicas, has found.
pub struct Results {
    /// What was simulated.
    pub system: System,
    /// The energy per ion over the whole container, in kT.
    pub energy: Outcome<SeriesSummary>,
    /// g(r), and the curves that follow from it.
    pub correlations: Outcome<Correlations>,
    /// The thermodynamics of the interior.
    pub bulk: Outcome<Bulk>,
    /// The renormalized screening length, valences and permittivity.
    pub screening: Outcome<Screening>,
    /// The decay length and the wavelength of a charge density that oscillates.
    pub oscillation: Outcome<Oscillation>,
    /// The activity coefficients, if the input asks for insertions.
    pub activity: Option<Outcome<Activity>>,
    /// The structure factors, if they are taken.
    pub structure: Option<Outcome<Structure>>,
    /// Their limit at k = 0, which should be 1.
    pub(crate) sum_rule: Option<Outcome<Fitted>>,
    /// The pressure and the wall potentials, if the container is a slit.
    pub slit: Option<Slit>,
    /// Every reason to doubt a result that was given, each with its cure.
    pub warnings: Vec<String>,
    pub(crate) bulk_energy: Option<Estimate>,
    pub(crate) settings: Settings,
    pub(crate) measurements: Measurements,
    /// In the order in which their measurements were merged.
    pub(crate) replicas: Vec<(Settings, Log)>,
    pub(crate) positions: Option<Vec<Point3<f32>>>,
}

/// One replica's energy per ion (kT) by sweep. Warm-up ends at sweep 0.
pub struct EnergyTrace {
    pub seed: u64,
    pub replica: u64,
    pub warm_up: Vec<(i64, f64)>,
    pub run: Vec<(i64, f64)>,
}

impl Results {
    pub(crate) fn new(
        system: System,
        settings: Settings,
        measurements: Measurements,
        replicas: Vec<(Settings, Log)>,
        positions: Option<Vec<Point3<f32>>>,
    ) -> Result<Self> {
        let windows = settings.windows.iter().try_fold(Windows::default(), |all, w| w.apply(all));
        let windows = windows.map_err(Failure::new)?;
        let frozen = frozen(&system, &replicas).map_or(Ok(()), Err);
        let sampled =
            frozen.clone().and(match (settings.sample_every, measurements.pairs.samples()) {
                (0, 0) => Err("`sample_every` is 0".to_owned()),
                _ => Ok(()),
            });
        let slit = Slit::new(&system, &measurements, [&frozen, &sampled]);
        let activity = (settings.insertions > 0).then(|| match &measurements.insertions {
            Some(own) => sampled.clone().and(own.activity().map_err(|why| why.to_string())),
            None => Err(Unavailable::NotPeriodic.to_string()),
        });
        let structure = measurements
            .structure
            .as_ref()
            .map(|own| sampled.clone().and(own.structure().map_err(|why| why.to_string())));
        let sum_rule = structure
            .iter()
            .flatten()
            .next()
            .map(|own| own.stillinger_lovett().map_err(|why| why.to_string()));
        let correlations =
            sampled.and_then(|()| measurements.pairs.correlations().map_err(|why| why.to_string()));
        // No number of samples would make up for a system without a bulk, so that reason comes first.
        let has_bulk =
            frozen.clone().and(measurements.pairs.require_bulk().map_err(|why| why.to_string()));
        let pairs = || has_bulk.clone().and(correlations.as_ref().map_err(String::clone));
        let bulk = pairs().and_then(|c| c.bulk().map_err(|why| why.to_string()));
        let screening = pairs().and_then(|c| c.screening(&windows).map_err(|why| why.to_string()));
        let oscillation = pairs().and_then(|c| c.oscillation().map_err(|why| why.to_string()));
        let energy =
            frozen.and_then(|()| measurements.energy.summary().map_err(|why| why.to_string()));
        let corrected =
            || Some(FiniteSize::new(&system).ok()?.bulk_energy(energy.as_ref().ok()?.mean));
        let bulk_energy = bulk.as_ref().ok().map(|bulk| bulk.energy_per_ion).or_else(corrected);
        let mut results = Self {
            bulk_energy,
            system,
            settings,
            measurements,
            replicas,
            positions,
            energy,
            correlations,
            bulk,
            screening,
            oscillation,
            activity,
            structure,
            sum_rule,
            slit,
            warnings: Vec::new(),
        };
        results.warnings = results.find_warnings();
        Ok(results)
    }

    /// Why there is no result at all, if some chain never moved.
    pub(crate) fn frozen(&self) -> Option<String> {
        frozen(&self.system, &self.replicas)
    }

    /// The density profiles from the centre, and from the wall or, with periodic images, along z;
    /// unless some chain never moved.
    pub fn profiles(&self) -> Option<&[DensityProfile; 2]> {
        self.frozen().is_none().then_some(&self.measurements.profiles)
    }

    /// Those of the profiles that say something. With images only a fixed ion makes one place unlike
    /// another, apart from the height in a slit.
    pub(super) fn shown_profiles(&self) -> impl Iterator<Item = &DensityProfile> {
        let has_landmarks =
            !self.system.container().has_images() || !self.system.fixed_ions().is_empty();
        let shown = [has_landmarks, has_landmarks || self.slit.is_some()];
        self.profiles()
            .into_iter()
            .flatten()
            .zip(shown)
            .filter(|(_, shown)| *shown)
            .map(|(profile, _)| profile)
    }

    /// Whether g(r) means anything: around fixed ions or charged walls it mixes unlike places.
    pub(super) fn shows_pairs(&self) -> bool {
        let why = self.measurements.pairs.require_bulk().err();
        !matches!(why, Some(Unavailable::Inhomogeneous | Unavailable::ChargedWalls))
    }

    pub(super) fn is_cell(&self) -> bool {
        self.system.container().periodic_axes() == [true; 3]
    }

    /// The ions' centres after the last sweep of the first chain, in Å, species by species. An
    /// analysis has none.
    pub fn positions(&self) -> Option<&[Point3<f32>]> {
        self.positions.as_deref()
    }

    pub(crate) fn name(&self, species: usize) -> &str {
        self.system.species()[species].name()
    }

    /// Those of all species, as in "Na and Cl".
    pub(super) fn names(&self) -> String {
        listed(&Vec::from_iter(self.species().map(|species| self.name(species))), "and")
    }

    pub(crate) fn species(&self) -> std::ops::Range<usize> {
        0..self.system.species().len()
    }

    /// The species that have ions.
    pub(super) fn present(&self) -> impl Iterator<Item = usize> {
        self.species().filter(|&species| self.system.counts()[species] > 0)
    }

    /// Each pair of species, once.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let count = self.species().len();
        (0..count).flat_map(move |i| (i..count).map(move |j| (i, j)))
    }

    /// A curve of the correlations; empty if there are none.
    pub(crate) fn curve(&self, of: impl FnOnce(&Correlations) -> Vec<Point>) -> Vec<Point> {
        self.correlations.as_ref().map(of).unwrap_or_default()
    }

    fn total(&self, of: impl Fn(&Log) -> f64) -> f64 {
        self.replicas.iter().map(|(_, log)| of(log)).sum()
    }

    /// The energy per ion to quote for the bulk, in kT. It is that of [`bulk`](Self::bulk), or if a
    /// periodic cell is too small for that, the cell's own, corrected for its size.
    pub fn bulk_energy(&self) -> Option<Estimate> {
        self.bulk_energy
    }

    /// The sweeps done by all replicas, warm-up apart.
    pub fn sweeps(&self) -> u64 {
        self.replicas.iter().map(|(_, log)| log.sweeps).sum()
    }

    /// The sweeps that all replicas were to do, warm-up apart.
    pub fn planned_sweeps(&self) -> u64 {
        self.replicas.iter().map(|(settings, _)| settings.sweeps).sum()
    }

    /// Whether every replica has done all its sweeps.
    pub fn finished(&self) -> bool {
        self.replicas.iter().all(|(settings, log)| log.finished(settings))
    }

    pub(crate) fn seconds_per_sweep(&self) -> Option<f64> {
        let sweeps = self.total(|log| (log.warm_up_sweeps + log.sweeps) as f64);
        (sweeps > 0.0).then(|| self.total(|log| log.seconds) / sweeps)
    }

    /// The fraction of a species' trials that were accepted after warm-up.
    pub(crate) fn acceptance_of(&self, species: usize) -> Option<f64> {
        let accepted = self.total(|log| log.acceptance[species] * log.sweeps as f64);
        let tried = self.sweeps() > 0 && self.system.counts()[species] > 0;
        tried.then(|| accepted / self.sweeps() as f64)
    }

    /// The same for association moves, over the replicas that make them.
    pub(crate) fn association_acceptance_of(&self, species: usize) -> Option<f64> {
        let is_charged = self.system.species()[species].valence() != 0.0;
        self.acceptance_in(|log| &log.association_acceptance, species).filter(|_| is_charged)
    }

    /// The same for jumps.
    pub(crate) fn jump_acceptance_of(&self, species: usize) -> Option<f64> {
        self.acceptance_in(|log| &log.jump_acceptance, species)
    }

    fn acceptance_in(&self, moves: fn(&Log) -> &Option<Vec<f64>>, species: usize) -> Option<f64> {
        let of = |log: &Log| moves(log).as_ref().map(|all| all[species]);
        let sweeps = self.total(|log| of(log).map_or(0.0, |_| log.sweeps as f64));
        let accepted = self.total(|log| of(log).unwrap_or(0.0) * log.sweeps as f64);
        (self.system.counts()[species] > 0 && sweeps > 0.0).then(|| accepted / sweeps)
    }

    /// A species' step in Å, averaged over the replicas.
    pub(crate) fn step_of(&self, species: usize) -> f64 {
        self.total(|log| log.steps[species]) / self.replicas.len() as f64
    }

    /// A species' count over the container's volume, in mol/L.
    pub(crate) fn molarity_of(&self, species: usize) -> f64 {
        as_given(self.system.counts()[species] as f64 / self.system.container().volume() / MOLAR)
    }

    /// In Å, from the counts and the container's volume.
    pub(super) fn bare_debye_length(&self) -> Option<f64> {
        self.system.debye_length().map(as_given)
    }

    /// Each species' concentration in the interior, in mol/L, if there is a bulk.
    pub(crate) fn bulk_molarities(&self) -> Option<Vec<Estimate>> {
        let correlations = self.bulk.as_ref().and(self.correlations.as_ref()).ok()?;
        // All of a periodic cell is interior, so there nothing is measured.
        let molarity = |(species, density)| match self.is_cell() {
            true => Estimate::new(self.molarity_of(species), 0.0),
            false => scaled(density, 1.0 / MOLAR),
        };
        Some(correlations.densities().into_iter().enumerate().map(molarity).collect())
    }

    pub(crate) fn acceptance(&self) -> Option<f64> {
        let accepted = |i| Some(self.acceptance_of(i)? * self.system.counts()[i] as f64);
        let accepted: f64 = self.species().filter_map(accepted).sum();
        (self.sweeps() > 0).then(|| accepted / self.system.ion_count() as f64)
    }

    /// The energy's integrated autocorrelation time, in sweeps.
    pub(crate) fn autocorrelation_time(&self) -> Option<Estimate> {
        let time = self.energy.as_ref().ok()?.autocorrelation_time;
        Some(scaled(time, self.settings.energy_every as f64))
    }

    pub(crate) fn energy_traces(&self) -> impl Iterator<Item = EnergyTrace> {
        let mut runs = self.measurements.energy.runs().iter().filter(|run| !run.is_empty());
        self.replicas.iter().map(move |(settings, log)| {
            let every = settings.energy_every;
            let number = |values: &[f64], offset: i64| {
                let sweeps = (1..).map(|sample| sample * every as i64 + offset);
                sweeps.zip(values.iter().copied()).collect()
            };
            let run = (log.sweeps / every > log.missed_energies).then(|| runs.next()).flatten();
            EnergyTrace {
                seed: settings.seed,
                replica: log.replica,
                warm_up: number(&log.warm_up_energies, -(settings.warmup as i64)),
                run: number(run.map_or(&[], Vec::as_slice), (log.missed_energies * every) as i64),
            }
        })
    }

    /// The keys of the summary that are null, and why.
    pub(crate) fn unavailable(&self) -> impl Iterator<Item = (&'static str, String)> {
        fn why<T>(outcome: Option<&Outcome<T>>) -> Option<String> {
            outcome?.as_ref().err().cloned()
        }
        let (slit, activity) = (self.slit.as_ref(), self.activity.iter().flatten().next());
        let no_bulk = activity.and_then(|found| found.no_bulk.as_ref()).map(Unavailable::to_string);
        [
            ("energy_per_ion", why(Some(&self.energy))),
            ("bulk", why(Some(&self.bulk))),
            ("screening", why(Some(&self.screening))),
            ("oscillation", why(Some(&self.oscillation))),
            ("activity", why(self.activity.as_ref())),
            ("activity.bulk_ln_gamma", no_bulk),
            ("structure", why(self.structure.as_ref())),
            ("structure.stillinger_lovett", why(self.sum_rule.as_ref())),
            ("slit.pressure", why(slit.map(|slit| &slit.pressure))),
            ("slit.wall_potentials", why(slit.map(|slit| &slit.wall_potentials))),
            ("slit.midplane_molarities", why(slit.map(|slit| &slit.midplane_densities))),
        ]
        .into_iter()
        .filter_map(|(key, why)| Some((key, why?)))
    }
}

/// A chain has never moved if most of its ions have not, and a low acceptance is the cause.
fn frozen(system: &System, replicas: &[(Settings, Log)]) -> Option<String> {
    let ions = system.ion_count() as f64;
    replicas.iter().find_map(|(settings, log)| {
        let moves = log.association_acceptance.iter().chain(&log.jump_acceptance).chain([&log.acceptance]);
        let by_species = moves.flat_map(|all| all.iter().zip(system.counts()));
        let per_sweep: f64 = by_species.map(|(share, &count)| share * count as f64).sum();
        let (accepted, tried) = (per_sweep * log.sweeps as f64, ions * log.sweeps as f64);
        (accepted < ions.min(0.01 * tried)).then(|| {
            let step = rounded(log.steps.iter().copied().fold(0.0, f64::max));
            let cure = match settings.steps {
                Some(_) => "lower `run.step`, or leave it out to have it tuned",
                None => "raise `run.warmup` to tune the step, or give a shorter `run.step`",
            };
            format!(
                "there is no result, since the ions never moved ({accepted:.0} of {tried} trials were accepted, with a step \
                 of {step} Å): {cure}"
            )
        })
    })
}
