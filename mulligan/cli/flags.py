"""The flags that more than one command takes. A flag of one command only is declared in that command's module."""

from pathlib import Path
from typing import Any

import click

import mulligan
from mulligan.cli.declaring import Argument, Flag, take
from mulligan.solvers.programs import PRESET_NAMES
from mulligan.support.errors import MulliganError
from mulligan.support.files import refuse_overwriting


def whole(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a whole number") from None


def positive(text: str) -> int:
    if whole(text) < 1:
        raise click.BadParameter(f"{text!r} is not a whole number from 1 up")
    return int(text)


RUNS_FILE = Argument("RUNS", "A run store, or a file of runs such as a CSV table, compressed or not.", Path)

JSON = Flag("--json", "Print one JSON object.")
OUT = Flag("--out FILE", "The file to write.", type=Path, required=True)
REPORT = Flag("--report FILE", "Also write a self-contained HTML report.", type=Path)
SEED = Flag("--seed N", "The same seed gives the same result.", "0", whole)
JOBS = Flag("--jobs N", "How many runs to make at a time.", "1", positive)
SCHEDULER = Flag("--scheduler ADDRESS", "Make the runs on this Dask scheduler's workers.")
RUNS = Flag("--runs N", "How many runs to make on each instance.", type=positive)
POLICY = Flag("--policy POLICY", "Which run goes on: a model, or a policy such as turns:lowest:loss or luby:100.")
PAUSE = Flag("--pause N", "The most runs that may wait at a time, under a policy that takes turns.", "8", whole)
HISTORY = Flag("--history FILE", "Record every run here, and learn from them.")
DEADLINE = Flag("--deadline EFFORT", "The most effort for one instance, such as 100000 or 10m.", "no limit")
REPLAY_DEADLINE = DEADLINE.but(default="100 times the longest run")
OVERHEAD = Flag("--overhead EFFORT", "The effort charged for each restart.", "0")
MODEL_OVERHEAD = OVERHEAD.but(default="what the model was trained with, or 0")
CAP = Flag("--cap EFFORT", "A run that gets to this effort counts as stopped there.")

REQUIRE = Flag("--require CONDITION", "As in 'fmax>=97': a run is solved only if it ends like this.")
TARGET = Flag("--target CONDITION", "As in 'loss<=1e-4': a run is solved as soon as it gets there.")
GOAL = (REQUIRE, TARGET)
BEST = Flag("--best highest:SIGNAL", "Or lowest:SIGNAL. Which runs are better.")

SOLVER = (
    Flag("--solver NAME", "csp, dpll, cdcl, walksat, cadical, scip, ... or your own module:function."),
    Flag("--command LINE", "A program as the solver, as in 'prog --seed {seed} {instance}'."),
    Flag("--option KEY=VALUE", "A setting of the solver. Give it as often as needed.", repeats=True),
)
PRESET = Flag(
    "--preset NAME",
    f"The well-known program that this is: {', '.join(PRESET_NAMES)} or none.",
    "by the program's name",
)
PROGRAM_SUCCESS = (
    Flag("--signal REGEX", "Its named groups become signals. Give it as often as needed.", repeats=True),
    Flag("--success-codes LIST", "The exit statuses of success.", "0,10,20"),
    Flag("--success-pattern REGEX", "Output that shows success."),
    Flag("--failure-codes LIST", "The exit statuses of a run that fell short without crashing."),
    Flag("--failure-pattern REGEX", "Output that shows that a run fell short."),
)
PROGRAM_RUNS = (
    Flag("--effort NAME", "What counts as effort: wall, cpu, or a signal.", "wall"),
    Flag("--stdin FILE", "What each run reads on standard input; - for Mulligan's own."),
)
PROGRAM = (*PROGRAM_SUCCESS, *PROGRAM_RUNS, PRESET)

READING = (
    Flag("--column ROLE=NAME", "A table's column, by header or position, as in length=cpu; or none.", repeats=True),
    Flag("--status WORD=OUTCOME", "What a status means: solved, failed, censored or crashed.", repeats=True),
    Flag("--unsolved failed|censored", "What the unsolved runs are, where the file does not say."),
    Flag("--decimal MARK", "A table's decimal mark, a point or a comma.", "as its numbers show"),
    Flag("--sheet NAME", "The workbook's sheet that holds the runs."),
    CAP,
    Flag("--unit NAME", "The runs' unit, such as seconds, if they state none."),
    Flag("--select SOLVER", "Use only this solver's runs."),
    BEST.but(help="Or lowest:SIGNAL. A run is solved if it ends as well as the best of --best-of runs does."),
    Flag("--best-of N", "How many runs a plain loop would keep the best of.", "10", positive),
)

SOLVER_SECTIONS = {"The solver": (*SOLVER, *GOAL), "If the solver is a program": PROGRAM}
READING_SECTION = {"How to read the runs": (*READING, *GOAL)}


def take_solver(given: dict[str, Any]) -> dict[str, Any]:
    """Take out the flags that choose the solver, as the keyword arguments `solver`, `command` and `options`."""
    settings = dict(_pair(each, each.partition("="), "--option KEY=VALUE") for each in given.pop("option", ()))
    return {**take(given, SOLVER), "options": settings | take(given, (*GOAL, *PROGRAM))}


def take_reading(given: dict[str, Any]) -> dict[str, Any]:
    """Take out the flags on how to read runs, as keyword arguments of `read_runs`."""
    reading = take(given, (*READING, *GOAL))
    # A header or a status may itself hold an equals sign, so each flag splits at its own end.
    if columns := reading.pop("column", None):
        reading["columns"] = dict(_pair(each, each.partition("="), "--column length=cpu") for each in columns)
    if statuses := reading.pop("status", None):
        reading["statuses"] = dict(_pair(each, each.rpartition("="), "--status killed=censored") for each in statuses)
    return reading


def runs_to_read(path: Path, reading: dict[str, Any], out: Path | None) -> Any:
    """The path, or its runs if there are flags on how to read it."""
    if out is not None:
        refuse_overwriting(path, out)
    return mulligan.read_runs(path, **reading) if reading else path


def _pair(text: str, parts: tuple[str, str, str], example: str) -> tuple[str, str]:
    key, equals, value = parts
    if not equals or not key.strip():
        raise MulliganError(f"cannot read {example.split()[0]} {text!r}; write it like {example}")
    return key.strip(), value
