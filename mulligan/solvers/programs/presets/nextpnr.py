"""The FPGA place-and-route tool nextpnr, for any architecture."""

import re
from collections.abc import Sequence

from mulligan.solvers.goal import Goal
from mulligan.solvers.programs.output_signals import LineReader
from mulligan.solvers.programs.presets.base import Preset
from mulligan.solvers.programs.transcripts import Transcript
from mulligan.solvers.protocol import Answer
from mulligan.support.errors import MulliganError, warn

_CLOCK = re.compile(r"Max frequency for clock .*: (?P<reached>[\d.]+) MHz \(\w+ at (?P<asked>[\d.]+) MHz\)")
_ERROR = re.compile(r"^ERROR: (.*)", re.MULTILINE)
_MISSED_CLOCK = re.compile(r"Max frequency for clock")
# What another seed may get past. Any other error is in the design or the command.
_BAD_LUCK = re.compile(
    r"Max frequency for clock|Hold/min time violation|Failed to route|Failed to find a route|Routing design failed"
    r"|Unable to find legal placement|Placing design failed"
)
_TIMING_SIGNALS = ("fmax", "margin")
_OUTPUT_FLAGS = ("--asc", "--textcfg", "--fasm", "--write", "--report", "--sdf", "--log", "-l")


class Nextpnr(Preset):
    """It reports each clock twice: an estimate after placement, and the truth after routing. A miss exits with 1."""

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
        for flag, path in zip(arguments, arguments[1:], strict=False):
            if flag in _OUTPUT_FLAGS and "{dir}" not in path and "{seed}" not in path and path != "/dev/null":
                warn(f"every run overwrites {path}; write {flag} {{dir}}/{path.rpartition('/')[2]} and add --keep DIR")

    def reader(self) -> LineReader:
        return _TimingReader(super().reader())

    def judge(self, transcript: Transcript, goal: Goal) -> Answer | None:
        errors = _ERROR.findall(f"{transcript.error_text}\n{transcript.output_text}")
        if transcript.exit_code == 0:
            return Answer("solved", exit_code=0)
        if transcript.exit_code < 0 or not errors or not _BAD_LUCK.match(errors[0]):
            raise transcript.crash()
        # It still writes its files, so a user's own bar on the clock rate replaces that of --freq.
        has_own_bar = goal.require is not None and goal.require.signal in _TIMING_SIGNALS
        if has_own_bar and all(map(_MISSED_CLOCK.match, errors)):
            return Answer("solved", exit_code=0)
        return None


class _TimingReader:
    """A timing report has a line for each clock, so its signals come with the line after them.

    `fmax` is the slowest clock's rate in MHz. `margin` is the percentage by which the tightest clock beats its
    constraint. `placed_margin` is that in the report before routing.
    """

    def __init__(self, other_signals: LineReader | None) -> None:
        self._other_signals = other_signals
        self._clocks: list[re.Match[str]] = []
        self._routed = False

    def __call__(self, line: str) -> dict[str, float]:
        if clock := _CLOCK.search(line):
            self._clocks.append(clock)
            return {}
        signals = self._other_signals(line) if self._other_signals else {}
        if self._clocks:
            signals |= self._timing()
            self._clocks = []
        self._routed |= line.startswith(("Info: Routing", "Info: Running router"))
        return signals

    def _timing(self) -> dict[str, float]:
        fmax = min(float(clock["reached"]) for clock in self._clocks)
        ratio = min(float(clock["reached"]) / max(float(clock["asked"]), 0.01) for clock in self._clocks)
        margin = round(100 * (ratio - 1), 3)
        return {"fmax": fmax, "margin": margin} | ({} if self._routed else {"placed_margin": margin})
