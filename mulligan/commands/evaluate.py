"""`evaluate`: compare policies by replay or live."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mulligan.analysis.expectation import Setting
from mulligan.analysis.intervals import ratio_of_means
from mulligan.controller.controller import policy_for_signals
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.evaluation.exact import ExactReplay
from mulligan.evaluation.live import LiveComparison
from mulligan.evaluation.replay import Replay
from mulligan.evaluation.scores import Scores
from mulligan.models.loading import load
from mulligan.models.model import Model
from mulligan.runs.formats.jsonl import SOLE_INSTANCE
from mulligan.runs.reading import read_runs
from mulligan.runs.records import InstanceFile, RunSet
from mulligan.runs.run_table import RunTable
from mulligan.solvers.instances import Instance, file_instance, find_instances
from mulligan.solvers.protocol import Solver
from mulligan.solvers.registry import SOLVERS, make_solver
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike, is_sqlite, refuse_overwriting
from mulligan.support.units import check_units, effort_in, plain_number

_LIVE_EPISODES = 5
_REPLAYED_EPISODES = 20_000  # in all, unless that leaves an instance fewer than 20


def evaluate(
    runs: Any,
    policies: Sequence[PathLike | Policy] | PathLike | Policy,
    *,
    deadline: float | str,
    overhead: float | str | None = None,
    episodes: int | None = None,
    seed: int = 0,
    multi_instance: bool = False,
    untuned: bool = False,
    live: bool = False,
    solver: Any = None,
    command: str | None = None,
    options: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    report: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Mean effort and share solved for each policy, and its ratio to the best baseline.

    The static schedules tuned with each model are added as `baselines`; `untuned` adds those of the papers.
    With `live`, `runs` is a store, whose instances and solver are used, or instances for `solver` to run.
    """
    one = isinstance(policies, str | os.PathLike | Policy)
    given = list(map(load, [policies] if one else policies))  # type: ignore[arg-type]
    if not given or seed < 0 or (episodes is not None and episodes < 1):
        raise MulliganError("evaluate needs at least one policy, one episode, and a seed of 0 or more")
    if report is not None:
        refuse_overwriting(runs, report)
    files: dict[str, InstanceFile | None]
    if live:
        chosen, instances, labels = _live_work(runs, solver, command, options)
        unit, files = chosen.unit, {each.name: each.file for each in instances}
    elif solver or command or options or scheduler:
        raise MulliganError("a solver or a scheduler is used only with --live; add that, or leave them out")
    else:
        run_set = _replayable(runs)
        table = RunTable.of(run_set)
        unit, labels, files = (
            table.unit,
            table.labels,
            {name: run_set.files.get(name) for name in table.names},
        )
    for policy in given:
        check_units(policy.unit, f"the policy {policy.name}", unit, "the runs are")
    seen_in_training = [policy.name for policy in given if _warn_if_trained_on(policy, files)]
    charged = max(policy.overhead for policy in given) if overhead is None else overhead
    setting = Setting(effort_in(unit, deadline, "the deadline"), effort_in(unit, charged, "the overhead", zero=True))
    if setting.deadline == math.inf:
        raise MulliganError("evaluate needs a finite deadline; give the most that you would spend on an instance")
    everything = [*given, *_baselines(given, unit, untuned)]
    pool = np.unique([str(label) for label in labels], return_inverse=True)[1] if multi_instance else None
    if live:
        comparison = LiveComparison(
            chosen, everything, setting.deadline, setting.overhead, episodes or _LIVE_EPISODES, seed
        )
        scores = comparison.scores(instances, pool, jobs=jobs, scheduler=scheduler, progress=progress)
    else:
        scores = _replayed(table, everything, setting, pool, episodes, seed)
    rows, best = _rows(everything, scores)
    result = {
        "method": "live" if live else "replay",
        "setting": "multi-instance" if multi_instance else "single-instance",
        "unit": unit,
        "deadline": plain_number(setting.deadline),
        "overhead": plain_number(setting.overhead),
        "instances": len(labels),
        "seen_in_training": seen_in_training,
        "best_baseline": best,
        "policies": rows[: len(given)],
        "baselines": rows[len(given) :],
    }
    result["verdict"] = _verdict(result)
    if report is not None:
        from mulligan.reports.evaluation_page import write_evaluation_report

        write_evaluation_report(report, result, given, None if live else table)
    return result


def _replayable(runs: Any) -> RunSet:
    run_set = read_runs(runs)
    if not run_set.independent:
        raise MulliganError(
            "this solver keeps clauses from run to run, so its runs are not independent and replay would be "
            "wrong; use --live"
        )
    return run_set


def _live_work(
    source: Any, solver: Any, command: str | None, options: Mapping[str, Any] | None
) -> tuple[Solver, list[Instance], list[str | None]]:
    is_store = isinstance(source, RunSet) or (isinstance(source, str | os.PathLike) and is_sqlite(source))
    if not is_store:
        if solver is None and command is None:
            raise MulliganError("--live needs a store that collect wrote, or instances and --solver or --command")
        chosen = make_solver(solver, command=command, options=options)
        instances = find_instances(source, chosen)
        return chosen, instances, [None] * len(instances)
    run_set = read_runs(source, traces=False)
    stored = run_set.solver or {"name": None}
    if solver is None and command is None:
        if stored["name"] not in SOLVERS:  # a file from elsewhere must not be able to run a program
            raise MulliganError(f"the runs came from {stored['name']}; name it again with --solver or --command")
        solver, options = stored["name"], {**stored["options"], **(options or {})}
    chosen = make_solver(solver, command=command, options=options)
    table, instances = RunTable.of(run_set), []
    for name in table.names:
        if name not in run_set.files or not run_set.files[name].path:
            raise MulliganError(f"the instance {name!r} was not a file; pass the instances in place of the runs")
        instances.append(file_instance(run_set.files[name].path, name))
        if instances[-1].file.digest != run_set.files[name].digest:
            raise MulliganError(f"{instances[-1].file.path} has changed since its runs were stored; restore it")
    return chosen, instances, table.labels


def _warn_if_trained_on(policy: Policy, files: Mapping[str, InstanceFile | None]) -> bool:
    """Instances are compared by content where both sides know it, and otherwise by name."""
    trained = policy.training["instances"] if isinstance(policy, Model) else {}
    digests = set(trained.values()) - {None}
    seen = sum(file.digest[:16] in digests if file and digests else name in trained for name, file in files.items())
    if seen and list(files) == [SOLE_INSTANCE]:
        warn(f"if {policy.name} was trained on these very runs, its score is optimistic; test on other seeds")
    elif seen:
        warn(
            f"{policy.name} was trained on {seen} of these {len(files)} instances, so its score is optimistic; "
            "evaluate on unseen ones"
        )
    return seen > 0


def _baselines(given: Sequence[Policy], unit: str, untuned: bool) -> list[Policy]:
    extra: list[Policy] = [each for policy in given if isinstance(policy, Model) for each in policy.baselines]
    if untuned:
        extra += [Schedule("luby", 1, unit=unit), Schedule("geometric", 1, 2, unit=unit)]
    names = {policy.name for policy in given}
    return list({each.name: each for each in extra if each.name not in names}.values())


def _replayed(
    table: RunTable,
    policies: Sequence[Policy],
    setting: Setting,
    pool: np.ndarray | None,
    episodes: int | None,
    seed: int,
) -> list[Scores]:
    count = len(table.names)
    exact = ExactReplay(table, setting, np.arange(count) if pool is None else pool)
    members = [] if pool is None else [np.flatnonzero(pool[table.instance] == each) for each in range(pool.max() + 1)]
    pools = None if pool is None else [members[each] for each in pool]
    replay = Replay(table, setting.deadline, overhead=setting.overhead, seed=seed, pools=pools)
    scores = []
    for policy in policies:
        policy = policy_for_signals(policy, table.signals)
        bare = policy.policy if isinstance(policy, Model) and not policy.content["guard"] else policy
        if isinstance(bare, Schedule):
            scores.append(exact.scores(bare))
        else:
            played = replay.outcomes(policy, episodes or max(20, _REPLAYED_EPISODES // count))
            touched = played.at_least < played.effort
            scores.append(
                Scores(*(each.mean(axis=1) for each in (played.effort, played.solved, played.at_least, touched)))
            )
    return scores


def _rows(policies: Sequence[Policy], scores: Sequence[Scores]) -> tuple[list[dict[str, Any]], str]:
    baselines = [pair for pair in zip(policies, scores, strict=True) if not isinstance(pair[0], Model)]
    best, reference = min(baselines, key=lambda pair: pair[1].effort.mean())
    rows = []
    for policy, own in zip(policies, scores, strict=True):
        ratio = ratio_of_means(own.effort, reference.effort)
        row = {
            "name": policy.name,
            "learned": isinstance(policy, Model),
            "mean_effort": float(own.effort.mean()),
            "solved_fraction": float(own.solved.mean()),
            "ratio": ratio.value,
            "interval": [ratio.low, ratio.high] if len(own.effort) > 1 else None,
            "censored_fraction": float(own.touched.mean()),
            "mean_effort_at_least": float(own.at_least.mean()),
            "instance_efforts": own.effort.tolist(),
        }
        if own.seconds is not None:
            row |= {"mean_seconds": float(own.seconds.mean()), "instance_seconds": own.seconds.tolist()}
        rows.append(row)
    return rows, best.name


def _verdict(result: dict[str, Any]) -> str:
    best, rows = result["best_baseline"], result["policies"] + result["baselines"]
    learned = min((row for row in rows if row["learned"]), key=lambda row: row["mean_effort"], default=None)
    if learned is None:
        verdict = f"{best} costs least."
    else:
        low, high = learned["interval"] or (-math.inf, math.inf)
        outcome = "beats" if high < 1 else "loses to" if low > 1 else "is not clearly different from"
        interval = f"95% interval {low:.2f} to {high:.2f}" if learned["interval"] else "one instance gives no interval"
        verdict = (
            f"{learned['name']} {outcome} the best baseline, {best}: {learned['ratio']:.2f} of its effort ({interval})."
        )
    if result["seen_in_training"]:
        verdict += " This is optimistic, since instances that were trained on are among those tested."
    if any(row["mean_effort_at_least"] < 0.98 * row["mean_effort"] for row in rows):
        verdict += (
            " Some episodes needed a run past its cap, which replay counts as never finishing; "
            "use --live or a higher cap to settle those policies."
        )
    return verdict
