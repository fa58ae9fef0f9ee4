"""How each row's run ended, from all the columns that say something of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mulligan.runs.formats import headers, statuses
from mulligan.runs.formats.columns import OUTCOME_ROLES, Places
from mulligan.runs.formats.grid import Table
from mulligan.runs.formats.hidden_outcomes import check_unused_outcomes, find_hidden_outcomes
from mulligan.runs.formats.numbers import looks_numeric
from mulligan.runs.formats.options import Options
from mulligan.runs.formats.statuses import ANSWERS, BLANK, NO, YES, Meaning, key_of, word_meaning
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt

_TRUE_AND_FALSE = {"true": "true", "false": "false"}
_LISTED_WORDS = 8


@dataclass(frozen=True)
class _OutcomeColumn:
    """What one column says of each row."""

    role: str
    place: int
    meanings: np.ndarray


class OutcomeReader:
    """Reads the selected rows in `table`. What a word means may depend on its neighbours in the `whole` table.

    It brings `places` up to date with the columns that it has really used.
    """

    def __init__(self, table: Table, whole: Table, places: Places, options: Options) -> None:
        self._table, self._whole, self._places, self._named = table, whole, places, options.columns
        self.given = statuses.meanings_named(table.layout.statuses) | statuses.meanings_named(options.statuses)
        self.notes: list[str] = []

    def read(self, from_lengths: np.ndarray) -> np.ndarray:
        """A `Meaning` for each row, SOLVED or later. `from_lengths` is what the cells of lengths said."""
        self._leave_columns_without_statuses()
        needs_a_status = bool(self._places.get("solved") or self._places.get("status"))
        if not needs_a_status:
            find_hidden_outcomes(self._table, self._places, self._named, self.given)
        columns = [self._outcome_column(role, place) for role in OUTCOME_ROLES for place in self._places.get(role, ())]
        self._settle_disagreements(columns)
        meanings = np.max([from_lengths, *(column.meanings for column in columns)], axis=0)
        self._refuse_unread(columns, meanings, needs_a_status)
        self._mark_unsolved_runs_that_ended(columns, meanings)
        meanings = np.maximum(meanings, Meaning.SOLVED)
        self._mark_wrong_answers(meanings)
        if "status" not in self._named:
            check_unused_outcomes(self._table, self._places, meanings == Meaning.SOLVED)
        return meanings

    def _is_exit_code(self, place: int) -> bool:
        return headers.is_exit_code(self._table.header[place])

    def _leave_columns_without_statuses(self) -> None:
        """A `result` may be an objective value, and an exit code says less than a status beside it."""
        if "status" in self._named or "status" not in self._places:
            return
        kept = [place for place in self._places["status"] if not self._holds_measurements(place)]
        worded = [place for place in kept if self._has_status_words(place)]
        if worded or self._places.get("solved"):
            kept = worded
        elif len(kept) > 1:
            kept = [place for place in kept if not self._is_exit_code(place)][:1] or kept[:1]
        self._places["status"] = kept

    def _holds_measurements(self, place: int) -> bool:
        cells = {cell for cell in self._whole.columns[place][:1000] if key_of(cell) != BLANK}
        return all(map(looks_numeric, cells)) and not all(statuses.is_code(key_of(cell)) for cell in cells)

    def _has_status_words(self, place: int) -> bool:
        cells = set(self._whole.columns[place])
        if headers.bare_name(self._table.header[place]) in ("status", "outcome"):
            return any(key_of(cell) in self.given or not looks_numeric(cell) for cell in cells)
        return any(
            word_meaning(cell, self.given) > Meaning.SILENT or key_of(cell) in ("true", "false") for cell in cells
        )

    def _outcome_column(self, role: str, place: int) -> _OutcomeColumn:
        cells = self._table.columns[place]
        if role == "timeout":
            by_cell = {cell: Meaning.CENSORED if is_marked(cell) else Meaning.SILENT for cell in set(cells)}
        elif role == "solved":
            by_cell = self._solved_meanings(place)
        else:
            by_cell = self._status_meanings(place)
        codes = {cell: int(meaning) for cell, meaning in by_cell.items()}
        return _OutcomeColumn(role, place, np.fromiter(map(codes.__getitem__, cells), np.int8, len(cells)))

    def _solved_meanings(self, place: int) -> dict[str, Meaning]:
        only_ended = headers.bare_name(self._table.header[place]) in ("finished", "completed")
        given = dict.fromkeys(YES, Meaning.ENDED if only_ended else Meaning.SOLVED) | dict.fromkeys(
            NO, Meaning.UNSOLVED
        )
        return {cell: word_meaning(cell, given | self.given) for cell in set(self._table.columns[place])}

    def _status_meanings(self, place: int) -> dict[str, Meaning]:
        table, every_cell = self._table, set(self._whole.columns[place])
        cells = dict.fromkeys(table.columns[place])
        keys = set(map(key_of, cells))
        are_verdicts = statuses.holds_verdicts(every_cell) or headers.bare_name(table.header[place]) == "verdict"
        given = dict.fromkeys(YES - {"1"}, Meaning.SOLVED)
        given |= dict.fromkeys(NO - {"0"}, Meaning.SOLVED if are_verdicts else Meaning.UNSOLVED)
        for word in sorted((keys & NO) - {"0", *self.given}):
            if are_verdicts:
                said = f"is taken for a solved run's answer; if it means no success, pass --status {word}=failed"
            else:
                said = f"is taken for an unsolved run; if it is an answer, pass --status {word}=solved"
            self.notes.append(f"In {table.name(place)}, {word!r} {said}.")
        if statuses.holds_trial_states(every_cell):
            given["fail"] = Meaning.CRASHED
        among_sat_codes = bool(statuses.SAT_CODES & set(map(key_of, every_cell)))
        if among_sat_codes or self._is_exit_code(place):
            for key in sorted(filter(statuses.is_code, keys - self.given.keys())):
                given[key], is_sure = statuses.exit_code_meaning(int(key), among_sat_codes)
                if not is_sure:
                    warn(
                        f"{table.source}: runs with exit code {key} are taken as {given[key].name.lower()}; "
                        f"say what they are with --status {key}=solved, failed, censored or crashed"
                    )
        return {cell: word_meaning(cell, given | self.given) for cell in cells}

    def _settle_disagreements(self, columns: Sequence[_OutcomeColumn]) -> None:
        """Where one column calls a run solved and another does not, the one that the user named holds."""
        table = self._table
        for claim, denial in ((one, other) for one in columns for other in columns if one is not other):
            clash = (claim.meanings == Meaning.SOLVED) & (denial.meanings >= Meaning.UNSOLVED)
            claim_is_named, denial_is_named = claim.role in self._named, denial.role in self._named
            if not clash.any() or table.layout.tool or denial_is_named and not claim_is_named:
                continue
            if claim_is_named and not denial_is_named:
                denial.meanings[clash] = Meaning.SILENT
                continue
            row = int(clash.argmax())
            said = [
                f"{table.name(each.place)} is {excerpt(table.columns[each.place][row])}" for each in (claim, denial)
            ]
            flags = [f"--column {each.role}={table.flag_value(each.place)}" for each in (claim, denial)]
            raise MulliganError(
                f"{table.where(row)}: {' but '.join(said)}, and they disagree on {int(clash.sum())} run(s); "
                f"say which holds with {' or '.join(flags)}"
            )

    def _refuse_unread(self, columns: Sequence[_OutcomeColumn], meanings: np.ndarray, needs_a_status: bool) -> None:
        table = self._table
        for column in columns:
            unread = np.flatnonzero((column.meanings == Meaning.UNREAD) & (meanings <= Meaning.ENDED)).tolist()
            if unread:
                raise MulliganError(self._unknown_words(column, unread))
            unread = np.flatnonzero((column.meanings == Meaning.UNREAD) & (meanings == Meaning.UNSOLVED)).tolist()
            if unread:  # another column has said enough to go on with
                warn(self._unknown_words(column, unread))
        silent = meanings == Meaning.SILENT
        if needs_a_status and silent.any():
            raise MulliganError(
                f"{table.where(int(silent.argmax()))}: {table.name(columns[0].place)} is blank; fill it in, or say "
                "what that means with --status blank=solved, failed, censored or crashed"
            )

    def _unknown_words(self, column: _OutcomeColumn, rows: Sequence[int]) -> str:
        table, name = self._table, self._table.flag_value(column.place)
        words = list(dict.fromkeys(table.columns[column.place][row].strip() for row in rows))
        listed = ", ".join(map(excerpt, words[:_LISTED_WORDS])) + (" and more" if len(words) > _LISTED_WORDS else "")
        first = words[0] if words[0].removeprefix("-").isalnum() else excerpt(words[0])
        remedy = f"say so for each, as in --status {first}=solved (or failed, censored or crashed)"
        if column.role == "status" and set(map(key_of, words)) <= {"0", "1"}:
            remedy += f", or if 1 means solved, with --column solved={name}"
        else:
            remedy += f", or leave the column out with --column {column.role}=none"
        return (
            f"{table.where(rows[0])}: cannot tell how a run ended from {listed} in {table.name(column.place)}; {remedy}"
        )

    def _mark_unsolved_runs_that_ended(self, columns: Sequence[_OutcomeColumn], meanings: np.ndarray) -> None:
        table = self._table
        for column in columns:
            both = (column.meanings == Meaning.ENDED) & (meanings == Meaning.UNSOLVED)
            if both.any():
                row = int(both.argmax())
                meanings[both] = Meaning.NO_ANSWER
                warn(
                    f"{table.where(row)}: {table.name(column.place)} is {excerpt(table.columns[column.place][row])} "
                    f"for {int(both.sum())} run(s) that another column calls unsolved; they count as unsolved"
                )

    def _mark_wrong_answers(self, meanings: np.ndarray) -> None:
        if not self._places.get("expected"):
            return
        table, wrong = self._table, np.zeros(len(meanings), bool)
        for words in (ANSWERS, _TRUE_AND_FALSE):
            expected = answers_in(table.columns[self._places["expected"][0]], words)
            for place in self._places.get("status", ()):
                found = answers_in(table.columns[place], words)
                wrong |= (expected != "") & (found != "") & (found != expected) & (meanings == Meaning.SOLVED)
        if wrong.any():
            meanings[wrong] = Meaning.FAILED
            warn(
                f"{table.where(int(wrong.argmax()))}: {int(wrong.sum())} run(s) contradict the expected answer and "
                "count as failed; to count them as solved, pass --column expected=none"
            )


def is_marked(cell: str) -> bool:
    """Whether a cell of a column such as `timed_out` says yes."""
    return key_of(cell) in YES or key_of(cell) in ("timeout", "x")


def holds_marks(cells: Sequence[str]) -> bool:
    return all(is_marked(cell) or key_of(cell) in NO or key_of(cell) == BLANK for cell in set(cells))


def answers_in(cells: Sequence[str], words: Mapping[str, str]) -> np.ndarray:
    """Each cell's answer, such as `sat`, or empty text."""
    answer = {cell: words.get(key_of(cell.partition("(")[0]), "") for cell in set(cells)}
    return np.array([answer[cell] for cell in cells], object)
