//! Going on from a checkpoint, and never losing results.

use std::fs;

use brush_host::xyz;

use crate::sandbox::{Sandbox, data};

#[test]
fn a_hundred_sweeps_equal_37_and_63_with_every_summation() {
    let sandbox = Sandbox::new("split");
    sandbox.variant("short.toml", &[("sweeps = 100", "sweeps = 37")]);
    for sum in ["direct", "filtered", "tree"] {
        sandbox.ok(&format!("run salt.toml --out {sum} --summation {sum}"));
        sandbox.ok(&format!("run short.toml --out split --summation {sum} --force"));
        let said = sandbox.ok(&format!("resume split --sweeps 100 --summation {sum}"));
        assert!(said.contains("going on after 20 warm-up sweeps and 37 sweeps"), "{said}");
        sandbox.assert_same_results(sum, "split");
    }

    let energies = sandbox.read("split/energy.csv");
    let rows = energies.lines().skip(1).map(|row| row.split(',').next().unwrap().parse::<i32>());
    assert!(rows.map(Result::unwrap).eq(-19..=100));
    let trajectory = sandbox.read("split/trajectory.xyz");
    let frames = trajectory.lines().filter_map(|line| line.split_once("sweep=")?.1.parse().ok());
    assert!((5..=100).step_by(5).eq(frames.map(|sweep: i32| sweep)));
}

#[test]
fn the_chain_is_the_same_when_resumed_on_other_back_ends() {
    let sandbox = Sandbox::new("back-ends");
    sandbox.variant("short.toml", &[("sweeps = 100", "sweeps = 37")]);
    sandbox.ok("run salt.toml --out straight");
    sandbox.ok("run short.toml --out mixed --backend reference");
    sandbox.ok("resume mixed --sweeps 60 --summation tree --threads 3");
    sandbox.ok("resume mixed --sweeps 98 --instruction-set portable");
    let last = if cfg!(feature = "cuda") { "cuda" } else { "reference" };
    let mut command = sandbox.command(&format!("resume mixed --sweeps 100 --backend {last}"));
    crate::sandbox::said(command.env("CUDA_SIM", "").output().unwrap(), 0);

    for file in ["final.xyz", "trajectory.xyz", "rdf.csv", "profile.csv"] {
        sandbox.assert_same_file("straight", "mixed", file);
    }
    let [straight, mixed] = ["straight", "mixed"].map(|folder| sandbox.summary(folder));
    let energy = |summary: &serde_json::Value| summary["energy_per_ion"]["mean"].as_f64().unwrap();
    assert!((energy(&straight) - energy(&mixed)).abs() < 1e-9);
    assert_eq!(mixed["backend"], last);
}

/// There each sample is recorded while the next sweep runs.
#[cfg(feature = "cuda")]
#[test]
fn a_gpu_gives_the_same_outputs_however_it_is_stopped() {
    let sandbox = Sandbox::new("overlap");
    let every = ("[output]", "[analysis]\nenergy_every = 3\nsample_every = 2\n[output]");
    sandbox.variant("long.toml", &[every]);
    sandbox.variant("short.toml", &[every, ("sweeps = 100", "sweeps = 37")]);
    let on_gpu = |line: &str| {
        let mut command = sandbox.command(&format!("{line} --backend cuda --summation filtered"));
        crate::sandbox::said(command.env("CUDA_SIM", "").output().unwrap(), 0)
    };
    sandbox.ok("run long.toml --out cpu");
    assert!(on_gpu("run long.toml --out straight").contains("energy on the host"));
    on_gpu("run short.toml --out split --checkpoint-every 0s");
    on_gpu("resume split --sweeps 100");
    sandbox.assert_same_results("straight", "split");
    for file in
        ["final.xyz", "trajectory.xyz", "energy.csv", "rdf.csv", "profile.csv", "report.html"]
    {
        sandbox.assert_same_file("cpu", "straight", file);
    }
}

#[test]
fn results_are_replaced_only_by_force() {
    let sandbox = Sandbox::new("force");
    sandbox.variant("other.toml", &[("seed = 7", "seed = 8")]);
    sandbox.variant("jammed.toml", &[("radius = 50.0", "radius = 6.0")]);
    sandbox.ok("run salt.toml --out kept");
    sandbox.ok("run salt.toml --out out");
    sandbox.write("out/notes.txt", "mine");

    sandbox.fails("run salt.toml --out out", "holds the results of this run already");
    sandbox.fails("run other.toml --out out", "differs from this one in `seed`");
    sandbox.fails("run jammed.toml --out out --force", "cannot be placed");
    sandbox.fails("run salt.toml --out out --force --threads 0", "0 threads");
    sandbox.fails("resume out --sweeps 63", "--sweeps 163 adds 63");
    sandbox.fails("resume out --sweeps 999999999", "the limit is 10000000");
    sandbox.fails("analyze kept --out out", "exists already");
    sandbox.assert_same_results("kept", "out");

    sandbox.ok("run other.toml --out out --force");
    assert_eq!(sandbox.summary("out")["seed"], 8);
    assert_eq!(sandbox.read("out/trajectory.xyz").matches("sweep=").count(), 20);
    assert_eq!(sandbox.read("out/notes.txt"), "mine");

    sandbox.write("foreign/rdf.csv", "mine");
    sandbox.fails("run salt.toml --out foreign", "rdf.csv exists already");
    sandbox.fails("resume nowhere", "there is no checkpoint in nowhere");
    assert!(!sandbox.path("nowhere").exists());
}

#[test]
fn a_batch_job_can_be_repeated_and_lengthened() {
    let sandbox = Sandbox::new("requeue");
    sandbox.variant("short.toml", &[("sweeps = 100", "sweeps = 37")]);
    sandbox.ok("run salt.toml --out straight");
    for input in ["short", "short", "salt", "short"] {
        let mut job = sandbox.command(&format!("run {input}.toml --out job"));
        crate::sandbox::said(job.env("SLURM_JOB_ID", "1").output().unwrap(), 0);
    }
    sandbox.assert_same_results("straight", "job");
}

#[test]
fn a_damaged_checkpoint_is_an_error_and_the_one_before_it_serves() {
    let sandbox = Sandbox::new("damage");
    sandbox.ok("run salt.toml --out straight");
    sandbox.ok("run salt.toml --out out --checkpoint-every 0s");
    let mut bytes = fs::read(sandbox.path("out/checkpoint.bin")).unwrap();
    bytes[500] ^= 4;
    sandbox.write("out/checkpoint.bin", &bytes);

    for command in ["resume out", "run salt.toml --out out", "analyze out"] {
        let message = sandbox.fails(command, "is damaged: its checksum does not match");
        assert!(message.contains("after 99 sweeps, is intact: `brush-mc resume out --previous`"));
    }
    sandbox.ok("resume out --previous");
    // An intact checkpoint is kept, so one command serves a whole set of replicas.
    sandbox.ok("resume out --previous");
    sandbox.assert_same_results("straight", "out");
    assert_eq!(fs::read(sandbox.path("out/checkpoint.bin.damaged")).unwrap(), bytes);
}

#[test]
fn a_shortened_trajectory_is_refused_and_a_removed_one_starts_anew() {
    let sandbox = Sandbox::new("trajectory");
    sandbox.ok("run salt.toml --out out");
    sandbox.write("out/trajectory.xyz", "60\n");
    sandbox.fails("resume out --sweeps 110", "trajectory.xyz has 3 bytes");
    fs::remove_file(sandbox.path("out/trajectory.xyz")).unwrap();
    sandbox.ok("resume out --sweeps 110");
    assert_eq!(sandbox.read("out/trajectory.xyz").matches("sweep=").count(), 2);
}

#[test]
fn a_checkpoint_of_version_1_still_resumes() {
    assert_resumes("version-1");
}

#[test]
fn a_checkpoint_of_version_2_still_resumes() {
    let [old, new] = assert_resumes("version-2");
    for key in ["species", "warnings", "energy_bound"] {
        assert_eq!(old[key], new[key]);
    }
}

#[test]
fn a_checkpoint_of_version_3_still_resumes() {
    let [old, new] = assert_resumes("version-3-slit");
    let pressure =
        |summary: &serde_json::Value| summary["slit"]["pressure"]["mean"].as_f64().unwrap();
    assert!((pressure(&old) - pressure(&new)).abs() < 1e-5);
    assert_eq!(old["slit"]["wall_potentials"], new["slit"]["wall_potentials"]);

    let [old, new] = assert_resumes("version-3-cell");
    let ln_gamma = |summary: &serde_json::Value| {
        summary["activity"]["mean_ln_gamma"]["mean"].as_f64().unwrap()
    };
    assert!(
        (ln_gamma(&old) - ln_gamma(&new)).abs() <= 2.0 * new["activity"]["bound"].as_f64().unwrap()
    );
}

#[test]
fn a_run_of_version_4_still_resumes_with_its_chains() {
    let [old, new] = assert_resumes("version-4");
    for key in ["species", "temperature", "warnings", "sweeps"] {
        assert_eq!(old[key], new[key]);
    }
    assert_eq!(
        (&old["sweeps"], &old["slit"]["wall_potentials"]),
        (&200.into(), &new["slit"]["wall_potentials"])
    );
}

/// The fixture was written after 37 sweeps, and must load for good. The build that wrote it went on
/// to `after-100.xyz`. Returns the summaries of the resumed run and of a new one.
fn assert_resumes(version: &str) -> [serde_json::Value; 2] {
    let sandbox = Sandbox::new(version);
    let fixture = data(version);
    for file in ["checkpoint.bin", "chain-1/checkpoint.bin"]
        .into_iter()
        .filter(|file| fixture.join(file).exists())
    {
        sandbox.write(&format!("old/{file}"), fs::read(fixture.join(file)).unwrap());
    }
    sandbox.ok("resume old --sweeps 100");
    let positions = |text: String| {
        Vec::from_iter(xyz::read_last(text.as_bytes()).unwrap().ions().map(|(_, at)| at))
    };
    let released = fs::read_to_string(fixture.join("after-100.xyz")).unwrap();
    assert_eq!(positions(sandbox.read("old/final.xyz")), positions(released));
    for file in ["input.toml", "start.xyz"] {
        sandbox.write(file, fs::read(fixture.join(file)).unwrap());
    }
    sandbox.ok("run input.toml --out new");
    sandbox.ok("resume new --sweeps 100");
    for file in ["final.xyz", "rdf.csv", "profile.csv"] {
        sandbox.assert_same_file("old", "new", file);
    }
    let [old, new] = ["old", "new"].map(|folder| sandbox.summary(folder));
    let energy = |summary: &serde_json::Value| summary["energy_per_ion"]["mean"].as_f64().unwrap();
    assert!((energy(&old) - energy(&new)).abs() < 1e-9);
    assert_eq!(old["input"], new["input"]);
    [old, new]
}
