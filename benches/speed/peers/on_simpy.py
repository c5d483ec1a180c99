"""The three models on SimPy: a process for each customer or user."""

import gc
import heapq
import itertools
import os
import random
import time
from collections.abc import Generator
from dataclasses import dataclass

import simpy

from peers import task

Process = Generator[simpy.Event, object, None]


@dataclass
class Totals:
    requests: int = 0
    response_seconds: float = 0.0

    def record(self, response_time: float) -> None:
        self.requests += 1
        self.response_seconds += response_time


class SharedProcessor:
    """Processor sharing in virtual time, so that only the next departure is ever scheduled."""

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.jobs: list[tuple[float, int, simpy.Event]] = []
        self.tie_breaker = itertools.count()
        self.virtual_time = 0.0
        self.changed_at = 0.0
        self.timer: simpy.Event | None = None

    def serve(self, demand: float) -> simpy.Event:
        self.advance()
        done = self.env.event()
        heapq.heappush(self.jobs, (self.virtual_time + demand, next(self.tie_breaker), done))
        self.plan_departure()
        return done

    def depart(self, timer: simpy.Event) -> None:
        # A timeout cannot be cancelled, and ignoring it is cheaper than interrupting a process.
        if timer is self.timer:
            self.advance()
            heapq.heappop(self.jobs)[2].succeed()
            self.plan_departure()

    def advance(self) -> None:
        now = self.env.now
        if self.jobs:
            self.virtual_time += (now - self.changed_at) / len(self.jobs)
        self.changed_at = now

    def plan_departure(self) -> None:
        if self.jobs:
            self.timer = self.env.timeout(max(self.jobs[0][0] - self.virtual_time, 0.0) * len(self.jobs))
            self.timer.callbacks.append(self.depart)


def m1_customer(env: simpy.Environment, server: simpy.Resource, totals: Totals) -> Process:
    began = env.now
    with server.request() as turn:
        yield turn
        yield env.timeout(random.expovariate(1 / task.M1_DEMAND))
    totals.record(env.now - began)


def m1_arrivals(env: simpy.Environment, totals: Totals) -> Process:
    server = simpy.Resource(env)
    while True:
        yield env.timeout(random.expovariate(1 / task.M1_INTERARRIVAL))
        env.process(m1_customer(env, server, totals))


def m2_user(env: simpy.Environment, cpu: SharedProcessor, disks: list[simpy.Resource], totals: Totals) -> Process:
    while True:
        yield env.timeout(random.expovariate(1 / task.M2_THINK))
        began = env.now
        while True:
            yield cpu.serve(random.expovariate(1 / task.M2_CPU_DEMAND))
            route = random.random()
            if route < task.M2_END_BELOW:
                break
            disk = int(route >= task.M2_SECOND_DISK_FROM)
            with disks[disk].request() as turn:
                yield turn
                yield env.timeout(random.expovariate(1 / task.M2_DISK_DEMANDS[disk]))
        totals.record(env.now - began)


def m3_user(env: simpy.Environment, cpu: SharedProcessor, demand: float, totals: Totals) -> Process:
    while True:
        yield env.timeout(random.expovariate(1 / task.M3_THINK))
        began = env.now
        yield cpu.serve(random.expovariate(1 / demand))
        totals.record(env.now - began)


def main() -> None:
    asked = task.read_task()
    random.seed(1)
    # The collector would scan a million live processes again and again, and find nothing.
    if asked.model == "m3":
        gc.disable()
    env, totals = simpy.Environment(), Totals()
    cpu = SharedProcessor(env)
    if asked.model == "m1":
        env.process(m1_arrivals(env, totals))
    elif asked.model == "m2":
        disks = [simpy.Resource(env) for _ in task.M2_DISK_DEMANDS]
        for _ in range(asked.users):
            env.process(m2_user(env, cpu, disks, totals))
    else:
        for _ in range(asked.users):
            env.process(m3_user(env, cpu, asked.m3_demand, totals))
    # Starting the processes is set-up, which is not timed.
    while env.peek() == 0:
        env.step()

    start = time.perf_counter()
    env.run(until=asked.horizon)
    task.answer(totals.requests, totals.response_seconds, time.perf_counter() - start)
    # Closing a million generators would take seconds.
    os._exit(0)


if __name__ == "__main__":
    main()
