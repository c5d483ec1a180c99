"""Takes measurements in turns, so that a slow spell of the machine falls on all of them alike."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from commands import Failure

Result = TypeVar("Result")


@dataclass(frozen=True)
class Effort:
    rounds: int
    ratio_rounds: int
    # Multiplies the length of each run, or the users of m3.
    scale: float


@dataclass(frozen=True)
class Section:
    markdown: str
    failures: Mapping[str, Failure]


def in_turns(
    jobs: Mapping[str, Callable[[], Result]], rounds: int
) -> tuple[dict[str, list[Result]], dict[str, Failure]]:
    """A job that fails once has no results, and is not tried again."""
    results: dict[str, list[Result]] = {name: [] for name in jobs}
    failures: dict[str, Failure] = {}
    for turn in range(1, rounds + 1):
        for name in list(results):
            print(f"round {turn} of {rounds}: {name}", file=sys.stderr)
            try:
                results[name].append(jobs[name]())
            except Failure as failure:
                failures[name] = failure
                del results[name]
    return results, failures
