"""The rows on a simulated widefield stack, against Richardson-Lucy."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import solvers
from objective_rows import ReachedError
from scipy import signal
from search import fewest
from workshop import Array, BenchError, Line, Workshop, listed, load, middle, named, ratios, timed

PEER = "scikit-image's `richardson_lucy`"
VOXEL = ["--voxel", "250,100,100nm"]
MICROSCOPE = ["born-wolf", "--na", 1.4, "--wavelength", 520, "--immersion", "oil", "--psf-shape", "31,63,63", *VOXEL]
POISSON_TV = ["--noise", "poisson", "--reg", "tv:0.002", *VOXEL]
PLANES, SIDE, TRIAL_SIDE = 64, 512, 128
# scikit-image takes no account of light that leaves the field. A dark margin keeps that from costing it PSNR.
MARGIN = (15, 16, 16)
MOST_STEPS = 2000


class Stack:
    """Cells under a widefield PSF, with Poisson noise and their truth."""

    def __init__(self, shop: Workshop, side: int) -> None:
        self.shop, self.shape = shop, (PLANES, side, side)
        self.psf = shop.file("psf.npy", MICROSCOPE, lambda path: timed(shop.program, "psf", *MICROSCOPE, "-o", path))
        inner = tuple(length - 2 * margin for length, margin in zip(self.shape, MARGIN, strict=True))
        cells = shop.simulate("cells", "--shape", listed(inner), "--noise", "none", "--peak", 1000)
        self.truth = shop.file(
            "truth.npy", (cells.name, MARGIN), lambda path: np.save(path, np.pad(load(cells), [(m, m) for m in MARGIN]))
        )
        self.flags = ["--psf", self.psf, "--boundary", "zero"]
        self.path: Path = shop.simulate(self.truth, *self.flags)
        self.settings = {"psf": str(self.psf)}

    def psnr(self, result: Array) -> float:
        truth = load(self.truth)
        return float(10 * np.log10(np.ptp(truth) ** 2 / np.mean((result - truth) ** 2, dtype=np.float64)))

    def peers_best(self) -> tuple[int, float]:
        """Returns the step at which the peer's PSNR is highest, and that PSNR."""
        scores: list[float] = []
        calls = 0

        def watch(first: Array, *rest: Any, **options: Any) -> Any:
            # The function has no callback, but the first of each step's two convolutions is of the estimate.
            nonlocal calls
            calls += 1
            if calls % 2 == 1:
                scores.append(self.psnr(first))
                if len(scores) > 1.1 * np.argmax(scores) + 10:
                    raise ReachedError
            return signal.convolve(first, *rest, **options)

        with mock.patch("skimage.restoration.deconvolution.convolve", watch), contextlib.suppress(ReachedError):
            solvers.richardson_lucy(load(self.path), MOST_STEPS, self.settings)
        return int(np.argmax(scores)), max(scores)

    def own_iterations(self, goal: float) -> int:
        def reaches(iterations: int) -> bool:
            self.shop.restore(self.path, iterations, *self.flags, *POISSON_TV)
            return self.psnr(load(self.shop.result)) >= goal

        return fewest(reaches, 16, 256)


def full_stack(shop: Workshop) -> Stack:
    return Stack(shop, max(SIDE // shop.shrink, 64))


def rl_step(shop: Workshop) -> Iterator[Line | None]:
    stack = full_stack(shop)
    yield None
    ours, theirs = [], []
    for _ in range(shop.repeats):
        ours.append(shop.restore(stack.path, 8, *stack.flags, "--method", "rl").iteration_seconds)
        theirs.append(shop.peer("richardson_lucy", stack.path, 8, stack.settings, sample=3)[1])
    yield Line(
        f"One `rl` iteration on {named(stack.shape)}, PSF 31×63×63",
        PEER,
        ratios(theirs, ours),
        f"{middle(ours)} s; {middle(theirs)} s",
    )


def rl_quality(shop: Workshop) -> Iterator[Line | None]:
    stack = full_stack(shop)
    trial = Stack(shop, min(TRIAL_SIDE, stack.shape[1])) if shop.quick else stack
    steps, goal = shop.remember("best-psnr", trial.path.name, trial.peers_best)
    yield None
    iterations = trial.own_iterations(goal)
    ours, theirs = [], []
    for _ in range(shop.repeats):
        ours.append(shop.restore(stack.path, iterations, *stack.flags, *POISSON_TV).seconds)
        theirs.append(shop.peer("richardson_lucy", stack.path, steps, stack.settings, sample=3)[0])
        if not shop.quick and abs(stack.psnr(load(shop.result)) - goal) > 0.01:
            raise BenchError("the peer's command does not give the PSNR that was seen inside it")
    detail = f"{middle(ours)} s for {iterations} iterations; {middle(theirs)} s for {steps} steps; {goal:.2f} dB"
    if shop.quick:
        detail += f" (extrapolated: both counts and the PSNR are from {named(trial.shape)})"
    yield Line(
        f"{named(stack.shape)}, Poisson-TV to the best PSNR of Richardson-Lucy", PEER, ratios(theirs, ours), detail
    )
