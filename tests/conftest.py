import json
import os
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import mulligan
from mulligan.cli.main import run
from tests.helpers import telling_runs

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("MULLIGAN_PUBLIC_DATA")
    if not folder:
        pytest.skip("set MULLIGAN_PUBLIC_DATA to the folder of public instances and runs")
    return Path(folder)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def error(self):
        """The message of a command that must have failed with one line."""
        assert self.status in (1, 2), self
        assert len(self.err.splitlines()) == 1, self.err
        return self.err


@pytest.fixture
def cli(capfd):
    """Run a command line in this process."""

    def invoke(*arguments):
        capfd.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return invoke


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("MULLIGAN_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped where everything should be installed: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def squares(tmp_path_factory):
    return mulligan.generate("qwh", out=tmp_path_factory.mktemp("squares"), count=12, seed=5, order=23, holes=228)


@pytest.fixture(scope="session")
def square_store(squares, tmp_path_factory):
    out = tmp_path_factory.mktemp("store") / "runs.db"
    mulligan.collect(squares, "csp", out=out, runs=40, cap=2048)
    return out


@pytest.fixture(scope="session")
def toy_model():
    return mulligan.train(telling_runs(), deadline=1e6, policy="index")


def pytest_configure(config):
    # A shell starts a background job with Ctrl-C ignored, and the commands under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
