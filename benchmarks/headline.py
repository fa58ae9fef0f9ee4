"""The README's tables, put together from those in the docs so that the two cannot differ."""

from benchmarks.results import publish, published

Rows = list[list[str]]


def _rows_of(table: str, start: str) -> Rows:
    return [row for row in published(table) if row[0].startswith(start)]


def _value(cell: str) -> float:
    return float(cell.split()[0])


def _against_rival(table: str, work: str, column: int) -> Rows:
    """Mulligan's first row, which is what a user gets with no settings, and the best of the other methods."""
    rows = published(table)
    rivals = sorted((row for row in rows[1:] if "Controller" not in row[0]), key=lambda row: _value(row[column]))
    return [
        [
            f"{work}: {ours[0]}" + " (replay)" * ("replayed" in ours[-1]),
            "plain loop",
            ours[column],
            f"{rival[column].split()[0]}: {rival[0]}",
        ]
        for ours, rival in zip(rows[:1], rivals, strict=False)
    ]


def _proofs(table: str, work: str) -> Rows:
    rows = published(table)
    return [
        [work, "shuffling, tuned limit", f"{ours[3]}; proves {ours[1]}", f"the baseline, which proves {rows[-1][1]}"]
        for ours in rows[:1]
    ]


def real_rows() -> Rows:
    """A table that has not been made yet gives no row."""
    return [
        *_against_rival("real-best", "fits, best of 10", 1),
        *_against_rival("real-best", "fits, best of 50", 2),
        *_against_rival("real-nist", "NIST's regressions", 1),
        *_proofs("real-z3", "unstable Z3 proofs"),
        *_proofs("real-mariposa", "unstable Z3 proofs (replay)"),
        *([f"nextpnr, {row[0]} (replay)", "plain loop", row[3], "the baseline"] for row in published("real-nextpnr")),
    ]


def _by_policy(title: str, baseline: str, table: str, work: str, ratio: int) -> list[str]:
    """From a table with a row for each policy; `ratio` is a column."""
    rows = _rows_of(table, work)
    untrained, trained = (next(row for row in rows if row[1].startswith(each)) for each in ("no training", "trained"))
    return [title, baseline, untrained[ratio], trained[ratio]]


def _or_tools() -> Rows:
    return [
        [f"OR-Tools, {kind} quasigroups", "tuned schedule", untrained, trained]
        for kind, (*_, untrained, trained, _) in zip(("hard", "easy"), published("pywrapcp"), strict=True)
    ]


def _built_in() -> Rows:
    return [[f"built-in `{work}`", "tuned schedule", *ratios] for work, _, _, *ratios in published("seconds")]


def _least_squares() -> Rows:
    rows = [row for row in published("scipy") if "with that `ftol`" in row[1]]
    return [
        [f"scipy, {untrained[0]}", "loop, tuned tolerance", untrained[-1], trained[-1]]
        for untrained, trained in zip(rows[::2], rows[1::2], strict=True)
    ]


def headline_rows() -> Rows:
    others = [
        _by_policy("Gecode, hard quasigroups", "tuned schedule or its own restarts", "gecode", "order 33", 5),
        _by_policy("Gecode, easy quasigroups", "tuned schedule or its own restarts", "gecode", "order 30", 5),
    ]
    return [*others, *_or_tools(), *_built_in(), *_least_squares()]


def headline() -> None:
    publish("real-headline", ["work", "baseline", "Mulligan, with no settings", "the best rival"], real_rows())
    publish("headline", ["solver and work", "baseline", "no training", "trained"], headline_rows())
