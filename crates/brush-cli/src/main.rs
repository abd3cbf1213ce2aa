//! `brush-mc`: Monte Carlo of electrolytes, from an input file to a report.

mod args;
mod commands;
mod console;
mod execution;
mod signals;

use std::process::ExitCode;

use clap::Parser;

use args::Command;

fn main() -> ExitCode {
    let outcome = signals::survive_file_size_limit().and_then(|()| match Command::parse() {
        Command::Init(args) => commands::init(&args),
        Command::Run(args) => commands::run(&args),
        Command::Scan(args) => commands::scan(&args),
        Command::Resume(args) => commands::resume(&args),
        Command::Analyze(args) => commands::analyze(&args),
        Command::Info => commands::info(),
    });
    outcome.unwrap_or_else(|failure| {
        console::note(failure);
        ExitCode::FAILURE
    })
}
