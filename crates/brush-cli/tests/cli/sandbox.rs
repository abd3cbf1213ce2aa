//! A folder of its own for each test, and the commands that run in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_brush-mc");

/// A small salt that uses every output.
pub const SALT: &str = r#"seed = 7

[solvent]
bjerrum_length = 7.0

[[species]]
name = "Ca"
valence = 2
radius = 2.5
count = 20

[[species]]
name = "Cl"
valence = -1
radius = 2.0
count = 40

[container]
shape = "sphere"
radius = 50.0

[run]
warmup = 20
sweeps = 100

[output]
trajectory_every = 5
"#;

/// `text` with each edit made. An edit that matches nothing would test nothing.
pub fn edited(text: &str, edits: &[(&str, &str)]) -> String {
    edits.iter().fold(text.to_owned(), |text, (from, to)| {
        assert!(text.contains(from), "{from}");
        text.replace(from, to)
    })
}

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name)
}

pub struct Sandbox(PathBuf);

impl Sandbox {
    /// Holds [`SALT`] as `salt.toml`.
    pub fn new(name: &str) -> Self {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("cli").join(name);
        let _ = fs::remove_dir_all(&path);
        fs::create_dir_all(&path).unwrap();
        let sandbox = Self(path);
        sandbox.write("salt.toml", SALT);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    /// Writes [`SALT`] with edits.
    pub fn variant(&self, name: &str, edits: &[(&str, &str)]) {
        self.write(name, edited(SALT, edits));
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn summary(&self, folder: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{folder}/summary.json"))).unwrap()
    }

    /// Runs `program` here, unaffected by a scheduler that runs the tests.
    pub fn launch(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars_os() {
            let set_by = |prefix| name.to_string_lossy().starts_with(prefix);
            if ["SLURM_", "OMPI_", "PMI_", "MPI_", "PALS_", "PBS_", "LSB_"].into_iter().any(set_by)
            {
                command.env_remove(name);
            }
        }
        command.current_dir(&self.0);
        command
    }

    /// Small systems would gain nothing from a GPU, so only a test that names a back end gets one.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.launch(BINARY);
        command.args(line.split(' '));
        if ["run", "resume", "scan"].iter().any(|verb| line.starts_with(verb))
            && !line.contains("--backend")
        {
            command.args(["--backend", "cpu"]);
        }
        command
    }

    /// Runs a command that must succeed, and returns all that it said.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        said(self.command(line).output().unwrap(), 0)
    }

    /// Runs a command that must fail cleanly, with `expected` in its message.
    #[track_caller]
    pub fn fails(&self, line: &str, expected: &str) -> String {
        let message = said(self.command(line).output().unwrap(), 1);
        assert!(message.contains(expected), "`{line}` lacks `{expected}`:\n{message}");
        message
    }

    /// Every output is the same to the byte, timings apart.
    #[track_caller]
    pub fn assert_same_results(&self, a: &str, b: &str) {
        let files =
            ["final.xyz", "trajectory.xyz", "energy.csv", "rdf.csv", "profile.csv", "report.html"];
        files.into_iter().for_each(|file| self.assert_same_file(a, b, file));
        let [a, b] = [a, b].map(|folder| {
            let mut summary = self.summary(folder);
            assert!(summary["seconds_per_sweep"].take().is_f64());
            summary
        });
        assert_eq!(a, b);
    }

    #[track_caller]
    pub fn assert_same_file(&self, a: &str, b: &str, file: &str) {
        let same = self.read(&format!("{a}/{file}")) == self.read(&format!("{b}/{file}"));
        assert!(same, "{file} differs between {a} and {b}");
    }
}

#[track_caller]
pub fn said(output: Output, status: i32) -> String {
    let text = String::from_utf8([output.stderr, output.stdout].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{text}");
    text
}
