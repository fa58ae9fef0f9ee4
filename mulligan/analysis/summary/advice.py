"""The first line of an analysis: what to do, what that should save, and the command to copy."""

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mulligan.analysis.intervals import Ratio, ratio_text
from mulligan.analysis.replayed import OwnRuns, replayed_ratio
from mulligan.analysis.schedules.tuning import ScheduleSearch, default_deadline
from mulligan.analysis.schedules.verdict import WORTHWHILE, Verdict, left_out_remark, without_restarts
from mulligan.analysis.summary.results import Advice
from mulligan.controller.policies.turns import TurnsPolicy
from mulligan.runs.best_of import BestOf
from mulligan.runs.criteria import Preference
from mulligan.runs.formats.options import Options
from mulligan.support.units import SECONDS, amount, effort_text


@dataclass(frozen=True)
class Usage:
    """How the recorded solver would be run again. A timed one is taken for a program, and any other for a loop."""

    unit: str
    solver_flags: tuple[str, ...] = ()  # for `solve`, if Mulligan recorded the runs
    options: Options = field(default_factory=Options)
    overhead: float = 0.0  # turns go by it, so the advice holds only with it

    @property
    def _overhead_flag(self) -> dict[str, str]:
        return {"--overhead": effort_text(self.overhead, self.unit)} if self.overhead else {}

    @property
    def _overhead_keyword(self) -> str:
        return f", overhead={self.overhead:g}" if self.overhead else ""

    def command(self, policy: str, signal: str | None = None, deadline: float | None = None) -> str:
        limit = None if deadline is None else f"{deadline:g}{'s' * (self.unit == SECONDS)}"
        if self.solver_flags:
            words = _words({"--policy": policy, "--deadline": limit, **self._overhead_flag})
            return f"mulligan solve INSTANCE {shlex.join([*self.solver_flags, *words])}"
        goals = {"require": self.options.require, "target": self.options.target}
        if self.unit != SECONDS and not policy.startswith("turns"):
            return f"mulligan.Controller(mulligan.load({policy!r}))"
        if self.unit != SECONDS:  # in a loop of the user's own, no run could wait
            given = "".join(f", {name}={str(each)!r}" for name, each in goals.items() if each)
            given += f", deadline={limit}" if limit else ""
            return f"mulligan.solve(INSTANCE, {policy!r}, solver=YOUR_FUNCTION{given}{self._overhead_keyword})"
        flags = {"--policy": policy, "--deadline": limit, **{f"--{name}": each for name, each in goals.items()}}
        goal = self.options.require or self.options.target
        return _run(flags | self._overhead_flag, [signal, goal.signal if goal else None])

    def best_command(self, goal: BestOf) -> str:
        if self.unit != SECONDS:
            return f"mulligan.best(fit, {str(goal)!r}, runs={goal.count}{self._overhead_keyword})"
        return _run({"--best": goal, "--runs": goal.count, **self._overhead_flag}, [goal.signal])


def _words(flags: Mapping[str, object]) -> list[str]:
    return [word for flag, value in flags.items() if value is not None for word in (flag, str(value))]


def _run(flags: Mapping[str, object], signals: list[str | None]) -> str:
    words = _words(flags)
    for signal in dict.fromkeys(filter(None, signals)):
        words += ["--signal", rf"{signal}[ =:]+(?P<{signal}>\S+)"] if signal.isidentifier() else []
    return f"mulligan run {shlex.join(words)} -- YOUR_COMMAND"


class Advised(NamedTuple):
    sentence: str
    advice: Advice
    remark: str = ""  # what was tried and not advised


def advised(sentence: str, policy: str, ratio: Ratio, against: str, command: str | None) -> Advised:
    interval = [ratio.low, ratio.high] if math.isfinite(ratio.high) else None
    advice = Advice(policy=policy, ratio=ratio.value, interval=interval, against=against, command=command)
    return Advised(sentence if command is None else f"{sentence} Use: {command}", advice)


def saving(ratio: Ratio, of: str = "") -> str:
    """As in `should save 40% (25% to 52%) of the time`. It promises only what the whole interval does."""
    if ratio.high < 1:
        return f"should save {_share(ratio.value)} ({_share(ratio.high)} to {_share(ratio.low)}){of}"
    if not math.isfinite(ratio.high):
        return f"may save about {_share(ratio.value)}{of}"
    at_worst = f"{ratio.high - 1:.0%} more" if ratio.high < 2 else f"{ratio.high:.1f} times as much"
    return f"may save {_share(ratio.value)}{of} (but could take {at_worst})"


def _share(ratio: float) -> str:
    return f"{1 - ratio:.0%}" if ratio >= 0.01 else "over 99%"


def effort_word(unit: str) -> str:
    return "time" if unit == SECONDS else "effort"


def advise(
    search: ScheduleSearch, verdict: Verdict, usage: Usage, preference: Preference | None, instances_differ: bool
) -> Advised:
    """The tuned schedule, unless there is reason to take turns and replay bears it out."""
    static = _schedule_advice(search, verdict, usage, instances_differ)
    if preference is None and not instances_differ:
        return static
    table, setting, turns = search.table, search.setting, TurnsPolicy(preference)
    # Nothing is known past the cap, so unless the user has a deadline, that is where a run without signals is judged.
    within_cap = preference is None and search.capped and setting.deadline == default_deadline(table)
    runs = OwnRuns(table, table.cap if within_cap else setting.deadline, setting.overhead)
    own, schedule_gains = runs.play(turns), verdict.gains
    rival = verdict.schedule if schedule_gains else search.schedules[0]
    theirs = runs.play(rival, restart_at_cap=not schedule_gains, like=own)
    ratio, effort = replayed_ratio(own, theirs), effort_word(table.unit)
    against = f"the best schedule, {rival.name}" if schedule_gains else without_restarts(search)
    if ratio.value >= WORTHWHILE or setting.min_run:
        remark = f"{turns.name} is not advised: by replay it takes {ratio} of the {effort} of {against}."
        return static._replace(remark="" if setting.min_run else remark)
    if schedule_gains:
        against += f", which itself takes {ratio_text(verdict.ratio.value)} of that of {without_restarts(search)}"
    how = f"by their {preference.direction} {preference.signal}" if preference else "since the instances differ"
    subject = f"given {_cap_text(search)} an instance, that" if within_cap else "that"
    sentence = f"Let runs take turns, {how}: {subject} {saving(ratio, f' of the {effort} of {against}')}"
    if within_cap:
        ours, its = (np.mean([each.solved.mean() for each in side]) for side in (own, theirs))
        sentence += f", and solve {ours:.0%} in place of {its:.0%}"
    command = usage.command(turns.name, preference.signal if preference else None, _cap(search) if within_cap else None)
    return advised(f"{sentence}{left_out_remark(search)}.", turns.name, ratio, rival.name, command)


def _cap(search: ScheduleSearch) -> float:
    table = search.table
    return table.cap if table.is_whole else float(f"{table.cap:.3g}")  # timed runs overshoot it by a hair


def _cap_text(search: ScheduleSearch) -> str:
    return amount(_cap(search)) + " s" * (search.table.unit == SECONDS)


def _schedule_advice(search: ScheduleSearch, verdict: Verdict, usage: Usage, instances_differ: bool) -> Advised:
    name, ratio, effort = verdict.schedule.name, verdict.ratio, effort_word(search.table.unit)
    gain = saving(ratio, f" of the {effort} of {without_restarts(search)}") + left_out_remark(search)
    tuned = f"the best schedule takes {verdict.within_cap} of the {effort} of {without_restarts(search)}"
    if verdict.within_cap.value < WORTHWHILE:
        tuned += ", which is within luck"
    tuned += left_out_remark(search)
    doubt = "restarts do not help here" if verdict.helps is False else "restarts show no gain in these runs"
    if instances_differ:
        doubt = "restarts help only some of the instances"
    if verdict.helps:
        sentence = f"Restarts help: restart on the schedule {name}, which {gain}."
    elif verdict.gains:
        sentence = f"Try restarting on the schedule {name}: it {gain}; more runs would settle it."
    elif not search.capped:
        return advised(
            f"Let each run go on to its end, since {doubt}: {tuned}.{verdict.remedy}", name, ratio, "none", None
        )
    else:
        sentence = (
            f"Give runs time, since early {doubt}: {tuned}. "
            f"Nothing is known past the cap of {_cap_text(search)}, so {name} guards against a run that is stuck"
            f"{f'; if such runs go on as the longest did, it {saving(ratio)}' if ratio.value < WORTHWHILE else ''}."
        )
    return advised(sentence + verdict.remedy, name, ratio, "none", usage.command(name))
