"""Generates a closed network of a thousand stations, with random routing and an exact answer."""

import json
import random
from collections import Counter
from pathlib import Path

import theory
from cases import Case

STATIONS = 1000
USERS = 3000
THINK = 1.0
VISITS_PER_REQUEST = 10
BRANCHES = 3


def generate(folder: Path, horizon: float) -> Case:
    dice = random.Random(1)
    demands = [round(dice.uniform(0.01, 0.04), 4) for _ in range(STATIONS)]
    # Each branch is a permutation, so all stations are visited equally often and no traffic equations need solving.
    branches = [dice.sample(range(STATIONS), STATIONS) for _ in range(BRANCHES)]
    end_chance = 1 / VISITS_PER_REQUEST

    stations: dict[str, object] = {}
    nodes: dict[str, object] = {"enter": {"next": {f"visit{index}": 1 / STATIONS for index in range(STATIONS)}}}
    for index, demand in enumerate(demands):
        targets = Counter(f"visit{branch[index]}" for branch in branches)
        routes = {target: count * (1 - end_chance) / BRANCHES for target, count in targets.items()}
        routes["end"] = end_chance
        stations[f"station{index}"] = {"discipline": dice.choice(["fcfs", "ps"])}
        nodes[f"visit{index}"] = {"serve": f"station{index}", "demand": f"exp({demand})", "next": routes}
    network = {
        "perfcast": "eqn/1",
        "parameters": {"users": USERS},
        "stations": stations,
        "workloads": {"terminals": {"population": "$users", "think": f"exp({THINK})", "start": "enter"}},
        "nodes": nodes,
    }
    model = folder / "large-network.yaml"
    model.write_text(json.dumps(network, indent=1))

    totals = [demand * VISITS_PER_REQUEST / STATIONS for demand in demands]
    return Case(model, horizon, USERS, theory.closed_network(USERS, THINK, totals, VISITS_PER_REQUEST, horizon), 3.0)
