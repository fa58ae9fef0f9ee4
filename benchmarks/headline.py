"""The README's table, put together from the tables in the docs so that the two cannot differ."""

from benchmarks.results import publish, published


def _rows_of(table: str, work: str) -> list[list[str]]:
    return [row for row in published(table) if row[0].startswith(work)]


def _row(title: str, baseline: str, seconds: str, untrained: str, trained: str) -> list[str]:
    return [title, baseline, f"{seconds} s", untrained, trained]


def _by_policy(title: str, table: str, work: str, seconds: int, ratio: int) -> list[str]:
    """From a table with a row for each policy, whose baseline has the ratio 1. The numbers are its columns."""
    rows = _rows_of(table, work)
    baseline = next(row for row in rows if row[ratio] == "1")
    untrained, trained = (next(row for row in rows if row[1].startswith(each)) for each in ("no training", "trained"))
    return _row(title, _baseline_name(baseline[1]), baseline[seconds], untrained[ratio], trained[ratio])


def _baseline_name(cell: str) -> str:
    names = {
        "plain": "plain loop",
        "the loop": "loop, tuned limit",
        "tuned": "tuned schedule",
        "Gecode": "its own, tuned",
    }
    return next(name for start, name in names.items() if cell.startswith(start))


def _nextpnr(title: str, design: str) -> list[str]:
    untrained, *_, trained = _rows_of("fpga", design)
    return _row(title, "plain loop", untrained[4], untrained[-1], trained[-1])


def _built_in(title: str, work: str) -> list[str]:
    (row,) = _rows_of("seconds", work)
    return _row(title, "tuned schedule", *row[2:])


def headline_rows() -> list[list[str]]:
    return [
        _by_policy("Gecode, hard quasigroups", "gecode", "order 33", 4, 5),
        _by_policy("Gecode, easy quasigroups", "gecode", "order 30", 4, 5),
        _by_policy("scipy, peak fits", "scipy", "peak", 4, 5),
        _by_policy("scipy, inverse kinematics", "scipy", "inverse", 4, 5),
        _by_policy("OR-Tools, hard quasigroups", "pywrapcp", "pywrapcp-qwh24b", 2, 3),
        _by_policy("OR-Tools, easy quasigroups", "pywrapcp", "pywrapcp-qwh27", 2, 3),
        _nextpnr("nextpnr, PicoRV32 (replay)", "PicoRV32"),
        _nextpnr("nextpnr, SERV (replay)", "SERV"),
        _built_in("built-in `csp`, hard quasigroups", "csp-qwh32"),
    ]


def headline() -> None:
    publish("headline", ["solver and work", "baseline", "its mean time", "no training", "trained"], headline_rows())
