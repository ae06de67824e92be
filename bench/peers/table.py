"""Measures proxtile beside its peers, and prints a Markdown table. docs/performance.md has the method."""

import argparse
import os
import platform
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import core_rows
import kernel_rows
import objective_rows
import size_rows
import stack_rows
import widefield_rows
from workshop import CACHE, BenchError, Line, Workshop, say, timed

# A row yields None once it has cached all that needs no clock, and then its lines.
ROWS: dict[str, Callable[[Workshop], Iterator[Line | None]]] = {
    "gaussian": objective_rows.gaussian,
    "irregular": objective_rows.irregular,
    "denoise": objective_rows.denoise,
    "rl-step": stack_rows.rl_step,
    "default-skimage": widefield_rows.against_scikit_image,
    "default-redlionfish": widefield_rows.against_redlionfish,
    "fft": kernel_rows.ffts,
    "release": core_rows.release,
    "threads": core_rows.threads,
    "workers": core_rows.workers,
    "large": size_rows.large,
    "memory": size_rows.memory,
    "budget": widefield_rows.budget,
    "out-of-core": size_rows.out_of_core,
    "passes": kernel_rows.passes,
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/peers/run", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="time a sample of each peer's steps, and extrapolate")
    parser.add_argument(
        "--prepare", action="store_true", help="only cache inputs, optima and step counts, which a busy machine can do"
    )
    parser.add_argument(
        "--shrink", type=int, choices=(1, 2, 4, 8), default=1, help="divide the images' sides, to try the script out"
    )
    parser.add_argument("--repeats", type=int, choices=range(1, 10), default=3, metavar="N", help="of each timing (3)")
    parser.add_argument("--earlier", type=Path, metavar="PROGRAM", help="an earlier proxtile, for the row release")
    chosen = parser.parse_args()
    if "release" in chosen.rows and not chosen.earlier:
        parser.error("the row release needs a program to compare with: give --earlier")
    if unknown := [row for row in chosen.rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]}: choose from {', '.join(ROWS)}")
    return chosen


def machine() -> str:
    facts = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / (1 << 30)
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB; load {os.getloadavg()[0]:.1f} at the start"


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    chosen, failures = arguments(), 0
    earlier = chosen.earlier.resolve() if chosen.earlier else None
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=CACHE) as scratch:
        shop = Workshop(chosen.quick, chosen.shrink, chosen.repeats, Path(scratch), earlier)
        if not chosen.prepare:
            print(f"{machine()}.\n")
            print_row(["Work", "Against", "Result", "Spread", "proxtile; the other"])
            print_row(["---"] * 5)
        say("building proxtile")
        timed("go", "build", "-o", shop.program, "./cmd/proxtile")
        for name in chosen.rows or ROWS:
            began = time.monotonic()
            try:
                lines = ROWS[name](shop)
                next(lines)
                if not chosen.prepare:
                    for line in filter(None, lines):
                        print_row(line.cells())
            except BenchError as error:
                failures += 1
                say(f"{name} failed: {error}")
            say(f"{name} took {time.monotonic() - began:.0f} s")
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except BenchError as failure:
        sys.exit(str(failure))
