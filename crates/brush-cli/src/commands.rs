//! The subcommands.

use std::path::Path;

use brush_host::{InstructionSet, cuda};
use brush_run::{Crew, Failure, Input, Options, Results, Scan};

use crate::args::{Analyze, Init, Resume, Run};
use crate::console::{Terminal, note, print};
use crate::signals::{STOPPED, Stop};

/// Exit statuses.
const SUCCESS: u8 = 0;
pub const FAILURE: u8 = 1;

type Result<T = u8> = std::result::Result<T, Failure>;

pub fn init(args: &Init) -> Result {
    let name = args.file.display();
    let chosen =
        Input::TEMPLATES.into_iter().find(|(shape, _)| shape.eq_ignore_ascii_case(&args.shape));
    let template = chosen.map_or(Input::TEMPLATE, |(_, template)| template);
    if args.file.as_os_str() == "-" {
        print(template.trim_end());
    } else if args.file.is_file() && !args.force {
        return Err(Failure::new(format!("{name} exists already"))
            .help("give another file name, or replace it with --force"));
    } else {
        let written = std::fs::write(&args.file, template);
        written.map_err(|error| Failure::io("write", &args.file, &error))?;
        print(format_args!("wrote {name}; run it with `brush-mc run {name} --out results`"));
    }
    Ok(SUCCESS)
}

pub fn run(args: &Run) -> Result {
    let options = args.options()?;
    supervise(&args.out, &options, |terminal| {
        let results =
            brush_run::run(Input::read(&args.input)?, Some(&args.out), &options, terminal)?;
        Ok(End::of_run(&results, &options.placement.folder(&args.out)))
    })
}

pub fn scan(args: &Run) -> Result {
    let options = args.options()?;
    supervise(&args.out, &options, |terminal| {
        let shared = Terminal { is_shared: true, ..*terminal };
        let results =
            brush_run::scan(Scan::read(&args.input)?, Some(&args.out), &options, &shared)?;
        Ok(match results.progress() {
            [done, all] if done == all => End::Finished(results.table()),
            [done, all] => End::Stopped(format!(
                "{done} of {all} points; the same command goes on, without --force"
            )),
        })
    })
}

pub fn resume(args: &Resume) -> Result {
    let options = args.execution.options()?;
    supervise(&args.dir, &options, |terminal| {
        let results = brush_run::resume(&args.dir, args.sweeps, args.previous, &options, terminal)?;
        Ok(End::of_run(&results, &options.placement.folder(&args.dir)))
    })
}

enum End {
    /// With the closing table.
    Finished(String),
    /// With how far it came, and how to go on.
    Stopped(String),
}

impl End {
    fn of_run(results: &Results, folder: &Path) -> Self {
        if results.finished() {
            return Self::Finished(results.table());
        }
        let (done, all, path) = (results.sweeps(), results.planned_sweeps(), folder.display());
        Self::Stopped(format!("{done} of {all} sweeps; `brush-mc resume {path}` goes on"))
    }
}

/// Runs `work` as one of the processes that write to `dir`, ready for signals from the start.
fn supervise(dir: &Path, options: &Options, work: impl FnOnce(&Terminal) -> Result<End>) -> Result {
    let (placement, prefix) = (options.placement, options.placement.prefix());
    let stop = Stop::on_signals(Crew::of(placement, dir))?;
    // The wait may be long, so the cause comes first.
    let status = match work(&Terminal { stop: &stop, is_shared: !prefix.is_empty() }) {
        Ok(End::Finished(table)) => {
            print(format_args!(
                "{table}\n{prefix}results are in {}",
                placement.folder(dir).display()
            ));
            return Ok(SUCCESS);
        }
        Ok(End::Stopped(progress)) => {
            note(format_args!("{prefix}stopped by a signal after {progress}"));
            STOPPED
        }
        Err(failure) => {
            note(failure);
            FAILURE
        }
    };
    stop.wait_for_other_ranks();
    Ok(status)
}

pub fn analyze(args: &Analyze) -> Result {
    let (stop, out) = (Stop::on_signals(None)?, args.out.as_deref());
    let terminal = Terminal { stop: &stop, is_shared: false };
    let results = brush_run::analyze(&args.dirs, &args.window, out, args.force, &terminal)?;
    let closing = match out {
        Some(out) => format!("results are in {}", out.display()),
        None => "add --out DIR to write the summary, the tables and the report".into(),
    };
    print(format_args!("{}\n{closing}", results.table()));
    Ok(SUCCESS)
}

pub fn info() -> Result {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let sets = Vec::from_iter(InstructionSet::available().into_iter().map(InstructionSet::name));
    print(format_args!("brush-mc {}", env!("CARGO_PKG_VERSION")));
    print(format_args!("cpu        {cores} threads; instruction sets: {}", sets.join(", ")));
    match cuda::devices() {
        Ok(devices) => devices.iter().for_each(|device| print(format_args!("cuda       {device}"))),
        Err(why) => print(format_args!("cuda       not available: {why}")),
    }
    print("reference  the serial loop that the others are tested against");
    Ok(SUCCESS)
}
