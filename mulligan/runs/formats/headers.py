"""What the headers in people's tables mean."""

import re
import unicodedata

from mulligan.support.units import SECONDS, UNSTATED

SECONDS_IN = {
    word: seconds
    for words, seconds in (
        ("ns nanoseconds", 1e-9),
        ("us \u00b5s \u03bcs usec microseconds", 1e-6),
        ("ms msec millis milliseconds", 1e-3),
        ("s sec secs second seconds", 1.0),
        ("min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
    )
    for word in words.split()
}
_COUNTERS = "nodes conflicts flips backtracks decisions branches steps iterations evaluations failures"
_TIMES = "runtime runtimes time times cputime walltime wallclock wallclocktime elapsed elapsedtime duration"
CPU_TIMES = ("cputime", "cpu")
WALL_TIMES = ("walltime", "wallclock", "wallclocktime", "wall", "realtime", "real")
STEPS = "step globalstep trainstep timestep epoch generation trainingiteration".split()  # of a curve
STEPS_OR_REPEATS = "iteration iter it round batch batchidx evaluation eval".split()  # may as well number whole runs
_EXIT_CODES = ("exitcode", "exitcodes", "returncode", "exitstatus", "exit", "retcode")

USUAL_NAMES = {
    "length": f"length lengths runlength effort seconds secs solvetime solvingtime {_TIMES} {_COUNTERS}",
    "instance": "instance instanceid instancename instances problem benchmark file filename",
    "seed": "seed randomseed repetition run runid trial",
    "solved": "solved success succeeded finished completed issolved",
    "status": "status runstatus result outcome answer state exitcode returncode exitstatus",
    "timeout": "timeout timedout censored iscensored istimeout cutoff cap timelimit",
    "solver": "solver solvername algorithm algorithmid algo config configuration",
    "label": "label",
    "unit": "unit",
    "expected": "expected expectedresult expectedstatus expectedverdict expectedanswer",
}
# These take a role only in a table that has none of its usual names.
_RARER_NAMES = {
    "length": "cpu wall real realtime totaltime executiontime exectime runningtime solvertime searchtime "
    "solutiontime computationtime timetaken evals fevals nfev nit iters",
    "instance": "task tasks taskname testcase inst instancefile instancepath problemname problemid benchmarkname "
    "filepath inputfile cnf formula",
    "seed": "seeds rngseed rep repeat replicate replication attempt",
    "solved": "found converged successful passed solutionfound",
    "status": "verdict solverstatus solvestatus termination terminationreason terminationcondition stopreason "
    "exitcodes exit retcode",
    "solver": "tool method optimizer optimiser verifier prover planner alg",
}
_USUAL, _RARER = (
    {name: role for role, names in table.items() for name in names.split()} for table in (USUAL_NAMES, _RARER_NAMES)
)
_WITH_UNIT = re.compile(rf"(.+?)[\s_(\[/]+(?:in[\s_]+)?({'|'.join(SECONDS_IN)})[)\]]?")
_WITH_CAMEL_UNIT = re.compile(r"(.+[a-z])(Ms|Millis|Secs?|Seconds)")


def squeezed(text: str) -> str:
    """Text without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def _name_and_unit(header: str) -> tuple[str, str]:
    header = unicodedata.normalize("NFKC", header).strip()
    match = _WITH_CAMEL_UNIT.fullmatch(header) or _WITH_UNIT.fullmatch(header.casefold())
    return (squeezed(match[1]), match[2].casefold()) if match else (squeezed(header), "")


def bare_name(header: str) -> str:
    """`cputime` for `CPU time (s)`, and for a nested record's `stats.cpu_time`."""
    name = _name_and_unit(header)[0]
    return name if name in _USUAL else _name_and_unit(header.rpartition(".")[2] or header)[0]


def usual_role(header: str) -> str | None:
    name, unit = _name_and_unit(header)
    return _USUAL.get(name, "length" if unit and name in ("cpu", "wall") else None)


def role_of(header: str) -> str | None:
    name = bare_name(header)
    return _USUAL.get(name) or _RARER.get(name)


def is_time(header: str) -> bool:
    return bare_name(header) in (*_TIMES.split(), *CPU_TIMES, *WALL_TIMES)


def is_exit_code(header: str) -> bool:
    return bare_name(header) in _EXIT_CODES


def unit_of(header: str) -> tuple[str, float]:
    """The unit that a header states, and the factor that brings the column's values to it."""
    name, unit = bare_name(header), _name_and_unit(header)[1]
    if unit or name in ("seconds", "secs", "ms", "milliseconds", "minutes"):
        return SECONDS, SECONDS_IN[unit or name]
    return name if name in _COUNTERS.split() else UNSTATED, 1.0
