"""What a measurement gives. A list over species follows the order of the system's."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ._native import with_error

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class BrushWarning(UserWarning):
    """A reason to doubt an input, or a result that was given."""


class Unavailable(ValueError):
    """The data cannot support this result. The message says why, and what to change."""


@dataclass(frozen=True)
class Estimate:
    """A value and one standard error, in the same unit.

    The error of a fit has two parts, which are added in quadrature: `statistical_error`, and
    `window_error` for the choice of the range fitted.
    """

    mean: float
    error: float
    statistical_error: float | None = None
    window_error: float | None = None

    def __repr__(self) -> str:
        return with_error(self.mean, self.error)

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} ± {self.error:{spec}}" if spec else repr(self)


class Curve(NamedTuple):
    """Three arrays of one length, as `errorbar(*curve)` takes them. Undefined points are left out."""

    x: NDArray[np.float64]
    """A distance in Å, or a wave number in Å⁻¹."""
    mean: NDArray[np.float64]
    error: NDArray[np.float64]


@dataclass(frozen=True)
class Bulk:
    """The fluid far from any wall.

    energy_per_ion: in kT.
    osmotic_coefficient: the pressure over that of an ideal gas.
    contact_values: g at contact, as [i][j].
    densities: of each species, in Å⁻³. Divide by MOLAR for mol/L.
    """

    energy_per_ion: Estimate
    osmotic_coefficient: Estimate
    contact_values: list[list[Estimate | None]]
    densities: list[Estimate]


@dataclass(frozen=True)
class Screening:
    """The renormalized parameters of dressed-ion theory. None is a value that is lost in noise.

    debye_length, bare_debye_length: in Å.
    valences: of each species, in e.
    permittivity_ratio: over the solvent's.
    residual: 4π l_B Σ n q q_R / κ_R² − 1, which is zero in theory.
    valences_by_centre, permittivity_ratio_by_centre: the same from the cloud around each species
        in turn, which is the last index.
    """

    debye_length: Estimate
    bare_debye_length: Estimate
    valences: list[Estimate | None]
    permittivity_ratio: Estimate
    residual: Estimate | None
    valences_by_centre: list[list[Estimate | None]]
    permittivity_ratio_by_centre: list[Estimate | None]


@dataclass(frozen=True)
class Oscillation:
    """The tail of the charge density in dense salt, and the range that was fitted. All in Å."""

    decay_length: Estimate
    wavelength: Estimate
    window: list[float]


@dataclass(frozen=True)
class Activity:
    """The logarithms of the activity coefficients, on the scale of concentration.

    bulk_ln_gamma: of each species in the bulk, and so the ones to quote. None if next to none of
        its test ions found room, or for the reason in `no_bulk`.
    bulk_mean_ln_gamma: their mean, weighted by the counts.
    ln_gamma, mean_ln_gamma: the same in the cell that was simulated, which depend on its size.
    bound: the most that the fast sums can have changed any of them.
    """

    ln_gamma: list[Estimate | None]
    mean_ln_gamma: Estimate | None
    bound: float
    bulk_ln_gamma: list[Estimate | None] | None = None
    bulk_mean_ln_gamma: Estimate | None = None
    no_bulk: str | None = None


def build(kind: Any, found: Any) -> Any:
    """One of the classes above from the libraries' JSON, or a list of them from a list."""
    if isinstance(found, list):
        return [build(kind, each) for each in found]
    if not isinstance(found, dict):
        return found
    names = (field.name for field in dataclasses.fields(kind))
    return kind(**{name: build(Estimate, found.get(name)) for name in names})


def warn(doubts: Iterable[str], stacklevel: int = 3) -> None:
    """By default, each is blamed on the line that called our caller."""
    for doubt in doubts:
        warnings.warn(doubt, BrushWarning, stacklevel=stacklevel)
