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
from mulligan.runs.formats.statuses import ANSWERS, BLANK, NO, YES, Ending, key_of, word_ending
from mulligan.support.errors import MulliganError, warn
from mulligan.support.text import excerpt

_TRUE_AND_FALSE = {"true": "true", "false": "false"}
_LISTED_WORDS = 8


@dataclass(frozen=True)
class _Voice:
    """What one column says of each row."""

    role: str
    place: int
    endings: np.ndarray


class OutcomeReader:
    """Reads the selected rows in `table`. What a word means may depend on its neighbours in the `whole` table.

    It brings `places` up to date with the columns that it has really used.
    """

    def __init__(self, table: Table, whole: Table, places: Places, options: Options) -> None:
        self._table, self._whole, self._places, self._named = table, whole, places, options.columns
        self.given = statuses.endings_named(table.layout.statuses) | statuses.endings_named(options.statuses)
        self.notes: list[str] = []

    def read(self, from_lengths: np.ndarray) -> np.ndarray:
        """An `Ending` for each row, SOLVED or later. `from_lengths` is what the cells of lengths said."""
        self._leave_columns_without_statuses()
        needs_a_status = bool(self._places.get("solved") or self._places.get("status"))
        if not needs_a_status:
            find_hidden_outcomes(self._table, self._places, self._named, self.given)
        voices = [self._voice(role, place) for role in OUTCOME_ROLES for place in self._places.get(role, ())]
        self._settle_disagreements(voices)
        endings = np.max([from_lengths, *(voice.endings for voice in voices)], axis=0)
        self._refuse_unread(voices, endings, needs_a_status)
        self._mark_unsolved_runs_that_ended(voices, endings)
        endings = np.maximum(endings, Ending.SOLVED)
        self._mark_wrong_answers(endings)
        if "status" not in self._named:
            check_unused_outcomes(self._table, self._places, endings == Ending.SOLVED)
        return endings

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
        return any(word_ending(cell, self.given) > Ending.SILENT or key_of(cell) in ("true", "false") for cell in cells)

    def _voice(self, role: str, place: int) -> _Voice:
        cells = self._table.columns[place]
        if role == "timeout":
            meaning = {cell: Ending.CENSORED if is_marked(cell) else Ending.SILENT for cell in set(cells)}
        elif role == "solved":
            meaning = self._solved_meanings(place)
        else:
            meaning = self._status_meanings(place)
        codes = {cell: int(ending) for cell, ending in meaning.items()}
        return _Voice(role, place, np.fromiter(map(codes.__getitem__, cells), np.int8, len(cells)))

    def _solved_meanings(self, place: int) -> dict[str, Ending]:
        only_ended = headers.bare_name(self._table.header[place]) in ("finished", "completed")
        given = dict.fromkeys(YES, Ending.ENDED if only_ended else Ending.SOLVED) | dict.fromkeys(NO, Ending.UNSOLVED)
        return {cell: word_ending(cell, given | self.given) for cell in set(self._table.columns[place])}

    def _status_meanings(self, place: int) -> dict[str, Ending]:
        table, every_cell = self._table, set(self._whole.columns[place])
        cells = dict.fromkeys(table.columns[place])
        keys = set(map(key_of, cells))
        are_verdicts = statuses.holds_verdicts(every_cell) or headers.bare_name(table.header[place]) == "verdict"
        given = dict.fromkeys(YES - {"1"}, Ending.SOLVED)
        given |= dict.fromkeys(NO - {"0"}, Ending.SOLVED if are_verdicts else Ending.UNSOLVED)
        for word in sorted((keys & NO) - {"0", *self.given}):
            if are_verdicts:
                said = f"is taken for a solved run's answer; if it means no success, pass --status {word}=failed"
            else:
                said = f"is taken for an unsolved run; if it is an answer, pass --status {word}=solved"
            self.notes.append(f"In {table.name(place)}, {word!r} {said}.")
        if statuses.holds_trial_states(every_cell):
            given["fail"] = Ending.CRASHED
        among_sat_codes = bool(statuses.SAT_CODES & set(map(key_of, every_cell)))
        if among_sat_codes or self._is_exit_code(place):
            for key in sorted(filter(statuses.is_code, keys - self.given.keys())):
                given[key], is_sure = statuses.exit_code_ending(int(key), among_sat_codes)
                if not is_sure:
                    warn(
                        f"{table.source}: runs with exit code {key} are taken as {given[key].name.lower()}; "
                        f"say what they are with --status {key}=solved, failed, censored or crashed"
                    )
        return {cell: word_ending(cell, given | self.given) for cell in cells}

    def _settle_disagreements(self, voices: Sequence[_Voice]) -> None:
        """Where one column calls a run solved and another does not, the one that the user named holds."""
        table = self._table
        for claim, denial in ((one, other) for one in voices for other in voices if one is not other):
            clash = (claim.endings == Ending.SOLVED) & (denial.endings >= Ending.UNSOLVED)
            claim_is_named, denial_is_named = claim.role in self._named, denial.role in self._named
            if not clash.any() or table.layout.tool or denial_is_named and not claim_is_named:
                continue
            if claim_is_named and not denial_is_named:
                denial.endings[clash] = Ending.SILENT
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

    def _refuse_unread(self, voices: Sequence[_Voice], endings: np.ndarray, needs_a_status: bool) -> None:
        table = self._table
        for voice in voices:
            unread = np.flatnonzero((voice.endings == Ending.UNREAD) & (endings <= Ending.ENDED)).tolist()
            if unread:
                raise MulliganError(self._unknown_words(voice, unread))
            unread = np.flatnonzero((voice.endings == Ending.UNREAD) & (endings == Ending.UNSOLVED)).tolist()
            if unread:  # another column has said enough to go on with
                warn(self._unknown_words(voice, unread))
        silent = endings == Ending.SILENT
        if needs_a_status and silent.any():
            raise MulliganError(
                f"{table.where(int(silent.argmax()))}: {table.name(voices[0].place)} is blank; fill it in, or say "
                "what that means with --status blank=solved, failed, censored or crashed"
            )

    def _unknown_words(self, voice: _Voice, rows: Sequence[int]) -> str:
        table, name = self._table, self._table.flag_value(voice.place)
        words = list(dict.fromkeys(table.columns[voice.place][row].strip() for row in rows))
        listed = ", ".join(map(excerpt, words[:_LISTED_WORDS])) + (" and more" if len(words) > _LISTED_WORDS else "")
        first = words[0] if words[0].removeprefix("-").isalnum() else excerpt(words[0])
        remedy = f"say so for each, as in --status {first}=solved (or failed, censored or crashed)"
        if voice.role == "status" and set(map(key_of, words)) <= {"0", "1"}:
            remedy += f", or if 1 means solved, with --column solved={name}"
        else:
            remedy += f", or leave the column out with --column {voice.role}=none"
        return (
            f"{table.where(rows[0])}: cannot tell how a run ended from {listed} in {table.name(voice.place)}; {remedy}"
        )

    def _mark_unsolved_runs_that_ended(self, voices: Sequence[_Voice], endings: np.ndarray) -> None:
        table = self._table
        for voice in voices:
            both = (voice.endings == Ending.ENDED) & (endings == Ending.UNSOLVED)
            if both.any():
                row = int(both.argmax())
                endings[both] = Ending.NO_ANSWER
                warn(
                    f"{table.where(row)}: {table.name(voice.place)} is {excerpt(table.columns[voice.place][row])} "
                    f"for {int(both.sum())} run(s) that another column calls unsolved; they count as unsolved"
                )

    def _mark_wrong_answers(self, endings: np.ndarray) -> None:
        if not self._places.get("expected"):
            return
        table, wrong = self._table, np.zeros(len(endings), bool)
        for words in (ANSWERS, _TRUE_AND_FALSE):
            expected = answers_in(table.columns[self._places["expected"][0]], words)
            for place in self._places.get("status", ()):
                found = answers_in(table.columns[place], words)
                wrong |= (expected != "") & (found != "") & (found != expected) & (endings == Ending.SOLVED)
        if wrong.any():
            endings[wrong] = Ending.FAILED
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
