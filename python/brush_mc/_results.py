"""The results of a run or a scan: its output files, held in memory and read when asked for."""

from __future__ import annotations

import csv
import html
import io
import json
import os
import re
from collections.abc import Mapping
from functools import cached_property
from itertools import groupby, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

from ._native import System
from ._values import Activity, Bulk, Estimate, Oscillation, Screening, Unavailable, build, warn

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# Every other column holds floats.
_COLUMN_TYPES = {
    "phase": "U",
    "origin": "U",
    "folder": "U",
    "sweep": "int64",
    "sweeps": "int64",
    "warnings": "int64",
    "seed": "uint64",
    "replica": "uint64",
}


class _Files:
    _REPORT: ClassVar[str]

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = dict(files)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._files,)

    def _text(self, name: str) -> str:
        if name not in self._files:
            raise Unavailable(f"these results have no {name}")
        return self._files[name].decode("utf-8-sig")

    def _table(self, name: str) -> dict[str, NDArray[Any]]:
        # Importing the package must not import NumPy, or the command would start its threads.
        import numpy as np

        header, *rows = csv.reader(io.StringIO(self._text(name), newline=""))
        columns = {key: [row[index] or "nan" for row in rows] for index, key in enumerate(header)}
        return {
            key: np.array(cells, _COLUMN_TYPES.get(key, "f8")) for key, cells in columns.items()
        }

    def _notes(self) -> list[str]:
        return [
            html.unescape(note) for note in re.findall("<li>(.*?)</li>", self.report, re.DOTALL)
        ]

    @property
    def report(self) -> str:
        """The report, with its plots, as one HTML page."""
        return self._text(self._REPORT)

    def _repr_html_(self) -> str:
        # A frame keeps the page's style from the notebook's.
        style = "width: 100%; height: 40rem; border: 0; resize: vertical"
        page = html.escape(self.report)
        return f'<iframe title="Report" sandbox style="{style}" srcdoc="{page}"></iframe>'

    def __str__(self) -> str:
        """The report's tables and notes, as text."""
        parts = []
        headed = r"(?:<h2>([^<]*)</h2>\s*)?<table>(.*?)</table>"
        for heading, table in re.findall(headed, self.report, re.DOTALL):
            rows = [
                [html.unescape(cell) for cell in re.findall("<t[hd]>(.*?)</t[hd]>", row)]
                for row in table.strip().splitlines()
            ]
            widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
            lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
            parts.append("\n".join([html.unescape(heading), *lines]).lstrip("\n"))
        return "\n\n".join([*parts, "\n".join(self._notes())]).rstrip()


class Results(_Files):
    """All that a run, or a merge of replicas, has found. Print it, or display it in a notebook.

    A result that the run cannot give raises Unavailable, with the reason. Each table is a dict of
    arrays, named as in its CSV file: a measured column `x` comes with `error_x`, and what is
    undefined is NaN.
    """

    _REPORT = "report.html"

    def __repr__(self) -> str:
        done = f"{self.summary['sweeps']} sweeps{'' if self.finished else ', unfinished'}"
        return f"<Results of {done}, with {len(self.warnings)} warnings>"

    def _found(self, key: str, kind: type, needs: str = "a newer run") -> Any:
        found: Any = self.summary
        for part in key.split("."):
            found = found and found.get(part)
        if found is None:
            why = self.unavailable.get(key) or self.unavailable.get(key.split(".")[0])
            raise Unavailable(f"no {key} result: {why or f'it needs {needs}'}")
        return build(kind, found)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return dict(json.loads(self._text("summary.json")))

    @property
    def finished(self) -> bool:
        """Whether every replica has done all its sweeps."""
        return bool(self.summary["finished"])

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt the input, or a result that was given."""
        return list(self.summary["warnings"])

    @property
    def unavailable(self) -> dict[str, str]:
        """For each result that is missing: why, and what to change."""
        return dict(self.summary["unavailable"])

    @cached_property
    def system(self) -> System:
        """What was simulated."""
        keys = self.summary["input"]
        own = {key: keys[key] for key in ("species", "fixed", "allow_net_charge")}
        return System(**own, **keys["solvent"], **keys["container"])

    @cached_property
    def positions(self) -> NDArray[np.float32]:
        """The ions' centres after the first chain's last sweep, in Å. `analyze` gives none."""
        return self.system.from_xyz(self._text("final.xyz"))

    @property
    def energy_per_ion(self) -> Estimate:
        """In kT, over the whole container: it includes any wall's effect."""
        return cast(Estimate, self._found("energy_per_ion", Estimate))

    @property
    def bulk_energy_per_ion(self) -> Estimate:
        """The one to quote for the bulk, in kT. A cell that is too small for `bulk` has it too."""
        if self.summary.get("bulk_energy_per_ion") is None:
            return self.bulk.energy_per_ion
        return cast(Estimate, self._found("bulk_energy_per_ion", Estimate))

    @property
    def bulk(self) -> Bulk:
        """The energy, the osmotic coefficient and the contact values, far from any wall."""
        return cast(Bulk, self._found("bulk", Bulk))

    @property
    def screening(self) -> Screening:
        """The renormalized screening length, valences and permittivity."""
        return cast(Screening, self._found("screening", Screening))

    @property
    def oscillation(self) -> Oscillation:
        """The decay length and the wavelength of a charge density that oscillates."""
        return cast(Oscillation, self._found("oscillation", Oscillation))

    @property
    def activity(self) -> Activity:
        """ln γ of each species and their mean: in the bulk, and in the cell that was simulated."""
        needs = "a periodic cell, and `insertions` in [analysis]"
        return cast(Activity, self._found("activity", Activity, needs))

    @property
    def pressure(self) -> Estimate:
        """P/RT on a slit's walls, in mol/L. It is negative if they attract."""
        return cast(Estimate, self._found("slit.pressure", Estimate, "a slit"))

    @property
    def wide_pressure(self) -> Estimate:
        """The same for infinite walls: corrected for the cell's periods, which is in its error too."""
        _ = self.pressure  # It raises the reason if there is none.
        return cast(Estimate, self._found("slit.wide_pressure", Estimate))

    @property
    def midplane_molarities(self) -> list[Estimate]:
        """Of each species at a slit's mid-plane, in mol/L: the bulk's, if the slit is wide."""
        return list(self._found("slit.midplane_molarities", Estimate, "a slit"))

    @property
    def wall_potentials(self) -> list[Estimate]:
        """At a slit's lower and upper wall, in kT/e and relative to the mid-plane."""
        return list(self._found("slit.wall_potentials", Estimate, "a slit"))

    @cached_property
    def energy(self) -> dict[str, NDArray[Any]]:
        """energy.csv: `energy` and `energy_per_ion` in kT by `sweep`. Warm-up ends at sweep 0."""
        return self._table("energy.csv")

    @cached_property
    def rdf(self) -> dict[str, NDArray[Any]]:
        """rdf.csv: by `r` in Å, `g_A_B`, `pmf_A_B` in kT, and the charge density `rho_A` in e/Å³."""
        return self._table("rdf.csv")

    @cached_property
    def profiles(self) -> dict[str, dict[str, NDArray[Any]]]:
        """profile.csv, with a table for each origin: "centre", and "wall" or "z".

        By `r` in Å, it has `density_A` in Å⁻³, `molarity_A` in mol/L, `charge_density` in e/Å³,
        `cumulative_charge` in e and, in a slit, `potential` in kT/e.
        """
        table = self._table("profile.csv")
        origins = table.pop("origin")
        return {
            str(origin): {key: column[origins == origin] for key, column in table.items()}
            for origin, _ in groupby(origins)
        }

    @cached_property
    def structure(self) -> dict[str, NDArray[Any]]:
        """structure.csv of a periodic cell: by `k` in Å⁻¹, `charge`, `number` and `S_A_B`."""
        return self._table("structure.csv")


class ScanResults(_Files):
    """What a scan has found. Print it, or display it in a notebook."""

    _REPORT = "scan.html"

    def __repr__(self) -> str:
        points = len(self.table["molarity"])
        return f"<ScanResults of {points} points, with {len(self.warnings)} warnings>"

    @cached_property
    def table(self) -> dict[str, NDArray[Any]]:
        """scan.csv, with a row for each point: `molarity` in mol/L, `bulk_mean_ln_gamma` and more.

        A measured column `x` comes with `error_x`, and what a point cannot give is NaN.
        """
        return self._table("scan.csv")

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt a result, after the name of its point."""
        found = []
        for note in self._notes():
            # The page says once what several points share.
            places, is_warning, doubt = note.partition("warning: ")
            if is_warning:
                points = re.split(", | and ", places.removesuffix(": "))
                found += [f"{point}: {doubt}" if point else doubt for point in points]
        return found


def load(folder: str | os.PathLike[str]) -> Results:
    """The results that `run`, `resume` or `analyze` wrote to a folder, here or in the command.

    Their warnings are raised again. For a run in progress, or to merge replicas, use `analyze`.
    """
    others = ["energy.csv", "rdf.csv", "profile.csv", "structure.csv", "final.xyz"]
    cure = "`analyze` reads checkpoints and replicas, and `load_scan` a scan"
    results = Results(_read(Path(folder), ["summary.json", "report.html"], others, cure))
    try:
        doubts = results.warnings
    except (ValueError, KeyError, TypeError) as cause:
        message = f"{Path(folder, 'summary.json')} is damaged: `analyze` makes the results again"
        raise ValueError(message) from cause
    warn(doubts)
    return results


def load_scan(folder: str | os.PathLike[str]) -> ScanResults:
    """The table that `scan` wrote to a folder. `load` reads the subfolder of one point."""
    cure = "give the folder of a scan"
    results = ScanResults(_read(Path(folder), ["scan.csv", "scan.html"], [], cure))
    warn(results.warnings)
    return results


def _read(folder: Path, needed: list[str], others: list[str], cure: str) -> dict[str, bytes]:
    for name in needed:
        if not (folder / name).is_file():
            why = cure if folder.is_dir() else "give the folder of the results"
            raise FileNotFoundError(f"there is no {folder / name}: {why}")
    paths = (folder / name for name in needed + others)
    return {path.name: path.read_bytes() for path in paths if path.is_file()}
