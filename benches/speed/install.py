"""Builds and installs what is timed, all under target/. A step whose result is up to date costs about a second."""

import sys
import tomllib
from pathlib import Path

from commands import HERE, ROOT, Command, output_of

TARGET = ROOT / "target"
WORK = TARGET / "speed"
RIVALS = HERE / "rivals"
VERSIONS = HERE / "peers/versions.txt"


def perfcast() -> Path:
    output_of(["cargo", "build", "--release", "--target-dir", TARGET], "not built", ROOT)
    return TARGET / "release/perfcast"


def rust_program(package: str) -> Path:
    target = WORK / "rivals"
    output_of(["cargo", "build", "--release", "--locked", "-p", package, "--target-dir", target], "not built", RIVALS)
    return target / "release" / package


def python_peer(package: str) -> Command:
    python = WORK / "venv/bin/python"
    if not (WORK / "venv/bin/pip").exists():
        output_of([sys.executable, "-m", "venv", WORK / "venv"], "not installed")
    output_of([python, "-m", "pip", "install", "--constraint", VERSIONS, package], "not installed")
    return [python, "-m", f"peers.on_{package}"]


def pypi_version(package: str) -> str:
    pins = dict(line.split("==") for line in VERSIONS.read_text().splitlines() if "==" in line)
    return pins[package]


def crate_version(crate: str) -> str:
    locked = tomllib.loads((RIVALS / "Cargo.lock").read_text())["package"]
    return next(str(package["version"]) for package in locked if package["name"] == crate)
