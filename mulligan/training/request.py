"""What the user asked `train` for, as the fitters see it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mulligan.runs.best_of import BestOf
from mulligan.support.errors import MulliganError

AUTO = "auto"
NO_TRACE = "the runs have no trace, since the solver reported no live signals"
Shared = TypeVar("Shared")


@dataclass(frozen=True)
class Request:
    """The arguments of `train` that shape a policy. None means that the user did not say.

    `policy` is `auto` or a policy's word; `argument` is what followed its colon, as in `lowest:loss`.
    """

    policy: str = AUTO
    argument: str | None = None
    predictor: str | None = None
    recipe: str | None = None
    observe: str | None = None
    horizon: float | None = None
    groups: Sequence[str] | None = None
    labels: Mapping[str, str] | None = None
    sources: int | None = None
    objective: str = "effort"
    guard: bool = True
    seed: int = 0
    pause: int | None = None
    best: BestOf | None = None
    _shared: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def auto(self) -> bool:
        """Whether every module is being asked, so that one with nothing to offer should keep quiet."""
        return self.policy == AUTO

    def refuse(self, cause: str) -> None:
        """Raise if the policy was asked for by name. Under `auto` its module just has nothing to offer."""
        if not self.auto:
            raise MulliganError(cause)

    def refuse_without_trace(self) -> None:
        self.refuse(f"{NO_TRACE}, and {self.policy} needs one; report signals or use --policy auto")

    def once(self, key: Hashable, make: Callable[[], Shared]) -> Shared:
        """What `make` returned the first time that `key` was asked for, so that modules can share a fit."""
        if key not in self._shared:
            self._shared[key] = make()
        made: Shared = self._shared[key]
        return made
