"""What a Python peer is asked to simulate: its command line, its answer, and the constants of the three models."""

import argparse
import json
from dataclasses import dataclass

M1_INTERARRIVAL = 1 / 0.9
M1_DEMAND = 1.0

M2_THINK = 1.0
M2_CPU_DEMAND = 0.005
M2_DISK_DEMANDS = (0.003, 0.005)
# After the processor, one uniform draw ends the request or picks a disk.
M2_END_BELOW = 0.1
M2_SECOND_DISK_FROM = 0.7

M3_THINK = 10.0


@dataclass
class Task:
    model: str
    horizon: float
    users: int

    @property
    def m3_demand(self) -> float:
        """Twice what the processor could serve if nobody waited."""
        return 2 * M3_THINK / self.users


def read_task() -> Task:
    parser = argparse.ArgumentParser()
    parser.add_argument("model", choices=["m1", "m2", "m3"])
    parser.add_argument("horizon", type=float, help="simulated seconds")
    parser.add_argument("users", type=int, nargs="?", default=0, help="for m2 and m3")
    task = Task(**vars(parser.parse_args()))
    if not 0 < task.horizon < float("inf") or (task.model != "m1" and task.users < 1):
        parser.error("the horizon, and the users of m2 and m3, must be positive")
    return task


def answer(requests: int, response_seconds: float, seconds: float) -> None:
    print(json.dumps({"requests": requests, "response_seconds": response_seconds, "seconds": seconds}), flush=True)
