"""The default policies outside quasigroups and colouring: round-robin tournaments and logistics planning."""

import functools
from typing import Any

from benchmarks.cache import PART
from benchmarks.families import Family
from benchmarks.policies import altered, live, ratio_and_share, trained
from benchmarks.results import publish, remembered, with_share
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


def _measure(family: Family) -> tuple[str, list[Any]]:
    """What `auto` chose, and a row for each policy."""
    model = trained(family)
    policies = [model.content["baselines"][0], altered(model, "auto"), *_UNTRAINED]
    return model.policy.name.partition(":")[0], live(family, policies, family.instances(PART))["policies"]


def domains() -> None:
    rows = []
    for family in (ROUND_ROBIN, LOGISTICS):
        chosen, (static, *others) = remembered(f"{family.name}-defaults", functools.partial(_measure, family))
        schedule = with_share(f"`{static['name']}`: {amount(static['mean_effort'])}", static["solved_fraction"])
        rows.append([family.generator["family"], schedule, chosen, *(ratio_and_share(row, static) for row in others)])
    publish("domains", ["work", "tuned static", "`auto` chose", "trained", *(f"`{name}`" for name in _UNTRAINED)], rows)
