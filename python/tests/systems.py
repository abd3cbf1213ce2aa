"""Small inputs and systems, and the command."""

import subprocess
import sys
from pathlib import Path
from typing import Any

from brush_mc import System

ROOT = Path(__file__).parents[2]
COMMAND = str(Path(sys.executable).with_name("brush-mc"))


def ions(pairs: int = 20) -> list[dict[str, Any]]:
    return [
        {"name": "Na", "valence": 1, "radius": 2.125, "count": pairs},
        {"name": "Cl", "valence": -1, "radius": 2.125, "count": pairs},
    ]


def salt(pairs: int = 20, **keywords: Any) -> System:
    return System(species=ions(pairs), bjerrum_length=7.14, molarity=0.5).replace(**keywords)


def salt_input(sweeps: int = 200, **sections: Any) -> dict[str, Any]:
    return {
        "seed": 3,
        "solvent": {"bjerrum_length": 7.14},
        "species": ions(32),
        "container": {"shape": "periodic", "molarity": 0.5},
        "run": {"warmup": 20, "sweeps": sweeps},
    } | sections


SALT_FILE = """seed = 3
solvent.bjerrum_length = 7.14
species = [
    { name = "Na", valence = 1, radius = 2.125, count = 32 },
    { name = "Cl", valence = -1, radius = 2.125, count = 32 },
]
container = { shape = "periodic", molarity = 0.5 }
run = { warmup = 20, sweeps = 200 }
"""


def call(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout
