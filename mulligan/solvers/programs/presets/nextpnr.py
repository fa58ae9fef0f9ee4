"""The FPGA place-and-route tool nextpnr, for any architecture."""

import os
import re
from collections.abc import Iterator, Sequence

from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.output_signals import LineReader
from mulligan.solvers.programs.presets.base import Preset
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import Answer
from mulligan.support.errors import MulliganError, warn

# Of one clock, or of the paths between two related ones.
_CONSTRAINT = re.compile(
    r"(?P<level>\w+): Max frequency for +(?P<path>.*?) *: (?P<reached>[\d.]+|inf) MHz"
    r" \((?P<word>PASS|FAIL) at (?P<asked>[\d.]+) MHz\)"
)
_HOLD_VIOLATION = re.compile(r"^(?:ERROR|Warning): Hold/min time violation", re.MULTILINE)
_ERROR = re.compile(r"^ERROR: (?!Max frequency for |Hold/min time violation)(.*)", re.MULTILINE)
# What another seed may get past. Any other error is in the design or the command.
_BAD_LUCK = re.compile(
    r"Failed to route|Failed to find a route|Routing design failed|Unable to find legal placement|Placing design failed"
)
_MISSED_TIMING_CODE = 1
_TIMING_SIGNALS = ("fmax", "margin")
_OUTPUT_FLAGS = (
    *("--asc", "--textcfg", "--fasm", "--rbf", "--phys", "--write", "--report", "--sdf", "--log", "-l"),
    *("--placed-svg", "--routed-svg", "--router2-heatmap"),
)
_SCRIPT_FLAGS = ("--run", "--pre-pack", "--pre-place", "--pre-route", "--post-route", "--on-failure", "--gui")


class Nextpnr(Preset):
    """It reports each clock twice: an estimate after placement, and the truth after routing."""

    name, executable = "nextpnr", "nextpnr-ice40"
    seed_arguments, seed_flag = ("--seed", "{seed}"), "--seed|-r|--randomize-seed"
    instance_arguments = "--json {instance}"
    suffixes = (".json",)
    patterns = (
        r"timing cost = (?P<timing_cost>\d+), wirelen = (?P<wirelen>\d+)",
        r"^Info: +\d+ \| +\d+ +\d+ \| +\d+ +\d+ \| +(?P<arcs_left>\d+)\|",
    )
    policy, best = "forecast:highest:placed_margin", "highest:margin"
    forecast_signals = _TIMING_SIGNALS

    def is_program(self, file_name: str) -> bool:
        return file_name.removeprefix("yowasp-").startswith("nextpnr-")

    def check(self, arguments: Sequence[str], goal: Goal) -> None:
        if goal.target and goal.target.signal in _TIMING_SIGNALS:
            raise MulliganError(
                f"nextpnr's first {goal.target.signal} is only an estimate, before routing; use --require instead"
            )
        if "-q" in arguments or "--quiet" in arguments:
            warn("with --quiet nextpnr hides its clock rates from Mulligan; leave it out, or give it to mulligan run")
        for flag, path in _shared_outputs(arguments):
            warn(f"every run overwrites {path}; write {flag}{{dir}}/{path.rpartition('/')[2]} and add --keep DIR")

    def can_overlap(self, arguments: Sequence[str], stdin: str) -> bool:
        is_scripted = any(word.partition("=")[0] in _SCRIPT_FLAGS for word in arguments)  # it may write anywhere
        is_direct = self.is_program(os.path.basename(arguments[0]))
        return is_direct and not is_scripted and not any(_shared_outputs(arguments))

    def reader(self) -> LineReader:
        return _TimingReader(super().reader())

    def judge(self, transcript: Transcript, goal: Goal) -> Answer | None:
        """By its last report, and not by its exit status, which --timing-allow-fail and --force make 0."""
        text, code = f"{transcript.error_text}\n{transcript.output_text}", transcript.exit_code
        error = _ERROR.search(text)
        if code >= 0 and error and _BAD_LUCK.match(error[1]):
            return None
        report = _TimingReader(None)
        for line in text.splitlines():
            report(line)
        misses, breaks_hold = report.misses(), _HOLD_VIOLATION.search(text) is not None
        if code < 0 or (code != 0 and (error or not (misses or breaks_hold))):
            raise transcript.crash()
        if "--ignore-rel-clk" in transcript.arguments:
            misses = [path for path in misses if path.startswith("clock ")]
        # After a miss it still writes its files, so a user's own bar on the clock rate replaces that of --freq.
        has_own_bar = goal.require is not None and goal.require.signal in _TIMING_SIGNALS
        if breaks_hold or (misses and not has_own_bar) or code not in (0, _MISSED_TIMING_CODE):
            return None
        return Answer("solved", exit_code=0)


def _shared_outputs(arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each file that all runs would write, after the text that leads to it."""
    for before, word in zip(arguments, arguments[1:], strict=False):
        name, equals, value = word.partition("=")
        if before in _OUTPUT_FLAGS:
            flag, path = f"{before} ", word
        elif equals and (name in _OUTPUT_FLAGS or (before in ("--vopt", "-o") and name in ("out", "fasm", "bit"))):
            flag, path = f"{name}=", value
        else:
            continue
        if "{dir}" not in path and "{seed}" not in path and path != "/dev/null":
            yield flag, path


class _TimingReader:
    """A timing report has a line for each constraint, so its signals come with the line after them.

    `fmax` is the slowest path's rate in MHz. `margin` is the percentage by which the tightest one beats its
    constraint. `placed_margin` is that in the report before routing.
    """

    def __init__(self, other_signals: LineReader | None) -> None:
        self._other_signals = other_signals
        self._constraints: dict[str, re.Match[str]] = {}
        self._has_news = False
        self._routed = False

    def __call__(self, line: str) -> dict[str, float]:
        if constraint := _CONSTRAINT.search(line):
            self._constraints[" ".join(constraint["path"].split())] = constraint
            self._has_news = True
            return {}
        signals = self._other_signals(line) if self._other_signals else {}
        if self._has_news:
            signals |= self._timing()
            self._has_news = False
        if line.startswith(("Info: Routing", "Info: Running router")) and not self._routed:
            self._routed = True
            self._constraints.clear()
        return signals

    def misses(self) -> list[str]:
        """The clocks and paths that fail. Before routing, a failure that is given as mere information is a guess."""
        failing = {path: each for path, each in self._constraints.items() if each["word"] == "FAIL"}
        return [path for path, each in failing.items() if self._routed or each["level"] != "Info"]

    def _timing(self) -> dict[str, float]:
        constraints = self._constraints.values()
        fmax = min(float(each["reached"]) for each in constraints)
        ratio = min(float(each["reached"]) / max(float(each["asked"]), 0.01) for each in constraints)
        margin = round(100 * (ratio - 1), 3)
        if margin >= 0 and any(each["word"] == "FAIL" for each in constraints):
            margin = -0.001  # the rates are printed rounded
        return {"fmax": fmax, "margin": margin} | ({} if self._routed else {"placed_margin": margin})
