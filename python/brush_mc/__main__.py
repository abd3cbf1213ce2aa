"""The `brush-mc` command, which is also `python -m brush_mc`."""

import signal
import sys

from ._native import command


def main() -> int:
    # The command handles Ctrl-C itself, and would also call a handler that Python had left.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["brush-mc", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
