//! The options by name, for flags, files and other languages.

use std::str::FromStr;

use crate::analysis::Origin;
use crate::cuda::Kernel;
use crate::{Backend, InstructionSet, Shape, Summation};

/// A text that names no value of an option.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no {option} {given:?}: choose one of {}", known.join(", "))]
#[non_exhaustive]
pub struct UnknownName {
    /// What was to be chosen, such as "back end".
    pub option: &'static str,
    /// The text.
    pub given: String,
    /// The names that would do.
    pub known: &'static [&'static str],
}

macro_rules! named {
    ($($type:ident $option:literal { $($variant:ident $name:literal),* })*) => {$(
        impl $type {
            /// The [`name`](Self::name) of every value.
            pub const NAMES: &[&str] = &[$($name),*];

            /// One word in lower case, which `parse` takes back.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),*
                }
            }
        }

        /// Letter case, hyphens, underscores and surrounding spaces do not matter.
        impl FromStr for $type {
            type Err = UnknownName;

            fn from_str(text: &str) -> Result<Self, UnknownName> {
                match text.trim().replace(['-', '_'], "").to_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)*
                    _ => Err(UnknownName { option: $option, given: text.into(), known: Self::NAMES }),
                }
            }
        }
    )*};
}

named! {
    Backend "back end" { Auto "auto", Cpu "cpu", Cuda "cuda", Reference "reference" }
    Summation "summation" { Auto "auto", Direct "direct", Filtered "filtered", Tree "tree", Ewald "ewald" }
    InstructionSet "instruction set" { Avx512 "avx512", Avx2 "avx2", Neon "neon", Portable "portable" }
    Kernel "kernel" { Brush "brush", Reduction "reduction" }
    Shape "shape" { Sphere "sphere", Cube "cube", Periodic "periodic" }
    Origin "origin" { Centre "centre", Wall "wall", Z "z" }
}
