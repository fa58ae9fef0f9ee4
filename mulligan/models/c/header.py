"""Putting the header together: the parts that a policy needs, with its numbers between them."""

import math
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from mulligan.controller import checkpoints, turn_taking
from mulligan.controller.policies import forecast, turns
from mulligan.controller.policies.forecast import ForecastPolicy
from mulligan.controller.policies.index import IndexPolicy
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policies.turns import LenientPolicy, RankedPolicy, TurnsPolicy
from mulligan.controller.policy import NEVER, Policy
from mulligan.models.c import naming
from mulligan.models.c.index import index_parts
from mulligan.models.c.literals import array, defines, number, numbers, template, text
from mulligan.models.model import Model
from mulligan.support.errors import MulliganError

_NO_SCHEDULE = Schedule("none")
_LARGEST_COUNT = 2**64 - 1


def _schedule(name: str, schedule: Schedule) -> str:
    kind, shape = ("frisch", (2, 2)) if schedule.kind == "luby" else (schedule.kind, schedule.shape)
    factor = shape[0] if shape else 1
    repetitions = min(int(shape[1]), _LARGEST_COUNT) if len(shape) > 1 else 0
    fields = f"MULLIGAN_{kind.upper()}, {number(schedule.scale)}, {number(factor)}, {repetitions}u"
    return f"static const mulligan_schedule mulligan_{name}_schedule = {{{fields}}};\n"


def _static_parts(schedule: Schedule) -> Iterator[str]:
    yield _schedule("own", schedule)
    yield from map(template, ("static", "no_checks", "no_events", "no_turns"))


def _constants(module: ModuleType) -> str:
    """Its named numbers, so that they are written down in one place only."""
    named = {name.lstrip("_"): value for name, value in vars(module).items() if name.isupper() and name != "NEVER"}
    return defines(**{name: value for name, value in named.items() if isinstance(value, int | float)})


def _sign(direction: str) -> int:
    """Times the signal, it is better when lower."""
    return 1 if direction == "lowest" else -1


def _turns_parts(policy: TurnsPolicy) -> Iterator[str]:
    yield defines(
        sign=_sign(policy.preference.direction) if policy.preference else 1,
        floor=float(policy.floor),
        sets_cutoffs_ahead=int(policy.sets_cutoffs_ahead),
    ) + "".join(map(_constants, (checkpoints, turn_taking, turns)))
    yield from map(template, ("checkpoints", "prices", "turns"))


def _forecast_parts(policy: ForecastPolicy) -> Iterator[str]:
    yield defines(sign=_sign(policy.direction)) + _constants(forecast)
    yield from map(template, ("forecast", "no_checks", "no_turns"))


# By exact class, because a subclass may decide otherwise. Each defines `mulligan_episode`, which starts as all zeros.
_PARTS: dict[type[Policy], Callable[[Any], Iterator[str]]] = {
    Schedule: _static_parts,
    TurnsPolicy: _turns_parts,
    RankedPolicy: _turns_parts,
    ForecastPolicy: _forecast_parts,
    LenientPolicy: _turns_parts,
    IndexPolicy: index_parts,
}


def _settings(policy: Policy) -> str:
    """What the controller needs to know of any policy."""
    guard = policy.content["guard"] if isinstance(policy, Model) else None
    fallback = policy.fallback if isinstance(policy.fallback, Schedule) else None
    may_fall_back = fallback is not None and not set(policy.signals) <= set(policy.late_signals)
    return "".join(
        [
            "/* ---- This policy ---- */\n\n",
            f"#define MULLIGAN_POLICY {text(policy.policy.name if isinstance(policy, Model) else policy.name)}\n",
            f"#define MULLIGAN_UNIT {text(policy.unit)} /* of the efforts to report */\n",
            defines(
                signal_count=len(policy.signals),
                event_count=len(policy.events),
                sample_point_count=len(policy.sample_points),
                overhead=float(policy.overhead),
                signals_due=float(policy.signals_due) if may_fall_back else NEVER,
                guard_threshold=float(guard["threshold"]) if guard else math.inf,
            ),
            array("char *const", "signal_names", map(text, policy.signals), "NULL"),
            array("int", "events", (str(policy.signals.index(event)) for event in policy.events), "0"),
            numbers("sample_points", policy.sample_points),
            _schedule("guard", Schedule("luby", guard["luby"]) if guard else _NO_SCHEDULE),
            _schedule("fallback", fallback or _NO_SCHEDULE),
        ]
    )


def policy_header(policy: Policy, prefix: str = naming.DEFAULT_PREFIX) -> str:
    """The text of a header that decides as the policy does."""
    inner = policy.policy if isinstance(policy, Model) else policy
    if type(inner) not in _PARTS:
        raise MulliganError(
            f"the policy {inner.name} cannot be written as C; export a static schedule, turns, lowest:SIGNAL, "
            "highest:SIGNAL, forecast, lenient, or a model trained with --policy index"
        )
    before = [_settings(policy), template("run"), *_PARTS[type(inner)](inner), template("guard")]
    after = template("controller")
    mark = naming.fingerprint("".join([*before, after]))
    parts = [
        *map(_same_for_every_policy, ("opening", "schedule")),
        *(naming.with_own_types(part, mark) for part in before),
        *map(_same_for_every_policy, ("depth_profile", "recorder")),
        naming.with_own_types(after, mark),
    ]
    return naming.with_prefix(naming.included_once("\n".join(parts)), prefix)


def _same_for_every_policy(name: str) -> str:
    """Source files with different policies may pass these types to each other."""
    source = template(name)
    return naming.with_own_types(source, naming.fingerprint(source))
