"""Checks of brush-mc's files from outside. `.ci/cli` runs them in a scratch folder."""

import json
import math
import subprocess
import sys
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms
from pymatgen.core import Structure  # type: ignore[import-untyped]
from pymatgen.core.ewald import EwaldSummation  # type: ignore[import-untyped]

INPUT = """
solvent.bjerrum_length = 7.117
species = [
    {{ name = "La", valence = 3, radius = 3.75, count = 4 }},
    {{ name = "{anion}", valence = -1, radius = 2.0, count = 10 }},
]
fixed = [{{ position = [0, 0, 1.5], valence = -2, radius = 5.0 }}]
container = {{ shape = "{shape}", size = [60, 70, 80] }}
output.trajectory_every = 2
[run]
warmup = 0
{run}
"""


def run(name: str, anion: str, lines: str, shape: str = "box") -> None:
    run_text(name, INPUT.format(anion=anion, run=lines, shape=shape))


def run_text(name: str, text: str) -> None:
    Path(f"{name}.toml").write_text(text)
    command = ["brush-mc", "run", f"{name}.toml", "--out", name]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def read(path: str) -> list[Atoms]:
    return list(ase.io.iread(path))


def summary(folder: str) -> Any:
    return json.loads(Path(folder, "summary.json").read_text())


def check_replicas() -> None:
    merged = summary("merged")
    done = [(each["replica"], each["sweeps"]) for each in merged["replicas"]]
    assert done == [(replica, 20) for replica in range(4)], done
    for rank, replica in zip((0, 0, 1, 1), merged["replicas"], strict=True):
        gpu, cpu = replica["backends"]
        assert gpu.startswith(f"cuda, GPU {rank}:") and cpu.startswith("cpu"), replica
    assert merged["sweeps"] == merged["samples"] == 80
    first, second = (summary(f"mpi/replica-{rank}")["energy_per_ion"]["mean"] for rank in (0, 1))
    assert first != second
    assert math.isclose(merged["energy_per_ion"]["mean"], (first + second) / 2)


def check_ase() -> None:
    run("ours", "big anion", "sweeps = 6")
    frames = read("ours/trajectory.xyz")
    assert [frame.info["sweep"] for frame in frames] == [2, 4, 6]
    for frame in frames:
        assert frame.get_chemical_symbols() == ["La"] * 4 + ["He"] * 10 + ["X"]
        assert list(frame.arrays["name"][3:5]) == ["La", "big%20anion"]
        assert list(frame.get_initial_charges()) == [3] * 4 + [-1] * 10 + [-2]
        assert list(frame.arrays["radius"]) == [3.75] * 4 + [2] * 10 + [5]
        assert list(frame.arrays["fixed"]) == [False] * 14 + [True]
        assert list(frame.cell.lengths()) == [60, 70, 80]
        assert not frame.pbc.any()
    last = frames[-1].positions
    assert np.array_equal(last, read("ours/final.xyz")[0].positions)

    # Our own frames, as ASE writes them back, with eight decimals.
    ase.io.write("rewritten.xyz", frames)
    run("again", "big anion", 'sweeps = 0\nstart = "rewritten.xyz"')
    assert np.allclose(read("again/final.xyz")[0].positions, last, rtol=0, atol=1e-7)

    # A structure made in ASE, with the species mixed and columns of its own.
    symbols = ["Cl", "Cl", "La"] * 4 + ["Cl"] * 2
    grid = np.array([[8 * (i % 4) - 12.25, 8 * (i // 4), 20.5] for i in range(14)])
    atoms = Atoms(symbols, positions=grid, momenta=-grid, tags=range(14))
    by_species = grid[np.argsort([s != "La" for s in symbols], kind="stable")]
    for form in ("extxyz", "xyz"):
        ase.io.write(f"{form}.xyz", atoms, format=form)
        run(form, "Cl", f'sweeps = 0\nstart = "{form}.xyz"')
        assert np.array_equal(read(f"{form}/final.xyz")[0].positions[:14], by_species)

    # The same in a cell of ASE's, which starts at the origin.
    atoms.set_cell([60, 70, 80])
    atoms.translate([30, 35, 40])
    for form in ("extxyz", "xyz"):
        ase.io.write(f"cell-{form}.xyz", atoms, format=form)
        run(f"cell-{form}", "CL-", f'sweeps = 0\nstart = "cell-{form}.xyz"')
        shifted = read(f"cell-{form}/final.xyz")[0]
        assert np.array_equal(shifted.positions[:14], by_species)
        assert shifted.get_chemical_symbols() == ["La"] * 4 + ["Cl"] * 10 + ["X"]

    # Our own frame as plain XYZ, which keeps the symbols but no names or flags.
    ase.io.write("plain.xyz", frames[-1], format="xyz")
    run("plain", "big anion", 'sweeps = 0\nstart = "plain.xyz"')
    assert np.array_equal(read("plain/final.xyz")[0].positions, last)

    # Periodic frames, with ions that ASE has moved by whole cells.
    for shape, along_z in (("periodic", True), ("slit", False)):
        run(shape, "Cl", "sweeps = 6", shape)
        frame = read(f"{shape}/final.xyz")[0]
        assert list(frame.pbc) == [True, True, along_z]
        assert list(frame.cell.lengths()) == [60, 70, 80]
        moved = frame.copy()
        moved.positions[:7] += [120, -70, 80 * along_z]
        ase.io.write("moved.xyz", moved)
        run(f"moved-{shape}", "Cl", 'sweeps = 0\nstart = "moved.xyz"', shape)
        wrapped = read(f"moved-{shape}/final.xyz")[0].positions
        assert np.allclose(wrapped, frame.positions, rtol=0, atol=2e-5)


def check_pymatgen() -> None:
    """Random cells, every second one with a net charge. The Bjerrum length is 1 Å."""
    random = np.random.default_rng(1)
    for case in range(12):
        counts, valences = random.integers(1, 21, 3), random.uniform(-3, 3, 3)
        if case % 2 == 0:
            valences[2] = -(counts[:2] @ valences[:2]) / counts[2]
        species = ", ".join(
            f'{{ name = "S{i}", valence = {valences[i]}, radius = 0.2, count = {counts[i]} }}'
            for i in range(3)
        )
        run_text(
            f"cell-{case}",
            f"seed = {case}\nallow_net_charge = true\nsolvent.bjerrum_length = 1\n"
            f"species = [{species}]\nrun = {{ warmup = 0, sweeps = 1 }}\n"
            f'container = {{ shape = "periodic", size = {random.uniform(6, 40, 3).tolist()} }}\n',
        )
        ours = float(Path(f"cell-{case}/energy.csv").read_text().split()[-1].split(",")[1])
        frame = read(f"cell-{case}/final.xyz")[0]
        charges = frame.get_initial_charges()
        structure = Structure(
            frame.cell[:],
            ["H"] * len(frame),
            frame.positions.astype(np.float32).astype(np.float64),
            coords_are_cartesian=True,
            site_properties={"charge": charges},
        )
        ewald = EwaldSummation(structure, acc_factor=17)
        theirs = ewald.total_energy / ewald.CONV_FACT
        scale = charges @ charges / min(frame.cell.lengths())
        print(f"{len(frame)} ions, {charges.sum():+.2f} e: {ours} and {theirs}")
        assert abs(ours - theirs) < 1e-12 * scale


if __name__ == "__main__":
    checks = {"replicas": check_replicas, "ase": check_ase, "pymatgen": check_pymatgen}
    checks[sys.argv[1]]()
