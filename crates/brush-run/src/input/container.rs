//! The section that describes the container.

use brush_host::{Container, Shape, SystemBuilder};

use super::schema::SIZES;
use super::table::{Table, Value};
use crate::failure::Result;

/// A container of given size, or one that the ions will size.
pub enum Given {
    Sized(Container),
    Molarity(Shape, f64),
    DebyeLength(Shape, f64),
}

/// The value that sets the container's size.
pub fn size<'t, 'a>(table: &'t Table<'a>) -> Result<&'t Value<'a>> {
    table.one_of(&SIZES, "600.0")
}

impl Given {
    pub fn read(table: &Table) -> Result<Self> {
        let size = size(table)?;
        let given = table
            .optional("shape", |v| v.choice(&["sphere", "box", "cube", "periodic", "slit"]))?;
        let name = given.unwrap_or(if size.key == "size" { "box" } else { "sphere" });
        if let Some(charge) = table.get("surface_charge").filter(|_| name != "slit") {
            let message =
                format!("`surface_charge` is for the walls of a slit, but the shape is \"{name}\"");
            return Err(charge
                .fail(message)
                .help("write `shape = \"slit\"`, or leave the charge out"));
        }
        let shape = match name {
            "sphere" => Shape::Sphere,
            "periodic" => Shape::Periodic,
            _ => Shape::Cube,
        };
        let wrong_key = |right: &str| {
            size.fail(format!("`{}` contradicts the shape \"{name}\"", size.key))
                .help(format!("give `{right}`, or change the shape"))
        };
        let edges = || match size.items() {
            Some(_) => size.list("[x, y, z]", Value::positive),
            None => Ok([size.positive()?; 3]),
        };
        Ok(match (size.key, name) {
            ("size", "slit") => {
                let surface_charge = table.optional("surface_charge", walls)?.unwrap_or_default();
                Self::Sized(Container::Slit { size: edges()?, surface_charge })
            }
            (_, "slit") => return Err(wrong_key("size = [x, y, gap]")),
            ("molarity", _) => Self::Molarity(shape, size.positive()?),
            ("debye_length", _) => Self::DebyeLength(shape, size.positive()?),
            ("radius", "sphere") => Self::Sized(Container::Sphere { radius: size.positive()? }),
            ("radius", _) => return Err(wrong_key("size = [x, y, z]")),
            (_, "sphere") => return Err(wrong_key("radius")),
            (_, "periodic") => Self::Sized(Container::Periodic { size: edges()? }),
            (_, "cube") if edges()? != [edges()?[0]; 3] => return Err(wrong_key("size = edge")),
            _ => Self::Sized(Container::Box { size: edges()? }),
        })
    }

    pub fn container(&self) -> Option<Container> {
        match *self {
            Self::Sized(container) => Some(container),
            Self::Molarity(..) | Self::DebyeLength(..) => None,
        }
    }

    pub fn apply(&self, builder: SystemBuilder) -> SystemBuilder {
        match *self {
            Self::Sized(container) => builder.container(container),
            Self::Molarity(shape, molarity) => builder.molarity(shape, molarity),
            Self::DebyeLength(shape, length) => builder.debye_length(shape, length),
        }
    }
}

fn walls(value: &Value) -> Result<[f64; 2]> {
    match value.items() {
        Some(_) => value.list("[lower, upper]", Value::number),
        None => Ok([value.number()?; 2]),
    }
}
