"""The rows that time one iteration against another proxtile: an earlier one, or one with fewer cores."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from size_rows import POISSON_TV, mosaic, patch
from stack_rows import POISSON_TV as STACK_TV
from stack_rows import full_stack
from widefield_rows import LENS
from workshop import BenchError, Line, Shape, Workshop, checksum, listed, load, middle, named, ratios

# The default penalty with its weight and the camera stated, so that no time goes into choosing.
DEFAULT_MODEL = ["--psf", *LENS, "--noise", "poisson", "--reg", "sqrt-hessian:0.001"]


def stack_of(shop: Workshop, planes: int, side: int) -> tuple[Path, Shape]:
    """Cuts or mirrors the simulated stack to a shape."""
    path, side = shop.scratch / "stack.npy", max(side // shop.shrink, 64)
    stack = load(full_stack(shop).path)
    first, grown = (len(stack) - planes) // 2, max(side - stack.shape[1], 0)
    np.save(path, np.pad(stack[first : first + planes, :side, :side], [(0, 0), (0, grown), (0, grown)], "symmetric"))
    return path, (planes, side, side)


def release(shop: Workshop) -> Iterator[Line | None]:
    plane, stack = patch(shop), full_stack(shop)
    yield None
    if shop.earlier is None:
        return
    earlier, (path, shape) = replace(shop, program=shop.earlier), stack_of(shop, 48, 512)
    # Where the prediction is 0, the FFT's rounding decides the first steps, and two programs part ways.
    np.save(path, np.load(path) + np.random.default_rng(1).poisson(5, shape).astype(np.float32))
    stack_model = ["--psf", stack.psf, *STACK_TV, "--background", 5]
    for work, image, iterations, flags in (
        (f"{named(shop.square(2048))} Poisson-TV", plane, 30, POISSON_TV),
        (f"Poisson-TV on {named(shape)} under a Born-Wolf PSF", path, 16, stack_model),
    ):
        ours, theirs = [], []
        for _ in range(shop.repeats):
            runs = [
                side.restore(image, iterations, *flags, "--boundary", "reflect", "--threads", 1)
                for side in (shop, earlier)
            ]
            if abs(runs[0].report["objective"] / runs[1].report["objective"] - 1) > 1e-4:
                raise BenchError("the two programs end at different objectives")
            ours.append(runs[0].iteration_seconds)
            theirs.append(runs[1].iteration_seconds)
        detail = f"{middle(ours)} s; {middle(theirs)} s"
        yield Line(f"An iteration of {work}, one thread", "the earlier release", ratios(theirs, ours), detail)


def doubled(shop: Workshop, work: str, image: Path, flags: Sequence[object]) -> Line:
    """Times an iteration with 1 and with 2 as the value of the last flag."""
    seconds: dict[int, list[float]] = {1: [], 2: []}
    outputs = set()
    for _ in range(shop.repeats):
        for count, taken in seconds.items():
            taken.append(shop.restore(image, 16, *flags, count).iteration_seconds)
            outputs.add(checksum(shop.result))
    if len(outputs) > 1:
        raise BenchError(f"{flags[-1]} 1 and 2 wrote different bytes")
    detail = f"{middle(seconds[2])} s; {middle(seconds[1])} s an iteration; the same bytes"
    return Line(work, "one", ratios(seconds[1], seconds[2]), detail)


def threads(shop: Workshop) -> Iterator[Line | None]:
    full_stack(shop)
    yield None
    path, shape = stack_of(shop, 64, 512)
    whole = listed(tuple(2 * side for side in shape))  # with any margin
    work = f"Two threads inside one tile, widefield {named(shape)}"
    yield doubled(shop, work, path, [*DEFAULT_MODEL, "--tile", whole, "--threads"])


def workers(shop: Workshop) -> Iterator[Line | None]:
    patch(shop)
    full_stack(shop)
    yield None
    apart = ["--threads", 1, "--workers"]
    path, shape = mosaic(shop, 4096)
    yield doubled(shop, f"Two one-thread worker processes, {named(shape)} Poisson-TV", path, [*POISSON_TV, *apart])
    path, shape = stack_of(shop, 48, 768)
    yield doubled(shop, f"Two one-thread worker processes, widefield {named(shape)}", path, [*DEFAULT_MODEL, *apart])
