"""Python, the command and Rust: one chain, and checkpoints that each of them can go on from.

The last two are the programs that `cargo xtask test` builds.
"""

import itertools
import os
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from systems import ROOT, call

import brush_mc
from brush_mc import Simulation

BUILT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "debug")
CHECKPOINT = "checkpoint.bin"
LEG = 3


def by_simulation(folder: Path) -> None:
    simulation = Simulation.load(folder)
    simulation.run(LEG)
    (folder / CHECKPOINT).unlink()
    simulation.save(folder / CHECKPOINT)


def by_rust(folder: Path) -> None:
    call(BUILT / "examples/checkpoint", str(LEG), folder / CHECKPOINT, folder / CHECKPOINT)


def by_resume(folder: Path) -> None:
    brush_mc.resume(folder, 2 * LEG)


def by_command(folder: Path) -> None:
    call(BUILT / "brush-mc", "resume", folder, "--sweeps", str(2 * LEG))


GOING_ON: list[Callable[[Path], None]] = [by_simulation, by_rust, by_resume, by_command]
STARTS = ["simulation", "rust", "run", "command"]


@pytest.fixture(scope="module")
def started(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The paper's system after warm-up and a first leg, from each of the four, and after two."""
    root = tmp_path_factory.mktemp("started")
    template = call(BUILT / "brush-mc", "init", "-").replace("chains = 4", "chains = 1")
    (root / "input.toml").write_text(template.replace("sweeps = 2000", f"sweeps = {LEG}"))
    for name in STARTS:
        (root / name).mkdir()
    call(BUILT / "brush-mc", "run", root / "input.toml", "--out", root / "command")
    call(BUILT / "examples/checkpoint", str(LEG), root / "rust" / CHECKPOINT)
    brush_mc.run(root / "input.toml", root / "run")
    system = brush_mc.System(
        species=[
            {"name": "La", "valence": 3, "radius": 3.75, "count": 1024},
            {"name": "Cl", "valence": -1, "radius": 3.75, "count": 3072},
        ],
        bjerrum_length=7.117,
        radius=597.7,
    )
    simulation = Simulation(system, seed=1)
    simulation.warm_up(100)
    simulation.run(LEG)
    simulation.save(root / "simulation" / CHECKPOINT)
    np.save(root / "first.npy", simulation.positions)
    simulation.run(LEG)
    np.save(root / "second.npy", simulation.positions)
    return root


@pytest.mark.parametrize(("start", "go_on"), list(itertools.product(STARTS, GOING_ON)))
def test_each_goes_on_from_each(started: Path, start: str, go_on: Callable[[Path], None]) -> None:
    folder = shutil.copytree(started / start, Path("run"))
    first, second = (np.load(started / f"{leg}.npy").tobytes() for leg in ("first", "second"))
    assert Simulation.load(folder).positions.tobytes() == first != second
    go_on(folder)
    assert Simulation.load(folder).positions.tobytes() == second
