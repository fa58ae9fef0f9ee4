import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Argument, Flag, command
from mulligan.solvers.programs import PRESET_NAMES

if TYPE_CHECKING:
    from mulligan.commands.solve import Result
    from mulligan.solvers.protocol import Answer

_SAT_WORDS = {"sat": "SATISFIABLE", "unsat": "UNSATISFIABLE"}
_SAT_CODES = {"sat": 10, "unsat": 20}
_LITERALS_IN_A_LINE = 12
_TIMED_OUT = 124  # as timeout(1) exits, so that a script does not take it for the program's success


@command(
    ["mulligan solve formula.cnf", "mulligan solve square.pls --policy model.json --jobs 4"],
    Argument("FILE", "The instance. Without --solver, the model or the kind of file chooses one.", Path),
    {
        "Options": (
            flags.POLICY.but(default="turns, or luby where runs inherit state or cannot report"),
            flags.DEADLINE,
            flags.MODEL_OVERHEAD,
            flags.SEED,
            flags.PAUSE.but(default="8 if you name turns or the runs are known to share nothing, or else 0"),
            flags.JOBS,
            flags.SCHEDULER,
            Flag("--portfolio MIX", "Different solvers to race, as in '3 x walksat, 1 x cdcl'."),
            flags.HISTORY,
            flags.JSON,
        ),
        **flags.SOLVER_SECTIONS,
    },
)
def main(file: Path, json: bool = False, **given: Any) -> int:
    """Solve one instance, restarting by a policy."""
    solver = flags.take_solver(given)
    result = mulligan.solve(str(file), **given, **solver)
    answer = result.answer
    account = f"{result.status} after {result.effort:,.10g} {result.unit} and {result.restarts:,} restart(s)"
    if given.get("portfolio") and result.solver:
        account += f" of {result.solver}"
    if json:
        printing.print_json(result.summary() | _program_output(answer) | _bare_solution(answer))
    elif answer.exit_code is not None and result.status != "unknown":
        sys.stdout.buffer.write(answer.output)
    elif result.is_cnf:
        _print_as_a_sat_solver(result, account)
    elif "command" in solver or (result.solver in PRESET_NAMES and result.status == "unknown"):
        sys.stdout.buffer.write(answer.output)  # the best run's, if any has an incumbent
        print(f"mulligan: {account}", file=sys.stderr)
        return _TIMED_OUT
    else:
        print(account, *_solution_lines(answer), sep="\n")
    if answer.exit_code is not None:
        return answer.exit_code
    return _SAT_CODES.get(result.status, 0) if result.is_cnf else 0


def _program_output(answer: "Answer") -> dict[str, Any]:
    has_incumbent = answer.status == "unknown" and answer.output
    if answer.exit_code is None and not has_incumbent:
        return {}
    return {"output": answer.output.decode(errors="replace"), "exit_code": answer.exit_code}


def _bare_solution(answer: "Answer") -> dict[str, Any]:
    return {} if answer.details or answer.solution is None else {"solution": answer.solution}


def _print_as_a_sat_solver(result: "Result", account: str) -> None:
    if result.status != "unknown":
        sys.stdout.write(result.answer.output.decode(errors="replace"))
    print(f"c {account}\ns {_SAT_WORDS.get(result.status, 'UNKNOWN')}")
    if "assignment" in result.answer.details:
        literals = [*result.answer.details["assignment"], 0]
        for start in range(0, len(literals), _LITERALS_IN_A_LINE):
            print("v", *literals[start : start + _LITERALS_IN_A_LINE])
    elif result.status == "sat":
        print("c not verified, because the solver printed no assignment")


def _solution_lines(answer: "Answer") -> list[str]:
    details = answer.details
    if "square" in details:
        return [" ".join(f"{entry:3d}" for entry in row) for row in details["square"]]
    notes = [str(details["outcome"])] if details.get("outcome") else []
    if details.get("limit"):
        notes.append(f"stopped by the model's own limit: {details['limit']}")
    if "objective" in details:
        values = [f"{name} {value:.12g}" for name, value in details.get("values", {}).items() if value]
        return [*notes, f"objective {details['objective']:.12g}", *values]
    return notes if answer.solution is None else [*notes, str(answer.solution)]
