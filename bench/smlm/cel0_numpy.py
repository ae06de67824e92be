"""CEL0 by IR-VMILA in plain NumPy, as section 4.3 of Bonettini et al. (2023) states it.

It is the yardstick for the speed of `proxtile localize --method cel0`, and a check of its result:

    python cel0_numpy.py frames.tif numpy.csv --pixel 100 --fwhm 258.21 --frames 16
"""

import argparse
import math
import os
import time
from collections import deque
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the comparison is core for core

import numpy as np
import tifffile
from numpy.typing import NDArray

Image = NDArray[np.float64]

OUTER_STEPS, INNER_STEPS = 1000, 3
OUTER_TOLERANCE, INNER_TOLERANCE = 6e-6, 1e-7
SHORTEST, LONGEST = 1e-5, 1e5


def axis_operator(pixels: int, upsample: int, sigma: float) -> Image:
    """Return blur, with reflected edges, and then binning along one axis, as a matrix."""
    fine = pixels * upsample
    reach = math.ceil(4 * sigma * upsample)
    offsets = np.arange(-reach, reach + 1)
    taps = np.exp(-0.5 * (offsets / (sigma * upsample)) ** 2)
    sources = np.pad(np.arange(fine), reach, mode="symmetric")
    matrix = np.zeros((pixels, fine))
    for at in range(fine):
        np.add.at(matrix[at // upsample], sources[at : at + taps.size], taps / taps.sum())
    return matrix


class Steps:
    """The alternated Barzilai-Borwein rule."""

    def __init__(self) -> None:
        self.length, self.threshold = 1.0, 0.5
        self.recent: deque[float] = deque(maxlen=3)

    def update(self, move: Image, change: Image) -> None:
        """Choose the next length from a move and the change of the gradient over it."""
        curvature = float(np.vdot(move, change))
        if curvature <= 0:
            self.length = min(10 * self.length, LONGEST)
            return
        long = min(max(float(np.vdot(move, move)) / curvature, SHORTEST), LONGEST)
        short = min(max(curvature / float(np.vdot(change, change)), SHORTEST), LONGEST)
        self.recent.append(short)
        if short / long < self.threshold:
            self.length, self.threshold = min(self.recent), self.threshold * 0.9
        else:
            self.length, self.threshold = long, self.threshold * 1.1


def solve(data: Image, down: Image, across: Image, eta: float) -> tuple[Image, int]:
    """Return the fine image for one frame, and the number of outer iterations."""
    norms = np.outer(np.linalg.norm(down, axis=0), np.linalg.norm(across, axis=0))
    x = down.T @ data @ across
    residual = down @ x @ across.T - data
    gradient = down.T @ residual @ across
    steps, previous, outer = Steps(), math.inf, 0
    while outer < OUTER_STEPS:
        gap = np.maximum(math.sqrt(2 * eta) - norms * x, 0)
        objective = float(np.vdot(residual, residual) / 2 + np.sum(eta - gap * gap / 2))
        if abs(previous - objective) <= OUTER_TOLERANCE * abs(objective):
            break
        previous, outer, weights = objective, outer + 1, norms * gap
        for _ in range(INNER_STEPS):
            slope = gradient + weights
            direction = np.maximum(x - steps.length * slope, 0) - x
            blurred = down @ direction @ across.T
            linear, quadratic = float(np.vdot(slope, direction)), float(np.vdot(blurred, blurred))
            promised = linear + float(np.vdot(direction, direction)) / (2 * steps.length)
            if promised >= 0:
                break
            length = 1.0
            while linear + length * quadratic / 2 > 1e-4 * promised:  # Armijo
                length /= 2
            move = length * direction
            x, residual = x + move, residual + length * blurred
            before, gradient = gradient, down.T @ residual @ across
            steps.update(move, gradient - before)
            if -length * (linear + length * quadratic / 2) <= INNER_TOLERANCE * objective:
                break
    return x, outer


def main() -> None:
    """Write the lit pixels of each frame as a table, and print the processor time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stack", type=Path)
    parser.add_argument("table", type=Path)
    parser.add_argument("--pixel", type=float, required=True, help="in nm")
    parser.add_argument("--fwhm", type=float, required=True, help="in nm")
    parser.add_argument("--eta", type=float, default=0.1)
    parser.add_argument("--upsample", type=int, default=4)
    parser.add_argument("--frames", type=int, help="only the first so many")
    args = parser.parse_args()

    frames = tifffile.imread(args.stack)[: args.frames].astype(np.float64)
    sigma = args.fwhm / args.pixel / math.sqrt(8 * math.log(2))
    down, across = (axis_operator(size, args.upsample, sigma) for size in frames.shape[1:])
    lines, iterations, began = ["frame,x [nm],y [nm]"], 0, time.process_time()
    for number, frame in enumerate(frames, 1):
        fine, outer = solve(frame / frame.max(), down, across, args.eta)
        iterations += outer
        for y, x in (np.argwhere(fine > 0) + 0.5) * args.pixel / args.upsample:
            lines.append(f"{number},{x:.2f},{y:.2f}")
    seconds = time.process_time() - began
    args.table.write_text("\n".join(lines) + "\n", encoding="utf-8")
    count = len(frames)
    print(f"{count} frames, {iterations / count:.0f} iterations and {seconds / count:.4f} s a frame")


if __name__ == "__main__":
    main()
