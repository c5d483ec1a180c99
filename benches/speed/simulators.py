"""Runs a case on perfcast or on a rival, and checks the answer."""

import json
import math
import statistics
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cases import Case
from commands import Command, Failure, Metered, metered


@dataclass(frozen=True)
class Sample:
    seconds: float
    megabytes: float
    response_time: float


def median(samples: Sequence[Sample]) -> Sample:
    return Sample(
        statistics.median(sample.seconds for sample in samples),
        statistics.median(sample.megabytes for sample in samples),
        statistics.median(sample.response_time for sample in samples),
    )


def checked(case: Case, sample: Sample, requests: float) -> Sample:
    if fault := case.fault(sample.response_time, requests):
        raise Failure("wrong answer", fault)
    return sample


@dataclass(frozen=True)
class Perfcast:
    meter: Path
    program: Path

    def run(self, model: Path, options: Sequence[str]) -> Metered:
        with tempfile.TemporaryDirectory() as out:
            return metered(self.meter, [self.program, "run", model, "--json", "--out", out, *options])

    def run_fixed(self, case: Case, horizon: float, replications: int = 1, threads: int = 1) -> Metered:
        options = [f"--threads={threads}", f"--replications={replications}", f"--horizon={horizon:f}", "--warmup=0"]
        return self.run(case.model, options if case.users is None else [*options, f"--set=users={case.users}"])

    def simulate(self, case: Case, replications: int = 1, threads: int = 1) -> Sample:
        run = self.run_fixed(case, case.horizon, replications, threads)
        try:
            rows = json.loads(run.output)["points"][0]["metrics"]
            means = {row["metric"]: row["mean"] for row in rows if row["kind"] == "workload"}
            response_time, throughput = float(means["response_time"]), float(means["throughput"])
        except (LookupError, TypeError, ValueError) as error:
            raise Failure("no answer", repr(error)) from error
        return checked(case, Sample(run.seconds, run.megabytes, response_time), throughput * case.horizon)


@dataclass(frozen=True)
class Rival:
    """A program that takes `MODEL HORIZON [USERS]` and prints its totals as a last line of JSON."""

    meter: Path
    command: Command

    def simulate(self, case: Case) -> Sample:
        users = [] if case.users is None else [str(case.users)]
        run = metered(self.meter, [*self.command, case.model.stem, str(case.horizon), *users])
        try:
            totals = json.loads(run.output.strip().splitlines()[-1])
            requests = totals["requests"]
            response_time = totals["response_seconds"] / requests if requests else math.nan
            # A peer times itself, to leave out its start-up. The baseline is timed as perfcast is: the whole process.
            seconds = totals.get("seconds", run.seconds)
        except (LookupError, TypeError, ValueError) as error:
            raise Failure("no answer", repr(error)) from error
        if seconds <= 0:
            raise Failure("not timed", "the run was lost in the noise of its start-up")
        return checked(case, Sample(seconds, run.megabytes, response_time), requests)
