"""To and from the Atoms of ASE, through the library's own reader and writer of extended XYZ."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from ._native import Simulation, System
from ._results import Results

if TYPE_CHECKING:
    import numpy as np
    from ase import Atoms
    from numpy.typing import ArrayLike, NDArray

_SIZES = ("radius", "size", "molarity", "debye_length")
_SHAPES = {(True, True, True): "periodic", (True, True, False): "slit", (False,) * 3: "box"}


def to_atoms(source: Simulation | Results | System, positions: ArrayLike | None = None) -> Atoms:
    """The ions as ASE's Atoms, any fixed ones last. A System needs `positions`, in Å.

    They have `initial_charges` in e, and the arrays `name` and `radius` (Å). The container is
    centred on the origin, and any cell is displaced to match.
    """
    try:
        import ase.io
    except ImportError as cause:
        raise ImportError("to_atoms needs ASE: pip install ase") from cause
    import numpy as np

    if isinstance(source, System):
        if positions is None:
            raise TypeError("a System has no positions: give them, or give a Simulation")
        system = source
    elif isinstance(source, (Simulation, Results)):
        system, positions = source.system, source.positions if positions is None else positions
    else:
        raise TypeError(f"give a Simulation, Results or a System, not a {type(source).__name__}")
    text = system.to_xyz(positions, source.sweeps if isinstance(source, Simulation) else 0)
    atoms = next(ase.io.iread(io.StringIO(text), format="extxyz"))
    # The text has the digits of float32, and ASE has read them as float64.
    atoms.positions[: system.ion_count] = np.asarray(positions, dtype=np.float32)
    atoms.set_celldisp(atoms.info.get("Origin", [0.0] * 3))
    return atoms


def from_atoms(
    atoms: Atoms,
    system: System | None = None,
    *,
    valences: Mapping[str, float] | None = None,
    radii: Mapping[str, float] | None = None,
    **keywords: Any,
) -> tuple[System, NDArray[np.float32]]:
    """A system, and the positions of the atoms in Å, sorted by species as a Simulation takes them.

    Unless a `system` is given, it has a species for each name or symbol, in the order met.

    valences, radii: in e and Å, by name. They default to the atoms' `initial_charges` and `radius`.
    keywords: those of System. The solvent is needed; the container follows from the cell and `pbc`.

    The atoms are shifted, wrapped and mended as a start file is, with a warning for each.
    """
    if not hasattr(atoms, "get_chemical_symbols"):
        raise TypeError(f"`atoms` must be ASE's Atoms, not a {type(atoms).__name__}")
    names = [unquote(str(name)) for name in atoms.arrays.get("name", atoms.get_chemical_symbols())]
    is_fixed = [bool(flag) for flag in atoms.arrays.get("fixed", [False] * len(atoms))]
    if system is None:
        found = _ions(atoms, names, is_fixed, valences or {}, radii or {})
        if not any(keywords.get(key) is not None for key in _SIZES):
            found |= _container(atoms)
        elif atoms.pbc.any():
            found["shape"] = _shape(atoms)
        system = System(**found | keywords)
    elif not isinstance(system, System):
        raise TypeError(f"`system` must be a System, not a {type(system).__name__}")
    elif valences or radii or keywords:
        raise TypeError("give a system, or the keywords to make one, but not both")
    try:
        return system, system.from_xyz(_xyz(atoms, names, is_fixed))
    except ValueError as error:
        raise ValueError(re.sub(r"(on )?line (\d+)", _atom_on_line, str(error))) from None


def _atom_on_line(line: re.Match[str]) -> str:
    index = int(line[2]) - 3
    return f"atom {index}" if index >= 0 else "the atoms"


def _ions(
    atoms: Atoms,
    names: list[str],
    is_fixed: list[bool],
    valences: Mapping[str, float],
    radii: Mapping[str, float],
) -> dict[str, Any]:
    def column(array: str, given: Mapping[str, float], keyword: str) -> list[float]:
        for name in names if array not in atoms.arrays else []:
            if name not in given:
                cure = f'give {keyword}={{"{name}": ...}}'
                raise ValueError(f"the atoms have no `{array}` for {name}: {cure}")
        own = atoms.arrays.get(array, [0.0] * len(atoms))
        return [given.get(name, value) for name, value in zip(names, own)]

    charges, sizes = (
        column("initial_charges", valences, "valences"),
        column("radius", radii, "radii"),
    )
    ions = list(zip(names, charges, sizes))
    counts = Counter(ion for ion, flag in zip(ions, is_fixed) if not flag)
    for name, kinds in Counter(name for name, _, _ in counts).items():
        if kinds > 1:
            cure = "tell them apart in an array called `name`, or give `valences` and `radii`"
            raise ValueError(f"the atoms called {name} differ in charge or radius: {cure}")
    middle = _corner(atoms) + atoms.cell.lengths() / 2
    return {
        "species": [
            {"name": name, "valence": valence, "radius": radius, "count": count}
            for (name, valence, radius), count in counts.items()
        ],
        "fixed": [
            {"position": position - middle, "valence": valence, "radius": radius}
            for (_, valence, radius), position, flag in zip(ions, atoms.positions, is_fixed)
            if flag
        ],
    }


def _corner(atoms: Atoms) -> Any:
    """Where the cell starts, in Å. ASE keeps a file's `Origin` only as information."""
    displaced = atoms.get_celldisp().ravel()
    return displaced if displaced.any() else displaced + atoms.info.get("Origin", 0.0)


def _shape(atoms: Atoms) -> str:
    pbc = tuple(atoms.pbc.tolist())
    if pbc not in _SHAPES:
        raise ValueError(f"no container has pbc = {pbc}: make all axes periodic, x and y, or none")
    return _SHAPES[pbc]


def _container(atoms: Atoms) -> dict[str, Any]:
    if atoms.cell.rank < 3:
        raise ValueError(f"the atoms have no whole cell: give them one, or give one of {_SIZES}")
    return {"shape": _shape(atoms), "size": atoms.cell.lengths()}


def _xyz(atoms: Atoms, names: list[str], is_fixed: list[bool]) -> str:
    """ASE's own writer keeps eight decimals, which would change the chain."""

    def numbers(array: Any) -> str:
        return " ".join(map(repr, array.ravel().tolist()))

    cell = atoms.cell[:]
    if abs(cell - cell.T * [[1, 0, 0], [0, 1, 0], [0, 0, 1]]).max() > 1e-9 * abs(cell).max():
        raise ValueError(
            f"the cell {cell.tolist()} is skewed: give one with edges along x, y and z"
        )
    header = "Properties=name:S:1:pos:R:3:fixed:L:1"
    if atoms.cell.rank == 3:
        header += f' Lattice="{numbers(cell)}" Origin="{numbers(_corner(atoms))}"'
    fields = {name: re.sub(r'[\s%"]', lambda odd: quote(odd[0]), name) for name in set(names)}
    rows = zip(names, atoms.positions, is_fixed)
    lines = (f"{fields[name]} {numbers(at)} {'T' if flag else 'F'}\n" for name, at, flag in rows)
    return f"{len(atoms)}\n{header}\n{''.join(lines)}"
