"""The rows that come from Go benchmarks on one core: FFTs against FFTW, and the passes against a copy."""

import itertools
import math
import time
from collections.abc import Callable, Iterator

import numpy as np
import pyfftw
from scipy import fft, signal
from workshop import Array, BenchError, Line, Shape, Workshop, go_benchmark, middle, named, ratios

FFTW = "FFTW with measured plans"
CONVOLUTIONS: list[tuple[Shape, Shape]] = [((2048, 2048), (31, 31)), ((64, 512, 512), (31, 63, 63))]


def seconds_of(work: Callable[[], object]) -> float:
    """Returns the mean over half a second or more."""
    began, count = time.perf_counter(), 0
    while (spent := time.perf_counter() - began) < 0.5:
        work()
        count += 1
    return spent / count


class Transforms:
    """A real FFT and its inverse, planned for one thread. Plans are timed, so they are never cached."""

    def __init__(self, shop: Workshop, shape: Shape) -> None:
        self.block = pyfftw.empty_aligned(shape, "float32")
        self.spectrum = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), "complex64")
        options = {
            "axes": range(len(shape)),
            "flags": ("FFTW_MEASURE", "FFTW_DESTROY_INPUT"),
            "threads": 1,
            "planning_timelimit": 5 if shop.quick else None,
        }
        self.forward = pyfftw.FFTW(self.block, self.spectrum, **options).execute
        self.backward = pyfftw.FFTW(self.spectrum, self.block, direction="FFTW_BACKWARD", **options).execute


def blocks_to_try(shape: Shape, psf: Shape) -> list[Shape]:
    """Returns the whole image and some smaller blocks, each of a size that FFTW likes and with little waste."""
    length, halo = shape[-1], psf[-1] - 1
    sides = {fft.next_fast_len(length // parts + halo, real=True) for parts in (1, 2, 4, 8)} | {128, 256, 512}
    depth = [fft.next_fast_len(n + k - 1, real=True) for n, k in zip(shape[:-2], psf[:-2], strict=True)]
    return [(*depth, side, side) for side in sorted(sides) if math.ceil(length / (side - halo)) * side < 1.3 * length]


def overlap_save(shop: Workshop, padded: Array, psf: Array, block: Shape) -> Callable[[], Array]:
    """Returns a convolution that has the PSF's spectrum, and the image's margin, ready beforehand."""
    plans, response = Transforms(shop, block), fft.rfftn(psf, block) / math.prod(block)
    halos = [side - 1 for side in psf.shape]
    result = np.zeros([length - halo for length, halo in zip(padded.shape, halos, strict=True)], np.float32)
    corners = list(
        itertools.product(*(range(0, n, side - halo) for n, side, halo in zip(result.shape, block, halos, strict=True)))
    )

    def convolve() -> Array:
        for corner in corners:
            source = padded[tuple(slice(at, at + side) for at, side in zip(corner, block, strict=True))]
            if source.shape != block:
                plans.block.fill(0)
            plans.block[tuple(map(slice, source.shape))] = source
            plans.forward()
            plans.spectrum *= response
            plans.backward()
            valid = plans.block[tuple(map(slice, halos, source.shape))]
            result[tuple(slice(at, at + side) for at, side in zip(corner, valid.shape, strict=True))] = valid
        return result

    return convolve


def convolution(shop: Workshop, shape: Shape, psf_shape: Shape) -> Line:
    name = "x".join(map(str, (1, *shape)[-3:]))
    (ours,) = go_benchmark("./worker/internal/blur", f"^BenchmarkFFTConvolution$/^{name}$", shop.repeats).values()
    random = np.random.default_rng(1)
    psf = random.random(psf_shape, np.float32)
    padded = np.pad(random.random(shape, np.float32), [(side // 2, side // 2) for side in psf_shape], "symmetric")
    ways = {block: overlap_save(shop, padded, psf, block) for block in blocks_to_try(shape, psf_shape)}
    best = min(ways, key=lambda block: min(seconds_of(ways[block]) for _ in range(2)))
    if not np.allclose(ways[best](), signal.fftconvolve(padded, psf, "valid"), rtol=1e-4):
        raise BenchError("the convolution through FFTW is wrong")
    theirs = [1e9 * seconds_of(ways[best]) / math.prod(shape) for _ in range(shop.repeats)]
    detail = f"{middle(ours['ns/pixel'])} ns a pixel; "
    detail += f"{middle(theirs)} ns in blocks of {named(best)}, the best of {len(ways)}"
    return Line(
        f"FFT convolution of {named(shape)}, PSF {named(psf_shape)}, one core",
        FFTW,
        ratios(theirs, ours["ns/pixel"]),
        detail,
    )


def transform(shop: Workshop) -> Line:
    found = go_benchmark("./worker/internal/fft", "^BenchmarkFFT512$/(avx|neon)/float32", shop.repeats, "0.5s")
    ours = next(iter(found.values()))["ns/pixel"]
    plans, image = Transforms(shop, (512, 512)), np.random.default_rng(1).random((512, 512), np.float32)

    def once() -> None:
        plans.block[:] = image
        plans.forward()

    theirs = [1e9 * seconds_of(once) / image.size for _ in range(shop.repeats)]
    detail = f"{middle(ours)} ns a pixel; {middle(theirs)} ns"
    return Line("One real FFT of 512², copy included, one core", FFTW, ratios(theirs, ours), detail)


def ffts(shop: Workshop) -> Iterator[Line | None]:
    yield None
    yield transform(shop)
    for shape, psf_shape in CONVOLUTIONS:
        yield convolution(shop, shape, psf_shape)


def passes(shop: Workshop) -> Iterator[Line | None]:
    yield None
    package = "./worker/internal/tiles"
    found = go_benchmark(package, "^BenchmarkPasses$", shop.repeats, "3x")["Passes"]
    copy = found.pop("copy-GB/s")
    for unit, rates in found.items():
        if (name := unit.removesuffix("-GB/s")) != unit:
            shares = [100 * share for share in ratios(rates, copy)]
            detail = f"{middle(found[name + '-ns/pixel'])} ns a pixel, {middle(rates)} GB/s; {middle(copy)} GB/s"
            yield Line(f"Bandwidth of the pass `{name}`, one core", "a copy in memory", shares, detail, "%")
    steps = go_benchmark(package, "^BenchmarkDualStep$/^tv$", shop.repeats, "1x")
    for shape in dict.fromkeys(name.split("/")[2] for name in steps):
        best, plain = next(name for name in steps if shape in name), steps[f"DualStep/tv/{shape}/go"]["ns/pixel"]
        sides = shape.strip("[]").removeprefix("1_").replace("_", "×")
        work = f"A dual TV step on {sides}, {best.split('/')[3]} kernels"
        vector = steps[best]["ns/pixel"]
        yield Line(work, "`--kernels go`", ratios(plain, vector), f"{middle(vector)} ns a pixel; {middle(plain)} ns")
