//! The number of ions of each species: given, from a molarity, or from neutrality.

use brush_host::{Container, MOLAR, Species, System};

use super::rounding::{Wanted, cancels, neutral_counts};
use super::schema::AMOUNTS;
use super::table::{Table, Value};
use crate::failure::Result;

/// A molarity that whole ions miss by more than this fraction gets a warning.
const NOTABLE_MISS: f64 = 0.05;

/// The same for a surface charge.
const NOTABLE_CHANGE: f64 = 0.001;

/// The one of `count`, `molarity` and `neutralize = true` that a species gives.
pub fn amount<'t, 'a>(species: &'t Table<'a>) -> Result<&'t Value<'a>> {
    let neutralize = species.optional("neutralize", Value::flag)? == Some(true);
    let keys = &AMOUNTS[..2 + usize::from(neutralize)];
    if keys.iter().any(|key| species.get(key).is_some()) {
        return species.one_of(keys, "");
    }
    let help = "add a line such as `count = 1024`, `molarity = 0.1` or `neutralize = true`";
    species.require("count", "").map_err(|missing| missing.help(help))
}

/// What the counts depend on, besides the species.
pub struct Surroundings<'t, 'a> {
    /// The value that sets the container's size.
    pub size: &'t Value<'a>,
    /// Unless its size follows from the counts.
    pub container: Option<Container>,
    /// Of the fixed ions, in e.
    pub valences: Vec<f64>,
    pub allow_net_charge: bool,
}

impl Surroundings<'_, '_> {
    fn slit(&self) -> Option<Container> {
        self.container.filter(|container| container.surface_charge().is_some())
    }

    /// In e. It is seldom whole.
    fn wall_charge(&self) -> f64 {
        self.container.map_or(0.0, |container| container.wall_charge())
    }
}

pub struct Counts {
    /// Of each species.
    pub counts: Vec<usize>,
    /// The container, if its walls' charge had to follow whole ions.
    pub slit: Option<Container>,
    /// For each molarity and surface charge that whole ions miss notably.
    pub warnings: Vec<String>,
}

/// One species, with the value that says how much of it there is.
struct Amount<'t, 'a> {
    species: &'t Species,
    value: &'t Value<'a>,
    /// The number of ions asked for, which a molarity seldom makes whole.
    asked: f64,
    count: f64,
}

impl<'t, 'a> Amount<'t, 'a> {
    fn read(table: &'t Table<'a>, species: &'t Species, around: &Surroundings) -> Result<Self> {
        let value = amount(table)?;
        let asked = match value.key {
            "count" => value.whole(0..=System::MAX_IONS as u64)? as f64,
            "molarity" => ions_at_molarity(value, around)?,
            _ => 0.0,
        };
        Ok(Self { species, value, asked, count: asked.round() })
    }

    /// Whether the count may be rounded either way to balance the charges.
    fn is_open(&self) -> bool {
        self.value.key == "molarity" && self.asked > 0.0 && self.species.valence() != 0.0
    }
}

fn ions_at_molarity(
    value: &Value,
    Surroundings { size, container, .. }: &Surroundings,
) -> Result<f64> {
    let molarity = value.non_negative()?;
    let Some(volume) = container.map(|container| container.volume()) else {
        let message = format!(
            "`molarity` of a species needs a container of given size, but `{}` {} sizes it \
             from the counts",
            size.key,
            size.whereabouts()
        );
        return Err(value.fail(message).help("give `count` here, or `radius` or `size` there"));
    };
    let ions = molarity * MOLAR * volume;
    let fail = |what: String| value.fail(format!("`molarity = {molarity:?}` makes {what}"));
    if molarity == 0.0 {
        Ok(0.0)
    } else if ions < 0.5 {
        Err(fail(format!("{ions:.1e} ions in this container, which rounds to none")).help(format!(
            "raise `{}` or the molarity, which is in mol/L; one ion here is {:.2e} mol/L",
            size.key,
            1.0 / (MOLAR * volume)
        )))
    } else if ions > System::MAX_IONS as f64 {
        Err(fail(format!("{ions:.2e} ions, and the limit is {}", System::MAX_IONS))
            .help(format!("lower `{}` or the molarity, which is in mol/L", size.key)))
    } else {
        Ok(ions)
    }
}

pub fn counts(tables: &[Table], species: &[Species], around: &Surroundings) -> Result<Counts> {
    let amounts = tables.iter().zip(species).map(|(table, ion)| Amount::read(table, ion, around));
    let mut amounts = amounts.collect::<Result<Vec<_>>>()?;
    let fillers = (0..amounts.len()).filter(|&index| amounts[index].value.key == "neutralize");
    match fillers.collect::<Vec<_>>()[..] {
        // If that fails, the library will say how many ions the slit lacks.
        [] if around.slit().is_some() => {
            _ = round_to_neutral(&mut amounts, around).is_ok() || round_as_salt(&mut amounts);
        }
        [] if around.allow_net_charge => _ = round_as_salt(&mut amounts),
        [] => round_to_neutral(&mut amounts, around)?,
        [filler] => neutralize(&mut amounts, filler, around)?,
        [first, second, ..] => {
            let other = amounts[first].value.whereabouts();
            let message = format!("`neutralize` is given for another species {other}");
            let help = "only one count can follow from neutrality; give `count` or `molarity` here";
            return Err(amounts[second].value.fail(message).help(help));
        }
    }
    let missed = |each: &&Amount| {
        each.value.key == "molarity" && (each.count - each.asked).abs() > NOTABLE_MISS * each.asked
    };
    let warn = |Amount { species, asked, count, .. }: &Amount| {
        format!(
            "`molarity` asks for {asked:.2} ions of {}, and it has {count}, so its concentration \
             is off by {:+.0}%: enlarge the container",
            species.name(),
            100.0 * (count / asked - 1.0)
        )
    };
    let mut warnings = Vec::from_iter(amounts.iter().filter(missed).map(warn));
    let slit = follow_whole_ions(&amounts, around, &mut warnings);
    Ok(Counts { counts: amounts.iter().map(|each| each.count as usize).collect(), slit, warnings })
}

/// Where counts were chosen to cancel a slit's walls, the walls take up what whole ions leave.
fn follow_whole_ions(
    amounts: &[Amount],
    around: &Surroundings,
    warnings: &mut Vec<String>,
) -> Option<Container> {
    let (slit, asked) = (around.slit()?, around.wall_charge());
    let chosen = amounts.iter().filter(|each| each.value.key != "count");
    let slack = chosen.map(|each| 0.5 * each.species.valence().abs().max(1.0)).reduce(f64::max)?;
    let ions = amounts.iter().map(|each| each.count * each.species.valence());
    let cancelled = -net(ions.chain(around.valences.iter().copied()));
    if asked == 0.0 || (cancelled - asked).abs() > slack {
        return None;
    }
    let (old, slit) = (slit.surface_charge()?, slit.with_wall_charge(cancelled));
    let new = slit.surface_charge()?;
    if (0..2).any(|wall| (new[wall] - old[wall]).abs() > NOTABLE_CHANGE * old[wall].abs()) {
        warnings.push(format!(
            "`surface_charge` puts {asked:+.2} e on the walls, which whole ions cannot cancel, so it \
             is {:?} e/Å² instead: widen the slit along x and y to come nearer",
            new.map(|charge| charge as f32)
        ));
    }
    Some(slit)
}

fn wanted(amounts: &[Amount]) -> Vec<Wanted> {
    let open = amounts.iter().filter(|each| each.is_open());
    open.map(|each| Wanted { valence: each.species.valence(), ions: each.asked }).collect()
}

/// Gives `counts` to the open species, in order.
fn assign(amounts: &mut [Amount], counts: &[f64]) {
    let open = amounts.iter_mut().filter(|each| each.is_open());
    open.zip(counts).for_each(|(each, &count)| each.count = count);
}

/// The sum of `charges`, which is exactly zero if they cancel.
fn net(charges: impl Iterator<Item = f64>) -> f64 {
    let (sum, magnitude) = charges.fold((0.0, 0.0), |(s, m), q: f64| (s + q, m + q.abs()));
    if cancels(sum, magnitude) { 0.0 } else { sum }
}

/// The charge of the fixed ions, of any walls to the nearest whole one, and of the species whose
/// counts are settled, in e.
fn settled_charge(amounts: &[Amount], around: &Surroundings) -> f64 {
    let settled = amounts.iter().filter(|each| !each.is_open());
    let others = around.valences.iter().copied().chain([around.wall_charge().round()]);
    net(settled.map(|s| s.count * s.species.valence()).chain(others))
}

fn asked_charge(wanted: &[Wanted]) -> f64 {
    net(wanted.iter().map(|species| species.ions * species.valence))
}

/// If the molarities describe a neutral salt, keeps it neutral. Returns whether it did.
fn round_as_salt(amounts: &mut [Amount]) -> bool {
    let wanted = wanted(amounts);
    let counts = (asked_charge(&wanted) == 0.0).then(|| neutral_counts(&wanted, 0.0, None));
    counts.flatten().inspect(|counts| assign(amounts, counts)).is_some()
}

/// Takes up a net charge that rounding can explain. A larger one is the user's to settle.
fn round_to_neutral(amounts: &mut [Amount], around: &Surroundings) -> Result<()> {
    let Some(last) = amounts.iter().rfind(|each| each.is_open()) else { return Ok(()) };
    let (wanted, settled) = (wanted(amounts), settled_charge(amounts, around));
    let charge = settled + asked_charge(&wanted);
    let slack: f64 = wanted.iter().map(|species| 0.5 * species.valence.abs()).sum();
    let counts = (charge.abs() <= slack).then(|| neutral_counts(&wanted, settled, None));
    let counts = counts.flatten().ok_or_else(|| {
        let message = if charge.abs() <= slack {
            "no whole numbers of ions near each `molarity` make the system neutral".into()
        } else {
            format!("with each `molarity`, the net charge is {charge:+.1} e, fixed ions included")
        };
        last.value.fail(message).help(
            "give one species `neutralize = true` in place of its amount, or put \
             `allow_net_charge = true` at the top of the file",
        )
    })?;
    assign(amounts, &counts);
    Ok(())
}

fn neutralize(amounts: &mut [Amount], filler: usize, around: &Surroundings) -> Result<()> {
    let Amount { species, value, .. } = amounts[filler];
    let (name, valence) = (species.name(), species.valence());
    let fail = |why: String| value.fail(format!("`neutralize` cannot work for {name}: {why}"));
    if valence == 0.0 {
        return Err(fail("it has no charge".into()).help("give it `count` or `molarity`"));
    }
    let wanted = if round_as_salt(amounts) { Vec::new() } else { wanted(amounts) };
    let settled = settled_charge(amounts, around);
    let charge = wanted.iter().fold(settled, |sum, w| sum + w.ions.round() * w.valence);
    let (walls, included) = match around.wall_charge() {
        0.0 => (0.0, "fixed ones"),
        walls => (walls, "fixed ones and the walls"),
    };
    let charge = charge + (walls - walls.round());
    let others = format!("the other ions, {included} included, have {:+} e", charge as f32);
    let ions = if walls == 0.0 { -charge / valence } else { (-charge / valence).round() };
    if ions < 0.0 {
        return Err(fail(format!("{others}, and its valence of {valence:+} has the same sign"))
            .help("neutralize with a species of the opposite sign"));
    }
    if ions > System::MAX_IONS as f64 {
        let limit = System::MAX_IONS;
        return Err(fail(format!("{others}, which takes more than the limit of {limit} ions"))
            .help("check the valences, or lower the other amounts"));
    }
    if walls != 0.0 {
        amounts[filler].count = ions;
        return Ok(());
    }
    let counts = neutral_counts(&wanted, settled, Some(valence)).ok_or_else(|| {
        fail(format!("{others}, which takes {:?} ions of valence {valence:+}", ions as f32)).help(
            format!("change the others so that their charge is a multiple of {}", valence.abs()),
        )
    })?;
    let (open, last) = counts.split_at(wanted.len());
    assign(amounts, open);
    amounts[filler].count = last[0];
    Ok(())
}
