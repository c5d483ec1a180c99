"""Starts programs, and turns their failures into one kind of error."""

import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
Command = Sequence[str | Path]


class Failure(Exception):
    """Why there is no figure: a few words for the cell, and the reason for a note."""

    def __init__(self, label: str, reason: str) -> None:
        super().__init__(f"{label}: {reason}")
        self.label = label
        self.reason = reason


@dataclass(frozen=True)
class Metered:
    output: str
    seconds: float
    megabytes: float


def output_of(command: Command, label: str, folder: Path = HERE) -> str:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise Failure(label, str(error)) from error
    if done.returncode != 0:
        lines = [line.strip() for line in done.stderr.splitlines() if line.strip()]
        errors = [line for line in lines if line.lower().startswith("error")]
        raise Failure(label, "; ".join(errors[:2] or lines[-2:]) or f"exit status {done.returncode}")
    return done.stdout


def metered(meter: Path, command: Command) -> Metered:
    """Runs a command under `rivals/meter`, so that the peak memory is its own and not Python's."""
    output, _, last_line = output_of([meter, *command], "failed").rstrip().rpartition("\n")
    seconds, peak_bytes = map(float, last_line.split())
    return Metered(output, seconds, peak_bytes / 2**20)
