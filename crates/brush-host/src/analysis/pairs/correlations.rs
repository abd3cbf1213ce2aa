//! g(r) with its errors, and the curves that follow from it.

use crate::System;
use crate::analysis::bins::Bins;
use crate::analysis::error::{AnalysisError, Unavailable, Warning};
use crate::analysis::statistics::blocks::too_short;
use crate::analysis::statistics::doubts::Doubts;
use crate::analysis::statistics::estimate::{Estimate, Jackknife, Point};

/// The pair correlation functions of every pair of species, with their errors.
///
/// Get them from [`PairHistogram::correlations`](crate::analysis::PairHistogram::correlations), or from a
/// table. Curves leave out the bins where they are undefined. Methods that take the index of a
/// species panic if there is no such species.
#[derive(Clone, Debug)]
pub struct Correlations {
    pub(crate) system: System,
    /// How far the centres are from any wall, and from halfway to their images, in Å. Infinite for a
    /// table, which has neither.
    pub(crate) margin: f64,
    pub(crate) bins: Bins,
    /// g as `[i][j][bin]`, the interior densities in Å⁻³, and then g in any contact bins.
    pub(crate) tables: Jackknife<Vec<f64>>,
    /// What one pair adds to each g of a table.
    pub(crate) resolution: Vec<f64>,
    /// The number of configurations sampled.
    pub(crate) samples: u64,
    pub(crate) warnings: Vec<Warning>,
}

impl Correlations {
    /// Bulk correlations from elsewhere, such as an integral equation or another program.
    ///
    /// `r` holds the centres of equal bins, in Å, starting no further out than the first contact.
    /// `g(block, i, j, bin)` is read for `i ≤ j`. The `blocks` are independent measurements of equal
    /// weight, and a single one is taken as exact. The densities are the mean ones of `system`.
    ///
    /// ```
    /// use brush_host::analysis::{Correlations, Windows};
    /// use brush_host::{Shape, Species, System};
    ///
    /// let system = System::builder()
    ///     .species(Species::new("cation", 1.0, 1.0), 100)
    ///     .species(Species::new("anion", -1.0, 1.0), 100)
    ///     .debye_length(Shape::Sphere, 30.0)
    ///     .bjerrum_length(1.0)
    ///     .build()?;
    /// let r: Vec<f64> = (0..300).map(|bin| bin as f64 + 0.5).collect();
    /// let debye_huckel = Correlations::from_table(&system, &r, 1, |_, i, j, bin| {
    ///     let product = if i == j { 1.0 } else { -1.0 };
    ///     if r[bin] < 2.0 { 0.0 } else { (-product * (-r[bin] / 30.0).exp() / r[bin]).exp() }
    /// })?;
    ///
    /// let screening = debye_huckel.screening(&Windows::default())?;
    /// assert!((screening.debye_length.mean - 30.0).abs() < 0.01);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `r` is not as described, if a value of g is not finite, or unless there are 1 to
    /// 1,024 blocks with at most 2²⁴ values in all.
    pub fn from_table(
        system: &System,
        r: &[f64],
        blocks: usize,
        mut g: impl FnMut(usize, usize, usize, usize) -> f64,
    ) -> Result<Self, AnalysisError> {
        let system = system.without_potential();
        let bins = bins_of_table(&system, r).map_err(AnalysisError::Table)?;
        let (kinds, size) = (system.kinds(), system.kinds().pow(2) * bins.len);
        let most = ((1 << 24) / size).min(1024);
        if !(1..=most).contains(&blocks) {
            let cure = format!("give 1 to {most} blocks of this size, not {blocks}");
            return Err(AnalysisError::Table(cure));
        }
        let mut measured = vec![vec![0.0; size]; blocks];
        for (block, table) in measured.iter_mut().enumerate() {
            for (i, j) in (0..kinds).flat_map(|i| (i..kinds).map(move |j| (i, j))) {
                for (bin, r) in r.iter().enumerate() {
                    let value = g(block, i, j, bin);
                    if !value.is_finite() {
                        let cure = format!("g is {value} at {r} Å: give finite values");
                        return Err(AnalysisError::Table(cure));
                    }
                    table[system.pair(i, j) * bins.len + bin] = value;
                    table[system.pair(j, i) * bins.len + bin] = value;
                }
            }
            table.extend(system.counts().iter().map(|&n| n as f64 / system.container().volume()));
        }
        let mean = |index| measured.iter().map(|table| table[index]).sum::<f64>() / blocks as f64;
        let whole: Vec<f64> = (0..size + kinds).map(mean).collect();
        let rest = (blocks - 1) as f64;
        let leave_out = |table: &Vec<f64>| {
            (rest, whole.iter().zip(table).map(|(mean, x)| mean + (mean - x) / rest).collect())
        };
        let partial = measured.iter().filter(|_| blocks > 1).map(leave_out).collect();
        let tables = Jackknife { whole, partial, chains: Vec::new() };
        let resolution = vec![0.0; size];
        let (margin, samples) = (f64::INFINITY, blocks as u64);
        Ok(Self { system, margin, bins, tables, resolution, samples, warnings: Vec::new() })
    }

    /// g(r) between species `i` and `j`, averaged over each bin. It is symmetric in `i` and `j`.
    pub fn pair_correlation(&self, i: usize, j: usize) -> Vec<Point> {
        let start = self.system.pair(i, j) * self.bins.len;
        let core = self.bins.count_within(self.system.contact(i, j));
        let point = |bin| {
            let mut g = self.tables.estimate(|table| table[start + bin])?;
            if bin >= core {
                // A bin that happens to be empty has no scatter, but is not known to be zero.
                g.error = g.error.max(self.resolution[start + bin]);
            }
            Some(g.at(self.bins.centre(bin)))
        };
        (0..self.bins.len).filter_map(point).collect()
    }

    /// The potential of mean force −ln g(r) between species `i` and `j`, in kT.
    pub fn potential_of_mean_force(&self, i: usize, j: usize) -> Vec<Point> {
        let potential = |g: &Point| Point { r: g.r, mean: -g.mean.ln(), error: g.error / g.mean };
        self.pair_correlation(i, j).iter().filter(|g| g.mean > 0.0).map(potential).collect()
    }

    /// The mean charge density Σⱼ qⱼ nⱼ (gᵢⱼ − 1) around an ion of species `i`, in e/Å³.
    pub fn charge_density(&self, i: usize) -> Vec<Point> {
        let point = |bin| {
            let density = self.tables.estimate(|table| self.charge_in(table, i, bin))?;
            Some(density.at(self.bins.centre(bin)))
        };
        (0..self.bins.len).filter_map(point).collect()
    }

    /// The number density of each species in the interior, in Å⁻³. The wall makes it differ from N/V.
    pub fn densities(&self) -> Vec<Estimate> {
        let density = |i| self.tables.estimate(|table| self.density_in(table, i));
        (0..self.system.kinds()).filter_map(density).collect()
    }

    /// Reasons to doubt the errors of everything derived from these correlations.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    pub(crate) fn g_in<'a>(&self, table: &'a [f64], i: usize, j: usize) -> &'a [f64] {
        &table[self.system.pair(i, j) * self.bins.len..][..self.bins.len]
    }

    pub(crate) fn density_in(&self, table: &[f64], i: usize) -> f64 {
        table[self.ordinary_len() - self.system.kinds() + i]
    }

    /// The length of a table without its contact bins.
    pub(crate) fn ordinary_len(&self) -> usize {
        (self.system.kinds() * self.bins.len + 1) * self.system.kinds()
    }

    /// The warnings of a result with these doubts, beyond those that all results have.
    pub(crate) fn further_warnings(&self, doubts: Doubts) -> Vec<Warning> {
        let is_said =
            self.warnings.iter().any(|warning| matches!(warning, Warning::TooShort { .. }));
        let slow = (doubts.is_slow && !is_said).then(|| too_short(self.samples));
        doubts.disagreements.into_iter().chain(slow).collect()
    }

    /// The species that an ion of species `i` can have as neighbours.
    pub(crate) fn partners(&self, i: usize) -> impl Iterator<Item = usize> {
        (0..self.system.kinds()).filter(move |&j| self.system.counts()[j] > usize::from(i == j))
    }

    pub(crate) fn charge_in(&self, table: &[f64], i: usize, bin: usize) -> f64 {
        let charge = |j| {
            self.system.valence(j) * self.density_in(table, j) * (self.g_in(table, i, j)[bin] - 1.0)
        };
        self.partners(i).map(charge).sum()
    }

    /// Checks that g(r) is that of a bulk, resolved, and known over `range` correlation lengths
    /// around centres that are `margin` of them from the wall, and from halfway to their images.
    pub(crate) fn require(&self, margin: f64, range: f64) -> Result<(), Unavailable> {
        self.system.require_bulk()?;
        let scale = self.system.correlation_length();
        if self.margin < margin * scale {
            let (needed, edge) = (margin * scale, self.system.container().shortest_period());
            if edge < 2.0 * needed {
                return Err(Unavailable::CellTooSmall { edge, needed: 2.0 * needed });
            }
            return Err(Unavailable::ContainerTooSmall { margin: self.margin, needed });
        }
        if self.bins.end() < range * scale {
            return Err(Unavailable::RangeTooShort {
                r_max: self.bins.end(),
                needed: range * scale,
            });
        }
        if scale > 0.0 && self.bins.width > scale / 3.0 {
            return Err(Unavailable::BinsTooWide {
                bin_width: self.bins.width,
                needed: scale / 3.0,
            });
        }
        Ok(())
    }
}

fn bins_of_table(system: &System, r: &[f64]) -> Result<Bins, String> {
    let &[first, .., last] = r else {
        return Err(format!("give at least two distances, not {}", r.len()));
    };
    let width = (last - first) / (r.len() - 1) as f64;
    let bins = Bins { start: first - 0.5 * width, width, len: r.len() };
    let in_step = |bin: usize| r[bin] >= 0.0 && (r[bin] - bins.centre(bin)).abs() < 0.01 * width;
    if let Some(bin) = (0..r.len()).find(|&bin| !in_step(bin)) {
        return Err(format!("r = {} Å is out of step: give equal, rising steps from 0 up", r[bin]));
    }
    let contact = system.diameters().fold(f64::INFINITY, f64::min);
    if first > contact + 1.01 * width {
        return Err(format!("it starts at {first} Å: start at the first contact, {contact} Å"));
    }
    Ok(bins)
}
