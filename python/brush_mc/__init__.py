"""Exact Metropolis Monte Carlo of electrolytes. One seed gives one chain on every back end.

`run` takes an input to its results, as the `brush-mc` command does. `System` and `Simulation`
drive a chain sweep by sweep. Lengths are in Å, charges in e and energies in kT, and every error is
one standard error. `MOLAR` is the number density of 1 mol/L, in Å⁻³.
"""

from ._ase import from_atoms, to_atoms
from ._native import (
    MOLAR,
    VERSION,
    DensityProfile,
    Insertions,
    Mobility,
    PairHistogram,
    Series,
    Simulation,
    SlitPressure,
    StructureFactors,
    System,
)
from ._results import Results, ScanResults, load, load_scan
from ._runs import analyze, resume, run, scan
from ._values import (
    Activity,
    BrushWarning,
    Bulk,
    Curve,
    Estimate,
    Oscillation,
    Screening,
    Unavailable,
)

__version__ = VERSION

__all__ = [
    "MOLAR",
    "Activity",
    "BrushWarning",
    "Bulk",
    "Curve",
    "DensityProfile",
    "Estimate",
    "Insertions",
    "Mobility",
    "Oscillation",
    "PairHistogram",
    "Results",
    "ScanResults",
    "Screening",
    "Series",
    "Simulation",
    "SlitPressure",
    "StructureFactors",
    "System",
    "Unavailable",
    "analyze",
    "from_atoms",
    "load",
    "load_scan",
    "resume",
    "run",
    "scan",
    "to_atoms",
]
