"""Whole runs of this `brush-mc` against those of another build, such as the last release's.

    python benches/against.py path/to/old/brush-mc target/release/brush-mc

The builds take turns, so that a change in the machine's speed falls on both. Each ratio is the
median over the rounds, with its quartiles. The two must end at the same positions, bit for bit.
"""

import argparse
import json
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

DENSITY = 4 * 0.0019009 * 6.02214076e-4  # ions per Å³ in the paper's salt
MOVES_ONLY = "analysis = { sample_every = 0, energy_every = 1000 }\n"
TRIALS = 600_000  # in a run of 128 ions; larger systems make fewer, since each costs more


def edge(ions: int) -> float:
    return float(round((ions / DENSITY) ** (1 / 3), 3))


def species(*all_: tuple[float, float, int]) -> str:
    """Each is a valence, a radius in Å and a count."""
    each = (
        f'{{ name = "S{index}", valence = {valence}, radius = {radius}, count = {count} }}'
        for index, (valence, radius, count) in enumerate(all_)
    )
    return f"solvent.bjerrum_length = 7.117\nspecies = [{', '.join(each)}]\n"


def salt(shape: str, ions: int) -> str:
    """The default job for the paper's salt."""
    size = f"size = {[edge(ions)] * 3}"
    container = {"periodic": size, "slit": f"{size}, surface_charge = 0"}
    inside = container.get(shape, f"radius = {0.62035 * edge(ions)}")
    sweeps = max(10, round(TRIALS / ions * (128 / ions) ** 0.2))
    return (
        species((3, 3.75, ions // 4), (-1, 3.75, 3 * ions // 4))
        + f'container = {{ shape = "{shape}", {inside} }}\n'
        + f"run = {{ warmup = {sweeps // 10}, sweeps = {sweeps} }}\n"
    )


def with_fixed_ions(shape: str) -> tuple[str, str]:
    """4,096 mobile ions, and the same among 4,000 fixed ones: anywhere, or on a slit's walls."""
    plain, draw, half = salt(shape, 4096) + MOVES_ONLY, random.Random(1), edge(4096) / 2

    def ion(index: int) -> str:
        x, y, z = (draw.uniform(-half, half) for _ in range(3))
        z = draw.choice([-half, half]) if shape == "slit" else z
        return f"{{ position = {[x, y, z]}, valence = {(-1) ** index}, radius = 2 }}"

    return plain, f"{plain}fixed = [{', '.join(map(ion, range(4000)))}]\n"


def with_large_ion() -> tuple[str, str]:
    rest = 'container = { shape = "periodic", size = 514 }\nrun = { warmup = 0, sweeps = 8 }\n'
    plain = species((1, 2, 8192), (-1, 2, 8192))
    large = species((-200, 154, 1), (1, 2, 8292), (-1, 2, 8092))
    return plain + rest + MOVES_ONLY, large + rest + MOVES_ONLY


def with_deep_gap() -> tuple[str, str]:
    def slit(gap: int) -> str:
        walls = f"size = [450, 450, {gap}], surface_charge = -0.01011358"
        rest = f'container = {{ shape = "slit", {walls} }}\nrun = {{ warmup = 100, sweeps = 20 }}\n'
        return species((1, 0, 4096)) + rest + MOVES_ONLY

    return slit(450), slit(45_000)


def run(program: str, text: str, threads: int) -> tuple[float, float, bytes]:
    """The seconds of the whole command and of a sweep, and the last positions."""
    with tempfile.TemporaryDirectory() as name:
        job, out = Path(name, "job.toml"), Path(name, "out")
        job.write_text(text)
        line = [program, "run", str(job), "--out", str(out), "--threads", str(threads)]
        started = time.perf_counter()
        subprocess.run([*line, "--backend", "cpu"], check=True, capture_output=True)
        seconds = time.perf_counter() - started
        summary = json.loads((out / "summary.json").read_text())
        return seconds, summary["seconds_per_sweep"], (out / "final.xyz").read_bytes()


def spread(ratios: Sequence[float]) -> str:
    low, middle, high = statistics.quantiles(ratios, n=4, method="inclusive")
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def compare_builds(old: str, new: str, cases: list[tuple[str, int]], rounds: int) -> None:
    print("| Container | Ions | Speed over the old build's | Two threads over one |")
    print("|---|--:|---|---|")
    for shape, ions in cases:
        text, gains, threaded = salt(shape, ions), [], []
        for _ in range(rounds):
            before, one, two = run(old, text, 1), run(new, text, 1), run(new, text, 2)
            if not before[2] == one[2] == two[2]:
                raise SystemExit(f"the chains differ for {ions} ions in the {shape}")
            gains.append(before[0] / one[0])
            threaded.append(one[0] / two[0])
        print(f"| {shape} | {ions:,} | {spread(gains)} | {spread(threaded)} |", flush=True)


def compare_systems(new: str, rounds: int) -> None:
    cases: dict[str, Callable[[], tuple[str, str]]] = {
        "One large mobile ion": with_large_ion,
        "Fixed ions in a cell": lambda: with_fixed_ions("periodic"),
        "Fixed ions on a slit's walls": lambda: with_fixed_ions("slit"),
        "A deep slit": with_deep_gap,
    }
    print("\n| System | Time of a sweep, over the plain system's |\n|---|---|")
    for name, make in cases.items():
        plain, awkward = make()
        ratios = [run(new, awkward, 1)[1] / run(new, plain, 1)[1] for _ in range(rounds)]
        print(f"| {name} | {spread(ratios)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old")
    parser.add_argument("new")
    parser.add_argument("--shapes", nargs="*", default=["periodic", "slit", "sphere"])
    parser.add_argument("--ions", nargs="+", type=int, default=[128, 512, 1024, 4096, 16384])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--plain-only", action="store_true", help="leave out the awkward systems")
    options = parser.parse_args()
    for program in (options.old, options.new):
        if shutil.which(program) is None:
            parser.error(f"{program} is no program: give the path of a brush-mc")
    if options.rounds < 2:
        parser.error(f"--rounds {options.rounds} has no quartiles: give at least 2")
    cases = [(shape, ions) for shape in options.shapes for ions in options.ions]
    compare_builds(options.old, options.new, cases, options.rounds)
    if not options.plain_only:
        compare_systems(options.new, options.rounds)


if __name__ == "__main__":
    main()
