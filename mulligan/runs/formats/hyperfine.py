"""What `hyperfine --export-json` writes."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from mulligan.runs.formats.grid import Layout, Table, table_of_records
from mulligan.runs.formats.headers import role_of
from mulligan.runs.formats.options import Options
from mulligan.runs.formats.statuses import SAT_CODES
from mulligan.support.errors import MulliganError


def is_hyperfine(results: list[Any]) -> bool:
    return all("command" in each and isinstance(each.get("times"), list) for each in results)


def hyperfine_table(results: list[dict[str, Any]], source: str, options: Options) -> Table:
    """Each command is a solver, except that commands which differ only in a seed or an instance are one."""
    roles = _parameter_roles(results, options)
    records = []
    for command, own in _by_command(results, set(roles.values())):
        # For a SAT solver 0 means no answer, and for the program beside it success.
        answers_by_code = any(str(code) in SAT_CODES for result in own for code in _exit_codes(result, source))
        for result in own:
            for time, code in zip(result["times"], _exit_codes(result, source), strict=True):
                status = "crashed" if code is None else "ok" if code == 0 and not answers_by_code else code
                records.append({**_parameters(result), "command": command, "times": time, "exit_codes": status})
    columns = {"length": "times", "solver": "command", "status": "exit_codes", "solved": "none", "timeout": "none"}
    layout = Layout("hyperfine", roles | columns, times_in_seconds=True)
    return replace(table_of_records(source, records, "run"), layout=layout)


def _parameters(result: dict[str, Any]) -> dict[str, Any]:
    return result["parameters"] if isinstance(result.get("parameters"), dict) else {}


def _exit_codes(result: dict[str, Any], source: str) -> list[Any]:
    codes = result.get("exit_codes", [0] * len(result["times"]))  # older versions wrote none
    if not isinstance(codes, list) or len(codes) != len(result["times"]):
        raise MulliganError(f"{source}: {result['command']!r} lacks an exit code for each time; export it again")
    return codes


def _parameter_roles(results: list[dict[str, Any]], options: Options) -> dict[str, str]:
    names = dict.fromkeys(name for result in results for name in _parameters(result))
    roles = {role: name for name in reversed(names) if (role := role_of(name)) in ("seed", "instance") and role}
    return roles | {role: options.columns[role] for role in ("seed", "instance") if role in options.columns}


def _by_command(results: list[dict[str, Any]], varying: set[str]) -> list[tuple[str, list[dict[str, Any]]]]:
    """hyperfine runs every command, in order, for each setting of the parameters."""
    groups, seen = defaultdict(list), Counter[str]()
    for result in results:
        parameters = _parameters(result)
        seen[repr(parameters)] += 1
        fixed = repr({name: value for name, value in parameters.items() if name not in varying})
        groups[seen[repr(parameters)], fixed].append(result)
    return [(_common_words([str(result["command"]) for result in own]), own) for own in groups.values()]


def _common_words(commands: list[str]) -> str:
    columns = zip(*(command.split(" ") for command in commands), strict=False)
    return " ".join(words[0] if len(set(words)) == 1 else "*" for words in columns)
