"""The three models on Cimba, whose Python package compiles them with Numba for the C engine.

A request is known by the time at which it began. Users are events, since a million coroutines would each need a stack.
"""

import cimba as cb

from peers import task
from peers.task import M1_DEMAND, M1_INTERARRIVAL, M2_DISK_DEMANDS, M2_END_BELOW, M2_SECOND_DISK_FROM

DEPARTURE_SIGNAL = 1
INSTANT = 1e-9


class Measured(cb.Model):
    horizon: cb.Param[float]
    requests: cb.Output[int]
    response_seconds: cb.Output[float]

    @cb.on_start
    def reset(self) -> None:
        self.requests = 0
        self.response_seconds = 0.0

    @cb.process
    def stop(self) -> None:
        # The end of the window alone would stop the processes and still run every pending event.
        cb.hold(self.horizon)
        cb.end_trial()


class SingleQueue(Measured):
    queue: cb.Store[float]

    @cb.process
    def arrivals(self) -> None:
        while True:
            cb.hold(cb.random.exponential(M1_INTERARRIVAL))
            self.queue.put(cb.now())

    @cb.process
    def server(self) -> None:
        while True:
            began = self.queue.get()
            cb.hold(cb.random.exponential(M1_DEMAND))
            self.requests += 1
            self.response_seconds += cb.now() - began


class Crowd(Measured):
    """Users who share a processor, in virtual time so that only the next departure is ever scheduled."""

    users: cb.Param[int]
    think: cb.Param[float]
    demand: cb.Param[float]
    # A binary heap by virtual finish, since a PriorityStore cannot show its head.
    finishes: cb.Array[float]
    beginnings: cb.Array[float]
    jobs: int = 0
    virtual_time: float = 0.0
    changed_at: float = 0.0
    processor_pointer: int = 0

    def __init__(self, users: int, think: float, demand: float) -> None:
        self.users, self.think, self.demand = users, think, demand
        self.finishes, self.beginnings = cb.Array(users), cb.Array(users)

    @cb.process
    def populate(self) -> None:
        for _ in range(self.users):
            cb.schedule(self.request, cb.random.exponential(self.think))

    @cb.event
    def request(self) -> None:
        self.arrive(cb.now())

    @cb.function
    def arrive(self, began: float) -> None:
        self.advance()
        self.push(self.virtual_time + cb.random.exponential(self.demand), began)
        self.plan_departure()

    @cb.process
    def processor(self) -> None:
        self.processor_pointer = cb.this_process().pointer
        while True:
            cb.suspend()
            self.advance()
            began = self.pop()
            if self.jobs > 0:
                self.plan_departure()
            if not self.goes_on(began):
                self.requests += 1
                self.response_seconds += cb.now() - began
                cb.schedule(self.request, cb.random.exponential(self.think))

    @cb.function
    def goes_on(self, began: float) -> bool:
        return False

    @cb.function
    def advance(self) -> None:
        now = cb.now()
        if self.jobs > 0:
            self.virtual_time += (now - self.changed_at) / self.jobs
        self.changed_at = now

    @cb.function
    def plan_departure(self) -> None:
        # Setting a timer replaces the one before.
        wait = max(self.finishes[0] - self.virtual_time, 0.0) * self.jobs
        cb.Process(self.processor_pointer).timer_set(wait, DEPARTURE_SIGNAL)

    @cb.function
    def push(self, finish: float, began: float) -> None:
        hole = self.jobs
        self.jobs += 1
        while hole > 0 and self.finishes[(hole - 1) // 2] > finish:
            parent = (hole - 1) // 2
            self.finishes[hole], self.beginnings[hole] = self.finishes[parent], self.beginnings[parent]
            hole = parent
        self.finishes[hole], self.beginnings[hole] = finish, began

    @cb.function
    def pop(self) -> float:
        first = self.beginnings[0]
        self.jobs -= 1
        last, hole = self.jobs, 0
        while 2 * hole + 1 < last:
            child = 2 * hole + 1
            if child + 1 < last and self.finishes[child + 1] < self.finishes[child]:
                child += 1
            if self.finishes[last] <= self.finishes[child]:
                break
            self.finishes[hole], self.beginnings[hole] = self.finishes[child], self.beginnings[child]
            hole = child
        self.finishes[hole], self.beginnings[hole] = self.finishes[last], self.beginnings[last]
        return first


class CentralServer(Crowd):
    first_queue: cb.Store[float]
    second_queue: cb.Store[float]

    @cb.function
    def goes_on(self, began: float) -> bool:
        route = cb.random.uniform()
        if route >= M2_SECOND_DISK_FROM:
            self.second_queue.put(began)
        elif route >= M2_END_BELOW:
            self.first_queue.put(began)
        return route >= M2_END_BELOW

    @cb.process
    def first_disk(self) -> None:
        while True:
            began = self.first_queue.get()
            cb.hold(cb.random.exponential(M2_DISK_DEMANDS[0]))
            self.arrive(began)

    @cb.process
    def second_disk(self) -> None:
        while True:
            began = self.second_queue.get()
            cb.hold(cb.random.exponential(M2_DISK_DEMANDS[1]))
            self.arrive(began)


def simulate(model: Measured, horizon: float) -> cb.Results:
    model.horizon = horizon
    # All of it is warm-up to Cimba, which would otherwise keep the whole history of each queue.
    window = cb.Window(warmup=horizon, duration=1.0)
    return cb.Experiment(model, window=window, seed=1).run(workers=1, on_failure="raise")


def main() -> None:
    asked = task.read_task()
    model: Measured
    if asked.model == "m1":
        model = SingleQueue()
    elif asked.model == "m2":
        model = CentralServer(asked.users, task.M2_THINK, task.M2_CPU_DEMAND)
    else:
        model = Crowd(asked.users, task.M3_THINK, asked.m3_demand)
    # Neither compiling nor scheduling each user's first request is timed. The first run may load code as well.
    set_up = min(simulate(model, INSTANT).meta["native_wall_time"] for _ in range(2))
    results = simulate(model, asked.horizon)
    seconds = results.meta["native_wall_time"] - set_up
    totals = results[model]
    task.answer(int(totals.requests[0, 0]), float(totals.response_seconds[0, 0]), seconds)


if __name__ == "__main__":
    main()
