"""The interpreter's global state, kept apart for the runs of a function that take turns."""

import pickle
import random
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

# What `warnings.catch_warnings` and `contextlib.redirect_stdout` replace for a while.
_REPLACED = (
    (warnings, "filters"),
    (warnings, "showwarning"),
    (warnings, "_showwarnmsg_impl"),
    (sys, "stdout"),
    (sys, "stderr"),
)


class SharedState:
    """A function may call `random.seed(run.seed)`, or silence a library, and then wait while others do the same."""

    def __init__(self) -> None:
        self._settings = _settings()
        self._first_generators: Any = _generators()
        self._is_random_used = False

    @contextmanager
    def own_to(self, run: Any) -> Iterator[None]:
        """Around one run.

        Args:
            run: Its handle.
        """
        others: list[Any] = []  # the generators as the latest new run left them, while this one has its own

        @contextmanager
        def waiting() -> Iterator[None]:
            settings, generators = _settings(), self._generators_if_used()
            _restore_settings(self._settings)
            if others:
                _restore_generators(others.pop())
            yield
            _restore_settings(settings)
            if generators is not None:
                others.append(_generators())
                _restore_generators(generators)

        run.while_waiting = waiting
        try:
            yield
        finally:
            if others:
                _restore_generators(others.pop())

    def _generators_if_used(self) -> Any:
        """Restoring them costs more than all the rest of a switch, so the first turn shows whether it is needed."""
        if self._first_generators is not None:
            self._is_random_used = pickle.dumps(_generators()) != pickle.dumps(self._first_generators)
            self._first_generators = None
        return _generators() if self._is_random_used else None


def _settings() -> list[Any]:
    return [getattr(module, name, None) for module, name in _REPLACED]


def _restore_settings(values: list[Any]) -> None:
    for (module, name), value in zip(_REPLACED, values, strict=True):
        if getattr(module, name, None) is not value:
            setattr(module, name, value)


def _generators() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state(legacy=False)


def _restore_generators(states: tuple[Any, Any]) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])
