//! Each way that a driver can fail gives a clear error, and loses nothing.

use brush_host::cuda::{self, CudaError, CudaOptions, Kernel};
use brush_host::{Backend, Error};

use super::{ptx, scratch_file};
use crate::driver::{counter, faults, inject, simulated_gpu};
use crate::simulation::{chain, expected};
use crate::{on_gpu, shape};

const SET_UP_CALLS: [&str; 16] = [
    "cuDriverGetVersion",
    "cuDeviceGetCount",
    "cuDeviceGet",
    "cuDeviceGetName",
    "cuDeviceGetAttribute",
    "cuDeviceTotalMem",
    "cuDevicePrimaryCtxRetain",
    "cuModuleLoadDataEx",
    "cuModuleGetFunction",
    "cuFuncGetAttribute",
    "cuStreamCreateWithPriority",
    "cuMemAlloc",
    "cuMemcpyHtoD",
    "cuMemcpyDtoH",
    "cuLaunchKernel",
    "cuStreamSynchronize",
];

/// Why the GPU is refused. `Backend::Auto` must give the same reason, and run on the CPU.
fn refusal(settings: &str, options: &CudaOptions) -> CudaError {
    simulated_gpu(settings);
    let Err(Error::Cuda(error)) = on_gpu(options)(chain(1)).build() else {
        panic!("the GPU was not refused under {settings:?}");
    };
    assert_eq!((counter(c"allocations"), counter(c"contexts")), (0, 0), "{settings}");

    simulated_gpu(settings);
    let mut fallback = chain(1).cuda(options.clone()).build().unwrap();
    fallback.run(1).unwrap();
    assert_eq!(fallback.positions(), expected(1, 1));
    assert_eq!(fallback.report().backend, Backend::Cpu);
    assert!(fallback.report().reason.contains(&error.to_string()), "{}", fallback.report());
    error
}

macro_rules! assert_refused {
    ($settings:expr, $options:expr, $pattern:pat, $message:expr) => {{
        let error = refusal($settings, &$options);
        assert!(matches!(error, $pattern), "{error:?}");
        assert!(error.to_string().contains($message), "{error}");
    }};
}

#[test]
fn a_machine_that_cannot_run_the_kernels_says_why() {
    let any = CudaOptions::default();
    assert_refused!("devices=0", any, CudaError::NoDevice, "nvidia-smi");
    assert_refused!("driver=10020", any, CudaError::OldDriver { version: (10, 2) }, "CUDA 10.2");
    assert_refused!("sm=61", any, CudaError::OldDevice { .. }, "compute capability 6.1");
    assert_refused!("memory=1000", any, CudaError::OutOfMemory { bytes: 4032 }, "out of memory");
    assert_refused!("fail=cuInit:34", any, CudaError::StubLibrary, "LD_LIBRARY_PATH");
    assert_refused!("fail=cuInit:803", any, CudaError::Driver { .. }, "SYSTEM_DRIVER_MISMATCH");
    assert_refused!("fail=cuLaunchKernel:719", any, CudaError::Launch { .. }, "LaunchFailed");
    assert_refused!("registers=128", shape(1024, 1), CudaError::BlockSize { .. }, "32 to 512");
}

#[test]
fn a_bad_ptx_file_is_named() {
    let file = |name: &str, text: &str| CudaOptions::default().ptx_file(scratch_file(name, text));
    let absent = CudaOptions::default().ptx_file("absent.ptx");
    assert_refused!("", absent, CudaError::PtxFile { .. }, "absent.ptx");
    assert_refused!("", file("empty.ptx", ""), CudaError::PtxFile { .. }, "empty.ptx");
    assert_refused!("", file("binary.ptx", "\x7fELF\0"), CudaError::PtxFile { .. }, "not text");
    let unknown = file("unknown.ptx", &ptx().replace("nanosleep", "meganap"));
    assert_refused!("", unknown, CudaError::PtxFile { .. }, "meganap");
    let renamed = file("renamed.ptx", &ptx().replace("brush_energy", "other"));
    assert_refused!("", renamed, CudaError::PtxFile { .. }, "no kernel brush_energy");
    let newer = file("newer.ptx", &ptx().replace(".version 7.0", ".version 8.0"));
    assert_refused!("driver=11040", newer, CudaError::OldDriver { .. }, "CUDA 11.4");
}

#[test]
fn the_first_device_that_works_is_taken() {
    simulated_gpu("devices=3 sm=60/80/90");
    let listed: Vec<_> =
        cuda::devices().unwrap().iter().map(|gpu| gpu.compute_capability).collect();
    assert_eq!(listed, [(6, 0), (8, 0), (9, 0)]);
    let chosen = |options| on_gpu(&options)(chain(1)).build().unwrap().report().device.unwrap();
    assert!(chosen(CudaOptions::default()).starts_with("GPU 1:"));
    assert!(chosen(CudaOptions::default().device(2)).starts_with("GPU 2:"));
    inject("cuDevicePrimaryCtxRetain:999");
    assert!(chosen(CudaOptions::default()).starts_with("GPU 2:"));
}

/// Every call that set-up makes fails in turn, until set-up makes no more of them.
#[test]
fn a_failure_anywhere_in_set_up_is_an_error_and_leaks_nothing() {
    for function in SET_UP_CALLS {
        let fails = |nth: &u32| {
            simulated_gpu(&format!("fail={function}:304:{nth}"));
            let error = chain(1).backend(Backend::Cuda).build().err();
            assert!(matches!(error, None | Some(Error::Cuda(_))), "{function} {nth}: {error:?}");
            assert_eq!((counter(c"allocations"), counter(c"contexts")), (0, 0), "{function} {nth}");
            assert_eq!(faults(), "", "{function} {nth}");
            error.is_some()
        };
        assert!((1..).take_while(fails).count() > 0, "{function} is never called");
    }
}

#[test]
fn a_busy_device_is_named_and_passed_over() {
    let busy = "fail=cuDevicePrimaryCtxRetain:46";
    assert_refused!(busy, CudaOptions::default(), CudaError::Busy, "exclusive mode");
    simulated_gpu(&format!("devices=2 {busy}"));
    let simulation = chain(1).backend(Backend::Cuda).build().unwrap();
    assert!(simulation.report().device.unwrap().starts_with("GPU 1:"));
}

/// `cust` knows no 46, has no name for 223, and no CUDA yet has 12345.
#[test]
fn a_code_of_any_age_is_named_whichever_call_returns_it() {
    let named = [(46, "DEVICE_UNAVAILABLE"), (223, "COMPILATION_DISABLED"), (12345, "error 12345")];
    for function in SET_UP_CALLS.into_iter().chain(["cuInit", "cuCtxSetCurrent"]) {
        for (code, name) in named {
            simulated_gpu(&format!("fail={function}:{code}"));
            let error = chain(1).backend(Backend::Cuda).build().expect_err(function).to_string();
            assert!(error.contains(name), "{function} {code}: {error}");
        }
    }
}

#[test]
fn an_unknown_code_in_a_destructor_stops_no_other() {
    for function in ["cuCtxSynchronize", "cuMemFree", "cuStreamDestroy", "cuModuleUnload"] {
        simulated_gpu("");
        let [dropped, _keeps_the_context] =
            [1, 2].map(|seed| chain(seed).backend(Backend::Cuda).build().unwrap());
        let each = counter(c"allocations") / 2;
        inject(&format!("{function}:12345"));
        drop(dropped);
        // An array stays if it could not be freed, or if a launch might still be using it.
        let left = u64::from(matches!(function, "cuCtxSynchronize" | "cuMemFree"));
        assert_eq!((counter(c"allocations"), faults()), (each + left, String::new()), "{function}");
    }
}

#[test]
fn every_sticky_error_asks_for_a_new_process() {
    for code in [226, 700, 702, 710, 714, 715, 716, 717, 718, 719, 721, 810, 911] {
        simulated_gpu("");
        let mut simulation = chain(1).backend(Backend::Cuda).build().unwrap();
        inject(&format!("cuLaunchKernel:{code}"));
        for _ in 0..2 {
            let error = simulation.run(1).unwrap_err().to_string();
            assert!(error.contains("resume in a new process"), "{code}: {error}");
        }
    }
}

/// The stand-in's `cuMemFree` does not wait, so a launch that is left in the queue would fault.
#[test]
fn memory_outlives_the_launches_that_an_error_leaves_running() {
    for failure in ["cuStreamSynchronize:999", "cuLaunchKernel:2:2"] {
        simulated_gpu("");
        let options = CudaOptions::default().kernel(Kernel::Reduction);
        let [mut broken, mut other] = [1, 2].map(|s| on_gpu(&options)(chain(s)).build().unwrap());
        inject(failure);
        let before = counter(c"launches");
        assert!(broken.run(1).is_err(), "{failure}");
        assert_eq!(counter(c"launches"), before, "{failure}: the launches are still queued");
        drop(broken);
        assert!(counter(c"launches") > before, "{failure}");
        assert_eq!(faults(), "", "{failure}");
        other.run(1).unwrap();
        assert_eq!(other.positions(), expected(2, 1));
    }
}

/// The launches that did run have moved ions and drawn tickets on the device.
#[test]
fn a_sweep_that_breaks_off_can_be_run_again() {
    let failures = [
        "cuLaunchKernel:701:3",
        "cuLaunchKernel:2:2",
        "cuStreamSynchronize:999:2",
        "cuMemcpyHtoD:1:2",
        "cuMemcpyDtoH:999",
    ];
    for (kernel, failure) in
        [Kernel::Brush, Kernel::Reduction].iter().flat_map(|k| failures.map(|f| (k, f)))
    {
        simulated_gpu("");
        let options = shape(32, 2).groups_per_launch(1).kernel(*kernel);
        let mut simulation = on_gpu(&options)(chain(2)).build().unwrap();
        simulation.run(1).unwrap();
        let before = simulation.state();

        inject(failure);
        assert!(matches!(simulation.run(2), Err(Error::Cuda(_))), "{failure}");
        assert_eq!(simulation.state(), before, "{failure}");
        simulation.run(2).unwrap();
        assert_eq!(simulation.positions(), expected(2, 3), "{failure}");
    }
}

/// Each call of a sweep with two batches fails in turn, until the sweep makes no more of them.
#[test]
fn a_filtered_sweep_that_breaks_off_anywhere_can_be_run_again() {
    for function in ["cuMemcpyHtoD", "cuLaunchKernel", "cuStreamSynchronize", "cuMemcpyDtoH"] {
        let fails = |nth: &u32| {
            simulated_gpu("");
            let mut simulation = crate::in_f32(2)(chain(2)).build().unwrap();
            inject(&format!("{function}:304:{nth}"));
            let failed = simulation.run(1).is_err();
            if failed {
                simulation.run(2).unwrap();
                assert_eq!(simulation.positions(), expected(2, 2), "{function} {nth}");
            }
            failed
        };
        assert!((1..).take_while(fails).count() >= 2, "{function}");
    }
}

#[test]
fn a_gpu_that_fails_while_it_is_timed_is_passed_over() {
    simulated_gpu("");
    drop(chain(1).backend(Backend::Cuda).build().unwrap());
    // The start-up test's launches, but not the first energy's, which comes after the timing.
    let set_up = counter(c"launches") - 1;
    simulated_gpu(&format!("fail=cuLaunchKernel:719:{}", set_up + 1));
    let mut simulation = chain(1).build().unwrap();
    assert!(simulation.report().reason.contains("a GPU launch failed"), "{}", simulation.report());
    simulation.run(1).unwrap();
    assert_eq!(simulation.positions(), expected(1, 1));
}

#[test]
fn after_a_fatal_launch_the_chain_goes_on_elsewhere() {
    for (code, message) in [(700, "IllegalAddress"), (719, "LaunchFailed"), (702, "watchdog")] {
        simulated_gpu("");
        let mut simulation = on_gpu(&shape(32, 2).groups_per_launch(2))(chain(3)).build().unwrap();
        // Three launches to a sweep, so this is in the middle of the third.
        inject(&format!("cuLaunchKernel:{code}:8"));
        for _ in 0..2 {
            let error = simulation.run(5).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
            assert_eq!((simulation.sweeps(), simulation.positions()), (2, &expected(3, 2)[..]));
        }
        assert!(simulation.recompute_energy().is_err());

        let mut resumed = chain(0).resume(simulation.state()).build().unwrap();
        assert_eq!(resumed.report().backend, Backend::Cpu);
        resumed.run(3).unwrap();
        assert_eq!(resumed.positions(), expected(3, 5));
    }
}

#[test]
fn slices_keep_a_sweep_under_a_watchdog() {
    let sweep_cost = |settings: &str, groups: u32| {
        simulated_gpu(settings);
        let options = shape(32, 4).groups_per_launch(groups);
        let larger = brush_testing::systems::with_long_steps(brush_testing::systems::paper(160));
        let mut simulation = on_gpu(&options)(larger).build()?;
        let before = [c"launches", c"instructions"].map(counter);
        simulation.run(1)?;
        Ok::<_, Error>((counter(c"launches") - before[0], counter(c"instructions") - before[1]))
    };
    let (launches, instructions) = sweep_cost("", u32::MAX).unwrap();
    assert_eq!(launches, 1);

    let watchdog = format!("watchdog={}", instructions / 2);
    assert!(matches!(sweep_cost(&watchdog, u32::MAX), Err(Error::Cuda(CudaError::Timeout))));
    assert_eq!(sweep_cost(&watchdog, 3).unwrap().0, 7, "20 groups, three at a time");
}

#[test]
fn dropping_a_simulation_on_another_thread_frees_the_device() {
    simulated_gpu("");
    let simulation = chain(1).backend(Backend::Cuda).build().unwrap();
    assert!(counter(c"allocations") > 0);
    std::thread::spawn(|| drop(simulation)).join().unwrap();
    assert_eq!((counter(c"allocations"), counter(c"contexts"), faults()), (0, 0, String::new()));
}
