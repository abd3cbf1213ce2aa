"""To and from ASE."""

import sys
import warnings
from typing import Any

import ase.build
import ase.io
import numpy as np
import pytest
from ase import Atoms
from systems import ions, salt_input

import brush_mc
from brush_mc import BrushWarning, Simulation, System, from_atoms, to_atoms


@pytest.mark.parametrize(
    ("container", "pbc"),
    [
        ({"radius": 30}, "FFF"),
        ({"size": [40, 50, 60]}, "FFF"),
        ({"size": [40, 50, 60], "shape": "periodic"}, "TTT"),
        ({"size": [40, 50, 60], "shape": "slit"}, "TTF"),
    ],
)
def test_a_round_trip_keeps_every_bit(container: dict[str, Any], pbc: str) -> None:
    species = [ions()[0], ions(18)[1] | {"name": "big 5% anion"}]
    fixed = [{"position": [1.5, 0, -3], "valence": -2, "radius": 5}]
    system = System(species=species, fixed=fixed, bjerrum_length=7, **container)
    simulation = Simulation(system)
    atoms = to_atoms(simulation)
    assert list(atoms.get_initial_charges()) == [1] * 20 + [-1] * 18 + [-2]
    assert list(atoms.pbc) == [axis == "T" for axis in pbc] and atoms[0].symbol == "Na"
    assert np.array_equal(atoms.positions[:38], simulation.positions)
    sphere = container if "radius" in container else {}
    with warnings.catch_warnings():
        warnings.simplefilter("error", BrushWarning)
        both = from_atoms(atoms, system), from_atoms(atoms, bjerrum_length=7, **sphere)
    for again, positions in both:
        assert again == system and positions.tobytes() == simulation.positions.tobytes()


def test_a_run_and_its_file_give_the_same_atoms() -> None:
    results = brush_mc.run(salt_input(5), "out")
    system, positions = from_atoms(next(ase.io.iread("out/final.xyz")), bjerrum_length=7.14)
    assert system == results.system and np.array_equal(positions, results.positions)
    assert to_atoms(results) == to_atoms(system, positions)


def rock_salt() -> Atoms:
    return ase.build.bulk("NaCl", "rocksalt", a=8, cubic=True)


KEYWORDS: dict[str, Any] = {
    "valences": {"Na": 1, "Cl": -1},
    "radii": {"Na": 1, "Cl": 1.5},
    "bjerrum_length": 4,
}


def test_a_crystal_from_ase_has_its_madelung_energy() -> None:
    with pytest.warns(BrushWarning, match="shifted"):
        system, positions = from_atoms(rock_salt().repeat(2), **KEYWORDS)
    energy = Simulation(system, positions=positions).energy()
    assert energy / 32 == pytest.approx(-1.747564594633182, rel=1e-12)


def test_atoms_that_will_not_do_are_refused(monkeypatch: pytest.MonkeyPatch) -> None:
    wire, crowded, mixed = rock_salt(), rock_salt(), rock_salt()
    wire.pbc, crowded.positions[5] = [True, False, False], crowded.positions[2]
    mixed.set_initial_charges([1, -1, 2, -2] * 2)
    cases: list[tuple[Atoms, dict[str, Any], str]] = [
        (rock_salt(), {"valences": None}, r'valences=\{"Na"'),
        (rock_salt(), {"radii": {"Na": 1}}, r'radii=\{"Cl"'),
        (ase.build.bulk("NaCl", "rocksalt", a=8), {}, "skewed"),
        (wire, {}, "pbc"),
        (Atoms("NaCl"), {}, "no whole cell"),
        (crowded, {}, "atom 5: .* atom 2"),
        (mixed, {"valences": None}, "called Na differ"),
    ]
    for atoms, changes, message in cases:
        with pytest.raises(ValueError, match=message):
            from_atoms(atoms, **KEYWORDS | changes)
    monkeypatch.setitem(sys.modules, "ase.io", None)
    with pytest.raises(ImportError, match="pip install ase"):
        to_atoms(brush_mc.run(salt_input(0)))
