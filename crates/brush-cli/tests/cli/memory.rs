//! Jobs that do not fit in memory, and jobs that just do.

use std::process::{Command, Output};

use brush_host::memory::Limit;
use brush_host::{Error, Shape, Simulation, Species, System};

use crate::sandbox::{BINARY, Sandbox, data, said};

/// `program`, under `ulimit -flag` of so many MB.
fn limited(sandbox: &Sandbox, flag: char, megabytes: u64, program: &str) -> Command {
    let kibibytes = (megabytes * 1_000_000).div_ceil(1024);
    let script = format!("ulimit -c 0; ulimit -{flag} {kibibytes}; exec \"$0\" \"$@\"");
    let mut command = sandbox.launch("sh");
    command.args(["-c", &script, program]);
    command
}

fn under(sandbox: &Sandbox, flag: char, megabytes: u64, line: &str) -> Output {
    limited(sandbox, flag, megabytes, BINARY).args(line.split(' ')).output().unwrap()
}

/// The need that a refusal states, in MB.
fn stated(message: &str) -> u64 {
    let mut words = message.split_once("about ").expect(message).1.split(' ');
    let number: f64 = words.next().unwrap().parse().unwrap();
    (number * if words.next() == Some("GB") { 1000.0 } else { 1.0 }).round() as u64
}

/// Raises the limit to what each refusal states, as a user would, and returns the one that served.
fn follow_the_advice(sandbox: &Sandbox, flag: char, mut megabytes: u64, line: &str) -> u64 {
    // Reading a checkpoint may be refused twice, and then the work itself.
    for attempt in 0..4 {
        let output = under(sandbox, flag, megabytes, line);
        if attempt > 0 && output.status.success() {
            return megabytes;
        }
        // The process's own size varies by a few pages.
        megabytes = stated(&said(output, 1)) + 1;
    }
    panic!("`{line}` is still refused");
}

#[test]
fn too_many_ions_are_refused_with_their_need_and_nothing_is_lost() {
    let sandbox = Sandbox::new("memory-ions");
    sandbox.write("huge.toml", std::fs::read(data("faults/06-out-of-memory.toml")).unwrap());
    sandbox.ok("run salt.toml --out kept");
    sandbox.ok("run salt.toml --out out");
    // The larger limit would hold the start, but not the first sweep.
    for (flag, megabytes) in [('v', 307), ('d', 307), ('v', 1500)] {
        let message = said(under(&sandbox, flag, megabytes, "run huge.toml --out out --force"), 1);
        assert!(message.contains("not enough memory for 10000000 ions"), "{message}");
        assert!(message.contains(&format!("`ulimit -{flag}` allows")), "{message}");
        assert!((2100..3000).contains(&stated(&message)), "{message}");
    }
    sandbox.assert_same_results("kept", "out");
}

#[test]
fn the_replicas_of_a_node_are_counted_together() {
    let sandbox = Sandbox::new("memory-node");
    let mut rank = sandbox.command("run salt.toml --out out");
    rank.env("OMPI_COMM_WORLD_RANK", "0").env("OMPI_COMM_WORLD_LOCAL_SIZE", "100000000");
    let message = said(rank.output().unwrap(), 1);
    assert!(message.contains("by the 100000000 processes on this machine"), "{message}");
    said(rank.env("BRUSH_IGNORE_MEMORY", "1").output().unwrap(), 0);
}

/// One ion among 16,384 is a third as wide as the cell, the ions of a deep slit end on its walls, and
/// thousands of ions are fixed.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn awkward_lattice_sums_fit_in_their_stated_need() {
    let sandbox = Sandbox::new("memory-awkward");
    let fixed = (0..4000).map(|n| {
        let at = [n % 16, n / 16 % 16, n / 256].map(|step| 12.5 * f64::from(step) + 0.1);
        format!("{{ position = {at:?}, valence = {}, radius = 1 }}", 1 - n % 2 * 2)
    });
    let among_fixed = format!(
        "solvent.bjerrum_length = 7\ncontainer = {{ shape = 'periodic', size = 200 }}\n\
         species = [{{ name = 'A', valence = 1, radius = 2, count = 500 }},\
         {{ name = 'B', valence = -1, radius = 2, count = 500 }}]\n\
         fixed = [{}]\nrun = {{ warmup = 0, sweeps = 2 }}",
        Vec::from_iter(fixed).join(",")
    );
    let fault = |name: &str| std::fs::read_to_string(data(&format!("faults/{name}.toml"))).unwrap();
    for input in [fault("22-large-mobile-ion"), fault("23-deep-slit"), among_fixed] {
        sandbox.write("job.toml", &input);
        let enough =
            follow_the_advice(&sandbox, 'd', 10, "run job.toml --out out --force --threads 1");
        assert!(enough < 40, "{enough} MB for {input:.200}");
    }
}

/// Each job is dominated by another part of the estimate.
#[test]
#[ignore = "slow, so .ci/run runs it"]
fn the_stated_need_is_enough_and_half_of_it_is_not() {
    let sandbox = Sandbox::new("memory-estimate");
    for (flag, what, ions, sweeps, rest) in [
        ('v', "100000 ions", 50_000, 1, "container.molarity = 0.01"),
        ('d', "100000 ions", 50_000, 1, "container.size = [400000, 40, 40]"),
        ('v', "histograms", 8, 64, "container.radius = 100\nanalysis.bin_width = 0.011"),
        ('d', "histograms", 8, 64, "container.radius = 100\nanalysis.profile_bin_width = 0.01"),
        ('v', "energy samples", 1, 400_000, "container.radius = 100\nanalysis.sample_every = 0"),
    ] {
        let species = |name, valence| {
            format!("{{ name = \"{name}\", valence = {valence}, radius = 2, count = {ions} }}")
        };
        let input = format!(
            "solvent.bjerrum_length = 7\nspecies = [{}, {}]\n{rest}\n\
             run = {{ warmup = 0, sweeps = {sweeps} }}",
            species("Na", 1),
            species("Cl", -1)
        );
        sandbox.write("job.toml", input);
        let run = "run job.toml --out out --force --backend cpu --threads 16";
        // Room for the bare process, and not for its work.
        let least = if flag == 'v' { 24 } else { 4 };
        assert!(said(under(&sandbox, flag, least, run), 1).contains(what), "{rest}");
        let enough = follow_the_advice(&sandbox, flag, least, run);

        let resume = format!("resume out --sweeps {} --backend cpu", sweeps + 1);
        follow_the_advice(&sandbox, flag, least, &resume);
        if ions < 100 {
            follow_the_advice(&sandbox, flag, least, "analyze out --out merged --force");
        }
        let mut unchecked = limited(&sandbox, flag, enough / 2, BINARY);
        unchecked.args(run.replace("16", "1").split(' ')).env("BRUSH_IGNORE_MEMORY", "1");
        let message = String::from_utf8(unchecked.output().unwrap().stderr).unwrap();
        assert!(message.contains("memory allocation of"), "{rest}: {message}");
    }
}

#[test]
#[ignore = "slow, so .ci/run runs it"]
fn a_run_takes_fewer_threads_if_only_those_fit() {
    let sandbox = Sandbox::new("memory-threads");
    let edits = [("count = 20", "count = 7000"), ("count = 40", "count = 14000")];
    let length = ("warmup = 20\nsweeps = 100", "warmup = 0\nsweeps = 5");
    sandbox.variant("wide.toml", &[edits[0], edits[1], ("= 50.0", "= 500.0"), length]);
    sandbox.ok("run wide.toml --out free");
    let line = "run wide.toml --out out --backend cpu --threads 48";
    let message = said(under(&sandbox, 'v', 450, line), 0);
    assert!(message.contains("limits the threads to 3"), "{message}");
    sandbox.assert_same_file("free", "out", "final.xyz");
}

/// A limit is for a whole process, so this test runs itself again in a limited one.
#[test]
fn the_library_returns_an_error() {
    if std::env::var_os("BRUSH_TEST_LIMITED").is_none() {
        let program = std::env::current_exe().unwrap();
        let mut again =
            limited(&Sandbox::new("memory-library"), 'v', 900, program.to_str().unwrap());
        again.args(["--exact", "memory::the_library_returns_an_error"]);
        let report = said(again.env("BRUSH_TEST_LIMITED", "1").output().unwrap(), 0);
        return assert!(report.contains("1 passed"), "{report}");
    }
    let build = |count| {
        let system = System::builder()
            .species(Species::new("Na", 1.0, 2.0), count)
            .species(Species::new("Cl", -1.0, 2.0), count)
            .molarity(Shape::Sphere, 0.01)
            .bjerrum_length(7.0);
        Simulation::builder(system.build().unwrap()).threads(64).build()
    };
    let Err(Error::Memory(shortage)) = build(5_000_000) else { panic!("it should be refused") };
    assert!(matches!(shortage.limit, Some((Limit::AddressSpace, _))), "{shortage}");
    assert!(shortage.needed > 2_100_000_000, "{shortage}");
    build(15_000).unwrap().run(1).unwrap();
}
