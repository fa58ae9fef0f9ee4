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


def live_row(family: Family, policy: Any, count: int | None = None, **settings: Any) -> dict[str, Any]:
    """Each policy is a step of its own. They meet the same seeds, so their rows can be paired."""
    return dict(live(family, [policy], family.instances(PART)[:count], **settings)["policies"][0])


def domains() -> None:
    rows = []
    for family in (ROUND_ROBIN, LOGISTICS):
        model = trained(family)
        schedule = model.content["baselines"][0]
        policies = {
            f"tuned static: `{schedule}`": schedule,
            f"`auto`, which chose `{model.policy.name}`": altered(model, "auto", baselines=[]),
            **{f"`{name}`": name for name in _UNTRAINED},
        }
        measured = [
            remembered(f"{family.name}-{number}", functools.partial(live_row, family, policy))
            for number, policy in enumerate(policies.values())
        ]
        for name, row in zip(policies, measured, strict=True):
            cells = [amount(row["mean_effort"]), relative(row, measured[0]), f"{row['solved_fraction']:.0%}"]
            rows.append([family.generator["family"], name, *cells])
    publish("domains", ["domain", "policy", "mean nodes", "ratio to the tuned schedule", "solved"], rows)
