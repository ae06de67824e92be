"""The rows that race to within 1e-4 of the optimum: TV deblurring and TV denoising."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import solvers
from scipy import signal
from search import descend, fewest
from workshop import (
    Array,
    BenchError,
    Line,
    Shape,
    Workshop,
    listed,
    load,
    middle,
    named,
    ratios,
    timed,
    without_folders,
)

TOLERANCE = 1e-4
MOST_STEPS = 20000
TUNING_SIDE, TRIAL_SIDE = 256, 512
# The noise is in a scene whose peak is 200.
DEBLUR_NOISE, DEBLUR_WEIGHT = 4, 0.5
DENOISE_NOISE, DENOISE_WEIGHT = 10, 8.0


class ReachedError(Exception):
    """Stops a solver that has no other way to be stopped."""


class Problem:
    """Gaussian noise and TV on one image, with the objective written apart from every solver's."""

    def __init__(self, shop: Workshop, shape: Shape, psf: Path | None, boundary: str) -> None:
        self.shop, self.psf, self.boundary = shop, psf, boundary
        noise, self.weight = (DEBLUR_NOISE, DEBLUR_WEIGHT) if psf else (DENOISE_NOISE, DENOISE_WEIGHT)
        optics = ["--psf", psf or "none", "--boundary", boundary]
        self.path = shop.simulate("cells", "--shape", listed(shape), "--noise", f"gaussian:{noise}", *optics)
        self.image = load(self.path)
        # scikit-image has no bounds.
        self.flags = [
            *optics,
            "--noise",
            "gaussian",
            "--reg",
            f"tv:{self.weight}",
            *(["--bounds=0,inf"] if psf else ["--bounds=-inf,inf", "--tol", TOLERANCE]),
        ]
        self.recipe = (self.path.name, without_folders(self.flags))

    @cached_property
    def optimum(self) -> float:
        return float(self.shop.remember("optimum", self.recipe, self.solve))

    @property
    def goal(self) -> float:
        return self.optimum * (1 + TOLERANCE)

    def solve(self) -> float:
        self.shop.restore(self.path, MOST_STEPS, *self.flags, "--precision", 64, "--tol", 1e-8)
        return self.objective(load(self.shop.result))

    def objective(self, result: Array) -> float:
        predicted = x = result.reshape(self.image.shape).astype(np.float64)
        if self.psf:
            psf = load(self.psf).astype(np.float64)
            reach = psf.shape[0] // 2
            padded = np.pad(x, reach, "wrap") if self.boundary == "periodic" else np.pad(x, reach, "symmetric")
            predicted = signal.fftconvolve(padded, psf / psf.sum(), "valid")
        variation = np.hypot(np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:]))
        return float(np.sum((predicted - self.image) ** 2) / 2 + self.weight * variation.sum())

    def check(self, who: str) -> None:
        excess = self.objective(load(self.shop.result)) / self.optimum - 1
        if not -TOLERANCE / 100 <= excess <= TOLERANCE * 1.01:
            raise BenchError(f"{who} ended {excess:.2e} from the optimum")

    def own_iterations(self) -> int:
        """Is found afresh each time, since it changes with the program."""
        limit = 16
        while limit < MOST_STEPS:
            for point in self.shop.restore(self.path, limit, *self.flags).report["history"]:
                if point["objective"] <= self.goal:
                    self.shop.restore(self.path, point["iteration"], *self.flags)
                    self.check("proxtile")
                    return int(point["iteration"])
            limit *= 3
        raise BenchError("proxtile does not reach the optimum")

    def settings(self, tau: float, balance: float) -> dict[str, Any]:
        return {
            "psf": str(self.psf),
            "separable": self.boundary == "reflect",
            "weight": self.weight,
            "tau": tau,
            "balance": balance,
        }

    def primal_dual_steps(self, tau: float, balance: float, limit: int) -> int:
        steps, next_look = 0, 1

        def watch(x: Array) -> None:
            nonlocal steps, next_look
            steps += 1
            if steps >= limit:
                raise ReachedError
            if steps == next_look:
                excess = self.objective(x) / self.optimum - 1
                if excess <= TOLERANCE:
                    raise ReachedError
                next_look += 1 if excess < 1.5 * TOLERANCE else 1 + steps // 16

        try:
            solvers.primal_dual(self.image, limit, self.settings(tau, balance), watch)
        except ReachedError:
            return steps
        raise BenchError("PyProximal stopped by itself")

    def chambolle_steps(self, guess: int) -> int:
        def reaches(steps: int) -> bool:
            return self.objective(solvers.chambolle(self.image, steps, {"weight": self.weight})[0]) <= self.goal

        return fewest(reaches, guess, MOST_STEPS)


@dataclass
class Rival:
    """A peer with its best settings, and the steps that it needs on the trial image."""

    title: str
    name: str
    settings: dict[str, Any]
    steps: int


def race(work: str, problem: Problem, trial: Problem, rival: Rival) -> Line:
    shop, iterations = problem.shop, trial.own_iterations()
    ours, theirs, steps = [], [], []
    for _ in range(shop.repeats):
        ours.append(shop.restore(problem.path, iterations, *problem.flags).seconds)
        whole, step = shop.peer(rival.name, problem.path, rival.steps, rival.settings, sample=24)
        theirs.append(whole)
        steps.append(1e9 * step / problem.image.size)
        if not shop.quick:
            problem.check(rival.title)
    detail = f"{middle(ours)} s for {iterations} iterations; "
    detail += f"{middle(theirs)} s for {rival.steps} steps of {middle(steps)} ns a pixel"
    if shop.quick:
        detail += f" (extrapolated: both counts are from {named(trial.image.shape)})"
    return Line(f"{named(problem.image.shape)}, {work}", rival.title, ratios(theirs, ours), detail)


def deblur(shop: Workshop, work: str, psf: Path, boundary: str) -> Iterator[Line | None]:
    small = Problem(shop, (TUNING_SIDE,) * 2, psf, boundary)
    tau, balance = shop.remember(
        "settings", small.recipe, lambda: descend(small.primal_dual_steps, (2.8, 0.35), MOST_STEPS)
    )
    problem = Problem(shop, shop.square(2048), psf, boundary)
    trial = Problem(shop, (TRIAL_SIDE,) * 2, psf, boundary) if shop.quick else problem
    steps = shop.remember(
        "steps", (trial.recipe, tau, balance), lambda: trial.primal_dual_steps(tau, balance, MOST_STEPS)
    )
    if steps >= MOST_STEPS:
        raise BenchError("PyProximal does not reach the optimum")
    yield None
    yield race(
        work, problem, trial, Rival("PyProximal's `PrimalDual`", "primal_dual", problem.settings(tau, balance), steps)
    )


def gaussian(shop: Workshop) -> Iterator[Line | None]:
    psf = shop.file("psf.npy", "gaussian:1.5", lambda path: timed(shop.program, "psf", "gaussian:1.5", "-o", path))
    return deblur(shop, "TV, Gaussian PSF of σ 1.5", psf, "reflect")


def irregular_psf() -> Array:
    """Looks like a measured PSF: a tilted core, a skewed halo and noise, so it has no symmetry and full rank."""
    y, x = np.mgrid[-15:16, -15:16]
    core = np.exp(-(x**2 + 0.7 * y**2 + 0.5 * x * y) / 5)
    halo = 0.04 / (1 + ((x - 1) ** 2 + (y + 0.5) ** 2) / 16) ** 2
    psf = (core + halo) * np.random.default_rng(1).uniform(0.9, 1.1, core.shape)
    return np.asarray(psf / psf.sum(), np.float32)


def irregular(shop: Workshop) -> Iterator[Line | None]:
    values = irregular_psf()
    psf = shop.file("psf.npy", values.tobytes(), lambda path: np.save(path, values))
    return deblur(shop, "TV, irregular 31×31 PSF", psf, "periodic")


def denoise(shop: Workshop) -> Iterator[Line | None]:
    problem, trial = (
        Problem(shop, shop.square(4096), None, "reflect"),
        Problem(shop, (TRIAL_SIDE,) * 2, None, "reflect"),
    )
    steps = shop.remember("steps", trial.recipe, lambda: trial.chambolle_steps(256))
    if not shop.quick:
        trial, steps = problem, shop.remember("steps", problem.recipe, lambda: problem.chambolle_steps(steps))
    yield None
    rival = Rival("scikit-image's `denoise_tv_chambolle`", "chambolle", {"weight": problem.weight}, steps)
    yield race("TV denoising", problem, trial, rival)
