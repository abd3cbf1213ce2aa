//! Several chains in one run.

use std::fs;

use crate::doubts::{assert_agrees, run, warns};
use crate::sandbox::{Sandbox, edited, said};

/// Holds the usual salt as three chains, in `three.toml` and with fewer sweeps in `short.toml`.
fn three_chains(name: &str) -> Sandbox {
    let sandbox = Sandbox::new(name);
    sandbox.variant("three.toml", &[("sweeps = 100", "sweeps = 100\nchains = 3\njumps = true")]);
    sandbox.write(
        "short.toml",
        edited(&sandbox.read("three.toml"), &[("sweeps = 100", "sweeps = 37")]),
    );
    sandbox
}

#[track_caller]
pub fn assert_same_chains(sandbox: &Sandbox, a: &str, b: &str) {
    sandbox.assert_same_results(a, b);
    for file in ["chain-1/final.xyz", "chain-2/final.xyz", "chain-2/trajectory.xyz"] {
        sandbox.assert_same_file(a, b, file);
    }
}

#[test]
fn chains_are_the_replicas_of_their_seed_on_any_number_of_threads() {
    let sandbox = three_chains("chains");
    let said = sandbox.ok("run three.toml --out one --threads 1");
    assert!(
        said.contains("3 chains, 1 at a time") && said.contains("run 300/300 sweeps"),
        "{said}"
    );
    for threads in [2, 7] {
        sandbox.ok(&format!("run three.toml --out more --force --threads {threads}"));
        assert_same_chains(&sandbox, "one", "more");
    }

    sandbox.write("lone.toml", edited(&sandbox.read("three.toml"), &[("chains = 3", "")]));
    (0..3).for_each(|replica| {
        drop(sandbox.ok(&format!("run lone.toml --out apart --replica {replica}")))
    });
    sandbox.assert_same_file("one", "apart/replica-0", "final.xyz");
    sandbox.assert_same_file("one/chain-2", "apart/replica-2", "trajectory.xyz");
    sandbox.ok("analyze apart --out merged");
    sandbox.ok("analyze one --out again");
    for file in ["energy.csv", "rdf.csv", "profile.csv"] {
        sandbox.assert_same_file("one", "merged", file);
    }
    sandbox.assert_same_file("one", "again", "report.html");
    sandbox.fails("analyze one apart", "are the same replica");
}

#[test]
fn chains_resume_extend_and_are_replaced_together() {
    let sandbox = three_chains("chains-resume");
    sandbox.ok("run three.toml --out straight");
    sandbox.ok("run short.toml --out split --checkpoint-every 0s");
    sandbox.fails("run short.toml --out split", "holds the results of this run already");
    sandbox.fails("resume split/chain-1", "holds only chain 1 of a run of 3");
    sandbox
        .write("four.toml", edited(&sandbox.read("three.toml"), &[("chains = 3", "chains = 4")]));
    sandbox.fails("run four.toml --out split", "differs from this one in `chains`");

    let path = sandbox.path("split/chain-2/checkpoint.bin");
    let mut bytes = fs::read(&path).unwrap();
    bytes[500] ^= 4;
    fs::write(&path, bytes).unwrap();
    sandbox.fails("resume split", "`brush-mc resume split --previous`");
    sandbox.ok("resume split --previous --sweeps 100");
    assert_same_chains(&sandbox, "straight", "split");

    fs::rename(sandbox.path("split/chain-1"), sandbox.path("aside")).unwrap();
    sandbox.fails("resume split --sweeps 110", "there is no checkpoint in split/chain-1");
    fs::rename(sandbox.path("split/chain-2"), sandbox.path("split/chain-1")).unwrap();
    sandbox.fails("resume split", "does not belong to the run");
    sandbox.ok("run salt.toml --out split --force");
    assert!(!sandbox.path("split/chain-1/checkpoint.bin").exists());

    // The work of a further chain is not overwritten, even if the first one's is gone.
    fs::create_dir(sandbox.path("orphan")).unwrap();
    fs::rename(sandbox.path("aside"), sandbox.path("orphan/chain-1")).unwrap();
    sandbox.fails("run three.toml --out orphan", "chain-1 exists already");
}

#[test]
fn chains_compose_with_launchers_and_scans() {
    let sandbox = three_chains("chains-compose");
    for rank in ["0", "1"] {
        let mut process = sandbox.command("run short.toml --out mpi");
        said(process.env("OMPI_COMM_WORLD_RANK", rank).output().unwrap(), 0);
    }
    sandbox.ok("resume mpi --replica 1 --sweeps 40");
    sandbox.ok("analyze mpi --out merged");
    let merged = sandbox.summary("merged");
    let replicas =
        merged["replicas"].as_array().unwrap().iter().map(|each| each["replica"].as_u64().unwrap());
    assert!(replicas.eq(0..6) && merged["sweeps"] == 3 * 37 + 3 * 40);

    let scan = [("radius = 50.0", "[scan]\nmolarity = [0.1, 0.2]")];
    sandbox.write("scan.toml", edited(&sandbox.read("short.toml"), &scan));
    sandbox.ok("scan scan.toml --out narrow --threads 1");
    sandbox.ok("scan scan.toml --out wide --threads 5");
    sandbox.assert_same_file("narrow", "wide", "scan.csv");
    assert_eq!(sandbox.summary("wide/molarity-0.2")["sweeps"], 3 * 37);
}

#[test]
fn chains_that_froze_differently_get_a_large_error_and_a_warning_by_name() {
    for chains in [4, 8, 20] {
        let keys = format!("warmup = 1500, sweeps = 200, chains = {chains}");
        let (sandbox, summary, _) =
            run("15-slit-frozen-share", &[("warmup = 2000, sweeps = 10000", &keys)]);
        let said = sandbox.ok("analyze out");
        for quantity in ["the potential of the lower wall", "the pressure"] {
            let warning = format!("the chains disagree on {quantity} (");
            assert!(warns(&summary, &warning) && said.contains(&warning), "{quantity}: {said}");
        }
        assert!(warns(&summary, "run.jumps"), "{said}");
        let potential = &summary["slit"]["wall_potentials"][0];
        assert_agrees(potential, (-0.517, 0.0), 2.0);
        assert!(potential["error"].as_f64().unwrap() > 0.1, "{potential}");
    }
}

/// `CUDA_SIM` configures the stand-in driver, and means nothing to a real one.
#[cfg(feature = "cuda")]
#[test]
fn chains_take_the_gpus_in_turn() {
    let sandbox = three_chains("chains-gpu");
    sandbox.write(
        "tiny.toml",
        edited(&sandbox.read("short.toml"), &[("= 37", "= 5"), ("= 20\nsw", "= 1\nsw")]),
    );
    let mut command = sandbox.command("run tiny.toml --out gpu --backend cuda");
    said(command.env("CUDA_SIM", "devices=2").output().unwrap(), 0);
    sandbox.ok("run tiny.toml --out cpu");
    sandbox.assert_same_file("cpu", "gpu", "chain-2/final.xyz");
    let summary = sandbox.summary("gpu");
    let [first, second, third] = [0, 1, 2].map(|chain| &summary["replicas"][chain]["backends"]);
    assert!(first == third && first != second, "{first} {second}");
}
