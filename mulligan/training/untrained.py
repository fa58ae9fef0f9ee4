"""The policies that need no training, as candidates. They show what learning adds."""

from collections.abc import Iterator

from mulligan.controller.policies.forecast import ForecastPolicy
from mulligan.controller.policies.turns import RankedPolicy, TurnsPolicy
from mulligan.controller.policy import Policy
from mulligan.runs.criteria import Preference
from mulligan.support.errors import MulliganError
from mulligan.training.index.events import is_event
from mulligan.training.request import Request
from mulligan.training.trial import Candidate, Trial


def candidates(trial: Trial, request: Request) -> Iterator[Candidate]:
    signals = trial.table.signals
    if not signals:
        request.refuse_without_trace()
    elif request.argument in signals:
        yield _replayed(trial, request, RankedPolicy(Preference(request.policy, str(request.argument))))
    else:
        asked = f"there is no signal {request.argument!r}" if request.argument else f"{request.policy} needs a signal"
        raise MulliganError(f"{asked}; write it like {request.policy}:{signals[0]}, with one of {', '.join(signals)}")


def untrained_candidate(trial: Trial, request: Request) -> Candidate | None:
    """On the goal's signal, or else on the one that `analyze` would name. None if no signal tells runs apart.

    It lets runs wait only if they could in the trial.
    """
    ranking = request.best or next(iter(trial.telling), None)
    if ranking is None:
        return None
    signal, direction = ranking.signal, ranking.direction
    preference = Preference(direction, signal)
    policies: list[Policy] = [TurnsPolicy(preference) if trial.pause else RankedPolicy(preference)]
    if is_event(trial.table, signal):
        policies.append(ForecastPolicy(signal, direction))
    return min((_replayed(trial, request, each) for each in policies), key=lambda each: each.costs.mean)


def _replayed(trial: Trial, request: Request, policy: Policy) -> Candidate:
    return request.once(policy.name, lambda: Candidate(policy.name, trial.untrained_costs(policy), lambda: policy))
