"""A trained model, and its file: one JSON object that holds only data."""

import functools
import hashlib
import json
import math
from pathlib import Path
from typing import Any

from mulligan.controller.guard import Guard
from mulligan.controller.policies.belief import BeliefPolicy
from mulligan.controller.policies.dynamic import DynamicPolicy
from mulligan.controller.policies.index import IndexPolicy
from mulligan.controller.policies.learned import LearnedPolicy
from mulligan.controller.policies.static import Schedule, parse_schedule
from mulligan.controller.policy import NEVER, Episode, Policy
from mulligan.features.feature_set import Feature, FeatureSet
from mulligan.predictors.classifier import Classifier
from mulligan.predictors.hazard import HazardPredictor
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike, write_text

FORMAT, VERSION = "mulligan-model", 1
MAX_MODEL_BYTES = 2**25
_POLICIES: dict[str, Any] = {each.kind: each for each in (DynamicPolicy, BeliefPolicy, IndexPolicy)}
_PREDICTORS: dict[str, Any] = {each.kind: each for each in (Classifier, HazardPredictor)}


def policy_content(policy: Policy) -> dict[str, Any]:
    """The entries of a model that describe its policy and predictor."""
    if not isinstance(policy, LearnedPolicy):
        return {"signals": [], "policy": {"kind": "static", "schedule": policy.name}, "predictor": None}
    predictor = policy.predictor and {
        "kind": policy.predictor.kind,
        **policy.predictor.settings(),
        "tick": policy.predictor.features.tick,
        "features": policy.predictor.features.features,
        "trees": policy.predictor.forest.trees,
    }
    return {
        "signals": policy.signals,
        "policy": {"kind": policy.kind, **policy.settings()},
        "predictor": predictor,
    }


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Model(Policy):
    """A policy together with how it was trained.

    policy: the policy itself, without its guard.
    baselines: the static schedules tuned on the same runs, the best first.
    training: the verdict, the scores, and what it was trained on.
    """

    def __init__(self, content: dict[str, Any], name: str | None = None) -> None:
        self.content = content = json.loads(json.dumps({"format": FORMAT, "version": VERSION, **content}))
        self.unit, self.overhead = str(content["unit"]), float(content["overhead"])
        if not 0 <= self.overhead < math.inf:
            raise ValueError("the overhead must be zero or more")
        self.training: dict[str, Any] = dict(content["training"])
        self.baselines = [self._schedule(text) for text in dict.fromkeys(content["baselines"])]
        self.policy = self._build_policy(dict(content["policy"]))
        guard = content["guard"]
        self._guarded = Guard(self.policy, guard["threshold"], guard["luby"]) if guard else self.policy
        self.name = name or self.policy.name
        self.signals, self.sample_points = self.policy.signals, self.policy.sample_points
        self.signals_due = NEVER if content["signals_due"] is None else float(content["signals_due"])
        self.late_signals, self.fallback = tuple(content["late_signals"]), self.baselines[0]

    def _schedule(self, text: str) -> Schedule:
        typed = parse_schedule(text)
        return Schedule(typed.kind, typed.scale, *typed.shape, unit=self.unit)

    def _build_policy(self, settings: dict[str, Any]) -> Policy:
        kind = settings.pop("kind")
        if kind == "static":
            return self._schedule(settings["schedule"])
        predictor = None
        if self.content["predictor"] is not None:
            own = dict(self.content["predictor"])
            features = FeatureSet((Feature(*each) for each in own.pop("features")), own.pop("tick"))
            predictor = _PREDICTORS[own.pop("kind")](features, own.pop("trees"), **own)
        policy: Policy = _POLICIES[kind](predictor, **settings)
        return policy

    def start(self) -> Episode:
        return self._guarded.start()

    def text(self) -> str:
        entries = {**self.content, "checksum": _checksum(self.content)}
        lines = (f" {json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in entries.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: PathLike) -> None:
        write_text(Path(path), self.text())

    def __reduce__(self) -> tuple[Any, ...]:
        return _parse_once, (self.text(), self.name)


def parse_model(text: str, source: str) -> Model:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        where = f"{source}, line {getattr(error, 'lineno', 1)}"
        raise MulliganError(f"{where}: not a whole JSON model, so perhaps cut short; train it again") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise MulliganError(f"{source} is not a Mulligan model; name a file that train wrote")
    if content.get("version") != VERSION:
        raise MulliganError(
            f"{source} has model version {content.get('version')!r} and this release reads {VERSION}; "
            "upgrade Mulligan to one that is as new as the model"
        )
    try:
        stated = content.pop("checksum", None)
        if stated != _checksum(content):
            raise ValueError("it does not match its checksum, so it was edited")
        return Model(content, source)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = f"the entry {error} is missing or unknown" if isinstance(error, KeyError) else error
        raise MulliganError(f"the model {source} is damaged: {cause}; restore it or train it again") from error


_parse_once = functools.lru_cache(maxsize=8)(parse_model)
_parse_once.__qualname__ = "_parse_once"
