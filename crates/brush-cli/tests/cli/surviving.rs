//! Kills, signals, full disks and rival processes.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use brush_host::checkpoint::Checkpoint;
use rand_pcg::Pcg32;
use rand_pcg::rand_core::{Rng, SeedableRng};

use crate::chains::assert_same_chains;
use crate::sandbox::{BINARY, Sandbox, said};

/// A process that does not outlive its test.
struct Running(Child);

impl Running {
    fn start(mut command: Command) -> Self {
        Self(command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap())
    }

    /// Waits for a line of progress that starts with `phase`.
    fn reach(&mut self, phase: &str) {
        let mut lines = BufReader::new(self.0.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
        assert!(lines.any(|line| line.starts_with(phase)), "it ended before `{phase}`");
    }

    fn send(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    fn signal(&mut self, name: &str) -> Option<i32> {
        self.send(name);
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Warm-up and production sweeps in the checkpoint, which must be intact if it is there.
fn saved_sweeps(sandbox: &Sandbox, folder: &str) -> (u64, u64) {
    let path = sandbox.path(&format!("{folder}/checkpoint.bin"));
    let checkpoint = path.exists().then(|| Checkpoint::load(path).unwrap());
    checkpoint.map_or((0, 0), |saved| (saved.state().warm_up_sweeps(), saved.state().sweeps()))
}

/// Repeats `line`, killing it at random within about `life`, until the folder `killed` holds a
/// finished run. Returns the sweeps that each kill left saved.
fn kill_until_done(sandbox: &Sandbox, line: &str, mut life: Duration) -> Vec<(u64, u64)> {
    let _ = std::fs::remove_dir_all(sandbox.path("killed"));
    let mut random = Pcg32::seed_from_u64(1);
    let mut history = vec![(0, 0)];
    while !sandbox.path("killed/summary.json").exists() {
        assert!(history.len() < 2000, "{history:?}");
        let mut process = Running::start(sandbox.command(&format!("{line} --out killed")));
        std::thread::sleep(life.mul_f64(f64::from(random.next_u32()) / f64::from(u32::MAX)));
        assert!(process.0.try_wait().unwrap().is_none_or(|status| status.success()));
        drop(process);
        let (before, now) = (history[history.len() - 1], saved_sweeps(sandbox, "killed"));
        assert!(now >= before, "{history:?}");
        life = life.mul_f64(if now == before { 1.2 } else { 0.9 });
        history.push(now);
    }
    history
}

/// With a checkpoint after every sweep, most kills land inside one. With a timer, they leave
/// frames in the trajectory that no checkpoint vouches for.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn kills_at_random_moments_change_no_output() {
    let sandbox = Sandbox::new("kills");
    for (every, sweeps) in [("0s", 100), ("0.005s", 3000)] {
        let length = format!("warmup = {}\nsweeps = {sweeps}", 2 * sweeps);
        sandbox.variant("long.toml", &[("warmup = 20\nsweeps = 100", &length)]);
        let line = format!("run long.toml --checkpoint-every {every}");
        let started = Instant::now();
        sandbox.ok(&format!("{line} --out straight --force"));
        let whole = started.elapsed();

        // The machine's load may change, so shorten the lives until kills hit both phases.
        let hit_both_phases = [20, 80, 320, 1280].into_iter().any(|lives| {
            let history = kill_until_done(&sandbox, &line, whole / lives);
            sandbox.assert_same_results("straight", "killed");
            history.iter().any(|saved| (1..2 * sweeps).contains(&saved.0))
                && history.iter().any(|saved| (1..sweeps).contains(&saved.1))
        });
        assert!(hit_both_phases, "{every}");
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_signal_saves_the_run_and_meanwhile_the_folder_is_locked() {
    let sandbox = Sandbox::new("signals");
    sandbox.variant("endless.toml", &[("sweeps = 100", "sweeps = 9000000")]);
    let mut done = 0;
    for signal in ["INT", "TERM", "USR1"] {
        let mut process = Running::start(sandbox.command("run endless.toml --out out"));
        process.reach("run ");
        if signal == "INT" {
            for rival in
                ["resume out", "run salt.toml --out out --force", "analyze out -o out --force"]
            {
                sandbox.fails(rival, "out is in use by another brush-mc");
            }
            assert!(sandbox.ok("analyze out").contains("has done only"));
        }
        assert_eq!(process.signal(signal), Some(75), "{signal}");
        let summary = sandbox.summary("out");
        assert!(saved_sweeps(&sandbox, "out").1 > done);
        done = saved_sweeps(&sandbox, "out").1;
        assert_eq!((&summary["finished"], &summary["sweeps"]), (&false.into(), &done.into()));
    }
    sandbox.ok(&format!("resume out --sweeps {}", done + 10));
    sandbox.variant("straight.toml", &[("sweeps = 100", &format!("sweeps = {}", done + 10))]);
    sandbox.ok("run straight.toml --out straight");
    sandbox.assert_same_results("straight", "out");
}

#[test]
fn a_run_outlives_its_log() {
    let sandbox = Sandbox::new("closed-pipe");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = sandbox.command("run salt.toml --out out");
    assert!(command.stderr(writer.try_clone().unwrap()).stdout(writer).status().unwrap().success());
    assert_eq!(sandbox.summary("out")["finished"], true);
}

#[test]
fn a_trajectory_that_outgrows_its_quota_keeps_whole_frames() {
    let sandbox = Sandbox::new("quota");
    sandbox.variant("dense.toml", &[("trajectory_every = 5", "trajectory_every = 1")]);
    sandbox.ok("run dense.toml --out straight");
    let limited = "ulimit -f 200; exec \"$0\" run dense.toml --out out --backend cpu";
    let message = said(sandbox.launch("sh").args(["-c", limited, BINARY]).output().unwrap(), 1);
    assert!(message.contains("cannot write out/trajectory.xyz") && message.contains("make room"));
    assert_eq!(sandbox.read("out/trajectory.xyz").lines().count() % 62, 0);
    sandbox.ok("resume out");
    sandbox.assert_same_results("straight", "out");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_keeps_the_last_good_state() {
    let sandbox = Sandbox::new("full");
    sandbox.variant("short.toml", &[("sweeps = 100", "sweeps = 37")]);
    sandbox.ok("run salt.toml --out straight");
    for file in ["checkpoint.bin", "final.xyz", "rdf.csv", "report.html", "summary.json"] {
        sandbox.ok("run short.toml --out out --force");
        let before = std::fs::read(sandbox.path(&format!("out/{file}"))).unwrap();
        // Every write to this device fails as on a full disk.
        std::os::unix::fs::symlink("/dev/full", sandbox.path(&format!("out/{file}.tmp"))).unwrap();
        let message = sandbox.fails("resume out --sweeps 100", "make room on the disk");
        assert!(message.contains(file), "{message}");
        assert!(std::fs::read(sandbox.path(&format!("out/{file}"))).unwrap() == before, "{file}");
        sandbox.ok("resume out --sweeps 100");
        sandbox.assert_same_results("straight", "out");
    }
}

/// Puts a pipe in the place of a file, stops `line` while it reads that, and puts the file back.
fn signal_while_reading(sandbox: &Sandbox, file: &str, line: &str, signal: &str) {
    let (path, aside) = (sandbox.path(file), sandbox.path("aside"));
    std::fs::rename(&path, &aside).unwrap();
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    let mut process = Running::start(sandbox.command(line));
    // This returns once the process has opened the other end.
    let _writer = File::options().write(true).open(&path).unwrap();
    assert_eq!(process.signal(signal), Some(75), "{line}");
    std::fs::rename(&aside, &path).unwrap();
}

#[test]
fn a_signal_while_files_are_read_loses_nothing() {
    let sandbox = Sandbox::new("set-up-reading");
    sandbox.ok("run salt.toml --out first");
    sandbox.variant("on.toml", &[("sweeps = 100", "sweeps = 100\nstart = \"first/final.xyz\"")]);
    sandbox.ok("run on.toml --out straight");
    signal_while_reading(&sandbox, "on.toml", "run on.toml --out out", "INT");
    signal_while_reading(&sandbox, "first/final.xyz", "run on.toml --out out", "USR1");
    sandbox.ok("run on.toml --out out");
    for (line, signal) in [("resume out --sweeps 120", "TERM"), ("analyze out -o merged", "USR2")] {
        signal_while_reading(&sandbox, "out/checkpoint.bin", line, signal);
        sandbox.assert_same_results("straight", "out");
        sandbox.ok(line);
        sandbox.ok("resume straight --sweeps 120");
    }
}

/// Holds a folder as a process on a dead node would.
fn hold(sandbox: &Sandbox, folder: &str) -> File {
    std::fs::create_dir_all(sandbox.path(folder)).unwrap();
    let file = File::create(sandbox.path(&format!("{folder}/.lock"))).unwrap();
    file.lock().unwrap();
    file
}

#[test]
fn a_job_waits_for_a_lock_but_not_for_ever_nor_past_a_signal() {
    let sandbox = Sandbox::new("lock-wait");
    let lock = hold(&sandbox, "out");
    let message = sandbox.fails("run salt.toml --out out --lock-wait 0.3s", "out is in use");
    assert!(message.contains("waiting up to 0.3 s") && message.contains("delete out/.lock"));
    let waiting_job = || {
        let mut job = sandbox.command("run salt.toml --out out");
        job.env("SLURM_JOB_ID", "1");
        let mut job = Running::start(job);
        job.reach("waiting up to 120 s for the lock on out");
        job
    };
    assert_eq!(waiting_job().signal("USR1"), Some(75));
    let mut job = waiting_job();
    drop(lock);
    assert!(job.0.wait().unwrap().success());
    assert_eq!(sandbox.summary("out")["finished"], true);
}

/// The ions are too dense to place, which takes far longer to find out than a signal to arrive.
#[test]
fn a_signal_while_ions_are_placed_keeps_the_results_that_force_would_replace() {
    let sandbox = Sandbox::new("set-up-placing");
    let counts = [("count = 20", "count = 200000"), ("count = 40", "count = 400000")];
    sandbox.variant("dense.toml", &[counts[0], counts[1], ("= 50.0", "= 217.0")]);
    sandbox.ok("run salt.toml --out kept");
    sandbox.ok("run salt.toml --out out");
    std::fs::remove_file(sandbox.path("out/.lock")).unwrap();
    let mut process = Running::start(sandbox.command("run dense.toml --out out --force"));
    while !sandbox.path("out/.lock").exists() {
        assert!(process.0.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(5));
    }
    assert_eq!(process.signal("TERM"), Some(75));
    sandbox.assert_same_results("kept", "out");
}

/// `.ci/cli` shows under a real `mpirun` that this keeps the others alive.
#[test]
fn a_rank_that_stops_or_fails_outwaits_the_ranks_with_unsaved_work() {
    let sandbox = Sandbox::new("crew");
    let edits = [("sweeps = 100", "sweeps = 9000000"), ("every = 5", "every = 0")];
    sandbox.variant("endless.toml", &edits);
    let rank = |rank: &str, phase: &str| {
        let mut command = sandbox.command("run endless.toml --out out");
        command.env("OMPI_COMM_WORLD_RANK", rank).env("OMPI_COMM_WORLD_SIZE", "4");
        let mut process = Running::start(command);
        process.reach(phase);
        process
    };
    let mut last = rank("0", "replica 0: run ");
    let _lock = hold(&sandbox, "out/replica-2");
    let mut stopped = [rank("1", "replica 1: run "), rank("2", "waiting up to")];
    for (process, replica) in stopped.iter_mut().zip(1..) {
        process.send("USR1");
        process.reach(&format!("replica {replica}: waiting for the other ranks"));
    }
    assert!(saved_sweeps(&sandbox, "out/replica-1").1 > 0);
    sandbox.write("out/replica-3/checkpoint.bin.tmp/in-the-way", "");
    let mut failed = rank("3", "replica 3: waiting for the other ranks");

    assert!(stopped.iter_mut().all(|process| process.0.try_wait().unwrap().is_none()));
    assert_eq!(last.signal("USR1"), Some(75));
    assert_eq!(stopped.map(|mut process| process.0.wait().unwrap().code()), [Some(75); 2]);
    assert_eq!(failed.0.wait().unwrap().code(), Some(1));
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn several_chains_survive_kills_and_signals() {
    let sandbox = Sandbox::new("chains-survive");
    sandbox.variant(
        "three.toml",
        &[("sweeps = 100", "sweeps = 3000\nchains = 3"), ("every = 5", "every = 50")],
    );
    sandbox.ok("run three.toml --out straight");
    let history = kill_until_done(
        &sandbox,
        "run three.toml --checkpoint-every 0.01s",
        Duration::from_millis(40),
    );
    assert!(history.len() > 3, "{history:?}");
    assert_same_chains(&sandbox, "straight", "killed");

    sandbox.write("long.toml", sandbox.read("three.toml").replace("3000", "9000000"));
    let mut process = Running::start(sandbox.command("run long.toml --out stopped --threads 2"));
    process.reach("run ");
    assert_eq!(process.signal("USR1"), Some(75));
    let saved = ["", "/chain-1", "/chain-2"]
        .map(|chain| saved_sweeps(&sandbox, &format!("stopped{chain}")).1);
    assert_eq!(sandbox.summary("stopped")["sweeps"], saved.iter().sum::<u64>());
}
