"""What the user has said about how to read runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypedDict

from mulligan.runs.best_of import BestOf
from mulligan.runs.criteria import Criterion
from mulligan.support.errors import MulliganError
from mulligan.support.units import SECONDS, effort_in


class Reading(TypedDict, total=False):
    """The keyword arguments that say how to read runs. Each matches a flag, and all are optional.

    Attributes:
        columns: For a role such as `length` or `instance`, a table's header, its position from 1, or `none`.
        statuses: For a status word, its outcome: `solved`, `failed`, `censored` or `crashed`.
        unsolved: `failed` or `censored`: what the unsolved runs are, where the file does not say.
        decimal: A table's decimal mark, a point or a comma.
        sheet: The sheet of a workbook that holds the runs.
        cap: Runs that reach this effort are censored there.
        unit: What effort counts, if the runs do not state it.
        require: As in `fmax>=97`: a solved run has failed unless this signal or column ends like this.
        target: As in `loss<=1e-4`: a run is solved where its trace first gets there, and fails if it ends before.
        best: As in `lowest:loss`: a run is solved if it ends as well as the best one in `best_of` does.
        best_of: How many runs a plain loop would keep the best of. By default 10.
    """

    columns: Mapping[str, str] | None
    statuses: Mapping[str, str] | None
    unsolved: Literal["failed", "censored"] | None
    decimal: str | None
    sheet: str | None
    cap: float | str | None
    unit: str | None
    require: str | None
    target: str | None
    best: str | None
    best_of: int | None


@dataclass(frozen=True)
class Options:
    """A `Reading`, checked, with the solver that was selected."""

    select: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)
    unsolved: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    cap: float | str | None = None
    unit: str | None = None
    require: Criterion | None = None
    target: Criterion | None = None
    best: BestOf | None = None

    @classmethod
    def of(cls, reading: Reading, select: str | None) -> "Options":
        for name in reading.keys() - Reading.__annotations__.keys():
            raise TypeError(f"got an unexpected keyword argument {name!r}")
        decimal, unsolved, unit = reading.get("decimal"), reading.get("unsolved"), reading.get("unit")
        require, target = reading.get("require"), reading.get("target")
        if decimal not in (None, ".", ","):
            raise MulliganError(f"the decimal mark must be . or , and not {decimal!r}")
        if unsolved not in (None, "failed", "censored"):
            raise MulliganError(f"--unsolved must be failed or censored, not {unsolved!r}")
        if require and target:
            raise MulliganError("--require judges a run at its end and --target as it goes; give one of them")
        best = reading.get("best")
        if best and (require or target):
            raise MulliganError("--best sets a bar of its own, so leave out --require and --target")
        if reading.get("best_of") is not None and not best:
            raise MulliganError("--best-of needs --best, as in --best lowest:loss")
        return cls(
            select=select,
            columns={role.strip().casefold(): str(name) for role, name in (reading.get("columns") or {}).items()},
            statuses={str(word): outcome for word, outcome in (reading.get("statuses") or {}).items()},
            unsolved=unsolved,
            decimal=decimal,
            sheet=reading.get("sheet"),
            cap=reading.get("cap"),
            unit=SECONDS if unit in ("s", "sec") else unit,
            require=Criterion.parse(require, "--require") if require else None,
            target=Criterion.parse(target, "--target") if target else None,
            best=BestOf.parse(best, reading.get("best_of")) if best else None,
        )

    @property
    def goal(self) -> Criterion | BestOf | None:
        """What the runs are judged by, in place of their recorded outcomes."""
        return self.require or self.target or self.best

    def cap_in(self, stated_unit: str) -> float | None:
        return None if self.cap is None else effort_in(self.unit or stated_unit, self.cap, "the cap")


def no_such_solver(select: str, known: list[str]) -> MulliganError:
    listed = ", ".join(filter(None, known)) or "not named"
    return MulliganError(f"there are no runs of the solver {select!r}; the solvers are {listed}")
