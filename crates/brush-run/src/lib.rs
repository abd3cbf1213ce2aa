//! Monte Carlo of electrolytes, from an input to a report: all that `brush-mc` does, for any front
//! end. docs/input.md has the keys, and docs/formats.md the outputs.
//!
//! ```
//! use brush_run::{Input, Options};
//!
//! let text = r#"
//!     solvent = { bjerrum_length = 7.1 }
//!     container = { molarity = 0.1 }
//!     run = { sweeps = 500 }
//!     species = [
//!         { name = "Na", valence = 1, radius = 2, count = 50 },
//!         { name = "Cl", valence = -1, radius = 2, count = 50 },
//!     ]
//! "#;
//! let results = brush_run::run(Input::parse(text, "salt.toml")?, None, &Options::default(), &())?;
//! assert!(results.energy.as_ref().is_ok_and(|energy| energy.mean.mean < 0.0));
//! println!("{}", results.table());
//! # Ok::<(), brush_run::Failure>(())
//! ```

mod adopt;
mod analyze;
mod chains;
mod crew;
mod failure;
mod folder;
mod front;
mod input;
mod launcher;
mod lock;
mod measurements;
mod memory;
mod merge;
mod options;
mod output;
mod record;
mod resume;
mod sample;
mod scan;
mod session;
mod settings;
mod start;
mod stored;
mod trajectory;
mod turns;
mod window;

pub use analyze::analyze;
pub use crew::Crew;
pub use failure::{Cause, Failure};
pub use folder::load_checkpoint;
pub use front::{Front, Pace};
pub use input::{Description, Input, Scan};
pub use launcher::Placement;
pub use options::Options;
pub use output::{Contents, Outcome, Results, ScanResults, Slit};
pub use resume::resume;
pub use scan::scan;
pub use settings::MAX_SWEEPS;
pub use start::run;
