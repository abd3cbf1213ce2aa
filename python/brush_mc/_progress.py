"""Shows a run's notes and progress, in a notebook or on standard error."""

from __future__ import annotations

import html
import shutil
import sys
import time
import warnings
from typing import Any

from ._values import BrushWarning

# The seconds between two lines of progress in a log.
_LOG_PAUSE = 30.0


class Display:
    """The native part calls `note` and `progress`. This one shows only warnings."""

    def __init__(self) -> None:
        self.warned: set[str] = set()

    def note(self, line: str) -> None:
        doubt = line.removeprefix("warning: ")
        if doubt == line:
            self.say(line)
        else:
            self.warned.add(doubt)
            # From here up: `_finish`, the public function, and the user's line.
            warnings.warn(doubt, BrushWarning, stacklevel=4)

    def say(self, line: str) -> None:
        pass

    def progress(self, label: str, done: int, total: int, status: str) -> None:
        pass

    def close(self) -> None:
        pass


class Log(Display):
    def __init__(self) -> None:
        super().__init__()
        self._due = time.monotonic() + _LOG_PAUSE

    def say(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    def progress(self, label: str, done: int, total: int, status: str) -> None:
        if done == total or time.monotonic() >= self._due:
            self._due = time.monotonic() + _LOG_PAUSE
            self.say(f"{label} {status}")


class Terminal(Display):
    """One line, which is written over until its phase ends."""

    def __init__(self) -> None:
        super().__init__()
        self._shown = 0

    def _write(self, line: str, end: str) -> None:
        print("\r" + line.ljust(self._shown), end=end, file=sys.stderr, flush=True)
        self._shown = 0 if end else len(line)

    def note(self, line: str) -> None:
        self.close()
        super().note(line)

    def say(self, line: str) -> None:
        self._write(line, "\n")

    def progress(self, label: str, done: int, total: int, status: str) -> None:
        line = f"{label} {status}"[: shutil.get_terminal_size().columns - 1]
        self._write(line, "\n" if done == total else "")

    def close(self) -> None:
        if self._shown:
            self._write("", "\r")


class Notebook(Display):
    """One output, with a bar for each phase under way. It needs no widgets."""

    def __init__(self) -> None:
        super().__init__()
        self._bars: dict[str, str] = {}
        self._handle: Any = None

    def say(self, line: str) -> None:
        print(line, flush=True)

    def progress(self, label: str, done: int, total: int, status: str) -> None:
        text = f"{label} {status}"
        self._bars[label] = (
            f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        )
        shown = {"text/html": "<br>".join(self._bars.values()), "text/plain": text}
        if self._handle is None:
            self._handle = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)
        else:
            self._handle.update(shown, raw=True)
        if done == total:
            del self._bars[label]


def display(progress: bool | None) -> Display:
    """With None, progress is shown only where a person is likely to watch."""
    if progress is not None and not progress:
        return Display()
    if "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return Notebook()
    if sys.stderr is not None and sys.stderr.isatty():
        return Terminal()
    return Log() if progress else Display()
