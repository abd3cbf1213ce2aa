"""System and Simulation."""

import copy
import math
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from systems import ions, salt, salt_input

import brush_mc
from brush_mc import BrushWarning, Simulation, System


def coulomb(simulation: Simulation, points: Any) -> Any:
    """The potential of a 1:1 salt in a closed container, in kT/e."""
    positions = simulation.positions.astype(float)
    charges = np.repeat([1, -1], len(positions) // 2)
    distances = np.linalg.norm(points[..., None, :] - positions, axis=-1)
    inverse = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    return simulation.system.bjerrum_length * inverse @ charges


def gravity(species: int, x: float, y: float, z: float) -> float:
    return math.inf if z < -5 else 0.1 * species * z


def test_a_system_takes_the_keys_of_an_input() -> None:
    species = [
        {"name": "Ca", "valence": 2, "diameter": 4, "neutralize": True, "aliases": ["1"]},
        {"name": "Cl", "valence": -1, "radius": 2, "molarity": 0.1},
    ]
    slit = System(
        species=species,
        temperature=298.15,
        permittivity=78.4,
        shape="slit",
        size=(100, 100, 50),
        surface_charge=-0.001,
    )
    assert [each["count"] for each in slit.species] == [25, 30] and slit.ion_count == 55
    assert slit.ions_of("Cl") == slice(25, 55) == slit.ions_of(1) and slit.names == ["Ca", "Cl"]
    assert (slit.shape, slit.size, slit.volume) == ("slit", (100, 100, 50), 5e5)
    assert slit.surface_charge == (-0.001, -0.001) and round(slit.bjerrum_length, 2) == 7.15
    for same in eval(repr(slit)), pickle.loads(pickle.dumps(slit)), slit.replace():
        assert same == slit and same.species[0]["aliases"] == ["1"]


def test_a_new_way_to_say_something_replaces_the_old() -> None:
    cell = salt().replace(shape="periodic", debye_length=5, temperature=300, permittivity=80)
    assert cell != salt() and cell.debye_length == pytest.approx(5, rel=1e-12)
    assert cell.replace(bjerrum_length=14).size == cell.size
    charged = salt(species=ions()[:1], allow_net_charge=True)
    assert charged.replace(bjerrum_length=1).ion_count == 20
    with pytest.raises(TypeError, match="`temprature`: a System takes"):
        salt(temprature=300)
    with pytest.raises(ValueError, match="container.radius: .*contradicts"):
        cell.replace(radius=30)


def test_energies_and_probes_are_the_sums_over_pairs() -> None:
    simulation = Simulation(salt(), seed=1)
    simulation.run(10)
    positions = simulation.positions.astype(float)
    total = 0.5 * np.repeat([1, -1], 20) @ coulomb(simulation, positions)
    assert simulation.energy() == pytest.approx(total, rel=1e-12) == simulation.recompute_energy()
    assert simulation.energy_bound() == 0
    grid = np.random.default_rng(1).uniform(-20, 20, (5, 40, 3)).astype(np.float32).astype(float)
    expected = coulomb(simulation, grid)
    assert np.allclose(simulation.potentials(grid), expected, rtol=0, atol=1e-12)
    nearest = np.linalg.norm(grid[..., None, :] - positions, axis=-1).min(axis=-1)
    barred = (nearest < 4.25) | (np.linalg.norm(grid, axis=-1) > salt().size[0] / 2)
    energies = simulation.test_ion_energies("Cl", grid)
    assert 0 < barred.mean() < 1
    assert np.allclose(energies, np.where(barred, np.inf, -expected), rtol=0, atol=1e-12)
    assert simulation.potentials([0, 0, 0]).shape == ()
    assert simulation.potentials(np.empty((0, 3))).shape == (0,)


def test_options_and_calls_change_nothing_but_the_key_does() -> None:
    def after_ten(splits: list[int], **keywords: Any) -> bytes:
        keywords.setdefault("seed", 1)
        simulation = Simulation(salt(), **keywords)
        for sweeps in splits:
            simulation.run(sweeps)
        return simulation.positions.tobytes()

    usual = after_ten([10])
    assert usual == after_ten([3, 0, 7], backend="reference")
    assert usual == after_ten([10], instruction_set="portable", summation="tree", threads=None)
    others: list[dict[str, Any]] = [{"seed": 2}, {"replica": 1}, {"step": 1}, {"association": True}]
    assert len({usual, *(after_ten([10], **each) for each in others)}) == 5


def test_an_input_gives_the_chain_of_its_run() -> None:
    simulation = Simulation.from_input(salt_input(), replica=2)
    simulation.warm_up(20)
    simulation.run(1e1)
    assert (simulation.seed, simulation.replica, simulation.warm_up_sweeps) == (3, 2, 20)
    assert np.array_equal(simulation.positions, brush_mc.run(salt_input(10), replica=2).positions)


def test_a_callback_sees_every_sweep_and_can_stop_or_fail() -> None:
    simulation, seen = Simulation(salt()), []

    def note(now: Simulation) -> object:
        seen.append(now.sweeps)
        return now.sweeps if now.sweeps < 4 else np.True_

    simulation.run(10, note)
    assert seen == [1, 2, 3, 4]
    with pytest.raises(ZeroDivisionError):
        simulation.run(10, lambda now: 1 / (now.sweeps - 6))
    assert simulation.sweeps == 6


def test_changes_in_place_take_effect_or_change_nothing() -> None:
    simulation = Simulation(salt())
    simulation.run(5)
    before, energy = simulation.positions, simulation.energy()
    simulation.system = salt(bjerrum_length=14.28)
    assert simulation.energy() == pytest.approx(2 * energy, rel=1e-12)
    simulation.set_system_and_positions(salt(radius=salt().size[0]), 2 * before)
    assert simulation.energy() == pytest.approx(energy / 2, rel=1e-12)
    with pytest.raises(ValueError, match="not inside the wall"):
        simulation.system = salt()
    assert simulation.system == salt(radius=salt().size[0])
    simulation.positions = before
    simulation.steps = 0.01
    simulation.warm_up(3)
    assert list(simulation.steps) == [0.01] * 2 and simulation.acceptance.min() > 0.9
    assert 0 < abs(simulation.positions - before).max() <= 0.0151
    simulation.retune_steps()
    simulation.warm_up(30)
    assert simulation.steps.min() > 0.01
    with pytest.raises(ValueError, match="read-only"):
        simulation.positions[0] = 0


LAYOUTS: list[Callable[[Any], Any]] = [
    np.asfortranarray,
    np.ndarray.tolist,
    np.ma.masked_invalid,
    lambda a: a.astype(">f8"),
    lambda a: a.astype(np.longdouble),
    lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    lambda a: a[::-1].copy()[::-1],
    lambda a: np.frombuffer(b"\0" + a.tobytes(), a.dtype, offset=1).reshape(a.shape),
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_positions_may_have_any_layout(layout: Callable[[Any], Any]) -> None:
    positions = Simulation(salt()).positions
    assert positions.dtype == np.float32 and positions.shape == (40, 3)
    assert np.array_equal(Simulation(salt(), positions=layout(positions)).positions, positions)


def spoilt(value: float) -> Callable[[Any], Any]:
    return lambda a: np.vstack([a[:-1], [[0, value, 0]]])


FAULTS: list[tuple[Callable[[Any], Any], type[Exception], str]] = [
    (lambda a: a.T, ValueError, r"shape \[3, 40\]"),
    (lambda a: a.ravel(), ValueError, r"shape \[120\]"),
    (lambda a: 1.0, ValueError, r"shape \[\]"),
    (lambda a: [[0, 0, 0], [1, 1]], ValueError, "is no array"),
    (lambda a: a + 0j, TypeError, "complex"),
    (lambda a: a > 0, TypeError, "bool"),
    (lambda a: a.astype(str), TypeError, "real numbers"),
    (lambda a: object(), TypeError, "real numbers"),
    (lambda a: np.ma.masked_less(a, 0), ValueError, "masked"),
    (spoilt(math.nan), ValueError, "39"),
    (spoilt(math.inf), ValueError, "39"),
    (spoilt(1e300), ValueError, "39"),
]


@pytest.mark.parametrize(("fault", "kind", "message"), FAULTS)
@pytest.mark.parametrize("shape", ["cube", "periodic"])
def test_a_bad_array_is_refused_wherever_it_is_given(
    shape: str, fault: Callable[[Any], Any], kind: type[Exception], message: str
) -> None:
    system = salt(shape=shape, molarity=0.5)
    simulation = Simulation(system)
    before = simulation.positions
    takers: list[Callable[[Any], object]] = [
        lambda bad: Simulation(system, positions=bad),
        lambda bad: setattr(simulation, "positions", bad),
        lambda bad: simulation.set_system_and_positions(system, bad),
        lambda bad: simulation.test_ion_energies(0, bad),
        simulation.potentials,
        system.to_xyz,
        brush_mc.PairHistogram(system).sample,
        brush_mc.DensityProfile(system).sample,
        brush_mc.Mobility(system).sample,
        *([brush_mc.StructureFactors(system).sample] if shape == "periodic" else []),
    ]
    for take in takers:
        with pytest.raises(kind, match=message):
            take(fault(before))
    assert np.array_equal(simulation.positions, before)


MISUSES: list[tuple[Callable[[Any], object], type[Exception], str]] = [
    (lambda s: s.run(-1), ValueError, "`sweeps` must be a whole number .* not -1"),
    (lambda s: s.warm_up(1.5), ValueError, "not 1.5"),
    (lambda s: s.run(1, 5), TypeError, "`callback`"),
    (lambda s: s.test_ion_energies("K", [0, 0, 0]), ValueError, "no species 'K'.* Na, Cl"),
    (lambda s: s.test_ion_energies(-1, [0, 0, 0]), ValueError, "no species -1"),
    (lambda s: s.potentials([0, 0, 0], math.nan), ValueError, "tolerance"),
    (lambda s: setattr(s, "positions", s.positions[1:]), ValueError, "39 .* needs 40"),
    (lambda s: setattr(s, "steps", [1, 2, 3]), ValueError, "3 .* needs 2"),
    (lambda s: setattr(s, "steps", math.nan), ValueError, "step is NaN"),
    (lambda s: Simulation(s.system, seed=-1), ValueError, "`seed`"),
    (lambda s: Simulation(s.system, positions=0 * s.positions), ValueError, "contact distance"),
    (lambda s: s.save("no/such/file"), FileNotFoundError, "cannot be written"),
    (lambda s: s.save("."), IsADirectoryError, "name a file"),
    (lambda s: s.load("."), FileNotFoundError, "checkpoint.bin cannot be read"),
    (lambda s: s.load(__file__), ValueError, "is damaged"),
]


@pytest.mark.parametrize(("misuse", "kind", "message"), MISUSES)
def test_a_bad_argument_is_named(
    misuse: Callable[[Any], object], kind: type[Exception], message: str
) -> None:
    with pytest.raises(kind, match=message):
        misuse(Simulation(salt()))


@pytest.mark.parametrize("potential", [None, gravity])
def test_copies_pickles_and_checkpoints_go_on_with_the_chain(potential: Any) -> None:
    system = salt(external_potential=potential)
    original = Simulation(system, seed=5, association=True, backend="reference")
    original.warm_up(7, lambda now: now.save("saved.bin"))
    copies = [copy.copy(original), pickle.loads(pickle.dumps(original))]
    assert all(each.backend.startswith("reference") for each in copies)
    copies.append(Simulation.load("saved.bin", external_potential=potential))
    for each in original, *copies:
        each.warm_up(20)
        each.run(5)
        assert each.system == system and np.array_equal(each.positions, original.positions)


def test_a_stored_pickle_goes_on_to_the_same_positions() -> None:
    stored = Path(__file__).with_name("version-1.pickle").read_bytes()
    simulation, energies, histogram, results, after_ten_more = pickle.loads(stored)
    assert len(energies) == histogram.samples == simulation.sweeps == results.summary["sweeps"]
    simulation.run(10, histogram.sample)
    assert simulation.positions.tolist() == after_ten_more


def test_an_external_potential_acts_on_all_threads() -> None:
    plain = salt(1100)
    simulation = Simulation(plain.replace(external_potential=gravity), threads=2)
    simulation.run(2)
    z = simulation.positions[:, 2].astype(float)
    pairs = Simulation(plain, positions=simulation.positions).energy()
    assert z.min() >= -5 and simulation.energy() - pairs == pytest.approx(0.1 * z[1100:].sum())
    simulation.save("saved.bin")
    with pytest.raises(ValueError, match="as `external_potential`"):
        Simulation.load("saved.bin")


def test_a_file_that_is_too_large_for_the_memory_is_not_read() -> None:
    with open("huge.bin", "wb") as sparse:
        sparse.truncate(2**41)
    for use in Simulation.load, Simulation(salt()).save:
        with pytest.raises(MemoryError, match=r"reading huge\.bin"):
            use("huge.bin")
    Path("huge.bin").unlink()


def test_a_potential_that_fails_leaves_the_last_whole_sweep() -> None:
    behaviour: list[Callable[[], Any]] = [lambda: 0]
    simulation = Simulation(salt(external_potential=lambda *_: behaviour[-1]()))
    for fault, kind, message in [
        (lambda: 1 / 0, ZeroDivisionError, "division"),
        (lambda: math.nan, ValueError, "potential is NaN"),
        (lambda: None, TypeError, "real number"),
        (simulation.energy, RuntimeError, "arguments alone"),
    ]:
        behaviour.append(fault)
        with pytest.raises(kind, match=message):
            simulation.run(1)
    behaviour.append(behaviour[0])
    unbroken = Simulation(salt())
    for each in simulation, unbroken:
        each.run(3)
    assert np.array_equal(simulation.positions, unbroken.positions)


def test_pairs_that_cannot_have_formed_are_warned_of() -> None:
    simulation = Simulation(salt(bjerrum_length=60, molarity=1e-5))
    simulation.run(10)
    with pytest.warns(BrushWarning, match="association=True"):
        simulation.check_pairing(0.01)
