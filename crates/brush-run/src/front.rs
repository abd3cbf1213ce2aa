//! What a run asks of whoever started it.

use std::time::{Duration, Instant};

/// Shows a run's messages and progress, and says when to stop. `()` is silent, and never stops.
pub trait Front {
    /// Shows a line about the run. One that needs attention starts with `warning:`.
    fn note(&self, _line: &str) {}

    /// Until now the process could end at any point and lose nothing. From here on it should ask to
    /// [stop](Self::wants_to_stop) instead.
    fn set_up_ends(&self) {}

    /// Asked before each sweep, or many times a second while chains run on other threads. A run that is stopped saves its work and gives the results so far.
    fn wants_to_stop(&self) -> bool {
        false
    }

    /// Warm-up or the run proper starts, with `done` of its `total` sweeps behind it, summed over
    /// the chains. What is returned is called with the number done as that grows, and is dropped at the end.
    fn phase(&self, _label: &str, _done: u64, _total: u64) -> Box<dyn FnMut(u64) + '_> {
        Box::new(drop)
    }
}

impl Front for () {}

/// Times a [phase](Front::phase), to say how it is going.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    first: u64,
    total: u64,
    started: Instant,
}

impl Pace {
    /// Starts the clock, with `done` of the `total` sweeps behind.
    pub fn new(done: u64, total: u64) -> Self {
        Self { first: done, total, started: Instant::now() }
    }

    /// The time since then.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// A line such as `50/200 sweeps, 12.5 sweeps/s, 12 s left`.
    pub fn status(&self, done: u64) -> String {
        let count = format!("{done}/{} sweeps", self.total);
        if done <= self.first {
            return count;
        }
        let pace = self.elapsed().as_secs_f64() / (done - self.first) as f64;
        let rate = match pace {
            ..1.0 => format!("{:.1} sweeps/s", 1.0 / pace),
            _ => format!("{pace:.1} s/sweep"),
        };
        format!("{count}, {rate}, {} left", duration(pace * self.total.saturating_sub(done) as f64))
    }
}

fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        s @ ..60 => format!("{s} s"),
        s @ ..3600 => format!("{} min {} s", s / 60, s % 60),
        s @ ..86_400 => format!("{} h {} min", s / 3600, s / 60 % 60),
        s => format!("{} d {} h", s / 86_400, s / 3600 % 24),
    }
}
