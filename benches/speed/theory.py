"""What queueing theory expects of a run that starts empty and lasts `horizon` simulated seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Expected:
    response_time: float
    requests: float
    # A user's think time is a visit to a delay station.
    visits: float


def single_queue(rate: float, demand: float, horizon: float) -> Expected:
    """M/M/1 in steady state."""
    return Expected(demand / (1 - rate * demand), rate * horizon, rate * horizon)


def closed_network(users: int, think: float, demands: Sequence[float], visits: float, horizon: float) -> Expected:
    """Mean value analysis. `demands` are each station's total for a request, and `visits` are a request's to all."""
    queues = [0.0] * len(demands)
    response_time = throughput = 0.0
    for population in range(1, users + 1):
        residences = [demand * (1 + queue) for demand, queue in zip(demands, queues, strict=True)]
        response_time = sum(residences)
        throughput = population / (think + response_time)
        queues = [throughput * residence for residence in residences]
    requests = throughput * horizon
    return Expected(response_time, requests, requests * (visits + 1))


def crowd(users: int, think: float, demand: float, horizon: float) -> Expected:
    """One overloaded shared processor while its queue fills: the fluid limit, which is exact as the users grow many.

    The steady state would take a slow peer minutes to reach. With exponential demands every job is as likely as any
    other to leave next, so the response time of those that leave is the mean age of those present.
    """
    steps = 20_000
    step = horizon / steps
    capacity = 1 / demand

    def present(time: float) -> float:
        return (users - capacity * think) * -math.expm1(-time / think)

    total_age = response_seconds = 0.0
    for index in range(steps):
        jobs = present((index + 0.5) * step)
        total_age = (total_age + jobs * step) / (1 + capacity * step / jobs)
        response_seconds += capacity * step * total_age / jobs
    requests = capacity * horizon
    return Expected(response_seconds / requests, requests, 2 * requests + present(horizon))
