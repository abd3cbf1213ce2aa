"""The CPU time for an error bar on a salt's energy: `brush-mc` beside Langevin dynamics in LAMMPS.

    pip install 'lammps[mpi]' && python benches/langevin.py

Both sample the Coulomb energy per ion of 1,000 ions of 1:1 salt in a periodic cube, on one core.
A cost is the CPU time after warm-up, times (error / target)². The programs take turns, so that a
change in the machine's speed falls on both.

The models differ: `brush-mc` has hard cores, and LAMMPS has WCA cores with the same
Barker-Henderson diameter. So the mean energies are close, but need not agree.

The dynamics also has a bias from its time steps, which were chosen to keep it within about the
target. A smaller target would need shorter ones. Each run estimates that bias again.
"""

import argparse
import csv
import ctypes
import importlib.metadata
import itertools
import math
import operator
import os
import random
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path

IONS = 1000
DIAMETER, BJERRUM_LENGTH = 4.25, 7.14  # Å
PER_CUBIC_ANGSTROM = 6.02214076e-4  # at 1 mol/L
TARGET = 1e-3  # one standard error, in kT per ion
ROUNDS = 5
WINDOW = 8  # autocorrelation times that the error's estimate sums over


@dataclass(frozen=True)
class Tuning:
    """LAMMPS's settings. The units are the diameter, kT and an ion's mass."""

    cutoff: float  # of the Coulomb sum in real space
    splitting: float  # Ewald's parameter
    mesh: int  # points along an edge
    step: float  # r-RESPA's outer step, for the mesh
    pair_steps: int  # real-space Coulomb steps in an outer step
    core_steps: int  # WCA steps in one of those

    def doubled(self) -> "Tuning":
        """With both Coulomb steps twice as long. The cores would not survive that."""
        return replace(self, step=2 * self.step, core_steps=2 * self.core_steps)


# Tuned on LAMMPS 22 Jul 2025, by molarity. Ranges are for 0.1 mol/L, then for 1 mol/L.
#
# Cutoff: 5 to 10, and 3 to 5, each with its own mesh. The time is flat to about 10% from 6 to 8,
#   and from 3 to 4.
# Splitting and mesh: 0.15 to 0.39, and 0.35 to 0.75, on 10 to 30 points. They are set directly,
#   since LAMMPS's `accuracy` is that of the forces. Interpolated from that scan, the cutoff and
#   the mesh each shift a configuration's energy by about 0.0002 kT per ion or less.
# Outer step: 0.4 to 0.9, and 0.12 to 0.45, with 1 to 4 pair steps. Bias is the limit: with one pair
#   step, 0.4 and 0.2 raise the energy by 0.008 and 0.007 kT per ion.
# Core step: 0.01. Two of seven runs at 0.014 blew up.
# Halving all three steps lowered the energy by 0.0013(5) and 0.0004(5) kT per ion.
TUNINGS = {
    0.1: Tuning(cutoff=7.0, splitting=0.28, mesh=20, step=0.4, pair_steps=4, core_steps=10),
    1.0: Tuning(cutoff=3.5, splitting=0.55, mesh=20, step=0.12, pair_steps=2, core_steps=6),
}
# Of 3, 4, 5 and 7. Order 3 saves 5% and has a larger error. `diff ad` saves 4 to 8% over `ik`.
ORDER = 4
# The velocities' relaxation time. From 1 to 6, and from 0.4 to 6, the autocorrelation time is flat
# within its error of 20%.
DAMPING = 2.0
# r-RESPA rebuilds the neighbour lists only at outer steps, so the skin must cover the fastest
# approach during one. Twice the skin, at every other step, was no faster at 1 mol/L.
SKIN_PER_STEP = 7.5
# Bins of half the lists' reach save up to 10% over whole ones. `newton off` is slower. Other
# Coulomb tables, more sorting and `lj/cut/coul/long/opt` saved at most 5%, which was the noise.
BINS_PER_REACH = 1.95
# WCA's σ at ε = kT, for a Barker-Henderson diameter of 1.
SIGMA = 1 / 1.0156


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float

    def __mul__(self, other: "Estimate") -> "Estimate":
        error = math.hypot(self.error * other.value, other.error * self.value)
        return Estimate(self.value * other.value, error)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        return self * Estimate(1 / other.value, other.error / other.value**2)

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.error:{spec}}".replace("-", "\N{MINUS SIGN}")


def analyze(series: list[float]) -> tuple[Estimate, Estimate]:
    """The mean, and the number of samples that would bring its error to the target.

    The autocorrelation is summed over Sokal's window, with Madras and Sokal's error for that sum.
    """
    count, mean = len(series), statistics.fmean(series)
    deviations = [value - mean for value in series]

    def covariance(lag: int) -> float:
        return math.fsum(map(operator.mul, deviations, deviations[lag:])) / count

    variance, tau = covariance(0), 0.5
    for lag in range(1, count // 10):
        tau += covariance(lag) / variance
        if lag >= WINDOW * tau > 0:
            error = math.sqrt(2 * tau * variance / count)
            needed = count * (error / TARGET) ** 2
            return Estimate(mean, error), Estimate(
                needed, needed * math.sqrt((4 * lag + 2) / count)
            )
    sys.exit(f"{count} samples are too few for an error bar: raise --seconds")


class Sampler(ABC):
    """A warmed-up run that goes on in timed rounds."""

    def __init__(self, first_guess: float) -> None:
        self.first_guess = first_guess
        self.timings: list[float] = []

    @abstractmethod
    def advance(self, samples: int) -> float:
        """Takes more samples, and returns their CPU seconds."""

    @abstractmethod
    def energies(self) -> list[float]:
        """The Coulomb energy per ion of every sample since warm-up."""

    def spend(self, seconds: float) -> None:
        each = statistics.fmean(self.timings or [self.first_guess])
        samples = max(50, round(seconds / each))
        self.timings.append(self.advance(samples) / samples)

    def seconds_per_sample(self) -> Estimate:
        error = statistics.stdev(self.timings) / math.sqrt(len(self.timings))
        return Estimate(statistics.fmean(self.timings), error)


class Brush(Sampler):
    """One chain of `brush-mc` on one thread. A sample is a sweep."""

    WARMUP = 100

    def __init__(self, program: str, out: Path, molarity: float, seed: int, analysis: str) -> None:
        self.program, self.out, self.sweeps = program, out, 64
        species = "\n".join(
            f'[[species]]\nname = "{name}"\nvalence = {valence}\n'
            f"diameter = {DIAMETER}\ncount = {IONS // 2}"
            for name, valence in (("Na", 1), ("Cl", -1))
        )
        path = out.with_suffix(".toml")
        path.write_text(f"""
            seed = {seed}
            solvent.bjerrum_length = {BJERRUM_LENGTH}
            container = {{ shape = "periodic", molarity = {molarity} }}
            run = {{ warmup = {self.WARMUP}, sweeps = {self.sweeps}, chains = 1 }}
            analysis = {{ {analysis} }}
            {species}
        """)
        seconds = self.call("run", str(path), "--out", str(out))
        super().__init__(seconds / (self.WARMUP + self.sweeps))
        # Starting and writing the results are paid once in a real job, but here in every round.
        self.overhead = min(self.resume(1) for _ in range(2))

    def call(self, *arguments: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [self.program, *arguments, "--backend", "cpu", "--threads", "1"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"{self.program} failed:\n{done.stderr}")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    def resume(self, sweeps: int) -> float:
        self.sweeps += sweeps
        return self.call("resume", str(self.out), "--sweeps", str(self.sweeps))

    def advance(self, samples: int) -> float:
        # The overhead includes one sweep.
        return self.resume(samples + 1) - self.overhead

    def energies(self) -> list[float]:
        with (self.out / "energy.csv").open(newline="") as file:
            rows = csv.DictReader(file)
            return [float(row["energy_per_ion"]) for row in rows if row["phase"] == "run"]


class Langevin(Sampler):
    """LAMMPS in this process, on one thread. A sample is an outer step."""

    WARMUP = 25.0  # in time: over ten times the damping and the energy's autocorrelation time

    def __init__(self, molarity: float, seed: int, tuning: Tuning) -> None:
        from lammps import lammps

        edge = (IONS / 2 / (molarity * PER_CUBIC_ANGSTROM)) ** (1 / 3) / DIAMETER
        side = math.ceil(IONS ** (1 / 3))
        lattice = list(itertools.product(range(side), repeat=3))
        sites = random.Random(seed).sample(lattice, IONS)
        positions = [(index + 0.5) * edge / side for site in sites for index in site]
        skin = SKIN_PER_STEP * tuning.step

        self.series: list[float] = []
        self.lammps = lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"])
        self.lammps.commands_string(f"""
            units lj
            atom_style charge
            region cell block 0 {edge} 0 {edge} 0 {edge}
            create_box 2 cell
            mass * 1
        """)
        self.lammps.create_atoms(IONS, list(range(1, IONS + 1)), [1] * IONS, positions)
        # No ion has type 2. Its short cutoff makes LAMMPS give the cores a short neighbour list of
        # their own, which saves about a quarter at 0.1 mol/L.
        # `temp/csld` is Langevin's friction and noise, integrated exactly. Under r-RESPA,
        # `fix langevin` would apply them as kicks at the outer steps.
        self.lammps.commands_string(f"""
            set atom 1*{IONS // 2} charge 1
            set atom {IONS // 2 + 1}*{IONS} charge -1
            dielectric {DIAMETER / BJERRUM_LENGTH}
            pair_style hybrid/overlay coul/long {tuning.cutoff} lj/cut/opt {SIGMA * 2 ** (1 / 6)}
            pair_coeff 1 * coul/long
            pair_coeff 1 * lj/cut/opt 1 {SIGMA}
            pair_coeff 2 2 lj/cut/opt 1 {SIGMA} 0.5
            kspace_style pppm 1e-3
            kspace_modify gewald {tuning.splitting} order {ORDER} diff ad
            kspace_modify mesh {tuning.mesh} {tuning.mesh} {tuning.mesh}
            neighbor {skin} bin
            neigh_modify every 1 delay 0 check no binsize {(tuning.cutoff + skin) / BINS_PER_REACH}
            timestep {tuning.step}
            run_style respa 3 {tuning.core_steps} {tuning.pair_steps} hybrid 2 1 kspace 3
            velocity all create 1 {seed}
            fix move all nve
            fix bath all temp/csld 1 1 {DAMPING} {seed}
            thermo_style custom step pe
            variable coulomb equal pe-evdwl
        """)
        steps = round(self.WARMUP / tuning.step)
        super().__init__(self.run(steps) / steps)

    def run(self, steps: int) -> float:
        started = time.process_time()
        self.lammps.command(f"run {steps} post no")
        return time.process_time() - started

    def advance(self, samples: int) -> float:
        from lammps import LMP_STYLE_GLOBAL, LMP_TYPE_VECTOR

        self.lammps.command("fix series all vector 1 v_coulomb")
        seconds = self.run(samples)
        # Row 0 is the state before the first step.
        self.series += (
            self.lammps.extract_fix("series", LMP_STYLE_GLOBAL, LMP_TYPE_VECTOR, row)
            for row in range(1, samples + 1)
        )
        self.lammps.command("unfix series")
        return seconds

    def energies(self) -> list[float]:
        return self.series


def prepare_lammps() -> None:
    os.environ["OMP_NUM_THREADS"] = "1"
    try:
        importlib.metadata.version("lammps")
        files = importlib.metadata.files("mpich") or []
    except importlib.metadata.PackageNotFoundError:
        sys.exit("LAMMPS or its MPI is missing: pip install 'lammps[mpi]'")
    # The wheel needs this library, which pip puts where the loader does not look.
    for file in files:
        if file.name == "libmpi.so.12":
            ctypes.CDLL(str(file.locate()), ctypes.RTLD_GLOBAL)


def compare(program: str, folder: Path, molarity: float, seed: int, seconds: float) -> Estimate:
    """Prints the rows of one molarity, and returns the bias from the Coulomb time steps."""
    default = Brush(program, folder / "default", molarity, seed, "")
    energy_only = Brush(program, folder / "energy", molarity, seed, "sample_every = 0")
    langevin = Langevin(molarity, seed, TUNINGS[molarity])
    doubled = Langevin(molarity, seed + 1, TUNINGS[molarity].doubled())
    shares = {default: 0.1, energy_only: 0.25, langevin: 0.53, doubled: 0.12}
    for _ in range(ROUNDS):
        for sampler, share in shares.items():
            sampler.spend(seconds * share / ROUNDS)

    # Measuring does not change the chain, so the longer series serves both jobs.
    short, long = sorted((default.energies(), energy_only.energies()), key=len)
    if not all(map(math.isclose, short, long)):
        sys.exit("the two jobs of brush-mc gave different chains")
    our_energy, sweeps = analyze(long)
    their_energy, steps = analyze(langevin.energies())
    their_cost = steps * langevin.seconds_per_sample()

    for job, sampler in (("default job", default), ("energy only", energy_only)):
        cost = sweeps * sampler.seconds_per_sample()
        row(f"{molarity:g}", f"`brush-mc`, {job}", our_energy, cost, f"{their_cost / cost:.1f}")
    row(f"{molarity:g}", "LAMMPS", their_energy, their_cost, "")

    # The bias goes as the square of the step, so doubling adds three times as much.
    biased, _ = analyze(doubled.energies())
    error = math.hypot(biased.error, their_energy.error)
    return Estimate((biased.value - their_energy.value) / 3, error / 3)


def row(molarity: str, program: str, energy: Estimate, cost: Estimate, ratio: str) -> None:
    print(f"| {molarity} | {program} | {energy:.5f} | {cost:.2f} | {ratio} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--brush-mc", default="brush-mc", metavar="PATH", help="default: on PATH")
    parser.add_argument(
        "--seconds", type=float, default=160, help="CPU time in all, after warm-up (default: 160)"
    )
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    options = parser.parse_args()
    if not 0 < options.seconds < math.inf:
        parser.error("--seconds must be positive and finite")
    if not 0 < options.seed < 10**8:
        parser.error("--seed must be positive and below 100,000,000")
    program = shutil.which(options.brush_mc)
    if program is None:
        parser.error(f"cannot find {options.brush_mc}: give its path with --brush-mc")
    prepare_lammps()

    print(f"| mol/L | Program | Energy per ion, kT | CPU s for ±{TARGET} kT | LAMMPS over this |")
    print("|--:|---|--:|--:|--:|", flush=True)
    biases = []
    for molarity in TUNINGS:
        with tempfile.TemporaryDirectory() as folder:
            seconds = options.seconds / len(TUNINGS)
            bias = compare(program, Path(folder), molarity, options.seed, seconds)
        biases.append(f"{bias:.4f} at {molarity:g} mol/L")
    print("\nEach ± is one standard error.")
    print(f"Bias of LAMMPS's Coulomb time steps, in kT per ion: {', and '.join(biases)}.")


if __name__ == "__main__":
    main()
