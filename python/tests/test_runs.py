"""Whole runs, and their results."""

import json
import math
import pickle
import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from systems import COMMAND, ROOT, SALT_FILE, call, ions, salt_input

import brush_mc
from brush_mc import BrushWarning, Results, Unavailable


def timeless(results: Results) -> dict[str, Any]:
    return results.summary | {"seconds_per_sweep": None}


def test_a_dict_a_file_and_the_command_give_the_same_results() -> None:
    from_dict = brush_mc.run(salt_input())
    assert not list(Path().iterdir())
    Path("salt.toml").write_text(SALT_FILE)
    table = call(COMMAND, "run", "salt.toml", "--out", "theirs")
    for other in brush_mc.run(Path("salt.toml")), brush_mc.load("theirs"):
        assert timeless(other) == timeless(from_dict)
        assert other.report == from_dict.report
        assert np.array_equal(other.positions, from_dict.positions)
    ours = [line.split() for line in str(from_dict).splitlines()]
    theirs = [line.split() for line in table.splitlines()[:-1] if "Time per sweep" not in line]
    assert len(theirs) > 8 and all(line in ours for line in theirs)


def test_the_resolved_input_runs_again() -> None:
    first = brush_mc.run(salt_input(20))
    assert timeless(brush_mc.run(first.summary["input"])) == timeless(first)


def test_results_and_curves_are_those_of_the_files() -> None:
    results = brush_mc.run(salt_input(analysis={"insertions": 32}), "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert results.summary == summary and results.finished
    assert results.energy_per_ion == brush_mc.Estimate(**summary["energy_per_ion"])
    assert results.activity.ln_gamma[1] == brush_mc.Estimate(**summary["activity"]["ln_gamma"][1])
    assert results.bulk.contact_values[0][1] is not None
    for name, table in ("rdf", results.rdf), ("structure", results.structure):
        saved = np.genfromtxt(f"out/{name}.csv", delimiter=",", names=True)
        assert saved.dtype.names == tuple(table)
        assert all(np.array_equal(saved[key], table[key], equal_nan=True) for key in table)
    assert np.isnan(results.rdf["pmf_Na_Cl"][0]) and results.rdf["g_Na_Cl"][0] == 0
    energy = results.energy
    assert np.array_equal(energy["sweep"], np.arange(-19, 201))
    measured = energy["energy_per_ion"][energy["phase"] == "run"]
    assert math.isclose(measured.mean(), results.energy_per_ion.mean, rel_tol=1e-12)
    assert list(results.profiles) == ["centre", "z"]
    assert math.isclose(results.profiles["z"]["molarity_Na"].mean(), 0.5, rel_tol=1e-9)
    assert str(pickle.loads(pickle.dumps(results))) == str(results)


def test_a_missing_result_says_why() -> None:
    results = brush_mc.run(salt_input(30, container={"molarity": 0.5}))
    with pytest.raises(Unavailable) as refusal:
        _ = results.screening
    assert results.unavailable["screening"] in str(refusal.value)
    for name, reason in ("activity", "insertions"), ("pressure", "slit"), ("structure", "no struc"):
        with pytest.raises(Unavailable, match=reason):
            getattr(results, name)
    empty = brush_mc.run(salt_input(0))
    assert empty.rdf["r"].shape == (0,) and empty.profiles == {}


def test_each_warning_is_raised_once_on_the_line_of_the_caller() -> None:
    celsius = salt_input(10, solvent={"temperature": 150, "permittivity": 78})
    for is_first in True, False:
        with pytest.warns(BrushWarning) as raised:
            results = brush_mc.run(celsius, "out") if is_first else brush_mc.load("out")
        assert [str(each.message) for each in raised] == results.warnings
        assert "in kelvin" in results.warnings[0] and len(results.warnings) > 1
        assert {each.filename for each in raised} == {__file__}
    with warnings.catch_warnings(), pytest.raises(BrushWarning, match="in kelvin"):
        warnings.simplefilter("error")
        brush_mc.run(celsius | {"run": {"sweeps": 9_000_000}})


def test_replicas_are_resumed_merged_and_loaded() -> None:
    for replica in range(2):
        brush_mc.run(salt_input(50), "out", replica=replica)
    each = [brush_mc.resume("out", 1e2, replica=replica) for replica in range(2)]
    assert timeless(each[0]) == timeless(brush_mc.run(salt_input(100)))
    merged = brush_mc.analyze("out", "merged", window="6:12")
    assert merged.summary["input"]["window"][0]["range"] == [6, 12]
    means = [results.energy_per_ion.mean for results in each]
    assert means[0] != means[1] and math.isclose(merged.energy_per_ion.mean, sum(means) / 2)
    assert brush_mc.load("merged").summary == merged.summary
    with pytest.raises(Unavailable, match="final.xyz"):
        _ = merged.positions
    with pytest.raises(FileNotFoundError, match="`analyze` reads"):
        brush_mc.load("out")
    with pytest.raises(ValueError, match="same replica"):
        brush_mc.analyze(["out", Path("out/replica-0")])
    Path("merged/summary.json").write_text("{")
    with pytest.raises(ValueError, match="summary.json is damaged"):
        brush_mc.load("merged")


def test_a_scan_is_one_table_of_its_points() -> None:
    scan = salt_input(40, container={"shape": "periodic"}, scan={"molarity": np.array([0.5, 1])})
    found = brush_mc.scan(scan, "out")
    assert np.allclose(found.table["molarity"], [0.5, 1])
    points = [brush_mc.load(Path("out", folder)) for folder in found.table["folder"]]
    assert list(found.table["energy_per_ion"]) == [p.bulk.energy_per_ion.mean for p in points]
    assert len(found.warnings) == sum(found.table["warnings"]) > 0
    assert str(brush_mc.load_scan("out")) == str(found)


@pytest.mark.parametrize("version", ["1", "2", "3-cell", "3-slit"])
def test_every_stored_version_is_resumed(version: str) -> None:
    stored = shutil.copytree(ROOT / f"crates/brush-cli/tests/version-{version}", "out")
    results, simulation = brush_mc.resume(stored, 100), brush_mc.Simulation.load(stored)
    expected = results.system.from_xyz(Path(stored, "after-100.xyz").read_text())
    assert np.array_equal(results.positions, expected)
    assert np.array_equal(simulation.positions, expected)


def test_progress_is_shown_only_if_asked_for(capsys: pytest.CaptureFixture[str]) -> None:
    brush_mc.run(salt_input(30))
    assert capsys.readouterr() == ("", "")
    brush_mc.run(salt_input(30), progress=True, instruction_set="portable")
    log = capsys.readouterr().err
    assert "64 ions on cpu, ewald summation, portable" in log and "run 30/30 sweeps" in log


def with_species(**changes: Any) -> dict[str, Any]:
    return salt_input(species=[ions()[0], ions()[1] | changes])


def holding_itself() -> dict[str, Any]:
    keys = salt_input()
    keys["run"] = keys
    return keys


@pytest.mark.parametrize(
    ("keys", "kind", "message"),
    [
        (with_species(raduis=2), ValueError, r"(?s)species\[1\].raduis: unknown.*mean `radius`"),
        (with_species(radius=-1), ValueError, r"species\[1\].radius: .* not -1"),
        (with_species(radius=math.nan), ValueError, r"species\[1\].radius: .* finite .* nan"),
        (with_species(diameter=4), ValueError, r"contradicts `radius` at species\[1\].radius"),
        (with_species(count=True), ValueError, "whole number .* not true"),
        (with_species(count=10**400), ValueError, r"species\[1\].count"),
        (with_species(count=21), ValueError, "neutralize"),
        (with_species(name='a\n"\x7f'), ValueError, "control character"),
        (with_species(name={1, 2}), TypeError, r"species\[1\].name: .* not a set"),
        (with_species(valence=1j), TypeError, "not a complex"),
        (salt_input(species=[]), ValueError, "ion"),
        (salt_input(species=[None]), ValueError, "must be a table"),
        (salt_input(container={"size": [30, None, 30]}), ValueError, "container.size"),
        (salt_input(seed=2**64), ValueError, "seed"),
        (salt_input(threads=2), ValueError, "the keyword of the same name"),
        (salt_input(run={"sweeps": 1, "start": Path("no.xyz")}), ValueError, "no file no.xyz"),
        (salt_input(scan={"molarity": [1]}), ValueError, "is a scan"),
        (holding_itself(), ValueError, "nested this deep"),
        ({}, ValueError, r"no \[solvent\]"),
        ("missing.toml", FileNotFoundError, "cannot read missing.toml"),
        (7, TypeError, "a path or a dict"),
    ],
)
def test_a_bad_input_names_its_key(keys: Any, kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        brush_mc.run(keys)


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"thread": 2}, TypeError, "`thread`: the options are"),
        ({"threads": -1}, ValueError, "`threads` must be a whole number"),
        ({"threads": 0}, ValueError, "0 threads"),
        ({"backend": "gpu"}, ValueError, "choose one of auto"),
        ({"backend": "cuda"}, RuntimeError, "periodic"),
        ({"checkpoint_every": "5m"}, ValueError, "number of seconds"),
    ],
)
def test_a_bad_option_is_named(options: Any, kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        brush_mc.run(salt_input(), **options)


def test_numpy_values_are_keys_like_any_other() -> None:
    plain = salt_input(5, seed=2**64 - 1, container={"size": [30.5, 40, 50]})
    keys = salt_input(5, seed=np.uint64(2**64 - 1), output=None)
    keys["container"] = {"size": np.array([30.5, 40, 50], np.longdouble)}
    keys["species"][0] |= {"count": np.int16(32), "name": np.str_("Na"), "valence": np.float32(1)}
    results = brush_mc.run(keys)
    assert timeless(results) == timeless(brush_mc.run(plain))
    assert results.energy["seed"][0] == 2**64 - 1


def test_a_folder_is_overwritten_only_by_force() -> None:
    brush_mc.run(salt_input(5), "out")
    with pytest.raises(FileExistsError, match="differs from this one in"):
        brush_mc.run(salt_input(5, seed=4), "out")
    for name in "checkpoint.bin", "rdf.csv":
        with pytest.raises(FileExistsError, match="holds measurements"):
            brush_mc.Simulation.load("out").save(f"out/{name}")
    assert brush_mc.run(salt_input(5, seed=4), "out", force=True).summary["seed"] == 4
    with pytest.raises(FileNotFoundError, match="no checkpoint in elsewhere"):
        brush_mc.resume("elsewhere")


def test_chains_run_side_by_side_in_one_call_and_resume() -> None:
    keys = salt_input(run={"warmup": 20, "sweeps": 200, "chains": 3}, analysis={"insertions": 20})
    whole = brush_mc.run(keys, threads=1)
    assert [each["replica"] for each in whole.summary["replicas"]] == [0, 1, 2]
    assert whole.summary["sweeps"] == 600
    first = brush_mc.run(salt_input(analysis={"insertions": 20}))
    assert np.array_equal(whole.positions, first.positions)
    assert whole.energy_per_ion.error < first.energy_per_ion.error

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BrushWarning)
        brush_mc.run(keys | {"run": keys["run"] | {"sweeps": 30}}, "split")
    resumed = brush_mc.resume("split", 200)
    assert resumed.activity == whole.activity and resumed.bulk == whole.bulk
    bulk, own = whole.activity.bulk_mean_ln_gamma, whole.activity.mean_ln_gamma
    assert bulk is not None and own is not None
    assert bulk.mean - own.mean == pytest.approx(1 / 128, rel=0.01) and bulk.error > own.error
    assert whole.bulk_energy_per_ion == whole.bulk.energy_per_ion
