"""A trained model, and its file: one JSON object that holds only data."""

import functools
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mulligan.controller.guard import Guard
from mulligan.controller.policies.registry import POLICIES
from mulligan.controller.policies.static import parse_schedule
from mulligan.controller.policy import NEVER, Conditions, Episode, Policy
from mulligan.controller.wrapping import PolicyWrapper
from mulligan.features.feature_set import Feature, FeatureSet
from mulligan.features.groups import WINDOW_GROUPS
from mulligan.features.window import Statistic
from mulligan.predictors.classifier import Classifier
from mulligan.predictors.hazard import HazardPredictor
from mulligan.support.errors import MulliganError, Unregistered
from mulligan.support.files import PathLike, write_text

FORMAT, VERSION = "mulligan-model", 3
# Each version only added entries, with defaults under which an earlier model decides as it did.
_READABLE_VERSIONS = (1, 2, 3)
MAX_MODEL_BYTES = 2**25
_PREDICTORS: dict[str, Any] = {each.kind: each for each in (Classifier, HazardPredictor)}


def policy_content(policy: Policy) -> dict[str, Any]:
    """The entries of a model that describe its policy and predictor."""
    predictor = getattr(policy, "predictor", None)
    saved_predictor = None
    if predictor is not None:
        saved_predictor = {
            "kind": predictor.kind,
            **predictor.settings(),
            "tick": predictor.features.tick,
            "features": predictor.features.features,
            "trees": predictor.forest.trees,
        }
    return {
        "signals": policy.signals,
        "feature_groups": _own_groups(predictor.features) if predictor else {},
        "policy": policy.saved(),
        "predictor": saved_predictor,
    }


def _own_groups(features: FeatureSet) -> dict[str, list[str]]:
    """The statistics that are used of each registered group."""
    used = {feature.statistic for feature in features.features}
    return {group: sorted(used & set(WINDOW_GROUPS[group])) for group in features.own_groups}


def _check_groups(needed: Mapping[str, Iterable[str]]) -> None:
    for group, statistics in needed.items():
        if group not in WINDOW_GROUPS:
            raise Unregistered(
                f"the feature group {group!r} is not registered; call mulligan.features.register_feature_group first"
            )
        if lacking := [each for each in statistics if each not in WINDOW_GROUPS[group]]:
            raise Unregistered(
                f"the feature group {group!r} has no statistic {lacking[0]!r}; register it as it was in training"
            )


def _restored_predictor(saved: dict[str, Any] | None) -> Any:
    if saved is None:
        return None
    settings = dict(saved)
    features = FeatureSet((Feature(*each) for each in settings.pop("features")), settings.pop("tick"))
    return _PREDICTORS[settings.pop("kind")](features, settings.pop("trees"), **settings)


def _restored_policy(content: dict[str, Any], unit: str) -> Policy:
    kind = content["policy"]["kind"]
    if kind not in POLICIES:
        raise Unregistered(f"the policy {kind!r} is not registered; call mulligan.register_policy first")
    _check_groups(content.get("feature_groups", {}))
    return POLICIES[kind].restore(content["policy"], _restored_predictor(content["predictor"]), unit)


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Model(PolicyWrapper):
    """A policy together with how it was trained. `train` makes one, and `load` reads one.

    Args:
        content: The entries of its file.
        name: How tables and messages call it. It defaults to the name of its policy.

    Attributes:
        policy: The policy itself, without its guard.
        baselines: The static schedules tuned on the same runs, the best first.
        training: What `train --json` prints. `verdict` says what was chosen and why, and `advice` whether more runs
            would help. `ratio` and `interval` are its cost over that of `ratio_to`: `tuned static` or, for a
            schedule, `none`. `candidates` has a row for each policy that was tried, and `ranked` names the one that
            needs no training. `break_even` has the `instances` after which the `recording` is repaid, or None for
            never; it is None itself unless a learned policy was chosen for its mean effort. The rest says what was
            read, and under which settings.
    """

    def __init__(self, content: dict[str, Any], name: str | None = None) -> None:
        self.content = content = json.loads(json.dumps({"format": FORMAT, "version": VERSION, **content}))
        unit, guard = str(content["unit"]), content["guard"]
        self.policy = _restored_policy(content, unit)
        super().__init__(Guard(self.policy, guard["threshold"], guard["luby"]) if guard else self.policy)
        self.name, self.unit, self.overhead = name or self.policy.name, unit, float(content["overhead"])
        if not 0 <= self.overhead < math.inf:
            raise ValueError("the overhead must be zero or more")
        self.training: dict[str, Any] = dict(content["training"])
        self.baselines = [parse_schedule(text).in_unit(self.unit) for text in dict.fromkeys(content["baselines"])]
        self.signals_due = NEVER if content["signals_due"] is None else float(content["signals_due"])
        self.late_signals, self.fallback = tuple(content["late_signals"]), self.baselines[0]
        if content["version"] == 1 and self.signals and (self.training.get("solver") or {}).get("name") == "pywrapcp":
            # It was trained on averages over every failure, which that solver gives only along with this signal.
            self.signals = tuple(dict.fromkeys([*self.signals, "conflict_near_miss"]))

    def start_under(self, conditions: Conditions) -> Episode:
        """A fresh episode of the policy, under its guard.

        Args:
            conditions: Passed on to the policy.
        """
        return self.inner.start_under(conditions)

    def text(self) -> str:
        """The content of its file."""
        entries = {**self.content, "checksum": _checksum(self.content)}
        lines = (f" {json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in entries.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: PathLike) -> None:
        """Write its file. If that fails, an older file stays as it was.

        Args:
            path: Where to write it.
        """
        write_text(Path(path), self.text())

    def __reduce__(self) -> tuple[Any, ...]:
        groups = {name: WINDOW_GROUPS[name] for name in self.content.get("feature_groups", {})}
        policies = {self.content["policy"]["kind"]: type(self.policy)}
        return _received, (self.text(), self.name, policies, groups)


def parse_model(text: str, source: str) -> Model:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        where = f"{source}, line {getattr(error, 'lineno', 1)}"
        raise MulliganError(f"{where}: not a whole JSON model, so perhaps cut short; train it again") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise MulliganError(f"{source} is not a Mulligan model; name a file that train wrote")
    if content.get("version") not in _READABLE_VERSIONS:
        raise MulliganError(
            f"{source} has model version {content.get('version')!r} and this release reads up to {VERSION}; "
            "upgrade Mulligan to one that is as new as the model"
        )
    try:
        stated = content.pop("checksum", None)
        if stated != _checksum(content):
            raise ValueError("it does not match its checksum, so it was edited")
        return Model(content, source)
    except Unregistered as error:
        raise Unregistered(f"cannot load the model {source}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = f"the entry {error} is missing or unknown" if isinstance(error, KeyError) else error
        raise MulliganError(f"the model {source} is damaged: {cause}; restore it or train it again") from error


_parse_once = functools.lru_cache(maxsize=8)(parse_model)


def _received(
    text: str, name: str, policies: Mapping[str, type[Policy]], groups: Mapping[str, Mapping[str, Statistic]]
) -> Model:
    """A model that was sent to a worker process, together with what its sender had registered for it."""
    for word, policy in policies.items():
        POLICIES.setdefault(word, policy)
    WINDOW_GROUPS.update(groups)
    return parse_model(text, name) if groups else _parse_once(text, name)
