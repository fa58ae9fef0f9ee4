"""`show`: a policy, a model or a history in words."""

from typing import Any

from mulligan.controller.policy import Policy
from mulligan.history.state import Stream
from mulligan.history.status import status_of, status_text
from mulligan.history.tables import HistoryStore
from mulligan.models.loading import load
from mulligan.reports.model_text import model_text
from mulligan.support.errors import MulliganError
from mulligan.support.files import PathLike, is_sqlite


def show(model: PathLike | Policy) -> str:
    """A policy with its predictor and its scores, or what a history uses now and why, as text for a person.

    Args:
        model: Anything that `load` takes, or the file of a history.
    """
    if isinstance(model, Policy) or not is_sqlite(model):
        return model_text(load(model))
    with HistoryStore(model) as store:
        return status_text(store, _stream_in(store))


def shown_data(name: str) -> dict[str, Any]:
    """The same for a program to read."""
    if not is_sqlite(name):
        policy = load(name)
        return {"name": policy.name, **getattr(policy, "content", {})}
    with HistoryStore(name) as store:
        return dict(status_of(store, _stream_in(store)))


def _stream_in(store: HistoryStore) -> Stream:
    if (stream := store.latest_stream()) is None:
        raise MulliganError(f"{store.path} holds runs but no policy; use analyze on it, or train a model from it")
    return stream
