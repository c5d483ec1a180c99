"""Writes figures and tables as Markdown."""

import math
from collections.abc import Sequence

from cases import Case


def figure(value: float, digits: int = 3) -> str:
    """Rounds to significant digits, with no exponent."""
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}"


def check(case: Case, response_time: float) -> str:
    if case.too_short:
        return "too short to check"
    return f"{case.error(response_time):+.1%} (±{case.tolerance:.0%})"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first column is text, and the rest are figures."""
    lines = ["| " + " | ".join(row) + " |" for row in [header, *rows]]
    lines.insert(1, "|---|" + "--:|" * (len(header) - 1))
    return "\n".join(lines)
