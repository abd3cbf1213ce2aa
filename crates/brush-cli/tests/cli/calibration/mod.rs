//! Whether the printed errors are honest: the scatter over seeds against what each run claims, and
//! their mean against known values.

mod cells;
mod slits;
mod spheres;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use brush_host::analysis::Estimate;
use serde_json::Value;

use crate::sandbox::Sandbox;

/// No threshold of a warning and no rule for an error was chosen on runs of these seeds.
const FIRST_SEED: u64 = 4001;
const SEEDS: u64 = 40;

/// Among 200 comparisons, chance passes this many standard deviations in one study of fifty.
const CHANCE: f64 = 3.9;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Must raise no warning, bar chance.
    Ordinary,
    /// May warn.
    Hard,
}

/// One system of a study.
struct Case {
    /// The first columns of its row in the table.
    description: String,
    /// Without a seed.
    input: String,
    kind: Kind,
    /// Where the summary holds a value, what that should be, and how well this is known.
    known: &'static [(&'static str, f64, f64)],
}

/// The valences, the radii in Å and the Bjerrum length in Å.
type Salt = ([u64; 2], [f64; 2], f64);

/// The input's solvent and species for so many ions, and the salt's two columns in the table.
fn binary_salt(([plus, minus], [a, b], bjerrum_length): Salt, ions: u64) -> (String, String) {
    let (units, contact) =
        (ions / (plus + minus), bjerrum_length * (plus * minus) as f64 / (a + b));
    let input = format!(
        "solvent.bjerrum_length = {bjerrum_length}\nspecies = [\n\
         {{ name = 'A', valence = {plus}, radius = {a}, count = {} }},\n\
         {{ name = 'B', valence = -{minus}, radius = {b}, count = {} }},\n]\n",
        units * minus,
        units * plus,
    );
    (input, format!("{plus}:{minus} | {contact:.1}"))
}

/// A column of the table.
#[derive(Clone, Copy)]
struct Quantity {
    name: &'static str,
    /// Where the summary holds its values.
    pointers: &'static [&'static str],
    /// Whether its error includes that of a correction for the container's size. That part is the same
    /// for every seed, so the scatter may be smaller than the error.
    is_corrected: bool,
}

const fn plain(name: &'static str, pointers: &'static [&'static str]) -> Quantity {
    Quantity { name, pointers, is_corrected: false }
}

const fn corrected(name: &'static str, pointers: &'static [&'static str]) -> Quantity {
    Quantity { name, pointers, is_corrected: true }
}

impl Case {
    /// The summary of each seed, on every core.
    fn run(&self, name: &str) -> Vec<Value> {
        let (sandbox, next) = (Sandbox::new(name), AtomicU64::new(FIRST_SEED));
        let seeds = FIRST_SEED..FIRST_SEED + SEEDS;
        let work = || {
            let take =
                || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|seed| seeds.contains(seed));
            while let Some(seed) = take() {
                sandbox.write(&format!("{seed}.toml"), format!("seed = {seed}\n{}", self.input));
                sandbox.ok(&format!("run {seed}.toml --out {seed} --threads 1"));
            }
        };
        let cores = thread::available_parallelism().map_or(1, usize::from);
        thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
        seeds.map(|seed| sandbox.summary(&seed.to_string())).collect()
    }
}

/// The mean and the error of each run that gives a value.
fn values(summaries: &[&Value], pointer: &str) -> Vec<(f64, f64)> {
    let read = |summary: &&Value| {
        let value = summary.pointer(pointer)?;
        // A fit's whole error also allows for the bias of its window, which does not scatter.
        let is_tail = pointer.starts_with("/screening");
        value["mean"]
            .as_f64()
            .zip(value[if is_tail { "statistical_error" } else { "error" }].as_f64())
    };
    summaries.iter().filter_map(read).collect()
}

/// The mean over seeds, and its standard error from their scatter.
fn mean_of(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, (values.map(|x| (x - mean).powi(2)).sum::<f64>() / (count * (count - 1.0))).sqrt())
}

/// The variance over seeds in units of the mean squared error, as a χ².
#[derive(Clone, Copy, Default)]
struct Scatter {
    squares: f64,
    freedom: f64,
}

impl Scatter {
    /// `None` if fewer than five runs give the value, or if it is only an upper limit.
    fn of(summaries: &[&Value], pointer: &str) -> Option<Self> {
        let values = values(summaries, pointer);
        let count = values.len() as f64;
        let mean = values.iter().map(|(x, _)| x).sum::<f64>() / count;
        let claimed = values.iter().map(|(_, error)| error * error).sum::<f64>() / count;
        let squares = values.iter().map(|(x, _)| (x - mean).powi(2)).sum::<f64>() / claimed;
        // Where the errors differ much, a few runs carry both sums (Satterthwaite).
        let fourth = values.iter().map(|(_, error)| error.powi(4)).sum::<f64>() / count;
        let share = claimed * claimed / fourth;
        let scatter = Self { squares: share * squares, freedom: share * (count - 1.0) };
        // Ions that repel may be seen near contact a few times or never. The error is then a limit,
        // which may exceed the scatter but must not fall short of it.
        let is_limit = (pointer.contains("contact_values") || pointer.contains("midplane"))
            && mean * mean < 9.0 * claimed;
        (count >= 5.0 && (!is_limit || scatter.sigmas() > CHANCE)).then_some(scatter)
    }

    fn add(self, other: Self) -> Self {
        Self { squares: self.squares + other.squares, freedom: self.freedom + other.freedom }
    }

    fn ratio(self) -> f64 {
        (self.squares / self.freedom).sqrt()
    }

    /// How far this is from honest errors, in standard deviations (Wilson and Hilferty).
    fn sigmas(self) -> f64 {
        let variance = 2.0 / (9.0 * self.freedom);
        ((self.squares / self.freedom).cbrt() - 1.0 + variance) / variance.sqrt()
    }
}

impl Quantity {
    /// How far a scatter is from what honest errors allow, in standard deviations.
    fn stray(&self, scatter: Scatter) -> f64 {
        if self.is_corrected { scatter.sigmas() } else { scatter.sigmas().abs() }
    }
}

/// What a study has found.
#[derive(Default)]
struct Study {
    /// Each quantity's scatter over all systems.
    pooled: BTreeMap<&'static str, Scatter>,
    /// The rows of a second table, of means over seeds.
    means: Vec<String>,
    faults: Vec<String>,
}

impl Study {
    /// Prints the tables, and checks each system. `headings` are those of a case's description.
    fn run(name: &str, headings: &str, cases: &[Case], quantities: &[Quantity]) -> Self {
        let (mut study, names) =
            (Self::default(), Vec::from_iter(quantities.iter().map(|each| each.name)));
        println!("| {headings} | Warned | {} |", names.join(" | "));
        for (index, case) in cases.iter().enumerate() {
            let all = case.run(&format!("{name}-{index}"));
            let quiet = Vec::from_iter(all.iter().filter(|run| is_quiet(run, case.kind)));
            let warned = all.len() - quiet.len();
            // The tests behind the warnings each fire by chance in well under one run of a hundred.
            if case.kind == Kind::Ordinary && warned > 1 + all.len() / 20 {
                study.faults.push(format!("{}: {warned} false warnings", case.description));
            }
            let cells =
                Vec::from_iter(quantities.iter().map(|each| study.scatter(case, &quiet, each)));
            println!("| {} | {warned} | {} |", case.description, cells.join(" | "));
            if quiet.len() >= 5 {
                study.compare(case, &quiet, quantities);
            }
        }
        let all = |name| {
            study.pooled.get(name).map(|all| format!("**{:.2}**", all.ratio())).unwrap_or_default()
        };
        let blanks = "| ".repeat(headings.split('|').count());
        println!("| All {blanks}| {} |", Vec::from_iter(names.iter().map(all)).join(" | "));
        study.means.iter().for_each(|row| println!("{row}"));
        assert!(study.faults.is_empty(), "{:#?}", study.faults);
        study
    }

    /// The cell of the table.
    fn scatter(&mut self, case: &Case, runs: &[&Value], quantity: &Quantity) -> String {
        let each = Vec::from_iter(quantity.pointers.iter().filter_map(|at| Scatter::of(runs, at)));
        for stray in each.iter().filter(|&&scatter| quantity.stray(scatter) > CHANCE) {
            self.faults.push(format!(
                "{}: {} scatters {:.2}",
                case.description,
                quantity.name,
                stray.ratio()
            ));
        }
        let Some(scatter) = each.into_iter().reduce(Scatter::add) else { return String::new() };
        self.pooled
            .entry(quantity.name)
            .and_modify(|sum| *sum = sum.add(scatter))
            .or_insert(scatter);
        format!("{:.2}", scatter.ratio())
    }

    /// Sets the means over seeds beside the known values, and a slit's two pressures beside each other.
    fn compare(&mut self, case: &Case, runs: &[&Value], quantities: &[Quantity]) {
        let mut judge = |what: &str,
                         (mean, error): (f64, f64),
                         (known, known_to): (f64, f64),
                         printed: f64,
                         slack: f64| {
            let [found, expected] =
                [(mean, error), (known, known_to)].map(|(mean, error)| Estimate::new(mean, error));
            let row = format!(
                "| {} | {what} | {found} | {expected} | {:+.1} |",
                case.description,
                (mean - known) / printed
            );
            // Written so that a value which no run gives is a fault too.
            let agrees = (mean - known).abs() < CHANCE * error.hypot(known_to) + slack * printed;
            self.faults.extend((!agrees).then(|| row.clone()));
            self.means.push(row);
        };
        let printed =
            |all: &[(f64, f64)]| mean_of(all.iter().map(|(_, error)| error * error)).0.sqrt();
        for &(pointer, known, known_to) in case.known {
            let all = values(runs, pointer);
            // What a correction leaves does not shrink with more seeds, and must be within the error.
            let is_corrected =
                quantities.iter().any(|each| each.is_corrected && each.pointers.contains(&pointer));
            let slack = if is_corrected { 1.5 } else { 0.0 };
            judge(
                pointer,
                mean_of(all.iter().map(|(mean, _)| *mean)),
                (known, known_to),
                printed(&all),
                slack,
            );
        }
        let [force, contact] =
            ["/slit/pressure", "/slit/contact_pressure"].map(|pointer| values(runs, pointer));
        if !force.is_empty() {
            let [found, known] =
                [&contact, &force].map(|all| mean_of(all.iter().map(|(mean, _)| *mean)));
            judge("contact theorem", found, known, printed(&contact), 0.0);
        }
    }

    /// Asserts that every quantity was measured, and that its errors are right within 15% over all systems.
    fn assert_honest(&self, quantities: &[Quantity]) {
        for Quantity { name, is_corrected, .. } in quantities {
            let ratio = self.pooled[name].ratio();
            assert!(ratio <= 1.15 && (ratio >= 0.85 || *is_corrected), "{name}: {ratio:.2}");
        }
    }

    /// The same for a few systems, where only chance sets the limit.
    fn assert_plausible(&self, quantities: &[Quantity], fewest: usize) {
        assert!(self.pooled.len() >= fewest);
        for quantity in quantities {
            let scatter = self.pooled.get(quantity.name);
            assert!(scatter.is_none_or(|&all| quantity.stray(all) < CHANCE), "{}", quantity.name);
        }
    }
}

/// A narrow period leaves the cell's own values as they are, so a hard case may be told of that.
fn is_quiet(summary: &Value, kind: Kind) -> bool {
    let is_harmless =
        |warning: &Value| kind == Kind::Hard && warning.as_str().unwrap().contains("too narrow");
    summary["warnings"].as_array().unwrap().iter().all(is_harmless)
}
