"""What every row needs: the proxtile program, a cache, timed commands, and a line of the table."""

import hashlib
import json
import re
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
CACHE = HERE / ".cache"
WAKING_BYTES = 52  # a pixel

Array = NDArray[Any]
Shape = tuple[int, ...]


class BenchError(Exception):
    """A row that cannot be measured, or whose two sides do not do the same work."""


@dataclass
class Line:
    """A line of the table, with one value for each repeat."""

    work: str
    against: str
    values: Sequence[float]
    detail: str
    unit: str = "×"

    def cells(self) -> list[str]:
        figure = f"**{digits(statistics.median(self.values))}{self.unit}**"
        spread = f"{digits(min(self.values))} to {digits(max(self.values))}" if len(self.values) > 1 else "one run"
        return [self.work, self.against, figure, spread, self.detail]


@dataclass
class Timed:
    """A finished command."""

    seconds: float
    peak_bytes: int
    output: str


@dataclass
class Restored(Timed):
    """A finished `proxtile restore`."""

    report: dict[str, Any]

    @property
    def iteration_seconds(self) -> float:
        """Leaves out the first two iterations, which take their memory, and the last, which evaluates F afresh."""
        first, last = self.report["history"][2], self.report["history"][-2]
        return float((last["seconds"] - first["seconds"]) / (last["iteration"] - first["iteration"]))


def digits(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}"


def middle(values: Sequence[float]) -> str:
    return digits(statistics.median(values))


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    return [a / b for a, b in zip(above, below, strict=True)]


def named(shape: Shape) -> str:
    return f"{shape[0]}²" if len(shape) == 2 and shape[0] == shape[1] else "×".join(map(str, shape))


def listed(shape: Shape) -> str:
    return ",".join(map(str, shape))


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def timed(*command: object) -> Timed:
    words = [str(word) for word in command]
    launcher = [sys.executable, "-S", str(HERE / "stopwatch.py")]
    done = subprocess.run(launcher + words, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise BenchError(f"{' '.join(words)} failed: {done.stderr.strip() or done.stdout.strip()}")
    output, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, peak = last.split()
    return Timed(float(seconds), int(peak), output)


def wake_memory(image: Path) -> None:
    """Touches and frees the memory that a command will need.

    Some virtual machines hand free pages back to their host, and then take seconds for each GiB of them.
    """
    np.ones(WAKING_BYTES * np.load(image, mmap_mode="r").size + (256 << 20), np.uint8)


def go_benchmark(package: str, pattern: str, repeats: int, length: str = "1s") -> dict[str, dict[str, list[float]]]:
    """Returns the values of each benchmark by their unit, on one core."""
    flags = ["-run", "^$", "-bench", pattern, "-cpu", 1, "-count", repeats, "-benchtime", length]
    found: dict[str, dict[str, list[float]]] = {}
    for name, rest in re.findall(
        r"^Benchmark(\S+)\s+\d+\s+(.*)$", timed("go", "test", *flags, package).output, re.MULTILINE
    ):
        for value, unit in re.findall(r"(\S+) (\S+)", rest):
            found.setdefault(name, {}).setdefault(unit, []).append(float(value))
    if not found:
        raise BenchError(f"{package} has no benchmark {pattern}")
    return found


@dataclass
class Workshop:
    """The settings of one run of the table. Everything in `scratch` is deleted at its end."""

    quick: bool
    shrink: int
    repeats: int
    scratch: Path
    earlier: Path | None  # a program to compare with
    program: Path = CACHE / "proxtile"

    @property
    def result(self) -> Path:
        """The output of the latest command."""
        return self.scratch / "result.npy"

    def square(self, side: int) -> Shape:
        return (side // self.shrink,) * 2

    def file(self, name: str, recipe: object, make: Callable[[Path], object]) -> Path:
        """Returns a cached file, made anew whenever its recipe has changed."""
        path = CACHE / f"{hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]}-{name}"
        if not path.exists():
            say(f"  making {name}")
            draft = self.scratch / path.name
            make(draft)
            draft.rename(path)
        return path

    def remember(self, name: str, recipe: object, find: Callable[[], Any]) -> Any:
        """Returns a cached finding, which must not depend on a clock."""
        return json.loads(
            self.file(f"{name}.json", recipe, lambda path: path.write_text(json.dumps(find()))).read_text()
        )

    def simulate(self, scene: str | Path, *flags: object) -> Path:
        recipe = (Path(scene).name, without_folders(flags))
        return self.file("input.npy", recipe, lambda path: timed(self.program, "simulate", scene, "-o", path, *flags))

    def command(self, image: Path, *flags: object) -> Timed:
        self.result.unlink(missing_ok=True)
        wake_memory(image)
        return timed(self.program, "restore", image, "-o", self.result, *flags)

    def restore(self, image: Path, iterations: int, *flags: object) -> Restored:
        """Makes just so many iterations, and reads the report."""
        report = self.scratch / "report.json"
        report.unlink(missing_ok=True)
        run = self.command(image, "--report", report, "--tol", 0, "--max-iter", iterations, *flags)
        return Restored(run.seconds, run.peak_bytes, run.output, json.loads(report.read_text()))

    def peer(self, name: str, image: Path, steps: int, settings: dict[str, Any], sample: int) -> tuple[float, float]:
        """Returns the seconds of a peer's whole command and of one step. A quick run makes only a sample of steps."""
        made = min(steps, sample) if self.quick else steps
        self.result.unlink(missing_ok=True)
        wake_memory(image)
        run = timed(sys.executable, HERE / "solvers.py", name, image, self.result, made, json.dumps(settings))
        step = float(run.output)
        return run.seconds + (steps - made) * step, step


def without_folders(flags: Sequence[object]) -> list[str]:
    return [flag.name if isinstance(flag, Path) else str(flag) for flag in flags]


def load(path: Path) -> Array:
    return np.squeeze(np.load(path))
