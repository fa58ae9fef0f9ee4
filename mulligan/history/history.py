"""`History`: record every run in ordinary use, and move to a better policy when one has proved itself."""

import operator
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from mulligan.controller.policies.turns import TurnsPolicy
from mulligan.controller.policy import Policy
from mulligan.engine.controller import Controller, run_seed
from mulligan.engine.news import Line
from mulligan.history import judging, refits
from mulligan.history.exploration import DEFAULT_SHARE
from mulligan.history.handover import Handover
from mulligan.history.recording import Entry, RecordingController
from mulligan.history.shared_file import SharedFile
from mulligan.history.state import STARTING, Assignment, Stream
from mulligan.history.status import HistoryStatus, status_of
from mulligan.history.tables import HistoryStore
from mulligan.models.loading import load
from mulligan.models.model import Model
from mulligan.runs.criteria import Preference
from mulligan.support.errors import MulliganError, warn
from mulligan.support.files import PathLike, is_sqlite
from mulligan.support.units import COUNT, UNSTATED, check_units

_MOST_EXPLORATION = 0.5
_SEEDS = 2**30  # as many as `run_seed` gives
_OWN_SOLVER = {"name": "your solver", "options": {}}
_POLL_SECONDS = 0.05


class Visit:
    """One instance in a history, for jobs that race on it. `History.visit` makes it, and it can be pickled.

    Attributes:
        policy: The policy that the instance gets.

    Args:
        policy: The same.
        unit: The history's unit of effort.
        entry: Where the runs are written, or None if the file could not be.
    """

    def __init__(self, policy: Policy, unit: str, entry: Any) -> None:
        self.policy = policy
        self._unit = None if unit == UNSTATED else unit
        self._entry: Entry | None = entry
        self._lines: list[Line] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Visit, (self.policy, self._unit or UNSTATED, self._entry)

    def controller(
        self, deadline: float | str | None = None, seed: int | None = 0, *, overhead: float | str | None = None
    ) -> Controller:
        """A controller for one job. Under a ranked policy, those of one process see one another's runs.

        Args:
            deadline: The most effort for this job to spend.
            seed: Its runs' seeds follow from this, so give each job its own.
            overhead: The effort charged for each restart.
        """
        if self._entry is None:
            return Controller(self.policy, deadline, seed, overhead=overhead, unit=self._unit)
        controller = RecordingController(self._entry, self.policy, deadline, seed, overhead=overhead, unit=self._unit)
        controller.line = Line()
        controller.line.join(self._lines)
        return controller


class History:
    """A file that records every run as you solve instances, and learns a better policy from them.

    ```python
    history = mulligan.History("runs.db", "lowest:loss")
    for run in history.controller("job-17", deadline=1e6, seed=0):
        ...  # as with any Controller
    ```

    Threads and processes on one machine may share the file, but not over a network file system. It need not be closed:
    `kill -9` loses only the run in progress, and on a full disk you get a warning and solving goes on.

    A refit is due at 25 instances, at each doubling, and later after every 1,000. It tunes a schedule and, from 80
    successes on, fits `index`, on up to 20,000 runs. It runs in a process of its own at low priority, which may
    outlive yours by up to 15 minutes unless you call `wait`.

    Args:
        path: The file. It is made if need be.
        policy: The policy to start from, as anything that `load` takes. None continues with the one that the file
            was last used with, or for a new file, takes `turns`.
        unit: The solver's unit of effort, such as `seconds`. It is checked against the file's and the policy's.
        solver: What identifies the solver, with its `name`. A file that holds another's runs is refused.
        exploration: The most of the effort to spend on letting runs go on that the policy would stop.
        background: Whether refits start by themselves, in a process of their own. If not, call `refit`.
        best: For a loop that keeps its best run, which is better, as in `lowest:loss`. Without `policy`, it starts from
            `turns` on that signal. It moves on from there only if good runs call `finish`, since a fitted policy
            must prove itself by its effort per solved instance.
    """

    def __init__(
        self,
        path: PathLike,
        policy: PathLike | Policy | None = None,
        *,
        unit: str | None = None,
        solver: Mapping[str, Any] | None = None,
        exploration: float = DEFAULT_SHARE,
        background: bool = True,
        best: str | None = None,
    ) -> None:
        if not 0 <= exploration <= _MOST_EXPLORATION:
            raise MulliganError(f"exploration must be a share from 0 to {_MOST_EXPLORATION}, not {exploration!r}")
        if solver is not None and "name" not in solver:
            raise MulliganError(f"the solver {solver!r} has no name; write it like {{'name': 'mine'}}")
        if best is not None:
            preference = Preference.parse(best)
            policy = TurnsPolicy(preference) if policy is None else policy
        self.path = Path(os.path.abspath(path))
        self._exploration, self._background = exploration, background
        stored: dict[str, Any] = {}
        last_start = None
        with _unless_out_of_room():
            stored, last_start = _stored_setup(self.path)
        self._start = _starting_policy(policy, last_start, self.path)
        self._unit = _agreed_unit(self._start, unit, stored.get("unit"), self.path)
        setup = {
            "unit": self._unit,
            "solver": stored.get("solver", _OWN_SOLVER) if solver is None else dict(solver),
            "independent": stored.get("independent", True),
        }
        self._file = SharedFile(self.path, setup)
        self._stream_number: int | None = None
        with _unless_out_of_room():
            with self._file.transaction() as store:
                number = self._stream(store).number
            self._stream_number = number
        self._fitted: tuple[int, Handover] | None = None

    def _stream(self, store: HistoryStore) -> Stream:
        return store.stream(self._stream_number or store.stream_from(self._start.name))

    def controller(
        self,
        name: object,
        deadline: float | str | None = None,
        seed: int | None = 0,
        *,
        overhead: float | str | None = None,
    ) -> Controller:
        """A controller for one instance, with the policy that is now in use. Each run is written as it ends.

        Args:
            name: What to call the instance. If a name comes again with the same seed, it is stored as `name#2`.
            deadline: The most effort to spend on it, as a number or as text such as `10s`. None sets no limit.
            seed: The runs' seeds follow from it. None draws one.
            overhead: The effort charged for each restart.
        """
        # A plain controller checks the arguments before anything is written.
        plain = Visit(self._start, self._unit, None).controller(deadline, seed, overhead=overhead)
        visit = self.visit(name, plain.seed, overhead=plain.overhead)
        return visit.controller(deadline, plain.seed, overhead=plain.overhead)

    def visit(self, name: object, seed: int = 0, *, overhead: float = 0.0) -> Visit:
        """Begin an instance on which several jobs will race. Their efforts add up to its cost.

        Args:
            name: What to call the instance, as for `controller`.
            seed: The seed that the jobs' seeds follow from.
            overhead: The effort that they charge for each restart, for refits to allow for.
        """
        text = os.fsdecode(name) if isinstance(name, bytes | os.PathLike) else str(name)
        text = text.encode(errors="backslashreplace").decode()
        try:
            with self._file.transaction() as store:
                return self._begin(store, text, operator.index(seed), overhead)
        except MulliganError as error:
            warn(f"{text} gets the starting policy and goes unrecorded: {error}")
            return Visit(self._start, self._unit, None)

    def _begin(self, store: HistoryStore, name: str, seed: int, overhead: float) -> Visit:
        stream, episode = self._stream(store), store.last_episode() + 1
        if judging.is_review_due(store, stream):
            judging.review(store, stream)
            stream = self._stream(store)
        if overhead != stream.overhead:
            store.put_overhead(stream.number, overhead)
        if self._background and refits.is_due(stream):
            refits.start_in_background(store, stream, self._start.signals)
        # By lot and not by turns, since the instances may come in a pattern.
        is_fitted = run_seed(episode, 0) <= _SEEDS * stream.assignment.fitted_share
        policy = self._handover(store, stream.assignment) if is_fitted else self._start
        repeats = store.times_seen(name, seed)
        store.add_episode(episode, stream.number, name, seed, stream.assignment.fit if is_fitted else STARTING)
        instance = f"{name}#{repeats + 1}" if repeats else name
        entry = Entry(self._file, stream.number, episode, instance, stream.ledger, self._exploration)
        return Visit(policy, self._unit, entry)

    def _handover(self, store: HistoryStore, assignment: Assignment) -> Handover:
        if self._fitted is None or self._fitted[0] != assignment.fit:
            self._fitted = assignment.fit, Handover(store.model(assignment.fit), self._start, assignment.handover)
        return self._fitted[1]

    @property
    def model(self) -> Model | None:
        """The fitted policy, if one has been adopted. Save it to use it without the history."""
        with self._file.transaction() as store:
            assignment = self._stream(store).assignment
            return store.model(assignment.fit) if assignment.stage == "adopted" else None

    def status(self) -> HistoryStatus:
        """What it holds, which policy it uses, and why. `mulligan.show(path)` says the same in words."""
        with HistoryStore(self.path) as store:
            return status_of(store, self._stream(store))

    def refit(self) -> bool:
        """Refit here and now, if a refit is due and nobody is doing it.

        Returns:
            Whether it did.
        """
        with self._file.transaction() as store:
            stream = self._stream(store)
            if not refits.is_due(stream):
                return False
            refits.claim(store, stream, os.getpid())
        refits.run_claimed(self._file, stream.number, self._start.signals)
        return True

    def wait(self) -> None:
        """Return when no refit is under way. Nothing needs this, unless it must leave no process behind."""
        while True:
            with self._file.transaction() as store:
                stream = self._stream(store)
            if not refits.is_refitting(stream):
                break
            time.sleep(_POLL_SECONDS)
        refits.reap(self.path)

    def close(self) -> None:
        """Let go of the file, until it is next used. A refit that is under way carries on."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


@contextmanager
def _unless_out_of_room() -> Iterator[None]:
    """Even opening the file needs room on the disk. Each instance then warns that it goes unrecorded."""
    try:
        yield
    except MulliganError as error:
        if not getattr(error.__cause__, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise


def _stored_setup(path: Path) -> tuple[dict[str, Any], str | None]:
    """The file's setup, if runs bind it to one, and the starting policy that it was last used with."""
    if not is_sqlite(path):
        return {}, None
    with HistoryStore(path) as store:
        stream = store.latest_stream()
        has_runs = store.execute("SELECT 1 FROM runs LIMIT 1").fetchone() is not None
        return (store.setup if has_runs else {}), (stream.start if stream else None)


def _starting_policy(policy: PathLike | Policy | None, last: str | None, path: Path) -> Policy:
    if policy is not None:
        return load(policy)
    if last is None:
        return load("turns")
    try:
        return load(last)
    except MulliganError as error:
        raise MulliganError(f"{path} was last used with the policy {last}, so give that again: {error}") from error


def _agreed_unit(start: Policy, given: str | None, stored: str | None, path: Path) -> str:
    if given is not None and stored is not None:
        check_units(stored, f"the history {path}", given, "the solver's effort")
    for unit in (given, stored):
        if unit is not None:
            check_units(start.unit, f"the policy {start.name}", unit, f"the effort in {path}")
    return stored or given or (UNSTATED if start.unit == COUNT else start.unit)
