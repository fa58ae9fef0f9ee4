import warnings
from dataclasses import dataclass

import pytest

from mulligan.runs.reading import read_runs_by_solver


@dataclass
class Read:
    by_solver: dict
    warnings: list

    @property
    def only(self):
        (run_set,) = self.by_solver.values()
        return run_set

    @property
    def ends(self):
        return self.ends_of(*self.by_solver)

    def ends_of(self, solver):
        return [(pytest.approx(run.length), run.outcome) for run in self.by_solver[solver].runs]

    @property
    def outcomes(self):
        return " ".join(run.outcome for run in self.only.runs)

    @property
    def instances(self):
        return list(dict.fromkeys(run.instance for run in self.only.runs))

    @property
    def warning(self):
        (message,) = self.warnings
        return message


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, and anything else as it is."""

    def reader(source, **options):
        if isinstance(source, str | bytes):
            (tmp_path / "runs").write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / "runs"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            by_solver = read_runs_by_solver(source, **options)
        return Read(by_solver, [str(each.message) for each in caught])

    return reader
