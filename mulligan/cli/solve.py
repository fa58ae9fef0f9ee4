import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, solver_flags
from mulligan.solvers.programs import PRESET_NAMES

if TYPE_CHECKING:
    from mulligan.commands.solve import Result
    from mulligan.solvers.protocol import Answer

_SAT_WORDS = {"sat": "SATISFIABLE", "unsat": "UNSATISFIABLE"}
_SAT_CODES = {"sat": 10, "unsat": 20}
_LITERALS_IN_A_LINE = 12
_TIMED_OUT = 124  # as timeout(1) exits, so that a script does not take it for the program's success


@flags.with_flags(solver_flags.solver_choice)
def command(
    file: Annotated[Path, typer.Argument(help="The instance.")],
    solver_choice: dict[str, Any],
    policy: Annotated[str | None, typer.Option(help="A model, or a policy such as luby:100. [default: Luby's]")] = None,
    deadline: Annotated[str | None, typer.Option(metavar="EFFORT", help="Give up after this much.")] = None,
    overhead: common.OverheadOption = None,
    seed: common.SeedOption = 0,
    jobs: Annotated[int, typer.Option(min=1, help="Episodes to race; the first answer stops the rest.")] = 1,
    portfolio: Annotated[
        str | None, typer.Option(metavar="MIX", help="Different solvers to race, as in '3 x walksat, 1 x cdcl'.")
    ] = None,
    history: Annotated[
        str | None, typer.Option(metavar="FILE", help="Record every run here, and learn from them.")
    ] = None,
    json: common.JsonOption = False,
) -> int:
    """Solve one instance, restarting by a policy."""
    result = mulligan.solve(
        str(file),
        policy,
        deadline=deadline,
        overhead=overhead,
        seed=seed,
        jobs=jobs,
        portfolio=portfolio,
        history=history,
        **solver_choice,
    )
    answer = result.answer
    account = f"{result.status} after {result.effort:,.10g} {result.unit} and {result.restarts:,} restart(s)"
    if portfolio and result.solver:
        account += f" of {result.solver}"
    if json:
        common.print_json(result.summary() | _program_output(answer) | _bare_solution(answer))
    elif answer.exit_code is not None and result.status != "unknown":
        sys.stdout.buffer.write(answer.output)
    elif result.is_cnf:
        _print_as_a_sat_solver(result, account)
    elif solver_choice["command"] or (result.solver in PRESET_NAMES and result.status == "unknown"):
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
