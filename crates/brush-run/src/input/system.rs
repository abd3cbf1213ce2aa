//! The sections that describe the system.

use brush_host::{Field, FixedIon, IonKind, Refusal, Species, System, SystemBuilder, SystemError};

use super::container::{self, Given};
use super::counts::{Counts, Surroundings, amount, counts};
use super::names::{self, name};
use super::schema;
use super::table::{Table, Value};
use crate::failure::{Failure, Result};

/// Every pair of species has its own histogram, columns and curves.
const MAX_SPECIES: usize = 32;

/// 0 °C, in K.
const FREEZING: f64 = 273.15;

/// Few solvents are liquid below this many kelvin, so a lower temperature may be meant in °C.
const COLDEST: f64 = 200.0;

pub struct Sections<'a> {
    solvent: Table<'a>,
    species: Vec<Table<'a>>,
    fixed: Vec<Table<'a>>,
    container: Table<'a>,
}

impl<'a> Sections<'a> {
    pub fn find(root: &Table<'a>) -> Result<Self> {
        let sections = Self {
            solvent: root.section(&schema::SOLVENT)?,
            species: root.sections(&schema::SPECIES)?,
            fixed: root.sections(&schema::FIXED)?,
            container: root.section(&schema::CONTAINER)?,
        };
        for section in [&schema::SOLVENT, &schema::SPECIES, &schema::CONTAINER] {
            root.require_section(section)?;
        }
        Ok(sections)
    }

    /// Takes in the values at one point of a scan.
    pub fn adopt(&mut self, (concentration, diameter): &(Value<'a>, Option<Value<'a>>)) {
        self.container.adopt(concentration);
        for species in &mut self.species {
            diameter.iter().for_each(|diameter| species.adopt(diameter));
        }
    }

    /// The value that sets the container's size.
    pub fn size(&self) -> Result<&Value<'a>> {
        container::size(&self.container)
    }

    /// The line that sets how crowded the ions are, and how to give them more room.
    pub fn crowding(&self) -> Result<(usize, String)> {
        let molarity = self.species.iter().find_map(|table| table.get("molarity"));
        let value = molarity.map_or_else(|| self.size(), Ok)?;
        let verb = if value.key == "molarity" { "lower" } else { "raise" };
        Ok((
            value.line(),
            format!("{verb} `{}`, make the ions smaller, or give `start`", value.key),
        ))
    }

    /// In K, if it is given.
    pub fn temperature(&self) -> Result<Option<f64>> {
        self.solvent.optional("temperature", Value::number)
    }

    /// The other names of each species.
    pub fn aliases(&self) -> Result<Vec<Vec<String>>> {
        names::aliases(&self.species)
    }

    /// The system, and any doubts about it.
    pub fn build(&self, allow_net_charge: bool) -> Result<(System, Vec<String>)> {
        let mut builder = self.solvent(System::builder().allow_net_charge(allow_net_charge))?;
        if let Some(surplus) = self.species.get(MAX_SPECIES) {
            let message = format!("there are more species than the limit of {MAX_SPECIES}");
            return Err(surplus.fail(message).help("merge those that are alike"));
        }
        let species = |table| Ok(Species::new(name(table)?, valence(table)?, radius(table)?));
        let species = self.species.iter().map(species).collect::<Result<Vec<_>>>()?;
        for table in &self.fixed {
            let position = table.require("position", "[0, 0, 0]")?;
            let position = position.list("[x, y, z]", Value::number)?.into();
            builder = builder.fixed_ion(FixedIon::new(position, valence(table)?, radius(table)?));
        }
        let given = Given::read(&self.container)?;
        let valences = self.fixed.iter().map(valence).collect::<Result<_>>()?;
        let around = Surroundings {
            size: self.size()?,
            container: given.container(),
            valences,
            allow_net_charge,
        };
        let Counts { counts, slit, mut warnings } = counts(&self.species, &species, &around)?;
        builder = slit.map_or(given, Given::Sized).apply(builder);
        for (species, count) in species.into_iter().zip(counts) {
            builder = builder.species(species, count);
        }
        let locate = |error| self.locate(&error).unwrap_or_else(|| Failure::new(error));
        let system = builder.build_or_blame().map_err(locate)?;
        warnings.extend(self.temperature()?.filter(|&kelvin| kelvin < COLDEST).map(|kelvin| {
            format!(
                "`temperature = {kelvin}` is in kelvin, and gives a Bjerrum length of {:.1} Å: if \
                 you mean {kelvin} °C, write {:.2}",
                system.bjerrum_length(),
                kelvin + FREEZING
            )
        }));
        Ok((system, warnings))
    }

    fn solvent(&self, builder: SystemBuilder) -> Result<SystemBuilder> {
        let table = &self.solvent;
        let first = table.one_of(&["bjerrum_length", "temperature"], "7.117")?;
        if first.key == "temperature" {
            let permittivity = table.require("permittivity", "78.3")?;
            let kelvin = first.positive().map_err(|failure| match first.number() {
                Ok(_) => failure.help(format!("it is in kelvin: add {FREEZING} to one in °C")),
                Err(_) => failure,
            })?;
            return Ok(builder.solvent(kelvin, permittivity.positive()?));
        }
        match table.get("permittivity") {
            Some(permittivity) => Err(permittivity.contradicts(first)),
            None => Ok(builder.bjerrum_length(first.positive()?)),
        }
    }

    /// Puts the library's refusal on the line that caused it.
    fn locate(&self, Refusal { field, error, .. }: &Refusal) -> Option<Failure> {
        let table = |kind| match kind {
            IonKind::Species(index) => &self.species[index],
            IonKind::Fixed(index) => &self.fixed[index],
        };
        let value = match *field {
            Field::Valence(kind) => table(kind).get("valence"),
            Field::Radius(kind) => extent(table(kind)).ok(),
            Field::Position(index) => self.fixed[index].get("position"),
            Field::Name(index) => self.species[index].get("name"),
            Field::Counts => amount(self.species.last()?).ok(),
            Field::BjerrumLength => self.solvent.get("bjerrum_length"),
            Field::Temperature => self.solvent.get("temperature"),
            Field::Permittivity => self.solvent.get("permittivity"),
            Field::Container => self.size().ok(),
            Field::SurfaceCharge => self.container.get("surface_charge"),
            _ => None,
        }?;
        Some(match error {
            SystemError::OutOfRange { allowed, .. } if value.key == "diameter" => {
                value.expected(format!("twice a radius {allowed}"))
            }
            SystemError::NetCharge { .. } => value.fail(error).help(
                "give one species `neutralize = true` in place of its `count`, or put \
                 `allow_net_charge = true` at the top of the file",
            ),
            SystemError::ChargedSlit { .. } => value
                .fail(error)
                .help("or give one species `neutralize = true` in place of its amount"),
            _ => value.refused(error),
        })
    }
}

pub fn allows_net_charge(root: &Table) -> Result<bool> {
    Ok(root.optional("allow_net_charge", Value::flag)?.unwrap_or(false))
}

fn valence(table: &Table) -> Result<f64> {
    table.require("valence", "-1")?.number()
}

fn extent<'t, 'a>(table: &'t Table<'a>) -> Result<&'t Value<'a>> {
    table.one_of(&schema::EXTENTS, "2.125")
}

fn radius(table: &Table) -> Result<f64> {
    let value = extent(table)?;
    Ok(value.non_negative()? / if value.key == "diameter" { 2.0 } else { 1.0 })
}
