"""Whole runs: what the subcommands of `brush-mc` do. A flag of theirs is a keyword here."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native, _progress
from ._results import Results, ScanResults
from ._values import warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._native import _Path, _RunOptions

_Found = TypeVar("_Found", Results, ScanResults)


def run(
    input: _Path | Mapping[str, Any],
    out: _Path | None = None,
    *,
    force: bool = False,
    progress: bool | None = None,
    **options: Unpack[_RunOptions],
) -> Results:
    """Runs an input to its end, and raises a BrushWarning for each doubt about its results.

    With `chains` in its `run`, those run side by side, and are compared and merged.

    input: the path of an input file, or a dict with its keys. Lengths are in Å.
    out: a folder for the checkpoints and the results. The same call then goes on after a stop.
        Without one, no file is written.
    force: discards what `out` holds.
    progress: whether to show it. By default it is shown in a notebook or a terminal.
    replica: which of the seed's independent runs to make, in the subfolder replica-N.
    checkpoint_every, lock_wait: in seconds.
    backend, threads, summation, instruction_set, device, and the GPU's launch shape: these change
        only the speed.

    Ctrl-C stops after a whole sweep, and saves it. The KeyboardInterrupt has the `results` so far.
    """
    return _finish(Results, progress, _native.run, input, out, force, options)


def scan(
    input: _Path | Mapping[str, Any],
    out: _Path | None = None,
    *,
    force: bool = False,
    progress: bool | None = None,
    **options: Unpack[_RunOptions],
) -> ScanResults:
    """Runs an input at each concentration of its `scan`, side by side. The rest is as for `run`."""
    return _finish(ScanResults, progress, _native.scan, input, out, force, options)


def resume(
    folder: _Path,
    sweeps: float | None = None,
    *,
    previous: bool = False,
    progress: bool | None = None,
    **options: Unpack[_RunOptions],
) -> Results:
    """Goes on from the checkpoint in a folder. The options are those of `run`.

    sweeps: a new total for each chain, which counts those done but not the warm-up.
    previous: takes the checkpoint before the last, if the last is damaged.
    """
    return _finish(Results, progress, _native.resume, folder, sweeps, previous, options)


def analyze(
    folders: _Path | Iterable[_Path],
    out: _Path | None = None,
    *,
    window: str | Iterable[str] = (),
    force: bool = False,
) -> Results:
    """Merges the runs in one folder or many, and their replicas, as of their last checkpoints.

    out: a folder for the results, which `force` lets replace earlier ones.
    window: where tails are fitted, in Å: "60:140" for every curve, "Na=60:140" for the charge
        density around a species, "Na,Cl=60:140" for a potential of mean force, or "auto".
    """
    paths = [folders] if isinstance(folders, (str, os.PathLike)) else list(folders)
    windows = [str(each) for each in ([window] if isinstance(window, str) else window)]
    return _finish(Results, False, _native.analyze, paths, windows, out, force)


def _finish(
    kind: type[_Found], progress: bool | None, work: Callable[..., Any], *arguments: Any
) -> _Found:
    """The results of the work, after a warning for each doubt that it has not yet raised."""
    display = _progress.display(progress)
    try:
        files, interruption = work(*arguments, display)
    finally:
        display.close()
    results = kind(dict(files))
    if interruption is not None:
        interruption.results = results
        raise interruption
    warn((doubt for doubt in results.warnings if doubt not in display.warned), stacklevel=4)
    return results
