#!/usr/bin/env python3
"""Checks every example, and every model that its run saves, against perfcast's JSON Schemas with another validator."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft7Validator

ROOT = Path(__file__).resolve().parents[2]


class Loader(yaml.SafeLoader):
    """In YAML 1.2, which editors use, `on` is a word."""


Loader.yaml_implicit_resolvers = {key: own for key, own in Loader.yaml_implicit_resolvers.items() if key != "o"}


def run(*command: str | Path) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def main(perfcast: str) -> int:
    validators: dict[str, Draft7Validator] = {}
    problems = []
    with tempfile.TemporaryDirectory() as out:
        pipelines = sorted(ROOT.glob("pipelines/*.yaml"))
        for pipeline in pipelines:
            run(perfcast, "run", pipeline, "--out", Path(out, pipeline.stem))
        saved = [*Path(out).glob("*/*.yaml"), *Path(out).glob("*/results.json")]
        for file in [*pipelines, *ROOT.glob("fixtures/*.yaml"), *saved]:
            # PyYAML reads `1e-5` as text, so the saved models are taken as JSON.
            text = run(perfcast, "inspect", file, "--format", "json") if file in saved else file.read_text("utf-8")
            document: dict[str, Any] = json.loads(text) if file in saved else yaml.load(text, Loader)
            kind = document["perfcast"]
            if kind not in validators:
                schema = json.loads(run(perfcast, "schema", kind))
                Draft7Validator.check_schema(schema)
                validators[kind] = Draft7Validator(schema)
            errors = validators[kind].iter_errors(document)
            problems += [f"{file.name}: {error.json_path}: {error.message[:200]}" for error in errors]
            if validators[kind].is_valid({**document, "misspelt": 1}):
                problems.append(f"{kind} allows an unknown key")
    print("\n".join(problems) or f"The schemas of {len(validators)} kinds of file fit.")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
