"""perfcast by itself: large and deep models, whole pipelines, memory, and threads."""

import json
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cases
import install
import large_network
from cases import Case
from commands import ROOT, Failure
from rounds import Effort, Section, in_turns
from simulators import Perfcast
from tables import check, figure, table

SHOP_SWEEP = "--set=orders=" + ",".join(str(rate) for rate in range(10, 30, 2))
REPLICATIONS = 20
SPEED_UNITS = ("ns", "M visits/s")
# A horizon in which nothing happens, to time reading the model and writing the results.
INSTANT = 0.001


@dataclass(frozen=True)
class Reading:
    value: float
    remark: str


@dataclass(frozen=True)
class Row:
    name: str
    take: Callable[[], Reading]
    unit: str
    # The row that this one is shown as a multiple of.
    reference: str | None = None


def visit_cost(perfcast: Perfcast, case: Case) -> Reading:
    start_up = perfcast.run_fixed(case, INSTANT).seconds
    sample = perfcast.simulate(case)
    if sample.seconds <= start_up:
        raise Failure("not timed", "the run was lost in the noise of its start-up")
    return Reading((sample.seconds - start_up) / case.expected.visits * 1e9, check(case, sample.response_time))


def start_up_time(perfcast: Perfcast, case: Case) -> Reading:
    return Reading(perfcast.run_fixed(case, INSTANT).seconds, "")


def pipeline_time(perfcast: Perfcast, model: Path, options: Sequence[str]) -> Reading:
    run = perfcast.run(model, ["--threads=1", *options])
    try:
        statuses = Counter(point["status"] for point in json.loads(run.output)["points"])
    except (LookupError, TypeError, ValueError) as error:
        raise Failure("no answer", repr(error)) from error
    return Reading(run.seconds, ", ".join(f"{count} {status}" for status, count in statuses.items()))


def peak_memory(perfcast: Perfcast, case: Case) -> Reading:
    sample = perfcast.simulate(case)
    return Reading(sample.megabytes, check(case, sample.response_time))


def throughput(perfcast: Perfcast, case: Case, threads: int) -> Reading:
    sample = perfcast.simulate(case, REPLICATIONS, threads)
    return Reading(REPLICATIONS * case.expected.visits / 1e6 / sample.seconds, check(case, sample.response_time))


def plan(perfcast: Perfcast, scale: float, uml: Path | None) -> list[Row]:
    def cost(case: Case) -> Callable[[], Reading]:
        return partial(visit_cost, perfcast, case)

    def memory(case: Case) -> Callable[[], Reading]:
        return partial(peak_memory, perfcast, case)

    def pipeline(name: str, model: Path, *options: str) -> Row:
        return Row(f"UML to results: {name}", partial(pipeline_time, perfcast, model, options), "s")

    network = large_network.generate(install.WORK, 400 * max(scale, 0.25))
    stations = f"{large_network.STATIONS:,} stations"
    users = round(1e6 * scale)
    replication = cases.m2(2500 * max(scale, 0.25))
    m2_visit = "A visit in m2"
    m1_memory = "Peak memory: m1"
    one_thread = f"m2, {REPLICATIONS} replications, one thread"
    return [
        Row(m2_visit, cost(cases.m2(25_000 * scale)), "ns"),
        Row(f"A visit among {stations} and {network.users:,} users", cost(network), "ns", m2_visit),
        Row("A visit with its call and variables, ten calls deep", cost(cases.calls(40_000 * scale)), "ns", m2_visit),
        Row(f"Reading and reporting the {stations}", partial(start_up_time, perfcast, network), "s"),
        pipeline("`shop.uml`, ten rates", ROOT / "fixtures/shop.uml", SHOP_SWEEP),
        *([pipeline(f"`{uml.parent.name}/{uml.name}`", uml)] if uml else []),
        Row(f"Peak memory: m3, {users:,} users", memory(cases.m3(100, users)), "MB"),
        Row(f"Peak memory: m3, {10 * users:,} users, for 0.5 simulated s", memory(cases.m3(0.5, 10 * users)), "MB"),
        Row(m1_memory, memory(cases.m1(1e6)), "MB"),
        Row("Peak memory: m1, 20 times as long", memory(cases.m1(20e6)), "MB", m1_memory),
        Row(one_thread, partial(throughput, perfcast, replication, 1), "M visits/s"),
        Row("The same on two threads", partial(throughput, perfcast, replication, 2), "M visits/s", one_thread),
    ]


def measure(perfcast: Perfcast, effort: Effort, uml: Path | None) -> Section:
    rows = plan(perfcast, effort.scale, uml)
    # A ratio of two times has the noise of both, so those rows get more rounds.
    ratios = {row.name: row.take for row in rows if row.unit in SPEED_UNITS}
    results, failures = in_turns({row.name: row.take for row in rows if row.name not in ratios}, effort.rounds)
    more_results, more_failures = in_turns(ratios, effort.ratio_rounds)
    results |= more_results
    failures |= more_failures
    values = {name: statistics.median(reading.value for reading in taken) for name, taken in results.items()}

    def cells(row: Row) -> list[str]:
        if row.name in failures:
            return [row.name, failures[row.name].label, "", ""]
        value = values[row.name]
        multiple = f"{value / values[row.reference]:.2f}×" if row.reference in values else ""
        return [row.name, f"{figure(value)} {row.unit}", multiple, results[row.name][0].remark]

    header = ["perfcast alone", "Measured", "Multiple", "Check"]
    return Section(table(header, [cells(row) for row in rows]), failures)
