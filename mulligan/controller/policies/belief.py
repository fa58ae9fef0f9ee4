"""The `mdp` policy: cutoffs from a solved restart problem, following the belief about the source."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policy import NEVER, Episode, Observer, Plan
from mulligan.mdp.beliefs import BeliefGrid
from mulligan.runs.records import Outcome
from mulligan.support.units import amount

_BLIND = 0  # the stage at which a cutoff is chosen before the run
_OBSERVE = -1  # its action that waits for the symbol


class BeliefPolicy(LearnedPolicy):
    """Carries out a `mulligan.mdp.BeliefPlan`, whose entries are its arguments. `sources` holds their names."""

    kind = name = "mdp"

    def __init__(
        self,
        predictor: Any = None,
        *,
        prior: Sequence[float],
        resolution: int,
        horizon: float,
        cutoffs: Sequence[Sequence[float]],
        fails: Sequence[Sequence[Sequence[float]]],
        actions: Sequence[Sequence[int]],
        sources: Sequence[str] = (),
        ends_failed: Sequence[Sequence[Sequence[float]]] | None = None,
        horizon_failed: Sequence[float] | None = None,
    ) -> None:
        self.grid = BeliefGrid(len(prior), resolution)
        if len(actions) != len(self.grid) or min(map(min, cutoffs)) <= 0 or len(fails) != len(cutoffs):
            raise ValueError("the actions or cutoffs do not fit the belief grid")
        if any(not _OBSERVE <= choice < len(own) for row in actions for choice, own in zip(row, cutoffs, strict=True)):
            raise ValueError("an action names a cutoff that does not exist")
        if ends_failed and [np.shape(each) for each in ends_failed] != [np.shape(each) for each in fails]:
            raise ValueError("the chances of failure do not fit the cutoffs")
        if horizon_failed is not None and len(horizon_failed) != len(prior):
            raise ValueError("the chances of failure do not fit the sources")
        self.ends_failed, self.horizon_failed = ends_failed, horizon_failed
        self.prior, self.resolution, self.horizon = prior, resolution, horizon
        self.cutoffs, self.fails, self.actions = cutoffs, fails, actions
        self.sources = list(sources) or [f"source {number + 1}" for number in range(len(prior))]
        super().__init__(predictor, [horizon] if len(cutoffs) > 1 else [])

    @property
    def observes(self) -> bool:
        """Whether it asks its predictor at any belief."""
        return any(action[_BLIND] == _OBSERVE for action in self.actions)

    def start(self) -> "BeliefEpisode":
        return BeliefEpisode(self)

    def describe(self) -> Iterator[str]:
        prior = np.array(self.prior)
        yield f"The cutoff follows the belief about the source, which starts at {self._belief_text(prior)}."
        yield f"At the start: {self._action_text(prior)}"
        if len(prior) > 1:
            for name, certainty in zip(self.sources, np.eye(len(prior)), strict=True):
                yield f"Once sure of {name}: {self._action_text(certainty)}"

    def _belief_text(self, belief: np.ndarray) -> str:
        return ", ".join(f"{name} {share:.0%}" for name, share in zip(self.sources, belief, strict=True))

    def _action_text(self, belief: np.ndarray) -> str:
        blind, *after_symbol = self.actions[self.grid.nearest(list(belief))]
        if blind != _OBSERVE:
            return f"cutoff {amount(self.cutoffs[_BLIND][blind])}"
        symbols = zip(self.predictor.symbols, self.cutoffs[1:], after_symbol, strict=True)
        choices = ", ".join(f"{name}: {amount(cutoffs[choice])}" for name, cutoffs, choice in symbols)
        return f"predict at {amount(self.horizon)}, then cutoff if {choices}"


class BeliefEpisode(Episode):
    """The belief is kept exactly; only the choice of action goes by the nearest grid point."""

    def __init__(self, policy: BeliefPolicy) -> None:
        self._policy = policy
        self.belief = self._before_run = list(policy.prior)
        self._action: Sequence[int] = ()
        self._if_failed: Sequence[float] | None = None  # by source, the chance that this run fails as planned so far

    def start_run(self, spent: float) -> Plan:
        self._before_run = self.belief
        self._action = self._policy.actions[self._policy.grid.nearest(self.belief)]
        if self._action[_BLIND] != _OBSERVE:
            return self._commit(_BLIND)
        self._if_failed = self._policy.horizon_failed
        return self._policy.horizon, NEVER

    def review(self, check: float, observer: Observer) -> Plan:
        symbol = observer.predict(self._policy.predictor, check)
        return self._commit(1 + symbol)

    def end_run(self, effort: float, outcome: Outcome) -> None:
        if outcome == "failed" and self._if_failed is not None:
            self._update(self._if_failed)

    def _commit(self, stage: int) -> Plan:
        """The belief matters again only if this run brings no success, so it assumes that the run will be stopped."""
        policy, choice = self._policy, self._action[stage]
        self._update(policy.fails[stage][choice])
        self._if_failed = policy.ends_failed[stage][choice] if policy.ends_failed else None
        return NEVER, policy.cutoffs[stage][choice]

    def _update(self, likelihoods: Sequence[float]) -> None:
        joint = [share * likelihood for share, likelihood in zip(self._before_run, likelihoods, strict=True)]
        total = sum(joint)
        self.belief = [each / total for each in joint] if total > 0 else self._before_run
