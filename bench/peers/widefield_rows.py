"""The default command on a realistic widefield stack, against Richardson-Lucy at its best."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import solvers
from objective_rows import ReachedError
from scipy import fft, signal
from search import fewest
from workshop import Array, BenchError, Line, Shape, Workshop, checksum, listed, load, middle, named, ratios, timed

LENS = ["born-wolf", "--na", 1.4, "--wavelength", 520, "--immersion", "oil", "--voxel", "250,100,100nm"]
GAIN, OFFSET, READ_NOISE, PEAK = 2, 100, 1.5, 1000
PLANES, SIDE, TUNING_SIDE = 64, 512, 128
# The sample goes on past the field, and the PSF carries its light to every plane.
BEYOND, LATERAL_REACH = (4, 64, 64), 120
# What a peer may be given: a part of the true PSF, and a mirrored margin.
PSF_SHAPES = [(31, 63, 63), (63, 127, 127)]
MARGINS = [(0, 0, 0), (16, 32, 32)]
MOST_STEPS = 2000


class Specimen:
    """Cells under a widefield PSF as a camera records them, made by NumPy and not by proxtile's blur."""

    def __init__(self, shop: Workshop, shape: Shape) -> None:
        self.shape = shape
        whole = tuple(length + 2 * beyond for length, beyond in zip(shape, BEYOND, strict=True))
        field = tuple(slice(beyond, -beyond) for beyond in BEYOND)
        optics = [*LENS, "--psf-shape", listed((2 * whole[0] - 1, 2 * LATERAL_REACH + 1, 2 * LATERAL_REACH + 1))]
        self.psf = shop.file("psf.npy", optics, lambda path: timed(shop.program, "psf", *optics, "-o", path))
        cells = shop.simulate("cells", "--shape", listed(whole), "--noise", "none")

        def record(path: Path) -> None:
            with fft.set_workers(-1):
                light = np.maximum(signal.fftconvolve(load(cells), load(self.psf), "same")[field], 0)
            random = np.random.default_rng(1)
            photons = random.poisson(light * (PEAK / light.max())) + random.normal(0, READ_NOISE, shape)
            np.save(path, np.round(OFFSET + GAIN * photons).astype(np.uint16))

        self.path = shop.file("widefield.npy", (cells.name, self.psf.name, GAIN, OFFSET, READ_NOISE, PEAK), record)
        self.truth = load(cells)[field].astype(np.float32)

    def psnr(self, result: Array) -> float:
        """Allows for any scale and offset, since light from outside the field has no agreed place."""
        truth, found = (values - values.mean(dtype=np.float64) for values in (self.truth, result))
        error = (np.vdot(truth, truth) - np.vdot(truth, found) ** 2 / np.vdot(found, found)) / truth.size
        return float(10 * np.log10(np.ptp(self.truth) ** 2 / error))

    def settings(self, psf_shape: Shape, margin: Shape) -> dict[str, Any]:
        return {"psf": str(self.psf), "psf_shape": psf_shape, "margin": margin, "offset": OFFSET, "gain": GAIN}


@dataclass
class Peer:
    """A Richardson-Lucy with no view of its estimate, but for the calls of one function that take it."""

    title: str
    name: str
    calls: str
    function: Callable[..., Any]
    calls_before: int

    def best(self, specimen: Specimen, settings: dict[str, Any]) -> tuple[int, float]:
        """Returns the step at which the PSNR is highest, and that PSNR."""
        scores: list[float] = []
        calls = itertools.count(-self.calls_before)

        def watch(first: Array, *rest: Any, **options: Any) -> Any:
            if (call := next(calls)) >= 0 and call % 2 == 0:
                scores.append(specimen.psnr(solvers.without_margin(first, settings)) if call else -np.inf)
                if len(scores) > 1.1 * np.argmax(scores) + 6:
                    raise ReachedError
            return self.function(first, *rest, **options)

        with mock.patch(self.calls, watch), contextlib.suppress(ReachedError):
            solvers.SOLVERS[self.name](load(specimen.path), MOST_STEPS, settings)
        return int(np.argmax(scores)), max(scores)

    def tuned(self, specimen: Specimen) -> tuple[Shape, Shape]:
        choices = list(itertools.product(PSF_SHAPES, MARGINS))
        return max(choices, key=lambda choice: self.best(specimen, specimen.settings(*choice))[1])


SCIKIT_IMAGE = Peer(
    "scikit-image's `richardson_lucy`",
    "richardson_lucy",
    "skimage.restoration.deconvolution.convolve",
    signal.convolve,
    0,
)
REDLIONFISH = Peer("RedLionfish on the CPU", "redlionfish", "scipy.fft.rfftn", fft.rfftn, 2)


def race(shop: Workshop, peer: Peer) -> Iterator[Line | None]:
    side = max(SIDE // shop.shrink, TUNING_SIDE)
    specimen, small = Specimen(shop, (PLANES, side, side)), Specimen(shop, (PLANES, TUNING_SIDE, TUNING_SIDE))
    psf_shape, margin = shop.remember("settings", (peer.name, small.path.name), lambda: peer.tuned(small))
    trial = small if shop.quick else specimen
    recipe = (peer.name, trial.path.name, psf_shape, margin)
    steps, goal = shop.remember("best-psnr", recipe, lambda: peer.best(trial, trial.settings(psf_shape, margin)))
    yield None

    def reaches(iterations: int) -> bool:
        shop.command(trial.path, "--psf", *LENS, "--max-iter", iterations)
        return trial.psnr(load(shop.result)) >= goal

    iterations = fewest(reaches, 8, 512)
    ours, theirs = [], []
    for _ in range(shop.repeats):
        ours.append(shop.command(specimen.path, "--psf", *LENS, "--max-iter", iterations).seconds)
        if not shop.quick and specimen.psnr(load(shop.result)) < goal:
            raise BenchError("proxtile does not reach the PSNR that it reached before")
        theirs.append(shop.peer(peer.name, specimen.path, steps, specimen.settings(psf_shape, margin), sample=3)[0])
        if not shop.quick and abs(specimen.psnr(load(shop.result)) - goal) > 0.01:
            raise BenchError("the peer's command does not give the PSNR that was seen inside it")
    whole = shop.command(specimen.path, "--psf", *LENS)
    detail = f"{middle(ours)} s for {iterations} iterations; {middle(theirs)} s for {steps} steps, "
    detail += f"with a PSF of {named(psf_shape)} and a margin of {named(margin)}; {goal:.2f} dB. "
    detail += f"To its own end proxtile takes {whole.seconds:.1f} s, for {specimen.psnr(load(shop.result)):.2f} dB"
    if shop.quick:
        detail += f" (extrapolated: both counts and the peer's PSNR are from {named(trial.shape)})"
    work = f"The default command on a widefield {named(specimen.shape)}, to the peer's best PSNR, choosing included"
    yield Line(work, peer.title, ratios(theirs, ours), detail)


def budget(shop: Workshop) -> Iterator[Line | None]:
    side = max(SIDE // shop.shrink, TUNING_SIDE)
    specimen = Specimen(shop, (PLANES, side, side))
    yield None
    page, outputs, runs = shop.scratch / "report.html", set(), []
    for flags in ([], ["--memory", "300MiB"]):
        page.unlink(missing_ok=True)
        runs.append(shop.command(specimen.path, "--psf", *LENS, "--report", page, *flags))
        outputs.add(checksum(shop.result))
    if len(outputs) > 1:
        raise BenchError("the memory budget has changed the output's bytes")
    ample, tight = runs
    detail = f"{tight.seconds:.0f} s; {ample.seconds:.0f} s and "
    detail += f"{ample.peak_bytes / specimen.truth.size:.0f} bytes a voxel; the same bytes"
    work = f"Peak resident size of the default command on {named(specimen.shape)}, with a report and `--memory 300MiB`"
    yield Line(work, "ample memory", [tight.peak_bytes / (1 << 20)], detail, " MiB")


def against_scikit_image(shop: Workshop) -> Iterator[Line | None]:
    return race(shop, SCIKIT_IMAGE)


def against_redlionfish(shop: Workshop) -> Iterator[Line | None]:
    return race(shop, REDLIONFISH)
