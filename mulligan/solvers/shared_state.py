"""The interpreter's global state, kept apart for the runs of a function that take turns."""

import _random
import ctypes
import functools
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mulligan.solvers.protocol import RunHandle

_TWISTER_BYTES = 625 * 4  # numpy's Mersenne Twister is 624 words and a position


class SharedState:
    """A function may call `random.seed(run.seed)`, or silence a library, and then wait while others do the same."""

    def __init__(self) -> None:
        self.settings = _settings()
        self.generators = (
            _Generator(random.getstate, random.setstate, _python_fingerprint()),
            _Generator(_numpy_state, np.random.set_state, _numpy_fingerprint()),
        )

    @contextmanager
    def own_to(self, run: RunHandle) -> Iterator[None]:
        """Around one run.

        Args:
            run: Its handle.
        """
        run.while_waiting = functools.partial(_Absence, self)
        self._hand_back()
        try:
            yield
        finally:
            self._hand_back()

    def _hand_back(self) -> None:
        for each in self.generators:
            each.hand_back()


class _Absence:
    """The context in which one run waits. It finds the global state as it left it."""

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared

    def __enter__(self) -> None:
        self._settings = _settings()
        self._states = [(each, each.save()) for each in self._shared.generators if each.is_used()]
        _restore_settings(self._shared.settings)

    def __exit__(self, *error: object) -> None:
        _restore_settings(self._settings)
        for generator, state in self._states:
            generator.lend(state)


class _Generator:
    """A global random generator. Restoring one costs more than the rest of a switch, so an unused one is left alone."""

    def __init__(self, save: Callable[[], Any], restore: Callable[[Any], None], fingerprint: Callable[[], Any]) -> None:
        self.save, self._restore, self._fingerprint = save, restore, fingerprint
        self._untouched = fingerprint()
        self._for_new_runs: Any = None  # so that runs which do not seed it do not all draw the same start

    def is_used(self) -> bool:
        if self._untouched is not None and self._fingerprint() != self._untouched:
            self._untouched = None
        return self._untouched is None

    def lend(self, state: Any) -> None:
        if self._for_new_runs is None:
            self._for_new_runs = self.save()
        self._restore(state)

    def hand_back(self) -> None:
        if self._for_new_runs is not None:
            self._restore(self._for_new_runs)
            self._for_new_runs = None


def _python_fingerprint() -> Callable[[], Any]:
    """Reads the generator's own bytes, which is twenty times as fast as comparing two of its states."""
    source = getattr(random.random, "__self__", None)
    if type(source) is not random.Random or sys.implementation.name != "cpython":
        return random.getstate
    header = object.__basicsize__
    return lambda: ctypes.string_at(id(source) + header, _random.Random.__basicsize__ - header)


def _numpy_state() -> Any:
    state: Any = np.random.get_state(legacy=False)
    if state["bit_generator"] == "MT19937":
        state["state"]["key"] = state["state"]["key"].tolist()  # a list is restored several times as fast
    return state


def _numpy_fingerprint() -> Callable[[], Any]:
    source = vars(np.random)["get_bit_generator"]()  # some versions of numpy leave it out of their stubs
    if not isinstance(source, np.random.MT19937):
        return object  # never equal, so the generator counts as used
    return lambda: ctypes.string_at(source.ctypes.state_address, _TWISTER_BYTES)


def _settings() -> tuple[Any, ...]:
    """What `warnings.catch_warnings` and `contextlib.redirect_stdout` replace for a while."""
    own = vars(warnings)
    return own["filters"], own["showwarning"], own["_showwarnmsg_impl"], sys.stdout, sys.stderr


def _restore_settings(settings: tuple[Any, ...]) -> None:
    own = vars(warnings)
    own["filters"], own["showwarning"], own["_showwarnmsg_impl"], sys.stdout, sys.stderr = settings
