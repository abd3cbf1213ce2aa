"""What Python costs: `python benches/python_loop.py`, on an idle machine.

Each round times both ways on the same sweeps of one chain, and the ratios' quartiles are printed.
docs/performance.md has a run.
"""

import copy
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from brush_mc import Simulation, System

ROUNDS, SWEEPS = 41, 40
PAPER = System(
    species=[
        {"name": "La", "valence": 3, "radius": 3.75, "count": 1024},
        {"name": "Cl", "valence": -1, "radius": 3.75, "count": 3072},
    ],
    bjerrum_length=7.117,
    radius=597.7,
)


def loop_in_rust(simulation: Simulation) -> None:
    simulation.run(SWEEPS)


def loop_in_python(simulation: Simulation) -> None:
    for _ in range(SWEEPS):
        simulation.run(1)
        _ = simulation.positions


def compare(title: str, first: Callable[[], object], second: Callable[[], object]) -> None:
    ratios = []
    for index in range(ROUNDS):
        seconds = {}
        for work in (first, second) if index % 2 else (second, first):
            started = time.perf_counter()
            work()
            seconds[work] = time.perf_counter() - started
        ratios.append(seconds[first] / seconds[second])
    low, median, high = statistics.quantiles(ratios)
    print(f"{title}: {median:.3f} (quartiles {low:.3f} and {high:.3f})")


def twins(threads: int) -> list[Simulation]:
    simulation = Simulation(PAPER, seed=1, step=400, summation="filtered", threads=threads)
    simulation.warm_up(20)
    print(simulation)
    return [simulation, copy.copy(simulation)]


def overhead(threads: int) -> None:
    one, other = twins(threads)
    compare("a Python loop over Rust's", lambda: loop_in_python(one), lambda: loop_in_rust(other))


def speed_up() -> None:
    both = twins(1)
    with ThreadPoolExecutor(2) as pool:
        compare(
            "two Python loops in turn, over the same in two threads",
            lambda: list(map(loop_in_python, both)),
            lambda: list(pool.map(loop_in_python, both)),
        )


if __name__ == "__main__":
    overhead(1)
    overhead(2)
    speed_up()
