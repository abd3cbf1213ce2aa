//! Messages and progress. A closed pipe or a full log never ends a run, as `println!` would.

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::time::Duration;

use brush_run::{Front, Pace};
use indicatif::{ProgressBar, ProgressStyle};

use crate::signals::Stop;

/// Prints results, in one write so that replicas do not interleave within it.
pub fn print(text: impl Display) {
    let _ = stdout().write_all(format!("{text}\n").as_bytes());
}

/// Prints a message about the run to standard error.
pub fn note(text: impl Display) {
    let _ = stderr().write_all(format!("{text}\n").as_bytes());
}

pub struct Terminal<'a> {
    pub stop: &'a Stop,
    /// Whether other processes write to it, so that bars would collide.
    pub is_shared: bool,
}

impl Front for Terminal<'_> {
    fn note(&self, line: &str) {
        note(line);
    }

    fn set_up_ends(&self) {
        self.stop.end_set_up();
    }

    fn wants_to_stop(&self) -> bool {
        self.stop.requested()
    }

    fn phase(&self, label: &str, done: u64, total: u64) -> Box<dyn FnMut(u64)> {
        let mut progress = Progress::new(label.into(), done, total, self.is_shared);
        Box::new(move |done| progress.update(done))
    }
}

/// One phase of a run: a bar on a terminal, plain lines anywhere else.
struct Progress {
    label: String,
    bar: Option<ProgressBar>,
    total: u64,
    pace: Pace,
    /// When to speak next, counted from the start.
    due: Duration,
}

impl Progress {
    fn new(label: String, done: u64, total: u64, shared: bool) -> Self {
        let bar = (stderr().is_terminal() && !shared).then(|| {
            let style = ProgressStyle::with_template("{prefix} {wide_bar} {msg}");
            ProgressBar::new(total)
                .with_style(style.expect("the template is valid"))
                .with_prefix(label.clone())
                .with_position(done)
        });
        let bar = bar.filter(|bar| !bar.is_hidden());
        bar.iter().for_each(ProgressBar::tick);
        Self { label, bar, total, pace: Pace::new(done, total), due: Duration::ZERO }
    }

    fn update(&mut self, done: u64) {
        let elapsed = self.pace.elapsed();
        if elapsed < self.due && done < self.total {
            return;
        }
        let status = self.pace.status(done);
        let pause = if let Some(bar) = &self.bar {
            bar.set_position(done);
            bar.set_message(status);
            Duration::from_millis(100)
        } else {
            note(format_args!("{} {status}", self.label));
            // Ever rarer, so that the log of a week stays readable.
            (elapsed / 4).clamp(Duration::from_secs(5), Duration::from_secs(600))
        };
        self.due = elapsed + pause;
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.abandon();
            note("");
        }
    }
}
