"""The `mdp` policy: cutoffs from a solved restart problem, following the belief about the source."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policy import NEVER, Episode, Observer, Plan
from mulligan.mdp.beliefs import BeliefGrid
from mulligan.support.units import amount


class BeliefPolicy(LearnedPolicy):
    """`cutoffs`, `fails` and each row of `actions` have an entry for blind runs, then one for each symbol."""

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
    ) -> None:
        self.grid = BeliefGrid(len(prior), resolution)
        if len(actions) != len(self.grid) or min(map(min, cutoffs)) <= 0 or len(fails) != len(cutoffs):
            raise ValueError("the actions or cutoffs do not fit the belief grid")
        if any(not -1 <= choice < len(own) for row in actions for choice, own in zip(row, cutoffs, strict=True)):
            raise ValueError("an action names a cutoff that does not exist")
        self.prior, self.resolution, self.horizon = prior, resolution, horizon
        self.cutoffs, self.fails, self.actions = cutoffs, fails, actions
        self.sources = list(sources) or [f"source {number + 1}" for number in range(len(prior))]
        super().__init__(predictor, [horizon] if len(cutoffs) > 1 else [])

    def start(self) -> "BeliefEpisode":
        return BeliefEpisode(self)

    def describe(self) -> Iterator[str]:
        prior = np.array(self.prior)
        yield f"The cutoff follows the belief about the source, which starts at {self._belief_text(prior)}."
        yield f"At the start: {self._action_text(prior)}"
        if len(prior) > 1:
            for certainty in np.eye(len(prior)):
                for belief in ((prior + certainty) / 2, certainty):
                    yield f"At {self._belief_text(belief)}: {self._action_text(belief)}"

    def _belief_text(self, belief: np.ndarray) -> str:
        return ", ".join(f"{name} {share:.0%}" for name, share in zip(self.sources, belief, strict=True))

    def _action_text(self, belief: np.ndarray) -> str:
        blind, *after_symbol = self.actions[self.grid.nearest(list(belief))]
        if blind >= 0:
            return f"cutoff {amount(self.cutoffs[0][blind])}"
        symbols = zip(self.predictor.classes, self.cutoffs[1:], after_symbol, strict=True)
        choices = ", ".join(f"{name}: {amount(cutoffs[choice])}" for name, cutoffs, choice in symbols)
        return f"predict at {amount(self.horizon)}, then cutoff if {choices}"


class BeliefEpisode(Episode):
    """The belief is kept exactly; only the choice of action goes by the nearest grid point."""

    def __init__(self, policy: BeliefPolicy) -> None:
        self._policy, self.belief = policy, list(policy.prior)
        self._action: Sequence[int] = ()

    def start_run(self, spent: float) -> Plan:
        self._action = self._policy.actions[self._policy.grid.nearest(self.belief)]
        return (self._policy.horizon, NEVER) if self._action[0] < 0 else self._commit(0)

    def review(self, check: float, observer: Observer) -> Plan:
        return self._commit(1 + observer.predict(self._policy.predictor, check))

    def _commit(self, stage: int) -> Plan:
        """The belief matters again only if this run fails, so it can take that in now."""
        choice = self._action[stage]
        joint = [each * fails for each, fails in zip(self.belief, self._policy.fails[stage][choice], strict=True)]
        if (total := sum(joint)) > 0:
            self.belief = [each / total for each in joint]
        return NEVER, self._policy.cutoffs[stage][choice]
