//! `brush-mc`: Monte Carlo of electrolytes, from an input file to a report.
//!
//! It is a library only so that the Python package can install the same command.

mod args;
mod commands;
mod console;
mod execution;
mod signals;

use std::ffi::OsString;

use clap::Parser;

use args::Command;

/// Runs the command, and gives its exit status. The first argument is the program's name.
///
/// It takes over the process: it handles the signals, and may exit at any point.
pub fn main(arguments: Vec<OsString>) -> u8 {
    let outcome =
        signals::survive_file_size_limit().and_then(|()| match Command::parse_from(arguments) {
            Command::Init(args) => commands::init(&args),
            Command::Run(args) => commands::run(&args),
            Command::Scan(args) => commands::scan(&args),
            Command::Resume(args) => commands::resume(&args),
            Command::Analyze(args) => commands::analyze(&args),
            Command::Info => commands::info(),
        });
    outcome.unwrap_or_else(|failure| {
        console::note(failure);
        commands::FAILURE
    })
}
