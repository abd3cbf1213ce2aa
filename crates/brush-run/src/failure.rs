//! The one kind of error that reaches the user: what is wrong, where, and the cure.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

use brush_host::Error;
use brush_host::checkpoint::CheckpointErrorKind;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// Why a run could not start or go on. It prints as a compiler's error does, on a few lines.
#[derive(Debug)]
pub struct Failure {
    message: String,
    /// The number of the offending line, and its text.
    line: Option<(usize, Option<String>)>,
    help: Option<String>,
    cause: Cause,
}

/// What a [`Failure`] is due to, for a front end that has kinds of errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// A value that was given, or what a file holds.
    Input,
    /// A file or a folder.
    File(io::ErrorKind),
    /// Too little memory.
    Memory,
    /// The GPU or the threads.
    Machine,
}

impl Failure {
    /// A failure with this message.
    pub fn new(message: impl Display) -> Self {
        Self { message: message.to_string(), line: None, help: None, cause: Cause::Input }
    }

    /// A fault on a line, counted from 1, of the file at `path` that holds `text`.
    pub(crate) fn on_line(path: &Path, text: &str, line: usize, message: impl Display) -> Self {
        Self::quoting(path, line, text.lines().nth(line - 1), message)
    }

    /// The same, given that line alone.
    pub(crate) fn quoting(
        path: &Path,
        line: usize,
        quote: Option<&str>,
        message: impl Display,
    ) -> Self {
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let quote = quote.filter(|quote| !quote.trim().is_empty());
        Self {
            line: Some((line, quote.map(|quote| quote.chars().take(120).map(printable).collect()))),
            ..Self::new(format!("{}:{line}: {message}", path.display()))
        }
    }

    /// A failure of the file system. `action` is a verb, such as "read".
    pub fn io(action: &str, path: &Path, error: &io::Error) -> Self {
        Self::new(format!("cannot {action} {}: {error}", path.display())).help_for(error)
    }

    /// A folder holds what would be overwritten.
    pub(crate) fn occupied(message: impl Display) -> Self {
        Self::new(message).due_to(Cause::File(io::ErrorKind::AlreadyExists))
    }

    /// What was to be read is not there.
    pub(crate) fn missing(message: impl Display) -> Self {
        Self::new(message).due_to(Cause::File(io::ErrorKind::NotFound))
    }

    /// Adds the cure.
    #[must_use]
    pub fn help(self, help: impl Display) -> Self {
        Self { help: Some(help.to_string()), ..self }
    }

    /// The line at fault, counted from 1, in the file that the message names.
    pub fn line(&self) -> Option<usize> {
        self.line.as_ref().map(|(line, _)| *line)
    }

    /// What it is due to.
    pub fn cause(&self) -> Cause {
        self.cause
    }

    pub(crate) fn due_to(self, cause: Cause) -> Self {
        Self { cause, ..self }
    }

    /// Says where it happened, such as at which point of a scan.
    pub(crate) fn at(self, point: &str) -> Self {
        Self { message: format!("{point}: {}", self.message), ..self }
    }

    pub(crate) fn help_for(self, error: &io::Error) -> Self {
        use io::ErrorKind::*;
        let helped = match error.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => self.help(
                "make room on the disk, then give the same command again; a run goes on from its \
                 last checkpoint, which is intact",
            ),
            NotFound | NotADirectory | IsADirectory | AlreadyExists => self.help("check the path"),
            PermissionDenied | ReadOnlyFilesystem => self.help("check the permissions"),
            _ => self,
        };
        helped.due_to(Cause::File(error.kind()))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let cause = match &error {
            Error::Memory(_) => Cause::Memory,
            Error::Cuda(_) | Error::ThreadSpawn { .. } => Cause::Machine,
            Error::Io(cause) => Cause::File(cause.kind()),
            Error::Checkpoint(error) => match error.kind() {
                CheckpointErrorKind::Read(cause) | CheckpointErrorKind::Write(cause) => {
                    Cause::File(cause.kind())
                }
                _ => Cause::Input,
            },
            _ => Cause::Input,
        };
        Self::new(error).due_to(cause)
    }
}

impl std::error::Error for Failure {}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error: {}", self.message)?;
        if let Some((line, Some(quote))) = &self.line {
            write!(f, "\n{line:>5} | {quote}")?;
        }
        self.help.iter().try_for_each(|help| write!(f, "\n help: {help}"))
    }
}

/// Attaches the path to an I/O error.
pub trait OrFail<T> {
    fn or_fail(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> OrFail<T> for io::Result<T> {
    fn or_fail(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|error| Failure::io(action, path, &error))
    }
}
