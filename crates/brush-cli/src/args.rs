//! The command line. Doc comments here are the help text.

use std::path::PathBuf;

use brush_run::{Failure, Input, MAX_SWEEPS, Options};
use clap::{Args, Parser, value_parser};

use crate::execution::Execution;

/// Exact Metropolis Monte Carlo of electrolytes, from an input file to a report
#[derive(Parser)]
#[command(name = "brush-mc", version)]
pub enum Command {
    /// Write a commented input file
    Init(Init),
    /// Run an input file, or go on with it if an earlier run was stopped
    Run(Run),
    /// Run an input at each concentration of its scan, or go on with that, and make one table
    Scan(Run),
    /// Go on from a checkpoint, or extend a finished run
    Resume(Resume),
    /// Merge replicas and refit, without new sweeps
    Analyze(Analyze),
    /// List the back ends and devices of this machine
    Info,
}

#[derive(Args)]
pub struct Init {
    /// The file to write, or - for standard output
    #[arg(default_value = "input.toml")]
    pub file: PathBuf,
    /// The container of the example: a closed one, bulk salt without a wall, or charged walls
    #[arg(long, ignore_case = true, default_value = "sphere", value_parser = Input::TEMPLATES.map(|(shape, _)| shape))]
    pub shape: String,
    /// Replace the file if it exists
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct Run {
    /// The input file
    pub input: PathBuf,
    /// The folder for the results
    #[arg(long, short, value_name = "DIR")]
    pub out: PathBuf,
    /// Discard the run that the folder holds, and start again
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub execution: Execution,
}

impl Run {
    pub fn options(&self) -> Result<Options, Failure> {
        let mut options = self.execution.options()?;
        options.force = self.force;
        Ok(options)
    }
}

#[derive(Args)]
pub struct Resume {
    /// The folder of the run
    pub dir: PathBuf,
    /// A new total of sweeps, counting those done but not the warm-up
    #[arg(long, value_name = "TOTAL", value_parser = value_parser!(u64).range(..=MAX_SWEEPS))]
    pub sweeps: Option<u64>,
    /// Go on from the checkpoint before the last, if the last is damaged
    #[arg(long)]
    pub previous: bool,
    #[command(flatten)]
    pub execution: Execution,
}

#[derive(Args)]
pub struct Analyze {
    /// Folders of runs, or folders with replica-N subfolders
    #[arg(required = true, value_name = "DIR")]
    pub dirs: Vec<PathBuf>,
    /// A folder for the summary, tables and report [default: only print the results]
    #[arg(long, short, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Replace the results in the --out folder
    #[arg(long, requires = "out")]
    pub force: bool,
    /// Fit between these distances in ångström: every curve (60:140), the charge density around
    /// a species (Na=60:140), or a potential of mean force (Na,Cl=60:140). Repeatable. It replaces
    /// the windows of the input file; `auto` chooses them all from the data
    #[arg(long, value_name = "[A[,B]=]START:END")]
    pub window: Vec<String>,
}
