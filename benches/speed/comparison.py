"""perfcast beside the baseline and the peers, on m1, m2 and m3."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cases
import install
from cases import Case
from commands import Command, Failure
from rounds import Effort, Section, in_turns
from simulators import Perfcast, Rival, Sample, median
from tables import check, figure, table

BASELINE = "Specialised baseline"
METHOD = (
    "perfcast and the baseline are timed as whole processes, and the peers without their start-up, compiling "
    "and set-up. Memory is that of the whole process, with Python for SimPy, and Python and Numba for cimba."
)


@dataclass(frozen=True)
class Entrant:
    name: str
    simulator: Perfcast | Rival | Failure
    # Simulated seconds of m1, m2 and m3. The slower a peer, the less it is given.
    horizons: tuple[float, float, float]

    def plan(self, scale: float) -> list[Case]:
        m1, m2, m3 = self.horizons
        return [cases.m1(m1 * scale), cases.m2(m2 * scale), cases.m3(m3, round(1e6 * scale))]

    def simulate(self, case: Case) -> Sample:
        if isinstance(self.simulator, Failure):
            raise self.simulator
        return self.simulator.simulate(case)


def entrants(perfcast: Perfcast) -> list[Entrant]:
    def rival(name: str, prepare: Callable[[], Command], horizons: tuple[float, float, float]) -> Entrant:
        print(f"preparing {name}", file=sys.stderr)
        try:
            return Entrant(name, Rival(perfcast.meter, prepare()), horizons)
        except Failure as failure:
            return Entrant(name, failure, horizons)

    full = (2e7, 50_000, 100)
    return [
        Entrant("perfcast", perfcast, full),
        rival(BASELINE, lambda: [install.rust_program("baseline")], full),
        rival(f"cimba {install.pypi_version('cimba')}", lambda: install.python_peer("cimba"), (4e6, 10_000, 20)),
        rival(f"NeXosim {install.crate_version('nexosim')}", lambda: [install.rust_program("actors")], (2e6, 5000, 20)),
        rival(f"SimPy {install.pypi_version('simpy')}", lambda: install.python_peer("simpy"), (5e5, 500, 2)),
    ]


def key(name: str, case: Case) -> str:
    return f"{case.model.stem} on {name}"


def measure(perfcast: Perfcast, effort: Effort) -> Section:
    field = entrants(perfcast)
    plans = {entrant.name: entrant.plan(effort.scale) for entrant in field}
    jobs = {
        key(entrant.name, case): partial(entrant.simulate, case)
        for same_model in zip(*plans.values(), strict=True)
        for entrant, case in zip(field, same_model, strict=True)
    }
    results, failures = in_turns(jobs, effort.rounds)
    samples = {job: median(taken) for job, taken in results.items()}
    return Section(describe(plans, samples, failures), failures)


def describe(plans: dict[str, list[Case]], samples: dict[str, Sample], failures: dict[str, Failure]) -> str:
    def rate(name: str, case: Case) -> float:
        return case.expected.visits / 1e6 / samples[key(name, case)].seconds

    def speed(name: str, case: Case, yardstick: Case) -> str:
        if key(BASELINE, yardstick) in failures:
            return figure(rate(name, case))
        return f"{figure(rate(name, case))} ({figure(100 * rate(name, case) / rate(BASELINE, yardstick), 2)}%)"

    speeds, checks = [], []
    for name, plan in plans.items():
        speed_row, check_row = [name], [name]
        for case, yardstick in zip(plan, plans[BASELINE], strict=True):
            if failure := failures.get(key(name, case)):
                speed_row.append(failure.label)
                check_row.append(failure.label)
            else:
                error = check(case, samples[key(name, case)].response_time)
                speed_row.append(speed(name, case, yardstick))
                check_row.append(f"{figure(case.expected.visits / 1e6, 2)} M, {error}")
        m3 = key(name, plan[-1])
        speeds.append([*speed_row, failures[m3].label if m3 in failures else f"{samples[m3].megabytes:,.0f} MB"])
        checks.append(check_row)

    models = ["m1", "m2", f"m3 ({plans[BASELINE][-1].users:,} users)"]
    return "\n\n".join(
        [
            "Millions of station visits per second on one thread, and the share of the baseline:",
            table(["Simulator", *models, "Peak memory, m3"], speeds),
            METHOD,
            "The visits of each run, and the error of its mean response time, with the error allowed:",
            table(["Simulator", *models], checks),
        ]
    )
