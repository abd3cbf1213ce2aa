//! A simulation on a GPU is the same safe object as on the CPU.

use std::thread;

use brush_host::cuda::{self, CudaError, CudaOptions};
use brush_host::{Backend, Error, Point3, SimulationBuilder};
use brush_testing::systems::{paper, with_long_steps};

use crate::driver::{any_gpu, counter, faults, has_context};
use crate::{in_f32, on_gpu, shape};

pub fn chain(seed: u64) -> SimulationBuilder {
    with_long_steps(paper(72)).seed(seed)
}

/// Where the reference has the ions of `chain(seed)` after these sweeps.
pub fn expected(seed: u64, sweeps: u64) -> Vec<Point3<f32>> {
    let mut reference = chain(seed).backend(Backend::Reference).build().unwrap();
    reference.run(sweeps).unwrap();
    reference.positions().to_vec()
}

#[test]
fn annealing_gives_the_recomputed_energy() {
    any_gpu("");
    brush_testing::annealing::check(48, on_gpu(&shape(64, 2)));
    brush_testing::annealing::check(48, in_f32(2));
}

#[test]
fn auto_takes_the_gpu_and_says_so() {
    any_gpu("");
    let report = chain(1).cuda(shape(64, 2)).build().unwrap().report();
    assert_eq!(report.backend, Backend::Cuda);
    let (line, devices) = (report.to_string(), cuda::devices().unwrap());
    assert!(devices.iter().any(|device| line.contains(&device.name)), "{line}");
    assert!(line.contains("blocks of 64, η = 2") && line.contains("a GPU works"), "{line}");
}

/// The stand-in is thousands of times slower than the CPU, and is found out on a few trials.
#[test]
fn auto_times_the_gpu_against_the_cpu() {
    let sizes = any_gpu("");
    let start = with_long_steps(paper(8000));
    let mut chosen = start.clone().build().unwrap();
    let report = chosen.report();
    assert!(report.reason.contains("s on the GPU") && report.reason.contains("s on the CPU"));
    if sizes.pick(true, false) {
        assert_eq!(report.backend, Backend::Cpu);
        // A sweep has 6,000 live trials, and each pair takes 18 instructions of a warp of 32.
        assert!(counter(c"instructions") < 6000 * 8000 * 18 / 32 / 4);
    }
    let mut reference = start.backend(Backend::Reference).build().unwrap();
    [&mut chosen, &mut reference].into_iter().for_each(|chain| chain.run(2).unwrap());
    assert_eq!(chosen.positions(), reference.positions());
}

#[test]
fn the_energy_comes_from_the_faster_of_device_and_host() {
    let mut reference = with_long_steps(paper(1000)).backend(Backend::Reference).build().unwrap();
    reference.run(1).unwrap();
    for (multiprocessors, place) in [(1, "energy on the host"), (100, "energy on the GPU")] {
        let sizes = any_gpu(&format!("multiprocessors={multiprocessors}"));
        let mut simulation = with_long_steps(paper(1000)).backend(Backend::Cuda).build().unwrap();
        simulation.run(1).unwrap();
        let launches = || sizes.pick(true, false).then(|| counter(c"launches"));
        let (before, deferred) = (launches(), simulation.deferred_energy());
        if before.is_some() {
            assert!(simulation.report().to_string().contains(place), "{}", simulation.report());
            assert_eq!(launches() > before, multiprocessors > 1);
        }
        approx::assert_relative_eq!(simulation.energy(), reference.energy(), epsilon = 1e-9);
        assert_eq!(deferred(), (simulation.energy(), 0.0));
    }
}

#[test]
fn it_runs_and_is_dropped_on_other_threads() {
    any_gpu("");
    let mut simulation = on_gpu(&shape(32, 2))(chain(2)).build().unwrap();
    for _ in 0..3 {
        let sweep = move || simulation.run(1).map(|()| simulation);
        simulation = thread::spawn(sweep).join().unwrap().unwrap();
    }
    assert_eq!(simulation.positions(), expected(2, 3));
    let energy = thread::scope(|scope| scope.spawn(|| simulation.recompute_energy()).join());
    approx::assert_relative_eq!(energy.unwrap().unwrap(), simulation.energy(), epsilon = 1e-10);
    thread::spawn(|| drop(simulation)).join().unwrap();
    assert_eq!(faults(), "");
}

#[test]
fn two_take_turns_on_one_thread_and_outlive_each_other() {
    any_gpu("devices=2");
    let last_device = cuda::devices().unwrap().len() - 1;
    for second_device in [0, last_device] {
        let mut first = on_gpu(&shape(32, 1).device(0))(chain(3)).build().unwrap();
        let mut second = on_gpu(&shape(64, 8).device(second_device))(chain(4)).build().unwrap();
        for _ in 0..2 {
            first.run(1).unwrap();
            second.run(1).unwrap();
        }
        assert_eq!(first.positions(), expected(3, 2));
        drop(first);
        second.run(1).unwrap();
        assert_eq!(second.positions(), expected(4, 3));
    }
    assert_eq!(faults(), "");
}

#[test]
fn several_run_at_once() {
    any_gpu("");
    let mut simulations = [5, 6, 7].map(|seed| on_gpu(&shape(32, 4))(chain(seed)).build().unwrap());
    thread::scope(|scope| {
        for simulation in &mut simulations {
            scope.spawn(|| simulation.run(4).unwrap());
        }
    });
    for (seed, simulation) in (5..).zip(&simulations) {
        assert_eq!(simulation.positions(), expected(seed, 4));
    }
}

#[test]
fn the_callers_context_is_left_as_it_was() {
    any_gpu("");
    let mut simulation = chain(8).backend(Backend::Cuda).build().unwrap();
    assert!(!has_context());
    simulation.run(1).unwrap();
    assert!(!has_context());
    drop(simulation);
    assert!(!has_context());
}

#[test]
fn a_chain_moves_between_cpu_and_gpu() {
    any_gpu("");
    let mut state = chain(9).backend(Backend::Cpu).build().unwrap().state();
    for backend in [Backend::Cuda, Backend::Cpu, Backend::Cuda] {
        let mut simulation = chain(0).resume(state).backend(backend).build().unwrap();
        simulation.run(2).unwrap();
        state = simulation.state();
    }
    assert_eq!(state.positions(), expected(9, 6));
}

#[test]
fn impossible_shapes_are_refused_even_by_auto() {
    any_gpu("");
    let mut refused = vec![(CudaOptions::default().groups_per_launch(0), "0 groups".to_owned())];
    for threads in [0, 16, 96, 2048, u32::MAX] {
        refused.push((shape(threads, 1), format!("block cannot have {threads} threads")));
    }
    for threads in [0, 3, 32, u32::MAX] {
        refused.push((shape(64, threads), format!("ion cannot have {threads} threads")));
    }
    for (options, message) in refused {
        let error = chain(1).cuda(options).build().unwrap_err().to_string();
        assert!(error.contains(&message), "{error}");
    }
}

#[test]
fn a_missing_device_is_named() {
    any_gpu("");
    let visible = cuda::devices().unwrap().len();
    for wanted in [visible, usize::MAX] {
        let error = on_gpu(&CudaOptions::default().device(wanted))(chain(1)).build().unwrap_err();
        let Error::Cuda(CudaError::NoSuchDevice { index, count }) = error else {
            panic!("{error}")
        };
        assert_eq!((index, count), (wanted, visible));
    }
}
