"""The default policies outside quasigroups and colouring: round-robin tournaments and logistics planning."""

import functools
from typing import Any

from benchmarks.cache import PART
from benchmarks.families import Family
from benchmarks.policies import altered, live, relative, trained
from benchmarks.results import publish, remembered
from mulligan.support.units import amount

ROUND_ROBIN = Family(
    "dpll-round-robin",
    "dpll",
    runs=30,
    cap=512,
    deadline=5000,
    episodes=3,
    counts=(30, 30, 30),
    generator={"family": "round-robin", "teams": 10, "pinned": 3},
)
LOGISTICS = Family(
    "dpll-logistics",
    "dpll",
    runs=20,
    cap=4096,
    deadline=20_000,
    episodes=4,
    counts=(60, 60, 60),
    generator={"family": "logistics", "cities": 4, "packages": 7, "planes": 1, "steps": 13},
)
_UNTRAINED = ("highest:near_miss", "luby:100", "none")


def _measure(family: Family) -> list[Any]:
    model = trained(family)
    schedule = model.content["baselines"][0]
    rows = live(family, [schedule, altered(model, "auto"), *_UNTRAINED], family.instances(PART))["policies"]
    names = [f"tuned static: `{schedule}`", f"`auto`, which chose `{model.policy.name}`"]
    names += [f"`{name}`" for name in _UNTRAINED]
    return [{**row, "name": name} for row, name in zip(rows, names, strict=True)]


def domains() -> None:
    rows = []
    for family in (ROUND_ROBIN, LOGISTICS):
        measured = remembered(f"{family.name}-defaults", functools.partial(_measure, family))
        for row in measured:
            cells = [amount(row["mean_effort"]), relative(row, measured[0]), f"{row['solved_fraction']:.0%}"]
            rows.append([family.generator["family"], row["name"], *cells])
    publish("domains", ["domain", "policy", "mean nodes", "ratio to the tuned schedule", "solved"], rows)
