"""Searches for the fewest steps that reach a goal."""

from collections.abc import Callable

from workshop import BenchError


def fewest(reaches: Callable[[int], bool], guess: int, limit: int) -> int:
    """Bisects, to one step or to 2%, for a solver that cannot be watched. It returns a count that was seen to reach."""
    short, enough = 0, guess
    while not reaches(enough):
        if enough >= limit:
            raise BenchError(f"the goal is not reached in {enough} steps")
        short, enough = enough, 2 * enough
    while enough - short > max(1, enough // 50):
        between = (short + enough) // 2
        short, enough = (short, between) if reaches(between) else (between, enough)
    return enough


def descend(steps: Callable[[float, float, int], int], start: tuple[float, float], limit: int) -> tuple[float, float]:
    """Walks to the two positive settings that need the fewest steps, by factors of 2 and then of √2.

    `steps` takes the settings and a count at which it may give up.
    """
    best, least = (0, 0), limit
    tried: set[tuple[int, int]] = set()

    def settings(place: tuple[int, int]) -> tuple[float, float]:
        return start[0] * 2 ** (place[0] / 2), start[1] * 2 ** (place[1] / 2)

    for stride in (2, 1):
        moves = [(0, 0), (stride, 0), (-stride, 0), (0, stride), (0, -stride), (stride, stride), (-stride, -stride)]
        while untried := [place for a, b in moves if (place := (best[0] + a, best[1] + b)) not in tried]:
            tried.add(untried[0])
            if (count := steps(*settings(untried[0]), least)) < least:
                best, least = untried[0], count
    return settings(best)
