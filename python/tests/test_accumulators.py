"""Accumulators that are fed from Python give what a run of the same chain reports."""

import math
import pickle
from typing import Any

import numpy as np
import pytest
from systems import ions, salt, salt_input

import brush_mc
from brush_mc import BrushWarning, Curve, Series, Simulation, Unavailable


def feed(keys: dict[str, Any], *accumulators: Any) -> Series:
    simulation, energies = Simulation.from_input(keys, bounded_energy=True), Series()
    simulation.warm_up(keys["run"]["warmup"])
    for _ in range(keys["run"]["sweeps"]):
        simulation.run(1)
        energies.push(simulation.energy() / simulation.system.ion_count)
        for each in accumulators:
            each.sample(simulation)
    return energies


def assert_column(curve: Curve, table: dict[str, Any], name: str) -> None:
    defined = ~np.isnan(table[name])
    assert defined.sum() > 3
    columns = [next(iter(table.values())), table[name], table[f"error_{name}"]]
    assert np.array_equal(curve, np.array(columns)[:, defined])


def test_in_a_periodic_cell() -> None:
    keys = salt_input(300, species=ions(100), analysis={"insertions": 50})
    results = brush_mc.run(keys)
    system = results.system
    pairs, insertions = brush_mc.PairHistogram(system), brush_mc.Insertions(system, 50)
    waves, mobility = brush_mc.StructureFactors(system), brush_mc.Mobility(system)
    energies = feed(keys, pairs, insertions, waves, mobility)
    pairs, insertions, waves, energies = pickle.loads(
        pickle.dumps([pairs, insertions, waves, energies])
    )
    assert energies.mean() == results.energy_per_ion
    assert energies.autocorrelation_time().mean == results.summary["autocorrelation_time"]["mean"]
    assert np.array_equal(energies.values, results.energy["energy_per_ion"][20:])
    assert pairs.bulk() == results.bulk and insertions.activity() == results.activity
    assert_column(pairs.pair_correlation("Cl", 0), results.rdf, "g_Na_Cl")
    assert_column(pairs.potential_of_mean_force("Na", "Na"), results.rdf, "pmf_Na_Na")
    assert_column(pairs.charge_density("Cl"), results.rdf, "rho_Cl")
    assert_column(waves.charge(), results.structure, "charge")
    assert_column(waves.number(), results.structure, "number")
    assert_column(waves.partial("Na", "Cl"), results.structure, "S_Na_Cl")
    assert (
        waves.stillinger_lovett().mean == results.summary["structure"]["stillinger_lovett"]["mean"]
    )
    assert mobility.journeys().min() > 10
    with pytest.raises(Unavailable) as refusal:
        pairs.oscillation()
    assert str(refusal.value) == results.unavailable["oscillation"]


def test_screening_is_fitted() -> None:
    keys = salt_input(1000, species=ions(100), container={"shape": "periodic", "molarity": 0.1})
    results = brush_mc.run(keys | {"analysis": {"k_max": 0}, "window": [{"range": [8, 30]}]})
    pairs = brush_mc.PairHistogram(results.system)
    feed(keys, pairs)
    assert pairs.screening((8, 30)) == results.screening
    assert results.screening.debye_length.window_error is not None


def test_in_a_slit() -> None:
    slit = {"shape": "slit", "size": [40, 40, 20], "surface_charge": -0.00625}
    keys = salt_input(100, species=ions()[:1], container=slit)
    results = brush_mc.run(keys)
    pressure = brush_mc.SlitPressure(results.system)
    profile = brush_mc.DensityProfile(results.system, "z")
    feed(keys, pressure, profile)
    assert pressure.pressure().mean == pytest.approx(results.pressure.mean, rel=1e-14)
    contact = results.summary["slit"]["contact_pressure"]
    assert pressure.contact_pressure().error == pytest.approx(contact["error"], rel=1e-14)
    assert pressure.wide_pressure().mean == pytest.approx(results.wide_pressure.mean, rel=1e-14)
    assert profile.wall_potentials() == results.wall_potentials
    middle = profile.midplane_molarities()[0]
    assert middle.mean == pytest.approx(results.midplane_molarities[0].mean, rel=1e-14)
    assert_column(profile.density("Na"), results.profiles["z"], "density_Na")
    assert_column(profile.charge_density(), results.profiles["z"], "charge_density")
    assert_column(profile.potential(), results.profiles["z"], "potential")
    assert profile.cumulative_charge().mean[-1] == pytest.approx(20)
    with pytest.raises(ValueError, match="19"):
        pressure.sample(np.vstack([results.positions[:-1], [[0, 0, math.nan]]]))


def test_replicas_merge_and_other_systems_do_not() -> None:
    system = salt(shape="periodic", molarity=0.5)
    first, second = (brush_mc.PairHistogram(system) for _ in range(2))
    Simulation(system).run(30, first.sample)
    Simulation(system, replica=1).run(20, lambda now: second.sample(now.positions))
    first.merge(second)
    assert (first.samples, second.samples) == (50, 20)
    with pytest.raises(ValueError, match="with itself"):
        first.merge(first)
    with pytest.raises(ValueError, match="bin"):
        first.merge(brush_mc.PairHistogram(system, bin_width=1))
    with pytest.raises(ValueError, match="differs .* in the Bjerrum length"):
        first.sample(Simulation(system.replace(bjerrum_length=1)))


def test_a_copy_of_a_chain_counts_once_and_chains_that_differ_are_named() -> None:
    system = salt()
    pairs, energies = brush_mc.PairHistogram(system), Series()

    def sample(now: Simulation) -> None:
        pairs.sample(now)
        energies.push(now.energy())

    Simulation(system).run(50, sample)
    each: Any
    for each in pairs, energies:
        with pytest.warns(BrushWarning, match="a copy of itself"):
            each.merge(pickle.loads(pickle.dumps(each)))
    assert pairs.samples == len(energies) == 50

    noise = np.random.default_rng(1).normal(size=(2, 500))
    apart = Series(noise[0])
    apart.merge(Series(noise[1] + 1))
    with pytest.warns(BrushWarning) as raised:
        assert apart.mean().error > 0.4
    assert "the chains disagree on the mean" in str(raised[0].message)


def test_jumps_cross_a_slit_that_steps_do_not() -> None:
    system = brush_mc.System(
        species=[{"name": "La", "valence": 3, "radius": 0, "count": 32}],
        bjerrum_length=7.14,
        shape="slit",
        size=[69.282, 69.282, 20],
        surface_charge=-0.01,
    )
    stuck, free = (brush_mc.DensityProfile(system, "z") for _ in range(2))
    Simulation(system, step=0.01).run(200, stuck.sample)
    with pytest.warns(BrushWarning) as raised:
        stuck.wall_potentials()
    assert "La seldom or never crosses the gap" in str(raised[0].message)

    jumping = Simulation(system, jumps=True)
    jumping.warm_up(200)
    jumping.run(2000, free.sample)
    lower, upper = free.wall_potentials()
    assert abs(lower.mean - upper.mean) < 4 * (lower.error + upper.error)
    restored = pickle.loads(pickle.dumps(jumping)).jump_acceptance
    assert restored is not None and restored[0] > 0 and Simulation(system).jump_acceptance is None


def test_what_cannot_be_given_is_refused_or_warned_of() -> None:
    with pytest.raises(Unavailable, match="periodic"):
        brush_mc.Insertions(salt(), 10)
    for empty in Series().mean, brush_mc.PairHistogram(salt()).bulk:
        with pytest.raises(Unavailable):
            empty()
    series = Series(range(200))
    with pytest.raises(ValueError, match="NaN"):
        series.push([1, math.nan])
    with pytest.warns(BrushWarning) as raised:
        assert series.mean().mean == 99.5 and len(series) == 200
    assert raised[0].filename == __file__
    assert series.autocorrelation(3)[0] == 1
    estimate = brush_mc.Estimate(25.8213, 0.2061)
    assert (f"{estimate}", f"{estimate:.1f}") == ("25.82 ± 0.21", "25.8 ± 0.2")
