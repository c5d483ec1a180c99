#!/usr/bin/env python3
"""Times perfcast beside a specialised baseline and its peers, then alone, and prints the tables as Markdown.

Needs Linux or macOS, Python 3.11 and cargo. Progress goes to standard error. The exit status is 1 if any cell has no
figure, and 2 if nothing could be measured.
"""

import argparse
import sys
from pathlib import Path

import alone
import comparison
import install
from commands import Failure, output_of
from rounds import Effort
from simulators import Perfcast

FULL = Effort(rounds=3, ratio_rounds=15, scale=1.0)
QUICK = Effort(rounds=1, ratio_rounds=1, scale=0.1)


def existing_file(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}")
    return Path(text).resolve()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--perfcast", type=existing_file, metavar="PATH", help="time this binary, and build none")
    parser.add_argument("--quick", action="store_true", help="one short round, to see that everything works")
    parser.add_argument("--uml", type=existing_file, metavar="FILE", help="time this model from start to end as well")
    arguments = parser.parse_args()
    effort = QUICK if arguments.quick else FULL

    print("building", file=sys.stderr)
    try:
        perfcast = Perfcast(install.rust_program("meter"), arguments.perfcast or install.perfcast())
        version = output_of([perfcast.program, "--version"], "perfcast does not run").strip()
    except Failure as failure:
        print(f"error: {failure}", file=sys.stderr)
        return 2

    sections = [comparison.measure(perfcast, effort), alone.measure(perfcast, effort, arguments.uml)]
    medians = f"Medians of {effort.rounds} rounds, and of {effort.ratio_rounds} for perfcast's speeds alone."
    method = "One short round: not figures to quote." if arguments.quick else medians
    print(f"{version}. {method} A think time counts as a visit.")
    for section in sections:
        print(f"\n{section.markdown}")
        if section.failures:
            print("", *(f"- {name}: {failure}" for name, failure in section.failures.items()), sep="\n")
    return int(any(section.failures for section in sections))


if __name__ == "__main__":
    sys.exit(main())
