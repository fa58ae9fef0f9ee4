"""`evaluate`: compare policies by replay or live."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mulligan.analysis.expectation import Setting
from mulligan.analysis.families.sufficiency import too_little_data
from mulligan.analysis.schedules.tuning import default_deadline
from mulligan.controller.policies.static import Schedule
from mulligan.controller.policy import Policy
from mulligan.evaluation.live import LiveComparison
from mulligan.evaluation.recorded import replayed_scores
from mulligan.evaluation.results import Evaluation, best_baseline, policy_score, verdict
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
from mulligan.training.holding_out import split_in_two

_LIVE_EPISODES, _LEAST_LIVE_EPISODES = 30, 5  # in all, and on an instance
_TRAINED = ("auto", "static", "index", "dynamic", "hybrid", "hybrid-fixed", "mdp")
_USUAL_COMPARISON = ("index", "hybrid", "dynamic", "mdp")


def evaluate(
    runs: Any,
    policies: Sequence[PathLike | Policy] | PathLike | Policy | None = None,
    *,
    deadline: float | str | None = None,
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
    best: str | None = None,
    best_of: int | None = None,
) -> Evaluation:
    """Mean effort and share solved for each policy, and its ratio to the best baseline.

    Each model brings its tuned schedules as `baselines`, and the policy that needs no training if it names one.

    Args:
        runs: Anything that `read_runs` takes. With `live`: a store, whose instances and solver are used, or instances.
        policies: Anything that `load` takes, or a word that `train` takes, such as `hybrid`. Such a policy is trained
            on half the instances, and all are compared on the rest. By default: index, hybrid, dynamic, mdp and none.
        deadline: The most effort for an instance. With recorded runs it defaults to 100 times the longest.
        overhead: The effort charged for each restart. It defaults to what the models were trained with.
        episodes: On each instance. Live, the default is 5, or enough to make 30 in all.
        seed: For the episodes, and for the split and the training if there are any.
        multi_instance: For research: each restart draws a new instance.
        untuned: Add the papers' untuned baselines, `luby:1` and `geometric:1,2`.
        live: Run the solver, and do not replay.
        solver: With `live`, a solver's name, a function or a `Solver`.
        command: With `live`, a program, as in `prog --seed {seed} {instance}`.
        options: The solver's settings.
        jobs: Processes to run at once, live.
        scheduler: The address of a Dask scheduler to run on, live.
        report: Where to write an HTML report.
        progress: Called with the instances done and their number, live.
        best: For a loop that keeps its best run, which is better, as in `lowest:loss`. It needs recorded runs.
        best_of: With `best`, a run succeeds if it ends as well as the best of so many does. It defaults to 10.
    """
    named = [policies] if isinstance(policies, str | os.PathLike | Policy) else policies
    named = None if named is None else list(named)
    if named == [] or seed < 0 or (episodes is not None and episodes < 1):
        raise MulliganError("evaluate needs at least one policy, one episode, and a seed of 0 or more")
    if not live and (solver or command or options or scheduler):
        raise MulliganError("a solver or a scheduler is used only with --live; add that, or leave them out")
    if live and (best or best_of):
        raise MulliganError("--best takes its bar from recorded runs; leave out --live, or give a bar with --require")
    if report is not None:
        refuse_overwriting(runs, report)
    loaded = [each if _is_to_be_trained(each) else load(each) for each in named or [*_USUAL_COMPARISON, "none"]]
    needs_training = any(isinstance(each, str) for each in loaded)
    run_set = None
    if not live or _is_store(runs):
        run_set = runs = read_runs(runs, traces=needs_training or not live, best=best, best_of=best_of)
        if not live:
            _check_replayable(run_set)
        deadline = default_deadline(RunTable.of(run_set)) if deadline is None else deadline
    if deadline is None:
        raise MulliganError("give a deadline: the most that you would spend on an instance")
    notes, trained_on = list(run_set.notes if run_set else ()), None
    given = [each for each in loaded if isinstance(each, Policy)]
    if needs_training:
        if run_set is None:
            raise MulliganError("there are no runs to train on; name trained models with --policy, or give a store")
        training, runs, by_instance = split_in_two(run_set, seed)
        settings = {"deadline": deadline, "overhead": overhead, "seed": seed, "best": best, "best_of": best_of}
        given, trained_on = _with_models(loaded, training, settings, None if named else notes), len(training)
        halves = "the instances, and compared on the others" if by_instance else "the runs, and compared on the others"
        notes.append(f"The models were trained on half {halves}.")

    table, thin = None, None
    files: dict[str, InstanceFile | None]
    if live:
        chosen, instances, labels = _live_work(runs, solver, command, options)
        unit, files = chosen.unit, {each.name: each.file for each in instances}
    else:
        table = RunTable.of(runs)
        unit, labels, thin = table.unit, table.labels, too_little_data(table)
        files = {name: runs.files.get(name) for name in table.names}
    for policy in given:
        check_units(policy.unit, f"the policy {policy.name}", unit, "the runs are")
    seen = [each.name for each in loaded if isinstance(each, Model) and _warn_if_trained_on(each, files)]
    charged = max(policy.overhead for policy in given) if overhead is None else overhead
    setting = Setting(effort_in(unit, deadline, "the deadline"), effort_in(unit, charged, "the overhead", zero=True))
    if setting.deadline == math.inf:
        raise MulliganError("evaluate needs a finite deadline; give the most that you would spend on an instance")
    reported = None if table is None else table.signals
    everything = [*given, *_baselines(given, unit, untuned or named is None, reported)]
    pool = np.unique([str(label) for label in labels], return_inverse=True)[1] if multi_instance else None
    if table is None:
        episodes = episodes or max(_LEAST_LIVE_EPISODES, _LIVE_EPISODES // len(instances))
        comparison = LiveComparison(chosen, everything, setting.deadline, setting.overhead, episodes, seed)
        scores = comparison.scores(instances, pool, jobs=jobs, scheduler=scheduler, progress=progress)
    else:
        scores = replayed_scores(table, everything, setting, pool=pool, episodes=episodes, seed=seed)

    baseline = best_baseline(everything, scores, len(given))
    rows = [
        policy_score(*each, scores[baseline], with_interval=not thin) for each in zip(everything, scores, strict=True)
    ]
    result: Evaluation = {
        "verdict": "",
        "method": "live" if live else "replay",
        "setting": "multi-instance" if multi_instance else "single-instance",
        "unit": unit,
        "deadline": plain_number(setting.deadline),
        "overhead": plain_number(setting.overhead),
        "instances": len(labels),
        "trained_on": trained_on,
        "seen_in_training": seen,
        "best_baseline": everything[baseline].name,
        "policies": rows[: len(given)],
        "baselines": rows[len(given) :],
        "notes": notes,
    }
    result["verdict"] = verdict(result, everything, scores, can_go_live=not live and not best)
    if thin:
        result["verdict"] = f"{thin} Going by these very runs and no others: {result['verdict']}"
    if report is not None:
        from mulligan.reports.evaluation_page import write_evaluation_report

        write_evaluation_report(report, result, given, table)
    return result


def _is_to_be_trained(policy: PathLike | Policy) -> bool:
    return isinstance(policy, str) and policy in _TRAINED and not os.path.isfile(policy)


def _with_models(
    policies: Sequence[PathLike | Policy], runs: RunSet, settings: Mapping[str, Any], notes: list[str] | None
) -> list[Policy]:
    """With a model in place of each word. Given `notes`, one that the runs do not allow is noted and left out."""
    from mulligan.commands.train import train

    if reason := too_little_data(RunTable.of(runs)):
        raise MulliganError(f"half these runs cannot train a policy: {reason[0].lower()}{reason[1:-1]}")
    ready: list[Policy] = []
    for policy in policies:
        try:
            ready.append(policy if isinstance(policy, Policy) else train(runs, policy=str(policy), **settings))
        except MulliganError as error:
            if notes is None:
                raise
            notes.append(f"{policy} is left out: {error}.")
        else:
            if isinstance(policy, str):
                ready[-1].name = policy
    if not any(isinstance(each, Model) for each in ready):
        ready += train(runs, policy="static", **settings).baselines
    return ready


def _is_store(source: Any) -> bool:
    return isinstance(source, RunSet) or (isinstance(source, str | os.PathLike) and is_sqlite(source))


def _check_replayable(run_set: RunSet) -> None:
    if not run_set.independent:
        raise MulliganError(
            "this solver keeps clauses from run to run, so its runs are not independent and replay would be "
            "wrong; use --live"
        )


def _live_work(
    source: Any, solver: Any, command: str | None, options: Mapping[str, Any] | None
) -> tuple[Solver, list[Instance], list[str | None]]:
    if not isinstance(source, RunSet):
        if solver is None and command is None:
            raise MulliganError("--live needs a store that collect wrote, or instances and --solver or --command")
        chosen = make_solver(solver, command=command, options=options)
        instances = find_instances(source, chosen)
        return chosen, instances, [None] * len(instances)
    run_set = source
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
        instances.append(file_instance(run_set.files[name].path, name, chosen))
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


def _baselines(given: Sequence[Policy], unit: str, untuned: bool, reported: Sequence[str] | None) -> list[Policy]:
    """`reported` names the signals that the runs have, where that is known."""
    models = [policy for policy in given if isinstance(policy, Model)]
    extra: list[Policy] = [each for model in models for each in model.baselines]
    ranked = [load(text) for model in models if (text := model.training.get("ranked"))]
    extra += [each for each in ranked if reported is None or set(each.signals) <= set(reported)]
    if untuned:
        extra += [Schedule("luby", 1, unit=unit), Schedule("geometric", 1, 2, unit=unit)]
    names = {policy.name for policy in given if not isinstance(policy, Model)}
    return list({each.name: each for each in extra if each.name not in names}.values())
