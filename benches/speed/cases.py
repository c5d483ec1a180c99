"""The models that are timed, each with its exact answer, and the check of a run against that answer."""

import math
from dataclasses import dataclass
from pathlib import Path

import theory

MODELS = Path(__file__).resolve().parent / "models"
STANDARD_ERRORS = 4
# Allows for the bias of starting empty, with no warm-up.
LEAST_TOLERANCE = 0.02
# A check any looser would pass a wrong model.
LOOSEST_CHECK = 0.12


@dataclass(frozen=True)
class Case:
    model: Path
    horizon: float
    users: int | None
    expected: theory.Expected
    # The relative standard error of the mean response time, times the root of the number of requests.
    noise: float

    @property
    def tolerance(self) -> float:
        return max(LEAST_TOLERANCE, STANDARD_ERRORS * self.noise / math.sqrt(self.expected.requests))

    @property
    def too_short(self) -> bool:
        return self.tolerance > LOOSEST_CHECK

    def error(self, response_time: float) -> float:
        return response_time / self.expected.response_time - 1

    def fault(self, response_time: float, requests: float) -> str | None:
        """What is wrong with a run. The requests are checked too, since the visits are reckoned from them."""
        if not self.too_short and not abs(self.error(response_time)) <= self.tolerance:
            return f"mean response time {response_time:.4g} s, expected {self.expected.response_time:.4g} s"
        if not abs(requests / self.expected.requests - 1) <= min(self.tolerance, LOOSEST_CHECK):
            return f"{requests:.0f} requests, expected {self.expected.requests:.0f}"
        return None


def m1(horizon: float) -> Case:
    load = 0.9
    # Successive waits in a heavily loaded queue are much alike, so the noise grows as 2 / (1 - load).
    return Case(MODELS / "m1.yaml", horizon, None, theory.single_queue(load, 1.0, horizon), 2 / (1 - load))


def m2(horizon: float) -> Case:
    users = 50
    expected = theory.closed_network(users, 1.0, [10 * 0.005, 6 * 0.003, 3 * 0.005], 10 + 6 + 3, horizon)
    return Case(MODELS / "m2.yaml", horizon, users, expected, 2.0)


def m3(horizon: float, users: int) -> Case:
    return Case(MODELS / "m3.yaml", horizon, users, theory.crowd(users, 10.0, 20 / users, horizon), 2.0)


def calls(horizon: float) -> Case:
    users, depth, mean_size = 50, 10, 2
    demand = 0.001 * mean_size * sum(range(1, depth + 1))
    return Case(MODELS / "calls.yaml", horizon, users, theory.closed_network(users, 4.0, [demand], depth, horizon), 4.0)
