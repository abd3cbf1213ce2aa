"""Threads, signals and other processes. What could hang runs in a child, with a time limit."""

import multiprocessing
import signal
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import pytest
from systems import COMMAND, SALT_FILE, call, salt

import brush_mc
from brush_mc import Simulation

PRELUDE = f"""
import os, signal, sys, threading, time
sys.path.insert(0, {str(Path(__file__).parent)!r})
import numpy as np
from systems import salt, salt_input
import brush_mc
from brush_mc import Simulation

signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt_when(ready):
    def wait():
        while not ready():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)
    threading.Thread(target=wait).start()

def in_child(work):
    if (child := os.fork()) == 0:
        signal.alarm(60)
        work()
        sys.stdout.flush()
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
"""


def script(text: str) -> list[str]:
    return call(sys.executable, "-c", PRELUDE + textwrap.dedent(text)).splitlines()


def test_another_thread_runs_and_reads_during_sweeps() -> None:
    lines = script("""
        # Python now never takes the GIL from a thread: only a call that releases it lets another run.
        sys.setswitchinterval(1e4)
        simulation = Simulation(salt())
        threading.Thread(target=simulation.run, args=[10**12], daemon=True).start()
        seen = set()
        while len(seen) < 4:
            seen.add(simulation.sweeps)
        print(max(seen) < 10**12)
    """)
    assert lines == ["True"]


def test_threads_that_share_a_simulation_make_whole_sweeps() -> None:
    shared, alone = Simulation(salt()), Simulation(salt())
    pairs = brush_mc.PairHistogram(salt())
    threads = [threading.Thread(target=shared.run, args=[50, pairs.sample]) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    alone.run(200)
    assert pairs.samples == 200 and np.array_equal(shared.positions, alone.positions)


def test_ctrl_c_leaves_a_simulation_at_a_whole_sweep() -> None:
    lines = script("""
        simulation, unbroken = Simulation(salt(500)), Simulation(salt(500))
        interrupt_when(lambda: simulation.sweeps > 0)
        try:
            simulation.run(10**12)
        except KeyboardInterrupt:
            simulation.run(2)
            unbroken.run(simulation.sweeps)
            print(np.array_equal(simulation.positions, unbroken.positions))
    """)
    assert lines == ["True"]


def test_ctrl_c_saves_a_run_and_gives_its_results() -> None:
    lines = script("""
        interrupt_when(lambda: os.path.exists("out/checkpoint.bin"))
        try:
            brush_mc.run(salt_input(9_000_000), "out")
        except KeyboardInterrupt as stop:
            total = stop.results.summary["sweeps"] + 5
            print(stop.results.finished)
        resumed, unbroken = brush_mc.resume("out", total), brush_mc.run(salt_input(total))
        print(resumed.report == unbroken.report)
    """)
    assert lines == ["False", "True"]


def test_ctrl_c_stops_every_point_of_a_scan() -> None:
    lines = script("""
        interrupt_when(lambda: os.path.exists("out/molarity-1.0/checkpoint.bin"))
        points = {"container": {"shape": "periodic"}, "scan": {"molarity": [0.5, 1, 2]}}
        try:
            brush_mc.scan(salt_input(9_000_000, **points), "out", threads=2)
        except KeyboardInterrupt as stop:
            print(stop.results.warnings[0])
    """)
    assert lines == ["only 0 of the 3 points have finished"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no fork")
def test_a_forked_child_goes_on_with_threads_of_its_own() -> None:
    lines = script("""
        simulation, unused = Simulation(salt(600), threads=2), [Simulation(salt(600), threads=2)]
        pairs = brush_mc.PairHistogram(simulation.system)
        simulation.run(2)

        def go_on():
            unused.clear()
            simulation.run(2, pairs.sample)
            print(simulation.backend.split("(")[0], simulation.positions.sum(axis=0).tolist())

        in_child(lambda: (in_child(go_on), go_on()))
        go_on()
    """)
    assert len(lines) == 3 and len(set(lines)) == 1 and "2 threads" in lines[0]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no fork")
def test_a_child_forked_during_a_sweep_is_told_so() -> None:
    lines = script("""
        within, forked = threading.Event(), threading.Event()

        def potential(*_):
            if threading.current_thread() is not threading.main_thread():
                within.set()
                forked.wait()
            return 0

        def look():
            try:
                simulation.energy()
            except RuntimeError as error:
                print(error)

        simulation = Simulation(salt(external_potential=potential))
        threading.Thread(target=simulation.run, args=[1]).start()
        within.wait()
        in_child(look)
        forked.set()
        print(simulation.sweeps)
    """)
    assert "when the process forked" in lines[0] and lines[1] == "1"


def sample(simulation: Simulation) -> tuple[Simulation, brush_mc.Series]:
    energies = brush_mc.Series()
    simulation.run(5, lambda now: energies.push(now.energy()))
    return simulation, energies


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_pool_runs_replicas(method: str) -> None:
    replicas = [Simulation(salt(400), replica=index, threads=2) for index in range(2)]
    with multiprocessing.get_context(method).Pool(2) as pool:
        done = pool.map_async(sample, replicas).get(timeout=120)
    for (theirs, their_energies), (ours, energies) in zip(done, map(sample, replicas), strict=True):
        assert np.array_equal(theirs.positions, ours.positions)
        assert np.array_equal(their_energies.values, energies.values)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
def test_the_command_keeps_its_exit_statuses_and_signals() -> None:
    assert call(COMMAND, "--version") == f"brush-mc {brush_mc.__version__}\n"
    assert "instruction sets" in call(sys.executable, "-m", "brush_mc", "info")
    for arguments, status in (["resume", "nowhere"], 1), (["nonsense"], 2):
        assert subprocess.run([COMMAND, *arguments], check=False).returncode == status
    Path("salt.toml").write_text(SALT_FILE.replace("200", "9000000"))
    command = [COMMAND, "run", "salt.toml", "--out", "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as running:
        assert running.stderr is not None and "64 ions" in running.stderr.readline()
        running.send_signal(signal.SIGINT)
        log = running.communicate(timeout=120)[1]
    assert running.returncode == 75 and "stopped by a signal" in log and "Traceback" not in log


def test_importing_needs_neither_numpy_nor_ase() -> None:
    check = "import sys, brush_mc; print({'numpy', 'ase'} & set(sys.modules))"
    assert call(sys.executable, "-c", check) == "set()\n"
